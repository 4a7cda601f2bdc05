"""The gauge: G → SGS⁻¹, ρ → Sρ and E → ES⁻¹ change no probability.

We choose the one in which no small change of gauge at the targets would bring the estimate closer to them.
That is a linear condition. The state and the effects have almost no weight in the distance, so they decide
only what the gates leave open, which is mostly how errors divide between preparation and readout.
"""

from dataclasses import dataclass

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.layout import GateSet, Layout, rotation_generators

_WEIGHT_OF_STATE_AND_EFFECTS = 1e-4


def gauge_directions(layout: Layout, parts: GateSet) -> Array:
    """The changes that each generator of S makes, of shape (generators, parameters)."""
    generators = np.eye(layout.side**2)[layout.side :].reshape(-1, layout.side, layout.side)
    gates = generators[:, None] @ parts.gates - parts.gates @ generators[:, None]
    return layout.vector(GateSet(gates, generators @ parts.state, -parts.effects @ generators))


def _conditions(layout: Layout, directions: Array) -> tuple[Array, Array]:
    """Orthonormal rows that vanish where these directions lead no nearer, and their weights."""
    weighted = directions.copy()
    weighted[:, layout.of_gates.stop :] *= _WEIGHT_OF_STATE_AND_EFFECTS
    # The last effect is no parameter, but counts too. All of them together weigh as much as the state.
    effects = weighted[:, layout.of_effects].reshape(len(weighted), -1, layout.side)
    effects[:] = (effects + effects.sum(axis=1, keepdims=True)) / layout.dim
    values, vectors = np.linalg.eigh(weighted @ weighted.T)
    kept = values > 1e-4 * _WEIGHT_OF_STATE_AND_EFFECTS**2
    lengths = np.sqrt(values[kept])
    return (vectors[:, kept] / lengths).T @ weighted, lengths.clip(max=1)


@dataclass(frozen=True, eq=False)
class Gauge:
    """The condition is `rows @ (vector − target) = 0`.

    Attributes:
        weights: Near 1 for a row that the gates decide, and small if only the state and the effects do.
        is_unitary: Whether a unitary S can meet that row's condition, and so keep the set positive.
    """

    target: Array
    rows: Array
    weights: Array
    is_unitary: Array

    @classmethod
    def of(cls, layout: Layout, targets: GateSet) -> "Gauge":
        directions = gauge_directions(layout, targets)
        turns = rotation_generators(layout.dim)[:, 1:].reshape(layout.side - 1, -1)
        basis = np.linalg.qr(turns.T, mode="complete")[0].T
        unitary, others = (_conditions(layout, part @ directions) for part in np.split(basis, [len(turns)]))
        rows, weights = (np.concatenate(pair) for pair in zip(unitary, others, strict=True))
        return cls(layout.vector(targets), rows, weights, np.arange(len(rows)) < len(unitary[0]))

    def curvature(self, stiffness: Array | float) -> Array:
        return (stiffness * self.rows.T) @ self.rows

    def offset(self, vector: Array) -> Array:
        return self.rows @ (vector - self.target)
