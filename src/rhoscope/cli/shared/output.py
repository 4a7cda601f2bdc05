"""What all commands share on the way out: results and error messages."""

from rhoscope.core.console import remark, say
from rhoscope.core.errors import InputError
from rhoscope.core.text import printable
from rhoscope.report.lines import json_line
from rhoscope.report.record import Record
from rhoscope.report.terminal import summary_text

BAD_INPUT = 2


def print_error(error: InputError) -> None:
    remark(printable(f"error: {error}", lines=True))


def print_news(news: str) -> None:
    """A part of the result that is known before a long wait. It keeps clear of standard output."""
    remark(printable(f"so far: {news}"))


def record_text(record: Record, wants_json: bool, **heading: str) -> str:
    return json_line(record, **heading) if wants_json else summary_text(record, *heading.items())


def print_record(record: Record, wants_json: bool, **heading: str) -> None:
    say(record_text(record, wants_json, **heading))
