"""Calibration counts, as readout matrices: one a qubit, or joint ones where errors are correlated."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, concerning
from rhoscope.core.findings import Finding
from rhoscope.data.count_dicts import check_bits, outcome_index

Records = Iterable[tuple[str, str, float]]
_Group = tuple[int, ...]

# The chance of finding any correlation in a device that has none.
_FALSE_ALARMS = 0.002
_LARGEST_JOINT = 2**8
# A correlation that misplaces less probability than this is below what tomography resolves.
_NOTABLE = 1e-3
_LEAST_CONTRAST = 0.1
JOINT_NOTE = "readout errors are in the likelihood, as one joint matrix"


class ReadoutModel(NamedTuple):
    """The arguments `readout` and `readout_shots` of `pauli`, and how they were found in words."""

    readout: Any
    shots: Any
    notes: list[str]


class _Calibration(NamedTuple):
    """A row of digits for each preparation and outcome, with its count."""

    prepared: Array
    outcomes: Array
    counts: Array
    levels: int

    def tally(self, group: _Group) -> Array:
        """Counts [measured, prepared] of these qubits, whatever the others did."""
        places, size = self.levels ** np.arange(len(group))[::-1], self.levels ** len(group)
        cells = (self.outcomes[:, group] @ places) * size + self.prepared[:, group] @ places
        return np.bincount(cells, self.counts, size**2).reshape(size, size)


def _levels_in(key: str, sites: int, levels: int, bit_order: str, selection: Sequence[int] | None) -> Array:
    if levels == 2:
        return (
            np.frombuffer(f"{outcome_index(key, sites, bit_order, selection):0{sites}b}".encode(), np.uint8)
            & 1
        )
    text = str(key).replace(" ", "")[:: -1 if bit_order == "qiskit" else 1]
    chosen = text if selection is None else "".join(text[place : place + 1] for place in selection)
    if len(chosen) != sites or chosen.strip("0123456789"[:levels]):
        raise DataError(f"{key!r:.40} must give a level from 0 to {levels - 1} for each of {sites} qudits")
    return np.array(list(map(int, chosen)), np.uint8)


def _calibration(
    records: Records, bit_order: str, bits: Sequence[int] | None, levels: int = 2
) -> _Calibration:
    records = list(records)
    if not records:
        raise DataError("the calibration has no counts")
    qubits = len(str(records[0][0]).replace(" ", "")) if bits is None else np.size(bits)
    bits = check_bits(bits, qubits)

    rows = []
    for prepared, outcome, _ in records:
        with concerning(f"prepared state {prepared!r:.40}"):
            selection = None if len(str(prepared).replace(" ", "")) == qubits else bits
            pairs = (prepared, selection), (outcome, bits)
            rows.append([_levels_in(key, qubits, levels, bit_order, places) for key, places in pairs])
    both: Array = np.array(rows)
    return _Calibration(both[:, 0], both[:, 1], np.array([count for _, _, count in records], float), levels)


def _single_tallies(calibration: _Calibration) -> Array:
    qubits = calibration.prepared.shape[1]
    tallies = np.array([calibration.tally((qubit,)) for qubit in range(qubits)])
    if not (shots := tallies.sum(axis=1)).all():
        qubit, state = np.argwhere(shots == 0)[0]
        raise DataError(
            f"the calibration has no counts with qubit {qubit} prepared in {state}; "
            f"measure at least {' and '.join(str(level) * qubits for level in range(calibration.levels))}"
        )
    return tallies


def tally_readout(records: Records, bit_order: str = "rhoscope", bits: Sequence[int] | None = None) -> Array:
    """Matrices a[measured, prepared] of shape (n, 2, 2), from (prepared, outcome, count) records.

    Each qubit is tallied over all records, whatever the others did, so any preparations will do that
    put every qubit in both 0 and 1. `bits` selects from outcomes, and from preparations as long as they.
    """
    tallies = _single_tallies(_calibration(records, bit_order, bits))
    return tallies / tallies.sum(axis=1, keepdims=True)


class _Dependence(NamedTuple):
    """Two groups' misreadings against independence: a p-value, the probability misplaced, the deviance."""

    chance: float
    size: float
    deviance: float
    determined: bool


def _dependence(calibration: _Calibration, first: _Group, second: _Group) -> _Dependence:
    """The likelihood ratio of a joint matrix to the product of the two groups' own."""
    from scipy.special import chdtrc

    tallies = [calibration.tally(group) for group in (first, second, first + second)]
    own = [tally / np.maximum(tally.sum(axis=0), 1e-300) for tally in tallies[:2]]
    seen, shots = tallies[2], tallies[2].sum(axis=0)
    expected = np.kron(*own) * shots
    deviance = 2 * float(seen[seen > 0] @ np.log(seen[seen > 0] / expected[seen > 0]))
    free = [np.count_nonzero(tally.sum(axis=0)) * (len(tally) - 1) for tally in tallies]
    size = (np.abs(seen - expected).sum(axis=0) / np.maximum(2 * shots, 1e-300)).max()
    return _Dependence(
        float(chdtrc(free[2] - free[0] - free[1], max(deviance, 0))), size, deviance, bool(shots.all())
    )


def _grouped(calibration: _Calibration, joint: bool) -> tuple[list[_Group], dict[_Group, float]]:
    """The smallest groups that explain the counts, and the size of each correlation that none could take."""
    groups: list[_Group] = [(qubit,) for qubit in range(calibration.prepared.shape[1])]
    level = _FALSE_ALARMS / max(1, len(groups) * (len(groups) - 1) // 2)
    tests: dict[tuple[_Group, _Group], _Dependence] = {}
    while True:
        for first, second in combinations(groups, 2):
            if (first, second) not in tests and calibration.levels ** len(
                first + second
            ) <= 2 * _LARGEST_JOINT:
                tests[first, second] = _dependence(calibration, first, second)
        found = {
            pair: tests[pair]
            for pair in combinations(groups, 2)
            if pair in tests and tests[pair].chance < level
        }
        fit = [
            pair
            for pair in found
            if joint
            and found[pair].determined
            and calibration.levels ** len(pair[0] + pair[1]) <= _LARGEST_JOINT
        ]
        if not fit:
            return groups, {
                tuple(sorted(first + second)): test.size for (first, second), test in found.items()
            }
        first, second = min(fit, key=lambda pair: (found[pair].chance, -found[pair].deviance))
        groups = sorted(
            [*(group for group in groups if group not in (first, second)), tuple(sorted(first + second))]
        )


def _named(groups: Iterable[_Group]) -> str:
    return f"{' and '.join('+'.join(map(str, group)) for group in groups):.80}"


def readout_model(
    records: Records,
    bit_order: str = "rhoscope",
    bits: Sequence[int] | None = None,
    *,
    qubits: Sequence[int] | None = None,
    joint: bool = True,
    levels: int = 2,
) -> ReadoutModel:
    """The simplest readout that explains (prepared, outcome, count) records, as `tally_readout` takes them.

    Args:
        qubits: The places of the measured qubits among those calibrated, first qubit first.
        joint: False if the data can take only a matrix for each qubit.
    """
    calibration = _calibration(records, bit_order, bits, levels)
    if qubits is not None:
        chosen = list(qubits)
        calibration = calibration._replace(
            prepared=calibration.prepared[:, chosen], outcomes=calibration.outcomes[:, chosen]
        )
    singles = _single_tallies(calibration)
    matrices, count = singles / singles.sum(axis=1, keepdims=True), len(singles)
    if (calibration.counts % 1).any():
        # Probabilities have no noise that is known, so there is nothing to test against.
        whole = (
            calibration.tally(tuple(range(count)))
            if joint and count > 1 and levels**count <= _LARGEST_JOINT
            else np.zeros((1, 1))
        )
        exact = "the calibration holds no whole counts, so it is taken as exact"
        if whole.sum(axis=0).all():
            return ReadoutModel(whole / whole.sum(axis=0), None, [JOINT_NOTE, exact])
        return ReadoutModel(matrices, None, [readout_note(matrices), exact])

    groups, unmodelled = _grouped(calibration, joint)
    notes: list[str] = []
    if (contrasts := np.abs(matrices[:, 0, 0] - matrices[:, 0, 1])).min() < _LEAST_CONTRAST:
        message = (
            f"In the calibration, qubit {contrasts.argmin()} reads nearly the same whether 0 or 1 was "
            "prepared. Are its labels and axes right?"
        )
        notes.append(Finding("readout-uninformative", message))
    if unmodelled and max(unmodelled.values()) > _NOTABLE:
        remedy = (
            "prepare every pattern of 0 and 1 on them"
            if joint
            else "these data can take only a matrix for each qubit"
        )
        message = (
            f"The readout errors of the qubits {_named(unmodelled)} are correlated by up to "
            f"{max(unmodelled.values()):.1%}, and are modelled as independent, which biases the result; "
            f"{remedy}."
        )
        notes.append(Finding("readout-correlated", message))
    if len(groups) == count:
        tested = (
            ["the calibration shows no correlation between qubits"] if count > 1 and not unmodelled else []
        )
        return ReadoutModel(matrices, singles.sum(axis=1), [readout_note(matrices), *tested, *notes])
    tallies = {group: calibration.tally(group) for group in groups}
    shots = {group: tally.sum(axis=0) for group, tally in tallies.items()}
    together = _named(group for group in groups if len(group) > 1)
    note = (
        f"readout errors are in the likelihood, jointly for the qubits {together}, where they are correlated"
    )
    return ReadoutModel({group: tallies[group] / shots[group] for group in groups}, shots, [note, *notes])


def readout_note(matrices: Array) -> str:
    """The error rates in words, first qubit first."""
    if len(matrices[0]) > 2:
        each = ("/".join(f"{1 - right:.2%}" for right in matrix.diagonal()) for matrix in matrices[:6])
        return f"readout errors are in the likelihood, of each level by qudit: {', '.join(each)}"
    rates = ", ".join(f"{matrix[1, 0]:.2%}/{matrix[0, 1]:.2%}" for matrix in matrices[:12])
    rates += ", ..." if len(matrices) > 12 else ""
    return f"readout errors are in the likelihood, P(1|0)/P(0|1) by qubit: {rates}"
