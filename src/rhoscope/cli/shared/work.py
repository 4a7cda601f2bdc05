"""From one file to everything that a command prints and stores for it. Workers run this."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from rhoscope._version import __version__
from rhoscope.api.described import Described
from rhoscope.cli.shared.destinations import require_replaceable
from rhoscope.cli.shared.reading import Loader
from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError, UnsuitedError, concerning
from rhoscope.core.parallel import parallel_map
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.data.quadratures import Quadratures
from rhoscope.io.containers.known import split_source
from rhoscope.neural.store import file_stamp
from rhoscope.report.lines import json_line
from rhoscope.report.record import Record, RecordOptions
from rhoscope.report.stack_text import stack_text
from rhoscope.report.summary import short_summary
from rhoscope.report.sweep import Point, points_of
from rhoscope.report.table import error_row, table_row
from rhoscope.report.terminal import summary_text

_RESULTS_A_TASK, _BRIEF_RESULTS_A_TASK = 16, 256
# Without intervals, a stack of at least so many gets brief checks, and costs for its first data set alone.
_LARGE_STACK = 50
_WITHOUT_MATRIX = {"gaussian": "a Gaussian fit", "chain": "a chain"}


@dataclass(frozen=True)
class Job(ABC):
    """What a command does with a file's data. `options` are those of its fit."""

    options: dict[str, Any]
    # The names of all the figures that a result may have, which are the columns of a summary.
    figures: ClassVar[tuple[str, ...]]
    # The kinds of .rho file that it may write.
    kinds: ClassVar[tuple[str, ...]]

    def job_for(self, data: Any) -> "Job":
        """The job that takes this data, once it has been read."""
        return self

    def kind_for(self, data: Any) -> str:
        return self.kinds[0]

    def read(self, load_file: Loader, path: Path) -> Any:
        return load_file(path)

    def digest(self, data: Any, targets: Sequence[Any]) -> str:
        digest = hashlib.sha256(repr(data.stacking_key).encode())
        for array in (data.observed, data.sigma, data.background, *data.coordinates.values(), *targets):
            digest.update(b"" if array is None else np.asarray(array).tobytes())
        return digest.hexdigest()

    @abstractmethod
    def with_targets(self, data: Any, target: str, index: int | None) -> tuple[Any, Sequence[Any]]:
        """The data with any note on the target, and one target for all of it or one a data set."""

    @abstractmethod
    def fit(self, data: Any, target: Any) -> Sequence[Any]:
        """One result a data set."""

    @abstractmethod
    def matrices(self, results: Sequence[Any]) -> Array:
        """What goes into a .npy file."""

    def gathered(self, results: Sequence[Any]) -> Any:
        """What goes into a .rho file."""
        return results[0] if len(results) == 1 else list(results)


@dataclass(frozen=True)
class Request:
    """The options that every file of a run shares. `guarded` is a .rho output that was not forced.

    `named` holds the coordinates that the files' names give. `shown` is the plot that --show asks for.
    """

    load_file: Loader
    job: Job
    record_options: RecordOptions
    wants_lines: bool
    keeps_results: bool
    guarded: Path | None = None
    folder: Path = Path()
    named: Mapping[Path, Mapping[str, Any]] = field(default_factory=dict)
    shown: str | None = None

    def anchored(self) -> "Request":
        """The same with absolute paths, for workers that stand in another folder."""
        files, options = self.load_file.other_inputs, self.load_file.options
        options = {
            name: _absolute(value) if isinstance(value, str) and value in files else value
            for name, value in options.items()
        }
        job, model = self.job, self.job.options.get("model")
        return replace(
            self,
            load_file=replace(self.load_file, options=options),
            job=replace(job, options=job.options | {"model": _absolute(model)}) if model else job,
            record_options=replace(self.record_options, target=_absolute(self.record_options.target)),
            folder=Path.cwd(),
        )


def _absolute(text: str | None) -> str | None:
    """An option's value, with the absolute path if it is a FILE or FILE:NAME."""
    return str(Path.cwd() / text) if text and split_source(text)[0] else text


@dataclass(frozen=True)
class Outcome:
    """One file's results, or its error. `skipped` means that the earlier run's still stand."""

    file: Path
    fingerprint: str = ""
    text: str = ""
    lines: Sequence[str] = ()
    rows: Sequence[dict[str, str]] = ()
    results: Sequence[Any] = ()
    records: Sequence[Record] = ()
    error: InputError | None = None
    skipped: bool = False
    points: Sequence[Point] = ()

    @staticmethod
    def prefix_of(file: Path) -> str:
        """The part of a fingerprint that says which file it is of."""
        return "f" + hashlib.sha256(os.fsencode(file)).hexdigest()[:12]


def _fingerprint(request: Request, file: Path, data: Data, targets: Sequence[Array | None]) -> str:
    """It changes whenever the result could: with the data, the target, an option or the version."""
    model = request.job.options.get("model")
    shown, stamp = request.record_options, model and file_stamp(Path(model))
    options = __version__, request.job, shown.confidence, shown.intervals, stamp, *shown.figures
    digest = hashlib.sha256(repr((options, request.job.digest(data, targets))).encode())
    return f"{Outcome.prefix_of(file)}-{digest.hexdigest()[:16]}"


def _records(options: RecordOptions, pairs: Sequence[tuple[Described, Array | None]]) -> list[Record]:
    results, targets = zip(*pairs, strict=True)
    with threads_for(2) if options.brief else nullcontext():
        return results[0]._records(results, targets, options)


def _reconstructed(request: Request, file: Path, data: Data, earlier: str | None) -> Outcome:
    # The target comes first, so that a mistake in it does not cost a long fit.
    target, index = request.record_options.target, request.load_file.options.get("index")
    targets: Sequence[Array | None] = [None]
    if target is not None:
        data, targets = request.job.with_targets(data, target, index)
    if (fingerprint := _fingerprint(request, file, data, targets)) == earlier:
        return Outcome(file, fingerprint, skipped=True)
    results = request.job.fit(data, targets[0])
    pairs = [(result, targets[place % len(targets)]) for place, result in enumerate(results)]
    brief = request.record_options.intervals is False and len(pairs) >= _LARGE_STACK
    size = _BRIEF_RESULTS_A_TASK if brief else _RESULTS_A_TASK
    tasks = [pairs[start : start + size] for start in range(0, len(pairs), size)]
    options = request.record_options
    if len(pairs) > 1:
        options = replace(options, pictures=False, brief=brief, costs=not brief, tell=None)
    work = partial(_records, options)
    done = map(work, tasks) if len(pairs) == 1 else parallel_map(work, tasks, "intervals and checks")
    records, name = [record for task in done for record in task], str(file)
    if brief:
        records[:1] = _records(replace(options, costs=True), pairs[:1])
    lines, rows = [], []
    for place, record in enumerate(records):
        heading: dict[str, Any] = {"file": name, "index": place if len(records) > 1 else None}
        rows.append(table_row(record, **heading, fingerprint=fingerprint))
        if request.wants_lines:
            lines.append(json_line(record, **heading, fingerprint=fingerprint))
    if len(records) > 1:
        text = stack_text(name, data, records, options)
    else:
        text = summary_text(records[0], ("file", name)) if options.full else short_summary(records[0], name)
    outcome = Outcome(file, fingerprint, text, lines, rows, points=points_of(records, name))
    return replace(outcome, results=results, records=records) if request.keeps_results else outcome


def process(request: Request, task: tuple[Path, str | None]) -> Outcome:
    """Reconstruct a file, unless its fingerprint is the one given. An error becomes part of the outcome."""
    file, earlier = task
    try:
        data = request.job.read(request.load_file, request.folder / file)
        request = replace(request, job=request.job.job_for(data))
        if isinstance(data, Data | Quadratures) and (named := request.named.get(file)):
            data = data.replace(coordinates={**named, **data.coordinates})
        if request.guarded is not None:  # Only the data tells whether its fit is a chain.
            require_replaceable(request.guarded, request.job.kind_for(data))
        with concerning(file):  # A reader's own messages already name the file.
            if request.shown and (kind := request.job.kind_for(data)) in _WITHOUT_MATRIX:
                message = f"--show needs a density matrix, which {_WITHOUT_MATRIX[kind]} lacks"
                raise UnsuitedError(f"{message}; --plot alone draws its overview")
            return _reconstructed(request, file, data, earlier)
    except InputError as error:
        refusal = error
    except (MemoryError, ArithmeticError, ValueError) as error:
        refusal = InputError(f"{file}: the fit failed with {type(error).__name__}: {error}", code="fit-error")
    return Outcome(file, rows=[error_row(str(file), str(refusal))], error=refusal)
