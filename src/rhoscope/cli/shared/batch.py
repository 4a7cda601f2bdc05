"""What the commands that fit many files share: their options, their loop, and their outputs."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from rhoscope import api
from rhoscope.cli.shared.destinations import (
    PLOT_SUFFIXES,
    REPORT_SUFFIXES,
    check_destination,
    is_own,
    is_same_file,
    save_array,
)
from rhoscope.cli.shared.ledger import Ledger
from rhoscope.cli.shared.output import BAD_INPUT, print_error, print_news
from rhoscope.cli.shared.publishing import check_shown, write_paper, write_shown
from rhoscope.cli.shared.reading import Loader
from rhoscope.cli.shared.reporting import write_plot, write_report, write_sweep
from rhoscope.cli.shared.work import Job, Outcome, Request, process
from rhoscope.core.console import remark, say
from rhoscope.core.errors import OptionError, checked_confidence
from rhoscope.core.parallel import parallel_map, workers
from rhoscope.core.unused import without_effect
from rhoscope.io.file_names import coordinates_in_names
from rhoscope.report.record import RecordOptions
from rhoscope.report.stack_text import sweep_table
from rhoscope.report.sweep import Sweep
from rhoscope.report.table import columns

Confidence = Annotated[float, typer.Option(help="The confidence level of the intervals.")]
Intervals = Annotated[
    bool | None,
    typer.Option(
        "--intervals/--no-intervals", help="All of them, or none. By default, those that are quick."
    ),
]
UpTo = Annotated[
    str | None,
    typer.Option(
        metavar="phases|local", help="Add the fidelity up to Z rotations or local unitaries, with the angles."
    ),
]
ShotNoiseOnly = Annotated[
    bool, typer.Option("--shot-noise-only", help="Leave any excess scatter out of the intervals.")
]
Full = Annotated[bool, typer.Option("--full", help="Print the matrix, every figure and each check too.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a file, and nothing else.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="OUT",
        help="Save the figures (.json), the matrix (.npy) or everything (.rho).",
    ),
]
Plot = Annotated[
    Path | None,
    typer.Option(
        metavar="OUT", help="Draw the result beside its data, or a sweep's figures (.png, .pdf, .svg)."
    ),
]
Report = Annotated[
    Path | None, typer.Option(metavar="OUT.html", help="Write a report: one page to send or print.")
]
Paper = Annotated[
    Path | None,
    typer.Option(metavar="OUT", help="Write a table of the figures and a methods paragraph (.tex, .txt)."),
]
Summary = Annotated[
    Path | None,
    typer.Option(
        "--summary", metavar="OUT.csv", help="Write one row a data set. A rerun skips finished files."
    ),
]
Jobs = Annotated[int | None, typer.Option(help="Processes for files and bootstraps; -1 means one a core.")]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Instead of --jobs, the address of a Dask scheduler.")
]

_LINES = (".json", ".jsonl")
SUFFIXES = {
    "result": (*_LINES, ".npy", ".rho"),
    "plot": PLOT_SUFFIXES,
    "report": REPORT_SUFFIXES,
    "summary": (".csv",),
    "paper": (".tex", ".txt"),
}


@dataclass(frozen=True)
class Outputs:
    """Where the results go."""

    as_json: bool
    result: Path | None
    plot: Path | None
    report: Path | None
    summary: Path | None
    force: bool
    show: str | None = None
    paper: Path | None = None

    @property
    def lines(self) -> Path | None:
        return self.result if self.result and self.result.suffix.lower() in _LINES else None

    @property
    def saved(self) -> Path | None:
        return None if self.lines else self.result

    @property
    def archive(self) -> Path | None:
        return self.result if self.result and self.result.suffix.lower() == ".rho" else None

    @property
    def of_all_results(self) -> Path | None:
        return self.saved or self.plot or self.report or self.paper

    @property
    def of_one_file(self) -> Path | None:
        return self.paper or (self.plot if self.show else None) or (None if self.archive else self.saved)

    def checked(self, files: list[Path], others: list[str | None], job: Job) -> list[Path]:
        """The input files, less what an earlier run wrote and a rerun's pattern now matches."""
        for kind, suffixes in SUFFIXES.items():
            if (path := getattr(self, kind)) is not None:
                if path in (self.summary, self.lines) and len(files) > 1 and is_own(path, kind):
                    files = [file for file in files if not is_same_file(path, file)]
                kinds = job.kinds if path == self.archive else (kind,)
                check_destination(path, *kinds, suffixes=suffixes, inputs=[*files, *others], force=self.force)
        if self.of_one_file and len(files) > 1:
            advice = "give one file, or use --summary, -o OUT.json or -o OUT.rho"
            raise OptionError(f"{self.of_one_file}: this holds one file's result; {advice}")
        return files


def _outcomes(
    request: Request, files: list[Path], ledger: Ledger, may_skip: bool
) -> Generator[Outcome, None, None]:
    """Each file's outcome in order. However the run ends, the outputs hold what was finished."""
    earlier = [ledger.earlier(place) if may_skip else None for place in range(len(files))]
    tasks = [(file, old and old.fingerprint) for file, old in zip(files, earlier, strict=True)]
    work, skipped = partial(process, request), 0
    try:
        for place, outcome in enumerate(
            map(work, tasks) if len(files) == 1 else parallel_map(work, tasks, "files")
        ):
            skipped += outcome.skipped
            outcome = (earlier[place] or outcome) if outcome.skipped else outcome
            ledger.record(place, outcome)
            yield outcome
    finally:
        ledger.write()
    if skipped:
        remark(f"skipped {skipped} of {len(files)} files, which an earlier run finished")


def _sweep(done: list[Outcome]) -> Sweep:
    return Sweep([point for each in done for point in each.points])


def _write(
    done: list[Outcome], job: Job, outputs: Outputs, context: typer.Context, inputs: list[str | None]
) -> None:
    """The outputs that need every result at once."""
    results, outcome = [result for each in done for result in each.results], done[0]
    if outputs.archive is not None:
        api.save(job.gathered(results), outputs.archive, force=True)
    elif outputs.saved is not None:
        save_array(outputs.saved, job.matrices(results), "result")
    if outputs.paper is not None:
        write_paper(outcome, outputs.paper)
    if outputs.plot is not None and outputs.show is not None:
        write_shown(outcome, outputs.show, outputs.plot, context)
    elif outputs.plot is not None and len(results) == 1:
        write_plot(outcome.records[0], outputs.plot, outcome.file)
    if len(results) > 1:
        write_sweep(_sweep(done), outputs.plot, outputs.report, context, [each.file for each in done], inputs)
    elif outputs.report is not None:
        write_report(outcome.records[0], outputs.report, context, outcome.file, inputs)


def run_batch(
    context: typer.Context,
    files: list[Path],
    load_file: Loader,
    job: Job,
    record_options: RecordOptions,
    outputs: Outputs,
    jobs: int | None,
    cluster: str | None,
) -> None:
    checked_confidence(record_options.confidence)
    if record_options.intervals is False:
        given = {"--confidence": record_options.confidence != RecordOptions.confidence}
        # A saved result keeps this choice for its later intervals.
        given["--shot-noise-only"] = job.options["shot_noise_only"] and outputs.saved is None
        without_effect("--no-intervals leaves out every interval", **given)
    check_shown(outputs.show, outputs.plot, record_options.target)
    inputs = [record_options.target, job.options.get("model"), *load_file.other_inputs]
    files = outputs.checked(files, inputs, job)
    if len(files) == 1 and not outputs.as_json:
        record_options = replace(record_options, tell=print_news)
    named = coordinates_in_names(files)
    wants_lines, guarded = outputs.as_json or bool(outputs.lines), None if outputs.force else outputs.archive
    request = Request(
        load_file,
        job,
        record_options,
        wants_lines,
        bool(outputs.of_all_results),
        guarded,
        named=named,
        shown=outputs.show,
    )
    if jobs is not None or cluster is not None:
        request = request.anchored()
    may_skip = (
        len(files) > 1 and not (outputs.as_json and outputs.lines is None) and not outputs.of_all_results
    )
    failed, printed, is_read, done = False, False, True, list[Outcome]()
    run = _outcomes(
        request,
        files,
        Ledger(files, outputs.lines, outputs.summary, columns(job.figures)),
        may_skip,
    )
    with workers(jobs, cluster=cluster), closing(run) as outcomes:
        for outcome in outcomes:
            if outcome.error is not None:
                print_error(outcome.error)
            elif outputs.as_json:
                is_read = say("\n".join(outcome.lines))
            elif outcome.text:
                is_read = say(("\n" if printed else "") + outcome.text)
                printed = True
            done.append(outcome)
            failed |= outcome.error is not None
            if not (is_read or outputs.lines or outputs.summary or outputs.of_all_results):
                break
    if failed:
        raise typer.Exit(BAD_INPUT)
    is_sweep = named and printed and is_read and all(each.points for each in done)
    if is_sweep and (table := sweep_table(_sweep(done), record_options)):
        say(f"\n{table}")
    _write(done, job, outputs, context, inputs)
