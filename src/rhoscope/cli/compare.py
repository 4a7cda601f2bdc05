"""`rhoscope compare`."""

from pathlib import Path
from typing import Annotated

import typer

from rhoscope.api import comparison
from rhoscope.api.comparison import Comparison, Entry
from rhoscope.api.inputs import require_state_data
from rhoscope.cli.shared.output import print_record
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.cli.shared.targets import read_target, with_target_notes
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.text import aligned, decimal
from rhoscope.report.record import Record, Section


def _remarks(entry: Entry) -> str:
    result, remarks = entry.result, []
    if entry.timed_out:
        remarks.append(f"stopped by --time-limit after {result.iterations} iterations")
    elif not result.converged:
        remarks.append("not converged")
    if result.prior:
        remarks.append("trained prior")
    if result._choices.scale is not None:
        remarks.append("fits a scale and offset too")
    return "; ".join(remarks)


def _section(comparison: Comparison) -> Section:
    """The table, how to read it, and a line for each method that did not run."""
    has_target = comparison.entries[0].fidelity is not None
    rows = [["method", comparison.statistic, *["fidelity"] * has_target, "purity", "time", ""]]
    for entry in comparison.entries:
        misfit = f"{entry.misfit:#.3g}" if comparison.statistic == "residual" else f"{entry.misfit:z,.1f}"
        figures = [decimal(value) for value in (entry.fidelity, entry.purity) if value is not None]
        time = f"{1000 * entry.seconds:.1f} ms" if entry.seconds < 1 else f"{entry.seconds:.1f} s "
        rows.append([entry.method, misfit, *figures, time, _remarks(entry)])
    best = min(comparison.entries, key=lambda entry: entry.misfit)
    name = "root-mean-square residual" if comparison.statistic == "residual" else comparison.statistic
    guide = f"A lower {name} is closer to the data, but not always to the true state."
    if best.expected is not None:
        guide += f" Noise alone would leave about {best.expected:,.0f}."
    if comparison.skipped:
        guide += "\n\nNot run\n" + aligned(comparison.skipped.items(), wrap=True)
    return Section("methods", "Methods", guide, table=rows)


def _record(comparison: Comparison, target: str | None) -> Record:
    own = ("method", "misfit", "expected", "fidelity", "purity", "seconds", "timed_out")
    methods = [
        {name: getattr(entry, name) for name in own}
        | {name: getattr(entry.result, name) for name in ("converged", "iterations", "prior")}
        | {"warnings": entry.result.method_warnings}
        for entry in comparison.entries
    ]
    facts = [("data", comparison.data.describe()), *([("target", target)] if target else [])]
    values = {"statistic": comparison.statistic, "methods": methods, "skipped": comparison.skipped}
    values["skipped_codes"] = {name: reason.code for name, reason in comparison.skipped.items()}
    return Record(facts, values, sections=[_section(comparison)])


@reads_files
def compare(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Any file that reconstruct reads.")],
    *,
    load_file: Loader,
    target: Annotated[
        str | None, typer.Option(metavar="STATE", help="Give each method's fidelity to this state.")
    ] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Run only these, such as mle,linear,neural.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="About how long an iterative method may take.")
    ] = comparison.TIME_LIMIT,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
) -> None:
    """Run every method that applies, and table fit, fidelity and time."""
    data = with_target_notes(require_state_data(load_file(file)), target)
    state = None if target is None else read_target(target, data)
    names = None if methods is None else [name.strip() for name in methods.split(",")]
    found = comparison.compare(data, state, methods=names, time_limit=time_limit)
    if not found.entries:
        raise UnsuitedError(f"{file}: none of these methods applies: {'; '.join(found.skipped.values())}")
    print_record(_record(found, target), as_json, file=str(file))
