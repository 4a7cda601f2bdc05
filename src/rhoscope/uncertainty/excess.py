"""How much more the data scatters about the best fit than its noise explains."""

import math

import numpy as np

from rhoscope.uncertainty.fit_test import FitTest
from rhoscope.uncertainty.goodness import (
    PATTERN_LIMIT,
    Goodness,
    least_expected,
    redundancy,
    refitted_deviances,
    repeats_for,
    residual_pattern,
)
from rhoscope.uncertainty.scatter import ExtraNoise, Scatter, SettingErrors

# An excess too small to fail the check on the fit already spoils the intervals, so it needs less proof.
_EVIDENCE = 0.12
# With no setting to spare, a pure state's own noise often looks like a small excess.
_EVIDENCE_FROM_POSITIVITY = 0.002
_TRIAL_ANGLE, _LARGEST_ANGLE = 0.02, 0.3


def _matching_angle(fit_test: FitTest, test: Goodness) -> float:
    """The size of the errors in each setting that would add as much to the deviance as the data shows."""
    model = fit_test.model
    rho, wanted = model.best, test.statistic - test.expected
    expected = model.predict(rho)
    shifts = SettingErrors(_TRIAL_ANGLE).shifts(model.data, rho, expected, np.random.default_rng(0))
    added = np.sum(shifts.var(axis=0) / (expected + shifts.mean(axis=0).clip(0) + 1))
    angle = _TRIAL_ANGLE * math.sqrt(wanted / (added * test.expected / test.unfitted + 1e-300))
    if not (count := repeats_for(model, test)):
        return angle
    # How much of the errors a fit absorbs depends on the state, so repeats of the experiment must tell.
    without = fit_test.deviances(rho, count)[0].mean()
    for _ in range(2):
        trial = min(angle, _LARGEST_ANGLE)
        added = refitted_deviances(model.including(SettingErrors(trial)), rho, count)[0].mean() - without
        angle = trial * math.sqrt(wanted / max(added, wanted / 9))
        if trial == _LARGEST_ANGLE <= angle:  # The next trial would be this one again.
            break
    return angle


def excess_scatter(fit_test: FitTest) -> Scatter | None:
    """The errors that explain the excess about the best fit, or None if the data shows none."""
    model = fit_test.model
    if (test := fit_test.of_best) is None:
        return None
    pattern, inflation = residual_pattern(model) or (0, 1)
    if pattern >= PATTERN_LIMIT and model.data.counts is None:
        ratio = max(test.statistic / test.expected, 1) * max(inflation, 1)
        return ExtraNoise(math.sqrt(ratio - 1), test.expected / inflation, ratio) if ratio > 1 else None
    least = least_expected(model, test)
    if test.chance is None or test.statistic < least + math.sqrt(2 * max(least, 0)):
        return None
    evidence = _EVIDENCE if redundancy(model, test) >= 1 else _EVIDENCE_FROM_POSITIVITY
    if repeats_for(model, test) or test.is_poor:
        test = fit_test.calibrated(test)
    if test.tail > evidence or test.statistic <= test.expected:
        return None
    freedom, ratio = max(2 * test.expected**2 / test.variance, 3), test.statistic / test.expected
    if model.data.counts is not None and (angle := _matching_angle(fit_test, test)) < _LARGEST_ANGLE:
        return SettingErrors(angle, freedom, ratio)
    return ExtraNoise(math.sqrt(ratio - 1), freedom, ratio)
