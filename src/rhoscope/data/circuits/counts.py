"""The counts of many circuits."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rhoscope.core.arrays import Array, first_entry, frozen_array
from rhoscope.core.errors import DataError, UnsuitedError, concerning
from rhoscope.core.text import counted
from rhoscope.data.circuits.circuit import Circuit, circuit_depth, circuit_text, gate_names
from rhoscope.data.circuits.parsing import as_circuit
from rhoscope.data.circuits.register import register_labels, require_few_qubits
from rhoscope.data.count_dicts import outcome_index


def outcome_names(qubits: int) -> tuple[str, ...]:
    return tuple(f"{index:0{qubits}b}" for index in range(2**qubits))


def _bits(outcome: object) -> str:
    if isinstance(outcome, tuple):
        return "".join(map(str, outcome))
    if not isinstance(outcome, str):
        raise DataError(f"an outcome must be a bit string such as '01', got {outcome!r:.40}")
    return outcome.replace(" ", "")


def _as_dictionary(row: Any) -> Mapping[Any, Any]:
    if isinstance(row, Mapping):
        return row
    if np.shape(row) not in ((2,), (4,)):
        raise DataError(f"a circuit's counts must be a dictionary, or 2 or 4 numbers, got {row!r:.40}")
    return dict(zip(outcome_names(len(row) // 2), row, strict=True))


def _tabulated(rows: Sequence[Mapping[Any, Any]]) -> Array:
    outcomes = {outcome: _bits(outcome) for row in rows for outcome in row}
    qubits = max(map(len, outcomes.values()), default=1)
    columns = {outcome: outcome_index(bits, qubits, "rhoscope") for outcome, bits in outcomes.items()}
    require_few_qubits(qubits, f"the outcomes have {qubits} bits")
    table = np.zeros((len(rows), 2**qubits), dtype=object)
    for index, row in enumerate(rows):
        for outcome, count in row.items():
            table[index, columns[outcome]] = count
    return table


def _checked_counts(counts: Any, circuits: int) -> Array:
    if isinstance(counts, Sequence) and any(isinstance(row, Mapping) for row in counts):
        counts = _tabulated(list(map(_as_dictionary, counts)))
    table = frozen_array("counts", counts, float)
    outcomes = table.shape[1] if table.ndim == 2 else 0
    if outcomes < 2 or outcomes.bit_count() != 1 or len(table) != circuits:
        raise DataError(
            f"counts must have a row for each circuit and a column for each outcome, so the shape "
            f"({circuits}, 2) or ({circuits}, 4), got {table.shape}"
        )
    if table.min() < 0:
        raise DataError(f"{first_entry('counts', table, table < 0)}; it cannot be negative")
    if not table.any():
        raise DataError("the counts are all zero, as in a template that has yet to be filled in")
    return table


def _stated_labels(labels: Iterable[object], qubits: int) -> tuple[str, ...]:
    stated = tuple(map(str, labels)) if isinstance(labels, Iterable) and not isinstance(labels, str) else ()
    if len(stated) != qubits or len(set(stated)) != qubits or not all(f"_{s}".isidentifier() for s in stated):
        raise DataError(
            f"labels must list {counted(qubits, 'qubit')}, such as ['Q0', 'Q1'], got {labels!r:.60}"
        )
    return stated


@dataclass(frozen=True, eq=False, init=False, repr=False)
class CircuitCounts:
    """The data of gate-set tomography: circuits that start from 0 on every qubit and end in a Z readout.

    Args:
        circuits: Texts such as `"Gx(GxGy)^8"` or `"x90:0 (y90:1 cz)^4"`, or lists of gates' names. Time runs
            from left to right. A dictionary from circuits to their counts needs no second argument.
        counts: For each circuit, a row of 2 or 4 counts, or a dictionary such as `{"00": 480, "01": 20}`.
            The first qubit is the leftmost bit. A circuit that is repeated keeps its separate rows, and one
            without any shots is left out.
        labels: The qubits' labels, as the gates' names use them, in the order of the bits. By default they
            come from an ending such as `@(0,1)`, or else from the gates' names, sorted.
        notes: The conventions that a reader applied. Summaries repeat them.

    Example:
        ```python
        data = rs.CircuitCounts({"{}": [98, 2], "Gx": [52, 48], "(Gx)^2": {"0": 3, "1": 97}})
        assert data.gates == ("Gx",)
        ```
    """

    circuits: tuple[Circuit, ...]
    counts: Array
    labels: tuple[str, ...]
    notes: tuple[str, ...]

    def __init__(
        self,
        circuits: Iterable[Any] | Mapping[Any, Any],
        counts: Any = None,
        labels: Iterable[object] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        if isinstance(circuits, Mapping) and counts is None:
            counts = list(circuits.values())
        if isinstance(circuits, str) or not isinstance(circuits, Iterable) or counts is None:
            raise DataError(
                "give a list of circuits and their counts, or a dictionary from circuits to counts"
            )
        if not (parsed := [as_circuit(circuit) for circuit in circuits]):
            raise DataError("there are no circuits")
        table = _checked_counts(counts, len(parsed))
        qubits = table.shape[1].bit_length() - 1
        require_few_qubits(qubits, f"the outcomes have {qubits} bits")
        stated = getattr(circuits, "labels", None) if labels is None else labels
        lines = {line for _, line in parsed}
        gates = gate_names(circuit for circuit, _ in parsed)
        if stated is None:
            register = register_labels(gates, lines, qubits)
        else:
            register = _stated_labels(stated, qubits)
            with concerning(f"labels is {list(register)}"):
                register_labels(gates, {register, *((label,) for line in lines for label in line)}, qubits)
        has_shots: Array = table.sum(axis=1) > 0
        if not has_shots.all():
            notes = (*notes, f"left out {counted(int((~has_shots).sum()), 'circuit')} without any counts")
        vars(self).update(
            circuits=tuple(circuit for (circuit, _), kept in zip(parsed, has_shots, strict=True) if kept),
            counts=frozen_array("counts", table[has_shots], float),
            labels=register,
            notes=tuple(notes),
        )

    @property
    def qubits(self) -> int:
        return len(self.labels)

    @cached_property
    def gates(self) -> tuple[str, ...]:
        """The names of the gates, sorted. Gates that run side by side count as one, such as `[Gx:0Gy:1]`."""
        return gate_names(self.circuits)

    @property
    def shots(self) -> Array:
        """The shots of each circuit."""
        return self.counts.sum(axis=1)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The bit strings of the columns of `counts`."""
        return outcome_names(self.qubits)

    @cached_property
    def texts(self) -> tuple[str, ...]:
        """Each circuit as a text."""
        return tuple(map(circuit_text, self.circuits))

    def with_notes(self, *notes: str) -> Self:
        changed = copy.copy(self)
        vars(changed)["notes"] = tuple(dict.fromkeys([*self.notes, *notes]))
        return changed

    def arguments(self) -> dict[str, Any]:
        """What the constructor takes, as plain values."""
        return {"circuits": self.texts, "counts": self.counts, "labels": self.labels, "notes": self.notes}

    def __len__(self) -> int:
        return len(self.circuits)

    def describe(self) -> str:
        deepest = max(map(circuit_depth, self.circuits))
        circuits = f"{counted(len(self), 'circuit')} of up to {counted(deepest, 'gate')}"
        return f"{circuits} on {counted(self.qubits, 'qubit')}"

    def __repr__(self) -> str:
        gates = ", ".join(self.gates[:12]) + (", ..." if len(self.gates) > 12 else "")
        return f"<CircuitCounts: {self.describe()}, {self.counts.sum():,.0f} shots; gates {gates or 'none'}>"


def refuse_circuits(data: object) -> None:
    """Only the fit of a gate set takes them."""
    if isinstance(data, CircuitCounts):
        raise UnsuitedError(
            "these are the counts of circuits, for gate-set tomography; use rhoscope gates, or "
            "rs.reconstruct_gates",
            code="is-a-gate-set",
        )
