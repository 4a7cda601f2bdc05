"""Single shots on many qubits."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, UnsuitedError, checked_confidence
from rhoscope.core.estimate import Estimate
from rhoscope.core.memory import require_memory
from rhoscope.core.unused import without_effect
from rhoscope.data import shot_arrays as arrays
from rhoscope.data.circuits.counts import refuse_circuits
from rhoscope.data.dataset import Data
from rhoscope.data.leaked_shots import LEAKED_LEVEL, checked_leaked, leakage_of_all_notes, with_shots_returned
from rhoscope.measurements import Measurement, Pauli, ProductBases
from rhoscope.measurements.pauli_algebra import require_state_memory
from rhoscope.measurements.readout import checked_readout, checked_shots, with_readout_errors
from rhoscope.shadows import expectations, purities
from rhoscope.shadows.observables import chosen_qubits, is_list, pauli_terms
from rhoscope.shadows.table import ShotTable, bloch_axes, distinct_rows, first_appearances
from rhoscope.states.space import Space, labelled_dims, qubit_space, stated_space


def _goes_in_step(listed: Array, places: Array) -> bool:
    """Whether `listed` has each shot's own setting already, so that `places` would pick the wrong rows."""
    if len(listed) != len(places):
        return False
    _, first, groups = np.unique(places, return_index=True, return_inverse=True)
    repeats_alike = len(first) < len(places) and np.array_equal(listed[first[groups]], listed)
    return repeats_alike and not np.array_equal(listed[places], listed)


def _rows(bits: Array, listed: Array, settings: ArrayLike | None, name: str) -> tuple[Array, Array]:
    """The bits as (N, n), and each row's place among the listed settings."""
    if bits.ndim not in (2, 3):
        raise DataError(
            f"bits must have shape (shots, qubits) or (settings, shots, qubits), got {bits.shape}"
        )
    if bits.shape[-1] > arrays.MOST_QUBITS:
        raise DataError(
            f"bits has {bits.shape[-1]} qubits on its last axis; the most is {arrays.MOST_QUBITS}"
        )
    if listed.shape[1] != bits.shape[-1] or (settings is None and len(listed) not in (1, len(bits))):
        raise DataError(
            f"{name} must begin with shape {(len(bits), bits.shape[-1])} to match bits of shape "
            f"{bits.shape}, got {listed.shape}"
        )
    if settings is None:
        places = np.arange(len(bits)) % len(listed)
    elif (places := arrays.whole_numbers("settings", settings, len(bits))).max() >= len(listed):
        raise DataError(f"settings names number {places.max()}, and {name} has only {len(listed)}")
    elif _goes_in_step(listed, places):
        raise DataError(
            f"{name} has a row for each row of bits already; leave out settings, or list each setting once"
        )
    return bits.reshape(-1, bits.shape[-1]), places.repeat(bits.shape[1] if bits.ndim == 3 else 1)


def _labelled_qubits(labels: Sequence[str | int] | None, qubits: int) -> Space:
    if labels is None:
        return qubit_space(qubits)
    dims = dict.fromkeys(map(str, labels), 2)
    if isinstance(labels, str) or not len(dims) == len(labels) == qubits:
        raise DataError(f"labels must list a distinct label for each of {qubits} qubits, got {labels!r:.60}")
    return stated_space(dims)


def _read_only(array: Array, order: Any = "F") -> Array:
    copy = np.array(array, order=order)
    copy.flags.writeable = False
    return copy


class Shots:
    """Every shot of up to 1,000 qubits, each of which was measured in a basis of its own.

    Args:
        bits: Of shape (N, n), or (K, M, n) for M shots in each of K settings. Strings will do. The first
            qubit comes first, and bit 0 is the +1 eigenstate.
        bases: Pauli bases, of shape (N, n) or (K, n): letters, or 0, 1, 2 for X, Y, Z.
        unitaries: Instead, what acted on each qubit before a Z readout, of shape (K, n, 2, 2).
        settings: For each row of `bits`, its row of `bases` or `unitaries`, if they do not go in step.
        counts: How often each row of `bits` occurred.
        readout: One matrix a[measured, prepared] a qubit, or one for all of them.
        readout_shots: The calibration shots behind each column of those, so that intervals allow for them.
        notes: The conventions that a reader applied. Summaries repeat them.
        labels: What the lab calls each qubit. `space` then holds them.
        leaked: The outcomes (shots, n) of further shots that were left out, with 2 for each leaked qubit.
        leaked_settings: The bases or unitaries of each of those. Fewer qubits get their shots back.
    """

    def __init__(
        self,
        bits: ArrayLike,
        *,
        bases: ArrayLike | None = None,
        unitaries: ArrayLike | None = None,
        settings: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        readout: ArrayLike | None = None,
        readout_shots: ArrayLike | None = None,
        notes: Sequence[str] = (),
        labels: Sequence[str | int] | None = None,
        leaked: ArrayLike | None = None,
        leaked_settings: ArrayLike | None = None,
    ) -> None:
        if (bases is None) == (unitaries is None):
            raise DataError("give either bases or unitaries")
        without_effect("there is no readout", readout_shots=readout is None and readout_shots is not None)
        if unitaries is not None:
            name, listed = "unitaries", arrays.checked_unitaries(unitaries)
        elif (listed := np.atleast_2d(arrays.small_digits(name := "bases", bases, "XYZ"))).ndim != 2:
            raise DataError(
                f"bases must have shape (shots, qubits) or (settings, qubits), got {listed.shape}"
            )
        rows, places = _rows(arrays.small_digits("bits", bits, "01"), listed, settings, name)
        if counts is not None:
            repeats = arrays.whole_numbers("counts", counts, len(rows))
            if not (total := float(repeats.sum(dtype=float))):
                raise DataError("the counts are all zero")
            require_memory(total * (2 * rows.shape[1] + 40), f"{total:,.0f} single shots")
            rows, places = rows.repeat(repeats, axis=0), places.repeat(repeats)
        # Equal settings become one, and those without a shot go.
        keys = listed if bases is None else np.hstack([np.packbits(listed == k, axis=1) for k in (1, 2)])
        first, renumbered = first_appearances(distinct_rows(keys)[1][places])
        kept = places[first]
        listed = listed if np.array_equal(kept, np.arange(len(listed))) else listed[kept]
        self.notes, self._space = tuple(notes), _labelled_qubits(labels, rows.shape[1])
        self.leaked: Array | None = None
        self._leaked_settings: Array | None = None
        if leaked is not None:
            self.leaked, self._leaked_settings = map(
                _read_only, checked_leaked(leaked, leaked_settings, listed)
            )
        self.unitaries = None if unitaries is None else _read_only(listed, "C")
        self._table = ShotTable(
            _read_only(rows),
            _read_only(renumbered),
            None if bases is None else _read_only(listed),
            None if unitaries is None else bloch_axes(listed),
            None if readout is None else checked_readout(readout, rows.shape[1]),
            None
            if readout is None or readout_shots is None
            else checked_shots(readout_shots, (rows.shape[1], 2)),
        )

    @classmethod
    def from_counts(
        cls,
        counts: Mapping[str, Mapping[str, float]],
        *,
        bit_order: str = "rhoscope",
        bits: Sequence[int] | None = None,
        readout: ArrayLike | None = None,
    ) -> Self:
        """Pauli counts of the form `{"XZ": {"00": 480, "11": 520}}`; see `Data.from_counts`."""
        side = "right" if bit_order == "qiskit" else "left"
        note = f"the first qubit is the {side}most letter and bit; bit 0 is the +1 eigenstate"
        return cls(**arrays.rows_of_counts(counts, bit_order, bits), readout=readout, notes=[note])

    @classmethod
    def from_data(cls, data: Data) -> Self:
        """The shots behind whole counts of Pauli settings."""
        refuse_circuits(data)
        measurement = data.measurement
        if not measurement.outcomes_are_bits or data.counts is None or data.background is not None:
            raise UnsuitedError(f"single shots need plain counts of Pauli settings, unlike {data.describe()}")
        if len(data) > 1:
            raise UnsuitedError(f"this is a stack of {len(data)} data sets; choose one", option="--index")
        counts = data.counts.reshape(measurement.shape)
        settings, outcomes = np.nonzero(counts)
        return cls(
            (outcomes[:, None] >> np.arange(len(measurement.dims))[::-1]) & 1,
            bases=measurement.setting_names(),
            settings=settings,
            counts=counts[settings, outcomes],
            readout=measurement.readout_matrices(),
            readout_shots=measurement.arguments().get("readout_shots"),
            notes=(*data.notes, *leakage_of_all_notes(data)),
            labels=data.space.labels,
            leaked=None
            if data.leaked is None
            else np.full((round(data.leaked.sum()), len(measurement.dims)), LEAKED_LEVEL),
        )

    @property
    def qubits(self) -> int:
        return self._table.qubits

    @property
    def space(self) -> Space:
        """The qubits, with their `labels`."""
        return self._space

    @property
    def bits(self) -> Array:
        """Of shape (N, n)."""
        return self._table.bits

    @property
    def bases(self) -> Array | None:
        """Each shot's Pauli bases, of shape (N, n), or None if it was measured after `unitaries`."""
        return None if self._table.bases is None else self._table.bases[self.settings]

    @property
    def settings(self) -> Array:
        """Which of the distinct settings each shot has, and so its row of `unitaries`."""
        return self._table.settings

    @property
    def readout(self) -> Array | None:
        return self._table.readout

    def __len__(self) -> int:
        """The number of shots."""
        return len(self.bits)

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments, as arrays and plain values."""
        labelled = {} if self.space == qubit_space(self.qubits) else {"labels": self.space.labels}
        leaked = (
            {} if self.leaked is None else {"leaked": self.leaked, "leaked_settings": self._leaked_settings}
        )
        return {
            **labelled,
            **leaked,
            "bits": self.bits,
            "bases": self._table.bases,
            "unitaries": self.unitaries,
            "settings": self.settings,
            "readout": self.readout,
            "readout_shots": self._table.readout_shots,
            "notes": self.notes,
        }

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some of the constructor's arguments changed."""
        return type(self)(**(self.arguments() | changes))

    @overload
    def expectation(self, observable: str, *, confidence: float = ...) -> Estimate: ...  # type: ignore[overload-overlap]
    @overload
    def expectation(self, observable: Sequence[object], *, confidence: float = ...) -> list[Estimate]: ...  # type: ignore[overload-overlap]
    @overload
    def expectation(self, observable: object, *, confidence: float = ...) -> Estimate: ...
    def expectation(self, observable: Any, *, confidence: float = 0.95) -> Estimate | list[Estimate]:
        """An unbiased `Estimate`, or a list of them for a list of observables.

        One that was never measured has the value NaN, and a warning that names it.

        Args:
            observable: `"X0 Y7"`, `"XIY"`, a sum such as `"0.5 Z0 Z1 - X2"`, a dictionary from strings to
                coefficients, or Qiskit's `SparsePauliOp` or `SparseObservable`.
        """
        several = is_list(observable)
        sums = [pauli_terms(each, self.qubits) for each in (observable if several else [observable])]
        found = expectations.expectations(self._table.simplest, sums, checked_confidence(confidence))
        return found if several else found[0]

    def purity(self, qubits: Sequence[int] | None = None, *, confidence: float = 0.95) -> Estimate:
        """The unbiased tr ρ² of these qubits, or of all. It is NaN, with a warning, if the shots lack it."""
        chosen = chosen_qubits(qubits, self.qubits)
        return purities.purity(self._table.simplest, chosen, checked_confidence(confidence))

    def restricted(self, qubits: Sequence[int]) -> Self:
        """The shots of these qubits alone, in this order."""
        chosen, given = chosen_qubits(qubits, self.qubits), self.arguments()
        columns = {
            key: given[key][:, chosen]
            for key in ("bits", "bases", "unitaries", "leaked", "leaked_settings")
            if given.get(key) is not None
        }
        labels = [self.space.labels[qubit] for qubit in chosen]
        changes = {**columns, **self._readout_of(chosen), "notes": self._notes_on(chosen), "labels": labels}
        return type(self)(**with_shots_returned(given | changes))

    def marginal(self, qubits: Sequence[int] | None = None) -> Data:
        """The counts of a few qubits, in this order, for everything that takes `Data`."""
        chosen, table = chosen_qubits(qubits, self.qubits), self._table.simplest
        require_state_memory(len(chosen))
        if self.leaked is not None and len(chosen) < self.qubits:
            return self.restricted(chosen).marginal()
        readout = self._readout_of(chosen)
        if table.bases is not None:
            codes = table.bases[:, chosen] @ 3 ** np.arange(len(chosen))[::-1]
            _, first, rows = np.unique(codes, return_index=True, return_inverse=True)
            names = ["".join(row) for row in np.array(list("XYZ"))[table.bases[:, chosen][first]]]
            measurement: Measurement = Pauli(names, **readout)
        else:
            assert self.unitaries is not None
            first, rows = distinct_rows(self.unitaries[:, chosen])
            measurement = ProductBases(self.unitaries[:, chosen][first])
            if self.readout is not None:
                measurement = with_readout_errors(measurement, readout["readout"], readout["readout_shots"])
        require_memory(24 * measurement.size, f"the counts of {measurement.describe()}")
        cells = measurement.dim * rows[table.settings] + table.outcomes(chosen)
        counts = np.bincount(cells, minlength=measurement.size).reshape(measurement.shape)
        leaked = None if self.leaked is None else counts * len(self.leaked) / len(self)
        notes, dims = self._notes_on(chosen), labelled_dims(self.space, chosen)
        return Data(measurement, counts=counts, notes=notes, dims=dims, leaked=leaked)

    def _readout_of(self, chosen: list[int]) -> dict[str, Any]:
        given = {"readout": self.readout, "readout_shots": self._table.readout_shots}
        return {name: None if value is None else value[chosen] for name, value in given.items()}

    def _notes_on(self, chosen: list[int]) -> tuple[str, ...]:
        if chosen == list(range(self.qubits)):
            return self.notes
        return (*self.notes, f"qubit{'s' * (len(chosen) > 1)} {', '.join(map(str, chosen))} of {self.qubits}")

    def describe(self) -> str:
        """A few words for summaries."""
        count = len(self._table.sizes)
        kind = f"Pauli setting{'s' * (count > 1)}"
        if self.unitaries is not None:
            kind = f"setting{'s' * (count > 1)} of one-qubit unitaries"
        words = f"{len(self):,} shots in {count:,} {kind} on {self.qubits} qubit{'s' * (self.qubits > 1)}"
        return words if self.readout is None else f"{words}, with readout matrices"

    def __repr__(self) -> str:
        return f"<Shots: {self.describe()}>"
