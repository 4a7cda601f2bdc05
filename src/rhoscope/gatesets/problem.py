"""Counts and their circuits, as a function of the gate set's parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.batches import Batch, batches_of
from rhoscope.gatesets.costs import Terms, Whitening
from rhoscope.gatesets.factoring import Factored
from rhoscope.gatesets.layout import Layout

_FIRST_DEPTH = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """The `chosen` circuits. Every array here has one row for each of them, in that order."""

    layout: Layout
    factored: Factored
    all_counts: Array
    chosen: Array

    @cached_property
    def depths(self) -> Array:
        return self.factored.depths[self.chosen]

    @cached_property
    def stages(self) -> list["Problem"]:
        """The circuits up to a depth that doubles, and at last all of them."""
        stages, limit = list[Problem](), _FIRST_DEPTH
        while limit < self.depths.max():
            chosen = self.chosen[self.depths <= limit]
            if len(chosen) > (len(stages[-1].chosen) if stages else 0):
                stages.append(replace(self, chosen=chosen))
            limit *= 2
        return [*stages, self]

    @cached_property
    def counts(self) -> Array:
        return self.all_counts[self.chosen]

    @cached_property
    def _batches(self) -> list[tuple[Array, Batch]]:
        batches = batches_of(self.layout, self.factored, self.chosen)
        return [(np.searchsorted(self.chosen, batch.circuits), batch) for batch in batches]

    def probabilities(self, vector: Array) -> Array:
        parts, found = self.layout.parts(vector), np.empty(self.counts.shape)
        for rows, batch in self._batches:
            found[rows] = batch.probabilities(parts)
        return found

    def jacobians(self, vector: Array, mixing: Array) -> Iterator[tuple[Array, Array]]:
        """Each batch's rows, and `Batch.jacobian` for them."""
        parts = self.layout.parts(vector)
        for rows, batch in self._batches:
            yield rows, batch.jacobian(parts, mixing[rows])

    def gradient(self, vector: Array, terms: Terms) -> Array:
        parts, weights = self.layout.parts(vector), terms.slopes[:, :-1] - terms.slopes[:, -1:]
        return np.sum([batch.gradient(parts, weights[rows]) for rows, batch in self._batches], axis=0)

    def expansion(self, vector: Array, terms: Terms) -> tuple[Array, Array]:
        """The gradient of a cost, and its curvature as Gauss and Newton approximate it."""
        whitening, size = Whitening.of(terms.curvatures), self.layout.size
        pulls, gradient, curvature = whitening.pulls(terms.slopes), np.zeros(size), np.zeros((size, size))
        for rows, jacobian in self.jacobians(vector, whitening.mixing):
            gradient += pulls[rows].ravel() @ jacobian
            curvature += jacobian.T @ jacobian
        return gradient, curvature
