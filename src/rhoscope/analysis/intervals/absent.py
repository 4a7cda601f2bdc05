"""The cases in which a figure has no interval, or one without width."""

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.base import Interval, Intervals, Strategy
from rhoscope.core.findings import Finding

MANY_STATES = Finding("no-interval", "Many states fit the data, so only linear figures have error bars.")
_NONE_AT_ALL = Finding(
    "no-interval",
    "Many states fit the data, so no figure has error bars. The values are those of just one such state, "
    "and may be far from the truth.",
)


class UnknownNoise(Strategy):
    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        reason = intervals.budget.obstacle
        return None if reason is None else Interval(None, None, warnings=(reason,))


class ManyStatesFit(Strategy):
    """Refits would all stay near one of those states, and so hide how little is known."""

    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        if intervals.budget.is_unique() is not False:
            return None
        return Interval(
            None, None, warnings=(MANY_STATES if intervals.budget.given.is_linear else _NONE_AT_ALL,)
        )


class ExactData(Strategy):
    def interval(self, intervals: Intervals, figure: Figure, confidence: float) -> Interval | None:
        if not intervals.budget.is_exact:
            return None
        value = float(figure.function(intervals.budget.model.rho[None])[0])
        return Interval(value, value, "exact data")
