"""What a loop found, and why it stopped."""

from dataclasses import dataclass
from typing import Any

from rhoscope.api.fidelity.verdicts import FidelityCheck
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.core.text import aligned, counted
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.report.lines import interval_record, plain_values
from rhoscope.report.record import Record

_REASONS = {
    "precision": "the precision was reached",
    "verdict": "the interval clears the threshold",
    "max-shots": "max_shots was reached",
    "not-shot-noise": "more shots would not narrow the interval",
}


@dataclass(frozen=True, eq=False, repr=False)
class SequentialResult:
    """What `measure_until` found.

    Attributes:
        estimate: Its interval allows for every look that the loop took, and for any that it might yet take.
        verdict: "above", "below" or "undecided", or None without a threshold.
        stopped_by: "precision", "verdict", "max-shots" or "not-shot-noise". The last two have a warning.
        data: All the counts, earlier ones included. Give it as `data` to go on.
        shots: Their total. `rounds` is how many rounds this call measured.
    """

    estimate: Estimate
    verdict: str | None
    threshold: float | None
    stopped_by: str
    data: Data | Shots
    shots: int
    rounds: int
    _earlier_shots: int = 0

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return self.estimate.warnings

    def _record(self) -> Record:
        estimate, earlier = self.estimate, f", after {self._earlier_shots:,} earlier ones"
        taken = f"{self.shots - self._earlier_shots:,} in {counted(self.rounds, 'round')}"
        rows = [("estimate", f"{estimate}  {estimate.method}")]
        if self.threshold is not None and self.verdict is not None:
            words = FidelityCheck(self.verdict, self.threshold, estimate).in_words()
            rows.append(("verdict", words.partition(":")[0] if self.verdict == "undecided" else words))
        rows += [
            ("shots", taken + (earlier if self._earlier_shots else "")),
            ("stopped", _REASONS[self.stopped_by]),
        ]
        names = ("verdict", "threshold", "stopped_by", "shots", "rounds")
        values = {"estimate": interval_record(estimate), "confidence": estimate.confidence}
        values |= {name: getattr(self, name) for name in names}
        return Record(rows, values, estimate.warnings, assumptions=estimate.assumptions)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, without the counts."""
        return plain_values(self._record())

    def __repr__(self) -> str:
        return aligned(self._record().rows(), wrap=True)
