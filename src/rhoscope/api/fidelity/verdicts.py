"""The sequential test of Zhang et al., PRL 127, 130503: measure until the interval clears a threshold."""

from dataclasses import dataclass
from typing import Any

from rhoscope.core.estimate import Estimate, interval_text
from rhoscope.core.findings import Assumption
from rhoscope.core.text import aligned
from rhoscope.fidelity.bounds import BOUNDS_METHOD
from rhoscope.report.lines import interval_record, plain_values
from rhoscope.report.record import Record


@dataclass(frozen=True, repr=False)
class FidelityCheck:
    """Whether the squared fidelity exceeds a threshold.

    Attributes:
        verdict: `"above"`, `"below"` or `"undecided"`.
        estimate: The interval that the verdict rests on.
        next_setting: The Pauli setting to measure while undecided. One that the data holds already
            needs more shots. For a gate it is an input and a setting, as in "0+ → XZ". It is None once
            decided, and for data that is not of Pauli settings.
    """

    verdict: str
    threshold: float
    estimate: Estimate
    next_setting: str | None = None

    def _deciding_assumptions(self) -> list[Assumption]:
        """Those whose failure, within the bound that the data gives it, would overturn the verdict."""
        side, end = (0, self.estimate.low) if self.verdict == "above" else (1, self.estimate.high)
        bounded = [
            each for each in self.estimate.assumptions if each.size is None and "fidelity" in each.cost
        ]
        return [
            each
            for each in bounded
            if end is not None
            and (end - self.threshold) * (end + each.cost["fidelity"][side] - self.threshold) < 0
        ]

    def in_words(self) -> str:
        if self.verdict != "undecided":
            doubts = "".join(f"; but this assumes {each.brief}" for each in self._deciding_assumptions())
            return f"{self.verdict} {self.threshold:g}{doubts}"
        advice = f"measure {self.next_setting} next" if self.next_setting else "measure more"
        return f"undecided at {self.threshold:g}: {advice}"

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain values, under the keys of `rhoscope fidelity --json`."""
        estimate = self.estimate
        values = {name: getattr(self, name) for name in ("threshold", "verdict", "next_setting")}
        values |= {
            "fidelity": interval_record(estimate),
            "confidence": estimate.confidence,
            "prior": estimate.prior,
        }
        return plain_values(Record((), values, estimate.warnings, assumptions=estimate.assumptions))

    def __repr__(self) -> str:
        # The middle of the bounds is no estimate.
        shown = interval_text(self.estimate) if self.estimate.method == BOUNDS_METHOD else self.estimate
        rows = [("fidelity", f"{shown}  {self.estimate.method}"), ("verdict", self.in_words())]
        rows += [("assumes", each) for each in self.estimate.assumptions]
        return aligned(rows + [("warning", warning) for warning in self.estimate.warnings])


def verdict_of(estimate: Estimate, threshold: float, resolution: float = 0) -> str:
    """An interval within ±`resolution` that still holds the threshold ends the test as `"below"`."""
    low, high = estimate.low or 0, 1 if estimate.high is None else estimate.high
    if low > threshold:
        return "above"
    return "below" if high < threshold or high - low <= 2 * resolution else "undecided"
