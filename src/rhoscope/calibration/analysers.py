"""Product operators on qubits, and the ways in which each qubit's analyser may differ from nominal.

A factor is a qubit's operator as its coefficients of I, X, Y and Z. Those of one qubit have shape (L, 4).
"""

from abc import ABC, abstractmethod

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.measurements import Measurement
from rhoscope.measurements.pauli_algebra import pauli_expectations
from rhoscope.measurements.wave_plates import WavePlates, transmitted_kets
from rhoscope.states import projector


def product_of(factors: list[Array]) -> Array:
    """Each outcome's Kronecker product: (..., L, 4) a qubit to (..., L, 4ⁿ)."""
    product = factors[0]
    for factor in factors[1:]:
        product = (product[..., None] * factor[..., None, :]).reshape(*factor.shape[:-1], -1)
    return product


def factored(measurement: Measurement) -> tuple[Array, list[Array]] | None:
    """Each operator's weight, and its factors with 1 for I; or None unless all are products on qubits."""
    if not measurement.space.is_qubits:
        return None
    terms = pauli_expectations(measurement.operators()) / measurement.dim
    weights, qubits = terms[:, 0], len(measurement.dims)
    if weights.min() <= 0:
        return None
    factors = [
        terms[:, 4 ** (qubits - 1 - qubit) * np.arange(4)] / weights[:, None] for qubit in range(qubits)
    ]
    return (weights, factors) if np.abs(product_of(factors) - terms / weights[:, None]).max() < 1e-5 else None


def ports_of(factor: Array) -> Array:
    """0 for the outcomes nearest to H, D and R, and 1 for the opposite ones."""
    vectors = factor[:, 1:]
    return 1 * (np.take_along_axis(vectors, np.abs(vectors).round(4).argmax(axis=1)[:, None], 1)[:, 0] < 0)


class Analyser(ABC):
    """One qubit's factors as a function of parameters that are zero if it is as nominal.

    Attributes:
        names: The figures that are reported.
        reported: Those figures are this matrix times the parameters.
    """

    names: list[str]
    reported: Array

    @abstractmethod
    def factors(self, parameters: Array) -> Array:
        """From (..., m) to (..., L, 4)."""


class TiltedAxes(Analyser):
    """Each axis tilts in two directions. No data sees them all turn together, so that is left out."""

    def __init__(self, nominal: Array, qubit: int) -> None:
        self._lengths = np.linalg.norm(nominal[:, 1:], axis=1) * (1 - 2 * ports_of(nominal))
        if np.abs(self._lengths).min() < 0.1:
            raise UnsuitedError(f"some outcomes do not analyse qubit {qubit}, so they have no axis")
        directions = nominal[:, 1:] / self._lengths[:, None]
        _, first, places = np.unique(-directions.round(3) + 0, axis=0, return_index=True, return_inverse=True)
        self._axes, self._places = directions[first], places.ravel()
        towards = np.sort(np.argsort(np.abs(self._axes).round(4), axis=1, kind="stable")[:, :2], axis=1)
        one = np.eye(3)[towards[:, 0]] - self._axes * np.take_along_axis(self._axes, towards[:, :1], 1)
        one /= np.linalg.norm(one, axis=1, keepdims=True)
        other = np.cross(self._axes, one)
        other *= np.where(np.take_along_axis(other, towards[:, 1:], 1) < 0, -1, 1)
        self._tangents = np.stack([one, other], axis=1)
        _, sizes, right = np.linalg.svd(np.cross(self._axes[:, None], self._tangents).reshape(-1, 3).T)
        self.reported = right[np.count_nonzero(sizes > 1e-9) :].T
        labels = [
            "XYZ"[axis.argmax()] if axis.max() > 0.9999 else "({:z.2f}, {:z.2f}, {:z.2f})".format(*axis)
            for axis in self._axes
        ]
        self.names = [
            f"qubit {qubit}: tilt of {label} towards {'XYZ'[each]}"
            for label, pair in zip(labels, towards, strict=True)
            for each in pair
        ]

    def factors(self, parameters: Array) -> Array:
        tilts = (parameters @ self.reported.T).reshape(*parameters.shape[:-1], -1, 2, 1)
        axes = self._axes + (tilts * self._tangents).sum(axis=-2)
        vectors = (axes / np.linalg.norm(axes, axis=-1, keepdims=True))[..., self._places, :] * self._lengths[
            :, None
        ]
        return np.concatenate([np.ones((*vectors.shape[:-1], 1)), vectors], axis=-1)


class FaultyPlates(Analyser):
    """Each plate has an offset and a wrong retardance. No data sees both turn, so that is left out."""

    def __init__(self, nominal: Array, qubit: int, plates: WavePlates) -> None:
        self._plates, repeats = plates, len(nominal) // len(plates.quarter)
        angles = np.repeat([plates.quarter[:, qubit], plates.half[:, qubit]], repeats, axis=1)
        self._angles, places = np.unique(angles, axis=1, return_inverse=True)
        self._places = places.ravel()
        # Turning the light by θ passes for the first plate turned by θ and the second by this share of θ.
        share = 0.5 if plates.plate_order == "qwp-hwp" else 0
        self.reported = np.eye(4)[:, 1:]
        self.reported[:2, 0] = np.array([share, -1]) / np.hypot(share, 1) if share else (1, 0)
        self._lengths = np.vecdot(self._bloch(np.zeros(3))[:, 1:], nominal[:, 1:])
        faults = [
            f"{fault} of the {plate}-wave plate"
            for fault in ("offset", "extra retardance")
            for plate in ("quarter", "half")
        ]
        self.names = [f"qubit {qubit}: {fault}" for fault in faults]

    def _bloch(self, parameters: Array) -> Array:
        faults = np.moveaxis(parameters @ self.reported.T, -1, 0)[..., None]
        quarter, half, plates = self._angles[0] + faults[0], self._angles[1] + faults[1], self._plates
        kets = transmitted_kets(quarter, half, plates.plate_order, plates.flip_rl, (faults[2], faults[3]))
        return pauli_expectations(projector(kets)).take(self._places, axis=-2)

    def factors(self, parameters: Array) -> Array:
        factors = self._bloch(parameters)
        factors[..., 1:] *= self._lengths[:, None]
        return factors
