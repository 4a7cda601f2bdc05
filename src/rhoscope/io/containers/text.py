"""The one place where a file's bytes become text."""

import re
from collections.abc import Iterator
from pathlib import Path

from rhoscope.core.decoding import decoded
from rhoscope.core.errors import FileError
from rhoscope.io.containers.limits import require_size

DELIMITERS = ",;\t| "

# A row that starts with a spreadsheet's error is a broken row, and must not vanish as a comment.
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?))')
# Parsing a table holds the text, the coded cells and the counts at once.
_MEMORY_PER_BYTE = 5
_BLOCK_CHARACTERS = 2**16


def read_text(path: Path) -> str:
    """The file's text, with plain newlines and no byte-order marks."""
    try:
        require_size(path.stat().st_size, "the file", copies=_MEMORY_PER_BYTE)
        raw = path.read_bytes() if path.is_file() else _read_pipe(path)
    except OSError as error:
        raise FileError(f"cannot read the file: {error.strerror}") from error
    text = decoded(raw)
    del raw
    if "\0" in text:
        raise FileError("this is not a text file; save the table as CSV")
    if not text or text.isspace():
        raise FileError("the file is empty")
    return text


def _read_pipe(path: Path) -> bytes:
    """A pipe's size is known only as it is read."""
    raw = bytearray()
    with path.open("rb") as stream:
        while block := stream.read(2**24):
            raw += block
            require_size(len(raw), "the file", copies=_MEMORY_PER_BYTE)
    return bytes(raw)


def lines_of(text: str) -> Iterator[str]:
    """The lines one by one, since a list of them would take four times the memory of the text."""
    start = 0
    while (end := text.find("\n", start + _BLOCK_CHARACTERS)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def content_lines(text: str) -> list[str]:
    """The lines that are neither empty nor comments."""
    return [line for line in text.split("\n") if line.strip() and not is_comment(line)]
