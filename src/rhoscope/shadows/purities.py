"""The purity of some of the qubits."""

import math
from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.measurements.pauli_algebra import apply_factors, merged
from rhoscope.shadows.spread import Spread, bounded
from rhoscope.shadows.strings import StringSums
from rhoscope.shadows.table import ShotTable, distinct_rows, equal_groups

_MOST_TABULATED_QUBITS = 8
_MOST_HISTOGRAM_QUBITS = 20
_FEWEST_SHOTS_A_STRING = 4
_FEWEST_SETTINGS = 10
_BLOCK_ELEMENTS = 2**21
# A pair of shots of the maximally mixed state has this variance a qubit, and other states have more.
_PAIR_VARIANCE = 2.5
# Over Pauli bases and over the sphere, a pure qubit's purity in one setting has this mean square.
_MEAN_SQUARE = {True: 1.5, False: 1.2}


def _calibration(table: ShotTable, qubits: Sequence[int], value: float) -> float:
    """The variance from the readout's calibration, for the state that it moves most: a pure product."""
    return float(np.sum((2 * value * table.calibration_errors[list(qubits)]) ** 2))


def _by_strings(table: ShotTable, qubits: Sequence[int], confidence: float) -> Estimate | None:
    """Σ⟨P⟩²/2ᵏ, where each square is the mean product of two different shots."""
    sums, dim = StringSums(table, qubits), 2 ** len(qubits)
    if sums.shots.min() < _FEWEST_SHOTS_A_STRING:
        return None
    value = float(np.sum((sums.totals**2 - sums.squares) / (sums.shots * (sums.shots - 1)))) / dim
    means = sums.totals / sums.shots
    slopes = 2 * means / (dim * sums.shots)
    residuals = sums.residuals(slopes, means)
    by_setting = np.bincount(table.settings, residuals)
    # A mean that is zero by chance hides the noise of its square from the residuals.
    squared_noise = 2 * np.sum((sums.squares / sums.shots**2)[1:] ** 2) / dim**2
    freedom = len(by_setting) // 3 ** len(qubits) - 1
    between = (by_setting @ by_setting) * (freedom + 1) / max(freedom, 1)
    step, calibration = 2 * np.abs(slopes[1:]).max(), _calibration(table, qubits, value)
    spread = Spread(residuals @ residuals + squared_noise, between, freedom, step, calibration)
    reach = spread.half_width(confidence)
    return bounded(value, (value - reach, value + reach), (1 / dim, 1), confidence, "sum over Pauli strings")


def _pair_totals(table: ShotTable, qubits: Sequence[int], shots: Array, outcomes: Array | None) -> Array:
    """For each row of shots in one setting, Σ 2ᵏ(−2)^(−Hamming distance) over pairs of different shots."""
    values, (rows, count), dim = table.values[list(qubits)], shots.shape, 2 ** len(qubits)
    kernels = (1 + 3 * values[:, :, None] * values[:, None, :]) / 2
    bits = np.array([table.bits[:, qubit][shots] for qubit in qubits])
    own = np.prod([kernel.diagonal()[row] for kernel, row in zip(kernels, bits, strict=True)], axis=0)
    if outcomes is not None and dim <= count**2:
        cells = dim * np.arange(rows)[:, None] + outcomes[shots]
        counts = np.bincount(cells.ravel(), minlength=rows * dim).reshape(rows, dim).astype(float)
        return np.vecdot(counts, apply_factors(merged(list(kernels), 4), counts)) - own.sum(axis=1)
    totals, step = np.zeros(rows), 1 + _BLOCK_ELEMENTS // (rows * count)
    for start in range(0, count, step):
        products = np.not_equal.outer(np.arange(count)[start : start + step], np.arange(count))[None] * 1.0
        for kernel, row in zip(kernels, bits, strict=True):
            products = products * kernel[row[:, start : start + step, None], row[:, None, :]]
        totals += products.sum(axis=(1, 2))
    return totals


def _by_distances(table: ShotTable, qubits: Sequence[int], confidence: float) -> Estimate | None:
    """The estimator of Brydges et al., Science 364, 260, with its error from the scatter of settings."""
    from scipy.special import stdtrit

    groups, size = table.settings, len(qubits)
    if table.bases is not None:  # Settings that agree on these qubits are one setting here.
        groups = distinct_rows(table.bases[:, list(qubits)])[1][groups]
    counts = np.bincount(groups)
    if np.count_nonzero(counts > 1) < _FEWEST_SETTINGS or not table.looks_random(qubits):
        return None
    outcomes = table.outcomes(qubits) if size <= _MOST_HISTOGRAM_QUBITS else None
    totals = np.zeros(len(counts))
    for batch, shots in equal_groups(groups, 1 + _BLOCK_ELEMENTS // min(2**size, int(counts.max()) ** 2)):
        totals[batch] = _pair_totals(table, qubits, shots, outcomes)
    totals, counts = totals[counts > 1], counts[counts > 1]
    pairs = counts * (counts - 1.0)
    each, weights = totals / pairs, (counts - 1) / np.sum(counts - 1)
    value, settings = float(weights @ each), 1 / float(weights @ weights)
    scatter = np.sum((weights * (each - value)) ** 2) * settings / max(settings - 1, 1)
    # The sample may lack the rare pairs of equal shots, and the rare settings that align with the state.
    rare_pairs = 2 * (_PAIR_VARIANCE**size - 1) * np.sum(weights**2 / pairs)
    rare_settings = (_MEAN_SQUARE[table.bases is not None] ** size - 1) / settings
    quantile, lowest = float(stdtrit(max(settings - 1, 1), (1 + confidence) / 2)), 0.5**size
    reach = quantile * math.sqrt(max(scatter, rare_pairs) + _calibration(table, qubits, value))
    excess = max(value - lowest, 0)
    above = max(reach, excess * math.expm1(min(quantile * math.sqrt(rare_settings), 50)))
    return bounded(value, (value - reach, value + above), (lowest, 1), confidence, "Hamming distances")


def purity(table: ShotTable, qubits: Sequence[int], confidence: float) -> Estimate:
    """tr ρ² of these qubits. If the settings do not give it, the value is NaN and a warning says so."""
    found = None
    if table.bases is not None and len(qubits) <= _MOST_TABULATED_QUBITS:
        found = _by_strings(table, qubits, confidence)
    # Beyond this, 2.5ᵏ shots would not be enough, and the sums overflow.
    if found is None and len(qubits) <= 100:
        found = _by_distances(table, qubits, confidence)
    if found is not None and (found.high or 1) - (found.low or 0) < 1 - 0.5 ** len(qubits):
        return found
    message = (
        f"These shots do not give the purity of {len(qubits)} qubit{'s' * (len(qubits) > 1)}. That takes "
        "every Pauli setting on them, or random settings with several shots each, and more for each qubit."
    )
    warnings = (Finding("never-measured", message),)
    return Estimate(math.nan, 0.5 ** len(qubits), 1.0, confidence, "never measured", None, warnings)
