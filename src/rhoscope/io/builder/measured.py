"""What the builder gives: `Data`, or `Shots` where a table of counts would be too large, with its account."""

import copy
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias, TypeVar

from rhoscope.core.arrays import Array
from rhoscope.data import Data
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.io.builder.table import Table
from rhoscope.io.options import ReadOptions

Measured: TypeAlias = Data | Shots | Quadratures | CircuitCounts
R = TypeVar("R", bound=Measured)


def with_notes(record: R, *notes: str, without: Collection[str] = ()) -> R:
    """The record with more notes, each once. Its numbers are neither copied nor checked again."""
    changed = copy.copy(record)
    kept = [note for note in record.notes if note not in without]
    object.__setattr__(changed, "notes", tuple(dict.fromkeys([*kept, *notes])))
    return changed


@dataclass(frozen=True)
class Account:
    """What reading found beside the data. The accounts of steps and of joined files add up.

    Attributes:
        taken: The options that had an effect. `refused` are those that must not be ignored if they had none.
        shares: For each selection its words, the weight that it applied to, and the weight of all.
        groups: Each value of the option `each`, with its weight.
        calibrations: (prepared, outcome, count) records of readout, for each file that has its own.
        read_bits: Where the qubits' bits stand in the outcomes, and the length of those.
        clouds: A qubit's number, with its analogue shots and their boundary.
        saved: For each file, whether rhoscope wrote it.
    """

    notes: tuple[str, ...] = ()
    taken: tuple[str, ...] = ()
    refused: tuple[str, ...] = ()
    shares: tuple[tuple[str, float, float], ...] = ()
    groups: tuple[tuple[str, float], ...] = ()
    calibrations: tuple[list[tuple[str, str, float]], ...] = ()
    read_bits: tuple[tuple[list[int], int], ...] = ()
    clouds: tuple[tuple[int, Any], ...] = ()
    saved: tuple[bool, ...] = ()

    def __add__(self, other: "Account") -> "Account":
        return Account(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))


@dataclass(frozen=True)
class Loaded:
    data: Measured
    account: Account = field(default_factory=Account)
    coordinates: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Kind:
    """One kind of data.

    Attributes:
        needs, allows: Its roles, beside those that select or prepare. A bar stands between alternatives.
        takes: The options that it applies. It sees no others, so one without effect is always noticed.
        read: Makes the data of one preparation. Only with `reads_stacks` does it get several data sets.
        prepare: Decodes the whole table first, with the rows of any calibration.
    """

    name: str
    needs: tuple[str, ...]
    allows: tuple[str, ...]
    takes: tuple[str, ...]
    read: Callable[[Table, ReadOptions], Measured]
    prepare: Callable[[Table, Table | None, ReadOptions], tuple[Table, Account]] | None = None
    refuses: tuple[str, ...] = ()
    reads_stacks: bool = False
