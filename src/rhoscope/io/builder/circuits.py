"""Counts by circuit, for gate-set tomography."""

import math
import re
from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.core.findings import Finding
from rhoscope.data.circuits.circuit import circuit_text, gate_names
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.circuits.parsing import parse_with_labels
from rhoscope.data.circuits.register import MAX_QUBITS, register_labels, require_few_qubits
from rhoscope.io.builder.frequencies import are_frequencies, recorded_role
from rhoscope.io.builder.measured import Kind, Measured
from rhoscope.io.builder.qubits.outcomes import outcomes_of, undecorated
from rhoscope.io.builder.repeats import NOT_EVENTS, ranks, repeat_notes
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.columns import Column
from rhoscope.io.options import FORMAT_KEY, ReadOptions

_MOST_COUNTS = 1e100
_FEWEST_SHOTS_TO_JUDGE = 20


def _outcome_width(table: Table, options: ReadOptions) -> int:
    """How many bits the outcomes have. The gates need not name their qubits."""
    field = table.fields["outcome"]
    if field.is_index and field.values.shape[2] > 1:
        return round(math.log2(field.values.shape[2]))
    texts = [undecorated(text).replace(" ", "") for text in table.labels("outcome").texts]
    if all(re.fullmatch("0x[0-9a-fA-F]{1,20}", text) for text in texts):
        return max(int(text, 16) for text in texts).bit_length()
    if all(re.fullmatch("[0-9]{1,3}", text) for text in texts) and not options.leaked:
        largest = max(map(int, texts))
        if field.is_index or (largest > 2 and set("".join(texts)) - set("012")):
            return largest.bit_length()
    if any("-" in text or "+" in text for text in texts):
        return max(len(re.findall(r"[-+]1?|1", text)) for text in texts)
    return max((len(text) for text in texts if not text.strip("0123456789gef")), default=1)


def _qubits(table: Table, options: ReadOptions) -> int:
    if options.bits is not None:
        qubits = np.size(options.bits)
        require_few_qubits(qubits, f"--bits chooses {qubits}")
        return qubits
    width = options.outcome_bits or _outcome_width(table, options)
    if width > MAX_QUBITS:
        raise FileError(
            f"gate-set tomography takes one or two qubits, but the outcomes have {width} bits; if the gates "
            "act on only one or two of them, choose those with --bits",
            code="too-many-qubits",
            option="--bits I,J",
        )
    return max(width, 1)


def _runs(circuit: Array, outcome: Array, counts: Array) -> Array:
    """Which run of its circuit each entry belongs to, where a table has a row for each outcome.

    The order of the rows suggests the runs, and equal totals confirm them. Otherwise the rows are added up,
    which is always valid.
    """
    starts = np.diff(circuit, prepend=-1) != 0
    by_block = ranks(circuit[starts])[np.cumsum(starts) - 1]
    by_repeat = ranks(circuit * (outcome.max() + 1) + outcome)
    size = circuit.max() + 1
    runs, repeats = np.zeros_like(circuit), np.zeros(size, int)
    np.maximum.at(repeats, circuit, by_repeat + 1)
    # Rows of one shot each repeat their outcomes too, and form no runs.
    may_have_runs = repeats <= np.bincount(circuit, counts > 1, size)
    for guess in (by_repeat, by_block):
        keys, codes = np.unique(guess * size + circuit, return_inverse=True)
        totals, least, most = np.bincount(codes, counts), np.full(size, np.inf), np.zeros(size)
        np.minimum.at(least, keys % size, totals)
        np.maximum.at(most, keys % size, totals)
        is_sure = may_have_runs & (np.bincount(keys % size) == repeats) & np.isclose(least, most)
        runs = np.where(is_sure[circuit], guess, runs)
    return runs


def _rows(circuit: Array, outcome: Array, counts: Array | None) -> Array:
    """A key for each entry, which those of one run of one circuit share. Single shots have no `counts`."""
    if counts is None:
        return circuit
    width = outcome.max() + 1
    if width > 1 and len(circuit) % width == 0 and counts.max() > 1:
        is_tiled = (np.sort(outcome.reshape(-1, width)) == np.arange(width)).all()
        if is_tiled and not np.ptp(circuit.reshape(-1, width), axis=1).any():
            return np.arange(len(circuit)) // width
    return circuit + (circuit.max() + 1) * _runs(circuit, outcome, counts)


def _require_no_lost_count(table: Table, counts: Array, rows: Array) -> None:
    """An empty cell is an outcome that never came, unless its circuit then falls short of all the others."""
    is_blank, totals = np.isnan(counts), np.bincount(rows, np.nan_to_num(counts))
    has_blank = np.bincount(rows, is_blank) > 0
    whole = totals[~has_blank & (totals > 0)]
    if whole.size and (is_short := has_blank & (totals > 0) & (totals < 0.9 * whole.min())).any():
        cause = (
            "the count is missing, and its circuit has fewer shots than the others; write 0 if that is meant"
        )
        raise FileError(
            f"{table.place(int(np.argmax(is_blank & is_short[rows])))}: {cause}", code="empty-cell"
        )


def _require_one_empty_circuit(column: Column, is_wide: bool) -> None:
    """An empty cell is the empty circuit, unless it looks like a lost label."""
    if "" in column.texts:
        blank = column.codes == column.texts.index("")
        blocks = np.count_nonzero(np.diff(blank.astype(int), prepend=0) == 1)
        if any(text.startswith("{}") for text in column.texts) or (blocks > 1 and not is_wide):
            raise column.error(
                column.texts.index(""),
                "the circuit cell is empty; write the empty circuit as {}",
                "empty-cell",
            )


def _as_counts(numbers: Array, role: str | None, options: ReadOptions) -> tuple[Array, list[str]]:
    if numbers.max() > _MOST_COUNTS:
        raise FileError(f"a count of {numbers.max():.3g} is beyond any plausible size")
    has_fractions = bool((np.abs(numbers - numbers.round()) > 1e-6).any())
    if options.shots is not None:
        if not are_frequencies(numbers):
            raise FileError(
                "the numbers of a circuit do not add up to 1; leave out --shots if they are counts"
            )
        return options.shots * numbers, [f"frequencies of {options.shots} shots a circuit"]
    if FORMAT_KEY in options.declared and role == "counts":
        return numbers, []
    if role == "frequencies" or (has_fractions and are_frequencies(numbers)):
        raise FileError(
            "these are frequencies; give the shots of each circuit with --shots", option="--shots N"
        )
    return numbers, [NOT_EVENTS] if has_fractions else []


def _swap_notes(data: CircuitCounts) -> list[str]:
    """A warning if the qubits seem not to start in 0, since the outcomes may then be mislabelled."""
    empty = data.counts[[not circuit for circuit in data.circuits]].sum(axis=0)
    if empty.sum() < _FEWEST_SHOTS_TO_JUDGE or empty.max() <= 2 * empty[0]:
        return []
    message = (
        f"The empty circuit mostly gives {data.outcomes[empty.argmax()]}, though the qubits should start in "
        f"{data.outcomes[0]}. If the outcomes are labelled the other way round, swap their names in the file."
    )
    return [Finding("outcomes-swapped", message)]


def _copy_notes(data: CircuitCounts) -> list[str]:
    places = {circuit: place for place, circuit in enumerate(dict.fromkeys(data.circuits))}
    if len(places) == len(data):
        return []
    # A count near its total, like one near zero, often comes again by chance.
    keys, second = np.array([places[circuit] for circuit in data.circuits]), np.sort(data.counts)[:, -2]
    return repeat_notes(keys, second)


def read(table: Table, options: ReadOptions) -> CircuitCounts:
    column, is_wide = table.column("circuit"), table.fields["outcome"].values.shape[2] > 1
    _require_one_empty_circuit(column, is_wide)
    parsed = column.parse(parse_with_labels, allow_empty=True)
    gates, lines = gate_names(circuit for circuit, _ in parsed), {line for _, line in parsed}
    register_labels(gates, lines)  # Too many qubits in the circuits come first, since --bits cannot help.
    qubits = _qubits(table, options)
    labels, role = register_labels(gates, lines, qubits), recorded_role(table)
    digits, codes, notes = outcomes_of(table, qubits, options)
    digits = digits[:, np.ravel(options.bits)] if options.bits is not None else digits
    if digits.shape[1] != qubits:
        raise FileError(f"the circuits act on {qubits} qubits, but the outcomes have {digits.shape[1]} bits")
    # One circuit may be spelt in several ways.
    places = {steps: place for place, steps in enumerate(dict.fromkeys(steps for steps, _ in parsed))}
    circuit = np.array([places[steps] for steps, _ in parsed])[column.codes]
    codes = table.spread(codes)[:, 0].astype(np.int64)
    written = table.numbers(role, "non-negative", missing=True) if role else np.ones(table.size)
    if not (counts := np.nan_to_num(written)).any():
        cause = "all counts are empty or zero, as in a template; write in each circuit's counts"
        raise FileError(cause, code="no-counts")
    notes = [*options.order_notes(qubits), *notes]
    if (is_leaked := (digits > 1).sum(axis=1)[codes] > 0).any():
        if not options.leaked:
            raise FileError(
                "an outcome has a level above 1; leave out such shots with --leaked", option="--leaked 2"
            )
        notes.append(f"left out {counts[is_leaked].sum() / counts.sum():.2%} of the shots, which had leaked")
    outcome = (np.minimum(digits, 1).astype(int) @ 2 ** np.arange(qubits)[::-1])[codes]
    distinct = np.unique(digits, axis=0, return_inverse=True)[1].ravel()[codes]
    keys = (
        np.arange(table.size) // table.shape[2]
        if role and is_wide
        else _rows(circuit, distinct, counts if role else None)
    )
    _, first, rows = np.unique(keys, return_index=True, return_inverse=True)
    _require_no_lost_count(table, written, rows)
    numbers = np.zeros((len(first), 2**qubits))
    np.add.at(numbers, (rows, outcome), counts * ~is_leaked)
    numbers, words = _as_counts(numbers[first.argsort()], role, options)
    data = CircuitCounts(
        [column.texts[code] for code in column.codes[np.sort(first)]], numbers, labels, notes + words
    )
    return data.with_notes(*_swap_notes(data), *_copy_notes(data))


def joined_circuits(parts: Sequence[Measured], notes: Sequence[str]) -> CircuitCounts:
    """The rows of all, one file after another."""
    own = [part for part in parts if isinstance(part, CircuitCounts)]
    if len(own) < len(parts):
        raise FileError("only some of the files hold the counts of circuits", code="cannot-join")
    if len(registers := dict.fromkeys(circuit_text((), part.labels)[2:] for part in own)) > 1:
        raise FileError(f"the files are of different qubits: {' and '.join(registers)}", code="cannot-join")
    circuits = [circuit for part in own for circuit in part.circuits]
    data = CircuitCounts(circuits, np.concatenate([part.counts for part in own]), own[0].labels, notes)
    return data.with_notes(*_copy_notes(data))


KIND = Kind(
    "the counts of circuits",
    ("circuit", "outcome"),
    ("counts", "frequencies"),
    ("bit_order", "bits", "outcome_bits", "leaked", "shots"),
    read,
)
