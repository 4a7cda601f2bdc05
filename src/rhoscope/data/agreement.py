"""Do records that share settings agree in them? No state is fitted, so other settings say nothing."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Finding
from rhoscope.core.tails import chi_squared_tail
from rhoscope.data import homogeneity
from rhoscope.data.dataset import Data, has_fixed_totals
from rhoscope.data.leakage import leakage_tallies
from rhoscope.data.shots import Shots
from rhoscope.measurements import Homodyne, Measurement
from rhoscope.measurements.base import on_levels
from rhoscope.shadows.table import distinct_rows

POOLED_DIFFER = "pooled-differ"
_SIGNIFICANCE, _WORTH_NAMING, _MOST_NAMED = 0.002, 0.01, 3
_PROBE_LEVELS, _DIGITS = 8, 9
_BITS_SAMPLED = 4 * 10**6


class Comparison(NamedTuple):
    """One test, and what a user calls each of its settings."""

    spread: homogeneity.Spread
    name: Callable[[int], str]


@dataclass(frozen=True)
class Agreement:
    """The verdict on some runs, from the comparison in which they lie furthest apart.

    Attributes:
        chance: That of so large a difference anywhere, if one source gave all the runs.
        statistic, expected: The χ² of all its settings, or of the worst one if that alone stands out.
        source: That comparison.
        settings: Those that differ most, worst first.
        runs: The two runs that add most to the χ² of that setting, in ascending order.
    """

    chance: float
    statistic: float
    expected: float
    source: Comparison
    settings: tuple[int, ...]
    runs: tuple[int, ...]

    @property
    def differs(self) -> bool:
        return self.chance < _SIGNIFICANCE

    def warning(self, what: str, advice: str, where: Callable[[int], str] | None = None) -> Finding:
        """`what` was added up, and `where` names a run."""
        chance = "p < 0.0001" if self.chance < 1e-4 else f"p = {self.chance:.2g}"
        between = f", between {' and '.join(map(where, self.runs))}" if where else ""
        worst, *rest = dict.fromkeys(map(self.source.name, self.settings))
        others = f", and then in {' and '.join(rest)}" if rest else ""
        return Finding(
            POOLED_DIFFER,
            f"{what} differ by more than their noise (χ² {self.statistic:,.1f} where {self.expected:,.1f} is "
            f"expected, {chance}): most in {worst}{between}{others}. The result and its intervals "
            f"describe their average, and none of them alone. {advice}",
        )


def _judged(comparison: Comparison, tries: int) -> Agreement:
    """Many settings may differ a little, or one of them a lot, so both are tried."""
    spread = comparison.spread
    moments = np.column_stack([spread.statistic, spread.mean, spread.variance])
    tails = np.array([chi_squared_tail(*each) for each in moments.tolist()])
    worst = np.lexsort((spread.mean - spread.statistic, tails))[:_MOST_NAMED]
    together, alone = chi_squared_tail(*moments.sum(axis=0)), len(tails) * float(tails[worst[0]])
    statistic, expected, _ = moments.sum(axis=0) if together <= max(alone, 1e-4) else moments[worst[0]]
    named = spread.settings[[worst[0], *(place for place in worst[1:] if tails[place] < _WORTH_NAMING)]]
    _, runs, squares = (each[spread.runs[0] == named[0]] for each in spread.runs)
    return Agreement(
        min(2 * tries * min(together, alone), 1),
        float(statistic),
        float(expected),
        comparison,
        tuple(named.tolist()),
        tuple(sorted(runs[np.argsort(-squares)[:2]].tolist())),
    )


def verdict(comparisons: Sequence[Comparison]) -> Agreement | None:
    """It allows for their number. None means that there was nothing to compare."""
    made = [each for each in comparisons if len(each.spread.settings)]
    verdicts = [_judged(each, len(made)) for each in made]
    return min(verdicts, key=lambda each: (each.chance, each.expected - each.statistic), default=None)


def _responses(measurement: Measurement) -> Array:
    """What each outcome gives for the identity and for two random matrices, which tells operators apart."""
    measurement = on_levels(measurement, _PROBE_LEVELS)
    real, imaginary = np.random.default_rng(0).normal(size=(2, 2, measurement.dim, measurement.dim))
    probes = real + real.mT + 1j * (imaginary - imaginary.mT)
    return measurement.forward(np.array([np.eye(measurement.dim), *probes])).reshape(3, -1).T


def _setting_keys(data: Data) -> tuple[Sequence[Hashable], Array | None]:
    """What each setting is known by in every record, and the exposure of outcomes that are counted alone."""
    measurement = data.measurement
    are_whole = data.counts is not None and has_fixed_totals(data)
    if are_whole and isinstance(measurement, Homodyne):
        detector = measurement.efficiency, measurement.phase_width
        return [(phase, detector) for phase in measurement.phases.round(_DIGITS).tolist()], None
    if are_whole and measurement.outcomes_are_bits and not measurement.models_readout:
        return measurement.setting_names(), None  # Names are far quicker for many qubits.
    responses, exposures = _responses(measurement), None
    if are_whole:
        responses = responses.reshape(-1, 3 * measurement.shape[-1])
    elif data.counts is not None:
        exposures = responses[:, 0]
        responses = responses / np.where(exposures > 0, exposures, 1)[:, None]
    return [row.tobytes() for row in responses.round(_DIGITS) + 0.0], exposures


def _outcome_classes(parts: Sequence[Data]) -> list[Array]:
    """Each record's outcomes by number. Histograms are compared between the edges that all of them have."""
    measurements: list[Any] = [part.measurement for part in parts]
    if not all(isinstance(each, Homodyne) for each in measurements):
        return [np.arange(each.shape[-1]) for each in measurements]
    shared = reduce(np.intersect1d, [each.edges for each in measurements])
    return [np.searchsorted(shared, [*each.edges, np.inf]) for each in measurements]


def _of_data(parts: Sequence[Data]) -> Iterator[Comparison]:
    """One comparison for each data set of the stacks."""
    keys, exposures = zip(*map(_setting_keys, parts), strict=True)
    records_with = Counter(key for own in keys for key in set(own))
    numbers = {key: number for number, key in enumerate(key for key, n in records_with.items() if n > 1)}
    if not numbers:
        return
    codes = [np.array([numbers.get(key, -1) for key in own]) for own in keys]
    classes = _outcome_classes(parts)

    def name(setting: int) -> str:
        part, own = next((part, own) for part, own in zip(parts, codes, strict=True) if setting in own)
        place = int(np.argmax(own == setting)) * part.measurement.size // len(own)
        return part.measurement.setting_name(place // part.measurement.outcomes_a_setting)

    def entries(run: int, index: int) -> tuple[Array, ...]:
        data, rows = parts[run][index], np.flatnonzero(codes[run] >= 0)
        observed = data.observed.reshape(len(codes[run]), -1)[rows]
        if data.sigma is not None:
            numbers = observed.ravel(), data.sigma.ravel()[rows]
        elif exposures[run] is not None:
            background = np.zeros(len(rows)) if data.background is None else data.background.ravel()[rows]
            return (
                codes[run][rows],
                np.full(len(rows), run),
                observed.ravel(),
                exposures[run][rows],
                background,
            )
        else:
            seen, outcomes = np.nonzero(observed)
            rows, numbers = rows[seen], (classes[run][outcomes], observed[seen, outcomes])
        return codes[run][rows], np.full(len(rows), run), *numbers

    test: Callable[..., homogeneity.Spread] = homogeneity.of_averages
    if parts[0].counts is not None:
        test = homogeneity.of_outcomes if exposures[0] is None else homogeneity.of_rates
    for index in range(len(parts[0])):
        columns = zip(*(entries(run, index) for run in range(len(parts))), strict=True)
        yield Comparison(test(*map(np.concatenate, columns)), name)


def _of_shots(parts: Sequence[Shots]) -> Iterator[Comparison]:
    """Whole outcomes hardly ever come twice, so neighbouring qubits are compared, and the parity of all."""
    qubits, rng = parts[0].qubits, np.random.default_rng(0)
    most = max(_BITS_SAMPLED // (max(qubits, 10) * len(parts)), 100)
    bits, listed, setting = [], list[Array](), []
    for part in parts:
        shots = rng.choice(len(part), min(most, len(part)), replace=False)
        used, places = np.unique(part.settings[shots], return_inverse=True)
        bits.append(part.bits[shots])
        setting.append(places + sum(map(len, listed)))
        listed.append(part.arguments()["bases" if part.unitaries is None else "unitaries"][used])
    run = np.arange(len(parts)).repeat(list(map(len, bits)))
    seen, bases, settings = map(np.concatenate, (bits, listed, setting))

    def compared(chosen: slice, outcomes: Array, words: str) -> Comparison:
        first, codes = distinct_rows(own := bases[:, chosen])

        def name(code: int) -> str:
            letters = "".join("XYZ"[axis] for axis in own[first[code]]) if own.ndim == 2 else "one setting"
            return f"{letters:.40} {words}"

        return Comparison(homogeneity.of_outcomes(codes[settings], run, outcomes, np.ones(len(run))), name)

    yield compared(slice(None), np.bitwise_xor.reduce(seen, axis=1), "by its parity")
    for qubit in range(qubits - 1):
        words = f"on qubits {qubit},{qubit + 1}"
        yield compared(slice(qubit, qubit + 2), 2 * seen[:, qubit] + seen[:, qubit + 1], words)


def _of_leakage(parts: Sequence[Any]) -> Iterator[Comparison]:
    """Leakage may depend on the setting, so only records of one measurement are compared."""
    if any(part.leaked is None for part in parts):
        return
    if isinstance(parts[0], Shots):
        data_sets: Any = [parts]
    elif parts[0].counts is not None and len({part.measurement.fingerprint for part in parts}) == 1:
        data_sets = zip(*parts, strict=True)
    else:
        return
    for runs in data_sets:
        leaked, totals = np.swapaxes([leakage_tallies(each) for each in runs], 0, 1)
        counts = np.round([totals - leaked, leaked])
        outcome, run, row = np.nonzero(counts)
        spread = homogeneity.of_outcomes(row, run, outcome, counts[outcome, run, row])
        yield Comparison(spread, lambda _: "the share that leaked")


def _kind(record: object) -> Hashable:
    """Only records of one kind are compared. None is for those whose noise is unknown."""
    if isinstance(record, Shots):
        return (
            record.qubits,
            record.unitaries is None,
            None if record.readout is None else record.readout.tobytes(),
        )
    if not isinstance(record, Data):
        return None
    if record.counts is None:
        return None if record.sigma is None else (len(record), "averages")
    return len(record), has_fixed_totals(record)


def comparisons(parts: Sequence[Data | Shots]) -> list[Comparison]:
    """The tests of these records against each other, in which a run is a place among them."""
    records: Any = parts
    if len(parts) < 2 or len(kinds := set(map(_kind, parts))) > 1 or None in kinds:
        return []
    of_outcomes = _of_shots(records) if isinstance(parts[0], Shots) else _of_data(records)
    return [*of_outcomes, *_of_leakage(records)]


def agreement(parts: Sequence[Data | Shots]) -> Agreement | None:
    """Could one state or process have given all these records? None if they have nothing to compare."""
    return verdict(comparisons(parts))


def circuit_notes(runs: Mapping[str, Sequence[Mapping[Any, float]]]) -> list[str]:
    """That circuits with the same setting were added up, and whether their counts agree."""
    labels, circuits = list(runs), sum(map(len, runs.values()))
    if circuits == len(labels):
        return []
    entries = [
        (setting, run, outcome, count)
        for setting, own in enumerate(runs.values())
        for run, counts in enumerate(own)
        for outcome, count in counts.items()
    ]
    setting, run, outcome, counts = map(np.array, zip(*entries, strict=True))
    spread = homogeneity.of_outcomes(setting, run, np.unique(outcome, return_inverse=True)[1], counts)
    notes = [f"{circuits} circuits were added up into {len(labels)} settings"]
    if (found := verdict([Comparison(spread, labels.__getitem__)])) and found.differs:
        advice = "If they prepare different states, load the results of each alone."
        notes.append(found.warning("The circuits that were added up", advice))
    return notes
