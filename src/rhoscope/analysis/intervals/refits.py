"""For any figure and any model: a bias-corrected bootstrap, from several plausible states."""

from collections.abc import Callable

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.analysis.intervals.diagonal import is_sharper_by_refits
from rhoscope.core.arrays import Array
from rhoscope.core.estimate import normal_quantile
from rhoscope.core.findings import Finding
from rhoscope.uncertainty.beyond_rank import range_if_concentrated
from rhoscope.uncertainty.bootstrap import Refits, is_normal, resamples_for
from rhoscope.uncertainty.budget import ErrorBudget

_MAGNIFICATIONS = (1.5, 2, 2.5, 3, 4)


def _near_kinks(run: Refits, function: Callable[[Array], Array]) -> list[Array]:
    """The errors if the truth were on a nearby kink, such as that of a modulus at 0, or well clear of it.

    A bootstrap gets the bias wrong there. These are the function's slopes along each resample's noise, as
    far out as positivity allows, and as close in. On the boundary both are the usual errors.
    """
    noise = np.concatenate(run.parts) - run.state
    reach = np.ones((len(noise), 1, 1))
    for factor in _MAGNIFICATIONS:
        reach[np.linalg.eigvalsh(run.state + factor * noise)[:, 0] > 0] = factor
    if (reach == 1).all():
        return []
    far = function(run.state + reach * noise) - function(run.state + (reach - 1) * noise)
    close = function(run.state + noise / reach**2) - function(run.state[None])
    return [far, close * reach.ravel() ** 2]


class RefitBootstrap(Strategy):
    """The interval is the union of those that the plausible states give."""

    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        budget, model, warnings = intervals.budget, intervals.budget.model, []
        runs = budget.resamples.refits(resamples_for(model, confidence))
        if failed := sum(run.failed for run in runs):
            total = failed + sum(run.kept for run in runs)
            message = f"{failed} of {total} resamples did not converge and were left out."
            warnings.append(Finding("resamples-failed", message))
        if any(run.failed > run.kept for run in runs):
            return Interval(None, None, warnings=tuple(warnings))
        if model.rank is not None and model.hidden is None:
            warnings.append(
                Finding("rank-assumed", f"The interval assumes that the rank is at most {model.rank}.")
            )
        concentrated = []
        if model.hidden is not None and model.limits_rank and figure.observable:
            observable = figure.observable(budget.dim)
            concentrated.append(range_if_concentrated(model, observable, normal_quantile(confidence)))
        if own_way := figure.ends_from_refits:
            quantile = budget.quantile(confidence, min(run.kept for run in runs))
            ends = np.array(
                [own_way(model.best, run.state, np.concatenate(run.parts), quantile) for run in runs]
                + concentrated
            )
            return Interval(float(ends.min()), float(ends.max()), model.bootstrap_in_words, tuple(warnings))
        function = figure.unclipped or figure.function
        observed, errors = function(model.best[None])[0], [run.errors(function) for run in runs]
        near_kinks = [each for run in runs if figure.may_have_kinks for each in _near_kinks(run, function)]
        found = [budget.bootstrap_ends(observed, each, confidence) for each in errors + near_kinks]
        ends = np.array([*found, *concentrated])
        biased = errors[:1] if model.bounds_the_unseen else errors  # A limit widens the ends, and is no bias.
        if is_sharper_by_refits(figure, budget):
            # Positivity biases the refits of a nearly pure fit more than it did the fit, so the truth may
            # need no correction at all.
            plain = [budget.bootstrap_ends(observed, each - each.mean(), confidence) for each in errors]
            ends = np.concatenate([ends, plain])
        centre = float(observed - max((each.mean() for each in biased), key=abs))
        deviation = max(float(each.std(ddof=1)) for each in errors)
        low, high = float(ends.min()), float(ends.max())
        return Interval(low, high, model.bootstrap_in_words, tuple(warnings), centre, deviation)

    def evaluations(self, budget: ErrorBudget, figure: Figure) -> float | None:
        return 2000 if is_normal(budget.given) else 16_000
