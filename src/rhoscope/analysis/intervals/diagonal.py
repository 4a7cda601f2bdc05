"""When a linear figure of a mode's photon numbers is left to the bootstrap."""

from dataclasses import dataclass

from rhoscope.analysis.figure import Figure
from rhoscope.uncertainty.budget import ErrorBudget

_OUTCOMES_A_LEVEL = 4


@dataclass(frozen=True)
class DiagonalFigure(Figure):
    """A linear figure of the photon numbers."""


def is_sharper_by_refits(figure: Figure, budget: ErrorBudget) -> bool:
    """Samples see photon numbers through a blur, which a linear estimate undoes at the price of much noise.

    Positivity removes most of that noise. A few outcomes, as of a photon counter, leave too much open.
    """
    data = budget.given.data
    is_rich = data.counts is not None and data.measurement.size >= _OUTCOMES_A_LEVEL * budget.dim
    return isinstance(figure, DiagonalFigure) and is_rich and budget.is_unique() is True
