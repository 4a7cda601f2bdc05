"""Convex costs over positive matrices, evaluated for a whole stack at once."""

from abc import ABC, abstractmethod
from typing import ClassVar

from rhoscope.core.arrays import Array, dagger, unit_trace
from rhoscope.estimators.feasible_sets import FeasibleSet


class Stacked:
    """An object whose attributes named in `stacked` hold one entry a data set."""

    stacked: ClassVar[tuple[str, ...]] = ()

    def keep(self, mask: Array) -> None:
        """Drop the data sets that are finished."""
        for name in self.stacked:
            if (value := getattr(self, name)) is not None:
                setattr(self, name, value[mask])


class Objective(Stacked, ABC):
    """A convex cost of a positive matrix σ, which is the state in the objective's own frame.

    Attributes:
        dim: The dimension of σ.
        feasible: The set in which σ lies.
    """

    dim: int
    feasible: FeasibleSet

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one σ."""
        return self.dim, self.dim

    @abstractmethod
    def evaluate(self, sigma: Array) -> tuple[Array, Array]:
        """The costs (B,) and their gradient matrices (B, d, d)."""

    def evaluate_factor(self, factor: Array) -> tuple[Array, Array, Array | None]:
        """For σ = TT†: the costs, the gradient matrices times T, and those matrices if they were formed."""
        cost, gradient = self.evaluate(factor @ dagger(factor))
        return cost, gradient @ factor, gradient

    @abstractmethod
    def tolerance(self, cost: Array) -> Array:
        """How far above its minimum each cost may stop."""

    def damping(self, cost: Array) -> Array | float:
        """The eigenvalue below which the preconditioner stops magnifying directions."""
        return 0.3 / self.dim

    def gap(self, sigma: Array, cost: Array, gradient: Array) -> Array:
        """An upper bound on each cost's distance from its minimum."""
        return self.feasible.gap(sigma, gradient)

    def flatness(self, cost: Array, slope: Array) -> Array:
        """What stands in for the gap when the rank is limited, from the norm of the gradient."""
        return slope

    def to_frame(self, rho: Array) -> Array:
        """From states to this objective's matrices."""
        return rho

    def observable_in_frame(self, observable: Array) -> Array:
        """O' with tr O'σ proportional to tr Oρ, by a factor that is the same for every O."""
        return observable

    def to_state(self, sigma: Array) -> Array:
        """From this objective's matrices to states."""
        return unit_trace(sigma)
