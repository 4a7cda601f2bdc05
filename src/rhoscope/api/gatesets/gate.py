"""One gate of a fitted set."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.normal import NormalAnalysis, NormalErrors
from rhoscope.api.gatesets.fitted import FittedSet
from rhoscope.api.gatesets.gate_record import describe_gate
from rhoscope.api.process.nearest_unitary import UNDETERMINED
from rhoscope.api.process.results import ProcessReconstruction
from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Assumption, Check, Finding
from rhoscope.gatesets import spectra
from rhoscope.gatesets.analysis import SetAnalysis, choi_states
from rhoscope.report.record import Picture, Record, RecordOptions
from rhoscope.states.choi import from_kraus
from rhoscope.states.space import Space, qubit_space


def _errors(analysis: SetAnalysis, place: int) -> NormalErrors:
    return NormalErrors(*analysis.errors_of_gate(place))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GateOfSet(ProcessReconstruction):
    """A `ProcessReconstruction` without the errors of preparation and readout. It knows its own `target`.

    Its `data`, checks and assumptions are those of the whole set. Its matrices, and every figure but those
    from its `eigenvalues`, depend on the gauge.
    """

    name: str
    gate_set: FittedSet

    @classmethod
    def of(cls, fitted: FittedSet, name: str) -> "GateOfSet":
        dim, data = len(fitted.state), fitted.data
        choi = dim * choi_states(fitted.pauli_transfers[list(fitted.targets).index(name)], dim)
        fields: dict[str, Any] = {"data": data, "shot_noise_only": fitted.shot_noise_only, "gate_set": fitted}
        return cls(choi, fitted.method, fitted.converged, iterations=fitted.iterations, name=name, **fields)

    @property
    def target(self) -> Array:
        """The unitary that it is meant to be."""
        return self.gate_set.targets[self.name]

    @property
    def input_dims(self) -> tuple[int, ...]:
        return (2,) * self.gate_set.data.qubits

    @property
    def output_dims(self) -> tuple[int, ...]:
        return self.input_dims

    @property
    def _space(self) -> Space:
        return qubit_space(2 * self.gate_set.data.qubits)

    @property
    def _has_leakage(self) -> bool:
        return False

    @cached_property
    def _analysis(self) -> Any:
        whole, place = self.gate_set._analysis, list(self.gate_set.targets).index(self.name)
        refit = partial(whole.nearest_positive, place) if whole.positive else None
        return NormalAnalysis(self._state, partial(_errors, whole, place), refit)

    def _target(self, target: Any) -> Array:
        if target is None:
            return from_kraus(self.target[None]) / len(self.target)
        return super()._target(target)

    def _cautions(self) -> tuple[Finding, ...]:
        return self.gate_set._cautions() + ((UNDETERMINED,) if self._peak.is_undetermined else ())

    def checks(self, target: Any = None) -> tuple[Check, ...]:
        """Those of the whole set."""
        return self.gate_set.checks()

    @cached_property
    def assumptions(self) -> tuple[Assumption, ...]:
        return self.gate_set.assumptions

    def _with_own_target(self, options: RecordOptions) -> RecordOptions:
        return (
            replace(options, target=self.target, target_name="its target")
            if options.target is None
            else options
        )

    def _record(self, options: RecordOptions) -> Record:
        return describe_gate(self, self.gate_set, self.name, self._with_own_target(options))

    def _picture(self, kind: str, options: RecordOptions) -> Picture:
        return super()._picture(kind, self._with_own_target(options))

    def fidelity(self, target: Any = None, **options: Any) -> Any:
        """The process fidelity, by default to the gate's own target; see `ProcessReconstruction.fidelity`."""
        return super().fidelity(target, **options)

    def average_fidelity(self, target: Any = None, **options: Any) -> Any:
        """(dF + 1)/(d + 1), which randomised benchmarking estimates too."""
        return super().average_fidelity(target, **options)

    def diamond_distance(self, target: Any = None, *, confidence: float = 0.95) -> Estimate:
        return super().diamond_distance(target, confidence=confidence)

    def coherent_error(self, target: Any = None, *, confidence: float = 0.95) -> Estimate:
        return super().coherent_error(target, confidence=confidence)

    def rotations(self, target: Any = None, *, confidence: float = 0.95) -> dict[str, Estimate]:
        return super().rotations(target, confidence=confidence)

    def leakage(self, *, confidence: float = 0.95) -> Estimate:
        raise UnsuitedError(
            "a gate set has only the levels 0 and 1; rhoscope process --leaked measures leakage"
        )

    @cached_property
    def eigenvalues(self) -> Array:
        """Those of `pauli_transfer`, by their phase."""
        values = spectra.eigenvalues(self._state).astype(complex)
        return values[np.argsort(np.angle(values))]

    def eigenvalue_fidelity(self, *, confidence: float = 0.95) -> Estimate:
        """The process fidelity from the eigenvalues alone, which leaves out any tilt of the gate's axis."""
        function = partial(spectra.eigenvalue_fidelity, self.target)
        return self._estimate(Figure("eigenvalue fidelity", function, (0, 1), is_quadratic=True), confidence)

    def over_rotation(self, *, confidence: float = 0.95) -> Estimate:
        """By how many radians the gate's angle exceeds the target's, from the phase of its eigenvalues.

        The target counts as its shortest turn, so x270 is a turn by 90° about −X.
        """
        if (angle := spectra.target_angle(self.target)) is None:
            raise UnsuitedError(
                f"the target of {self.name} turns by nearly 0 or π, so its eigenvalues give no sign to an "
                "error; use rotations(), whose terms that commute with the target hardly depend on the "
                "gauge"
            )
        function = partial(spectra.over_rotation, self.target, angle)
        return self._estimate(
            Figure("over-rotation", function, (-np.pi, np.pi), is_quadratic=True), confidence
        )
