"""The settings at which a state's maximised figures are reached."""

from typing import Any

from rhoscope.analysis.maxima.angles import analyser_angles, compensator_angles, rotation_angles
from rhoscope.analysis.maxima.chsh import chsh_axes
from rhoscope.analysis.maxima.rotated_fidelity import RotatedFidelity
from rhoscope.core.arrays import Array
from rhoscope.data import Data


def _plate_conventions(data: Data) -> tuple[str, bool]:
    """The order and handedness of the plates that took the data, or else the manual's."""
    plates = data.measurement.wave_plates
    return ("qwp-hwp", False) if plates is None else (plates.plate_order, plates.flip_rl)


def correction_settings(fidelity: RotatedFidelity, rho: Array, data: Data) -> dict[str, Any]:
    unitaries = fidelity.corrections(rho)
    settings = {
        "unitaries": unitaries,
        "angles": rotation_angles(unitaries, data.space.kinds, fidelity.up_to),
    }
    if not data.space.is_qubits:
        return settings
    _, flip_rl = _plate_conventions(data)
    return settings | {"wave_plates": [compensator_angles(each, flip_rl) for each in unitaries]}


def chsh_settings(rho: Array, data: Data) -> dict[str, Any]:
    axes, conventions = chsh_axes(rho), _plate_conventions(data)
    return {
        "axes": [pair.tolist() for pair in axes],
        "wave_plates": [[analyser_angles(axis, *conventions) for axis in pair] for pair in axes],
    }
