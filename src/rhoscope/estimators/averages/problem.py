"""One set of averages as a least-squares problem that can be solved at any rank and cutoff."""

from dataclasses import dataclass

import numpy as np

from rhoscope.core.arrays import Array, dagger, overlap, trace, unit_trace
from rhoscope.data import Data
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.mle import START_ITERATIONS
from rhoscope.estimators.search import run
from rhoscope.estimators.squares import SquaredError
from rhoscope.estimators.targets import Targets, targets
from rhoscope.measurements import Measurement
from rhoscope.measurements.base import from_hermitian_coordinates, hermitian_coordinates, on_levels
from rhoscope.measurements.derived import Reweighted
from rhoscope.measurements.inversion import invert
from rhoscope.measurements.matrices import DenseMap
from rhoscope.states import hilbert_schmidt
from rhoscope.states.extent import occupied_levels
from rhoscope.states.metrics import parameter_count
from rhoscope.states.projection import nearest_positive

# Residuals below this share of the values, squared, are not worth another parameter.
_PERFECT_FIT = 1e-9
_PRECISE_FIT = 1e-5
# After whitening, the noise is at least this share of each component.
_WHITENED_PRECISION = 1e-4
_AFFORDABLE_DECOMPOSITION = 2e10
_TRIAL_ITERATIONS, _FINAL_ITERATIONS = 400, 5000


def leading_factor(matrix: Array) -> Array:
    """T with TT† = `matrix`, largest column first."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted matrix TT†, its weighted squared error, and its information criterion."""

    factor: Array
    misfit: float
    score: float
    converged: bool
    iterations: int

    @property
    def cutoff(self) -> int:
        return self.factor.shape[0]

    @property
    def rank(self) -> int:
        return self.factor.shape[1]

    @property
    def matrix(self) -> Array:
        return self.factor @ dagger(self.factor)

    def levels_holding(self, share: float) -> int:
        """How many of the lowest levels hold this share of the trace."""
        return occupied_levels(unit_trace(self.matrix + 1e-300 * np.eye(self.cutoff)), share)


class _TrialSearch(FactorSearch):
    """Stops once the cost stalls, which is close enough to compare candidates."""

    steps_between_checks = 12
    _previous: Array | float = np.inf

    def gap(self, *, final: bool) -> Array:
        gain, self._previous = self._previous - self.cost, self.cost
        return np.minimum(gain, self.cost)


class _TrialError(SquaredError):
    def tolerance(self, cost: Array) -> Array:
        return np.maximum(self._tolerance * 2 * cost / self.points, 1e-2 * self._exact_fit)


class Averages:
    """The problem. With `uncalibrated`, the values have an unknown scale and a constant offset."""

    def __init__(self, data: Data, *, uncalibrated: bool = False) -> None:
        self.data, self.uncalibrated = data, uncalibrated
        problem = targets(data)
        self._raw, self._factors = problem.values.ravel(), np.sqrt(problem.weights).ravel()
        self._constant = self._factors / np.linalg.norm(self._factors) if uncalibrated else None
        self.points = int(np.count_nonzero(self._factors))
        self._noise_is_known = data.sigma is not None and not data.is_exact
        self._whitened: Array | None = None
        self._by_cutoff: dict[int, Measurement] = {}
        self.unit, self._unexplained = 1.0, 0.0
        self.values = self._weighted(data.measurement.dim).transform(self._raw)
        if uncalibrated:
            self.unit = self._rough_scale()
            self.values = self.values / self.unit

    def _measurement(self, cutoff: int) -> Measurement:
        measurement = self.data.measurement
        if cutoff not in self._by_cutoff:
            self._by_cutoff[cutoff] = on_levels(measurement, cutoff)
        return self._by_cutoff[cutoff]

    def _weighted(self, cutoff: int) -> Reweighted:
        return Reweighted(self._measurement(cutoff), self._factors, self._constant)

    def linear_map(self, cutoff: int) -> Measurement:
        if self._whitened is None:
            return self._weighted(cutoff)
        return DenseMap(self._whitened[:, :cutoff, :cutoff])

    def _rough_inverse(self, cutoff: int) -> Array:
        linear_map, fixed = self.linear_map(cutoff), not self.uncalibrated
        return invert(
            linear_map, self.values[None], np.ones(1), unit_trace=fixed, iterations=START_ITERATIONS
        )

    def _rough_scale(self) -> float:
        """The optimiser expects a trace near 1, whatever units the values are in."""
        cutoff = min(self.data.measurement.dim, 32)
        matrix = nearest_positive(self._rough_inverse(cutoff))[0]
        image = self.linear_map(cutoff).forward(matrix)
        return float(trace(matrix) * max(image @ self.values, 0) / (image @ image + 1e-300)) or 1.0

    def parameters(self, cutoff: int, rank: int) -> int:
        return parameter_count(cutoff, rank) + 2 * self.uncalibrated

    def noise_variance(self, misfit: float, parameters: int = 0) -> float:
        """That of a weighted value. It is the residuals', but no less than a stated one."""
        floor = max(self._noise_is_known, self._perfect_misfit() / self.points)
        return max(misfit / max(self.points - parameters, 1), floor)

    def criterion(self, misfit: float, parameters: int, charge: float) -> float:
        """Twice the negative log-likelihood, plus the charge for so many parameters."""
        variance = self.noise_variance(misfit)
        if self.data.sigma is None and self.data.space.has_mode:
            # With nearly a parameter a point, small residuals say nothing about the noise.
            charge *= self.points / max(self.points - parameters, 1)
        return float(self.points * np.log(variance) + misfit / variance + charge)

    def score(self, misfit: float, cutoff: int, rank: int) -> float:
        """The Bayesian information criterion."""
        used = self.parameters(cutoff, rank)
        return self.criterion(misfit, used, used * np.log(max(self.points, 8)))

    def rescored(self, candidate: Candidate) -> float:
        """The score of a candidate that a whitened copy of this problem found."""
        return self.score(float(self.misfit(candidate.matrix)), candidate.cutoff, candidate.rank)

    def _perfect_misfit(self) -> float:
        return float(_PERFECT_FIT * (self.values @ self.values) * self.unit**2) + 1e-200

    def is_precise(self, misfit: float) -> bool:
        """Whether residuals this small leave no room for noise or a wrong calibration."""
        return misfit < _PRECISE_FIT / _PERFECT_FIT * self._perfect_misfit()

    def weighted_squares(self, residuals: Array) -> float:
        return float(np.nansum((self._factors * residuals.ravel()) ** 2))

    def misfit(self, matrices: Array) -> Array:
        residuals = self.linear_map(matrices.shape[-1]).forward(matrices) - self.values
        return (np.vecdot(residuals, residuals) + self._unexplained) * self.unit**2

    def fit(self, factor: Array, *, final: bool = False) -> Candidate:
        """Descend from this factor, whose shape sets the cutoff and the rank."""
        linear_map = self.linear_map(len(factor))
        problem = Targets(self.values[None], np.ones(1), unit_trace=not self.uncalibrated)
        if final:
            search = FactorSearch(SquaredError(linear_map, problem, 0.5, 30 * _PERFECT_FIT), factor[None])
        else:
            search = _TrialSearch(_TrialError(linear_map, problem, 0.3, 1e-1 * _PERFECT_FIT), factor[None])
        found = run(search, _FINAL_ITERATIONS if final else _TRIAL_ITERATIONS, "least-squares")
        fitted = leading_factor(found.sigma[0])[:, : factor.shape[1]]
        misfit = float(self.misfit(found.sigma)[0])
        converged, iterations = bool(found.converged[0]), int(found.iterations[0])
        return Candidate(fitted, misfit, self.score(misfit, *factor.shape), converged, iterations)

    def fit_convex(self, cutoff: int) -> Candidate:
        """The fit of full rank, which has no false minima."""
        rough = self._rough_inverse(cutoff)
        return self.fit(starting_factor(rough / max(np.sqrt(overlap(rough, rough)[0]), 1))[0])

    def calibration(self, candidate: Candidate) -> tuple[float, float, float]:
        """The scale, the offset, and the noise level that the residuals show, all in the data's units."""
        matrix = self.unit * candidate.matrix
        present = self._factors > 0
        residuals = (self._raw - self._measurement(candidate.cutoff).forward(matrix).ravel())[present]
        offset = np.average(residuals, weights=self._factors[present] ** 2) * self.uncalibrated
        freedom = max(self.points - self.parameters(candidate.cutoff, candidate.rank), 1)
        noise = np.linalg.norm(residuals - offset) / np.sqrt(freedom)
        return float(trace(matrix)), float(offset), float(noise)

    def sharpened(self, convex: Candidate) -> Candidate:
        """The convex fit, redone in whitened coordinates if the data is precise enough to need them.

        A blurred map hides fine detail in tiny singular values, which a descent never reaches. Flattening
        the singular values down to the noise level brings it out.
        """
        cutoff = convex.cutoff
        cost = len(self.values) * cutoff**2 * min(len(self.values), cutoff**2)
        if not self.is_precise(convex.misfit) or cost > _AFFORDABLE_DECOMPOSITION:
            return convex
        if self._is_well_conditioned(convex):
            return convex
        design = hermitian_coordinates(self._weighted(cutoff).operators())
        left, singular, right = np.linalg.svd(design, full_matrices=False)
        raw, components = self.values, left.T @ self.values
        outside = float(np.sum((raw - left @ components) ** 2))
        noise = self._noise_in_the_tail(singular, components, outside)
        ceiling = noise / _WHITENED_PRECISION
        while max(ceiling, singular[-1]) < singular[0] / 30:
            kept = singular > 1e-2 * noise
            self._whitened = from_hermitian_coordinates(
                np.minimum(singular, ceiling)[kept, None] * right[kept]
            )
            self.values = components[kept] * np.minimum(1, ceiling / singular[kept])
            self._unexplained = outside + float(np.sum(components[~kept] ** 2))
            whitened = self.fit(starting_factor(convex.matrix[None])[0])
            # If no state matches the amplified detail, it was not signal: amplify less.
            if whitened.misfit / self.unit**2 - self._unexplained < (30 * _WHITENED_PRECISION * ceiling) ** 2:
                return whitened
            ceiling = 100 * max(ceiling, singular[-1])
        self._whitened, self.values, self._unexplained = None, raw, 0.0
        return convex

    def _is_well_conditioned(self, convex: Candidate) -> bool:
        """Whether a few steps of inversion recover a random state on the levels that are occupied."""
        optical = self.data.space.has_mode
        levels = max(2, convex.levels_holding(1 - 1e-3)) if optical else convex.cutoff
        linear_map, probe = self._weighted(levels), hilbert_schmidt(levels, size=1)
        found = invert(linear_map, linear_map.forward(probe), np.ones(1), unit_trace=True, iterations=40)
        return bool(np.linalg.norm(found - probe) < 0.02 * np.linalg.norm(probe))

    def _noise_in_the_tail(self, singular: Array, components: Array, outside: float) -> float:
        """The noise in one component, from those that no state could have made as large as they are."""
        if self._noise_is_known:
            return 1 / self.unit
        unexplainable = np.abs(components) > 3 * singular
        count = max(self.points - len(singular), 0) + np.count_nonzero(unexplainable)
        measured = np.sqrt((outside + np.sum(components[unexplainable] ** 2)) / max(count, 1))
        return float(max(measured, 2e-16 * singular[0]))
