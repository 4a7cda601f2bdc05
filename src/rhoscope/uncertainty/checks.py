"""Checks on a reconstruction, in plain words."""

import numpy as np

from rhoscope.core.arrays import Array, as_reals, dagger
from rhoscope.core.findings import Check
from rhoscope.states.optical import MAX_CUTOFF
from rhoscope.uncertainty.conventions import mending_change
from rhoscope.uncertainty.goodness import Goodness, goodness, residual_pattern
from rhoscope.uncertainty.model import NOISE_FREE, Model

# What a check may spend on refits, in guessed seconds.
_AFFORDABLE = 5.0
_PATTERN_LIMIT = 5
_VAGUE = 0.1


def _figures(model: Model, test: Goodness) -> str:
    name = "χ²" if model.data.counts is None else "deviance"
    chance = "p < 0.0001" if (test.chance or 0) < 1e-4 else f"p = {test.chance:.2g}"
    return f"{name} {test.statistic:,.1f} where {test.expected:,.1f} is expected, {chance}"


def _without_sigma(model: Model) -> Check:
    residuals = model.data.observed - model.expected(model.rho)
    relative = float(np.sqrt(np.nanmean(residuals**2)) / (np.nanmax(np.abs(model.data.observed)) + 1e-300))
    size = f"The residuals are {100 * relative:.2g}% of the peak"
    if model.data.is_exact or relative < NOISE_FREE:
        return Check(
            "fit", relative < 1e-3, size + ("." if relative < 1e-3 else ", although the data is exact.")
        )
    if (pattern := residual_pattern(model)) is None:
        return Check("fit", None, f"{size}; a test needs their standard errors.")
    if pattern < _PATTERN_LIMIT:
        return Check("fit", True, f"{size}, and look like noise.")
    return Check("fit", False, f"{size}, and form a pattern: the state does not explain all of the map.")


def check_fit(model: Model, target: Array | None) -> Check:
    """Does the estimate, or failing that the best-fitting state, explain the data?"""
    if model.counts_are_frequencies:
        return Check("fit", None, "The counts look like frequencies, and a test needs the real counts.")
    if (test := goodness(model, model.rho)) is None:
        return _without_sigma(model)
    can_refit = model.is_best or 100 * model.seconds_per_evaluation < _AFFORDABLE
    remark = ""
    if test.is_poor and not can_refit:
        message = "This estimate misses the data by more than its noise; mle would show if any state does."
        return Check("fit", None, message)
    if test.is_poor and not model.is_best:
        own, test = test, goodness(model, model.best) or test
        if own.statistic > test.statistic + 2 * len(model.rho) ** 2 + 30:
            remark = f" This method's estimate fits much worse than the best state ({own.statistic:,.0f})."
    if test.chance is None:
        return Check("fit", None, "There are too few settings for the data to disagree with a state.")
    if not test.is_poor:
        message = f"A state explains the data ({_figures(model, test)}).{remark}"
        return Check("fit", True, message, "fit-by-another-state" if remark else "")
    measurement = model.data.measurement
    worst = ", ".join(measurement.setting_name(int(index)) for index in np.argsort(-test.excess)[:3])
    message = f"No state explains the data ({_figures(model, test)}). The worst settings are {worst}."
    if 4000 * model.seconds_per_evaluation < _AFFORDABLE and (change := mending_change(model, test, target)):
        return Check("fit", False, f"{message} One change would mend it: {change}.", change.code)
    return Check(
        "fit", False, f"{message} Look for drift or miscalibration; the error bars allow for neither."
    )


def check_cutoff(model: Model) -> Check:
    """Would more Fock levels fit better than noise can account for?"""
    dim, measured = len(model.rho), model.with_measured_noise()
    larger = min(max(dim + 8, 3 * dim // 2), MAX_CUTOFF)
    if measured is None or larger == dim or 300 * model.seconds_per_evaluation > _AFFORDABLE:
        return Check("cutoff", None, f"The top level holds {model.rho[-1, -1].real:.1%} of the state.")
    costs = [each.refit(each.data.as_stack()).cost[0] for each in (measured, measured.with_cutoff(larger))]
    gain, nats = costs[0] - costs[1], measured.objective(measured.data.as_stack())[1][0]
    # The cost is about a squared relative error, and a gain below 10⁻⁵ changes no figure.
    if gain > 1e-5 and (measured.data.is_exact or 2 * gain * nats > larger**2 - dim**2):
        return Check("cutoff", False, f"The cutoff of {dim} is too small: {larger} levels fit much better.")
    return Check("cutoff", True, f"More than {dim} levels would not fit better.")


def expected_infidelity(model: Model) -> float | None:
    """About how far noise moves an estimate of this rank, from the slope of the data. None if unknown."""
    measured, (values, vectors) = model.with_measured_noise(), np.linalg.eigh(model.rho)
    factor = (vectors * np.sqrt(np.abs(values)))[:, values > min(0.02, values[-1] / 2)]
    data, (dim, rank) = (measured or model).data, factor.shape
    if measured is None or 2 * dim * rank * max(data.measurement.size, 4 * dim**2) > 2e7:
        return None
    if data.is_exact:
        weights = ~np.isnan(data.observed) * 1e9
    elif data.counts is None:
        weights = ~np.isnan(data.observed) / np.maximum(
            np.asarray(data.sigma), 1e-9 * np.nanmax(np.abs(data.observed))
        )
    else:
        expected, chances = model.expected(model.rho), np.maximum(data.measurement.forward(model.rho), 1e-30)
        weights = expected / chances / np.sqrt(expected + 0.1)
    steps = np.eye(2 * dim * rank).view(complex).reshape(-1, dim, rank)
    moves, turns = steps @ dagger(factor), dagger(factor) @ steps
    slopes = (weights * data.measurement.forward(moves + dagger(moves))).reshape(len(steps), -1)
    # Rotating the factor's columns changes no state, and no column can move by more than its own length.
    rotations = 1e3 * as_reals(turns - dagger(turns))
    limits = 2 * dim / np.sum(np.abs(steps) ** 2 * np.sum(np.abs(factor) ** 2, axis=0), axis=(1, 2))
    return float(np.trace(np.linalg.inv(slopes @ slopes.T + rotations @ rotations.T + np.diag(limits))))


def check_sharpness(model: Model) -> Check:
    """For a mode, whether the data pins the state down; formal completeness says little there."""
    if (infidelity := expected_infidelity(model)) is None:
        return Check("unique", None, "Run certify to learn whether other states fit as well.")
    if infidelity < _VAGUE:
        return Check("unique", True, "No very different state of this rank and cutoff lies near the fit.")
    message = "Very different states fit about equally well. Measure more points, or with less noise."
    return Check("unique", False, message)
