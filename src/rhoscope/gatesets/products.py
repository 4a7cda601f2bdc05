"""The transfer matrices of repeated germs and their derivatives, by repeated squaring."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.circuits.circuit import Circuit


class Products:
    """A list of nodes: the gates, the identity, and then products of two earlier nodes, each formed once."""

    def __init__(self, names: Sequence[str]) -> None:
        self._gates = {name: place for place, name in enumerate(names)}
        self._identity = len(names)
        self._pairs: dict[tuple[int, int], int] = {}
        self._powers: dict[tuple[int, int], int] = {}
        self._heights = [0] * (len(names) + 1)
        self._levels: list[Array] | None = None

    def __len__(self) -> int:
        return len(self._heights)

    def _product(self, first: int, second: int) -> int:
        if self._identity in (first, second):
            return first + second - self._identity
        if (first, second) not in self._pairs:
            self._pairs[first, second], self._levels = len(self), None
            self._heights.append(1 + max(self._heights[first], self._heights[second]))
        return self._pairs[first, second]

    def _power(self, node: int, times: int) -> int:
        if times < 2:
            return node if times else self._identity
        if (node, times) not in self._powers:
            half = self._power(node, times // 2)
            square = self._product(half, half)
            self._powers[node, times] = self._product(square, node) if times % 2 else square
        return self._powers[node, times]

    def add(self, circuit: Circuit) -> int:
        """The node that runs this circuit."""
        if len(circuit) > 1:
            half = len(circuit) // 2
            return self._product(self.add(circuit[:half]), self.add(circuit[half:]))
        if not circuit:
            return self._identity
        step = circuit[0]
        return self._gates[step] if isinstance(step, str) else self._power(self.add(step.body), step.times)

    def _by_height(self) -> list[Array]:
        """Rows of nodes, their first factors and their second. Those of one height are formed together."""
        if self._levels is None:
            table = np.array([(node, *pair) for pair, node in self._pairs.items()], int).reshape(-1, 3)
            heights = np.array(self._heights)[table[:, 0]]
            self._levels = [table[heights == height].T for height in range(1, max(self._heights) + 1)]
        return self._levels

    def matrices(self, gates: Array) -> Array:
        found = np.empty((len(self), *gates.shape[1:]))
        found[: len(gates)], found[len(gates)] = gates, np.eye(gates.shape[1])
        for nodes, first, second in self._by_height():
            found[nodes] = found[second] @ found[first]
        return found

    def derivatives(self, matrices: Array) -> Array:
        """Of shape (nodes, row, parameter of the gates, column), less each first row, which is constant."""
        side, gates = matrices.shape[1], self._identity
        size = (side - 1) * side
        found = np.empty((len(self), side - 1, gates * size, side))
        found[: gates + 1] = 0
        for gate in range(gates):
            found[gate, :, gate * size : (gate + 1) * size] = np.eye(size).reshape(-1, side, size).mT
        for nodes, first, second in self._by_height():
            late = found[second].reshape(len(nodes), -1, side) @ matrices[first]
            early = matrices[second, 1:, 1:] @ found[first].reshape(len(nodes), side - 1, -1)
            early += late.reshape(early.shape)
            found[nodes] = early.reshape(-1, *found.shape[1:])
        return found
