"""`--show` and `--paper`: one result's plot, table and methods paragraph."""

from pathlib import Path

import typer

from rhoscope.api.publishable import Publishable
from rhoscope.cli.shared.work import Outcome
from rhoscope.core.errors import OptionError, UnsuitedError
from rhoscope.core.files import atomic_write
from rhoscope.report.paper.draft import draft
from rhoscope.report.record import RecordOptions


def check_shown(show: str | None, plot: Path | None, target: str | None) -> None:
    """Refuse before the fit what could not be drawn after it."""
    if show is not None and plot is None:
        raise OptionError(f"--show {show} needs a file to draw in; add --plot OUT.pdf", option="--plot OUT")
    if show == "difference" and target is None:
        raise OptionError("--show difference needs the gate's --target", option="--target GATE")


def _only_result(outcome: Outcome, path: Path) -> Publishable:
    if len(outcome.results) > 1:
        raise OptionError(f"{path}: this shows one data set of the stack; choose it with --index")
    if not isinstance(result := outcome.results[0], Publishable):
        raise UnsuitedError(f"{path}: this needs a density matrix, which this method does not give")
    return result


def write_shown(outcome: Outcome, kind: str, path: Path, context: typer.Context) -> None:
    from rhoscope.report.plots import canvas, for_journal

    given, record = context.params, outcome.records[0]
    options = RecordOptions(
        record.target,
        confidence=given["confidence"],
        intervals=given["intervals"],
        figures=tuple(record.shown),
    )
    canvas.save(for_journal(_only_result(outcome, path)._picture(kind, options)), path)


def write_paper(outcome: Outcome, path: Path) -> None:
    _only_result(outcome, path)
    text = draft(outcome.records[0], outcome.file.name, latex=path.suffix.lower() == ".tex")
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
