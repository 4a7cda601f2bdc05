"""From a stack of data on known states to the measurement that was really made."""

from dataclasses import dataclass

import numpy as np

from rhoscope.calibration.detectors import (
    DetectorFit,
    fit_detectors,
    is_determined,
    typical_errors,
    unseen_directions,
)
from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.errors import UnsuitedError
from rhoscope.data.dataset import Data, signal_of
from rhoscope.measurements import Learned, LearnedByQubit, Measurement, pauli
from rhoscope.measurements.base import hermitian_coordinates, in_place_of
from rhoscope.states import partial_trace
from rhoscope.states.qubits import basis_bits
from rhoscope.uncertainty.goodness import Goodness, goodness_of_counts


@dataclass(frozen=True, eq=False)
class Problem:
    """One detector: known states (P, d, d), counts (P, K, L), nominal operators (K, L, d, d), and names."""

    states: Array
    counts: Array
    nominal: Array
    is_whole: bool
    names: list[str]

    @property
    def undetermined(self) -> int:
        """How many of each operator's d² numbers the states leave open."""
        shown = [self.states[rows] for rows in np.unique(self.counts.any(axis=-1).T, axis=0)]
        if not all(map(len, shown)):
            return self.states[0].size
        return max(
            max(len(unseen_directions(each)), not is_determined(each, self.is_whole)) for each in shown
        )

    @property
    def has_freedom(self) -> bool:
        """Whether there are more counts than operators could match, if they need not be positive."""
        shown = [self.states[rows] for rows in self.counts.sum(axis=-1).T > 0 if rows.any()]
        ranks = [np.linalg.matrix_rank(hermitian_coordinates(each), rtol=1e-6) for each in shown]
        if self.is_whole:
            return sum(map(len, shown)) > sum(ranks)
        # Each state's intensity is unknown, but for a common factor.
        return bool((self.counts.shape[-1] - 1) * len(shown[0]) > self.counts.shape[-1] * ranks[0] - 1)

    def parameters(self, fit: DetectorFit) -> int:
        """How many numbers the fit took from the data, apart from the totals."""
        values = np.linalg.eigvalsh(fit.operators)
        ranks, dim = (values > 0.02 * values[..., -1:]).sum(axis=-1), values.shape[-1]
        free = np.minimum(2 * dim * ranks - ranks**2, len(self.states)).sum()
        tied = len(self.nominal) * min(dim**2, len(self.states)) if self.is_whole else 1
        return int(max(free - tied, 0))


def _goodness(counts: Array, expected: Array, parameters: int) -> Goodness:
    totals = int(np.count_nonzero(counts.any(axis=-1)))
    return goodness_of_counts(counts, expected, parameters + totals, counts[0].size)


def _signal(data: Data) -> Array:
    return np.maximum(signal_of(data), 0)


def _by_qubit(data: Data, states: Array, counts: Array) -> list[Problem]:
    measurement, problems = data.measurement, []
    if not measurement.outcomes_are_bits:
        raise UnsuitedError(
            f"a calibration qubit by qubit needs Pauli settings, not {measurement.describe()}"
        )
    reduced = [partial_trace(states, qubit) for qubit in range(len(measurement.dims))]
    products = (kron_all(list(parts)) for parts in zip(*reduced, strict=True))
    if any(np.abs(product - state).max() > 1e-3 for product, state in zip(products, states, strict=True)):
        raise UnsuitedError(
            "a calibration qubit by qubit needs product states; calibrate the qubits together"
        )
    names, readout = measurement.setting_names(), measurement.readout_matrices()
    for qubit, bits in enumerate(basis_bits(len(measurement.dims)).T):
        letters = np.equal.outer(list("XYZ"), [name[qubit] for name in names])
        marginal = letters @ counts @ np.eye(2)[bits]
        nominal = pauli(1, None if readout is None else readout[qubit]).operators().reshape(3, 2, 2, 2)
        labels = [f"qubit {qubit}, {letter}, outcome {bit}" for letter in "XYZ" for bit in (0, 1)]
        problems.append(Problem(reduced[qubit], marginal, nominal, True, labels))
    return problems


def problems_of(data: Data, states: Array, by_qubit: bool) -> list[Problem]:
    measurement, counts = data.measurement, _signal(data)
    if by_qubit:
        return _by_qubit(data, states, counts)
    width, names = measurement.outcomes_a_setting, measurement.setting_names()
    if measurement.sums_to_one:
        digits = f"0{len(measurement.dims)}b" if measurement.outcomes_are_bits else "d"
        names = [f"{name}, outcome {outcome:{digits}}" for name in names for outcome in range(width)]
    groups = (-1, width) if measurement.sums_to_one else (1, -1)
    counts = counts.reshape(len(data), *groups)
    nominal = measurement.operators().reshape(*counts.shape[1:], measurement.dim, -1)
    return [Problem(states, counts, nominal, measurement.sums_to_one, names)]


def learned(data: Data, states: Array, by_qubit: bool) -> tuple[Measurement, list[DetectorFit], Goodness]:
    """The measurement, with the fit of each detector and the test on all the counts."""
    problems, nominal = problems_of(data, states, by_qubit), data.measurement
    fits = [fit_detectors(each.states, each.counts, each.nominal, each.is_whole) for each in problems]
    pairs = list(zip(problems, fits, strict=True))
    tests = [_goodness(each.counts, fit.expected, each.parameters(fit)) for each, fit in pairs]
    errors = [
        typical_errors(each.states, fit, each.nominal, max(test.statistic / test.expected, 1))
        for (each, fit), test in zip(pairs, tests, strict=True)
    ]
    if by_qubit:
        # The qubits' errors come from the same normal numbers, and so are shuffled apart.
        shuffled = [np.random.default_rng(qubit).permutation(each) for qubit, each in enumerate(errors)]
        operators = np.array([fit.operators for fit in fits])
        product = LearnedByQubit(operators, np.stack(shuffled, axis=1), nominal.setting_names())
        # The qubits' own counts cannot show that their detectors disturb each other.
        counts, parameters = _signal(data), sum(each.parameters(fit) for each, fit in pairs)
        expected = counts.sum(axis=-1, keepdims=True) * np.maximum(product.forward(states), 0)
        return product, fits, _goodness(counts, expected, parameters)
    shape = (*nominal.shape, nominal.dim, nominal.dim)
    found = Learned(fits[0].operators.reshape(shape), errors[0].reshape(-1, *shape), nominal.setting_names())
    return in_place_of(nominal, found), fits, tests[0]
