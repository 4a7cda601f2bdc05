"""`rhoscope classify`."""

from pathlib import Path
from typing import Annotated

import typer

from rhoscope import api
from rhoscope.cli.shared.destinations import Force, check_outputs
from rhoscope.cli.shared.output import BAD_INPUT, print_error, record_text
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.core.console import say
from rhoscope.core.errors import InputError, OptionError, concerning
from rhoscope.neural.classifier.pictures import ALPHAS


@reads_files
def classify(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Husimi, Wigner or parity maps, or homodyne samples.")
    ],
    *,
    load_file: Loader,
    proposals: Annotated[
        int | None,
        typer.Option(
            "--next", metavar="N", min=1, max=ALPHAS.size, help="Propose N displacements to measure."
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="PATH", help="A model's file or name, instead of the shipped one.")
    ] = None,
    device: Annotated[str, typer.Option(help="Where the network runs, such as cuda.")] = "cpu",
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object a file, and nothing else.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Draw the picture, Grad-CAM and probabilities (.png, .pdf, .svg)."),
    ] = None,
    force: Force = False,
) -> None:
    """Name the kind of optical state behind each file."""
    if plot is not None:
        check_outputs([*files, model, *load_file.other_inputs], force, plot=plot)
        if len(files) > 1:
            raise OptionError(f"{plot}: a plot shows one file's result; give one file")
    printed = failed = False
    for file in files:
        try:
            data = load_file(file)
            with concerning(file):
                if plot is not None and len(data) > 1:
                    raise OptionError(f"{plot} shows one data set of the stack; choose it with --index")
                results = api.classify([data], model=model, device=device)
                points = [
                    None if proposals is None else each.next_displacements(proposals) for each in results
                ]
                records = [result._record(proposed) for result, proposed in zip(results, points, strict=True)]
        except InputError as error:
            print_error(error)
            failed = True
            continue
        texts = [
            record_text(record, as_json, file=str(file), **({"index": index} if records[1:] else {}))
            for index, record in enumerate(records)
        ]
        gap = "" if as_json else "\n"
        is_read = say((gap if printed else "") + f"{gap}\n".join(texts))
        printed = True
        if plot is not None:
            from rhoscope import plots

            plots.save(plots.grad_cam(results[0], proposed=points[0], title=file.name), plot)
        if not is_read:
            break
    if failed:
        raise typer.Exit(BAD_INPUT)
