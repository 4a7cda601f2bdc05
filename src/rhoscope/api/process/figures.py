"""An estimated process, and the figures and checks that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from rhoscope.api.intervals import deferred_estimate
from rhoscope.api.process.choi_states import mean_survival, on_choi_state, process_of
from rhoscope.api.process.conventions import check_conventions
from rhoscope.api.state.assessing import check_convergence, check_uniqueness
from rhoscope.core.arrays import Array, overlap, trace, unit_trace
from rhoscope.core.errors import UnsuitedError, checked_confidence
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Check, Finding, failures
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.base import Choices
from rhoscope.estimators.unbiased import normal_quantile
from rhoscope.measurements import pauli_algebra as algebra
from rhoscope.states import choi as forms
from rhoscope.states import default_dims
from rhoscope.states.convert import is_pure
from rhoscope.states.gates import as_choi
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.uncertainty.checks import check_fit
from rhoscope.uncertainty.intervals import Interval, Intervals
from rhoscope.uncertainty.model import Model

_ROTATIONS_GIVEN = 6


def _unitarity(inputs: int, states: Array) -> Array:
    return forms.unitarity(inputs * states, inputs)


def _fidelity_to_unitaries(states: Array, unitaries: Array) -> Array:
    vectors = forms.as_vectors(unitaries)
    return np.vecdot(vectors, (states @ vectors[..., None])[..., 0]).real / unitaries.shape[-1]


@dataclass(frozen=True, eq=False, repr=False)
class ChannelEstimate:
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
        return default_dims(self._inputs)

    @property
    def output_dims(self) -> tuple[int, ...]:
        return process_of(self.data).inner.dims

    @property
    def _inputs(self) -> int:
        return process_of(self.data).inputs

    @property
    def _outputs(self) -> int:
        return process_of(self.data).outputs

    @property
    def _is_on_qubits(self) -> bool:
        return {*self.input_dims, *self.output_dims} == {2}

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
        """The unitary to which the process has the greatest fidelity."""
        self._require("the nearest unitary", square=True)
        return forms.nearest_unitary(self.choi, self._inputs)

    @cached_property
    def _model(self) -> Model:
        # The intervals of a lossy process rest on what arrived, even if the fit knew what was sent.
        choices = Choices(self.rank, maximises_likelihood=self.method == "mle" and self.trace_preserving)
        return Model.of(on_choi_state(self.data, self.trace_preserving), unit_trace(self.choi), choices)

    @cached_property
    def _uniqueness(self) -> Check:
        with threads_for(len(self.choi)):
            return check_uniqueness(self._model)

    @cached_property
    def _checks(self) -> tuple[Check, ...]:
        with threads_for(len(self.choi)):
            fit = check_fit(self._model)
        return check_convergence(self.method, self.converged, self.iterations), fit, self._uniqueness

    @cached_property
    def _intervals(self) -> Intervals:
        return Intervals(self._model, lambda: self._uniqueness.passed, not self.shot_noise_only)

    @property
    def _cautions(self) -> tuple[str, ...]:
        cautions, sent = (
            [note for note in self.data.notes if isinstance(note, Finding)],
            process_of(self.data).sent,
        )
        if self.trace_preserving and sent is not None and self.data.observed.sum() < 0.99 * sent.sum():
            message = "Copies were lost, which this fit ignores. Give --lossy (trace_preserving=False)."
            cautions.append(Finding("loss-ignored", message, "--lossy"))
        return tuple(cautions)

    def checks(self, target: Any = None) -> tuple[Check, ...]:
        """Did the fit converge, does a process explain the data, and is it the only one?

        With a target, they also look for a convention that would raise the fidelity greatly.
        """
        if target is None or not self._is_on_qubits:
            return self._checks
        found = check_conventions(self._model.rho, self._target(target), self.input_dims, self.output_dims)
        return self._checks if found is None else (*self._checks, found)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting the estimate, in plain words. It includes every failed check."""
        return (*self._cautions, *failures(self._checks))

    def _target(self, target: Any) -> Array:
        """The target's Choi state."""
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

    def _figure(
        self,
        statistic: Callable[[Array], Any],
        confidence: float,
        find: Callable[[Intervals], Interval] | None = None,
    ) -> Estimate:
        value = float(np.clip(statistic(self._model.rho[None])[0], 0, 1))
        find = find or (lambda made: made.nonlinear(statistic, confidence))
        return deferred_estimate(self._intervals, value, (0, 1), confidence, find)

    def fidelity(self, target: Any, *, confidence: float = 0.95) -> Estimate:
        """The process fidelity, which is the squared fidelity between the normalised Choi matrices.

        The target is a name such as "cnot", a unitary, Kraus operators, a Choi matrix, or a Qiskit or
        QuTiP object. Errors of preparation and readout count against it unless they were calibrated.
        """
        state = self._target(target)
        if not is_pure(state):
            return self._figure(lambda states: unchecked_fidelity(states, state), confidence)
        return self._figure(
            lambda states: overlap(states, state),
            confidence,
            lambda made: made.linear(state, (0, 1), confidence),
        )

    def average_fidelity(self, target: Any, *, confidence: float = 0.95) -> Estimate:
        """The mean fidelity of outputs to a unitary target's, over all inputs: (dF + 1)/(d + 1)."""
        self._unitary(target, "the average gate fidelity")
        fidelity, dim = self.fidelity(target, confidence=confidence), self._inputs

        def averaged(value: Any) -> Any:
            return None if value is None else (dim * value + 1) / (dim + 1)

        def complete() -> Estimate:
            ends = averaged(fidelity.low), averaged(fidelity.high)
            method = "the process fidelity's interval" if fidelity.method else ""
            return Estimate(0, *ends, fidelity.confidence, method, None, fidelity.warnings)

        return Estimate.deferred(averaged(fidelity.value), complete)

    def unitarity(self, *, confidence: float = 0.95) -> Estimate:
        """How well purity is kept: 1 for any unitary, and 0 for a process that forgets its input."""
        statistic = partial(_unitarity, self._inputs)
        return self._figure(statistic, confidence, lambda made: made.quadratic(statistic, confidence))

    def coherent_error(self, target: Any, *, confidence: float = 0.95) -> Estimate:
        """The part of the process infidelity that a unitary correction would remove."""
        unitary = self._unitary(target, "the coherent error")

        def statistic(states: Array) -> Array:
            nearest = forms.nearest_unitary(states, self._inputs)
            return _fidelity_to_unitaries(states, nearest) - _fidelity_to_unitaries(states, unitary)

        return self._figure(statistic, confidence)

    def rotations(self, target: Any, *, confidence: float = 0.95) -> dict[str, Estimate]:
        """The largest angles θ, in radians, with which the nearest unitary is exp(−i Σ θP/2) × target."""
        self._require("Pauli rotations", qubits=True)
        unitary, dim, nearest = self._unitary(target, "a rotation"), self._inputs, self.nearest_unitary
        angles = 2 * algebra.pauli_expectations(forms.generator(nearest @ unitary.conj().T)) / dim
        codes = 1 + np.argsort(-np.abs(angles[1:]))[:_ROTATIONS_GIVEN]
        # To first order, a further turn by θ about P moves this linear figure by θ times the fidelity.
        turned = forms.as_vectors(algebra.pauli_sum(np.eye(dim**2)[codes]) @ nearest)
        slopes = 1j * forms.as_vectors(nearest)[:, None] * turned.conj()[:, None] / dim
        errors = self._intervals.deviations(slopes + slopes.conj().mT)
        margins = normal_quantile(checked_confidence(confidence)) / _fidelity_to_unitaries(
            self._model.rho, nearest
        )
        found = {}
        for place, code in enumerate(codes):
            angle, string = float(angles[code]), algebra.string_of(int(code), len(self.input_dims))
            found[string] = Estimate(angle)
            if errors is not None:
                margin = float(margins * errors[place])
                found[string] = Estimate(
                    angle, angle - margin, angle + margin, confidence, "first-order propagation"
                )
        return found

    def survival(self, *, confidence: float = 0.95) -> Estimate:
        """The mean chance that an input comes out. Without `sent`, the best input's is taken as 1."""
        if self.trace_preserving:
            return Estimate(1.0, method="assumed")
        statistic, sent, arrived = (
            partial(mean_survival, self.data),
            process_of(self.data).sent,
            self.data.observed.sum(),
        )
        value = float(trace(self.choi)) / self._inputs

        def find(made: Intervals) -> Interval:
            found = made.nonlinear(statistic, confidence)
            if sent is None or found.low is None or found.high is None:
                return found
            # The Choi state does not hold the overall share that arrived, which has binomial noise.
            margin = (
                normal_quantile(confidence)
                * value
                * np.sqrt(max(1 - arrived / sent.sum(), 1 / arrived) / arrived)
            )
            return found._replace(
                low=value - np.hypot(value - found.low, margin),
                high=value + np.hypot(found.high - value, margin),
            )

        return deferred_estimate(self._intervals, value, (0, 1), confidence, find)

    def __getstate__(self) -> dict[str, Any]:
        """Results travel to and from worker processes without what they have cached."""
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}
