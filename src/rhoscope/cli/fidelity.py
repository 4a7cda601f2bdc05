"""`rhoscope fidelity`."""

from pathlib import Path
from typing import Annotated

import typer

from rhoscope.api.fidelity.answers import METHODS, FidelityAnswers
from rhoscope.api.fidelity.record import describe_fidelity
from rhoscope.cli.shared.output import print_news, print_record
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.core.errors import concerning, require_choice, require_number
from rhoscope.core.unused import without_effect


@reads_files
def fidelity(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The counts of a few settings.")],
    *,
    load_file: Loader,
    target: Annotated[
        str,
        typer.Option(
            metavar="STATE", help="A name such as ghz or graph:0-1,1-2, a file, or a gate such as cz."
        ),
    ],
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="neural, bounds, linear or fidnet. The default is linear if it applies, else neural.",
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="F", help="Answer above, below, or which setting to measure next."),
    ] = None,
    resolution: Annotated[
        float, typer.Option(metavar="X", help="Answer below once an undecided interval is within ±X.")
    ] = 0,
    confidence: Annotated[float, typer.Option(metavar="P", help="The confidence of every interval.")] = 0.95,
    prior: Annotated[
        str | None, typer.Option(metavar="NAME", help="The network's prior: device (the default) or paper.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="PATH", help="A model's file or name.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
) -> None:
    """Estimate the squared fidelity to a target from a few settings, with bounds that need no prior."""
    require_choice("method", method or "neural", METHODS)
    require_number("--confidence", confidence, low=0, high=1, exclusive=True)
    require_number("--resolution", resolution, low=0, high=0.5)
    if threshold is not None:
        require_number("--threshold", threshold, low=0, high=1, exclusive=True)
    else:
        without_effect("it belongs to a --threshold", **{"--resolution": resolution > 0})
    data = load_file.measured(file)
    with concerning(file):
        answers = FidelityAnswers(data, target, method, confidence, prior, model)
        record = describe_fidelity(answers, threshold, resolution, None if as_json else print_news)
    print_record(record, as_json, file=str(file))
