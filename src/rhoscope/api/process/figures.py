"""An estimated process, and the figures that follow from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, overload

import numpy as np

from rhoscope.analysis.analysis import Analysis, model_for
from rhoscope.analysis.figure import Figure, expectation_figure, fidelity_figure
from rhoscope.analysis.maxima.angles import rotation_angles
from rhoscope.analysis.maxima.diamond import diamond_figure
from rhoscope.analysis.maxima.rotated_fidelity import RotatedFidelity
from rhoscope.analysis.user_figure import UserFunction
from rhoscope.api.analysed import Analysed
from rhoscope.api.optimum import Optimum, with_settings
from rhoscope.api.process.choi_states import mean_survival, on_choi_state, process_of
from rhoscope.api.process.nearest_unitary import UNDETERMINED, NearestUnitary, coherent_error
from rhoscope.core.arrays import Array, trace, unit_trace
from rhoscope.core.errors import UnsuitedError, checked_confidence
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding, findings_among
from rhoscope.data import Data
from rhoscope.data.leakage import leakage_of
from rhoscope.estimators.base import Choices
from rhoscope.io.saving.targets import opened
from rhoscope.measurements import pauli_algebra as algebra
from rhoscope.states import choi as forms
from rhoscope.states.convert import is_pure
from rhoscope.states.gates import as_choi
from rhoscope.states.space import Space


def _unitarity(inputs: int, states: Array) -> Array:
    return forms.unitarity(inputs * states, inputs)


@dataclass(frozen=True, eq=False, repr=False)
class ProcessFigures(Analysed):
    """The fields and figures of a `ProcessReconstruction`.

    Attributes:
        choi: The Choi matrix J, with the input first: p = tr J (ρᵀ ⊗ E). Its trace is d times the survival.
        method, converged, iterations, gap: As for a `Reconstruction`.
        data: The data that it was fitted to.
        trace_preserving, rank, shot_noise_only: As they were given to `reconstruct_process`.
    """

    choi: Array
    method: str
    converged: bool
    data: Data
    iterations: int | None = None
    gap: float | None = None
    trace_preserving: bool = True
    rank: int | None = None
    shot_noise_only: bool = False

    @property
    def input_dims(self) -> tuple[int, ...]:
        return process_of(self.data).input_space.dims

    @property
    def output_dims(self) -> tuple[int, ...]:
        return process_of(self.data).inner.dims

    @property
    def _inputs(self) -> int:
        return math.prod(self.input_dims)

    @property
    def _outputs(self) -> int:
        return math.prod(self.output_dims)

    @property
    def _space(self) -> Space:
        return self.data.space

    @property
    def _has_leakage(self) -> bool:
        return self.data.leaked is not None

    @cached_property
    def _state(self) -> Array:
        return unit_trace(self.choi)

    @property
    def _is_on_qubits(self) -> bool:
        return self._space.is_qubits

    def _require(self, what: str, *, qubits: bool = False, square: bool = False) -> None:
        if (qubits and not self._is_on_qubits) or (square and self._inputs != self._outputs):
            needs = "qubits" if qubits and not self._is_on_qubits else "an output as large as the input"
            sizes = f"from dimension {self._inputs} to {self._outputs}"
            raise UnsuitedError(f"{what} needs {needs}, and this process goes {sizes}")

    @cached_property
    def kraus(self) -> Array:
        """Orthogonal Kraus operators, largest first, of shape (rank, d_out, d_in)."""
        return forms.to_kraus(self.choi, self._inputs)

    @cached_property
    def pauli_transfer(self) -> Array:
        """R[i, j] = tr Pᵢ E(Pⱼ) / d_in, for strings in the order I, X, Y, Z with the first qubit slowest."""
        self._require("a Pauli transfer matrix", qubits=True)
        transposed = forms.blocks(self.choi, self._inputs).swapaxes(0, 2).reshape(self.choi.shape)
        return algebra.pauli_expectations(transposed).reshape(self._inputs**2, -1).T / self._inputs

    @cached_property
    def chi(self) -> Array:
        """χ with E(ρ) = Σ χ[m, n] Pₘ ρ Pₙ, in the same order. Its trace is 1 if nothing is lost."""
        self._require("a χ matrix", qubits=True, square=True)
        basis = forms.as_vectors(algebra.pauli_sum(np.eye(self._inputs**2)))
        return basis.conj() @ self.choi @ basis.T / self._inputs**2

    @cached_property
    def nearest_unitary(self) -> Array:
        """The unitary to which the process has the greatest fidelity. `warnings` says if noise chose it."""
        self._require("the nearest unitary", square=True)
        return forms.nearest_unitary(self.choi, self._inputs)

    @cached_property
    def _analysis(self) -> Analysis:
        # The intervals of a lossy process rest on what arrived, even if the fit knew what was sent.
        choices = Choices(self.rank, maximises_likelihood=self.method == "mle" and self.trace_preserving)
        model = model_for(on_choi_state(self.data, self.trace_preserving), self._state, choices)
        return Analysis(model, not self.shot_noise_only)

    @cached_property
    def _peak(self) -> NearestUnitary:
        return NearestUnitary(self._state, self.nearest_unitary, self._analysis.standard_errors)

    def _cautions(self) -> tuple[Finding, ...]:
        cautions, sent = findings_among(self.data.notes), process_of(self.data).sent
        if self.trace_preserving and sent is not None and self.data.observed.sum() < 0.99 * sent.sum():
            message = "Copies were lost, which this fit ignores. Give --lossy (trace_preserving=False)."
            cautions += (Finding("loss-ignored", message, "--lossy"),)
        if self._inputs == self._outputs and self._peak.is_undetermined:
            cautions += (UNDETERMINED,)
        return cautions

    def _target(self, target: Any) -> Array:
        """The target's Choi state."""
        target = opened(target, "gate")
        return unit_trace(as_choi(target, self._inputs, self._outputs, may_lose=not self.trace_preserving))

    def _is_unitary(self, target: Any) -> bool:
        state = self._target(target)
        return (
            self._inputs == self._outputs
            and is_pure(state)
            and np.ptp(forms.survivals(state, self._inputs)) < 1e-6
        )

    def _unitary(self, target: Any, what: str) -> Array:
        if not self._is_unitary(target):
            raise UnsuitedError(f"{what} needs a unitary target")
        return forms.nearest_unitary(self._target(target), self._inputs)

    @property
    def _unitarity(self) -> Figure:
        function, error = partial(_unitarity, self._inputs), 2 * (self._leakage.error or 0)
        return Figure("unitarity", function, (0, 1), is_quadratic=True, further_error=error)

    @cached_property
    def _leakage(self) -> Estimate:
        return leakage_of(self.data) if self._has_leakage else Estimate(0.0)

    @property
    def _leakage_terms(self) -> tuple[float, float]:
        """The factor on a fidelity of `choi`, and the term to add, with which leaked outputs count as 0."""
        # A leaked output is in `choi` as a fully mixed one, or else not at all.
        leakage = self._leakage.value
        return (1, -leakage / len(self.choi)) if self.trace_preserving else (1 - leakage, 0)

    def _fidelity(self, target: Any) -> Figure:
        state = self._target(target)
        if not self._has_leakage or not is_pure(state):
            return fidelity_figure(state)
        scale, offset = self._leakage_terms
        figure = expectation_figure(scale * state + offset * np.eye(len(state)), (0, 1))
        return replace(figure, further_error=self._leakage.error or 0)

    def _rotated(self, target: Any, up_to: str) -> RotatedFidelity:
        """Rotations before and after a gate act on the two halves of its Choi state."""
        scale, offset = self._leakage_terms
        return replace(
            RotatedFidelity.to(self._target(target), self._space, up_to), scale=scale, offset=offset
        )

    def _rotated_fidelity(self, target: Any, up_to: str) -> tuple[Figure, dict[str, Any]]:
        """The figure, and the settings that reach it."""
        rotated, count = self._rotated(target, up_to), len(self.input_dims)
        found = rotated.corrections(self._state)
        unitaries = [*(each.T for each in found[:count]), *found[count:]]
        angles = rotation_angles(unitaries, self._space.kinds, up_to)
        sides = {"before": slice(count), "after": slice(count, None)}
        settings = {
            name: {"unitaries": unitaries[side], "angles": angles[side]} for name, side in sides.items()
        }
        return replace(rotated.figure, further_error=self._leakage.error or 0), settings

    def _diamond_distance(self, target: Any) -> Figure:
        if not self.trace_preserving or self._has_leakage:
            raise UnsuitedError(
                "the diamond distance needs a process without loss or leakage, since it is a worst case over "
                "inputs; the fidelity takes either"
            )
        return diamond_figure(self._target(target), self._inputs)

    def _as_choi(self, states: Array) -> Array:
        """Choi states at the trace that `choi` has."""
        survival = 1 if self.trace_preserving else mean_survival(self.data, states)[:, None, None]
        return self._inputs * survival * states

    def _coherent_error(self, target: Any) -> Figure:
        unitary = self._unitary(target, "the coherent error")
        function, ends = partial(coherent_error, unitary), partial(self._peak.coherent_error_ends, unitary)
        return Figure(("coherent error", unitary.tobytes()), function, (0, 1), ends_from_refits=ends)

    @property
    def _survival(self) -> Figure:
        value, sent = float(trace(self.choi)) / self._inputs, process_of(self.data).sent
        figure = Figure("survival", partial(mean_survival, self.data), (0, 1), value=value)
        if sent is None:
            return figure
        # The Choi state does not hold the overall share that arrived, which has binomial noise.
        arrived = self.data.observed.sum()
        error = value * np.sqrt(max(1 - arrived / sent.sum(), 1 / arrived) / arrived)
        return replace(figure, further_error=float(error))

    def _from_fidelity(self, fidelity: Estimate, *, averaged: bool, conditional: bool) -> Estimate:
        """The figure that follows from the process fidelity, leakage included."""
        kept = 1 - self._leakage.value
        found = (self._inputs * fidelity + kept) / (self._inputs + 1) if averaged else fidelity
        found = found / kept if conditional else found

        def complete() -> Estimate:
            high = found.high and min(found.high, 1)
            return replace(found, high=high, method="the process fidelity's interval" if found.method else "")

        estimate = Estimate.deferred(min(found.value, 1), complete)
        return with_settings(estimate, fidelity.settings) if isinstance(fidelity, Optimum) else estimate

    def figure(
        self,
        function: Callable[[Array], Any],
        *,
        limits: tuple[float | None, float | None] | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """Any real function of one Choi matrix, as `choi` gives it; see `Reconstruction.figure`."""
        checked = UserFunction.checked(function, limits)
        figure = checked.figure(self.choi, self._as_choi)
        if not self.trace_preserving and (survival := self._survival).further_error:
            # Resamples do not vary the overall share that arrived.
            lower = self.choi * (1 - survival.further_error / self._analysis.value(survival))
            change = checked.at(lower, "a resample of the estimate") - self._analysis.value(figure)
            figure = replace(figure, further_error=abs(change))
        return self._analysis.estimate(figure, confidence)

    @overload
    def fidelity(
        self, target: Any, *, up_to: None = ..., confidence: float = ..., conditional: bool = ...
    ) -> Estimate: ...
    @overload
    def fidelity(
        self, target: Any, *, up_to: str, confidence: float = ..., conditional: bool = ...
    ) -> Optimum: ...
    def fidelity(
        self, target: Any, *, up_to: str | None = None, confidence: float = 0.95, conditional: bool = False
    ) -> Estimate:
        """The process fidelity, which is the squared fidelity between the normalised Choi matrices.

        The target is a name such as "cnot", a unitary, Kraus operators, a Choi matrix, or a Qiskit or
        QuTiP object. Errors of preparation and readout count against it unless they were calibrated.
        So does leakage, unless you ask for the figure that is `conditional` on none.

        Args:
            up_to: "phases" allows Z rotations of each qubit, and "local" any unitary on each, both before
                and after the gate. The estimate's `settings` then hold those that reach this fidelity.
        """
        if up_to is None:
            found = self._estimate(self._fidelity(target), confidence)
        else:
            figure, settings = self._rotated_fidelity(target, up_to)
            found = with_settings(self._estimate(figure, confidence), settings)
        return self._from_fidelity(found, averaged=False, conditional=True) if conditional else found

    @overload
    def average_fidelity(
        self, target: Any, *, up_to: None = ..., confidence: float = ..., conditional: bool = ...
    ) -> Estimate: ...
    @overload
    def average_fidelity(
        self, target: Any, *, up_to: str, confidence: float = ..., conditional: bool = ...
    ) -> Optimum: ...
    def average_fidelity(
        self, target: Any, *, up_to: str | None = None, confidence: float = 0.95, conditional: bool = False
    ) -> Estimate:
        """The mean fidelity of outputs to a unitary target's: (dF + 1 − L)/(d + 1), for a leakage L."""
        self._unitary(target, "the average gate fidelity")
        fidelity = self.fidelity(target, up_to=up_to, confidence=confidence)
        return self._from_fidelity(fidelity, averaged=True, conditional=conditional)

    def diamond_distance(self, target: Any, *, confidence: float = 0.95) -> Estimate:
        """Half the diamond norm of the difference from the target: the worst-case error, from 0 to 1."""
        return self._estimate(self._diamond_distance(target), confidence)

    def leakage(self, *, confidence: float = 0.95) -> Estimate:
        """The mean chance that an input leaks to other levels, for data that was read with `leaked`."""
        return leakage_of(self.data, confidence)

    def unitarity(self, *, confidence: float = 0.95) -> Estimate:
        """How well purity is kept: 1 for any unitary, and 0 for a process that forgets its input."""
        return self._estimate(self._unitarity, confidence)

    def coherent_error(self, target: Any, *, confidence: float = 0.95) -> Estimate:
        """The part of the process infidelity that a unitary correction would remove."""
        return self._estimate(self._coherent_error(target), confidence)

    def rotations(self, target: Any, *, confidence: float = 0.95) -> dict[str, Estimate]:
        """The largest angles θ, in radians, with which the nearest unitary is exp(−i Σ θP/2) × target.

        An angle that the data does not determine has the `method` "undetermined", and spans a whole turn.
        """
        self._require("Pauli rotations", qubits=True)
        unitary = self._unitary(target, "a rotation")
        return self._peak.rotations(unitary, checked_confidence(confidence))

    def survival(self, *, confidence: float = 0.95) -> Estimate:
        """The mean chance that an input comes out. Without `sent`, the best input's is taken as 1."""
        if self.trace_preserving:
            return Estimate(1.0, method="assumed")
        return self._estimate(self._survival, confidence)
