"""The choice between a general state of low rank and a ket followed by noise."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import unit_trace
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.estimators.averages.noisy_kets import BACKGROUNDS, LARGEST_RATES, RATES, NoisyKet
from rhoscope.estimators.averages.noisy_selection import (
    Found,
    NoisySelection,
    calibrations_of,
    suits_noisy_kets,
)
from rhoscope.estimators.averages.problem import Averages
from rhoscope.estimators.base import Choices, Fit, Ranged
from rhoscope.states.extent import occupied_levels
from rhoscope.states.metrics import parameter_count

# From a fit's parameters to the share of the photons lost, the phase's rms, and the photons added.
_REPORTED: dict[str, Callable[[float], float]] = {
    "loss": lambda rate: -math.expm1(-rate),
    "dephasing": math.sqrt,
    "heating": float,
}
_DROPPED, _NOTABLE_BACKGROUND = 3e-4, 0.03
# Axes that are a little off pass for loss or heating, so the rates allow for this standard error in them.
_AXES_ERROR = 0.015


def _rates(selection: NoisySelection, fit: NoisyKet, doubts: Mapping[str, float]) -> tuple[Ranged, ...]:
    """They mean something only for one ket."""
    if fit.factor.shape[1] > 1 or not {*RATES} & {*fit.varied}:
        return ()
    rates, fits = [], filter(None, (fit, selection.rival_without_loss(fit)))
    ranges = [selection.ranges(each, doubts, RATES) for each in fits]
    for name in RATES:
        low, *_, high = sorted(end for each in ranges for end in each[name])
        value, low, high = (_REPORTED[name](max(each, 0)) for each in (fit.values[name], low, high))
        rates.append((name, value, low, high))
    return tuple(rates)


def _in_words(fit: NoisyKet) -> str:
    kets, rates = fit.factor.shape[1], [name for name in RATES if name in fit.varied]
    words = "a ket" if kets == 1 else f"a mixture of {kets} kets"
    words += f" followed by {' and '.join(rates)}" if rates else ""
    share = sum(fit.values[name] for name in BACKGROUNDS) / fit.values["scale"]
    return words + (f", with {share:.1%} of vacuum or thermal light" if share else "")


def _open_contrast(found: Found) -> tuple[Finding, ...]:
    """The nominal contrast stood, but only thanks to a background that a lower one would explain as well."""
    if (share := sum(found.fit.values[name] for name in BACKGROUNDS)) < _NOTABLE_BACKGROUND:
        return ()
    low, _ = found.selection.ranges(found.fit, {"scale": math.inf, "offset": math.inf}, ["scale"])["scale"]
    if low > 1 - share / 2:
        return ()
    message = (
        f"The contrast was held at 1, but one as low as {low:.2f} fits too, with less thermal light. "
        "If the map is not calibrated, give --contrast or --vacuum, or --self-calibrate contrast."
    )
    return (Finding("contrast-open", message, "--self-calibrate contrast"),)


def noisy_ket_if_better(data: Data, general: Fit, doubts: Mapping[str, float], *, may_calibrate: bool) -> Fit:
    """The `general` fit of one data set, unless a ket followed by noise has the better score.

    The intervals of its rates allow for the `doubts`, the standard errors of an earlier calibration.
    """
    rho, choices, judge = general.rho[0], general.choices, Averages(data.as_stack())
    scale, offset, rank = choices.scale or 1, choices.offset or 0, choices.rank or len(rho)
    predicted = scale * data.measurement.with_cutoff(len(rho)).forward(rho) + offset
    misfit = judge.weighted_squares(data.observed - predicted)
    if judge.is_precise(misfit) or not suits_noisy_kets(data, len(rho)):
        return general
    selection, parts = NoisySelection(data, rho), ("scale", "offset") if may_calibrate else ()
    generous = selection.generous(selection.start(scale=scale, offset=offset), parts)
    fit = selection.chosen(generous, calibrations_of(parts))
    freed = () if choices.scale is None else parts
    is_plain = fit.factor.shape[1] == rank and {*fit.varied} == {*freed} and len(fit.factor) <= len(rho)
    is_strained = not fit.converged or any(fit.values[name] == most for name, most in LARGEST_RATES.items())
    if is_plain or is_strained or selection.score_of(fit) >= selection.score(misfit, len(rho), rank, freed):
        return general

    state = selection.problem.state(fit)
    if data.measurement.awaits_cutoff:
        levels = max(occupied_levels(state, 1 - _DROPPED), len(fit.factor))
        state = unit_trace(state[:levels, :levels])
    scale, offset = fit.values["scale"], fit.values["offset"]
    residuals = data.observed - scale * data.measurement.with_cutoff(len(state)).forward(state) - offset
    freedom = judge.points - parameter_count(*fit.factor.shape) - len(fit.varied)
    of_axes = {"displacement": _AXES_ERROR} if data.measurement.is_map else {}
    choices = Choices(
        rank=int(np.count_nonzero(np.linalg.eigvalsh(state) > 1e-12)),
        cutoff=len(state),
        noise=math.sqrt(np.nansum(residuals**2) / max(freedom, 1)),
        rates=_rates(selection, fit, {**of_axes, **doubts, **dict.fromkeys(parts, math.inf)}),
    )
    if {*parts} & {*fit.varied}:
        choices = replace(choices, scale=scale, offset=offset)
    warnings = _open_contrast(selection.found(fit)) if may_calibrate and scale == 1 else ()
    return replace(
        general, rho=state[None], choices=choices, remarks={"model": _in_words(fit)}, warnings=warnings
    )
