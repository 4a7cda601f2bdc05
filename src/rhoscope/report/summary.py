"""The short summary: the answer, whatever failed, and what it rests on. `terminal` has the full one."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Check
from rhoscope.core.text import aligned, complex_text, decimal, printable
from rhoscope.data import Data
from rhoscope.report.quoting import OF_GATE, excess_factor, rounded, symbol_or_name
from rhoscope.report.record import Matrix, Record, ShownFigure
from rhoscope.report.terminal import mode_moments, table_text

WIDTH = 100
_NOTE_LINES = 2
_TERMS_SHOWN = 4
_LARGEST_DIAGONALISED = 256
_FACTS_SHOWN = ("subsystems", "self-calibrated", "trained prior", "Bloch vector")
# Each follows from another figure closely enough to wait for the full summary, unless it stands alone.
_IMPLIED_BY = {
    "entropy": "purity",
    "negativity": "concurrence",
    "conditional_fidelity": "conditional_average_fidelity",
}
_MISFITS = {
    "fit-labels": "unless labels have slipped",
    "fit-mirrored": "unless a qubit is mirrored",
    "fit-apparatus": "unless the apparatus is fitted too",
    "fit-preparation": "unless the preparation was imperfect",
}
_Row = tuple[str, str]


def sensible(estimate: Estimate, scale: float = 1, unit: str = "") -> str:
    value, *ends = (number + unit for number in rounded(estimate, scale))
    return f"{value}  [{', '.join(ends)}]" if ends else value


def _figure_row(name: str, figure: ShownFigure) -> _Row:
    label = "CHSH" if name == "chsh" else symbol_or_name(name)
    if OF_GATE in name or name == "spam_error":
        fitted = (
            f"; unbiased, where the fit has {rounded(figure.estimate, 100)[0]}%"
            if figure.estimate.unbiased
            else ""
        )
        return label, f"{sensible(figure.estimate.quoted, 100, '%')}  {figure.qualifier}{fitted}"
    return label, f"{sensible(figure.estimate.quoted)}  {figure.quoted_qualifier}"


def _answer(record: Record) -> tuple[list[_Row], list[_Row]]:
    """The rows that lead, and those of the other figures."""
    shown = {name: each for name, each in record.shown.items() if _IMPLIED_BY.get(name) not in record.shown}
    names = [name for name in shown if name.startswith(("fidelity", "average_fidelity"))]
    if "fidelity_with_leakage" in names:
        names.remove("fidelity")
    first = names or [name for name in shown if OF_GATE in name] or list(shown)[:1]
    leading = [_figure_row(name, shown[name]) for name in first]
    if names:
        last = "average_fidelity" if "average_fidelity" in names else names[0]
        label = "average infidelity" if last == "average_fidelity" else "infidelity"
        place = sum("_up_to_" not in name for name in names)  # It is not that of a rotated fidelity.
        leading.insert(place, (label, sensible(1 - shown[last].estimate.quoted, 100, "%")))
    others = [name for name in shown if name not in first]
    return leading, [_figure_row(name, shown[name]) for name in others]


def _failure(check: Check, record: Record) -> str:
    """A misfit goes without its statistics. They and the worst settings are in the full summary."""
    data = record.data
    if record.subject == "gate set":  # Its message is short, and names the cause.
        return check.message
    if check.name != "fit" or (isinstance(data, Data) and data.counts is None and data.sigma is None):
        return check.message
    if check.code in _MISFITS:
        advice = f"try {check.option}" if check.option else "--full says how"
        return f"No {record.subject} explains the data, {_MISFITS[check.code]}; {advice}."
    if check.option == "--rank":
        return f"No {record.subject} of this rank explains the data; raise --rank, or leave it out."
    return f"No {record.subject} explains the data. Look for drift or miscalibration; --full says where."


def _amplitude(value: complex) -> str:
    return (
        decimal(value.real, 2)
        if abs(value.imag) < 0.005 and value.real > 0
        else f"({complex_text(value, 2)})"
    )


def _leading_ket(matrix: Matrix) -> _Row:
    values, vectors = np.linalg.eigh(matrix.values)
    ket, labels = vectors[:, -1], matrix.labels
    largest = np.argsort(-np.abs(ket).round(6), kind="stable")
    ket = ket * np.exp(-1j * np.angle(ket[largest[0]]))
    kept = [place for place in largest[:_TERMS_SHOWN] if abs(ket[place]) > 0.05]
    terms = [f"{_amplitude(ket[place])}|{labels[place]}>" for place in kept]
    rest = " + …" if np.abs(np.delete(ket, kept)).max(initial=0) > 0.05 else ""
    return f"{values[-1]:.0%} of it is", " + ".join(terms) + rest


def _the_state(record: Record) -> Iterator[_Row]:
    """In place of the matrix, if no target says what it is."""
    for matrix in (section.matrix for section in record.sections if section.matrix is not None):
        if matrix.is_in_fock_basis:
            yield "moments", mode_moments(matrix.values)
        elif "fidelity" not in record.shown and 2 < len(matrix.values) <= _LARGEST_DIAGONALISED:
            yield _leading_ket(matrix)


def _trust(record: Record) -> Iterator[_Row]:
    if record.confidence:
        excess = record.values.get("excess")
        size = f" ({excess_factor(excess['ratio'])} times the noise)" if excess else ""
        yield "intervals", f"{100 * record.confidence:g}% confidence, for {record.covers}{size}"
    verdicts = {
        words: ", ".join(check.name for check in record.checks if check.passed is answer)
        for answer, words in ((True, "passed"), (None, "not checked"))
    }
    if any(verdicts.values()):
        yield "checks", "; ".join(f"{words}: {names}" for words, names in verdicts.items() if names)
    for place, assumption in enumerate(record.assumptions or ()):
        yield "" if place else "assumes", assumption.brief or assumption


def folded(text: str, room: int, most: int | None = None) -> str:
    folder = textwrap.TextWrapper(
        room, break_long_words=False, break_on_hyphens=False, max_lines=most, placeholder=" …"
    )
    return folder.fill(printable(text))


def folded_rows(rows: Sequence[_Row], *, cut_notes: bool = True) -> str:
    room, most = WIDTH - 2 - max(len(label) for label, _ in rows), _NOTE_LINES if cut_notes else None
    return aligned((label, folded(text, room, most if label == "read as" else None)) for label, text in rows)


def short_summary(record: Record, file: str) -> str:
    leading, others = _answer(record)
    facts = dict(record.facts)
    rows = [
        *leading,
        *(("FAILED", _failure(check, record)) for check in record.checks if check.passed is False),
        *(("warning", caution) for caution in record.cautions),
        *others,
        *record.highlights,
        *_the_state(record),
        *((label, facts[label]) for label in _FACTS_SHOWN if label in facts),
        *_trust(record),
        ("data", f"{file}: {facts['data']}"),
        *([("read as", facts["read as"])] if "read as" in facts else []),
        ("method", f"{record.values['method']}; --full gives the matrix, every figure and each check"),
    ]
    asked_for = [
        f"{table_text(section.table)}\n\n{folded(section.caption, WIDTH)}"
        for section in record.sections
        if section.key in ("apparatus", "budget")
    ]
    return "\n\n".join([folded_rows(rows), *asked_for])
