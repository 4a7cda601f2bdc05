"""For a quadratic figure: a bootstrap of the linear estimate, which removes its bias and needs no refit."""

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.uncertainty.bootstrap import is_normal, resamples_for
from rhoscope.uncertainty.budget import ErrorBudget


class InversionBootstrap(Strategy):
    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        budget = intervals.budget
        if not figure.is_quadratic or not budget.inverts_well or budget.is_exact:
            return None
        count = 2 * resamples_for(budget.model, confidence)
        repeats = budget.resamples.of_inversions(figure.function, count, figure.key)
        errors = repeats - figure.function(budget.model.best[None])
        observed = figure.function(budget.inversion[None])[0]
        low, high = budget.bootstrap_ends(observed, errors, confidence)
        method = "a bias-corrected bootstrap of the linear estimate"
        centre, deviation = float(observed - errors.mean()), float(errors.std(ddof=1))
        return Interval(float(low), float(high), method, (), centre, deviation)

    def evaluations(self, budget: ErrorBudget, figure: Figure) -> float | None:
        if not figure.is_quadratic or not budget.inverts_well:
            return None
        return 100 if is_normal(budget.given) else 800
