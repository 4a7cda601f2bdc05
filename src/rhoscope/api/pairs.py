"""The state of every pair of qubits, and a map of their entanglement."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from rhoscope.api.state.reconstruction import reconstruct
from rhoscope.api.state.stacks import Reconstructions
from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.findings import Check
from rhoscope.core.memory import require_memory
from rhoscope.core.text import decimal
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.measurements import Pauli, pauli
from rhoscope.measurements.pauli_settings import all_settings
from rhoscope.report.record import Figure, Picture, Record, Section, Wishes, data_facts
from rhoscope.shadows.correlators import all_correlators, pair_counts
from rhoscope.shadows.expectations import Regression
from rhoscope.states import metrics

_PAIRS_LISTED = 12
_BYTES_A_PAIR = 20_000


def _marginals_and_variances(shots: Shots, pairs: list[tuple[int, int]]) -> tuple[list[Data], Array]:
    """Each pair's counts, and the largest variance of its nine correlators; NaN if one is unmeasured."""
    table = shots._table.simplest
    if table.bases is None:
        found = [Regression(table, pair).everything() for pair in pairs]
        variances = [(variance + step**2 + 0 * values).max() for values, variance, step in found]
        return [shots.marginal(pair) for pair in pairs], np.array(variances)
    cells, (values, spread) = tuple(np.transpose(pairs)), all_correlators(table, range(shots.qubits))
    each = np.where(np.isnan(values), np.nan, np.maximum(spread.within, spread.between) + spread.step**2)
    each += spread.calibration
    largest, counts = each.reshape(shots.qubits, 3, -1, 3).max(axis=(1, 3))[cells], pair_counts(table)[cells]
    if shots.readout is None:
        return [Data(pauli(2), counts=counts, notes=shots.notes)], largest
    measurements = (Pauli(all_settings(2), **shots._readout_of(list(pair))) for pair in pairs)
    return [Data(m, counts=c, notes=shots.notes) for m, c in zip(measurements, counts, strict=True)], largest


class Pairs:
    """All pairs of qubits, fitted as one batch. `names` are the qubits' numbers in the user's file."""

    def __init__(self, shots: Shots, names: Sequence[int] | None = None, **options: Any) -> None:
        if shots.qubits < 2:
            raise UnsuitedError("there is only one qubit, and so no pair")
        require_memory(_BYTES_A_PAIR * shots.qubits**2 / 2, f"the pairs of {shots.qubits} qubits")
        self.shots, self.names = shots, list(names or range(shots.qubits))
        self.pairs = list(itertools.combinations(range(shots.qubits), 2))
        marginals, self._variances = _marginals_and_variances(shots, self.pairs)
        if np.isnan(self._variances).all():
            raise UnsuitedError(
                "no pair was measured in all nine ways; `rhoscope plan pairs` gives such settings",
                code="settings-incomplete",
            )
        self.results: Reconstructions = reconstruct(marginals, **options)

    def _noise(self, confidence: float) -> Array:
        """At this confidence for all pairs together, noise moves no pair's eigenvalues by more."""
        from scipy.special import chdtri

        return np.sqrt(self._variances * chdtri(15, (1 - confidence) / len(self.pairs))) / 2

    def _map(self, values: Array, title: str) -> Picture:
        square = np.full((self.shots.qubits,) * 2, np.nan)
        first, second = np.transpose(self.pairs)
        square[first, second] = square[second, first] = np.where(np.isnan(self._variances), np.nan, values)
        return Picture("pair map", {"values": square, "qubits": self.names, "title": title}, (title,))

    def _name(self, index: int) -> str:
        return ",".join(str(self.names[qubit]) for qubit in self.pairs[index])

    def _checks(self) -> tuple[Check, ...]:
        stuck, unseen = np.flatnonzero(~self.results.converged), np.flatnonzero(np.isnan(self._variances))
        converged = Check("converged", True, "Every pair's fit converged.")
        if len(stuck):
            converged = Check(
                "converged", False, f"{len(stuck)} fits did not, such as {self._name(stuck[0])}."
            )
        if not len(unseen):
            return converged, Check("unique", True, "The settings determine every pair.")
        message = (
            f"The settings do not determine {len(unseen)} pairs, such as {self._name(unseen[0])}, which are "
            "left out. `rhoscope plan pairs` gives settings that do."
        )
        return converged, Check("unique", False, message, "settings-incomplete")

    def record(self, wishes: Wishes) -> Record:
        rho, known = self.results.rho, ~np.isnan(self._variances)
        halves = rho.reshape(-1, 2, 2, 2, 2)
        alone = sum(metrics.entropy(np.einsum(spec, halves)) for spec in ("paibi->pab", "piaib->pab"))
        figures = {
            "concurrence": metrics.concurrence(rho),
            "negativity": metrics.negativity(rho),
            "mutual_information": np.maximum(alone - metrics.entropy(rho), 0),
            "purity": metrics.purity(rho),
        }
        entangled = figures["negativity"] > self._noise(wishes.confidence)
        ranked = [i for i in np.lexsort((-figures["concurrence"], ~entangled)).tolist() if known[i]]
        table: list[tuple[str, ...]] = [("pair", "concurrence", "negativity", "purity", "entangled")]
        for index in ranked[:_PAIRS_LISTED]:
            estimate = self.results[index].concurrence(confidence=wishes.confidence)
            numbers = (decimal(figures[name][index]) for name in ("negativity", "purity"))
            table.append(
                (self._name(index), str(estimate), *numbers, "yes" if entangled[index] else "not shown")
            )
        maps = (
            self._map(figures["concurrence"], "Concurrence"),
            self._map(np.where(entangled, figures["negativity"], 0), "Negativity, where it exceeds noise"),
            self._map(figures["mutual_information"], "Mutual information, in bits"),
        )
        entries = [
            {"qubits": [self.names[qubit] for qubit in pair], "entangled": bool(entangled[index])}
            | {name: float(values[index]) if known[index] else None for name, values in figures.items()}
            for index, pair in enumerate(self.pairs)
        ]
        level, first = f"{100 * wishes.confidence:g}%", self.results[ranked[0]]
        caption = (
            f"The most entangled pairs, with {level} intervals. A fit to few shots shows some concurrence by "
            f"chance, so a pair counts as entangled only beyond the noise of all pairs together."
        )
        facts = [
            *data_facts(self.shots),
            ("method", f"{first.method}, for each of {len(self.pairs):,} pairs"),
            ("entangled", f"{entangled.sum():,} pairs, at {level} confidence for all of them together"),
        ]
        strongest = Figure(
            first.concurrence(confidence=wishes.confidence), f"in the pair {self._name(ranked[0])}"
        )
        return Record(
            facts,
            {"method": first.method, "pairs": entries, "notes": self.shots.notes},
            first.method_warnings,
            {"concurrence": strongest},
            checks=self._checks(),
            sections=[Section("pairs", "Entanglement of pairs", caption, maps, table=table)],
            overview=maps,
            data=self.shots,
        )
