"""Keeping a gate set completely positive: a primal-dual barrier on its Choi matrices, state and effects."""

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.gatesets.layout import Layout, choi_basis, combination, coordinates, pauli_basis

# The Choi matrices, and then the state with the effects. Each is a stack of equal matrices.
Blocks = tuple[Array, Array]
_TO_THE_BOUNDARY = 0.97


def blocks_of(layout: Layout, vector: Array, *, is_change: bool = False) -> Blocks:
    gates, state, effects = layout.parts(vector, is_change=is_change)
    return (
        combination(gates.reshape(len(gates), -1), choi_basis(layout.dim)),
        combination(np.concatenate([state[None], effects]), pauli_basis(layout.dim)),
    )


def log_determinant(layout: Layout, vector: Array) -> float:
    """Minus infinity unless every block is positive definite."""
    values = np.concatenate([np.linalg.eigvalsh(each).ravel() for each in blocks_of(layout, vector)])
    return float(np.log(values).sum()) if values.min() > 0 else -np.inf


def _gradient(layout: Layout, blocks: Blocks) -> Array:
    """That of Σ tr(block × X), for the gate set's own blocks X."""
    gates = coordinates(blocks[0], choi_basis(layout.dim)[layout.side :])
    state, *effects, last = coordinates(blocks[1], pauli_basis(layout.dim))
    return np.concatenate([gates.ravel(), state[1:], *(each - last for each in effects)])


def _sandwiches(left: Array, right: Array, basis: Array) -> Array:
    """Re tr(Bᵢ L Bⱼ R) for each pair L, R."""
    count, side = len(left), basis.shape[1]
    products = (left[:, None] @ (basis.reshape(-1, side) @ right).reshape(count, *basis.shape))
    return coordinates(products, basis)


def _inverse_root(blocks: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(blocks))


def _reach(roots: list[Array], changes: Blocks) -> float:
    """The share of a step that stays inside the cone."""
    pairs = zip(roots, changes, strict=True)
    least = min(np.linalg.eigvalsh(root @ change @ dagger(root))[:, 0].min() for root, change in pairs)
    return _TO_THE_BOUNDARY / max(-least, _TO_THE_BOUNDARY)


class Barrier:
    """−μ Σ log det X, with the dual matrices Z that make its Newton steps long. On its path, XZ = μ."""

    def __init__(self, layout: Layout, vector: Array, weight: float) -> None:
        self._layout, self.weight = layout, weight
        gates, others = blocks_of(layout, vector)
        self._duals = weight * np.linalg.inv(gates), weight * np.linalg.inv(others)

    def _add_curvature(self, curvature: Array, inverses: Blocks) -> None:
        layout, side = self._layout, self._layout.side
        for place, block in enumerate(_sandwiches(inverses[0], self._duals[0], choi_basis(layout.dim)[side:])):
            curvature[layout.of_gate(place), layout.of_gate(place)] += block
        state, *effects, last = _sandwiches(inverses[1], self._duals[1], pauli_basis(layout.dim))
        curvature[layout.of_state, layout.of_state] += state[1:, 1:]
        of_effects = curvature[layout.of_effects, layout.of_effects]
        of_effects += np.tile(last, (len(effects), len(effects)))
        for place, block in enumerate(effects):
            of_effects[place * side : (place + 1) * side, place * side : (place + 1) * side] += block

    def step(self, vector: Array, gradient: Array, curvature: Array) -> tuple[Array, float, float]:
        """A Newton step on a cost with this barrier, the share of it that was taken, and its full gain."""
        layout, weight = self._layout, self.weight
        roots = [_inverse_root(each) for each in blocks_of(layout, vector)]
        inverses = dagger(roots[0]) @ roots[0], dagger(roots[1]) @ roots[1]
        self._add_curvature(total := curvature.copy(), inverses)
        force = weight * _gradient(layout, inverses) - gradient
        step = solve_positive(total, force)
        changes = blocks_of(layout, step, is_change=True)
        moves = []
        for inverse, change, dual in zip(inverses, changes, self._duals, strict=True):
            product = inverse @ change @ dual
            moves.append(weight * inverse - dual - (product + dagger(product)) / 2)
        share = _reach(roots, changes)
        dual_share = _reach([_inverse_root(each) for each in self._duals], (moves[0], moves[1]))
        self._duals = self._duals[0] + dual_share * moves[0], self._duals[1] + dual_share * moves[1]
        return share * step, min(share, dual_share), float(force @ step) / 2


def solve_positive(matrix: Array, right: Array) -> Array:
    """It overwrites the matrix. SciPy's Cholesky solver repays its loading only on two qubits."""
    if len(matrix) < 200:
        return np.linalg.solve(matrix, right)
    from scipy.linalg import cho_factor, cho_solve

    return cho_solve(cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False), right, check_finite=False)
