"""The ways in which real gates tend to change during a run, or along a circuit."""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.layout import GateSet, Layout, coordinates, pauli_basis
from rhoscope.measurements.pauli_algebra import string_of


class Changes(NamedTuple):
    """Changes of the parameters as columns, and each in words."""

    columns: Array
    words: list[str]


def likely_changes(layout: Layout, parts: GateSet, names: tuple[str, ...]) -> Changes:
    """The decay and each rotation of each gate, the same for all gates at once, and the readout's errors."""
    basis, side, qubits = pauli_basis(layout.dim), layout.side, layout.dim.bit_length() - 1
    commutators = -1j * (basis[1:, None] @ basis - basis @ basis[1:, None])
    generators = np.concatenate([-np.eye(side)[None], coordinates(commutators, basis).mT])[:, 1:]
    kinds = ["the decay", *(f"the {string_of(code, qubits)} rotation" for code in range(1, side))]
    rows = np.zeros((layout.gates + 1, side, layout.size))
    for place, gate in enumerate(parts.gates):
        rows[[place, -1], :, layout.of_gate(place)] = (generators @ gate).reshape(side, -1)
    of_readout = np.zeros((layout.dim, layout.size))
    of_readout[0, layout.of_state] = parts.state[1:]
    of_readout[np.arange(1, layout.dim), layout.of_effects.start + side * np.arange(layout.dim - 1)] = 1
    words = [f"{kind} of {name}" for name in (*names, "all gates") for kind in kinds]
    words += ["the error of preparation or readout"] * layout.dim
    return Changes(np.concatenate([rows.reshape(-1, layout.size), of_readout]).T, words)
