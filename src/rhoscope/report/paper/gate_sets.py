"""The sentences on how a gate set was measured and fitted."""

from collections.abc import Iterator

from rhoscope.report.paper import references as cited
from rhoscope.report.paper.procedure import Piece
from rhoscope.report.record import Record

_NIELSEN = cited.Reference("Nielsen2021", "E. Nielsen et al.", "Quantum", 5, "557", 2021)


def procedure(record: Record) -> Iterator[Piece]:
    yield from ("We used gate-set tomography", _NIELSEN, f", with {record.facts[0][1]}. ")
    model = "completely positive and trace-preserving" if record.values["positive"] else "trace-preserving"
    yield (
        f"The gates, which were constrained to be {model}, were estimated by maximum likelihood together "
        "with the initial state and the readout. Errors come from the Fisher information, and the goodness "
        "of fit was judged against resamples of the fit. "
    )
    if "gates" in record.values:
        yield "Infidelities are process infidelities. "
        yield "The SPAM error is the chance of a wrong outcome with no gate. "
