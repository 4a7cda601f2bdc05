"""What a map of unknown scale allows beyond the rank of its fit.

A scale trades against parts of the state that the map barely sees, so with every rank allowed nothing
could be said. The model has the rank that the data supports, and an allowance for what lies beyond it.
"""

import math
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array, dagger, overlap, trace, unit_trace
from rhoscope.estimators.averages.noisy_selection import Found, NoisySelection, suits_noisy_kets
from rhoscope.estimators.averages.problem import Averages
from rhoscope.estimators.averages.selection import with_evident_ranks
from rhoscope.measurements import Measurement
from rhoscope.measurements.derived import Reweighted
from rhoscope.measurements.inversion import solve_normal_equations
from rhoscope.states.convert import projector
from rhoscope.states.extent import occupied_levels
from rhoscope.states.metrics import parameter_count
from rhoscope.states.optical import MAX_CUTOFF, padded
from rhoscope.uncertainty.model import Model

# The share of the state that is allowed for where the map sees nothing at all.
_UNSEEN = 0.02
_MOST_HIDDEN = 0.5
# The sizes that elements are expected to have, outside and inside the fitted state's support.
_SMALL_ELEMENT, _ANY_ELEMENT = 0.02, 0.3
_ITERATIONS = 300
# In standard errors, how far the size of an admixture that the data shows may be off.
_MARGIN, _NEGLIGIBLE = 2.0, 3e-3
# A ket followed by noise says nothing of a state that scores this much better than it does.
_REFUTED = 30
_UNKNOWN = ("scale", "offset")


def beyond_its_rank(model: Model, noisy: Found | None) -> Model:
    """The model, with an upper limit on the share beyond its rank, and any admixture that the data shows."""
    most, admixtures = (0, ()) if noisy is None else _from_noisy_kets(model, noisy)
    return replace(model, hidden=min(max(_hidden_share(model), most), _MOST_HIDDEN), admixtures=admixtures)


def _occupied(model: Model) -> int:
    return max(occupied_levels(model.best, 0.999), model.rank or 1, 2)


def _misfit(model: Model) -> float:
    return Averages(model.data.as_stack()).weighted_squares(model.data.observed - model.predict(model.best))


def noisy_fit(model: Model, *, must_explain: bool = True) -> Found | None:
    """The map as a ket followed by noise, at any scale and offset. None if that model does not serve."""
    if not suits_noisy_kets(model.data, levels := _occupied(model)):
        return None
    selection = NoisySelection(model.data.with_cutoff(None), model.best[:levels, :levels])
    found = selection.found(selection.chosen(selection.generous(selection.start(), _UNKNOWN), [_UNKNOWN]))
    general = selection.score(_misfit(model), levels, model.rank or 1, _UNKNOWN)
    return None if must_explain and found.score > general + _REFUTED else found


def _from_noisy_kets(model: Model, found: Found) -> tuple[float, tuple[Array, ...]]:
    """The most that physical noise and a broad background could put beyond the rank, and what they show.

    A few parameters find a small admixture that a further eigenvector, with its many, would miss.
    """
    (_, fit, selection), rank, parts = found, model.rank or 1, _UNKNOWN
    judge, levels = Averages(model.data.as_stack(), uncalibrated=True), _occupied(model)
    misfit = _misfit(model)
    inflation = 1 + sum(each.size**2 for each in model.scatter)
    # The part within the rank is well known, so whatever the scale gains lies beyond it.
    _, largest = selection.ranges(fit, dict.fromkeys(parts, math.inf), ["scale"], inflation)["scale"]
    most, size = 1 - 1 / largest, len(model.rho)
    vectors = np.linalg.eigh(model.best)[1]
    beyond = _beyond(model)
    minor = beyond @ found.state(size) @ beyond
    further = (
        parameter_count(*fit.factor.shape) + len(fit.varied) - len(parts) - parameter_count(levels, rank)
    )
    variance = inflation * judge.noise_variance(fit.misfit)
    evidence = math.sqrt(max((misfit - fit.misfit) / variance - max(further, 0), 0))
    if not trace(minor) > _NEGLIGIBLE:
        return most, ()
    # No admixture shows more for its share than a pure one, so this least share rests on no model.
    pure = np.array([projector(vectors[:, -1]), projector(np.eye(size, dtype=complex)[0])])
    seen = np.linalg.norm(judge.linear_map(size).forward(pure), axis=1).max()
    least = min(max(evidence - _MARGIN, 0) * math.sqrt(variance) / seen, trace(minor))
    greatest = min(trace(minor) * (1 + _MARGIN / max(evidence, 1)), max(most, least), _MOST_HIDDEN)
    return most, (least * unit_trace(minor), greatest * unit_trace(minor))


def _hidden_share(model: Model) -> float:
    """An upper limit on the share beyond the rank, from further eigenvectors and from all that remains."""
    rank = model.rank or 1
    found = with_evident_ranks(Averages(model.data.as_stack(), uncalibrated=True), model.best, rank)
    if found.rank == rank:
        return _faint_share(model)
    richer = replace(model, rho=unit_trace(found.matrix), rank=found.rank, is_best=True)
    evident = np.linalg.eigvalsh(richer.rho)[:-rank].sum()
    faint = _faint_share(richer)
    if any(
        each.size for each in richer.scatter
    ):  # The scatter may have been this very share, and it blunts the regression.
        faint = max(faint, _faint_share(replace(richer, scatter=())))
    return float(evident + faint)


def _regression(model: Model) -> tuple[Measurement, Array]:
    """The map without its offset and in units of its noise, and the best fit's residuals in those units."""
    data = model.data
    noise = np.sqrt(1 + sum(each.size**2 for each in model.scatter)) * np.asarray(data.sigma)
    factors = (~np.isnan(data.observed) / np.maximum(noise, noise[noise > 0].min())).ravel()
    whitened: Measurement = Reweighted(data.measurement, factors, factors / np.linalg.norm(factors))
    residuals = np.nan_to_num(data.observed - model.predict(model.best)).ravel() * factors
    if smaller := whitened.condensed():
        return smaller.measurement, smaller.split(residuals)[0]
    return whitened, residuals


def _weights(whitened: Measurement, observable: Array, beyond: Array, size: float) -> Array:
    """Those of a ridge regression for the observable, if elements beyond the rank have about this size."""

    def ridge(matrices: Array) -> Array:
        return beyond @ matrices @ beyond / size**2 + matrices / _ANY_ELEMENT**2

    solution = solve_normal_equations(
        whitened, np.ones(1), observable[None], keep_trace=False, iterations=_ITERATIONS, ridge=ridge
    )
    return whitened.forward(solution)[0]


def _outside(model: Model) -> Array:
    """Columns that span all that lies outside the best fit's support."""
    return np.linalg.eigh(model.best)[1][:, : len(model.rho) - (model.rank or 1)]


def _beyond(model: Model) -> Array:
    outside = _outside(model)
    return outside @ dagger(outside)


def _faint_share(model: Model) -> float:
    """The same for a share too faint to fit, by ridge regression."""
    levels = min(len(model.rho) * 5 // 4 + 2, MAX_CUTOFF)
    model = replace(model, data=model.data.with_cutoff(levels), rho=padded(model.best, levels), is_best=True)
    (whitened, residuals), beyond = _regression(model), _beyond(model)
    weights = _weights(whitened, beyond, beyond, _SMALL_ELEMENT)
    unseen = np.linalg.eigvalsh(beyond - beyond @ whitened.adjoint(weights) @ beyond)[-1]
    return float(
        max(weights @ residuals, 0) + 1.5 * np.linalg.norm(weights) + _UNSEEN * np.clip(unseen, 0, 1)
    )


def range_if_concentrated(model: Model, observable: Array, quantile: float) -> tuple[float, float]:
    """What the hidden share could make of a linear figure, if it lay just where that figure looks.

    Resamples spread it evenly. This is the interval of a linear estimate, as far as that share can reach.
    """
    (whitened, residuals), outside, hidden = _regression(model), _outside(model), model.hidden or 0
    value = float(overlap(observable, model.best))
    # With the scale free, a share also moves the figure by what it takes from the rest.
    observable = observable - value * np.eye(len(observable))
    reach = hidden * np.linalg.eigvalsh(dagger(outside) @ observable @ outside)
    weights = _weights(whitened, observable, _beyond(model), max(hidden, _SMALL_ELEMENT))
    ends = weights @ residuals + quantile * np.linalg.norm(weights) * np.array([-1, 1])
    low, high = value + ends.clip(reach[0], reach[-1])
    return float(low), float(high)
