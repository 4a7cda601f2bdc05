"""Minimising a quadratic model over completely positive gate sets, by a primal-dual interior-point method.

The Choi matrices, the state and the effects are the blocks X, and each has a dual matrix Z. The steps follow
XZ = μ towards μ = 0, with Mehrotra's predictor and corrector. Σ tr XZ bounds what is left to gain.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.gatesets.layout import Layout, choi_basis, combination, coordinates, pauli_basis

# The Choi matrices, and then the state with the effects. Each is a stack of equal matrices.
Blocks = list[Array]
_TO_THE_BOUNDARY = 0.9
_SHORT, _LIFT = 0.3, 4
_MOST_STEPS = 30
_LARGEST_WITHOUT_SCIPY = 200


def solver_for(matrix: Array) -> Callable[[Array], Array]:
    """For a positive matrix, which it may overwrite. Only two qubits repay the loading of SciPy."""
    if len(matrix) <= _LARGEST_WITHOUT_SCIPY:
        return partial(np.linalg.solve, matrix)
    from scipy.linalg import cho_factor, cho_solve

    factor = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    return partial(cho_solve, factor, check_finite=False)


def blocks_of(layout: Layout, vector: Array, *, is_change: bool = False) -> Blocks:
    gates, state, effects = layout.parts(vector, is_change=is_change)
    return [
        combination(gates.reshape(len(gates), -1), choi_basis(layout.dim)),
        combination(np.concatenate([state[None], effects]), pauli_basis(layout.dim)),
    ]


def is_positive(layout: Layout, vector: Array) -> bool:
    return all(np.linalg.eigvalsh(each).min() > 0 for each in blocks_of(layout, vector))


def _gradient(layout: Layout, blocks: Blocks) -> Array:
    """That of Σ tr(block × X)."""
    gates = coordinates(blocks[0], choi_basis(layout.dim)[layout.side :])
    others = coordinates(blocks[1], pauli_basis(layout.dim))
    return np.concatenate([gates.ravel(), others[0, 1:], (others[1:-1] - others[-1]).ravel()])


def _sandwiches(left: Array, right: Array, basis: Array) -> Array:
    """Re tr(Bᵢ L Bⱼ R) for each pair L, R."""
    products = (basis.reshape(-1, basis.shape[1]) @ right).reshape(len(left), *basis.shape)
    return coordinates(left[:, None] @ products, basis)


def _with_barrier(layout: Layout, curvature: Array, inverses: Blocks, duals: Blocks) -> Array:
    total, side = curvature.copy(), layout.side
    for place, block in enumerate(_sandwiches(inverses[0], duals[0], choi_basis(layout.dim)[side:])):
        total[layout.of_gate(place), layout.of_gate(place)] += block
    state, *effects, last = _sandwiches(inverses[1], duals[1], pauli_basis(layout.dim))
    total[layout.of_state, layout.of_state] += state[1:, 1:]
    of_effects = total[layout.of_effects, layout.of_effects]
    of_effects += np.tile(last, (len(effects), len(effects)))
    for place, block in enumerate(effects):
        of_effects[place * side : (place + 1) * side, place * side : (place + 1) * side] += block
    return total


def _gap(blocks: Blocks, duals: Blocks) -> float:
    return float(sum(np.vdot(block, dual).real for block, dual in zip(blocks, duals, strict=True)))


def _moved(blocks: Blocks, changes: Blocks, share: float) -> Blocks:
    return [block + share * change for block, change in zip(blocks, changes, strict=True)]


class _Newton:
    """The equations of one step."""

    def __init__(
        self, layout: Layout, blocks: Blocks, duals: Blocks, gradient: Array, curvature: Array
    ) -> None:
        self._layout, self._duals, self._gradient = layout, duals, gradient
        pairs = [np.stack(pair) for pair in zip(blocks, duals, strict=True)]
        self._roots = [np.linalg.inv(np.linalg.cholesky(pair)) for pair in pairs]
        self.inverses = [dagger(roots[0]) @ roots[0] for roots in self._roots]
        self._solve = solver_for(_with_barrier(layout, curvature, self.inverses, duals))

    def towards(self, wanted: Blocks) -> tuple[Array, Blocks, Blocks, float]:
        """The step to Z = `wanted`, its changes of X and of Z, and how much of it would reach the boundary."""
        step = self._solve(_gradient(self._layout, wanted) - self._gradient)
        changes, moves, least = blocks_of(self._layout, step, is_change=True), [], -1e-9
        for place, (change, dual) in enumerate(zip(changes, self._duals, strict=True)):
            move = wanted[place] - dual - self.inverses[place] @ change @ dual
            moves.append((move + dagger(move)) / 2)
            roots = self._roots[place]
            least = min(
                least, np.linalg.eigvalsh(roots @ np.stack([change, moves[-1]]) @ dagger(roots)).min()
            )
        return step, changes, moves, -1 / least


class Barrier:
    """It keeps the dual matrices, so that the next model starts where the last one ended."""

    def __init__(self, layout: Layout, vector: Array) -> None:
        self._layout = layout
        self._duals = [np.linalg.inv(each) for each in blocks_of(layout, vector)]
        self.order = sum(each.shape[0] * each.shape[1] for each in self._duals)
        self.gap = float(self.order)
        self.steps = 0

    def minimise(self, vector: Array, gradient: Array, curvature: Array, least_gap: float) -> Array:
        """The step from `vector`. It stops at `least_gap`, or when it has nearly all that there is to gain."""
        total, blocks, unsolved = np.zeros_like(vector), blocks_of(self._layout, vector), 1.0
        self.gap, last_share = _gap(blocks, self._duals), 1.0
        for _ in range(_MOST_STEPS):
            newton = _Newton(self._layout, blocks, self._duals, gradient + curvature @ total, curvature)
            _, changes, moves, reach = newton.towards([0 * each for each in blocks])
            share = min(reach, 1)
            ratio = _gap(_moved(blocks, changes, share), _moved(self._duals, moves, share)) / self.gap
            # Short steps creep along the boundary, and a larger μ lifts them off it.
            factor = _LIFT if last_share < _SHORT else max(ratio**2, (1 - share) ** 2)
            weight = max(factor * self.gap, least_gap / 2) / self.order
            wanted = [
                weight * inverse - share**2 * inverse @ change @ move
                for inverse, change, move in zip(newton.inverses, changes, moves, strict=True)
            ]
            step, changes, moves, reach = newton.towards(wanted)
            last_share = share = min(1, _TO_THE_BOUNDARY * reach)
            total += share * step
            blocks, self._duals = _moved(blocks, changes, share), _moved(self._duals, moves, share)
            self.gap, unsolved = _gap(blocks, self._duals), unsolved * (1 - share)
            self.steps += 1
            gain = -(gradient + curvature @ total / 2) @ total
            if unsolved < 0.03 and self.gap < max(least_gap, 0.1 * gain):
                break
        return total
