"""The probabilities of many circuits and their derivatives, in batches that bound the memory."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.circuits.circuit import Circuit
from rhoscope.gatesets.factoring import Factored, expanded
from rhoscope.gatesets.layout import GateSet, Layout
from rhoscope.gatesets.products import Products

# The most numbers in one array of a batch.
_ROOM = 2**21
# On two qubits the derivative of a product is so large that shorter cores are faster gate by gate.
_LONGEST_EXPANDED = {2: 0, 4: 128}


class _Pieces(NamedTuple):
    """The gates' numbers in distinct pieces, of shape (steps, pieces), and each circuit's piece.

    The identity, which follows the gates in a list of nodes, pads the shorter pieces.
    """

    gates: Array
    places: Array

    @classmethod
    def of(cls, pieces: Sequence[Circuit], chosen: Array, names: Sequence[str]) -> "_Pieces":
        distinct, places = np.unique(chosen, return_inverse=True)
        numbers = {name: place for place, name in enumerate(names)}
        rows = [[numbers[str(gate)] for gate in expanded(pieces[each])] for each in distinct]
        steps = max(map(len, rows))
        return cls(np.array([row + [len(names)] * (steps - len(row)) for row in rows], int).T, places)

    def products(self, matrices: Array) -> Array:
        found = np.broadcast_to(np.eye(matrices.shape[1]), (self.gates.shape[1], *matrices.shape[1:]))
        for nodes in self.gates:
            found = matrices.take(nodes, axis=0) @ found
        return found


def _applied(matrices: Array, vectors: Array) -> Array:
    return np.einsum("cij,cj->ci", matrices, vectors)


def _pulled_back(rows: Array, matrices: Array) -> Array:
    """For a single row, einsum's loop beats a call to BLAS."""
    return np.einsum("cki,cij->ckj", rows, matrices) if rows.shape[1] == 1 else rows @ matrices


class _Passes(NamedTuple):
    """The nodes' matrices, the states before each step and after the last, and the effects at those times."""

    matrices: Array
    states: Array
    rows: Array


class Batch:
    """Circuits that are run together, step by step. One step may be a whole core."""

    def __init__(self, layout: Layout, factored: Factored, circuits: Array) -> None:
        self.circuits, self._layout, names = circuits, layout, factored.names
        self._products = Products(names)
        self._before = _Pieces.of(factored.prefixes, factored.prefix[circuits], names)
        self._after = _Pieces.of(factored.suffixes, factored.suffix[circuits], names)
        cores, places = np.unique(factored.core[circuits], return_inverse=True)
        self._core_nodes = np.array([self._products.add(factored.cores[core]) for core in cores])[places]
        self._is_expanded = factored.core_depths[cores].max() <= _LONGEST_EXPANDED[layout.dim]
        middle = self._core_nodes[None]
        if self._is_expanded:
            pieces = _Pieces.of(factored.cores, factored.core[circuits], names)
            middle = pieces.gates[:, pieces.places]
        before, after = (each.gates[:, each.places] for each in (self._before, self._after))
        self._steps = np.concatenate([before, middle, after])

    @cached_property
    def _tiles(self) -> tuple[Array, Array, int]:
        """Equal tiles of circuits with one core: each tile's node, each circuit's seat, and the size."""
        nodes, places, counts = np.unique(self._core_nodes, return_inverse=True, return_counts=True)
        size = int(np.sort(counts)[len(counts) // 2])
        tiles = -(-counts // size)
        ranks = np.empty(len(places), int)
        ranks[np.argsort(places, kind="stable")] = np.arange(len(places))
        seats = ranks + (size * (tiles.cumsum() - tiles) - (counts.cumsum() - counts))[places]
        return nodes.repeat(tiles), seats, size

    @cached_property
    def _uses(self) -> list[Array]:
        """For each gate, the places in the flattened steps at which it runs outside a core."""
        steps = self._steps.copy()
        if not self._is_expanded:
            steps[len(self._before.gates)] = -1
        return [np.flatnonzero(steps == gate) for gate in range(self._layout.gates)]

    @cached_property
    def _seats_by_gate(self) -> tuple[Array, Array]:
        """The same places together, and their rows in an array of shape (circuits, steps, gates)."""
        uses, (steps, count) = np.concatenate(self._uses), self._steps.shape
        gates = np.arange(len(self._uses)).repeat([len(each) for each in self._uses])
        return uses, (uses % count * steps + uses // count) * len(self._uses) + gates

    def _prepared(self, matrices: Array, state: Array) -> Array:
        """The states along the prefixes, which many circuits share."""
        states = [np.broadcast_to(state, (self._before.gates.shape[1], len(state)))]
        for nodes in self._before.gates:
            states.append(_applied(matrices.take(nodes, axis=0), states[-1]))
        return np.array(states)

    def probabilities(self, parts: GateSet) -> Array:
        matrices = self._products.matrices(parts.gates)
        states = self._prepared(matrices, parts.state)[-1].take(self._before.places, axis=0)
        effects = (parts.effects @ self._after.products(matrices)).take(self._after.places, axis=0)
        return _applied(effects, _applied(matrices.take(self._core_nodes, axis=0), states))

    def _passes(self, parts: GateSet, mixing: Array) -> _Passes:
        (count, width, _), side, start = mixing.shape, self._layout.side, len(self._before.gates)
        matrices, states = self._products.matrices(parts.gates), np.empty((len(self._steps) + 1, count, side))
        states[: start + 1] = self._prepared(matrices, parts.state).take(self._before.places, axis=1)
        for step in range(start, len(self._steps)):
            states[step + 1] = _applied(matrices.take(self._steps[step], axis=0), states[step])
        # No parameter changes a trace, so only the traceless part of each effect counts.
        traceless, rows = (
            np.ascontiguousarray(matrices[:, 1:, 1:]),
            np.empty((len(states), count, width, side - 1)),
        )
        rows[-1] = (mixing.reshape(count * width, -1) @ parts.effects[:-1, 1:]).reshape(count, width, -1)
        for step in reversed(range(len(self._steps))):
            rows[step] = _pulled_back(rows[step + 1], traceless.take(self._steps[step], axis=0))
        return _Passes(matrices, states, rows)

    def _around_cores(self, passes: _Passes) -> tuple[Array, Array, Array]:
        """By tile: the effects after the core, the states before it, and the core's derivatives."""
        (nodes, seats, size), step = self._tiles, len(self._before.gates)
        rows, states = (
            np.zeros((len(nodes) * size, *each.shape[2:])) for each in (passes.rows, passes.states)
        )
        rows[seats], states[seats] = passes.rows[step + 1], passes.states[step]
        slopes = self._products.derivatives(passes.matrices)[nodes].swapaxes(2, 3)
        return rows, states, slopes.reshape(len(nodes), -1, slopes.shape[-1])

    def gradient(self, parts: GateSet, weights: Array) -> Array:
        """That of the sum of `weights` times each circuit's probabilities but the last."""
        _, states, rows = passes = self._passes(parts, weights[:, None])
        later, earlier = rows[1:].reshape(-1, rows.shape[-1]), states[:-1].reshape(-1, states.shape[-1])
        of_gates = np.ravel([later.take(uses, axis=0).T @ earlier.take(uses, axis=0) for uses in self._uses])
        if not self._is_expanded:
            later, earlier, slopes = self._around_cores(passes)
            outer = later.reshape(len(slopes), -1, later.shape[-1]).mT @ earlier.reshape(
                len(slopes), -1, earlier.shape[-1]
            )
            of_gates += outer.ravel() @ slopes.reshape(outer.size, -1)
        return np.concatenate([of_gates, rows[0, :, 0].sum(axis=0), (weights.T @ states[-1]).ravel()])

    def jacobian(self, parts: GateSet, mixing: Array) -> Array:
        """The derivatives of `mixing` times each circuit's probabilities but the last.

        `mixing` has shape (circuits, rows, d − 1), and the result (circuits × rows, parameters).
        """
        layout, (count, width, _), steps, side = (
            self._layout,
            mixing.shape,
            len(self._steps),
            self._layout.side,
        )
        _, states, rows = passes = self._passes(parts, mixing)
        found = np.empty((count, width, layout.size))
        found[..., layout.of_state] = rows[0]
        found[..., layout.of_effects] = np.einsum("ckl,cj->cklj", mixing, states[-1]).reshape(
            count, width, -1
        )
        (uses, seats), by_gate = self._seats_by_gate, np.zeros((count * steps * layout.gates, side))
        by_gate[seats] = states.reshape(-1, side).take(uses, axis=0)
        later = rows[1:].reshape(steps, count, width * (side - 1)).transpose(1, 2, 0)
        summed = (later @ by_gate.reshape(count, steps, layout.gates * side)).reshape(
            count, width, side - 1, -1, side
        )
        found[..., layout.of_gates].reshape(count, width, -1, side - 1, side)[:] = summed.swapaxes(2, 3)
        if not self._is_expanded:
            later, earlier, slopes = self._around_cores(passes)
            outer = np.einsum("cki,cj->ckij", later, earlier).reshape(len(slopes), -1, slopes.shape[1])
            found[..., layout.of_gates] += (
                (outer @ slopes).reshape(len(later), width, -1).take(self._tiles[1], axis=0)
            )
        return found.reshape(count * width, -1)


def _within_room(layout: Layout, factored: Factored, circuits: Array, steps: int) -> Iterator[Array]:
    """These circuits, in runs that keep each germ's lengths together where there is room."""
    cores = factored.core[circuits]
    circuits = circuits[np.lexsort((cores, factored.germs[1][cores]))]
    a_circuit = max((layout.dim - 1) * layout.size, steps * layout.gates * layout.side)
    cores = factored.core[circuits]
    is_new = (np.diff(cores, prepend=-1) != 0) & (factored.core_depths[cores] > _LONGEST_EXPANDED[layout.dim])
    sizes = a_circuit + is_new * 2 * layout.gates * layout.gate_size**2
    yield from np.split(circuits, 1 + np.flatnonzero(np.diff(sizes.cumsum() // _ROOM)))


def batches_of(layout: Layout, factored: Factored, circuits: Array) -> list[Batch]:
    """Circuits go together if their numbers of steps are alike, so that few steps are padding."""
    core_depths = factored.core_depths[factored.core[circuits]]
    is_expanded = core_depths <= _LONGEST_EXPANDED[layout.dim]
    steps = factored.plain_depths[circuits] + np.where(is_expanded, core_depths, 1)
    classes = 2 * np.ceil(np.log2(np.maximum(steps, 16))) + (is_expanded & (layout.dim > 2))
    return [
        Batch(layout, factored, run)
        for each in np.unique(classes)
        for run in _within_room(layout, factored, circuits[classes == each], steps[classes == each].max())
    ]
