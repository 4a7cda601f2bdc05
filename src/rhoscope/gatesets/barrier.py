"""Minimising a quadratic model over completely positive gate sets, by a primal-dual interior-point method.

The Choi matrices, the state and the effects are the blocks X, and each has a dual matrix Z. The steps follow
XZ = μ towards μ = 0, with Mehrotra's predictor and corrector. Σ tr XZ bounds what is left to gain.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.gatesets.layout import Layout, choi_basis, combination, coordinates, pauli_basis

# The Choi matrices, and then the state with the effects. Each is a stack of equal matrices.
Blocks = list[Array]
_TO_THE_BOUNDARY = 0.9
_SHORT, _LIFT = 0.3, 4
_MOST_STEPS = 30
# An eigenvalue is about μ over its dual, and must stay well above rounding.
_LEAST_EIGENVALUE = 1e-12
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


def _inverse_roots(blocks: Blocks, duals: Blocks) -> Blocks:
    return [np.linalg.inv(np.linalg.cholesky(np.array(pair))) for pair in zip(blocks, duals, strict=True)]


class _Direction(NamedTuple):
    """A step, its changes of X and of Z, and the multiple of it that would reach the boundary."""

    step: Array
    changes: Blocks
    moves: Blocks
    reach: float


class _Newton:
    """The equations of one step."""

    def __init__(
        self, layout: Layout, roots: Blocks, duals: Blocks, gradient: Array, curvature: Array
    ) -> None:
        self._layout, self._roots, self._duals, self._gradient = layout, roots, duals, gradient
        self.inverses = [dagger(roots[0]) @ roots[0] for roots in self._roots]
        self._solve = solver_for(_with_barrier(layout, curvature, self.inverses, duals))

    def towards(self, wanted: Blocks) -> _Direction:
        """The step to Z = `wanted`."""
        step = self._solve(_gradient(self._layout, wanted) - self._gradient)
        changes, moves, least = blocks_of(self._layout, step, is_change=True), [], -1e-9
        for place, (change, dual) in enumerate(zip(changes, self._duals, strict=True)):
            move = wanted[place] - dual - self.inverses[place] @ change @ dual
            moves.append((move + dagger(move)) / 2)
            roots = self._roots[place]
            least = min(
                least, np.linalg.eigvalsh(roots @ np.array([change, moves[-1]]) @ dagger(roots)).min()
            )
        return _Direction(step, changes, moves, -1 / least)


class Barrier:
    """It keeps the dual matrices, so that the next model starts where the last one ended.

    Attributes:
        order: The number of eigenvalues that it keeps positive.
        gap: What the last model might still have gained, as far as rounding lets that be pursued.
    """

    def __init__(self, layout: Layout, vector: Array) -> None:
        self._layout = layout
        self._duals = [np.linalg.inv(each) for each in blocks_of(layout, vector)]
        self.order = sum(each.shape[0] * each.shape[1] for each in self._duals)
        self.gap = float(self.order)

    def _corrected(self, newton: _Newton, blocks: Blocks, least_gap: float, is_creeping: bool) -> _Direction:
        gap, predicted = _gap(blocks, self._duals), newton.towards([0 * each for each in blocks])
        share = min(predicted.reach, 1)
        ratio = (
            _gap(_moved(blocks, predicted.changes, share), _moved(self._duals, predicted.moves, share)) / gap
        )
        # Short steps creep along the boundary, and a larger μ lifts them off it.
        factor = _LIFT if is_creeping else max(ratio**2, (1 - share) ** 2)
        weight = max(factor * gap, least_gap / 2) / self.order
        parts = zip(newton.inverses, predicted.changes, predicted.moves, strict=True)
        return newton.towards(
            [weight * inverse - share**2 * inverse @ change @ move for inverse, change, move in parts]
        )

    def minimise(self, vector: Array, gradient: Array, curvature: Array, least_gap: float) -> Array:
        """The step from `vector`. It stops at `least_gap`, or once it has nearly all of the gain."""
        total, blocks, unsolved, share = np.zeros_like(vector), blocks_of(self._layout, vector), 1.0, 1.0
        rounding = self.order * _LEAST_EIGENVALUE * max(np.abs(each).max() for each in self._duals)
        # Should rounding still spoil a factorisation, the last good point stands.
        with suppress(np.linalg.LinAlgError):
            roots = _inverse_roots(blocks, self._duals)
            for _ in range(_MOST_STEPS):
                newton = _Newton(self._layout, roots, self._duals, gradient + curvature @ total, curvature)
                step, changes, moves, reach = self._corrected(
                    newton, blocks, least_gap + rounding, share < _SHORT
                )
                share = min(1, _TO_THE_BOUNDARY * reach)
                blocks, duals = _moved(blocks, changes, share), _moved(self._duals, moves, share)
                roots = _inverse_roots(blocks, duals)
                total, self._duals, unsolved = total + share * step, duals, unsolved * (1 - share)
                self.gap = max(_gap(blocks, duals) - rounding, least_gap / 2)
                gain = -(gradient + curvature @ total / 2) @ total
                if unsolved < 0.03 and self.gap < max(least_gap, 0.1 * gain):
                    break
        return total
