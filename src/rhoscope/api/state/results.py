"""What `reconstruct` returns for one data set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from rhoscope.analysis.together import analysed_together
from rhoscope.api.entanglement import EntanglementCheck
from rhoscope.api.leakage_records import leakage_as_read
from rhoscope.api.publishable import Publishable
from rhoscope.api.state.entanglement import entanglement_of
from rhoscope.api.state.figures import StateFigures, listed_figures
from rhoscope.api.state.pictures import state_picture
from rhoscope.api.state.record import describe_state
from rhoscope.api.state.subsystems import reduced_state
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption
from rhoscope.interop import exports
from rhoscope.report.record import Picture, Record, RecordOptions
from rhoscope.states.convert import StateLike
from rhoscope.states.space import Cut


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(StateFigures, Publishable):
    """An estimated state `rho`, with what is known of its fit.

    Each figure is an `Estimate` whose interval is computed when it is first used. An interval always
    holds the value, and comes from the data rather than from the method. It covers shot noise and any
    excess scatter that the data shows, but no error that all settings share.
    """

    def _record(self, options: RecordOptions) -> Record:
        return describe_state(self, self._analysis, options)

    def _picture(self, kind: str, options: RecordOptions) -> Picture:
        return state_picture(self, kind, options)

    @classmethod
    def _records(
        cls, results: Sequence[Self], targets: Sequence[Any], options: RecordOptions
    ) -> list[Record]:
        figures = [each.figure for each in listed_figures(results[0].data.space).values()]
        analyses = analysed_together([result._analysis for result in results], figures)
        return [
            describe_state(result, analysis, replace(options, target=target))
            for result, analysis, target in zip(results, analyses, targets, strict=True)
        ]

    @cached_property
    def assumptions(self) -> tuple[Assumption, ...]:
        """What this result rests on and its data cannot test, each with what it could cost.

        `to_dict(target)` and the summary give the cost to the fidelity too.
        """
        found = self._analysis.assumptions(
            {name: each.figure for name, each in listed_figures(self.data.space).items()}
        )
        return found if self.data.leaked is None else (*found, leakage_as_read(self.leakage().value, {}))

    def entanglement(
        self, target: StateLike | None = None, *, cut: Cut | None = None, confidence: float = 0.95
    ) -> EntanglementCheck:
        """Does the data show entanglement, and at least which Schmidt number?

        Two parties, or the subsystems `cut` and the rest, are judged by the negativity and by the fidelity to
        any pure target. More parties are judged for genuine multipartite entanglement, by that fidelity.
        Choose the target and the cut before you look at the counts.
        """
        return entanglement_of(self, target, cut, confidence)

    def reduced(self, keep: Cut, *, given: Mapping[int | str, StateLike] | None = None) -> Array:
        """The density matrix of the subsystems `keep`, by label or counted from 0, in that order.

        Args:
            given: The states in which other subsystems were found, such as {0: "+"}. A number is a level.
        """
        return reduced_state(self.rho, self.data.space, keep, given)

    def to_qutip(self) -> Any:
        """The state as a `qutip.Qobj`, with its subsystems in the same order."""
        return exports.to_qutip(self.rho, self.dims)

    def to_qiskit(self) -> Any:
        """The state as a Qiskit `DensityMatrix`, whose qubit 0 is our first qubit."""
        return exports.to_qiskit(self.rho, self.dims)
