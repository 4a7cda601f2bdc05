"""Printing that outlives its reader, so that a pipe into `head` never costs the files still to be written."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO


def _fall_silent(stream: TextIO, error: OSError) -> None:
    """Discard all further output if the error means that the reader has left, and otherwise raise it."""
    # Windows reports a closed pipe as an invalid argument.
    if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
        raise error
    # Python flushes the stream again on its way out.
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _printed(text: str, stream: TextIO, end: str = "\n") -> bool:
    try:
        print(text, end=end, file=stream, flush=True)
    except OSError as error:
        _fall_silent(stream, error)
        return False
    return True


def say(text: str) -> bool:
    """Print to standard output. False, once, when its reader has left."""
    return _printed(text, sys.stdout)


def remark(text: str) -> None:
    """Print to standard error."""
    _printed(text, sys.stderr)


@contextmanager
def standard_output() -> Iterator[TextIO]:
    """The stream itself, for a block that only writes to it. The block ends early if the reader leaves."""
    try:
        yield sys.stdout
        sys.stdout.flush()
    except OSError as error:
        _fall_silent(sys.stdout, error)


def flush_streams() -> bool:
    """Send what other code left in the buffers of both streams. False if the reader of either has left."""
    are_read = [_printed("", stream, end="") for stream in (sys.stdout, sys.stderr)]
    return all(are_read)
