"""How well the data determines the unitary nearest to a process, its angles, and the coherent error.

The nearest unitary is where the fidelity peaks. Noise moves a peak by the error of the slope over the
curvature, and decoherence flattens the peak until noise alone decides where it lies.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.core.estimate import Estimate, normal_quantile
from rhoscope.core.findings import Finding
from rhoscope.measurements import pauli_algebra as algebra
from rhoscope.measurements.base import from_hermitian_coordinates, hermitian_coordinates
from rhoscope.states import choi as forms

UNDETERMINED = Finding(
    "rotation-undetermined",
    "The data does not determine the nearest unitary: the process keeps so little coherence that very "
    "different unitaries are as near, within the noise. Its rotation angles are undetermined too.",
)
_ROTATIONS_GIVEN, _FLATTEST_TRIED = 6, 3
# Above this fidelity the peak is sharp in every direction.
_SHARP = 0.75
# On a flat peak, noise gives an angle a smaller standard error than this about one time in a hundred.
_LARGEST_ERROR = 0.33
# Noise all but never gives one as small as this, which an angle needs to be called a rotation.
_CLEAR_ERROR = 0.22
# The greatest of many errors has a longer tail than a normal one, by at most this many deviations.
_LONG_TAIL = 1
# The chance that noise makes any one of all the angles stand out.
_FALSE_ALARMS = 0.005


def _fidelities(states: Array, unitaries: Array) -> Array:
    vectors = forms.as_vectors(unitaries)
    return np.vecdot(vectors, (states @ vectors[..., None])[..., 0]).real / unitaries.shape[-1]


def coherent_error(target: Array, states: Array) -> Array:
    return _fidelities(states, forms.nearest_unitary(states, len(target))) - _fidelities(states, target)


def is_undetermined(angle: Estimate) -> bool:
    return angle.low is not None and angle.high is not None and angle.high - angle.low >= 2 * math.pi


def stands_out(angle: Estimate, qubits: int) -> bool:
    """Whether it is clear of the noise, by a margin that allows for its being the largest of many."""
    if angle.error is None or angle.error > _CLEAR_ERROR:
        return False
    return abs(angle.value) > max(normal_quantile(1 - _FALSE_ALARMS / (4**qubits - 1)) * angle.error, 1e-6)


class NearestUnitary:
    """The peak at `unitary`, of a Choi state. A turn by A leads to exp(−iA/2) × unitary.

    `standard_errors` gives those of a stack of linear figures, if the data determines them.
    """

    def __init__(
        self, state: Array, unitary: Array, standard_errors: Callable[[Array], Array | None]
    ) -> None:
        self._state, self._unitary, self._dim = state, unitary, len(unitary)
        self._standard_errors = standard_errors

    @cached_property
    def _curvatures(self) -> tuple[Array, Array]:
        """The fidelity's principal curvatures, from the least, and their turns by one radian."""
        dim, state = self._dim, self._state
        # The first column of Q is the identity, which only changes the phase.
        basis = np.linalg.qr(np.eye(dim).reshape(-1, 1), mode="complete")[0].T[1:]
        turns = math.sqrt(dim) * from_hermitian_coordinates(basis)
        pulled = (state @ forms.as_vectors(self._unitary)).reshape(dim, dim).T
        turned = forms.as_vectors(turns @ self._unitary)
        hessian = (forms.as_vectors(turns @ pulled).conj() - turned.conj() @ state) @ turned.T
        values, vectors = np.linalg.eigh((hessian + hessian.T).real / (4 * dim))
        return np.maximum(values, 1e-12), np.tensordot(vectors.T, turns, 1)

    def _slope_errors(self, turns: Array) -> Array | None:
        """The standard errors of the fidelity's slope along these turns, which is a linear figure."""
        turned = forms.as_vectors(turns @ self._unitary)
        slopes = 0.5j * forms.as_vectors(self._unitary)[:, None] * turned.conj()[:, None] / self._dim
        return self._standard_errors(slopes + dagger(slopes))

    @cached_property
    def is_undetermined(self) -> bool:
        if _fidelities(self._state, self._unitary) > _SHARP:
            return False
        curvatures, turns = (each[:_FLATTEST_TRIED] for each in self._curvatures)
        errors = self._slope_errors(turns)
        # Exact data has no errors, and its fit's own tolerance takes their place.
        return errors is not None and bool((np.maximum(errors, 1e-5) > _LARGEST_ERROR * curvatures).any())

    def _angle_errors(self, generator: Array, codes: Array) -> Array | None:
        """The standard errors of these Pauli terms of the generator."""
        values, vectors = np.linalg.eigh(generator)
        gaps = values[:, None] - values
        # Far from the target, a turn does not simply add to the generator: this is the logarithm's slope.
        stretch = np.exp(-0.5j * gaps) / np.maximum(np.sinc(gaps / (2 * np.pi)), 1e-6)
        strings = algebra.pauli_sum(np.eye(self._dim**2)[codes])
        seen = vectors @ (stretch * (dagger(vectors) @ strings @ vectors)) @ dagger(vectors)
        curvatures, turns = self._curvatures
        shares = hermitian_coordinates(seen) @ hermitian_coordinates(turns).T / self._dim
        return self._slope_errors(np.tensordot(shares / curvatures, turns, 1))

    def rotations(self, target: Array, confidence: float) -> dict[str, Estimate]:
        generator = forms.generator(self._unitary @ dagger(target))
        angles = 2 * algebra.pauli_expectations(generator) / self._dim
        codes = 1 + np.argsort(-np.abs(angles[1:]))[:_ROTATIONS_GIVEN]
        errors = self._angle_errors(generator, codes)
        # The largest of many angles that are all zero would else miss zero too often.
        reach = normal_quantile(1 - (1 - confidence) * len(codes) / (len(angles) - 1))
        found = {}
        for place, code in enumerate(codes):
            angle, string = float(angles[code]), algebra.string_of(int(code), self._dim.bit_length() - 1)
            if errors is None:
                found[string] = Estimate(angle)
                continue
            error = float(errors[place])
            if self.is_undetermined or (sine := normal_quantile(confidence) * error) >= 1:
                end, doubts = max(math.pi, abs(angle)), (UNDETERMINED,) if self.is_undetermined else ()
                found[string] = Estimate(angle, -end, end, confidence, "undetermined", warnings=doubts)
                continue
            # The slope goes as the sine of a turn, and this is Fieller's interval for that.
            low, high = angle - math.asin(sine), angle + math.asin(sine)
            if abs(angle) < reach * error:
                low, high = min(low, 0), max(high, 0)
            found[string] = Estimate(angle, low, high, confidence, "first-order propagation", error=error)
        return found

    def coherent_error_ends(
        self, target: Array, best: Array, state: Array, refits: Array, quantile: float
    ) -> tuple[float, float]:
        """The interval of the coherent error of `best`, from refits of repeats on `state`.

        Its error has two parts. One is linear in the noise, with a variance that grows with the coherent
        error itself. The other is what a fit gains by moving to a peak of the noise's making.
        """
        observed, own = (float(coherent_error(target, each)) for each in (best, state))
        noise, peaks = refits - state, forms.nearest_unitary(refits, self._dim)
        if self.is_undetermined:
            # The true peak may be flat, which gains the most, or lie at any of those that refits find.
            gains = coherent_error(target, noise)
            linear = _fidelities(noise[:, None], peaks[:20]) - _fidelities(noise, target)[:, None]
            above = np.max(quantile * linear.std(axis=0) - linear.mean(axis=0))
            return observed - gains.mean() - (quantile + _LONG_TAIL) * gains.std(), observed + max(above, 0)
        on_peak = _fidelities(refits, forms.nearest_unitary(state, self._dim))
        linear, gains = on_peak - _fidelities(refits, target) - own, _fidelities(refits, peaks) - on_peak
        # It is a squared angle, so its root has an even error. The rest of the gain comes from other angles.
        variance = linear.var() / max(4 * own, 1e-12)
        centre = max(observed - linear.mean() - gains.mean() + variance, 0)
        step, rest = (
            quantile * math.sqrt(variance),
            quantile * math.sqrt(max(gains.var() - 2 * variance**2, 0)),
        )
        low, high = max(math.sqrt(centre) - step, 0) ** 2, (math.sqrt(centre) + step) ** 2
        return centre - math.hypot(centre - low, rest), centre + math.hypot(high - centre, rest)
