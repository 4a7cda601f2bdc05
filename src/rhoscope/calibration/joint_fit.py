"""Fitting the state and the apparatus together. The optimiser sees the cost at the best parameters."""

import zlib
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from rhoscope.calibration.apparatus import Apparatus
from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.estimators.feasible_sets import STATES
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.search import Solution, run
from rhoscope.measurements.matrices import Operators
from rhoscope.uncertainty.model import Model

_NEWTON_STEPS, _LONGEST_STEP = 12, 0.3


class _Point(NamedTuple):
    """Parameters, their cost and expected counts, each outcome's share and gain in its group, and slopes."""

    parameters: Array
    cost: Array
    expected: Array
    shares: Array
    gains: Array
    slopes: Array


class _Profile(Objective):
    """The negative log-likelihood a count. Each whole setting, or else the run, has its best intensity."""

    stacked = ("_counts", "_background", "_totals", "_centres", "_places")
    feasible, _precision = STATES, 1e-4

    def __init__(self, apparatus: Apparatus, stack: Data, start: Array, centres: Array, nats: float) -> None:
        measurement, self._apparatus, self._nats = apparatus.measurement, apparatus, nats
        is_whole = measurement.sums_to_one and stack.background is None
        self.dim, groups = (
            measurement.dim,
            (len(stack), -1, measurement.shape[-1] if is_whole else measurement.size),
        )
        self._counts = stack.observed.reshape(groups)
        self._background = (
            np.zeros_like(self._counts) if stack.background is None else stack.background.reshape(groups)
        )
        self._totals, self._centres = self._counts.sum(axis=(1, 2)), centres
        # The search drops each data set as it converges, and its parameters stay behind here.
        self.parameters, self._places = np.broadcast_to(start, centres.shape).copy(), np.arange(len(stack))

    def at(self, sigma: Array, parameters: Array) -> _Point:
        values, slopes = self._apparatus.outcomes(sigma, parameters)
        values = np.maximum(values, 1e-100).reshape(self._counts.shape)
        slopes, sums = slopes.reshape(*values.shape, -1), values.sum(axis=2, keepdims=True)
        signal = np.maximum((self._counts - self._background).sum(axis=2, keepdims=True), 0)
        gains, shares = signal / sums, values / sums
        slopes = gains[..., None] * (slopes - shares[..., None] * slopes.sum(axis=2, keepdims=True))
        expected = np.maximum(gains * values + self._background, 1e-100)
        cost = (self._counts * np.log(np.maximum(self._counts / expected, 1e-300))).sum(axis=(1, 2))
        cost += np.sum(((parameters - self._centres) / self._apparatus.sizes) ** 2, axis=1) / 2
        return _Point(
            parameters, cost, expected, shares, gains, slopes.reshape(len(sigma), -1, slopes.shape[-1])
        )

    def _step(self, point: _Point, damping: Array) -> tuple[Array, Array]:
        """A step of Fisher scoring, and how much it should lower the cost."""
        stiffness, slopes = self._apparatus.sizes**-2.0, point.slopes
        expected, counts = (each.reshape(len(slopes), -1, 1) for each in (point.expected, self._counts))
        score = (slopes.mT @ (counts / expected))[..., 0] - stiffness * (point.parameters - self._centres)
        # The larger of the expected and the observed curvature keeps a step from overshooting.
        curvature = slopes.mT @ (slopes * np.maximum(counts, expected) / (expected**2 + 1e-6))
        move = np.linalg.solve(curvature + damping[:, None, None] * np.diag(stiffness), score[..., None])[
            ..., 0
        ]
        move /= np.maximum(np.abs(move).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        return move, np.vecdot(move, score) / 2

    def settle(self, sigma: Array) -> _Point:
        """Move the parameters to their best for these states, by Levenberg and Marquardt's method."""
        point, damping = self.at(sigma, self.parameters[self._places]), np.ones(len(sigma))
        for _ in range(_NEWTON_STEPS):
            move, gain = self._step(point, damping)
            if (settled := gain < self._precision).all():
                break
            trial = self.at(sigma, point.parameters + move)
            better = ~settled & (trial.cost < point.cost)
            for kept, tried in zip(point, trial, strict=True):
                kept[better] = tried[better]
            damping = np.where(better | settled, np.maximum(damping / 2, 1), 8 * damping)
        self.parameters[self._places] = point.parameters
        # The last step is small, but the optimiser's gradient would feel it, so it is taken linearly.
        change = (point.slopes @ (move * settled[:, None])[..., None]).reshape(point.expected.shape)
        expected = np.maximum(point.expected + change, point.expected / 2)
        return point._replace(cost=point.cost - gain * settled, expected=expected)

    def evaluate(self, sigma: Array) -> tuple[Array, Array]:
        point = self.settle(sigma)
        ratios = self._counts / point.expected
        weights = (
            point.gains * (np.vecdot(ratios, point.shares)[..., None] - ratios) / self._totals[:, None, None]
        )
        return point.cost / self._totals, self._apparatus.adjoint(
            weights.reshape(len(sigma), -1), point.parameters
        )

    def tolerance(self, cost: Array) -> Array:
        return self._nats / self._totals


@dataclass(frozen=True, eq=False)
class JointFit:
    """For a stack: the states, the parameters, and the counts that they predict."""

    solution: Solution
    parameters: Array
    expected: Array


def joint_fit(
    apparatus: Apparatus,
    stack: Data,
    rho: Array,
    start: Array,
    centres: Array,
    *,
    nats: float = 0.3,
    iterations: int = 1500,
) -> JointFit:
    """Start from `rho` and the parameters `start`. The prior pulls each data set to its `centres`."""
    objective = _Profile(apparatus, stack, start, centres, nats)
    factor = starting_factor(rho[None]).repeat(len(stack), axis=0)
    solution = run(FactorSearch(objective, factor), iterations, "self-calibration")
    point = _Profile(apparatus, stack, objective.parameters, centres, nats).settle(solution.rho)
    return JointFit(solution, point.parameters, point.expected.reshape(stack.observed.shape))


class _Fitted(Operators):
    """The operators that a self-calibration found, under the nominal settings' names."""

    def __init__(self, matrices: Array, apparatus: Apparatus) -> None:
        super().__init__(matrices)
        self.sums_to_one, self._nominal = False, apparatus.measurement

    def setting_name(self, index: int) -> str:
        return self._nominal.setting_name(index // self._nominal.outcomes_a_setting)


@dataclass(frozen=True, eq=False)
class JointModel(Model):
    """A model whose data has the fitted operators, and whose refits find the apparatus again."""

    apparatus: Apparatus = field(kw_only=True)
    found: Array = field(kw_only=True)
    fits_apparatus: ClassVar[bool] = True

    @classmethod
    def at(cls, apparatus: Apparatus, data: Data, rho: Array, parameters: Array) -> "JointModel":
        objective = _Profile(apparatus, data.as_stack(), parameters, parameters[None], 1)
        point = objective.at(rho[None], parameters[None])
        gains = np.broadcast_to(point.gains / point.gains.max(), point.expected.shape).reshape(-1, 1, 1)
        operators = (gains * apparatus.operators(parameters)).reshape(*data.measurement.shape, len(rho), -1)
        return cls(
            data.replace(measurement=_Fitted(operators, apparatus)),
            rho,
            is_best=True,
            apparatus=apparatus,
            found=parameters,
        )

    def parameters(self, rank: int) -> int:
        nominal = self.apparatus.measurement
        intensities = (
            nominal.size // nominal.shape[-1] - 1
            if nominal.sums_to_one and self.data.background is None
            else 0
        )
        return super().parameters(rank) + len(self.found) + intensities

    def refit_all(self, stack: Data) -> JointFit:
        """In each repeat the nominal values lie elsewhere, so that what the data leaves open varies too."""
        rng = np.random.default_rng(zlib.crc32(stack.observed.tobytes()))
        centres = self.found + self.apparatus.sizes * rng.standard_normal((len(stack), len(self.found)))
        return joint_fit(self.apparatus, stack, self.rho, self.found, centres, nats=1)

    def refit(self, stack: Data) -> Solution:
        return self.refit_all(stack).solution

    def refitted_expectations(self, stack: Data) -> Array:
        return self.refit_all(stack).expected

    @property
    def bootstrap_in_words(self) -> str:
        return "a bootstrap that fits the apparatus anew each time"

    @property
    def seconds_per_evaluation(self) -> float:
        return 1e-5 + 2e-8 * self.data.measurement.size * (len(self.rho) ** 2 + 20 * len(self.found))
