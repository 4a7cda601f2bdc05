"""The test of one model's fit, which the check on the fit and the excess scatter share."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.uncertainty.bootstrap import plausible_states
from rhoscope.uncertainty.goodness import Goodness, goodness, least_expected, refitted_deviances, repeats_for
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.preparation import Explanation, explanation

# A free rank mends a fit if it leaves less than this share of the excess deviance.
_LEFT_OVER = 0.05


class FitTest:
    """It owns the simulations that calibrate the test. `known` is `of_estimate`, if that is known already."""

    def __init__(self, model: Model, known: Goodness | None = None) -> None:
        self.model, self._known = model, known
        self._deviances: dict[tuple[bytes, int], tuple[Array, Array]] = {}

    @cached_property
    def of_estimate(self) -> Goodness | None:
        """The test of the model's own estimate, or None if the data has no known noise."""
        return self._known or goodness(self.model, self.model.rho)

    @cached_property
    def of_best(self) -> Goodness | None:
        return self.of_estimate if self.model.is_best else goodness(self.model, self.model.best)

    @cached_property
    def _of_refit(self) -> "FitTest":
        return FitTest(self.model.including())

    @property
    def at_best(self) -> "FitTest":
        """The test of the model whose estimate is the best fit."""
        return self if self.model.is_best else self._of_refit

    def deviances(self, state: Array, count: int) -> tuple[Array, Array]:
        """`refitted_deviances` of so many repeats of the experiment on this state."""
        if (key := (state.tobytes(), count)) not in self._deviances:
            self._deviances[key] = refitted_deviances(self.model, state, count)
        return self._deviances[key]

    @cached_property
    def _absorbed(self) -> Array | None:
        """In each repeat, the deviance less its mean at the true state. None if repeats take too long."""
        if self.of_estimate is None or not (count := repeats_for(self.model, self.of_estimate)):
            return None
        losses, unfitted = self.deviances(plausible_states(self.model)[0], count)
        return losses - unfitted

    def calibrated(self, test: Goodness) -> Goodness:
        """The test of counts, with what a fit absorbs found by simulation.

        Counting parameters fails where counts are sparse or the state is nearly pure, since many of them
        then absorb nothing.
        """
        if self.model.data.counts is None:
            return test
        if not repeats_for(self.model, test) or (absorbed := self.at_best._absorbed) is None:
            return test.most_lenient()
        expected = max(test.unfitted + float(absorbed.mean()), 0.5)
        variance = max(expected * test.variance / test.expected, float(np.var(absorbed)))
        return replace(test, expected=expected, variance=variance * (1 + 1 / len(absorbed)), spare=expected)

    def sharpened(self, test: Goodness, brief: bool = False) -> Goodness:
        """The test after repeats of the experiment, where those could change its verdict."""
        model, calibrated = self.model, self.calibrated
        if test.is_poor:
            return lenient if brief and (lenient := test.most_lenient()).is_poor else calibrated(test)
        # Small eigenvalues may absorb enough to hide a poor fit.
        if not model.is_best or test.spare - (least := least_expected(model, test)) <= 2 * test.variance**0.5:
            return test
        strictest = replace(test.expecting(least), bound="at least")
        if least >= 1 and not strictest.is_poor:
            return strictest
        return calibrated(test) if repeats_for(model, test) else test

    @cached_property
    def preparation(self) -> Explanation | None:
        """For a poor fit of a process, the imperfect preparation that explains it, if one does."""
        model = self.model
        if model.data.measurement.subject != "process" or model.data.counts is None:
            return None
        if not model.affords(2000) or self.of_best is None or not self.of_best.is_poor or self.without_rank:
            return None
        poor = self.sharpened(self.of_best)
        return explanation(model, poor) if poor.is_poor and not poor.is_marginal else None

    @cached_property
    def without_rank(self) -> "FitTest | None":
        """The test at a free rank, if the stated rank fails and that mends it."""
        free = replace(self.model, rank=None, is_best=False)
        if not self.model.limits_rank or not free.affords(100) or self.of_best is None:
            return None
        if not (poor := self.sharpened(self.of_best)).is_poor:
            return None
        other = FitTest(free.including())
        if other.of_best is None:
            return None
        test = other.sharpened(other.of_best)
        # At a free rank, clean data too fails now and then.
        is_slight = test.statistic - test.expected < _LEFT_OVER * (poor.statistic - poor.expected)
        return other if is_slight or not test.is_poor else None
