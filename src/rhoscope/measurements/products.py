"""Measurements of several subsystems, from one measurement of each."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.errors import DataError, OptionError
from rhoscope.core.memory import require_memory
from rhoscope.measurements.base import Measurement
from rhoscope.measurements.tables import Tables, restricted_table, table_of
from rhoscope.states.space import Cutoff, Kind, Space, has_labels

FEWER_LEVELS = "give a lower cutoff, or measure fewer modes or points"
# A factor's last restrictions, since a gradient needs each of them once for every other factor.
_RESTRICTIONS_KEPT = 2


class _Operators:
    """One factor's table. A mode's at a lower cutoff is a corner of it, so all cutoffs share the largest."""

    _table: Array | None = None

    def of(self, factor: Measurement) -> Array:
        if (table := self._table) is None or table.shape[1] < factor.dim**2:
            table = self._table = table_of(factor)
        side = math.isqrt(table.shape[1])
        return table.reshape(-1, side, side)[:, : factor.dim, : factor.dim].reshape(len(table), -1)


def _checked(factors: Sequence[Measurement]) -> tuple[Measurement, ...]:
    for factor in factors:
        if not isinstance(factor, Measurement):
            raise DataError(f"a product takes measurements such as parity(alphas), got {factor!r:.40}")
        if factor.subject != "state":
            raise DataError("a product takes measurements of states; give it to process as the measurement")
    if len(factors) < 2:
        raise DataError(f"a product needs at least two measurements, got {len(factors)}")
    return tuple(factors)


def _settings_shape(factor: Measurement) -> tuple[int, ...]:
    return factor.shape[:-1] if factor.sums_to_one else factor.shape


def _paired_shape(factors: Sequence[Measurement]) -> tuple[int, ...]:
    shapes = [_settings_shape(factor) for factor in factors]
    if len(set(map(math.prod, shapes))) > 1 or len({shape for shape in shapes if len(shape) > 1}) > 1:
        counted = " and ".join(" × ".join(map(str, shape or (1,))) for shape in shapes)
        raise DataError(f"paired measurements need the same number of settings, but these have {counted}")
    if not any(factor.sums_to_one for factor in factors):
        return max(shapes, key=len)
    return math.prod(shapes[0]), math.prod(factor.outcomes_a_setting for factor in factors)


def _subsystems(factor: Measurement) -> list[tuple[Kind, int, str | None]]:
    """A factor is one subsystem, unless it states that it is several."""
    space = factor.space
    if space.is_assumed:
        return [("qudit", space.dim, None)]
    labels = space.labels if has_labels(space) else [None] * len(space.dims)
    return list(zip(space.kinds, space.dims, labels, strict=True))


class Product(Measurement):
    """One measurement on each subsystem; see `product`.

    Attributes:
        factors: The measurements, as they were given.
    """

    has_fixed_dims = True

    def __init__(
        self, factors: Sequence[Measurement], paired: bool = False, labels: Sequence[str] | None = None
    ) -> None:
        self.factors, self.paired = _checked(factors), bool(paired)
        self.dim = math.prod(factor.dim for factor in self.factors)
        self.positive = all(factor.positive for factor in self.factors)
        self.sums_to_one = all(factor.sums_to_one for factor in self.factors)
        self.has_calibration_noise = any(factor.has_calibration_noise for factor in self.factors)
        if paired:
            self.shape = _paired_shape(self.factors)
        elif self.sums_to_one:
            outcomes = math.prod(factor.shape[-1] for factor in self.factors)
            self.shape = (math.prod(factor.size for factor in self.factors) // outcomes, outcomes)
        else:
            self.shape = tuple(length for factor in self.factors for length in factor.shape)
        require_memory(64 * self.size, f"the {self.size:,} outcomes of this product", "try paired=True")
        self.labels = None if labels is None else tuple(map(str, labels))
        count = len(self._space.dims)
        if len(set(self._space.labels)) != count or len(self._space.labels) != count:
            raise OptionError(f"the {count} subsystems need a distinct label each, got {self._space.labels}")
        self._operators = [_Operators() for _ in self.leaves]
        if (
            self.sums_to_one
            and len(self.factors) == 2
            and all(each.drawn_as == "histograms" for each in factors)
        ):
            self.drawn_as = "joint histograms"
        elif not paired and len(self.shape) > 1 and self.leaves[-1].is_map:
            self.drawn_as = "tiles"

    @cached_property
    def _space(self) -> Space:
        kinds, dims, own = zip(
            *(each for factor in self.factors for each in _subsystems(factor)), strict=True
        )
        labels = tuple(str(place) if label is None else label for place, label in enumerate(own))
        if len(set(labels)) < len(labels):
            labels = tuple(map(str, range(len(dims))))
        return Space(kinds, dims, labels if self.labels is None else self.labels)

    def _own_space(self) -> Space:
        return self._space

    def _widths(self) -> list[int]:
        """How many outcomes of each factor make up one of the settings that are combined."""
        return [each.outcomes_a_setting if self.paired or self.sums_to_one else 1 for each in self.factors]

    def factor_outcomes(self, outcomes: Array) -> list[Array]:
        """For outcomes of the product, by their flat numbers, the same for each factor."""
        widths = self._widths()
        settings = [each.size // width for each, width in zip(self.factors, widths, strict=True)]
        places = np.unravel_index(outcomes, (*settings[: 1 if self.paired else None], *widths))
        rows = places[:1] * len(widths) if self.paired else places[: len(widths)]
        columns = places[-len(widths) :]
        return [row * width + column for row, width, column in zip(rows, widths, columns, strict=True)]

    @property
    def leaves(self) -> tuple[Measurement, ...]:
        return tuple(leaf for factor in self.factors for leaf in factor.leaves)

    def with_leaves(self, leaves: Iterator[Measurement]) -> Self:
        return self.with_factors([factor.with_leaves(leaves) for factor in self.factors])

    def leaf_outcomes(self, outcomes: Array) -> list[Array]:
        pairs = zip(self.factors, self.factor_outcomes(outcomes), strict=True)
        return [rows for factor, own in pairs for rows in factor.leaf_outcomes(own)]

    @property
    def _is_nested(self) -> bool:
        return len(self.leaves) > len(self.factors)

    @property
    def table_bytes(self) -> int:
        return 8 * sum((self.size if self._is_nested else leaf.size) * leaf.dim**2 for leaf in self.leaves)

    @cached_property
    def _tables(self) -> Tables:
        require_memory(3 * self.table_bytes + 80 * self.dim**2, self.describe(), FEWER_LEVELS)
        tables = [each.of(leaf) for each, leaf in zip(self._operators, self.leaves, strict=True)]
        if self._is_nested:  # Any mixture of pairs and combinations is a list of single outcomes.
            rows = self.leaf_outcomes(np.arange(self.size))
            return Tables([table[own, None] for table, own in zip(tables, rows, strict=True)], paired=True)
        pairs = zip(tables, self._widths(), strict=True)
        return Tables([table.reshape(-1, width, table.shape[1]) for table, width in pairs], self.paired)

    def forward(self, rho: Array) -> Array:
        return self._tables.forward(rho).reshape(*rho.shape[:-2], *self.shape)

    def adjoint(self, weights: Array) -> Array:
        return self._tables.adjoint(weights.reshape(*weights.shape[: weights.ndim - len(self.shape)], -1))

    @cached_property
    def _restrictions(self) -> list[dict[bytes, Array]]:
        return [{} for _ in self.leaves]

    def restricted(self, bases: Sequence[Array | None], decays: Sequence[float] = ()) -> Measurement:
        tables, sites = [], iter(zip(bases, self.dims, decays or [0] * len(bases), strict=True))
        for leaf, table, kept in zip(self.leaves, self._tables.tables, self._restrictions, strict=True):
            own = [next(sites) for _ in _subsystems(leaf)]
            if all(basis is None for basis, *_ in own):
                tables.append(table)
                continue
            whole = kron_all([np.eye(size) if basis is None else basis for basis, size, _ in own])
            decay = own[0][2]  # A mode is always a factor of its own.
            if (smaller := kept.get(key := whole.tobytes() + repr(decay).encode())) is None:
                if len(kept) >= _RESTRICTIONS_KEPT:
                    kept.clear()
                smaller = kept[key] = restricted_table(table, whole, decay)
            tables.append(smaller)
        return Tables(tables, self._tables.paired)

    @property
    def multiplications(self) -> float:
        if not self.paired and not self._is_nested:
            first, last = self.factors[0], self.factors[-1]
            return first.size * self.dim**2 + self.size * last.dim**2
        largest = max(self.leaves, key=lambda leaf: leaf.dim)
        return (self.size if self._is_nested else largest.size) * self.dim**2 + self.size * largest.dim**2

    @cached_property
    def bound(self) -> float:
        return math.prod(factor.bound for factor in self.factors)

    def _spans_all_matrices(self, with_identity: bool) -> bool | None:
        if not self.paired and all(factor.determines_state_and_intensity for factor in self.factors):
            return True
        return super()._spans_all_matrices(with_identity)

    def with_factors(self, factors: Sequence[Measurement]) -> Self:
        """The same product of other measurements."""
        changed = type(self)(factors, self.paired, self.labels)
        changed._given_space = self._given_space
        return changed

    @property
    def awaits_cutoff(self) -> bool:
        return any(factor.awaits_cutoff for factor in self.factors)

    def with_cutoff(self, cutoff: Cutoff) -> Self:
        if not (count := len(self.space.modes)):
            return super().with_cutoff(cutoff)
        given: list[Any] = list(cutoff) if isinstance(cutoff, list | tuple | np.ndarray) else [cutoff] * count
        if len(given) != count:
            raise OptionError(
                f"cutoff must be one number, or one for each of the {count} modes; got {cutoff}"
            )
        factors = []
        for factor in self.factors:
            own, given = given[: len(factor.space.modes)], given[len(factor.space.modes) :]
            factors.append(factor.with_cutoff(own[0] if len(own) == 1 else own) if own else factor)
        if all(new is old for new, old in zip(factors, self.factors, strict=True)):
            return self
        changed = self.with_factors(factors)
        changed._operators = self._operators
        return changed

    def alternatives(self, rng: np.random.Generator) -> list[Measurement]:
        drawn = [factor.alternatives(rng) or [factor] for factor in self.factors]
        count = max(map(len, drawn)) if self.has_calibration_noise else 0
        return [self.with_factors([each[index % len(each)] for each in drawn]) for index in range(count)]

    def describe(self) -> str:
        words = (f"({factor.describe()})" for factor in self.factors)
        return " ⊗ ".join(words) + (", paired" if self.paired else "")

    def setting_name(self, index: int) -> str:
        outcomes = self.factor_outcomes(np.array(index * self.outcomes_a_setting))
        pairs = zip(self.factors, outcomes, strict=True)
        return " ⊗ ".join(each.setting_name(int(own) // each.outcomes_a_setting) for each, own in pairs)

    def arguments(self) -> dict[str, Any]:
        return {"factors": list(self.factors), "paired": self.paired, "labels": self.labels}

    def __getstate__(self) -> dict[str, Any]:
        """Tables are far larger than what they are made from, so a worker makes its own."""
        state = {
            name: value for name, value in vars(self).items() if name not in ("_tables", "_restrictions")
        }
        return state | {"_operators": [_Operators() for _ in self.leaves]}


def product(*measurements: Measurement, paired: bool = False, labels: Sequence[str] | None = None) -> Product:
    """One measurement on each subsystem, such as the joint parity of two cavities, or a qubit with a cavity.

    The first is the first Kronecker factor. No operator on the joint space is stored.

    Args:
        measurements: Any, of modes, qubits or qudits. By default every outcome of one goes with every outcome
            of the others, and the shape is theirs, one after the other. If all have whole settings, as
            `homodyne` and `pauli` do, it is (settings, outcomes), with the first factor slowest in both.
        paired: The k-th setting of each goes with the k-th of the others, as for scattered points. Whole
            settings keep all combinations of their outcomes, so the shape is then (settings, outcomes).
        labels: The names of the subsystems.
    """
    return Product(measurements, paired, labels)
