"""What `reconstruct` returns for one data set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rhoscope.api.described import Described
from rhoscope.api.state.figures import StateEstimate
from rhoscope.api.state.record import describe_state
from rhoscope.api.state.together import compute_together
from rhoscope.interop import exports
from rhoscope.report.record import Record, Wishes


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(StateEstimate, Described):
    """An estimated state `rho`, with what is known of its fit.

    Each figure is an `Estimate` whose interval is computed when it is first read. An interval always
    holds the value, and comes from the data rather than from the method. It covers shot noise and any
    excess scatter that the data shows, but no error that all settings share.
    """

    def _record(self, wishes: Wishes) -> Record:
        return describe_state(self, wishes)

    @staticmethod
    def _prepare_records(results: Sequence[Any], brief: bool) -> None:
        compute_together(results, brief)

    def to_qutip(self) -> Any:
        """The state as a `qutip.Qobj`, with its subsystems in the same order."""
        return exports.to_qutip(self.rho, self.dims)

    def to_qiskit(self) -> Any:
        """The state as a Qiskit `DensityMatrix`, whose qubit 0 is our first qubit."""
        return exports.to_qiskit(self.rho, self.dims)
