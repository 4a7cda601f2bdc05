"""The sentences on how a Gaussian state was measured and fitted."""

from collections.abc import Iterator

from rhoscope.report.paper import references as cited
from rhoscope.report.paper.procedure import Piece
from rhoscope.report.record import Record

_BANCHI = cited.Reference(
    "Banchi2015", "L. Banchi, S. L. Braunstein, and S. Pirandola", "Phys. Rev. Lett.", 115, "260501", 2015
)


def procedure(record: Record) -> Iterator[Piece]:
    yield f"We reconstructed a Gaussian state from {record.facts[0][1]}. "
    yield (
        "Its means and covariance matrix were estimated by maximum likelihood under the uncertainty "
        "relation, with any stated loss and noise of the detectors in the model. "
    )
    if "fidelity" in record.shown:
        yield from ("The fidelity follows from these in closed form", _BANCHI, ". ")
    if "log_negativity" in record.shown:
        yield from ("The logarithmic negativity", cited.VIDAL, " is in bits. ")
    if record.values["modes"] > 1:
        yield "Squeezing is taken over all superpositions of the modes. "
