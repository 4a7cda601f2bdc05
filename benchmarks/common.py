"""What every benchmark script shares. Needs only the standard library, so a peer's environment can use it."""

import functools
import hashlib
import importlib.util
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

Value = TypeVar("Value")
FIRST_RELEASE = "55df52c"


def output_path(name: str) -> Path:
    """A path in benchmarks/output, which git ignores."""
    folder = Path(__file__).resolve().parent / "output"
    folder.mkdir(exist_ok=True)
    return folder / name


@functools.cache
def code_digest() -> str:
    """Changes with the package's source, its shipped models, and the benchmarks' scripts."""
    package, digest = Path(importlib.util.find_spec("rhoscope").origin).parent, hashlib.sha256()
    for folder, pattern in (
        (package, "**/*.py"),
        (package, "**/*.safetensors"),
        (Path(__file__).parent, "*.py"),
    ):
        for path in sorted(folder.glob(pattern)):
            digest.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:12]


def kept_folder() -> Path:
    """Where results and models wait for the next run of the same code. Other code starts afresh."""
    folder = output_path(f"kept-{code_digest()}")
    folder.mkdir(exist_ok=True)
    return folder


def keep_models_with_results() -> None:
    """Train into `kept_folder`, so that no model of the user's, or of other code, is measured."""
    os.environ["RHOSCOPE_CACHE"] = str(kept_folder())


def kept_as(key: str, measure: Callable[[], Value]) -> Value:
    """The result that this code gave for `key` before, or else a new one. It passes through JSON."""
    path = kept_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        text = json.dumps({"format": 1, "key": key, "result": measure()})
        print(text, file=sys.stderr, flush=True)
        path.with_suffix(".new").write_text(text)
        path.with_suffix(".new").replace(path)
    return json.loads(path.read_text())["result"]


def kept(measure: Callable[..., Value]) -> Callable[..., Value]:
    """Keep each result of a function under its name and arguments, so that an interrupted run resumes."""

    @functools.wraps(measure)
    def measured(*arguments: object, **options: object) -> Value:
        name = f"{Path(measure.__code__.co_filename).stem}.{measure.__name__}"
        key = json.dumps([name, arguments, options], sort_keys=True)
        return kept_as(key, lambda: measure(*arguments, **options))

    return measured


def run_parts(*parts: Callable[[], None]) -> None:
    """Run those that the command line names, or all."""
    named = {part.__name__.replace("_", "-"): part for part in parts}
    if set(sys.argv[1:]) - set(named):
        sys.exit(f"the parts are: {' '.join(named)}")
    for name in sys.argv[1:] or named:
        print(f"## {name}\n\n{named[name].__doc__ or ''}".strip(), end="\n\n")
        named[name]()


def lab_data(name: str) -> Path | None:
    """A file or folder of public lab data, or None after saying that it is skipped."""
    folder = os.environ.get("RHOSCOPE_LAB_DATA")
    if folder and (Path(folder) / name).exists():
        return Path(folder) / name
    reason = f"it is not in {folder}" if folder else "RHOSCOPE_LAB_DATA is not set"
    print(f"Skipped the real data {name}: {reason}.\n", flush=True)
    return None


def first_release() -> Path:
    """A folder with the source of the first release, out of the repository's history."""
    archive = output_path("first-release.zip")
    subprocess.run(
        ["git", "archive", "-o", archive, f"{FIRST_RELEASE}:src"], cwd=archive.parents[2], check=True
    )
    shutil.unpack_archive(archive, archive.with_suffix(""))
    return archive.with_suffix("")


def timed(call: Callable[[], Value], *, budget: float = 1.0) -> tuple[float, Value]:
    """Repeat `call` until `budget` seconds are spent, at least once: its median seconds and last value."""
    seconds: list[float] = []
    deadline = time.perf_counter() + budget
    while not seconds or time.perf_counter() < deadline:
        start = time.perf_counter()
        value = call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), value


def peak_memory(command: Sequence[str | Path]) -> tuple[int, str]:
    """Run `command`: its peak resident memory in bytes, and its standard output. Linux and macOS only."""
    # Linux starts a child's peak at its parent's size, so a small process of its own does the launching.
    launch = [sys.executable, __file__, *map(os.fspath, command)]
    output = subprocess.run(launch, check=True, stdout=subprocess.PIPE, text=True).stdout
    printed, _, peak = output.rpartition("\n")
    return int(peak), printed


def format_seconds(seconds: float) -> str:
    """Three significant digits, in milliseconds below one second."""
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print an aligned Markdown table, ready for the docs."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |")
    print(flush=True)


def _launch_and_print_peak(command: Sequence[str]) -> None:
    import resource

    subprocess.run(command, check=True)
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"\n{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit}", end="")


if __name__ == "__main__":
    _launch_and_print_peak(sys.argv[1:])
