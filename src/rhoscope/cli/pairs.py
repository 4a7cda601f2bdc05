"""`rhoscope pairs`."""

from pathlib import Path
from typing import Annotated

import typer

from rhoscope import api
from rhoscope.api.state.method_table import METHODS
from rhoscope.cli.shared.destinations import Force, check_outputs
from rhoscope.cli.shared.output import print_record
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.cli.shared.reporting import write_plot, write_report
from rhoscope.core.errors import concerning, require_choice, require_number
from rhoscope.report.record import RecordOptions


@reads_files
def pairs(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Shots or counts of two or more qubits.")],
    *,
    load_file: Loader,
    method: Annotated[str, typer.Option(metavar="NAME", help="The estimator for each pair.")] = "auto",
    confidence: Annotated[float, typer.Option(metavar="P", help="The confidence of every statement.")] = 0.95,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.rho", help="Save every pair's result.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Draw the maps (.png, .pdf, .svg).")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a report.")] = None,
    force: Force = False,
    jobs: Annotated[int | None, typer.Option(help="Processes for the fits; -1 means one a core.")] = None,
) -> None:
    """Reconstruct every pair of qubits, and map their entanglement."""
    require_choice("method", method, ("auto", *METHODS))
    require_number("--confidence", confidence, low=0, high=1, exclusive=True)
    check_outputs([file, *load_file.other_inputs], force, pairs=output, plot=plot, report=report)
    shots = load_file.shots(file)
    with concerning(file):
        found = api.pairs(shots, method, jobs=jobs)
        record = found._record(RecordOptions(confidence=confidence))
    print_record(record, as_json, file=str(file))
    if output is not None:
        api.save(found, output, force=True)
    if plot is not None:
        write_plot(record, plot, file)
    if report is not None:
        write_report(record, report, context, file, load_file.other_inputs)
