"""Errors beyond shot noise, for an estimate of the fidelity that knows shot noise alone."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate, normal_quantile
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.uncertainty.budget import ErrorBudget

_WORTH_A_WARNING = 4
_REPEATS = 200


def excess_findings(budget: ErrorBudget) -> tuple[Finding, ...]:
    """The warning on excess scatter, if it is large."""
    if (excess := budget.excess) is None or excess.ratio <= _WORTH_A_WARNING:
        return ()
    message = f"The interval includes {excess.in_words(budget.given.data)}, which the data shows."
    return (Finding("excess-scatter", message),)


def with_scatter(
    estimate: Estimate, estimator: Callable[[Data], Array], budget: ErrorBudget, confidence: float
) -> Estimate:
    """The estimate, widened by what each error beyond shot noise does to an estimator of stacks."""
    model = budget.model
    if not model.scatter or estimate.low is None or estimate.high is None:
        return estimate
    expected, rng = model.predict(model.best), np.random.default_rng(0)
    below, above, bias = estimate.value - estimate.low, estimate.high - estimate.value, 0.0
    for source in model.scatter:
        shifted = expected + source.drawn(model.data, model.best, expected, _REPEATS, rng)
        values = estimator(model.data.replace(counts=np.concatenate([expected[None], shifted]).clip(0)))
        moves = values[1:] - values[0]
        margin = normal_quantile(confidence) * source.caution(confidence) * moves.std()
        below, above, bias = math.hypot(below, margin), math.hypot(above, margin), bias + float(moves.mean())
    low, high = estimate.value - below - max(bias, 0), estimate.value + above - min(bias, 0)
    warnings = (*estimate.warnings, *excess_findings(budget))
    return replace(estimate, low=max(low, 0.0), high=min(high, 1.0), warnings=warnings, error=None)
