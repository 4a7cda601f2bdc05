"""`rhoscope calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from rhoscope import api
from rhoscope.cli.shared import batch
from rhoscope.cli.shared.destinations import Force, check_outputs
from rhoscope.cli.shared.numbers import numbers_in
from rhoscope.cli.shared.output import print_record
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.cli.shared.reporting import write_plot, write_report
from rhoscope.core.console import remark
from rhoscope.core.errors import concerning
from rhoscope.core.shell import quoted
from rhoscope.report.record import RecordOptions


@reads_files
def calibrate(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="The counts of known states: a stack, a file each, or a table of preparations. Or "
            "a photon counter's clicks for coherent probes.",
        ),
    ],
    *,
    load_file: Loader,
    states: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Their kets or density matrices, labels such as H,V,D,R, or mean photon numbers.",
        ),
    ] = None,
    by_qubit: Annotated[bool, typer.Option("--by-qubit", help="Learn each qubit's detector alone.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.rho", help="Save it, to serve as --measurement."),
    ] = None,
    as_json: batch.Json = False,
    plot: batch.Plot = None,
    report: batch.Report = None,
    force: Force = False,
) -> None:
    """Learn what the apparatus really measures, from the counts of known states."""
    inputs = [states, *load_file.other_inputs]
    check_outputs([*files, *inputs], force, calibration=output, plot=plot, report=report)
    data, known = (
        [load_file(file) for file in files],
        None if states is None else numbers_in(states, "--states"),
    )
    with concerning(files[0]):
        found = api.calibrate(data, known.split(",") if isinstance(known, str) else known, by_qubit=by_qubit)
    if output is not None:
        api.save(found, output, force=True)
    record = found._record(RecordOptions())
    print_record(record, as_json, file=str(files[0]))
    if plot is not None:
        write_plot(record, plot, files[0])
    if report is not None:
        write_report(record, report, context, files[0], [*map(str, files[1:]), *inputs])
    if output is not None:
        remark(f"wrote {output}; use it with --measurement {quoted(str(output))}")
