"""Unitaries and measurement axes as what a lab sets: angles of rotation, and of wave plates."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.measurements.wave_plates import transmitted_kets
from rhoscope.states.qubits import PAULI_MATRICES

# In this basis Y, about which a plate turns, is Z, and X is Y.
_CIRCULAR = np.array([[1, 1], [1j, -1j]]) / math.sqrt(2)


def _wrapped(angle: float, period: float) -> float:
    return round(math.remainder(angle, period), 9) + 0.0


def euler_angles(unitary: Array) -> list[float]:
    """(a, b, c) with U = Rz(c) Ry(b) Rz(a) up to a phase, so that they are in the order of time."""
    upper, lower = (unitary / np.sqrt(complex(np.linalg.det(unitary))))[:, 0]
    total, difference = -np.angle(upper), np.angle(lower)
    if abs(lower) < 1e-7:  # Only the sum of the two Z rotations matters.
        difference = -total
    angles = total - difference, 2 * math.atan2(abs(lower), abs(upper)), total + difference
    return [_wrapped(float(angle), 2 * math.pi) for angle in angles]


def rotation_angles(unitaries: Sequence[Array], kinds: Sequence[str], up_to: str) -> list[list[float] | None]:
    """For each subsystem, the phases of its levels from 1 on, or its Euler angles. A qudit has none."""
    found: list[list[float] | None] = []
    for unitary, kind in zip(unitaries, kinds, strict=True):
        if up_to == "phases":
            phases = np.angle(unitary.diagonal()[1:] / unitary[0, 0])
            found.append([_wrapped(each, 2 * math.pi) for each in (phases[:1] if kind == "mode" else phases)])
        else:
            found.append(euler_angles(unitary) if kind == "qubit" else None)
    return found


def compensator_angles(unitary: Array, flip_rl: bool) -> list[float]:
    """The degrees of a quarter-, a half- and a quarter-wave plate that apply U, as light meets them."""
    unitary = unitary.conj() if flip_rl else unitary
    # Plates at q, h and r give exp(−irY) exp(i(2h − q − r)X) exp(iqY).
    first, tilt, last = euler_angles(dagger(_CIRCULAR) @ unitary @ _CIRCULAR)
    angles = (-first / 2, 180), ((last - first - tilt) / 4, 90), (last / 2, 180)
    return [_wrapped(math.degrees(angle), period) for angle, period in angles]


def analyser_angles(axis: Array, plate_order: str, flip_rl: bool) -> list[float]:
    """The degrees of the quarter- and the half-wave plate that transmit the state along a Bloch vector."""
    azimuth, ellipticity = math.atan2(axis[0], axis[2]) / 2, math.asin(np.clip(axis[1], -1, 1)) / 2
    # The order and the handedness of the plates decide which of these it is.
    halves = (azimuth + ellipticity) / 2, (azimuth - ellipticity) / 2
    tried = np.array(list(product((azimuth, ellipticity, -ellipticity), halves)))
    kets = transmitted_kets(tried[:, 0], tried[:, 1], plate_order, flip_rl)
    along = np.vecdot(kets, kets @ np.tensordot(axis, PAULI_MATRICES[1:], 1).T).real
    return np.degrees(tried[along.argmax()]).tolist()
