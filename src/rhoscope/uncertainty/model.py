"""The statistical model behind a data set. Intervals and checks rest on it, whatever method was used."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.data.dataset import has_fixed_totals
from rhoscope.data.simulation import draw_counts
from rhoscope.estimators.base import Choices
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.likelihood import Likelihood
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.search import Solution, run
from rhoscope.estimators.squares import SquaredError
from rhoscope.estimators.targets import Targets, predicted, targets
from rhoscope.measurements.derived import Reweighted
from rhoscope.states.joint.levels import resized
from rhoscope.states.metrics import parameter_count, spectrum
from rhoscope.states.optical import MAX_CUTOFF
from rhoscope.states.space import Cutoff, cutoffs_of, with_more_levels
from rhoscope.uncertainty.scatter import CalibrationNoise, Scatter

_REFIT_ITERATIONS = 2000
_AFFORDABLE_SECONDS = 5.0
_SPARE_LEVELS = 2
# Residuals below this share of the peak come from the fit and its cutoff, so the data was calculated.
NOISE_FREE = 1e-4


@dataclass(frozen=True, eq=False)
class Model:
    """One data set with an estimate of its state.

    An analysis needs three things of it: to `predict`, to `refit` and to `resample`. A subclass may
    replace any of them, and its intervals then all come from refits of its own resamples.

    Attributes:
        data: Counts, or averages with any fitted scale and offset taken out.
        rank: A limit on the rank that every refit keeps to.
        uncalibrated: Whether every refit must find the scale and offset again.
        is_best: Whether `rho` already is the best fit.
        scatter: The errors that the data has beyond its shot noise or its sigma.
        hidden: If the data chose the rank, how much of the state may lie unseen beyond it.
        admixtures: The least and the most that the data shows beyond that rank, with their shares as traces.
        slack: How many nats a refit may stop short of its maximum, if more than usual.
        offset: What was taken out of the averages, in their present units.
    """

    data: Data
    rho: Array
    rank: int | None = None
    uncalibrated: bool = False
    is_best: bool = False
    scatter: tuple[Scatter, ...] = ()
    hidden: float | None = None
    slack: float | None = None
    offset: float = 0
    admixtures: tuple[Array, ...] = ()
    # Whether each refit finds parameters of the measurement too.
    fits_apparatus: ClassVar[bool] = False
    # Whether its plausible states after the first are limits on what a fit may have dropped.
    bounds_the_unseen: ClassVar[bool] = False

    @classmethod
    def of(cls, data: Data, rho: Array, choices: Choices) -> Self:
        """The model behind a method's estimate."""
        has_noise = data.measurement.has_calibration_noise and (
            data.counts is not None or data.space.has_mode
        )
        scatter = (CalibrationNoise(1),) if has_noise else ()
        if choices.scale is not None:
            sigma = None if data.sigma is None else data.sigma / abs(choices.scale)
            offset = choices.offset or 0
            data = data.replace(values=(data.observed - offset) / choices.scale, sigma=sigma)
            return cls(data, rho, uncalibrated=True, scatter=scatter, offset=offset / choices.scale)
        if data.counts is None:
            return cls(data, rho, scatter=scatter)
        return cls(data, rho, choices.rank, is_best=choices.maximises_likelihood, scatter=scatter)

    @property
    def is_linear(self) -> bool:
        """Whether the data is a known linear map of the state, plus the noise that the fields state."""
        return type(self) is Model

    @property
    def limits_rank(self) -> bool:
        return self.rank is not None and self.rank < len(self.rho)

    @cached_property
    def inverts_well(self) -> bool:
        """Whether linear inversion gives the whole state, so that it can stand in for refits."""
        return self.is_linear and not self.data.space.has_mode and bool(self.data.determines_every_state)

    @property
    def has_smooth_refits(self) -> bool:
        """Whether a refit follows the noise nearly linearly, in no direction held by positivity alone."""
        return self.inverts_well

    @property
    def bootstrap_in_words(self) -> str:
        words = "a bias-corrected bootstrap"
        if self.hidden is None:
            return words
        allowance = f"allowing for {self.hidden:.1%} of the state below the noise"
        return f"{words} with scale and offset unknown, {allowance}"

    def including(self, *scatter: Scatter) -> "Model":
        """The model with more sources of error, and without the need to find the best fit again."""
        if self.is_best and not scatter:
            return self
        return replace(self, rho=self.best, is_best=True, scatter=(*self.scatter, *scatter))

    @cached_property
    def noise_edge(self) -> float:
        """About how far noise moves an eigenvalue."""
        counts = self.data.counts
        return 0.01 if counts is None else 2 * np.sqrt(len(self.rho) / counts.sum())

    @cached_property
    def eigenvalues(self) -> Array:
        return spectrum(self.rho, self.rank)

    @cached_property
    def resolved_rank(self) -> int:
        """How many of the estimate's eigenvalues stand clear of the noise."""
        return max(1, int(np.count_nonzero(self.eigenvalues > self.noise_edge)))

    def parameters(self, rank: int) -> int:
        """How many real numbers a fit of this rank is free to choose."""
        constraints = self.data.measurement.input_dim**2 - 1
        return max(parameter_count(len(self.rho), rank) - constraints, 0) + 2 * self.uncalibrated

    @cached_property
    def freedom(self) -> int:
        """For averages, how many more there are than the estimate has parameters."""
        points = int(np.count_nonzero(~np.isnan(self.data.observed)))
        return points - self.parameters(self.resolved_rank)

    @property
    def counts_are_frequencies(self) -> bool:
        """Whether the counts were divided by their shots, which loses all knowledge of their noise."""
        counts = self.data.counts
        return counts is not None and counts.max() <= 1 and bool((counts % 1).any())

    def with_measured_noise(self) -> "Model | None":
        """The model with a sigma, taken from the residuals if none is stated. None if too few remain."""
        if self.data.counts is not None or self.data.sigma is not None:
            return self
        if self.freedom < max(10, self.data.measurement.size // 3):
            return None
        residuals = self.data.observed - self.data.measurement.forward(self.rho)
        sigma = np.sqrt(np.nansum(residuals**2) / self.freedom)
        is_noise = sigma > NOISE_FREE * np.nanmax(np.abs(self.data.observed))
        return replace(self, data=self.data.replace(sigma=sigma * is_noise))

    def with_cutoff(self, cutoff: Cutoff) -> Self:
        """The same on more levels."""
        data = self.data.with_cutoff(cutoff)
        dims = (len(self.rho),) if data.space.is_one_mode else self.data.space.dims
        return replace(self, data=data, rho=resized(self.rho, dims, data.space.dims), is_best=False)

    def with_spare_levels(self, at_least: int = 0) -> "Model":
        """A mode's cutoff hides small populations above it, which errors and rivals must allow for."""
        space = self.data.space
        if space.is_one_mode:
            return self.with_cutoff(min(max(len(self.rho) + _SPARE_LEVELS, at_least), MAX_CUTOFF))
        if not space.has_mode:
            return self
        spare = min(_SPARE_LEVELS, *(MAX_CUTOFF - space.dims[place] for place in space.modes))
        return self.with_cutoff(cutoffs_of(space, with_more_levels(space, spare)))

    def own_plausible_states(self) -> list[Array]:
        """The states that a bootstrap should start from, if the model knows better than their spectrum."""
        return []

    def objective(self, stack: Data) -> tuple[Objective, Array]:
        """The cost of a stack like this data, and the nats that one unit of it is worth."""
        if stack.counts is not None:
            likelihood = Likelihood(
                stack, self.slack or float(np.clip(1e-5 * self.data.observed.sum(), 0.02, 1))
            )
            return likelihood, likelihood.counts_in_total
        measurement, problem = stack.measurement, targets(stack)
        if self.uncalibrated:
            factors = np.sqrt(problem.weights[0]).ravel()
            measurement = Reweighted(measurement, factors, factors / np.linalg.norm(factors))
            problem = Targets(
                measurement.transform(problem.values.reshape(len(stack), -1)), np.ones(1), False
            )
        squares = SquaredError(measurement, problem, 0.5, exact_fit=1e-10, relative_gap=1e-4)
        return squares, squares.power

    def refit(self, stack: Data) -> Solution:
        """The best fits to a stack like this data, each started from the estimate."""
        objective, _ = self.objective(stack)
        start = starting_factor(objective.to_frame(self.rho[None]), self.rank)
        return run(FactorSearch(objective, start.repeat(len(stack), axis=0)), _REFIT_ITERATIONS, "refit")

    def refitted_expectations(self, stack: Data) -> Array:
        """What the best fit to each data set of such a stack predicts."""
        return predicted(stack, self.refit(stack).rho)

    @cached_property
    def best(self) -> Array:
        """The state that fits best: by likelihood for counts, and by least squares for averages."""
        return self.rho if self.is_best else self.refit(self.data.as_stack()).rho[0]

    def predict(self, rho: Array) -> Array:
        """The counts or values that a state predicts."""
        values = predicted(self.data.as_stack(), rho[None])[0]
        if not self.uncalibrated:
            return values
        present = ~np.isnan(self.data.observed)
        design = np.stack([values[present], np.ones(present.sum())], axis=1)
        scale, offset = np.linalg.lstsq(design, self.data.observed[present])[0]
        return scale * values + offset

    def resample(self, rho: Array, count: int, rng: np.random.Generator) -> Data:
        """A stack of repeats of the experiment, if the state were `rho`."""
        data, shape = self.data, (count, *self.data.measurement.shape)
        ideal = predicted(data.as_stack(), rho[None])[0]
        expected = ideal + sum(each.drawn(data, rho, ideal, count, rng) for each in self.scatter)
        if data.counts is None:
            values = np.where(
                np.isnan(data.observed), np.nan, rng.normal(expected, np.asarray(data.sigma), shape)
            )
            return data.replace(values=values)
        if has_fixed_totals(data):
            shots = np.ceil(data.counts.sum(axis=-1) - 1e-6).astype(np.int64)
            counts = draw_counts(np.maximum(expected, 1e-300), np.broadcast_to(shots, shape[:-1]), rng)
        else:
            counts = rng.poisson(np.maximum(expected, 0), shape)
        # A repeat that saw nothing at all says nothing, and so repeats the real data.
        empty = ~counts.reshape(count, -1).any(axis=1)
        return data.replace(counts=np.where(empty.reshape(-1, *[1] * (len(shape) - 1)), data.counts, counts))

    def affords(self, evaluations: float) -> bool:
        """Whether so many evaluations of the cost may be spent unasked."""
        return evaluations * self.seconds_per_evaluation < _AFFORDABLE_SECONDS

    @property
    def seconds_per_evaluation(self) -> float:
        """A rough guess, for deciding what is worth doing unasked."""
        dim = len(self.rho)
        of_matrices = 1e-7 * dim**2 + 1e-9 * dim**2 * (self.rank or dim)
        return 3e-6 + 2e-8 * self.data.measurement.size + of_matrices + self.seconds_to_measure

    @property
    def seconds_to_measure(self) -> float:
        """The part of that which a product of measurements adds."""
        return 1e-10 * self.data.measurement.multiplications
