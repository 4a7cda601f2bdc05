"""Counts that arrive one setting at a time."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError
from rhoscope.data import Data
from rhoscope.data.shot_arrays import rows_of_counts, small_digits, whole_numbers
from rhoscope.data.shots import Shots
from rhoscope.measurements.processes import of_outputs
from rhoscope.shadows.designs import spelled

# A Pauli setting or, for a gate, an input and a Pauli setting.
Setting: TypeAlias = str | tuple[str, str]
_USUAL_LETTERS = str.maketrans("HVDAPM", "01+-+-")


def setting_text(setting: Setting) -> str:
    return setting if isinstance(setting, str) else " → ".join(setting)


class Part(NamedTuple):
    """Outcomes of one setting as rows of bits, and how often each occurred."""

    setting: Setting
    bits: Array
    counts: Array


def _of_row(setting: Setting, row: Array) -> Part:
    seen, qubits = np.flatnonzero(row), len(row).bit_length() - 1
    bits = (seen[:, None] >> np.arange(qubits)[::-1]) & 1
    return Part(setting, bits.astype(np.uint8), whole_numbers("counts", row, len(row))[seen])


def parts_of(data: Data | Shots) -> list[Part]:
    """Those of whole counts of Pauli settings, after labelled inputs if they are of a gate."""
    if isinstance(data, Shots):
        order = np.argsort(data.settings, kind="stable")
        blocks = np.split(data.bits[order], np.cumsum(data._table.sizes)[:-1])
        assert data._table.bases is not None
        return [
            Part(name, bits, np.ones(len(bits), dtype=np.int64))
            for name, bits in zip(spelled(data._table.bases), blocks, strict=True)
        ]
    process: Any = data.measurement
    names: list[Any] = of_outputs(process).setting_names()
    if process.subject == "process":
        labels = [label.translate(_USUAL_LETTERS) for label in process.preparations.labels]
        names = [(label, name) for label in labels for name in names]
    rows = data.observed.reshape(len(names), -1)
    return [_of_row(name, row) for name, row in zip(names, rows, strict=True) if row.any()]


def answered(setting: Setting, answer: Any) -> Part:
    """From counts by outcome, 2ⁿ counts in order, or a row of bits for each shot."""
    letters = setting if isinstance(setting, str) else setting[1]
    qubits = len(letters)
    if isinstance(answer, Mapping) and not answer:
        part = Part(setting, np.zeros((0, qubits), dtype=np.uint8), np.zeros(0, dtype=np.int64))
    elif isinstance(answer, Mapping):
        rows = rows_of_counts({letters: answer}, "rhoscope", None)
        counts = whole_numbers("counts", rows["counts"], len(rows["counts"]))
        part = Part(setting, small_digits("counts", rows["bits"], "01"), counts)
    elif answer is None or isinstance(answer, str):
        raise DataError(f"expected counts such as {{'{'0' * qubits:.20}': 480}}, got {answer!r:.40}")
    elif (array := frozen_array("counts", answer, float)).ndim == 2 and array.shape[1] == qubits:
        part = Part(setting, small_digits("bits", array, "01"), np.ones(len(array), dtype=np.int64))
    elif array.size == 2**qubits and array.squeeze().ndim == 1:
        part = _of_row(setting, array.ravel())
    else:
        raise DataError(
            f"expected a dictionary of counts, 2^{qubits} counts in order, or {qubits} bits for each shot, "
            f"got shape {array.shape}"
        )
    return part


class Counts:
    """All that was measured. Each part has a number, so adding one again changes nothing."""

    def __init__(self, parts: list[Part] | None = None) -> None:
        self.parts = dict(enumerate(parts or []))

    def __iter__(self) -> Iterator[Part]:
        return iter(self.parts.values())

    @property
    def shots(self) -> Counter[Setting]:
        found: Counter[Setting] = Counter()
        for part in self:
            found[part.setting] += int(part.counts.sum())
        return found

    def halves(self) -> tuple["Counts", "Counts"]:
        """The earlier and the later half of each setting's shots."""
        rng, earlier, later = np.random.default_rng(0), [], []
        wanted = {name: shots // 2 for name, shots in self.shots.items()}
        for part in self:
            taken = min(wanted[part.setting], int(part.counts.sum()))
            wanted[part.setting] -= taken
            first = rng.multivariate_hypergeometric(part.counts, taken)
            earlier += [part._replace(counts=first)] if taken else []
            later += [part._replace(counts=part.counts - first)] if taken < part.counts.sum() else []
        return Counts(earlier), Counts(later)

    def table(self, settings: list[Setting], qubits: int) -> Array:
        """A row of 2ⁿ counts for each of these settings, which must include all that were measured."""
        table, rows = np.zeros((len(settings), 2**qubits)), {name: row for row, name in enumerate(settings)}
        for part in self:
            outcomes = part.bits @ 2 ** np.arange(qubits)[::-1]
            table[rows[part.setting]] += np.bincount(outcomes, part.counts, 2**qubits)
        return table

    def by_outcome(self) -> dict[Setting, Counter[str]]:
        found: dict[Setting, Counter[str]] = {}
        for setting, bits, counts in self:
            own = found.setdefault(setting, Counter())
            keys = np.ascontiguousarray(bits + ord("0"), dtype=np.uint8).view(f"S{bits.shape[1]}").ravel()
            for key, count in zip(keys.tolist(), counts.tolist(), strict=True):
                own[key.decode()] += count
        return found
