"""Intervals that hold at every look at once: a confidence sequence from a mixture of likelihood ratios.

As shots accumulate, an unbiased estimate's error over its variance moves like Brownian motion. The likelihood
ratio of a shift θ to no shift is then a martingale, and so is any mixture over θ. By Ville's inequality it
ever exceeds 1/α with a chance of at most α (Robbins, Ann. Math. Stat. 41, 1397).
"""

import math

import numpy as np

# Shifts of every size, as parts of the figure's range. They serve a threshold at any distance.
_HALVINGS = np.arange(2, 22)
_SPREAD = 1 / (_HALVINGS + 4.0) ** 2
# The weight on a shift equal to the precision, which makes the interval narrowest just as it gets there.
_ON_PRECISION, _ON_PRECISION_BESIDE_A_THRESHOLD = 0.9, 0.5
# Beyond this many standard errors, a confidence would round to 1.
_WIDEST = 7.5


def confidence_of_one_look(
    error: float, confidence: float, span: float, precision: float | None, *, has_threshold: bool
) -> float:
    """The confidence at which to make an interval with this standard error, for all to hold together."""
    shifts, weights = span * 0.5**_HALVINGS, _SPREAD / _SPREAD.sum()
    if precision is not None:
        share = _ON_PRECISION_BESIDE_A_THRESHOLD if has_threshold else _ON_PRECISION
        shifts, weights = np.append(shifts, precision), np.append((1 - share) * weights, share)
    sizes, trials = shifts / max(error, 1e-12 * span), np.linspace(0, _WIDEST, 1501)[:, None]
    ratios = (np.exp(sizes * (trials - sizes / 2)) + np.exp(-sizes * (trials + sizes / 2))) @ weights / 2
    quantile = trials[min(int(np.searchsorted(ratios, 1 / (1 - confidence))), len(trials) - 1), 0]
    return math.erf(quantile / math.sqrt(2))
