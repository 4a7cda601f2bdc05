"""The basis to measure next, as a lab would set it."""

from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.files import FORMAT_KEY
from rhoscope.core.text import decimal
from rhoscope.states.metrics import bloch_coordinates

_BASIS_FORMAT = 1


def proposal_of(basis: Array, among: str) -> dict[str, Any]:
    """As plain values. A product basis also gives each qubit's axis, and a Pauli basis its setting."""
    proposal: dict[str, Any] = {
        FORMAT_KEY: _BASIS_FORMAT,
        "basis": {"real": basis.real.tolist(), "imag": basis.imag.tolist()},
    }
    if among != "any":
        axes = np.array(
            [bloch_coordinates(basis[:, 0], qubit) for qubit in range(len(basis).bit_length() - 1)]
        )
        proposal["axes"] = axes.round(12).tolist()
        if among == "pauli":
            proposal["setting"] = "".join("XYZ"[axis] for axis in axes.argmax(axis=1))
    return proposal


def proposal_in_words(proposal: dict[str, Any]) -> str:
    if "setting" in proposal:
        return proposal["setting"]
    lines = (
        f"qubit {index} along ({', '.join(map(decimal, axis))})"
        for index, axis in enumerate(proposal.get("axes", ()))
    )
    return "\n".join(lines) or "a basis with its kets in columns"
