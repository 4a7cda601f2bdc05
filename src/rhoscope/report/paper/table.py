"""The figures of a record as a table."""

from rhoscope.core.text import printable
from rhoscope.report.paper.entanglement import verdict
from rhoscope.report.paper.latex import escaped
from rhoscope.report.quoting import capitalised, figure_name, rounded
from rhoscope.report.record import Record


def _rows(record: Record) -> list[list[str]]:
    """A heading, and then each figure's name, value and interval. The last only if there are any."""
    rows = [["Figure", "Value", f"{100 * (record.confidence or 0):g}% interval"]]
    for name, figure in record.shown.items():
        value, *ends = rounded(figure.estimate.quoted)
        rows.append([capitalised(figure_name(name)), value, f"[{', '.join(ends)}]" if ends else "none"])
    return rows if record.confidence else [row[:2] for row in rows]


def _caption(record: Record, source: str) -> str:
    sentences = [f"Figures of the reconstructed {record.subject}" + (f", from {source}." if source else ".")]
    named: dict[str, list[str]] = {}
    for name, figure in record.shown.items():
        if figure.quoted_qualifier:
            named.setdefault(figure.quoted_qualifier, []).append(figure_name(name))
    for qualifier, names in named.items():
        sentences.append(f"{capitalised(', '.join(names))}: {qualifier}.")
    if record.confidence:
        sentences.append(f"The intervals cover {record.covers}.")
    if sentence := verdict(record):
        sentences.append(sentence)
    if failed := [check.name for check in record.checks if check.passed is False]:
        sentences.append(f"Checks that failed: {', '.join(failed)}.")
    return " ".join(sentences)


def latex_table(record: Record, source: str = "") -> str:
    heading, *rows = _rows(record)
    lines = [
        " & ".join([escaped(name), *(cell if cell == "none" else f"${cell}$" for cell in cells)]) + r" \\"
        for name, *cells in rows
    ]
    return "\n".join(
        [
            r"\begin{table}",
            rf"\caption{{{escaped(_caption(record, source))}}}",
            r"\centering",
            rf"\begin{{tabular}}{{l{'c' * (len(heading) - 1)}}}",
            r"\hline\hline",
            " & ".join(map(escaped, heading)) + r" \\",
            r"\hline",
            *lines,
            r"\hline\hline",
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )


def plain_table(record: Record, source: str = "") -> str:
    rows = _rows(record)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join([printable(_caption(record, source)), "", *lines, ""])
