"""The part of a record that comes from an analysis: the figures, and what their intervals cover."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from rhoscope.analysis.analysis import Analysis
from rhoscope.analysis.figure import Figure
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.core.progress import Progress
from rhoscope.core.text import decimal
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Record, RecordOptions, Rows, ShownFigure
from rhoscope.uncertainty.bootstrap import BOOTSTRAP

_LONG_WAIT = 3


class Listed(NamedTuple):
    """A figure that a summary gives, and the words that follow its numbers."""

    figure: Figure
    qualifier: str = ""


def _with_intervals(
    analysis: Analysis, figures: Mapping[str, Figure], confidence: float, tell: Callable[[str], None] | None
) -> dict[str, Estimate]:
    """Find each interval, under one bar. Figures of equal cost share their resamples, so the first pays."""
    costs, estimates = [analysis.seconds(figure) for figure in figures.values()], {}
    costs = [0 if cost in costs[:place] else cost for place, cost in enumerate(costs)]
    with Progress("intervals", sum(costs)) as progress:
        for place, (name, figure) in enumerate(figures.items()):
            progress.follow(BOOTSTRAP, sum(costs[:place]), sum(costs[: place + 1]), name.replace("_", " "))
            estimates[name] = analysis.estimate(figure, confidence)
            if tell:
                tell(f"{name} {estimates[name]}")
    return estimates


def shown_figures(
    analysis: Analysis, listed: Mapping[str, Listed], options: RecordOptions, known: Rows
) -> tuple[dict[str, ShownFigure], list[Finding]]:
    """The figures, with the intervals that are wanted and quick enough, and the warnings on those.

    `known` is what is worth telling about the fit before a long wait.
    """
    values = {name: analysis.value(each.figure) for name, each in listed.items()}
    estimates, cautions = {name: Estimate(value) for name, value in values.items()}, []
    if options.intervals is not False:
        costs = {name: analysis.seconds(each.figure) for name, each in listed.items()}
        slow = [name for name, cost in costs.items() if options.intervals is None and cost > options.patience]
        wanted = {
            name: replace(listed[name].figure, value=values[name]) for name in costs if name not in slow
        }
        tell = options.tell if any(costs[name] > _LONG_WAIT for name in wanted) else None
        if tell:
            for label, text in known:
                tell(f"{label} {text}")
            tell(", ".join(f"{name} {decimal(value)}" for name, value in values.items()))
        estimates |= _with_intervals(analysis, wanted, options.confidence, tell)
        cautions = [warning for estimate in estimates.values() for warning in estimate.warnings]
        if slow and not options.quiet:
            message = f"Intervals for {', '.join(slow)} would take long; --intervals computes them."
            cautions.append(Finding("intervals-skipped", message, "--intervals"))
    shown = {
        name: ShownFigure(estimates[name], each.qualifier, each.figure.limits[1], each.figure.limits[0])
        for name, each in listed.items()
    }
    return shown, cautions


def with_coverage(record: Record, analysis: Analysis, compared: Mapping[str, Figure]) -> Record:
    """The record, with what its intervals allow for. It gives `compared` without any excess scatter too."""
    values: dict[str, Any] = {**record.values, "excess": None}
    if (confidence := record.confidence) is None:
        return replace(record, values=values)
    data = analysis.model.data
    noise = "shot noise" if data.counts is not None else "the noise of the averages"
    first, figure = next(iter(record.shown.items()))
    method = figure.estimate.method + (" (± is one standard error)" if "±" in figure.estimate.method else "")
    remarks = [("interval method", f"the {first.replace('_', ' ')}'s is from {method}")] if method else []
    sources, cautions = [noise, *(source.name for source in analysis.scatter)], record.cautions
    if (excess := analysis.excess) is not None:
        plain = {
            name: analysis.estimate(each, confidence, shot_noise_only=True)
            for name, each in compared.items()
            if record.shown[name].estimate.confidence
        }
        words = f"the data scatters {excess.ratio**0.5:.2g} times as much as {noise} explains"
        remarks.append(("excess scatter", f"{words}, as from {excess.in_words(data)}"))
        remarks.append(("without it", ", ".join(f"{name} {each}" for name, each in plain.items())))
        values["excess"] = {
            "ratio": excess.ratio,
            "size": excess.size,
            "description": excess.in_words(data),
            "without": {name: interval_record(each) for name, each in plain.items()},
        }
    elif not (
        analysis.fit_test.without_rank or (analysis.with_excess and analysis.fit_test.preparation)
    ) and any(check.name == "fit" and check.passed is False for check in record.checks):
        message = (
            "The intervals leave out the scatter that fails the check on the fit, so they are too narrow."
        )
        cautions += (Finding("excess-left-out", message),)
    covers = " and ".join(sources)
    return replace(
        record, values=values, cautions=cautions, covers=covers, remarks=[*remarks, *record.remarks]
    )
