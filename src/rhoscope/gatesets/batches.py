"""The probabilities of many circuits and their derivatives, in batches that bound the memory."""

from collections.abc import Iterator, Sequence
from functools import cached_property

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


def _padded(pieces: Sequence[Circuit], chosen: Array, names: Sequence[str]) -> Array:
    """The numbers of the chosen pieces' gates, of shape (steps, circuits). The identity fills the gaps."""
    distinct, places = np.unique(chosen, return_inverse=True)
    numbers = {name: place for place, name in enumerate(names)}
    rows = [[numbers[str(gate)] for gate in expanded(pieces[each])] for each in distinct]
    steps = max(map(len, rows))
    return np.array([row + [len(names)] * (steps - len(row)) for row in rows], int)[places].T


def _applied(matrices: Array, vectors: Array) -> Array:
    return np.einsum("cij,cj->ci", matrices, vectors)


def _pulled_back(rows: Array, matrices: Array) -> Array:
    """For a single row, einsum's loop beats a call to BLAS."""
    return np.einsum("cki,cij->ckj", rows, matrices) if rows.shape[1] == 1 else rows @ matrices


class Batch:
    """Circuits that are run together, step by step. One step may be a whole core."""

    def __init__(self, layout: Layout, factored: Factored, circuits: Array) -> None:
        self.circuits, self._layout, names = circuits, layout, factored.names
        self._products = Products(names)
        before = _padded(factored.prefixes, factored.prefix[circuits], names)
        after = _padded(factored.suffixes, factored.suffix[circuits], names)
        cores, places = np.unique(factored.core[circuits], return_inverse=True)
        self._core_step = None
        if factored.core_depths[cores].max() <= _LONGEST_EXPANDED[layout.dim]:
            middle = _padded(factored.cores, factored.core[circuits], names)
        else:
            middle = np.array([self._products.add(factored.cores[core]) for core in cores])[None, places]
            self._core_step = len(before)
        self._steps = np.concatenate([before, middle, after])

    @cached_property
    def _tiles(self) -> tuple[Array, Array, int]:
        """Equal tiles of circuits with one core: each tile's node, each circuit's seat, and the size."""
        nodes, places, counts = np.unique(
            self._steps[self._core_step], return_inverse=True, return_counts=True
        )
        size = int(np.median(counts))
        tiles = -(-counts // size)
        ranks = np.empty(len(places), int)
        ranks[np.argsort(places, kind="stable")] = np.arange(len(places))
        seats = ranks + (size * (tiles.cumsum() - tiles) - (counts.cumsum() - counts))[places]
        return nodes.repeat(tiles), seats, size

    @cached_property
    def _gate_of_step(self) -> Array:
        """Of shape (circuits, steps, gates, 1): 1 where that gate is that step, outside a core."""
        is_gate = self._steps.T[..., None] == np.arange(self._layout.gates)
        if self._core_step is not None:
            is_gate[:, self._core_step] = False
        return is_gate[..., None].astype(float)

    def _states(self, matrices: Array, state: Array) -> Array:
        """Before each step and after the last, of shape (steps + 1, circuits, d²)."""
        states = np.empty((len(self._steps) + 1, len(self.circuits), len(state)))
        states[0] = state
        for step, nodes in enumerate(self._steps):
            states[step + 1] = _applied(matrices.take(nodes, axis=0), states[step])
        return states

    def probabilities(self, parts: GateSet) -> Array:
        return self._states(self._products.matrices(parts.gates), parts.state)[-1] @ parts.effects.T

    def _through_core(self, matrices: Array, rows: Array, states: Array) -> Array:
        nodes, seats, size = self._tiles
        slopes = self._products.derivatives(matrices)[nodes].swapaxes(2, 3)
        slopes = slopes.reshape(len(nodes), -1, slopes.shape[-1])
        outer = np.zeros((len(nodes) * size, *rows.shape[1:], states.shape[1]))
        outer[seats] = np.einsum("cki,cj->ckij", rows, states)
        found = outer.reshape(len(nodes), -1, slopes.shape[1]) @ slopes
        return found.reshape(len(outer), rows.shape[1], -1).take(seats, axis=0)

    def jacobian(self, parts: GateSet, mixing: Array) -> Array:
        """The derivatives of `mixing` times each circuit's probabilities but the last.

        `mixing` has shape (circuits, rows, d − 1), and the result (circuits × rows, parameters).
        """
        layout, (count, width, _), steps = self._layout, mixing.shape, len(self._steps)
        matrices, side = self._products.matrices(parts.gates), layout.side
        states = self._states(matrices, parts.state)
        # No parameter changes a trace, so only the traceless part of each effect counts.
        traceless = np.ascontiguousarray(matrices[:, 1:, 1:])
        rows = np.empty((steps + 1, count, width, side - 1))
        rows[-1] = (mixing.reshape(count * width, -1) @ parts.effects[:-1, 1:]).reshape(count, width, -1)
        for step in reversed(range(steps)):
            rows[step] = _pulled_back(rows[step + 1], traceless.take(self._steps[step], axis=0))
        found = np.empty((count, width, layout.size))
        found[..., layout.of_state] = rows[0]
        found[..., layout.of_effects] = np.einsum("ckl,cj->cklj", mixing, states[-1]).reshape(
            count, width, -1
        )
        by_gate = np.einsum("ctgx,tcj->ctgj", self._gate_of_step, states[:-1]).reshape(
            count, steps, -1 if steps else 0
        )
        of_gates = found[..., layout.of_gates].reshape(count, width, layout.gates, side - 1, side)
        summed = rows[1:].reshape(steps, count, width * (side - 1)).transpose(1, 2, 0) @ by_gate
        of_gates[:] = (
            summed.reshape(count, width, side - 1, layout.gates, side).swapaxes(2, 3) if steps else 0
        )
        if (core := self._core_step) is not None:
            found[..., layout.of_gates] += self._through_core(matrices, rows[core + 1], states[core])
        return found.reshape(count * width, -1)


def _within_room(layout: Layout, factored: Factored, circuits: Array, steps: int) -> Iterator[Array]:
    """These circuits, in runs that keep each germ's lengths together where there is room."""
    cores = factored.core[circuits]
    circuits = circuits[np.lexsort((cores, factored.germs[1][cores]))]
    a_circuit = max((layout.dim - 1) * layout.size, steps * layout.gates * layout.side)
    sizes = np.full(len(circuits), a_circuit)
    cores = factored.core[circuits]
    is_new = (np.diff(cores, prepend=-1) != 0) & (factored.core_depths[cores] > _LONGEST_EXPANDED[layout.dim])
    sizes += is_new * 2 * layout.gates * layout.gate_size**2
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
