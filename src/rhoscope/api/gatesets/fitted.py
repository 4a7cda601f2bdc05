"""A fitted gate set: its fields, its state and readout, and what is said about it as a whole."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.normal import estimate_around, smooth_interval
from rhoscope.api.gatesets import verdicts
from rhoscope.core.arrays import Array
from rhoscope.core.errors import checked_confidence
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Assumption, Check, Finding, assumptions_among, failures, findings_among
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.gatesets import costs
from rhoscope.gatesets.analysis import SetAnalysis, Setup
from rhoscope.gatesets.layout import GateSet, coordinates, pauli_basis
from rhoscope.io.steps.gate_set_calibration import SetCalibration
from rhoscope.uncertainty.checks import check_convergence


@dataclass(frozen=True, eq=False, repr=False)
class FittedSet:
    """The fields of a `GateSetReconstruction`. All the matrices are in one gauge.

    Attributes:
        targets: Each gate's unitary.
        pauli_transfers: The gates in that order, as Pauli transfer matrices.
        state: The density matrix with which every circuit starts.
        effects: The readout's operators, of shape (outcomes, d, d).
        positive, shot_noise_only: As they were given to `reconstruct_gates`.
    """

    data: CircuitCounts
    targets: dict[str, Array]
    pauli_transfers: Array
    state: Array
    effects: Array
    converged: bool
    iterations: int
    positive: bool = True
    shot_noise_only: bool = False
    method: ClassVar[str] = "mle"

    @cached_property
    def _setup(self) -> Setup:
        return Setup.of(self.data, self.targets)

    @cached_property
    def _analysis(self) -> SetAnalysis:
        basis = pauli_basis(len(self.state))
        parts = GateSet(
            self.pauli_transfers, coordinates(self.state, basis), coordinates(self.effects, basis)
        )
        vector = self._setup.problem.layout.vector(parts)
        return SetAnalysis(self._setup, vector, self.positive, not self.shot_noise_only)

    def __getstate__(self) -> dict[str, Any]:
        """Results travel to and from worker processes without their analysis."""
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}

    @property
    def readout(self) -> Array:
        """The confusion matrix a[measured, true] that goes with `state`, in the readout's own basis.

        To calibrate other data, give the whole result as `readout`, which needs no choice of gauge.
        """
        return SetCalibration.of(self.state, self.effects).confusion

    @property
    def prediction(self) -> Array:
        """The counts that the fit expects, in the shape of `data.counts`."""
        return self._analysis.model.shots * self._analysis.model.probabilities

    @cached_property
    def deviance(self) -> float:
        """2ΔlogL: twice the log-likelihood by which the fit falls short of the observed frequencies."""
        return costs.deviance(self.data.counts, self._analysis.model.probabilities)

    def spam_error(self, *, confidence: float = 0.95) -> Estimate:
        """The chance of a wrong outcome with no gate between preparation and readout. It has no gauge."""
        analysis, level = self._analysis, checked_confidence(confidence)
        fitted, gradient = analysis.spam_error(analysis.vector)
        value = float(np.clip(fitted, 0, 1))

        def complete() -> Estimate:
            centre = fitted + float(gradient @ (analysis.model.centre - analysis.vector))
            deviation = math.sqrt(gradient @ analysis.covariance @ gradient)
            found = smooth_interval(centre, deviation, level, "the unbiased linear estimate")
            return estimate_around(value, found, Figure("spam error", np.real, (0, 1)), level)

        return Estimate.deferred(value, complete)

    @property
    def _calibration_shots(self) -> float:
        """So many shots of each basis state would calibrate the readout as well as these circuits do."""
        spam = self.spam_error()
        deviation = max(spam.error or 0, 1e-9)
        return max(spam.value * (1 - spam.value), deviation) / deviation**2

    @cached_property
    def _checks(self) -> tuple[Check, ...]:
        return (
            check_convergence(self.method, self.converged, self.iterations),
            verdicts.check_fit(self._analysis, self.deviance, self.data),
            verdicts.check_targets(self._analysis, self.targets),
        )

    def checks(self) -> tuple[Check, ...]:
        """Did the fit converge, does one fixed set explain the data, and are the gates near their targets?"""
        return self._checks

    def _cautions(self) -> tuple[Finding, ...]:
        return (*findings_among(self.data.notes), *verdicts.cautions(self._analysis))

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """What to know before trusting the gates, in plain words. It includes every failed check."""
        return (*self._cautions(), *failures(self.checks()))

    @cached_property
    def assumptions(self) -> tuple[Assumption, ...]:
        """What the figures rest on and this data cannot test."""
        return (*assumptions_among(self.data.notes), *verdicts.assumptions(self._analysis))
