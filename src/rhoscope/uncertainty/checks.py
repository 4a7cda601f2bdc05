"""The check on the fit, in plain words."""

from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Check
from rhoscope.uncertainty.conventions import suspected_slip
from rhoscope.uncertainty.goodness import (
    PATTERN_LIMIT,
    Goodness,
    calibrated,
    goodness,
    least_expected,
    repeats_for,
    residual_pattern,
)
from rhoscope.uncertainty.model import NOISE_FREE, Model

_UNTESTABLE = (
    "There are too few settings for the data to disagree with a {}, so drift or miscalibration "
    "would go unseen, and the intervals cannot include them."
)


def _figures(model: Model, test: Goodness) -> str:
    return test.in_words("χ²" if model.data.counts is None else "deviance")


def _without_sigma(model: Model, peak: float) -> Check:
    residuals = model.data.observed - model.expected(model.rho)
    relative = float(np.sqrt(np.nanmean(residuals**2)) / (peak + 1e-300))
    size = f"The residuals are {100 * relative:.2g}% of the data's peak"
    if model.data.is_exact or relative < NOISE_FREE:
        is_exact = relative < 1e-3
        return Check("fit", is_exact, size + ("." if is_exact else ", although the data is exact."))
    if (pattern := residual_pattern(model)) is None:
        return Check("fit", None, f"{size}; a test needs their standard errors.")
    if pattern[0] < PATTERN_LIMIT:
        return Check("fit", True, f"{size}, and look like noise.")
    return Check("fit", False, f"{size}, and form a pattern: the state does not explain all of the map.")


def _failure(model: Model, test: Goodness, target: Array | None, brief: bool) -> Check:
    name = model.data.measurement.setting_name
    names = dict.fromkeys(name(int(index)) for index in np.argsort(-test.excess)[:100])
    worst = ", ".join(list(names)[:3])
    subject = model.data.measurement.subject
    message = f"No {subject} explains the data ({_figures(model, test)}). The worst settings are {worst}."
    if brief:
        return Check("fit", False, f"{message} With --index, the cause is looked for.", option="--index")
    may_relabel = subject == "state" and not model.fits_apparatus and model.affords(4000)
    if may_relabel and (slip := suspected_slip(model, test, target)):
        return Check("fit", False, f"{message} {slip}", slip.code, slip.option)
    return Check("fit", False, f"{message} Look for drift or miscalibration.")


def _sharpened(model: Model, test: Goodness, brief: bool) -> Goodness:
    """The test after repeats of the experiment, where those could change its verdict."""
    if test.is_poor:
        return lenient if brief and (lenient := test.most_lenient()).is_poor else calibrated(model, test)
    # Small eigenvalues may absorb enough to hide a poor fit.
    if not model.is_best or test.spare - (least := least_expected(model, test)) <= 2 * test.variance**0.5:
        return test
    strictest = replace(test.expecting(least), bound="at least")
    if least >= 1 and not strictest.is_poor:
        return strictest
    return calibrated(model, test) if repeats_for(model, test) else test


def check_fit(model: Model, peak: float = 1, target: Array | None = None, *, brief: bool = False) -> Check:
    """Does the estimate, or failing that the best-fitting state, explain the data?

    `peak` is the largest value as it was measured, in the units of the model's data. A `brief` check
    gives the same verdict, without a search for the cause of a failure.
    """
    if model.counts_are_frequencies:
        message = "The counts look like frequencies, and a test needs the real counts."
        return Check("fit", None, message, option="--shots")
    if (test := goodness(model, model.rho)) is None:
        return _without_sigma(model, peak)
    remark, subject = "", model.data.measurement.subject
    if test.is_poor and not model.is_best:
        if not model.affords(100):
            message = (
                "This estimate misses the data by more than its noise; mle would show if any state does."
            )
            return Check("fit", None, message, option="--method mle")
        own, test = test, goodness(model, model.best) or test
        if own.statistic > test.statistic + 2 * len(model.rho) ** 2 + 30:
            remark = (
                f" This method's estimate fits much worse than the best {subject} ({own.statistic:,.0f})."
            )
    if (test := _sharpened(model, test, brief)).is_poor:
        return _failure(model, test, target, brief)
    if test.chance is None:
        return Check("fit", None, _UNTESTABLE.format(subject))
    message = f"A {subject} explains the data ({_figures(model, test)}).{remark}"
    return Check("fit", True, message, "fit-by-another-state" if remark else "")
