"""Plans of any size as Qiskit gates, and the single shots that come back from them.

A setting of unitaries is labelled `axes_` and then, in hexadecimal, the two angles of each qubit's axis.
So its result, too, needs nothing else to be read.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError
from rhoscope.core.findings import Finding
from rhoscope.data.shot_arrays import checked_plan
from rhoscope.data.shots import Shots
from rhoscope.shadows.designs import spelled
from rhoscope.shadows.table import bloch_axes, unitaries_along

OWN_MEASUREMENTS = Finding(
    "own-measurements",
    "the circuit has classical bits of its own, which were summed over; a qubit that it measured "
    "has lost its coherence, so remove any final measurements",
)

LABEL = re.compile(r"setting_[XYZ]+|prepared_[01]+|axes_(?:[0-9a-f]{12})+|process_[HVDARL]+_[XYZ]+")
MOST_DENSE_QUBITS = 12
_DIGITS = 6
_STEP = 2 * np.pi / 16**_DIGITS


def plan_labels(settings: Any, qubits: int) -> list[str]:
    """The name of each setting's register."""
    listed = checked_plan(settings)
    if listed.shape[1] != qubits:
        raise DataError(
            f"a setting of {listed.shape[1]} qubits is not for {qubits} qubits; name them with qubits="
        )
    if listed.ndim == 2:
        return [f"setting_{setting}" for setting in spelled(listed)]
    x, y, z = np.moveaxis(bloch_axes(listed), -1, 0)
    angles = np.stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)], axis=-1).reshape(len(listed), -1)
    steps = np.rint(angles / _STEP).astype(int) % 16**_DIGITS
    return ["axes_" + "".join(f"{step:0{_DIGITS}x}" for step in row) for row in steps]


def _angles(label: str) -> Array:
    """The polar and azimuthal angle of each qubit."""
    kind, text = label.split("_")
    if kind == "setting":
        return np.pi / 2 * np.array([{"X": (1, 0), "Y": (1, 1), "Z": (0, 0)}[letter] for letter in text])
    return _STEP * np.reshape(
        [int(text[at : at + _DIGITS], 16) for at in range(0, len(text), _DIGITS)], (-1, 2)
    )


def rotate(circuit: Any, qubits: Sequence[int], label: str) -> None:
    """Add the gates after which a Z readout measures the labelled setting."""
    if label.startswith("axes_"):
        for qubit, (polar, azimuth) in zip(qubits, _angles(label), strict=True):
            circuit.u(-polar, 0, -azimuth, qubit)
        return
    for qubit, letter in zip(qubits, label.removeprefix("setting_"), strict=True):
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)


def label_unitaries(labels: Sequence[str]) -> Array:
    """What acts on each qubit before its Z readout, of shape (K, n, 2, 2)."""
    polar, azimuth = np.array([_angles(label) for label in labels]).transpose(2, 0, 1)
    return unitaries_along(
        np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], axis=-1)
    )


def needs_shots(labels: Sequence[str]) -> bool:
    """Whether results with these labels are beyond a table of Pauli counts."""
    return any(each.startswith("axes_") or len(each) - len("setting_") > MOST_DENSE_QUBITS for each in labels)


def shots_of(
    counts: Mapping[str, Mapping[str, int]],
    readout: Array | None,
    notes: Sequence[str],
    readout_shots: Array | None = None,
) -> Shots:
    """From each label's counts, whose keys have the first qubit on the left."""
    if len({len(_angles(label)) for label in counts}) > 1:
        raise DataError("the circuits of this result measure different numbers of qubits")
    listed: dict[str, Any] = {"bases": [label.removeprefix("setting_") for label in counts]}
    if any(label.startswith("axes_") for label in counts):
        listed = {"unitaries": label_unitaries(list(counts))}
    return Shots(
        [key.encode() for outcomes in counts.values() for key in outcomes],
        **listed,
        settings=np.arange(len(counts)).repeat([len(outcomes) for outcomes in counts.values()]),
        counts=[count for outcomes in counts.values() for count in outcomes.values()],
        readout=readout,
        readout_shots=readout_shots,
        notes=notes,
    )
