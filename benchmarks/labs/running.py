"""Runs the command in this process, as a user would in a shell."""

import contextlib
import functools
import io
import re
from pathlib import Path

from rhoscope.cli import main


class RefusedError(Exception):
    """The command gave no result."""


def printed(arguments: list[str], folder: Path) -> str:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(arguments)
        except SystemExit as stop:
            if stop.code:
                raise RefusedError(err.getvalue().strip()) from None
    return out.getvalue()


@functools.cache
def accepts(command: str, option: str) -> bool:
    """Whether the installed version has this option, so that older ones can be scored too."""
    plain = re.sub(r"\x1b\[[\d;]*m", "", printed([command, "--help"], Path.cwd()))
    return option in re.findall(r"--[a-z-]+", plain)
