"""What all commands share on the way out: results and error messages."""

import sys
from collections.abc import Collection, Iterable
from pathlib import Path

from rhoscope.core.errors import InputError, OutputError
from rhoscope.core.text import printable
from rhoscope.report.lines import json_line
from rhoscope.report.record import Record
from rhoscope.report.terminal import summary_text

BAD_INPUT = 2


def print_error(error: InputError) -> None:
    print(printable(f"error: {error}", lines=True), file=sys.stderr)


def print_record(record: Record, wants_json: bool, **heading: str) -> None:
    print(json_line(record, **heading) if wants_json else summary_text(record, *heading.items()), flush=True)


def check_destination(
    output: Path, *, suffixes: Collection[str], inputs: Iterable[str | Path | None]
) -> None:
    """Refuse an output path before the work starts, above all one that is also an input."""
    try:
        if output.exists() and any(_is_same_file(output, source) for source in inputs if source):
            raise OutputError(f"{output}: this is an input file, and the output would overwrite it")
        if output.is_dir():
            raise OutputError(f"{output}: this is a folder; give the name of a file")
        if not output.parent.is_dir():
            raise OutputError(f"{output}: the folder {output.parent} does not exist")
    except OSError as error:
        raise OutputError(f"{output}: cannot write here: {error.strerror}") from error
    if output.suffix.lower() not in suffixes:
        raise OutputError(f"{output}: the name must end in {' or '.join(suffixes)}")


def _is_same_file(output: Path, source: str | Path) -> bool:
    try:
        return output.samefile(source)
    except OSError:  # The source is the name of a state, or a missing file that its reader will report.
        return False
