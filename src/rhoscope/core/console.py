"""Printing that outlives its reader, so that a pipe into `head` never costs the files still to be written."""

import os
import sys
from pathlib import Path
from typing import TextIO


def _printed(text: str, stream: TextIO) -> bool:
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        # Python flushes the stream again on its way out.
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        return False
    return True


def say(text: str) -> bool:
    """Print to standard output. False, once, when its reader has left."""
    return _printed(text, sys.stdout)


def remark(text: str) -> None:
    """Print to standard error."""
    _printed(text, sys.stderr)
