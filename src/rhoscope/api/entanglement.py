"""A verdict on entanglement: does a figure's interval lie above all that a less entangled state gives?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rhoscope.analysis.figure import negativity_margin
from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Assumption, Finding, finding_entries
from rhoscope.core.text import aligned
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.fidelity.witnesses import biseparable_limit, schmidt_weights
from rhoscope.io.saving.targets import opened
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Record
from rhoscope.states.space import Space, cut_in_words

# A fit to exact data leaves a separable state this far beyond the limit.
_SOLVER_TOLERANCE = 1e-4
TARGET_FROM_COUNTS = Finding(
    "target-from-counts",
    "The target was fitted to these same counts, so its fidelity is no evidence of entanglement.",
)
_NAMES = {
    "negativity": "negativity",
    "log-negativity": "log-negativity",
    "fidelity": "fidelity",
    "two-settings": "two-setting bound",
    "parity": "parity scan",
}


@dataclass(frozen=True, repr=False)
class EntanglementCheck:
    """Whether the data shows entanglement. It can never show that there is none.

    Attributes:
        verdict: `"entangled"` across `cut`, `"genuine"` for genuine multipartite entanglement, or
            `"undecided"`.
        confidence: A state without such entanglement is found to have it at most 1 − this often.
        witness: `"negativity"`, `"fidelity"`, `"two-settings"` or `"parity"`; for a Gaussian fit,
            `"log-negativity"`.
        estimate: The figure that the verdict rests on, with its `assumptions`. Leakage counts against it.
        threshold: The most that the figure can be without such entanglement.
        cut: The labels of the subsystems on one side, or None if the verdict is on all cuts at once.
        schmidt_number: The least that the Schmidt number across `cut` can be.
    """

    verdict: str
    confidence: float
    witness: str
    estimate: Estimate
    threshold: float
    cut: tuple[str, ...] | None = None
    schmidt_number: int | None = None
    warnings: tuple[Finding, ...] = ()

    def __bool__(self) -> bool:
        return self.verdict != "undecided"

    def in_words(self) -> str:
        level, by = f"{100 * self.confidence:g}% confidence", _NAMES[self.witness]
        if not self:
            kind = "genuine multipartite " if self.cut is None else ""
            return f"{kind}not shown at {level}, by the {by}"
        if self.cut is None:
            return f"genuine multipartite, at {level}, by the {by}"
        number = f", Schmidt number ≥ {self.schmidt_number}" if (self.schmidt_number or 0) > 2 else ""
        return f"entangled{number}, at {level}, by the {by}"

    def to_dict(self) -> dict[str, Any]:
        """What the commands print under "entanglement" with --json."""
        names = "verdict", "confidence", "witness", "threshold", "schmidt_number"
        return {name: getattr(self, name) for name in names} | {
            "estimate": interval_record(self.estimate) | {"method": self.estimate.method},
            "cut": self.cut and list(self.cut),
            **finding_entries(self.warnings),
        }

    def __repr__(self) -> str:
        figure = self.witness if self.witness.endswith("negativity") else "fidelity"
        rows = [("entanglement", self.in_words()), (figure, f"{self.estimate}  {self.estimate.method}")]
        rows += [("threshold", f"{self.threshold:.4g}")]
        rows += [] if self.cut is None else [("cut", f"{', '.join(self.cut)} | rest")]
        rows += [("assumes", each) for each in self.estimate.assumptions]
        return aligned(rows + [("warning", warning) for warning in self.warnings])


class Witness(NamedTuple):
    """A figure, and the most that it can be for the Schmidt numbers 1, 2, ..., or for a biseparable state."""

    name: str
    estimate: Estimate
    limits: Sequence[float]

    @property
    def limits_passed(self) -> int:
        # A mixture of product states may look entangled to a fit that must have a low rank.
        if self.estimate.low is None or any(each.code == "rank-assumed" for each in self.estimate.warnings):
            return 0
        return sum(self.estimate.low > limit + _SOLVER_TOLERANCE for limit in self.limits)


def fidelity_limits(ket: Array, space: Space, cut: Sequence[int] | None) -> list[float]:
    if cut is None:
        return [biseparable_limit(ket, space.dims)]
    return np.minimum(np.cumsum(schmidt_weights(ket, space.dims, cut)), 1).tolist()


def _with_caution(negativity: Estimate, space: Space) -> Estimate:
    if not negativity.low or not negativity.error:
        return negativity
    margin = negativity.error * negativity_margin(space.dim)
    method = f"{negativity.method}, with a more cautious lower end"
    return replace(negativity, low=max(negativity.low - margin, 0), method=method)


def negativity_witness(
    negativity: Estimate, leakage: Estimate | None, space: Space, cut: Sequence[int]
) -> Witness:
    """A Schmidt number k allows (k − 1)/2. A shot that leaked, in any product state, takes away at most 1."""
    negativity = _with_caution(negativity, space)
    if leakage is not None and negativity.low is not None and negativity.high is not None:
        value, low, high = (
            max((1 - (lost or 0)) * kept - (lost or 0), 0)
            for kept, lost in zip(
                (negativity.value, negativity.low, negativity.high),
                (leakage.value, leakage.high, leakage.low),
                strict=True,
            )
        )
        method = "the least negativity of all shots, whatever product states the leaked ones had"
        negativity = replace(negativity, value=value, low=low, high=high, method=method, error=None)
    size = math.prod(space.dims[place] for place in cut)
    return Witness("negativity", negativity, [k / 2 for k in range(min(size, space.dim // size) - 1)])


def verdict_from(
    witnesses: Sequence[Witness],
    space: Space,
    cut: Sequence[int] | None,
    confidence: float,
    warnings: Sequence[Finding] = (),
) -> EntanglementCheck:
    """By the strongest of one or two. The lower end of each errs half as often as `confidence` allows."""
    best = max(witnesses, key=lambda witness: witness.limits_passed)
    passed = best.limits_passed
    return EntanglementCheck(
        "undecided" if not passed else "genuine" if cut is None else "entangled",
        confidence,
        best.name,
        best.estimate,
        float(best.limits[0]),
        None if cut is None else tuple(space.labels[place] for place in cut),
        None if cut is None else passed + 1,
        tuple(dict.fromkeys((*warnings, *best.estimate.warnings))),
    )


def standing_alone(
    check: EntanglementCheck, assumptions: Sequence[Assumption], warnings: Sequence[Finding] = ()
) -> EntanglementCheck:
    """The verdict with what a record would have said beside it."""
    estimate = replace(check.estimate, assumptions=tuple(assumptions))
    return replace(check, estimate=estimate, warnings=tuple(dict.fromkeys((*check.warnings, *warnings))))


def _sorted_counts(data: Data | Shots) -> Array:
    if isinstance(data, Shots):
        return np.sort(np.unique(np.c_[data.settings, data.bits], axis=0, return_counts=True)[1])
    return np.sort(data.observed[data.observed != 0])


def is_fit_to(target: Any, data: Data | Shots) -> bool:
    """Whether the target is a result of these counts, however they were ordered or labelled."""
    own = getattr(opened(target), "data", None)
    return isinstance(own, Data | Shots) and np.array_equal(_sorted_counts(own), _sorted_counts(data))


def with_verdict(record: Record, check: EntanglementCheck | None, space: Space) -> Record:
    values = {**record.values, "entanglement": None if check is None else check.to_dict()}
    if check is None:
        return replace(record, values=values)
    words = check.in_words()
    if check.cut is not None and len(space.dims) > 2:
        words = f"{cut_in_words(space, [space.labels.index(label) for label in check.cut])}: {words}"
    own = [each for each in check.warnings if each not in record.warnings]
    return replace(
        record,
        values=values,
        highlights=[*record.highlights, ("entanglement", words)],
        cautions=(*record.cautions, *own),
    )
