"""Polarisation measurements set by wave plates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError, require_choice, require_integer
from rhoscope.measurements import analysers
from rhoscope.measurements.base import Measurement
from rhoscope.measurements.kets import Projectors

PLATE_ORDERS = ("qwp-hwp", "hwp-qwp")

# The quarter-wave and half-wave angles, in degrees, of Teo et al., New J. Phys. 23, 103021, Fig. 5.
# fmt: off
_THREE_PHOTON_ANGLES = (
    (22.0, 17.7), (169.9, 96.6), (-25.0, -12.5), (169.9, 73.3), (22.0, 4.3), (135.0, -85.5),
    (45.0, -31.5), (45.0, -13.5), (135.0, -49.5), (-135.0, -67.5), (68.0, 40.7), (100.1, 61.7),
    (-65.0, -32.5), (100.1, 38.4), (68.0, 27.3), (0.0, 45.0),
)
# fmt: on


def retarder(angles: Array, phase: Array | complex) -> Array:
    """Jones matrices of plates that are diag(1, phase) at angle 0, turned by `angles` in radians."""
    fast = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return phase * np.eye(2) + (1 - phase) * fast[..., :, None] * fast[..., None, :]


@dataclass(frozen=True, eq=False)
class WavePlates:
    """The plates behind a measurement, for a self-calibration. Angles are in radians, of shape (K, n)."""

    quarter: Array
    half: Array
    plate_order: str
    flip_rl: bool


def transmitted_kets(
    quarter: Array, half: Array, plate_order: str, flip_rl: bool, extra_retardances: tuple[Any, Any] = (0, 0)
) -> Array:
    """The polarisations, of shape (..., 2), that plates at these angles in radians turn into H."""
    require_choice("plate_order", plate_order, PLATE_ORDERS)
    sign = -1j if flip_rl else 1j
    more = [np.exp(sign * np.asarray(each))[..., None, None] for each in extra_retardances]
    plates = retarder(quarter, sign * more[0]), retarder(half, -more[1])
    first, second = plates if plate_order == "qwp-hwp" else plates[::-1]
    return (second @ first)[..., 0, :].conj()


def waveplates(
    qwp: ArrayLike,
    hwp: ArrayLike,
    *,
    detectors: int = 1,
    times: ArrayLike | None = None,
    efficiency: ArrayLike | None = None,
    crosstalk: ArrayLike | None = None,
    degrees: bool = True,
    plate_order: str = "qwp-hwp",
    flip_rl: bool = False,
) -> Measurement:
    """K settings of two wave plates and a polarising beam splitter, which transmits H, for each photon.

    At angle 0 a quarter-wave plate is diag(1, i), so (qwp, hwp) = (0°, 0°) transmits H,
    (45°, 22.5°) transmits D and (45°, 0°) transmits R = (H + iV)/√2.

    Args:
        qwp: The angles of the quarter-wave plates' fast axes from H, of shape (K, n), or (K,) for one photon.
        hwp: The same for the half-wave plates.
        detectors: For each photon. With 1, counts have shape (K,). With 2, they have shape (K, 2ⁿ),
            and bit 0 is the transmitted port.
        times: Each setting's integration time, multiplied by the source's intensity if that drifts.
        efficiency: With two detectors, relative efficiencies: one an outcome, or shape (n, 2).
        crosstalk: c[seen, ideal] between outcomes, or between the ports of each beam splitter.
        degrees: False for radians.
        plate_order: The order in which light meets the plates, "qwp-hwp" or "hwp-qwp".
        flip_rl: Take the quarter-wave plate as diag(1, −i), which conjugates the state.
    """
    quarter, half = frozen_array("qwp", qwp, float), frozen_array("hwp", hwp, float)
    if quarter.shape != half.shape or quarter.ndim not in (1, 2) or not quarter.size:
        raise DataError(f"qwp and hwp must both have shape (K, n), got {quarter.shape} and {half.shape}")
    quarter, half = (
        plate.reshape(len(plate), -1) * (math.pi / 180 if degrees else 1) for plate in (quarter, half)
    )
    count, photons = quarter.shape
    require_integer("the number of photons, the angles' second axis,", photons, maximum=analysers.MAX_PHOTONS)
    kets = transmitted_kets(quarter, half, plate_order, flip_rl)
    mixing = None if crosstalk is None else analysers.crosstalk_matrix(crosstalk, photons)
    exposures = np.ones(count) if times is None else analysers.positive_factors("times", times, (count,))
    if require_integer("detectors", detectors, maximum=2) == 1:
        if efficiency is not None:
            raise DataError(
                "efficiency needs detectors=2; with one a photon, it only scales all counts alike"
            )
        measurement = analysers.one_outcome_each(kets, exposures, mixing)
    elif times is None and efficiency is None:
        measurement = analysers.all_outcomes(kets, None, mixing)
    else:
        relative = 1 if efficiency is None else analysers.outcome_efficiencies(efficiency, photons)
        measurement = analysers.all_outcomes(kets, exposures[:, None] * relative, mixing)
    measurement.wave_plates = WavePlates(quarter, half, plate_order, flip_rl)
    return measurement


def three_photon() -> Projectors:
    """The 16 projectors of Teo et al. on three photons in two polarisations. Counts have shape (16,).

    The basis is |n_H, n_V⟩ = |0, 3⟩, |1, 2⟩, |2, 1⟩, |3, 0⟩. Each projector puts all three photons in
    the mode b† = U₀₀ a_H† + U₀₁ a_V†, where U = HWP · QWP.
    """
    quarter, half = np.radians(_THREE_PHOTON_ANGLES).T
    modes, horizontal = (retarder(half, -1) @ retarder(quarter, 1j))[:, 0], np.arange(4)
    ways = np.sqrt([math.comb(3, count) for count in range(4)])
    kets = ways * modes[:, :1] ** horizontal * modes[:, 1:] ** (3 - horizontal)
    labels = [f"QWP {q:g}°, HWP {h:g}°" for q, h in _THREE_PHOTON_ANGLES]
    return Projectors(kets, labels=labels).with_dims((4,))
