"""The state of every pair of qubits, and a map of their entanglement."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rhoscope.api.described import Described
from rhoscope.api.figure_records import with_coverage
from rhoscope.api.inputs import require_state_data
from rhoscope.api.leakage_records import leakage_as_read, with_leakage_figures
from rhoscope.api.pair_checks import check_converged, check_determined, check_fits
from rhoscope.api.pair_marginals import marginals_and_variances, qubit_names
from rhoscope.api.state.figures import CONCURRENCE
from rhoscope.api.state.reconstruction import reconstruct
from rhoscope.api.state.results import Reconstruction
from rhoscope.api.state.stacks import Reconstructions
from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError, checked_confidence
from rhoscope.core.estimate import Estimate, normal_quantile
from rhoscope.core.findings import Assumption, Check, Finding, coded, failures, findings_among
from rhoscope.core.memory import require_memory
from rhoscope.core.text import counted, decimal
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.estimators.base import Method
from rhoscope.report.quoting import excess_factor
from rhoscope.report.record import Picture, Record, RecordOptions, Section, ShownFigure, data_facts
from rhoscope.states import metrics
from rhoscope.states.space import labelled_dims

_PAIRS_LISTED = 12
_BYTES_A_PAIR = 20_000


def pairs(shots: Shots | Data, method: str | Method = "auto", *, jobs: int | None = None) -> "Pairs":
    """Reconstruct every pair of qubits, as one batch, and map their entanglement.

    Args:
        shots: Single shots, or the counts of Pauli settings.
        method, jobs: As for `reconstruct`.
    """
    if not isinstance(shots, Shots):
        shots = Shots.from_data(require_state_data(shots))
    if shots.qubits < 2:
        raise UnsuitedError("there is only one qubit, and so no pair")
    require_memory(_BYTES_A_PAIR * shots.qubits**2 / 2, f"the pairs of {shots.qubits} qubits")
    marginals, variances = marginals_and_variances(
        shots, list(itertools.combinations(range(shots.qubits), 2))
    )
    if np.isnan(variances).all():
        raise UnsuitedError(
            "no pair was measured in all nine ways; `rhoscope plan pairs` gives such settings",
            code="settings-incomplete",
        )
    return Pairs(shots, reconstruct(marginals, method, jobs=jobs), variances)


@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Described, Mapping[tuple[Any, Any], Reconstruction]):
    """The state of every pair of qubits, by their labels: `pairs[3, 5]` is a `Reconstruction`.

    Attributes:
        data: The shots of all the qubits.
        results: Every pair's result, as one stack with the qubits 0 and 1. Its coordinates "first" and
            "second" are the two qubits' labels.
    """

    data: Shots
    results: Reconstructions
    _variances: Array
    _takes_target = False

    @cached_property
    def _places(self) -> list[tuple[int, int]]:
        return list(itertools.combinations(range(self.data.qubits), 2))

    @cached_property
    def _labels(self) -> list[tuple[Any, Any]]:
        return list(itertools.combinations(qubit_names(self.data), 2))

    @cached_property
    def _indices(self) -> dict[tuple[Any, Any], int]:
        return {pair: index for index, pair in enumerate(self._labels)}

    @cached_property
    def _labelled(self) -> dict[int, Reconstruction]:
        """Those that were asked for. Labels in `results` would keep the pairs from being one stack."""
        return {}

    def __getitem__(self, pair: tuple[Any, Any]) -> Reconstruction:
        if pair not in self._indices:
            labels = ", ".join(map(repr, qubit_names(self.data)))
            raise KeyError(f"there is no pair {pair!r}; give two labels in the order {labels:.200}")
        if (index := self._indices[pair]) not in self._labelled:
            result = self.results[index]
            data = result.data.replace(dims=labelled_dims(self.data.space, self._places[index]))
            self._labelled[index] = replace(result, data=data)._found_with(result._choices)
        return self._labelled[index]

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def entangled(self, *, confidence: float = 0.95) -> list[tuple[Any, Any]]:
        """The pairs whose negativity exceeds the noise, at this confidence for all of them together."""
        return list(itertools.compress(self._labels, self._entangled(checked_confidence(confidence))))

    def _entangled(self, confidence: float) -> Array:
        margins = metrics.negativity(self.results.rho) / self._noise(confidence)
        entangled = margins > 1
        for index in np.flatnonzero(entangled).tolist():
            excess = self.results[index]._analysis.excess
            if excess is not None and margins[index] ** 2 < excess.ratio:
                entangled[index] = self._stands_out(index, confidence)
        return entangled

    def _stands_out(self, index: int, confidence: float) -> bool:
        """Whether a pair's concurrence is clear of zero, at this confidence for all pairs together."""
        analysis, joint = self.results[index]._analysis, 1 - (1 - confidence) / len(self._places)
        estimate = analysis.estimate(CONCURRENCE, confidence)
        caution = 1 if analysis.excess is None else analysis.excess.caution(joint)
        return bool(estimate.low) and estimate.value > normal_quantile(joint) * caution * (
            estimate.error or 0
        )

    def _noise(self, confidence: float) -> Array:
        """At this confidence for all pairs together, noise moves no pair's eigenvalues by more."""
        from scipy.special import chdtri

        return np.sqrt(self._variances * chdtri(15, (1 - confidence) / len(self._places))) / 2

    def _map(self, values: Array, title: str) -> Picture:
        square = np.full((self.data.qubits,) * 2, np.nan)
        first, second = np.transpose(self._places)
        square[first, second] = square[second, first] = np.where(np.isnan(self._variances), np.nan, values)
        return Picture(
            "pair map", {"values": square, "qubits": qubit_names(self.data), "title": title}, (title,)
        )

    def _name(self, index: int) -> str:
        return ",".join(map(str, self._labels[index]))

    @cached_property
    def _checks(self) -> tuple[Check, ...]:
        stuck, unseen = np.flatnonzero(~self.results.converged), np.isnan(self._variances)
        known = np.flatnonzero(~unseen).tolist()
        return (
            check_converged([self._name(index) for index in stuck.tolist()]),
            check_fits({self._name(index): self.results[index]._analysis for index in known}),
            check_determined([self._name(index) for index in np.flatnonzero(unseen).tolist()]),
        )

    def checks(self) -> tuple[Check, ...]:
        """Did every fit converge, does a state explain every pair, and do the settings determine them?"""
        return self._checks

    def _cautions(self) -> tuple[Finding, ...]:
        return (*findings_among(self.data.notes), *map(coded, self.results[0].method_warnings))

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """What to know before trusting the pairs. It includes every failed check."""
        return (*self._cautions(), *failures(self.checks()))

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        """What the pairs rest on, with the cost to the concurrence of the most entangled one."""
        strongest = np.where(np.isnan(self._variances), -1, metrics.concurrence(self.results.rho)).argmax()
        result = self.results[int(strongest)]
        found = result._analysis.assumptions({"concurrence": CONCURRENCE})
        return found if self.data.leaked is None else (*found, leakage_as_read(result.leakage().value, {}))

    def _concurrence(self, index: int, options: RecordOptions, is_entangled: bool) -> Estimate:
        analysis = self.results[index]._analysis
        if options.intervals is False:
            return Estimate(analysis.value(CONCURRENCE))
        estimate = analysis.estimate(CONCURRENCE, options.confidence)
        # The pairs that are listed are the luckiest of many, whose own intervals would miss zero too often.
        if (
            estimate.low
            and len(self) > 1
            and not (is_entangled or self._stands_out(index, options.confidence))
        ):
            method = f"{estimate.method}, extended to zero for the luck of {counted(len(self), 'pair')}"
            return replace(estimate, low=0.0, method=method)
        return estimate

    def _table(
        self, estimates: Mapping[int, Estimate], figures: Mapping[str, Array], entangled: Array
    ) -> Any:
        rows = [["pair", "concurrence", "negativity", "purity", "entangled", "excess scatter"]]
        for index, estimate in estimates.items():
            excess = self.results[index]._analysis.excess if estimate.confidence else None
            numbers = (decimal(figures[name][index]) for name in ("negativity", "purity"))
            verdict, ratio = (
                "yes" if entangled[index] else "not proven",
                excess and f"× {excess_factor(excess.ratio)}",
            )
            rows.append([self._name(index), str(estimate), *numbers, verdict, ratio or ""])
        return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]

    def _record(self, options: RecordOptions) -> Record:
        rho, known = self.results.rho, ~np.isnan(self._variances)
        halves = rho.reshape(-1, 2, 2, 2, 2)
        alone = sum(metrics.entropy(np.einsum(spec, halves)) for spec in ("paibi->pab", "piaib->pab"))
        figures = {
            "concurrence": metrics.concurrence(rho),
            "negativity": metrics.negativity(rho),
            "mutual_information": np.maximum(alone - metrics.entropy(rho), 0),
            "purity": metrics.purity(rho),
        }
        entangled = self._entangled(options.confidence)
        ranked = [i for i in np.lexsort((-figures["concurrence"], ~entangled)).tolist() if known[i]]
        estimates = {i: self._concurrence(i, options, entangled[i]) for i in ranked[:_PAIRS_LISTED]}
        table = self._table(estimates, figures, entangled)
        maps = (
            self._map(figures["concurrence"], "Concurrence"),
            self._map(np.where(entangled, figures["negativity"], 0), "Negativity, where it exceeds noise"),
            self._map(figures["mutual_information"], "Mutual information, in bits"),
        )
        entries: list[dict[str, Any]] = [
            {"qubits": list(pair), "entangled": bool(entangled[index])}
            | {name: float(values[index]) if known[index] else None for name, values in figures.items()}
            for index, pair in enumerate(self._labels)
        ]
        if self.data.leaked is not None:
            for entry, result in zip(entries, self.results, strict=True):
                entry["leakage"] = result.leakage().value
            shares = ["leakage", *(decimal(entries[index]["leakage"]) for index in estimates)]
            table = [[*row[:4], share, *row[4:]] for row, share in zip(table, shares, strict=True)]
        level, first = f"{100 * options.confidence:g}%", self.results[ranked[0]]
        caption = (
            f"The most entangled pairs, with {level} intervals. A fit to few shots shows some concurrence by "
            f"chance, so a pair counts as entangled, and its interval leaves out zero, only beyond the "
            "noise of all pairs together."
        )
        if self.data.leaked is not None:
            caption += " The figures are conditional on no leakage."
        facts = [
            *data_facts(self.data),
            ("method", f"{first.method}, for {counted(len(self._places), 'pair')}"),
            (
                "entangled",
                f"{counted(entangled.sum(), 'pair')}, at {level} confidence for all pairs together",
            ),
        ]
        if self.data.leaked is not None:
            kept = [round(result.data.observed.sum()) for result in self.results]
            words = (
                f"{min(kept):,} to {max(kept):,}, since each keeps those in which only other qubits leaked"
            )
            facts.insert(-2, ("shots a pair", words))
        strongest = ShownFigure(estimates[ranked[0]], f"in the pair {self._name(ranked[0])}")
        record = Record(
            facts,
            {"method": first.method, "pairs": entries, "notes": self.data.notes},
            tuple(
                dict.fromkeys([*self._cautions(), *(w for each in estimates.values() for w in each.warnings)])
            ),
            {"concurrence": strongest},
            sections=[Section("pairs", "Entanglement of pairs", caption, maps, table=table)],
            overview=maps,
            data=self.data,
        )
        # The remarks are on the first pair. Any other has the excess scatter that its own counts show.
        record = with_coverage(record, first._analysis, {"concurrence": CONCURRENCE})
        if record.values["excess"] is None and "excess scatter" in table[0]:
            record = replace(record, covers=f"any excess scatter that a pair shows, {record.covers}")
        assumptions = first._analysis.assumptions({"concurrence": CONCURRENCE})
        record = replace(record, checks=self.checks(), assumptions=assumptions, data=first.data)
        return replace(with_leakage_figures(record), data=self.data)
