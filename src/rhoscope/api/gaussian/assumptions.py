"""What a Gaussian state rests on. A wrong calibration changes a covariance matrix in closed form."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from rhoscope.analysis.assumptions.premise import Premise
from rhoscope.analysis.assumptions.quadratures import (
    EFFICIENCY,
    JITTER,
    LOSS,
    NO_LOSS,
    QUADRATURE_SCALE,
    SCALE,
    STEADY_PHASE,
)
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption
from rhoscope.data.quadratures import added_variance
from rhoscope.gaussian.figures import GaussianFigure
from rhoscope.gaussian.fitting import GaussianFit
from rhoscope.gaussian.uncertainty_relation import made_physical
from rhoscope.states.modes.gaussian import symplectic_eigenvalues, symplectic_form

_NOISE = 0.02
_AMPLIFIER = Premise(
    "amplifier-noise",
    "the stated noise of the amplifier; an error of 2%",
    "The amplifier adds the stated noise.",
    "An error of 2% in it",
    _NOISE,
    "--thermal-photons N",
)
_State = tuple[Array, Array]


def _amplified(covariance: Array, means: Array, gains: Array, fixed: Array) -> _State:
    """The state whose fields are larger by these gains, about the variances that stay `fixed`."""
    return np.outer(gains, gains) * (covariance - np.diag(fixed)) + np.diag(fixed), gains * means


def _without_jitter(covariance: Array, means: Array, variance: float) -> _State:
    """To first order, for independent jitter of each mode's phase."""
    form, own = symplectic_form(len(means) // 2), np.kron(np.eye(len(means) // 2), np.ones((2, 2)))
    turned = form @ (own * (covariance + np.outer(means, means))) @ form.T
    return covariance + variance * (covariance - turned), means * (1 + variance / 2)


def _without_loss(fit: GaussianFit) -> tuple[Premise, list[_State]]:
    """Only so much loss can be undone as leaves a state, within the noise."""
    layout, poorest = fit.layout, 1 - (NO_LOSS.size or 0)
    covariance, means = layout.covariance(fit.physical), layout.means(fit.physical)
    repeats = fit.physical + np.random.default_rng(0).standard_normal((20, layout.size)) @ fit.errors.T
    least = min(np.nan_to_num(symplectic_eigenvalues(layout.covariance(repeats))[:, 0], nan=0.25).min(), 0.5)
    states, ones, efficiency = [(covariance, means)], np.ones_like(means), 1.0
    for lower in np.arange(99, round(100 * poorest) - 1, -1) / 100:
        state = _amplified(covariance, means, ones / np.sqrt(lower), ones / 2)
        if not symplectic_eigenvalues(state[0])[0] >= least:
            allowed = f"the lowest efficiency that the data allows, {efficiency:.0%},"
            brief, size = f"a lossless detector; {allowed}", round(1 - efficiency, 2)
            return replace(NO_LOSS, brief=brief, failure=allowed.capitalize(), size=size), states
        states, efficiency = [state], float(lower)
    return NO_LOSS, states


def _failures(fit: GaussianFit) -> Iterator[tuple[Premise, list[_State]]]:
    design, signs = fit.design, (1, -1)
    covariance, means = fit.layout.covariance(fit.physical), fit.layout.means(fit.physical)
    efficiency, photons, ones = (
        design.efficiency.repeat(2),
        design.thermal_photons.repeat(2),
        np.ones_like(means),
    )
    added = added_variance(efficiency, photons, heterodyne=design.is_heterodyne)
    scales = [1 + sign * SCALE for sign in signs]
    yield QUADRATURE_SCALE, [_amplified(covariance, means, scale * ones, -added) for scale in scales]
    if (efficiency < 1).any():
        others = [np.clip(efficiency + sign * LOSS, 0.01, 1) for sign in signs]
        statement = "The detectors have the stated efficiencies."
        if not np.ptp(efficiency):
            statement = EFFICIENCY.statement.format(efficiency[0])
        states = [_amplified(covariance, means, np.sqrt(efficiency / other), ones / 2) for other in others]
        yield replace(EFFICIENCY, statement=statement), states
    elif not design.is_heterodyne:
        yield _without_loss(fit)
    if photons.any():
        # The vacuum's variance was measured with the noise, so more noise means a smaller gain.
        others = [(1 + photons * (1 + sign * _NOISE)) / (1 + photons) for sign in signs]
        yield _AMPLIFIER, [_amplified(covariance, means, np.sqrt(other), ones / 2) for other in others]
    if not design.is_heterodyne:
        yield STEADY_PHASE, [_without_jitter(covariance, means, JITTER**2)]


def assumptions_of(fit: GaussianFit, figures: Mapping[str, GaussianFigure]) -> Iterator[Assumption]:
    covariance, means = fit.layout.covariance(fit.physical), fit.layout.means(fit.physical)
    for premise, states in _failures(fit):
        matrices, centres = (np.array(each) for each in zip((covariance, means), *states, strict=True))
        cost, physical = {}, made_physical(matrices, covariance)
        for name, figure in figures.items():
            values = figure.function(matrices, centres)
            values = np.where(np.isfinite(values), values, figure.function(physical, centres))
            own, *others = (figure.shown(float(each)) for each in np.clip(values, *figure.limits))
            others = [each for each in others if np.isfinite(each)] or [own]
            cost[name] = min(0.0, min(others) - own), max(0.0, max(others) - own)
        yield premise.costing(cost, {}, {})
