"""`rhoscope reconstruct`."""

import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from rhoscope import api
from rhoscope.api.state.method_table import METHOD_NAMES
from rhoscope.api.state.record import FIGURES
from rhoscope.cli.destinations import Force, check_destination, is_own, is_same_file, save_array
from rhoscope.cli.ledger import Ledger
from rhoscope.cli.output import BAD_INPUT, print_error
from rhoscope.cli.reading import Loader, reads_files
from rhoscope.cli.reporting import write_report
from rhoscope.cli.work import Outcome, Request, process
from rhoscope.core.errors import OptionError, require_choice, require_number
from rhoscope.core.parallel import parallel_map, workers
from rhoscope.report.record import Wishes
from rhoscope.report.table import columns

_LINES = (".json", ".jsonl")
_SUFFIXES = {
    "result": (*_LINES, ".npy", ".rho"),
    "plot": (".png", ".pdf", ".svg"),
    "report": (".html", ".htm"),
    "summary": (".csv",),
}


@reads_files
def reconstruct(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Tables, JSON counts, arrays or .rho files.")
    ],
    *,
    load_file: Loader,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The estimator, such as mle, neural or linear.")
    ] = "auto",
    target: Annotated[
        str | None,
        typer.Option(
            metavar="STATE",
            help="Give the fidelity to this: phi+, ghz, HV, cat:2, '0.6|0> + 0.8i|1>' or a file.",
        ),
    ] = None,
    rank: Annotated[int | None, typer.Option(min=1, help="The largest rank that the state may have.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="PATH", help="A model's file or name, for a neural method.")
    ] = None,
    device: Annotated[str | None, typer.Option(help="Where a neural method runs, such as cuda.")] = None,
    confidence: Annotated[float, typer.Option(help="The confidence level of the intervals.")] = 0.95,
    intervals: Annotated[
        bool | None,
        typer.Option(
            "--intervals/--no-intervals", help="All of them, or none. By default, those that are quick."
        ),
    ] = None,
    shot_noise_only: Annotated[
        bool, typer.Option("--shot-noise-only", help="Leave any excess scatter out of the intervals.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object a file, and nothing else.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="Save the figures (.json), the matrix (.npy) or everything (.rho).",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Draw the state, and the data beside the fit (.png, .pdf, .svg)."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a report: one page to send or print.")
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(
            "--summary", metavar="OUT.csv", help="Write one row a data set. A rerun skips finished files."
        ),
    ] = None,
    force: Force = False,
    jobs: Annotated[
        int | None, typer.Option(help="Processes for files and bootstraps; -1 means one a core.")
    ] = None,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Instead of --jobs, the address of a Dask scheduler."),
    ] = None,
) -> None:
    """Reconstruct the state behind each file."""
    require_choice("method", method, METHOD_NAMES)
    require_number("confidence", confidence, low=0, high=1, exclusive=True)
    outputs = {"result": output, "plot": plot, "report": report, "summary": table}
    for kind, path in outputs.items():
        if path is not None:
            if len(files) > 1 and is_own(path, kind) and path.suffix.lower() in (".csv", *_LINES):
                # A rerun's pattern now matches what the last run wrote.
                files = [file for file in files if not is_same_file(path, file)]
            inputs = [*files, target, (target or "").rpartition(":")[0], model, *load_file.other_inputs]
            check_destination(path, kind, suffixes=_SUFFIXES[kind], inputs=inputs, force=force)
    lines_path, saved = (output, None) if output and output.suffix.lower() in _LINES else (None, output)
    of_one_file = saved or plot or report
    if of_one_file and len(files) > 1:
        raise OptionError(
            f"{of_one_file}: this holds one file's result; give one file, or use --summary or -o OUT.json"
        )

    options = {
        "method": method,
        "rank": rank,
        "model": model,
        "device": device,
        "shot_noise_only": shot_noise_only,
    }
    wishes = Wishes(target, target or "", confidence, intervals, errors=report is not None)
    request = Request(load_file, options, wishes, as_json or bool(lines_path), bool(of_one_file))
    if jobs is not None or cluster is not None:
        request = request.anchored()
    may_skip = len(files) > 1 and not (as_json and lines_path is None)
    failed = printed = False
    run = _outcomes(request, files, Ledger(files, lines_path, table, columns(FIGURES)), may_skip)
    with workers(jobs, cluster=cluster), closing(run) as outcomes:
        for outcome in outcomes:
            if outcome.error is not None:
                print_error(outcome.error)
            elif as_json or outcome.text:
                print("\n".join(outcome.lines) if as_json else "\n" * printed + outcome.text, flush=True)
                printed = True
            failed |= outcome.error is not None
    if failed:
        raise typer.Exit(BAD_INPUT)
    if saved is not None:
        _save(outcome.results, saved)
    if (plot or report) and len(outcome.results) > 1:
        raise OptionError(f"{plot or report}: this shows one data set of the stack; choose it with --index")
    if plot is not None:
        from rhoscope.report.plots import canvas, overview

        canvas.save(overview(outcome.records[0], files[0].name), plot)
    if report is not None:
        write_report(outcome.records[0], report, context, files[0], [target, model, *load_file.other_inputs])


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
        print(f"skipped {skipped} of {len(files)} files, which an earlier run finished", file=sys.stderr)


def _save(results: Sequence[api.Reconstruction], path: Path) -> None:
    result = results[0] if len(results) == 1 else api.Reconstructions(results)
    if path.suffix.lower() == ".rho":
        api.save(result, path)
    else:
        save_array(path, result.rho, "result")
