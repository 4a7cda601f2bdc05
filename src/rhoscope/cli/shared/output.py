"""What all commands share on the way out: results and error messages."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rhoscope.core.console import remark, say
from rhoscope.core.errors import InputError
from rhoscope.core.text import printable
from rhoscope.core.unused import NoEffectWarning
from rhoscope.report.lines import json_line
from rhoscope.report.record import Record
from rhoscope.report.terminal import summary_text

BAD_INPUT = 2


def print_error(error: InputError) -> None:
    remark(printable(f"error: {error}", lines=True))


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Within this block, an option without effect gets one plain line on standard error."""
    with warnings.catch_warnings():
        others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, NoEffectWarning):
                remark(printable(f"warning: {message}"))
            else:
                others(message, category, *place, **more)

        warnings.simplefilter("always", NoEffectWarning)
        warnings.showwarning = show
        yield


def print_news(news: str) -> None:
    """A part of the result that is known before a long wait. It keeps clear of standard output."""
    remark(printable(f"so far: {news}"))


def record_text(record: Record, wants_json: bool, **heading: str | int) -> str:
    if wants_json:
        return json_line(record, **heading)
    return summary_text(record, *((label, str(value)) for label, value in heading.items()))


def print_record(record: Record, wants_json: bool, **heading: str) -> None:
    say(record_text(record, wants_json, **heading))
