"""Maximum likelihood by Fisher scoring, with the uncertainty relation and without it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, UnsuitedError
from rhoscope.gaussian.design import Design
from rhoscope.gaussian.figures import GaussianFigure
from rhoscope.gaussian.likelihood import Gap, Likelihood, gaps, information, likelihood
from rhoscope.gaussian.parameters import Parameters, parameters
from rhoscope.gaussian.uncertainty_relation import nearest_physical, slack

MOST_MODES = 32
# The intervals are asymptotic, and so need this many values for each element of the matrix.
_VALUES_AN_ELEMENT = 50
# A step that promises less than this, in the logarithm of the likelihood, is the last.
_SMALL_GAIN = 0.01
_MOST_STEPS = 60
_NARROWEST = 0.01


@dataclass(frozen=True, eq=False)
class GaussianFit:
    """States are vectors of `parameters`.

    Attributes:
        physical: The estimate.
        free: The best fit without the uncertainty relation. Its errors are normal, and have no bias.
        errors: A matrix whose product with standard normal numbers is a draw of those errors.
        cost: Twice the logarithm of the likelihood that the uncertainty relation costs.
        gaps: What the phases leave undetermined. It is as near to zero as the relation allows.
    """

    design: Design
    physical: Array
    free: Array
    errors: Array
    cost: float
    gaps: list[Gap]
    converged: bool
    iterations: int

    @property
    def layout(self) -> Parameters:
        return parameters(self.design.modes)

    @property
    def relative_noise(self) -> float:
        """About the share by which noise moves the extreme eigenvalues."""
        return float(np.sqrt(2 * self.layout.elements / _value_count(self.design)))

    def value_of(self, figure: GaussianFigure) -> float:
        state = self.physical[None]
        value = figure.function(self.layout.covariance(state), self.layout.means(state))[0]
        return float(np.clip(value, *figure.limits))


def _value_count(design: Design) -> float:
    return float(design.shots @ (~np.isnan(design.angles)).sum(axis=1))


class _Point(NamedTuple):
    vector: Array
    likelihood: Likelihood
    metric: Array


class _Scoring:
    """A weak pull towards the start fixes the directions that the data does not see."""

    def __init__(self, design: Design, start: Array, unseen: Array) -> None:
        self.design, self.layout, self.start = design.compressed(), parameters(design.modes), start
        widths = np.sqrt(self.layout.covariance(start).diagonal())
        self.scales = self.layout.vector(np.outer(widths, widths), widths)
        scaled = unseen / self.scales[:, None]
        self.prior, self.iterations = scaled @ scaled.T, 0

    def _likelihood(self, vector: Array) -> Likelihood:
        (value, gradient), offset = likelihood(self.design, vector), vector - self.start
        return Likelihood(value - offset @ self.prior @ offset / 2, gradient - self.prior @ offset)

    def at(self, vector: Array, known: Likelihood | None = None) -> _Point:
        metric = information(self.design, vector) + self.prior
        return _Point(vector, known or self._likelihood(vector), metric)

    def step(self, point: _Point, *, is_physical: bool) -> Array:
        layout, elements = self.layout, slice(self.layout.elements)
        wanted = point.vector + np.linalg.solve(point.metric, point.likelihood.gradient)
        if is_physical:
            metric, inside = point.metric[elements, elements], layout.covariance(point.vector)
            wanted[elements] = nearest_physical(layout, wanted[elements], metric, inside)
        return wanted - point.vector

    def climbed(self, point: _Point, *, is_physical: bool) -> tuple[_Point, bool]:
        """The best point, and whether it was reached."""
        for _ in range(_MOST_STEPS if is_physical else _MOST_STEPS // 3):
            self.iterations += 1
            step = self.step(point, is_physical=is_physical)
            slope = step @ point.likelihood.gradient
            gain = float(slope - step @ point.metric @ step / 2)
            # A step of a fraction of a standard error hardly changes the information.
            is_last, is_short = gain < _SMALL_GAIN, gain < _SMALL_GAIN * len(step)
            for length in 0.5 ** np.arange(1 if is_last else 30):
                moved = point.vector + length * step
                if (found := self._likelihood(moved)).value >= point.likelihood.value + 0.1 * length * slope:
                    point = _Point(moved, found, point.metric) if is_short else self.at(moved, found)
                    break
            else:
                return point, is_last
            if is_last:
                return point, True
        return point, False


def _start(design: Design) -> Array:
    """The means by least squares, and uncorrelated thermal noise that is at least as wide as the data."""
    variances, means = np.zeros(design.modes), np.zeros((design.modes, 2))
    for mode in range(design.modes):
        own = design.mode_of == mode
        directions, values = design.directions[:, own][design.setting].reshape(-1, 2), design.values[:, own]
        weights = design.weights.repeat(own.sum()) * directions.any(axis=1)
        weighted = directions.T * weights
        means[mode] = np.linalg.lstsq(weighted @ directions, weighted @ values.ravel(), rcond=1e-6)[0]
        variances[mode] = np.average((values.ravel() - directions @ means[mode]) ** 2, weights=weights)
    # No state has a mean variance below the vacuum's, though a single phase may show a tenth of it.
    if (least := (variances * design.efficiency).min()) < _NARROWEST:
        raise DataError(
            f"the samples of a mode have {2 * least:.2g} times the vacuum's variance; give the variance "
            "with the signal off as --vacuum-variance",
            code="quadrature-scale",
            option="--vacuum-variance X",
        )
    return parameters(design.modes).vector(np.diag(variances.clip(min=0.55).repeat(2)), means.ravel())


def _require_enough(design: Design) -> None:
    if design.modes > MOST_MODES:
        raise UnsuitedError(f"a Gaussian fit takes at most {MOST_MODES} modes, and these are {design.modes}")
    needed = _VALUES_AN_ELEMENT * parameters(design.modes).elements
    if (values := _value_count(design)) < 0.99 * needed:
        shots = design.shots.sum()
        raise UnsuitedError(
            f"a Gaussian fit of {design.modes} mode{'s' if design.modes > 1 else ''} needs at least "
            f"{np.ceil(shots * needed / values):,.0f} such samples, and there are {shots:,.0f}",
            code="too-few-samples",
        )


def _require_fine_bins(design: Design, covariance: Array, means: Array) -> None:
    if design.bin_width is not None:
        variances = design.predicted(np.arange(len(design.angles)), covariance, means)[2].diagonal(0, 1, 2)
        is_coarse = (design.bin_width**2 > variances).any(axis=1)
        if design.shots[is_coarse].sum() > 1e-3 * design.shots.sum():
            raise UnsuitedError(
                "the method gaussian needs bins that are narrower than the standard deviation of their "
                "histogram; give it the samples",
                code="not-quadratures",
            )


def _fit(design: Design, start: Array, found: list[Gap]) -> GaussianFit:
    layout = parameters(design.modes)
    unseen = np.hstack([np.zeros((layout.size, 0)), *(gap.directions for gap in found)])
    scoring = _Scoring(design, start, unseen)
    best, converged = scoring.climbed(scoring.at(start), is_physical=True)
    free = best.vector + (step := scoring.step(best, is_physical=False))
    cost = float(step @ best.likelihood.gradient)
    if np.linalg.eigvalsh(slack(layout.covariance(free)))[0] < 0:
        # Without the constraint the likelihood may have no maximum. One step towards it then has to do.
        beyond, is_reached = scoring.climbed(best, is_physical=False)
        if is_reached:
            free, cost = beyond.vector, 2 * (beyond.likelihood.value - best.likelihood.value)
    scales = scoring.scales
    errors = scales[:, None] * np.linalg.inv(np.linalg.cholesky(best.metric * np.outer(scales, scales))).T
    errors -= unseen @ (unseen.T @ errors)
    return GaussianFit(design, best.vector, free, errors, max(cost, 0), found, converged, scoring.iterations)


def fit_gaussian(design: Design, alternatives: Sequence[Design] = ()) -> GaussianFit:
    """The scatter among the fits of any `alternatives` adds to the errors."""
    _require_enough(design)
    start, found = _start(design), gaps(design)
    fit = _fit(design, start, found)
    covariance, means = fit.layout.covariance(fit.physical), fit.layout.means(fit.physical)
    _require_fine_bins(design, covariance, means)
    if design.phase_width:
        # Phases that were gathered in bins add a noise that depends on the state.
        again = _fit(design.with_phase_spread(covariance, means), start, found)
        fit = replace(again, iterations=fit.iterations + again.iterations)
    if len(alternatives) < 2:
        return fit
    others = [_fit(each.with_phase_spread(covariance, means), start, found).free for each in alternatives]
    variances, axes = np.linalg.eigh(fit.errors @ fit.errors.T + np.cov(others, rowvar=False))
    return replace(fit, errors=axes * np.sqrt(variances.clip(min=0)))
