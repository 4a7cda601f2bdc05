"""The file that `--paper` writes."""

from rhoscope._version import __version__
from rhoscope.report.paper.methods import methods_text
from rhoscope.report.paper.table import latex_table, plain_table
from rhoscope.report.record import Record

# A rerun may replace a file that starts with this.
PAPER_MARK = "Table and methods by rhoscope"


def draft(record: Record, source: str, *, latex: bool) -> str:
    heading = (
        f"{'% ' if latex else ''}{PAPER_MARK} {__version__}. A rerun replaces this file, so edit a copy.\n"
    )
    table = (latex_table if latex else plain_table)(record, source)
    return "\n".join([heading, table, methods_text(record, latex=latex)])
