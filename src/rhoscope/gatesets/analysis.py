"""What follows from the counts once a gate set is fitted. Each part is computed when first needed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.gatesets.barrier import Barrier
from rhoscope.gatesets.factoring import Factored
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.layout import (
    GateSet,
    Layout,
    choi_basis,
    combination,
    coordinates,
    depolarised,
    ideal_set,
)
from rhoscope.gatesets.linearised import Linearised
from rhoscope.gatesets.misfit import Misfit
from rhoscope.gatesets.preparing import outcome_order
from rhoscope.gatesets.problem import Problem

# A gate's errors may be zero in a direction that the gauge fixes. This share of the largest stands in.
_LEAST_VARIANCE = 1e-10
_REFIT_GAP = 0.05


@dataclass(frozen=True, eq=False)
class Setup:
    """The counts and their targets. The effects are in the `order` that the counts turn out to have."""

    problem: Problem
    unitaries: list[Array]
    targets: GateSet
    order: Array
    gauge: Gauge

    @classmethod
    def of(cls, data: CircuitCounts, unitaries: Mapping[str, Array]) -> "Setup":
        layout, targets = Layout(2**data.qubits, len(unitaries)), ideal_set(list(unitaries.values()))
        factored = Factored.of(data.circuits, list(unitaries))
        problem = Problem(layout, factored, data.counts, np.arange(len(data.counts)))
        order = outcome_order(problem, targets)
        targets = targets._replace(effects=targets.effects[order])
        return cls(problem, list(unitaries.values()), targets, order, Gauge.of(layout, targets))


def choi_states(transfers: Array, dim: int) -> Array:
    """At unit trace, from a stack of Pauli transfer matrices."""
    return combination(transfers.reshape(*transfers.shape[:-2], -1), choi_basis(dim)) / dim


@dataclass(frozen=True, eq=False)
class SetAnalysis:
    setup: Setup
    vector: Array
    positive: bool
    with_excess: bool

    @property
    def layout(self) -> Layout:
        return self.setup.problem.layout

    @cached_property
    def model(self) -> Linearised:
        return Linearised(self.setup.problem, self.setup.gauge, self.vector)

    @cached_property
    def misfit(self) -> Misfit:
        return Misfit(self.model, self.setup.unitaries, self.positive)

    @property
    def is_widened(self) -> bool:
        return self.with_excess and self.misfit.fails

    @property
    def covariance(self) -> Array:
        return self.misfit.covariance if self.with_excess else self.model.covariance

    @cached_property
    def _open_division(self) -> Array:
        """Half the change if the whole SPAM error were the preparation's, which scales relaxation."""
        fitted, targets = self.layout.parts(self.vector), self.setup.targets
        pairs = (fitted.state[1:], targets.state[1:]), (fitted.effects[:, 1:], targets.effects[:, 1:])
        contrast = np.prod([np.vdot(found, ideal) / np.vdot(ideal, ideal) for found, ideal in pairs])
        change = np.zeros_like(fitted.gates)
        change[:, :, 0] = fitted.gates[:, :, 0] * (1 - np.clip(contrast, 0, 1)) / 4
        return self.layout.vector(fitted._replace(gates=change))

    def _principal_errors(self, place: int) -> tuple[Array, Array]:
        own = self.layout.of_gate(place)
        variances, axes = np.linalg.eigh(
            self.covariance[own, own] + np.outer(*[self._open_division[own]] * 2)
        )
        return np.maximum(variances, _LEAST_VARIANCE * variances[-1]), axes

    def errors_of_gate(self, place: int) -> tuple[Array, Array]:
        """Its unbiased Choi state, and a stack of independent errors of that."""
        layout, (variances, axes) = self.layout, self._principal_errors(place)
        deviations = combination((axes * np.sqrt(variances)).T, choi_basis(layout.dim)[layout.side :])
        return choi_states(layout.parts(self.model.centre).gates[place], layout.dim), deviations / layout.dim

    def nearest_positive(self, place: int, states: Array) -> Array:
        """For each Choi state of this gate, the completely positive one that is fewest errors away."""
        layout, (variances, axes) = Layout(self.layout.dim, 1), self._principal_errors(place)
        own, fitted = layout.of_gate(0), self.layout.parts(self.vector)
        start = layout.vector(depolarised(fitted._replace(gates=fitted.gates[place : place + 1]), 0.02))
        curvature, found = np.eye(layout.size), []
        curvature[own, own] = (axes / variances) @ axes.T
        for wanted in coordinates(layout.dim * states, choi_basis(layout.dim)[layout.side :]):
            barrier, vector = Barrier(layout, start), start
            for _ in range(10):
                gradient = curvature[:, own] @ (vector[own] - wanted)
                vector = vector + barrier.minimise(vector, gradient, curvature, _REFIT_GAP)
                if barrier.gap < _REFIT_GAP:
                    break
            found.append(layout.parts(vector).gates[0])
        return choi_states(np.array(found), layout.dim)

    def spam_error(self, vector: Array) -> tuple[float, Array]:
        """The chance of a wrong outcome from the empty circuit, and its gradient."""
        layout, right = self.layout, int(np.argmin(self.setup.order))
        gates, state, effects = layout.parts(vector)
        slopes = np.outer(np.arange(layout.dim) == right, state)
        gradient = layout.vector(GateSet(0 * gates, effects[right], slopes - slopes[-1]))
        return 1 - float(effects[right] @ state), -gradient
