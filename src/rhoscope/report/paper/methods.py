"""The methods paragraph. It follows the record's values and codes, and never reads the words of a message."""

import textwrap

from rhoscope.core.errors import UnsuitedError
from rhoscope.core.text import printable
from rhoscope.data import Data
from rhoscope.report.paper import entanglement, gate_sets, gaussian, procedure, uncertainty
from rhoscope.report.paper.latex import Formula, escaped
from rhoscope.report.paper.references import Reference
from rhoscope.report.record import Record

_LATEX_LINE = 100


def _pieces(record: Record) -> list[procedure.Piece]:
    if record.values["method"] == "gaussian":
        how = list(gaussian.procedure(record))
    elif record.subject == "gate set":
        how = list(gate_sets.procedure(record))
    elif isinstance(data := record.data, Data):
        steps = procedure.measurement, procedure.corrections, procedure.estimator
        how = [piece for step in steps for piece in step(record, data)]
    else:
        raise UnsuitedError("a methods paragraph needs the result of a state or a process")
    return [
        *how,
        *uncertainty.definitions(record),
        *uncertainty.intervals(record),
        *entanglement.reasoning(record),
        *uncertainty.checks(record),
        *uncertainty.assumptions(record),
    ]


def _written(piece: procedure.Piece, references: list[Reference], latex: bool) -> str:
    if isinstance(piece, Reference):
        return rf"~\cite{{{piece.key}}}" if latex else f" [{references.index(piece) + 1}]"
    if isinstance(piece, Formula):
        return piece.latex if latex else piece.plain
    return escaped(piece) if latex else printable(piece)


def methods_text(record: Record, *, latex: bool) -> str:
    """The paragraph, and then its references in the order in which it cites them."""
    pieces = _pieces(record)
    references = list(dict.fromkeys(piece for piece in pieces if isinstance(piece, Reference)))
    paragraph = "".join(_written(piece, references, latex) for piece in pieces).strip()
    if latex:
        paragraph = textwrap.fill(paragraph, _LATEX_LINE, break_long_words=False, break_on_hyphens=False)
        items = [rf"\bibitem{{{each.key}}} {each.text(latex=True)}" for each in references]
        listing = [r"\begin{thebibliography}{99}", *items, r"\end{thebibliography}"] if items else []
    else:
        listing = [f"[{number}] {each.text(latex=False)}" for number, each in enumerate(references, 1)]
    return "\n".join([paragraph, "", *listing]).rstrip() + "\n"
