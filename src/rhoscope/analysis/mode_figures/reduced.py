"""One mode of a state, alone or among other subsystems, whose figures are then those of its reduced state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.diagonal import DiagonalFigure
from rhoscope.analysis.intervals.moments import MomentFigure
from rhoscope.core.arrays import Array
from rhoscope.estimators.sample_moments import moments_of
from rhoscope.states.space import dims_at
from rhoscope.uncertainty.model import Model


@dataclass(frozen=True, eq=False)
class Mode:
    """The subsystem at this `place` of the model's state."""

    model: Model
    place: int

    def _split(self, dim: int) -> tuple[int, int, int]:
        dims = dims_at(self.model.data.space, dim)
        return math.prod(dims[: self.place]), dims[self.place], math.prod(dims[self.place + 1 :])

    def _reduced(self, states: Array) -> Array:
        split = self._split(states.shape[-1])
        return np.einsum("...aibajb->...ij", states.reshape(*states.shape[:-2], *split, *split))

    @property
    def rho(self) -> Array:
        return self._reduced(self.model.rho)

    def value(self, figure: MomentFigure) -> float:
        """From the samples if they give it, and otherwise from the fit."""
        found = figure.sampled(self.model)
        return float(figure.of_moments(moments_of(self.rho) if found is None else found.values))

    def figure(self, own: Figure) -> Figure:
        """A figure of the mode, as one of the whole state."""
        if self.model.data.space.is_one_mode:
            return replace(own, value=self.value(own)) if isinstance(own, MomentFigure) else own
        of_levels, own_ends = own.observable, own.ends_from_refits

        def observable(dim: int) -> Array:
            before, levels, after = self._split(dim)
            assert of_levels is not None
            return np.kron(np.kron(np.eye(before), of_levels(levels)), np.eye(after))

        def ends(best: Array, state: Array, refits: Array, quantile: float) -> tuple[float, float]:
            assert own_ends is not None
            return own_ends(self._reduced(best), self._reduced(state), self._reduced(refits), quantile)

        return (DiagonalFigure if isinstance(own, DiagonalFigure) else Figure)(
            (own.key, self.place),
            lambda states: own.function(self._reduced(states)),
            own.limits,
            observable=None if of_levels is None else observable,
            ends_from_refits=None if own_ends is None else ends,
            margin_at_zero=own.margin_at_zero,
        )
