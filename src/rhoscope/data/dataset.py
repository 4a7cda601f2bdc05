"""A measurement together with what it gave."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, first_entry, frozen_array
from rhoscope.core.errors import DataError
from rhoscope.data.coordinates import Coordinates, checked_coordinates, concatenated, fits, indexed
from rhoscope.data.count_dicts import tabulate_counts
from rhoscope.data.quadrature_bins import bin_quadratures
from rhoscope.data.scans.binning import bin_without_phases
from rhoscope.measurements import Measurement, pauli
from rhoscope.measurements.base import in_place_of
from rhoscope.measurements.derived import Flattened
from rhoscope.states.space import Cutoff, Dims, Space

ARRAY_NAMES = ("counts", "values", "sigma", "background", "leaked")


def _non_negative(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    array = frozen_array(name, value, float)
    if array.min(initial=0) < 0:
        raise DataError(f"{first_entry(name, array, array < 0)}; it cannot be negative")
    try:
        return array if shape is None else np.broadcast_to(array, shape)
    except ValueError:
        raise DataError(f"{name} must be one number or have shape {shape}, got {array.shape}") from None


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Data:
    """Counts or averages from one measurement. An extra first axis makes a stack of data sets.

    Args:
        measurement: What was measured, from `rhoscope.measurements`.
        counts: Event counts, of the measurement's shape. They need not be integers.
        values: Averages, of the measurement's shape. NaN marks a missing point.
        sigma: The standard error of the values, as one number or one a value; 0 means exact.
        background: Expected counts that do not come from the state, such as accidentals.
        leaked: The shots that were left out because they had leaked to other levels. It has the shape of
            the counts, of which only each setting's sum matters.
        notes: The conventions that a reader applied. Summaries repeat them.
        dims: The subsystems, if the measurement does not state them: sizes such as (3, 3), or sizes by
            label such as {"signal": 3, "idler": 3}. `space` then holds them.
        coordinates: What tells the data sets of a stack apart, such as {"delay": [0, 10, 20]}. One data set
            has a single value under each name.
    """

    measurement: Measurement
    counts: Array | None
    values: Array | None
    sigma: Array | None
    background: Array | None
    leaked: Array | None
    notes: tuple[str, ...]
    coordinates: Coordinates

    def __init__(
        self,
        measurement: Measurement,
        *,
        counts: ArrayLike | None = None,
        values: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        background: ArrayLike | None = None,
        notes: Sequence[str] = (),
        dims: Dims | None = None,
        coordinates: Coordinates | None = None,
        leaked: ArrayLike | None = None,
    ) -> None:
        if not isinstance(measurement, Measurement):
            raise DataError(f"expected a measurement such as pauli(2), got {type(measurement).__name__}")
        if (counts is None) == (values is None):
            raise DataError("give either counts or values")
        if dims is not None:
            measurement = measurement.with_dims(dims)
        vars(self).update(dict.fromkeys(ARRAY_NAMES), measurement=measurement, notes=tuple(notes))
        if counts is not None:
            if sigma is not None:
                raise DataError("sigma belongs to values; counts carry their own noise")
            self._take_counts(counts, background)
        else:
            if background is not None:
                raise DataError("background belongs to counts; subtract it from values")
            self._take_values(values, sigma)
        if leaked is not None:
            if not measurement.sums_to_one:
                raise DataError(f"leaked needs all outcomes of each setting, unlike {measurement.describe()}")
            vars(self)["leaked"] = _non_negative("leaked", leaked, self.observed.shape)
        given = {} if coordinates is None else coordinates
        vars(self)["coordinates"] = checked_coordinates(given, len(self) if self.is_stack else None)

    def _take_counts(self, counts: ArrayLike, background: ArrayLike | None) -> None:
        if not self.measurement.positive:
            raise DataError("counts need positive operators; give the averages of observables as values")
        array = _non_negative("counts", counts)
        self._check_shape("counts", array)
        self._check_each_holds("counts are all zero", array)
        vars(self)["counts"] = array
        if background is not None:
            vars(self)["background"] = _non_negative("background", background, array.shape)

    def _take_values(self, values: Any, sigma: ArrayLike | None) -> None:
        array = frozen_array("values", self.measurement.as_real(values), float, allow_nan=True)
        self._check_shape("values", array)
        self._check_each_holds("values are all missing (NaN)", ~np.isnan(array))
        if self.space.has_mode:
            self._check_each_holds("values are all zero", np.nan_to_num(array))
        vars(self)["values"] = array
        if sigma is not None:
            errors = frozen_array("sigma", sigma, float, allow_nan=True)
            if np.iscomplexobj(values) and errors.shape == np.shape(values) == array.shape[:-1]:
                errors = np.broadcast_to(errors[..., None], array.shape)  # One error serves both parts.
            if errors.shape == array.shape:
                errors = np.where(np.isnan(array) & np.isnan(errors), 0, errors)
            vars(self)["sigma"] = _non_negative("sigma", errors, array.shape)

    def _check_shape(self, name: str, array: Array) -> None:
        shape = self.measurement.shape
        if shape in (array.shape, array.shape[1:]) and array.size:
            return
        hint = "; it looks transposed" if array.shape == shape[::-1] else ""
        raise DataError(
            f"{name} must have shape {shape} for {self.measurement.describe()}, got {array.shape}{hint}"
        )

    def _check_each_holds(self, complaint: str, array: Array) -> None:
        filled = array.reshape(-1, self.measurement.size).any(axis=1)
        if not filled.all():
            raise DataError(f"the {complaint}" + (f" in data set {filled.argmin()}" * (filled.size > 1)))

    @classmethod
    def from_counts(
        cls,
        counts: Mapping[str, Mapping[str, float]],
        *,
        bit_order: str = "rhoscope",
        bits: Sequence[int] | None = None,
        readout: ArrayLike | None = None,
    ) -> Self:
        """Pauli counts of the form `{"XZ": {"00": 480, "11": 520}}`. A missing outcome is zero.

        Args:
            bit_order: `"qiskit"` reads settings and outcomes with the first qubit on the right.
            bits: Which bits of longer keys hold the qubits, counted from 0 at the first qubit's end.
            readout: One matrix a[measured, prepared] a qubit, first qubit first.
        """
        settings, table = tabulate_counts(counts, bit_order, bits)
        side = "right" if bit_order == "qiskit" else "left"
        note = f"the first qubit is the {side}most letter and bit; bit 0 is the +1 eigenstate"
        return cls(pauli(settings, readout), counts=table, notes=[note])

    @classmethod
    def from_quadratures(
        cls,
        phases: ArrayLike | None,
        quadratures: ArrayLike,
        *,
        efficiency: float = 1,
        cutoff: int | None = None,
        times: ArrayLike | None = None,
        scan: str | float | None = None,
    ) -> Self:
        """Homodyne samples, with the vacuum's variance at 1/2. They are counted in fine bins.

        Args:
            phases: The angle of each sample, or of each row of samples, in radians, or None if not logged.
            efficiency: The detector's. The reconstructed state is the one before that loss.
            cutoff: The number of Fock levels. The default lets the data choose.
            times: Without phases, each sample's time, against which the phase of a scan is found. With
                neither, the phases count as random, which gives the photon numbers only.
            scan: "auto", "none", or the time in which a linear ramp gains 2π, as for `load`.
        """
        if phases is None:
            measurement, counts, notes = bin_without_phases(quadratures, times, scan, efficiency, cutoff)
        elif times is not None or scan is not None:
            raise DataError("times and scan are for samples without phases; give None as the phases")
        else:
            measurement, counts, notes = bin_quadratures(phases, quadratures, efficiency, cutoff)
        return cls(measurement, counts=counts, notes=notes)

    def with_cutoff(self, cutoff: Cutoff) -> Self:
        """The same optical data, to be explained on another number of Fock levels: one, or one a mode."""
        changed = copy.copy(self)
        vars(changed)["measurement"] = self.measurement.with_cutoff(cutoff)
        return changed

    @property
    def space(self) -> Space:
        """The subsystems that were measured, with their `kinds`, `dims` and `labels`."""
        return self.measurement.space

    @property
    def observed(self) -> Array:
        """The counts or the values, whichever this holds."""
        observed: Any = self.values if self.counts is None else self.counts
        return observed

    @property
    def is_stack(self) -> bool:
        return self.observed.ndim > len(self.measurement.shape)

    @property
    def is_exact(self) -> bool:
        """Whether the values are declared free of noise."""
        return self.sigma is not None and not self.sigma.any()

    @property
    def determines_every_state(self) -> bool | None:
        """Whether what was measured would tell any two states apart; None if that is too costly to find."""
        measurement = self.measurement
        if self.counts is None:
            missing = np.isnan(self.observed).reshape(len(self), -1).any(axis=0)
            if missing.any():
                return Flattened(measurement, np.flatnonzero(~missing)).determines_every_state
            return measurement.determines_every_state
        if measurement.sums_to_one and not (measured := self.counts.any(axis=-1)).all():
            rows = measured.reshape(len(self), -1).all(axis=0)
            if (known := measurement.determined_by_settings(np.asarray(rows))) is not None:
                return known
            return Flattened(
                measurement, np.flatnonzero(rows.repeat(measurement.shape[-1]))
            ).determines_every_state
        return measurement.determines_state_and_intensity

    def __len__(self) -> int:
        """The number of data sets."""
        return len(self.observed) if self.is_stack else 1

    def __getitem__(self, index: int | slice | list[int] | Array) -> Self:
        """One data set of a stack, or a smaller stack."""
        return self.as_stack()._indexed(index)

    def __iter__(self) -> Iterator[Self]:
        return (self[index] for index in range(len(self)))

    @property
    def stacking_key(self) -> tuple[object, ...]:
        """Data sets that share this can be put in one stack."""
        absent = (vars(self)[name] is None for name in ARRAY_NAMES)
        named = sorted((name, np.asarray(each).dtype.kind == "U") for name, each in self.coordinates.items())
        measured = self.measurement.fingerprint, self.space, self.measurement.is_of_polarisation
        return *measured, self.notes, self.is_exact, *absent, *named

    def stacked_with(self, others: Sequence[Self]) -> Self:
        """One stack of this data and then the others, which must share its `stacking_key`."""
        parts, whole = [vars(part.as_stack()) for part in (self, *others)], copy.copy(self)
        for name in ARRAY_NAMES:
            if parts[0][name] is not None:
                vars(whole)[name] = np.concatenate([part[name] for part in parts])
        vars(whole)["coordinates"] = concatenated([part["coordinates"] for part in parts])
        return whole

    def as_stack(self) -> Self:
        """This data with a stack axis, of length 1 if it had none."""
        return self if self.is_stack else self._indexed(None)

    def _indexed(self, index: int | slice | list[int] | Array | None) -> Self:
        part = copy.copy(self)
        vars(part).update(
            {name: array[index] for name in ARRAY_NAMES if (array := vars(self)[name]) is not None},
            coordinates=indexed(self.coordinates, index),
        )
        return part

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some of the constructor's arguments changed.

        It keeps the subsystems, the coordinates and the share that leaked, as far as they still apply.
        """
        if isinstance(changes.get("measurement"), Measurement):
            changes["measurement"] = in_place_of(self.measurement, changes["measurement"])
        arguments: dict[str, Any] = vars(self) | {"coordinates": None, "leaked": None} | changes
        changed = type(self)(**arguments)
        if "leaked" not in changes and self.leaked is not None and changed.measurement.sums_to_one:
            vars(changed)["leaked"] = self._leaked_beside(changed.observed)
        if "coordinates" not in changes:
            length = len(changed) if changed.is_stack else None
            kept = {name: values for name, values in self.coordinates.items() if fits(values, length)}
            vars(changed)["coordinates"] = checked_coordinates(kept, length)
        return changed

    def _leaked_beside(self, observed: Array) -> Array:
        """The leaked shots that go with other numbers: at the same odds, for each data set and input."""
        leaked: Any = self.leaked
        if observed is self.observed or np.array_equal(observed, self.observed):
            return leaked
        kept = int(self.is_stack) + (self.measurement.subject == "process")
        is_aligned = observed.ndim == leaked.ndim and observed.shape[:kept] == leaked.shape[:kept]
        axes = tuple(range(kept if is_aligned else 0, leaked.ndim))
        lost, stayed = (np.nansum(each, axes, keepdims=is_aligned) for each in (leaked, self.observed))
        return np.nan_to_num(observed).clip(min=0) * lost / np.maximum(stayed, 1e-300)

    def describe(self) -> str:
        """A few words for summaries."""
        words = self.measurement.describe()
        if self.counts is not None:
            words = f"{self.counts.sum():,.0f} counts from {words}"
        else:
            words = f"{'exact values' if self.is_exact else 'averages'} of {words}"
        return f"{len(self)} data sets: {words}" if self.is_stack else words

    def __repr__(self) -> str:
        return f"<Data: {self.describe()}>"


def arrays_in(data: Data) -> dict[str, Array]:
    """Those arrays of numbers that the data has, by name."""
    return {name: array for name in ARRAY_NAMES if (array := getattr(data, name)) is not None}


def signal_of(data: Data) -> Array:
    """What was observed, less any background. Noise can make it negative."""
    return data.observed if data.background is None else data.observed - data.background


def has_fixed_totals(data: Data) -> bool:
    """Whether counts are multinomial in each setting, rather than Poisson at an unknown intensity."""
    return data.measurement.sums_to_one and data.background is None
