"""An estimated state, and the figures and checks that follow from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from rhoscope import states
from rhoscope.api.intervals import deferred_estimate
from rhoscope.api.state import assessing
from rhoscope.api.state.observables import as_observable
from rhoscope.calibration.joint_fit import JointModel
from rhoscope.calibration.self_calibration import fitted_faults, joint_model, with_advice
from rhoscope.core.arrays import Array, overlap
from rhoscope.core.errors import InputError, StateError, UnsuitedError, checked_confidence
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Check, Finding, coded, failures
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.averages.map_checks import map_warnings
from rhoscope.estimators.base import Choices
from rhoscope.estimators.targets import predicted
from rhoscope.states.convert import StateLike, as_optical_state, as_state, is_pure, reading_notes
from rhoscope.states.metrics import spectrum, spectrum_entropy, unchecked_fidelity
from rhoscope.states.optical import padded
from rhoscope.uncertainty.checks import check_fit
from rhoscope.uncertainty.cutoff import check_cutoff
from rhoscope.uncertainty.intervals import Elements, Interval, Intervals
from rhoscope.uncertainty.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class StateEstimate:
    """The fields and figures of a `Reconstruction`.

    Attributes:
        rho: The density matrix, a complex array of shape (d, d).
        method: The name of the method that found it.
        converged: Whether the method met its stopping rule.
        data: The data that it was fitted to.
        method_warnings: The method's own part of `warnings`.
        iterations: How many the method took, if it iterates.
        gap: The log-likelihood is certified to lie within this many nats of its maximum, or None.
        prior: The trained prior that the estimate rests on, or None.
        details: What else the method chose or found.
    """

    rho: Array
    method: str
    converged: bool
    data: Data
    method_warnings: tuple[str, ...] = ()
    iterations: int | None = None
    gap: float | None = None
    prior: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    _choices: Choices = field(init=False)

    def __post_init__(self) -> None:
        self._found_with(Choices.from_labels(self.details, self.method))

    def _found_with(self, choices: Choices) -> Self:
        object.__setattr__(self, "_choices", choices)
        return self

    @property
    def dims(self) -> tuple[int, ...]:
        """The sizes of the subsystems."""
        return self.data.measurement.dims

    @cached_property
    def eigenvalues(self) -> Array:
        """The spectrum, largest first."""
        return spectrum(self.rho, self._choices.rank)

    @cached_property
    def prediction(self) -> Array:
        """The counts or values that this state predicts, with any fitted scale and offset applied."""
        if self._choices.faults:
            return self._model.expected(self.rho)
        values = predicted(self.data.as_stack(), self.rho[None])[0]
        return (self._choices.scale or 1) * values + (self._choices.offset or 0)

    @cached_property
    def apparatus(self) -> dict[str, Estimate]:
        """What `self_calibrate` found, by name: ratios of efficiencies, angles in radians, and drifts."""
        return fitted_faults(self._model, self._choices) if isinstance(self._model, JointModel) else {}

    @cached_property
    def _model(self) -> Model:
        if self._choices.faults:
            return joint_model(self.data, self.rho, self._choices)
        return Model.of(self.data, self.rho, self._choices)

    @cached_property
    def _uniqueness(self) -> Check:
        with threads_for(len(self.rho)):
            return assessing.check_uniqueness(self._model)

    @cached_property
    def _checks(self) -> tuple[Check, ...]:
        return self._run_checks()

    def _run_checks(self, *, brief: bool = False) -> tuple[Check, ...]:
        convergence = assessing.check_convergence(self.method, self.converged, self.iterations)
        peak = np.nanmax(np.abs(self.data.observed)) / (self._choices.scale or 1)
        with threads_for(len(self.rho)):
            fit = check_fit(self._model, peak, brief=brief)
            checks = convergence, with_advice(fit, self._model), self._uniqueness
            return (*checks, check_cutoff(self._model)) if self.data.measurement.is_mode else checks

    @cached_property
    def _cautions(self) -> tuple[str, ...]:
        """The warnings that are not failed checks."""
        noted = (note for note in self.data.notes if isinstance(note, Finding))
        of_map = map_warnings(self.data, self.rho, self._choices, lambda: self.prediction)
        return (*noted, *self.method_warnings, *of_map)

    @cached_property
    def _intervals(self) -> Intervals:
        return Intervals(self._model, lambda: self._uniqueness.passed, not self._choices.shot_noise_only)

    def _without_excess(self) -> Self:
        return replace(self)._found_with(replace(self._choices, shot_noise_only=True))

    def checks(self, target: StateLike | None = None) -> tuple[Check, ...]:
        """Did the fit converge, does a state explain the data, is it unique, is the cutoff large enough?

        With a target, they also look for a convention that would raise the fidelity greatly.
        """
        if target is None:
            return self._checks
        return assessing.with_target(self._checks, self._model, self._target(target))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting the estimate, in plain words. It includes every failed check."""
        return (*self._cautions, *failures(self._checks))

    def _estimate(
        self,
        value: float,
        limits: tuple[float, float],
        confidence: float,
        find: Callable[[Intervals], Interval],
    ) -> Estimate:
        return deferred_estimate(self._intervals, value, limits, confidence, find, self.prior)

    @cached_property
    def _known(self) -> dict[str, float]:
        """The values of figures that were found for a whole stack."""
        return {}

    def _bootstrapped(
        self, name: str, statistic: Callable[[Array], Any], most: float, confidence: float
    ) -> Estimate:
        value = self._known[name] if name in self._known else statistic(self.rho)
        return self._estimate(
            value, (0, most), confidence, lambda made: made.nonlinear(statistic, confidence)
        )

    def _target(self, target: StateLike) -> Array:
        # A mode's target keeps its own levels: cutting it down to the fit's would flatter the fit.
        if self.data.measurement.is_mode:
            state = as_optical_state(target, name="target")
        else:
            state = as_state(target, len(self.rho), name="target")
        if state.ndim > 2:
            raise StateError(f"the target must be one state, got a stack of shape {state.shape}")
        return state

    def fidelity(self, target: StateLike, *, confidence: float = 0.95) -> Estimate:
        """The squared fidelity to a ket, a density matrix, a name, a file, or a QuTiP or Qiskit state."""
        state = self._target(target)

        def statistic(rho: Array) -> Any:
            return unchecked_fidelity(padded(rho, len(state)), padded(state, rho.shape[-1]))

        def find(made: Intervals) -> Interval:
            if is_pure(state):
                matrix = states.projector(state) if state.ndim == 1 else state
                found = made.linear(padded(matrix, made.dim)[: made.dim, : made.dim], (0, 1), confidence)
            else:
                found = made.nonlinear(statistic, confidence)
            notes = reading_notes(target, None if self.data.measurement.is_mode else len(self.rho))
            return found._replace(
                warnings=(*found.warnings, *(Finding("target-changed", each) for each in notes))
            )

        return self._estimate(statistic(self.rho), (0, 1), confidence, find)

    def expectation(self, observable: Any, *, confidence: float = 0.95) -> Estimate:
        """tr Oρ for a Hermitian matrix, a Pauli string such as "XZ", or a QuTiP or Qiskit operator."""
        matrix = as_observable(observable, self.data.measurement)
        lowest, *_, highest = np.linalg.eigvalsh(matrix).tolist()

        def on(dim: int) -> Array:
            return padded(matrix, dim)[:dim, :dim]

        value, limits = float(overlap(on(len(self.rho)), self.rho)), (lowest, highest)
        return self._estimate(
            value, limits, confidence, lambda made: made.linear(on(made.dim), limits, confidence)
        )

    def purity(self, *, confidence: float = 0.95) -> Estimate:
        """tr ρ²."""
        value = min(float(overlap(self.rho, self.rho)), 1)
        return self._estimate(value, (1 / len(self.rho), 1), confidence, lambda made: made.purity(confidence))

    def entropy(self, *, confidence: float = 0.95) -> Estimate:
        """The von Neumann entropy, in bits."""
        value, limits = float(spectrum_entropy(self.eigenvalues)), (0, float(np.log2(len(self.rho))))
        return self._estimate(value, limits, confidence, lambda made: made.entropy(confidence))

    def concurrence(self, *, confidence: float = 0.95) -> Estimate:
        """The concurrence, for two qubits."""
        if self.dims != (2, 2):
            raise UnsuitedError(
                f"concurrence needs two qubits, and this state has the dimensions {self.dims}"
            )
        return self._bootstrapped("concurrence", states.concurrence, 1, confidence)

    def negativity(self, part: int | Sequence[int] = 0, *, confidence: float = 0.95) -> Estimate:
        """The negativity between the subsystems `part` and the rest."""
        if len(self.dims) < 2:
            raise UnsuitedError("negativity needs at least two subsystems")
        most = (2 ** min(np.size(part), len(self.dims) - np.size(part)) - 1) / 2
        statistic = partial(states.negativity, part=part, dims=self.dims)
        return self._bootstrapped(f"negativity of {part}", statistic, most, confidence)

    def elements(self, *, confidence: float = 0.95) -> Elements:
        """The density matrix with a standard error and an interval for each real and imaginary part."""
        with threads_for(len(self.rho)):
            found = self._intervals.elements(self.rho, checked_confidence(confidence))
        if isinstance(found, Interval):
            raise InputError(" ".join(found.warnings), code=coded(found.warnings[0]).code)
        return found

    def __getstate__(self) -> dict[str, Any]:
        """Results travel to and from worker processes without what they have cached."""
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}
