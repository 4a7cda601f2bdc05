"""Does each printed interval hold the truth and, if not, was its user told why?

An assumption that names a cause which is present widens the interval by its cost. A warning that names one
excuses a miss only if the same run without that cause no longer has the miss. Otherwise a slight drift that
fails the fit would excuse every other fault.
"""

import json
import shlex
import tempfile
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import NormalDist

from . import LABS
from .bench import Bench, Experiment
from .causes import CAUSES
from .running import RefusedError, accepts, printed

# The summary names up to three angles that exceed this many half-widths of their 95% intervals.
_SIGNIFICANT = 1.7
# Such an entry has the truth of its figure, and is no further claim.
_UNBIASED = "unbiased: "


@dataclass
class Verdict:
    """One interval against its truth. `allowed` is the interval with the costs of the assumptions."""

    figure: str
    truth: float
    interval: tuple[float, float]
    allowed: tuple[float, float]
    rounding: float = Experiment.rounding
    is_excused: bool = False

    @property
    def misses(self) -> bool:
        return not self.interval[0] - self.rounding <= self.truth <= self.interval[1] + self.rounding

    @property
    def excess(self) -> float:
        return max(self.allowed[0] - self.truth, self.truth - self.allowed[1], 0)

    @property
    def is_silent(self) -> bool:
        return self.excess > self.rounding and not self.is_excused


@dataclass
class Run:
    """`single` judges the 95% intervals, and `joint` those that hold together at 95%."""

    lab: str
    experiment: str
    seed: int
    causes: dict[str, float]
    commands: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    single: list[Verdict] = field(default_factory=list)
    joint: list[Verdict] = field(default_factory=list)
    without_truth: list[str] = field(default_factory=list)
    refusal: str | None = None

    @property
    def is_silently_wrong(self) -> bool:
        return any(verdict.is_silent for verdict in self.joint)


def _has_interval(entry) -> bool:
    return isinstance(entry, dict) and entry.get("low") is not None and entry.get("high") is not None


def intervals_in(output: dict) -> dict[str, dict]:
    """Every interval of the JSON, as "key" or "key: part"."""
    found = {}
    for key, entry in output.items():
        # `fidelity` prints its main estimate again under the name of its method, and a verdict repeats one.
        if key in (output.get("method"), "entanglement") or not isinstance(entry, dict):
            continue
        parts = {key: entry} | {f"{key}: {part}": each for part, each in entry.items()}
        found |= {name: each for name, each in parts.items() if _has_interval(each)}
    for name, gate in output.get("gates", {}).items():
        # These repeat a gate's infidelity, which the JSON has among its main figures.
        own = {key: each for key, each in gate.items() if not key.endswith("fidelity") or "eigen" in key}
        found |= {
            f"{figure}: {name}": each for figure, each in intervals_in(own | {"unbiased": None}).items()
        }
    return found


def _claimed(intervals: dict[str, dict]) -> list[str]:
    """All the figures, less the rotations that the summary does not name."""
    rotations = [name for name in intervals if name.startswith("rotations:")]
    named = [
        name
        for name in rotations
        if abs(intervals[name]["value"]) > _SIGNIFICANT * (intervals[name]["high"] - intervals[name]["value"])
    ]
    return [name for name in intervals if name not in rotations] + named[:3]


def _cost(assumption: dict, figure: str) -> tuple[float, float]:
    """A part's own cost or else its key's. Every estimate of a fidelity has the cost of the fidelity."""
    costs = assumption["cost"] or {}
    figure = figure.removeprefix(_UNBIASED)
    key, _, part = figure.partition(": ")
    cost = costs.get(figure) or costs.get("fidelity" if key in ("linear", "bounds") else key)
    return (cost.get(part) if isinstance(cost, dict) else cost) or (0, 0)


def judged(figure: str, interval: dict, truth: float, assumptions: list[dict], causes: dict[str, float]):
    low, high = interval["low"], interval["high"]
    for assumption in assumptions:
        size = sum(size for cause, size in causes.items() if assumption["code"] in CAUSES[cause].assumptions)
        if size:
            factor = max(1, size / assumption["size"]) if assumption["size"] else 1
            down, up = _cost(assumption, figure)
            low, high = low + factor * min(down, 0), high + factor * max(up, 0)
    return Verdict(figure, float(truth), (interval["low"], interval["high"]), (low, high))


def _answer(experiment: Experiment, folder: Path, *options: str) -> tuple[dict, dict[str, dict]]:
    arguments = [*experiment.arguments, *options]
    output = json.loads(printed([*arguments, "--json"], folder))
    intervals = intervals_in(output)
    if experiment.read_summary:
        # The summary's figures take the place of the one of their kind that the JSON has.
        listed = experiment.read_summary(printed(arguments, folder))
        kinds = {name.partition(":")[0] for name in listed}
        intervals = {name: each for name, each in intervals.items() if name not in kinds} | listed
    return output, intervals


def _held_jointly(experiment: Experiment, folder: Path, intervals: dict[str, dict], count: int):
    if count <= 1:
        return intervals
    confidence = 1 - 0.05 / count
    if accepts(experiment.arguments[0], "--confidence"):
        return _answer(experiment, folder, "--confidence", str(confidence))[1]
    factor = NormalDist().inv_cdf((1 + confidence) / 2) / NormalDist().inv_cdf(0.975)
    return {
        name: {end: each["value"] + factor * (each[end] - each["value"]) for end in ("low", "high")}
        for name, each in intervals.items()
    }


def _perform(lab: str, seed: int, switched_on: Collection[str], folder: Path) -> Run:
    name = list(LABS[lab])[seed % len(LABS[lab])]
    bench = Bench(lab, seed, folder, switched_on)
    run = Run(lab, name, seed, bench.causes)
    try:
        experiment = LABS[lab][name](bench)
        commands = [*bench.earlier_commands, experiment.arguments]
        run.commands = [shlex.join(["rhoscope", *arguments]) for arguments in commands]
        output, single = _answer(experiment, folder)
        figures = _claimed(single)
        joint = _held_jointly(
            experiment, folder, single, len({name.removeprefix(_UNBIASED) for name in figures})
        )
    except RefusedError as refusal:
        run.refusal = str(refusal)
        return run
    run.warnings = [*bench.earlier_warnings, *(finding["code"] for finding in output["findings"])]
    truth = experiment.truth(output) if callable(experiment.truth) else experiment.truth
    truth = bench.truths | truth | {_UNBIASED + name: value for name, value in truth.items()}
    run.without_truth = [figure for figure in figures if figure not in truth]
    run.single, run.joint = (
        [
            replace(
                judged(figure, intervals[figure], truth[figure], output.get("assumptions", []), run.causes),
                rounding=experiment.rounding,
            )
            for figure in figures
            if figure in truth and figure in intervals
        ]
        for intervals in (single, joint)
    )
    return run


def score(lab: str, seed: int, switched_on: Collection[str] = tuple(CAUSES), keep: Path | None = None) -> Run:
    """Do one run with these imperfections. The seeds take a lab's experiments in turn."""
    with tempfile.TemporaryDirectory() as scratch:
        run = _perform(lab, seed, switched_on, keep or Path(scratch))
    named = {cause for cause in run.causes if set(run.warnings) & set(CAUSES[cause].warnings)}
    if named and any(verdict.is_silent for verdict in (*run.single, *run.joint)):
        mended = score(lab, seed, set(switched_on) - named)
        for ours, theirs in ((run.single, mended.single), (run.joint, mended.joint)):
            remaining = {verdict.figure for verdict in theirs if verdict.is_silent}
            for verdict in ours:
                verdict.is_excused = mended.refusal is None and verdict.figure not in remaining
    return run
