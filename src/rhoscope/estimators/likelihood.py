"""The negative log-likelihood of counts, for each count."""

import numpy as np

from rhoscope.core.arrays import Array, dagger, overlap, unit_trace
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.estimators.feasible_sets import POSITIVE, STATES, FixedPartialTrace
from rhoscope.estimators.objective import Objective
from rhoscope.estimators.targets import per_data_set, totals
from rhoscope.measurements import Measurement
from rhoscope.measurements.derived import Conjugated, Flattened, TwoOutcome, fastest_form
from rhoscope.states.choi import on_input

_SMALLEST_PROBABILITY = 1e-100
# The default gap is 1 nat, or this much a count if that is tighter, so that small data sets are fitted well.
_GAP_PER_COUNT = 1e-6
_GAP_FOR_EXACT_VALUES = 1e-9


def deviances(counts: Array, expected: Array) -> Array:
    """Twice the log-likelihood that each count loses by having this mean rather than its own."""
    expected = np.maximum(expected, 1e-12)
    return 2 * (counts * np.log(np.maximum(counts, 1e-300) / expected) - counts + expected)


def gap_per_count(counts_in_total: Array, nats: float | None) -> Array:
    """The stopping rule in the cost's units, for a gap in nats or for the default."""
    return (nats or np.minimum(1, _GAP_PER_COUNT * counts_in_total)) / counts_in_total


def _as_counts(data: Data) -> tuple[Measurement, Array, tuple[str, ...]]:
    """Averages read as relative frequencies, so that a likelihood applies to them."""
    measurement, values = data.measurement, data.observed
    present = ~np.isnan(values).any(axis=0).ravel()
    if not present.all():
        measurement = Flattened(measurement, np.flatnonzero(present))
        values = values.reshape(len(values), -1)[:, present]
    if not measurement.positive:
        measurement = TwoOutcome(measurement, data.measurement.bound)
        values = measurement.probabilities(values.reshape(len(values), -1))
    warnings = []
    if not data.is_exact:
        message = "The averages were read as frequencies; least-squares models their noise better."
        warnings.append(Finding("averages-as-frequencies", message, "--method least-squares"))
    if values.min() < -1e-9:
        warnings.append(Finding("clipped", "Values that would be negative probabilities were set to zero."))
    # Values at the level of rounding would be divided by probabilities that are rounding too.
    values = np.where(values > 1e-10 * values.max(), values, 0)
    if not totals(values).all():
        raise UnsuitedError("a likelihood needs at least one positive value; use least-squares")
    return measurement, values, tuple(warnings)


def _perfect_cost(measurement: Measurement, counts: Array) -> Array:
    """The cost if every frequency were matched exactly, which no state can beat."""
    in_total = per_data_set(totals(counts), counts)
    in_setting = counts.sum(axis=-1, keepdims=True) if measurement.sums_to_one else in_total
    return -totals(counts / in_total * np.log((counts + 1e-300) / (in_setting + 1e-300)))


class Likelihood(Objective):
    """−Σ fⱼ log pⱼ for frequencies f, in a frame where the operators sum to the identity.

    Outcomes measured one by one are Poisson with a free intensity. Conjugating by (Σ Eⱼ)^(−1/2)
    makes that the multinomial case. A background b makes the cost tr σ − Σ fⱼ log(pⱼ + bⱼ).
    """

    stacked = ("frequencies", "background", "counts_in_total", "_tolerance", "_perfect_cost")
    _perfect_cost: Array | None = None

    def __init__(self, data: Data, tolerance: float | None = None) -> None:
        """Take a stack, and the gap in nats at which to stop."""
        measurement, counts = data.measurement, data.observed
        self.warnings: tuple[str, ...] = ()
        if data.counts is None:
            measurement, counts, self.warnings = _as_counts(data)
        self.counts_in_total = totals(counts)
        if data.counts is None:
            default = _GAP_FOR_EXACT_VALUES if data.is_exact else _GAP_PER_COUNT
            self._tolerance = np.full(len(data), tolerance or default)
            self._perfect_cost = _perfect_cost(measurement, counts)
        else:
            self._tolerance = gap_per_count(self.counts_in_total, tolerance)
        self._whitening: Array | None = None
        # What a matrix adds to the expected total, where that is not fixed.
        self._total: Array | None = None
        is_normalised = measurement.sums_to_one and data.background is None
        if measurement.input_dim > 1:
            measurement = self._of_a_channel(measurement, is_normalised)
        else:
            measurement = measurement if is_normalised else self._whitened(measurement)
            self.feasible = STATES if data.background is None else POSITIVE
            self._total = None if data.background is None else np.eye(measurement.dim, dtype=complex)
        stacks = [counts] if data.background is None else [counts, data.background]
        self.measurement, stacks = fastest_form(measurement, *stacks)
        self.kernel = self.measurement.fused_likelihood(stacks[0][0]) if len(data) == 1 else None
        self.frequencies, *rest = (stack / self.counts_in_total[:, None] for stack in stacks)
        self.background, self.dim = rest[0] if rest else None, self.measurement.dim

    def _whitened(self, measurement: Measurement) -> Measurement:
        values, vectors = np.linalg.eigh(measurement.adjoint(np.ones(measurement.shape)))
        seen = values > 1e-12 * values[-1]
        self._whitening = vectors[:, seen] / np.sqrt(values[seen])
        self._unwhitening = dagger(vectors[:, seen] * np.sqrt(values[seen]))
        return Conjugated(measurement, self._whitening)

    def _of_a_channel(self, measurement: Measurement, is_normalised: bool) -> Measurement:
        inputs, dim = measurement.input_dim, measurement.dim
        total = 1 if is_normalised else measurement.forward(np.eye(dim, dtype=complex) / dim).sum()
        measurement, lens = measurement.with_even_inputs(1 / total)
        inverse = np.linalg.inv(lens)
        self._whitening, self._unwhitening = on_input(lens, dim // inputs), on_input(inverse, dim // inputs)
        self.feasible = FixedPartialTrace(inverse @ inverse / inputs, any_scale=not is_normalised)
        self._total = None if is_normalised else measurement.adjoint(np.ones(measurement.shape))
        return measurement

    def evaluate(self, sigma: Array) -> tuple[Array, Array]:
        if self.kernel is not None:
            # A copy of this objective may hold its one data set several times over.
            costs, gradients = zip(*map(self.kernel, sigma), strict=True)
            return np.array(costs), gradients[0][None] if len(sigma) == 1 else np.array(gradients)
        expected = self.measurement.forward(sigma)
        if self.background is not None:
            expected += self.background
        np.maximum(expected, _SMALLEST_PROBABILITY, out=expected)
        gradient = -self.measurement.adjoint(self.frequencies / expected)
        cost = -np.vecdot(self.frequencies, np.log(expected, out=expected))
        if self._total is None:
            return cost, gradient
        return cost + overlap(self._total, sigma), gradient + self._total

    def evaluate_factor(self, factor: Array) -> tuple[Array, Array, Array | None]:
        if self.kernel is None or len(factor) > 1:
            return super().evaluate_factor(factor)
        cost, pull, gradient = self.kernel.of_factor(factor[0])
        return np.array([cost]), pull[None], gradient[None]

    def tolerance(self, cost: Array) -> Array:
        return self._tolerance

    def damping(self, cost: Array) -> Array | float:
        if self._perfect_cost is not None:
            return super().damping(cost)
        # The eigenvalues that noise creates are the slowest to settle, and are about 1/√N apart.
        return np.clip(1.3 / np.sqrt(self.counts_in_total), 0.03 / self.dim, 0.6 / self.dim)

    def gap(self, sigma: Array, cost: Array, gradient: Array) -> Array:
        gap = super().gap(sigma, cost, gradient)
        if self._perfect_cost is None:
            return gap
        # The misfit is quadratic in the error where the gap is linear, so it is held to a tighter standard.
        return np.minimum(gap, 1e3 * np.abs(cost - self._perfect_cost))

    def to_frame(self, rho: Array) -> Array:
        if self._whitening is None:
            return rho
        sigma = self._unwhitening @ rho @ dagger(self._unwhitening)
        return unit_trace(sigma + 1e-200 * np.eye(self.dim))

    def observable_in_frame(self, observable: Array) -> Array:
        return (
            observable if self._whitening is None else dagger(self._whitening) @ observable @ self._whitening
        )

    def to_state(self, sigma: Array) -> Array:
        if self._whitening is not None:
            sigma = self._whitening @ sigma @ dagger(self._whitening)
        return unit_trace(sigma)
