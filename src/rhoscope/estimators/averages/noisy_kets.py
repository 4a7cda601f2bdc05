"""A mode's averages, fitted by a ket that physical noise has acted on.

A second eigenvector costs twice the cutoff in parameters, and a rate of noise costs one. So this model
finds a few percent of loss where a general state of low rank cannot.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, dagger, trace, unit_trace
from rhoscope.data import Data
from rhoscope.estimators.quadratic import Quadratic
from rhoscope.estimators.targets import targets
from rhoscope.measurements import Measurement
from rhoscope.states.modes.noise import with_mode_noise

RATES = ("loss", "dephasing", "heating")
# Shares of the signal from states that have nothing to do with the ket, as after a failed preparation.
BACKGROUNDS = ("vacuum", "narrow thermal", "broad thermal")
NOISE = (*RATES, *BACKGROUNDS)
PARTS = ("scale", "offset", "displacement")
NOMINAL = {**dict.fromkeys(NOISE, 0.0), "scale": 1.0, "offset": 0.0, "displacement": 1.0}
PLACES = {name: place for place, name in enumerate(NOMINAL)}
_STEP, _MOST_ITERATIONS = 1e-6, 40
# A descent ends when a step gains less than this share of one point's squared noise.
_SETTLED = 0.05
# Strong dephasing makes a ket any diagonal state, which with an offset could pass for any round map.
LARGEST_RATES = {"loss": 5.0, "dephasing": 0.15, "heating": 5.0}
_LARGEST_STRETCH = 0.1


@dataclass(frozen=True, eq=False)
class NoisyKet:
    """A fit, or a start for one.

    Attributes:
        factor: The ket as a column. Further columns are other kets that are mixed with it before the noise.
        values: Every parameter of `NOMINAL`, by name.
    """

    factor: Array
    values: Mapping[str, float]
    misfit: float = np.inf
    converged: bool = False

    @property
    def varied(self) -> tuple[str, ...]:
        """The parameters that are not nominal."""
        return tuple(name for name, value in self.values.items() if value != NOMINAL[name])

    def holding(self, names: Collection[str]) -> "NoisyKet":
        return replace(self, values={**self.values, **{name: NOMINAL[name] for name in names}})


def stretched(measurement: Any, factor: ArrayLike) -> Measurement:
    """A map whose displacements are this factor times its own. A joint map may have one for each mode."""
    if (np.asarray(factor) == 1).all():
        return measurement
    factors = cycle(np.ravel(factor))
    leaves = (leaf.at(next(factors) * leaf.alphas) if leaf.is_map else leaf for leaf in measurement.leaves)
    return measurement.with_leaves(leaves)


class NoisyKets:
    """The problem for one data set, on so many levels. The broad background holds `photons`."""

    def __init__(self, data: Data, levels: int, photons: float) -> None:
        problem = targets(data.as_stack())
        self.levels, self._factors = levels, np.sqrt(problem.weights).ravel()
        self._observed = problem.values.ravel() * self._factors
        self.points = int(np.count_nonzero(self._factors))
        means = photons * np.array([0, 1 / 3, 1])[:, None]
        populations = (means / (1 + means)) ** np.arange(levels)
        self._backgrounds = unit_trace(populations[:, None] * np.eye(levels, dtype=complex))
        nominal = data.measurement.with_cutoff(levels)
        self._measurement = lru_cache(maxsize=3)(lambda factor: stretched(nominal, factor))

    def _seen(self, matrices: Array, displacement: float) -> Array:
        return self._measurement(displacement).forward(matrices).reshape(len(matrices), -1) * self._factors

    def _on_all_levels(self, factor: Array) -> Array:
        return np.concatenate([factor, np.zeros((self.levels - len(factor), factor.shape[1]))])

    def _noisy(self, fit: NoisyKet, **changes: float) -> Array:
        factor = self._on_all_levels(fit.factor)
        rates = [fit.values[name] + changes.get(name, 0) for name in RATES]
        return unit_trace(with_mode_noise((factor @ dagger(factor))[None], *rates))[0]

    def _signal(self, fit: NoisyKet, noisy: Array) -> Array:
        """The state times the scale. The scale and the backgrounds enter it linearly."""
        shares = np.array([fit.values[name] for name in BACKGROUNDS])
        return (fit.values["scale"] - shares.sum()) * noisy + (self._backgrounds.T @ shares).T

    def state(self, fit: NoisyKet) -> Array:
        return unit_trace(self._signal(fit, self._noisy(fit)))

    def _residuals(self, fit: NoisyKet, noisy: Array | None = None) -> Array:
        signal = self._signal(fit, self._noisy(fit) if noisy is None else noisy)
        seen = self._seen(signal[None], fit.values["displacement"])[0]
        return self._observed - seen - fit.values["offset"] * self._factors

    def _measured(self, fit: NoisyKet) -> NoisyKet:
        values = fit.values
        is_state = values["scale"] > sum(values[name] for name in BACKGROUNDS)
        return replace(fit, misfit=float(np.sum(self._residuals(fit) ** 2)) if is_state else np.inf)

    def linearised(self, fit: NoisyKet, free: Collection[str]) -> Quadratic:
        """The unknowns are those of `NOMINAL`, and then the factor's real and imaginary parts, by level."""
        values, noisy, factor = fit.values, self._noisy(fit), self._on_all_levels(fit.factor)
        weight = values["scale"] - sum(values[name] for name in BACKGROUNDS)
        steps = np.eye(2 * fit.factor.size, 2 * factor.size).view(complex).reshape(-1, *factor.shape)
        moves = steps @ dagger(factor)
        moves = with_mode_noise(moves + dagger(moves), *(values[name] for name in RATES))
        moves = weight * (moves - trace(moves)[:, None, None] * noisy)
        rates = [
            weight * (self._noisy(fit, **{name: _STEP}) - noisy) / _STEP if name in free else 0 * noisy
            for name in RATES
        ]
        matrices = np.concatenate([rates, self._backgrounds - noisy, noisy[None], moves])
        seen, residuals = self._seen(matrices, values["displacement"]), self._residuals(fit, noisy)
        stretch = np.zeros_like(residuals)
        if "displacement" in free:
            wider = replace(fit, values={**values, "displacement": values["displacement"] + _STEP})
            stretch = (residuals - self._residuals(wider, noisy)) / _STEP
        slopes = np.vstack([seen[: PLACES["offset"]], self._factors, stretch, seen[PLACES["offset"] :]])
        lower = np.full(len(slopes), -np.inf)
        lower[: len(NOISE)] = [-values[name] for name in NOISE]
        curvature, length = slopes @ slopes.T, fit.factor.ravel().view(float)
        # The factor's length changes nothing, so a step must be kept from shrinking it to zero.
        own = curvature[len(PLACES) :, len(PLACES) :]
        own += own.trace() * np.outer(length, length)
        return Quadratic(float(residuals @ residuals), slopes @ residuals, curvature, lower)

    def _moved(self, fit: NoisyKet, step: Array) -> NoisyKet:
        values = {name: float(fit.values[name] + step[place]) for name, place in PLACES.items()}
        values |= {name: min(max(values[name], 0.0), LARGEST_RATES.get(name, np.inf)) for name in NOISE}
        if abs(step[PLACES["displacement"]]) > _LARGEST_STRETCH * fit.values["displacement"]:
            return replace(fit, misfit=np.inf)
        factor = fit.factor + step[len(PLACES) :].view(complex).reshape(fit.factor.shape)
        return self._measured(NoisyKet(factor / np.linalg.norm(factor), values))

    def fit(self, start: NoisyKet, free: Collection[str]) -> NoisyKet:
        """Levenberg–Marquardt on the factor and the `free` parameters. The others keep their values."""
        fit = self._measured(replace(start, factor=start.factor / np.linalg.norm(start.factor)))
        fixed, damping = {place: 0.0 for name, place in PLACES.items() if name not in free}, 1e-3
        for _ in range(_MOST_ITERATIONS):
            model = self.linearised(fit, free)
            sizes = model.curvature.diagonal().copy()
            # The data may not see a level or a rate at all, and a step in it must still be short.
            sizes[len(PLACES) :] = typical = sizes[len(PLACES) :].mean()
            sizes[: len(RATES)] = np.maximum(sizes[: len(RATES)], typical)
            at_most = [PLACES[name] for name, most in LARGEST_RATES.items() if fit.values[name] == most]
            while True:
                damped = replace(model, curvature=model.curvature + np.diag(damping * sizes))
                step = damped.minimum(fixed)[1]
                if blocked := {place: 0.0 for place in at_most if step[place] > 0}:
                    step = damped.minimum(fixed | blocked)[1]
                if (moved := self._moved(fit, step)).misfit < fit.misfit:
                    break
                if (damping := 8 * damping) > 1e5:
                    return replace(fit, converged=True)
            gain, fit, damping = fit.misfit - moved.misfit, moved, damping / 6
            if gain < _SETTLED * fit.misfit / self.points:
                return replace(fit, converged=True)
        return fit

    def with_further_ket(self, fit: NoisyKet) -> tuple[NoisyKet, float]:
        """A start with one more column, along which the misfit falls fastest, and about how far it falls."""
        measurement, levels = self._measurement(fit.values["displacement"]), len(fit.factor)
        pull = measurement.adjoint((self._residuals(fit) * self._factors).reshape(measurement.shape))
        sizes, kets = np.linalg.eigh(pull[:levels, :levels])
        ket = self._on_all_levels(kets[:, -1:])
        seen = float(np.sum(self._seen((ket @ dagger(ket))[None], fit.values["displacement"]) ** 2))
        share = np.clip(sizes[-1] / (seen * fit.values["scale"] + 1e-300), 1e-3, 0.3)
        factor = np.column_stack([fit.factor, np.sqrt(share) * kets[:, -1]])
        return replace(fit, factor=factor), float(max(sizes[-1], 0) ** 2 / (seen + 1e-300))
