"""What every kind of result does to give a figure its interval, and to say what the intervals cover."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rhoscope.core.errors import checked_confidence
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.core.progress import Progress
from rhoscope.core.text import decimal
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Figure, Record, Rows, Wishes
from rhoscope.uncertainty.bootstrap import BOOTSTRAP
from rhoscope.uncertainty.intervals import Interval, Intervals

_LONG_WAIT = 3


def deferred_estimate(
    intervals: Intervals,
    value: float,
    limits: tuple[float, float],
    confidence: float,
    find: Callable[[Intervals], Interval],
    prior: str | None = None,
) -> Estimate:
    """An estimate whose interval is found when it is first read."""

    def complete() -> Estimate:
        with threads_for(intervals.estimated_dim):
            low, high, method, warnings = intervals.holding(find(intervals), value, limits)
        return Estimate(value, low, high, None if low is None else confidence, method, prior, warnings)

    checked_confidence(confidence)
    return Estimate.deferred(value, complete)


def _found_in_turn(
    estimates: Mapping[str, Estimate], costs: list[float], tell: Callable[[str], None] | None
) -> None:
    """Find each interval, under one bar. Figures of equal cost share their resamples, so the first pays."""
    costs = [cost * (cost not in costs[:place]) for place, cost in enumerate(costs)]
    with Progress("intervals", sum(costs)) as progress:
        for place, (name, estimate) in enumerate(estimates.items()):
            progress.follow(BOOTSTRAP, sum(costs[:place]), sum(costs[: place + 1]), name.replace("_", " "))
            news = f"{name} {estimate}"  # Reading an interval is what computes it.
            if tell:
                tell(news)


def as_wished(
    figures: Mapping[str, Figure], wishes: Wishes, seconds: Callable[[str], float], known: Callable[[], Rows]
) -> tuple[dict[str, Figure], list[str]]:
    """The figures without the intervals that are unwanted or too slow, and the warnings on the rest.

    `known` gives what is worth telling about the fit before a long wait.
    """
    costs = {} if wishes.intervals is False else {name: seconds(name) for name in figures}
    slow = [name for name, cost in costs.items() if wishes.intervals is None and cost > wishes.patience]
    wanted = {name: figures[name].estimate for name in costs if name not in slow}
    tell = wishes.tell if any(costs[name] > _LONG_WAIT for name in wanted) else None
    if tell:
        for label, text in known():
            tell(f"{label} {text}")
        tell(", ".join(f"{name} {decimal(each.estimate.value)}" for name, each in figures.items()))
    if wanted:
        _found_in_turn(wanted, [costs[name] for name in wanted], tell)
    kept = {
        name: figure
        if name in wanted
        else Figure(Estimate(figure.estimate.value), figure.qualifier, figure.most)
        for name, figure in figures.items()
    }
    cautions = [warning for estimate in wanted.values() for warning in estimate.warnings]
    if slow and not wishes.quiet:
        message = f"Intervals for {', '.join(slow)} would take long; --intervals computes them."
        cautions.append(Finding("intervals-skipped", message, "--intervals"))
    return kept, cautions


def with_coverage(
    record: Record, intervals: Intervals, data: Data, alone: Callable[[], Mapping[str, Estimate]]
) -> Record:
    """The record, with what its intervals allow for. `alone` gives figures without the excess scatter."""
    values: dict[str, Any] = {**record.values, "excess": None}
    if record.confidence is None:
        return replace(record, values=values)
    noise = "shot noise" if data.counts is not None else "the noise of the averages"
    first, figure = next(iter(record.shown.items()))
    remarks = [("", f"the {first}'s is from {figure.estimate.method}")] if figure.estimate.method else []
    sources, cautions = [noise, *(source.name for source in intervals.scatter)], record.cautions
    if (excess := intervals.excess) is not None:
        plain = {name: each for name, each in alone().items() if record.shown[name].estimate.confidence}
        words = f"the data scatters {excess.ratio**0.5:.2g} times as much as {noise} explains"
        remarks.append(("excess scatter", f"{words}, as from {excess.in_words(data)}"))
        remarks.append(("without it", ", ".join(f"{name} {each}" for name, each in plain.items())))
        values["excess"] = {
            "ratio": excess.ratio,
            "size": excess.size,
            "description": excess.in_words(data),
            "without": {name: interval_record(each) for name, each in plain.items()},
        }
    elif any(check.name == "fit" and check.passed is False for check in record.checks):
        message = (
            "The intervals leave out the scatter that fails the check on the fit, so they are too narrow."
        )
        cautions += (Finding("excess-left-out", message),)
    covers = " and ".join(sources) + ", but no error that all settings share"
    return replace(
        record, values=values, cautions=cautions, covers=covers, remarks=[*remarks, *record.remarks]
    )
