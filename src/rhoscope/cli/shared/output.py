"""What all commands share on the way out: results and error messages."""

import sys

from rhoscope.core.errors import InputError
from rhoscope.core.text import printable
from rhoscope.report.lines import json_line
from rhoscope.report.record import Record
from rhoscope.report.terminal import summary_text

BAD_INPUT = 2


def print_error(error: InputError) -> None:
    print(printable(f"error: {error}", lines=True), file=sys.stderr)


def print_news(news: str) -> None:
    """A part of the result that is known before a long wait. It keeps clear of standard output."""
    print(printable(f"so far: {news}"), file=sys.stderr, flush=True)


def print_record(record: Record, wants_json: bool, **heading: str) -> None:
    print(json_line(record, **heading) if wants_json else summary_text(record, *heading.items()), flush=True)
