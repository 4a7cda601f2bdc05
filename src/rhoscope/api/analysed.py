"""What all results with an analysis behind them share: their estimates, checks and warnings."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

from rhoscope.analysis.analysis import Analysis
from rhoscope.analysis.figure import Figure
from rhoscope.core.arrays import Array
from rhoscope.core.errors import checked_confidence
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Check, Finding, failures
from rhoscope.states.convert import StateLike
from rhoscope.uncertainty.checks import check_convergence


class Analysed(ABC):
    """A dataclass that derives from this has these fields, among its own."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    method: str
    converged: bool
    iterations: int | None

    @cached_property
    @abstractmethod
    def _analysis(self) -> Analysis:
        """The analysis of this result's model."""

    @abstractmethod
    def _target(self, target: StateLike) -> Array:
        """The target as a checked state of that model."""

    @abstractmethod
    def _cautions(self) -> tuple[Finding, ...]:
        """The warnings that are not failed checks."""

    def _estimate(self, figure: Figure, confidence: float) -> Estimate:
        """Loops over many results often need the values alone, so the interval waits until it is used."""
        analysis, level = self._analysis, checked_confidence(confidence)
        value = analysis.value(figure)
        return Estimate.deferred(value, lambda: analysis.estimate(replace(figure, value=value), level))

    def _convergence(self) -> Check:
        return check_convergence(self.method, self.converged, self.iterations)

    def checks(self, target: StateLike | None = None) -> tuple[Check, ...]:
        """Did the fit converge, does it explain the data, is it unique, is a mode's cutoff large enough?

        With a target, they also look for a convention that would raise the fidelity greatly.
        """
        return self._convergence(), *self._analysis.checks(None if target is None else self._target(target))

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """What to know before trusting the estimate, in plain words. It includes every failed check."""
        return (*self._cautions(), *failures(self.checks()))

    def __getstate__(self) -> dict[str, Any]:
        """Results travel to and from worker processes without their analysis."""
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}
