"""`rhoscope classify`."""

from pathlib import Path
from typing import Annotated

import typer

from rhoscope import api
from rhoscope.api.classification import Classification
from rhoscope.cli.shared.destinations import Force, check_outputs
from rhoscope.cli.shared.output import BAD_INPUT, print_error, record_text
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.core.arrays import Array
from rhoscope.core.console import say
from rhoscope.core.errors import InputError, OptionError, concerning
from rhoscope.core.text import complex_text
from rhoscope.neural.classifier.pictures import ALPHAS
from rhoscope.report.record import Record, data_facts


def _record(result: Classification, proposed: Array | None = None) -> Record:
    """The class, its best member, and any displacements to measure next."""
    rows, member = [*result.summary_rows(), *data_facts(result.data)[1:]], result.member
    if proposed is not None:
        rows.append(("measure next", "\n".join(f"α = {complex_text(alpha, 3):>13}" for alpha in proposed)))
    best = {name: getattr(member, name) for name in ("label", "parameters", "rotation", "fidelity")}
    values = {name: getattr(result, name) for name in ("label", "familiar", "probabilities", "model")} | {
        "member": best | {"description": str(member)},
        "next": None if proposed is None else proposed.tolist(),
        "notes": result.data.notes,
    }
    return Record(rows, values, result.warnings)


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
        check_outputs([*files, *load_file.other_inputs], force, plot=plot)
        if len(files) > 1:
            raise OptionError(f"{plot}: a plot shows one file's result; give one file")
    printed = failed = False
    for file in files:
        try:
            data = load_file(file)
            with concerning(file):
                result = api.classify(data, model=model, device=device)
                points = None if proposals is None else result.next_displacements(proposals)
                record = _record(result, points)
        except InputError as error:
            print_error(error)
            failed = True
            continue
        gap = "\n" if printed and not as_json else ""
        is_read = say(gap + record_text(record, as_json, file=str(file)))
        printed = True
        if plot is not None:
            from rhoscope import plots

            plots.save(plots.grad_cam(result, proposed=points, title=file.name), plot)
        if not is_read:
            break
    if failed:
        raise typer.Exit(BAD_INPUT)
