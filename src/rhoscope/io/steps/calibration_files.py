"""Files of a readout calibration, in any container: counts by prepared state, a matrix, or analogue shots."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError, concerning, require_number
from rhoscope.io.builder.arranging import arranged
from rhoscope.io.builder.qubits.analogue import FEWEST_SHOTS
from rhoscope.io.builder.qubits.outcomes import outcome_strings
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.arrays import StoredArray, only
from rhoscope.io.containers.columns import NoHeaderError
from rhoscope.io.containers.known import arrays_of, split_source
from rhoscope.io.containers.source import Source, opened
from rhoscope.io.containers.text_arrays import decimal_of_counts, text_arrays
from rhoscope.io.descriptions.description import Description
from rhoscope.io.options import DECLARATIONS, ReadOptions
from rhoscope.io.proposals.offer import Offer, of_lists
from rhoscope.io.proposals.shot_arrays import signal_axes
from rhoscope.io.proposals.tables.arrangement import TableKind
from rhoscope.io.proposals.tables.describing import of_text
from rhoscope.io.proposals.tables.kinds import CALIBRATION_COUNTS, CALIBRATION_SHOTS

_SHAPE = (
    'expected the columns prepared,outcome,counts, a matrix, or counts such as {"00": {"00": 980, "01": 20}}'
)


class Counts(NamedTuple):
    """(prepared, outcome, count) records, and the options with what their file declares."""

    records: list[tuple[str, str, float]]
    options: ReadOptions


def _table(
    sources: Sequence[Source], kinds: Sequence[TableKind], options: ReadOptions
) -> tuple[Table, ReadOptions] | None:
    for source in sources:
        own = options.completed_by(source.declarations)
        with suppress(NoHeaderError):
            if (
                found := of_text(source, own, kinds)
                if source.has_cells
                else of_lists(Offer.of(source.arrays, own), kinds)
            ):
                return arranged(source, found, own, {}).table, own
    return None


def _only_array(path: Path, name: str | None, source: Source) -> Array:
    is_bare = source.container == "text" and name is None and '"' not in source.text
    arrays = (
        text_arrays(source.text, source.decimal or decimal_of_counts(source.text))
        if is_bare and "." not in source.text
        else arrays_of(path)
    )
    if name is not None and name not in arrays:
        raise FileError(f"there is no array {name!r}")
    tables = [each for each, array in arrays.items() if len(array.shape) > 1 and not array.is_text]
    if name is None and not tables:
        raise FileError(_SHAPE)
    return arrays[name or only(arrays, tables, f"--readout {path}:")].read()


def _from_mapping(counts: object, options: ReadOptions) -> Counts:
    if not isinstance(counts, Mapping):
        raise FileError(_SHAPE)
    options = options.completed_by({key: str(counts[key]).lower() for key in DECLARATIONS if key in counts})
    records = []
    for prepared, outcomes in counts.items():
        if prepared in DECLARATIONS:
            continue
        if not isinstance(outcomes, Mapping):
            raise FileError(f"entry {prepared!r:.40} does not map outcomes to counts; {_SHAPE}")
        for outcome, count in outcomes.items():
            if isinstance(count, int) and count.bit_length() > 64:
                raise FileError(f"entry {prepared!r:.40} has a count beyond any plausible size")
            records.append((prepared, outcome, require_number("each count", count, low=0, high=1e30)))
    return Counts(records, options)


def read_calibration(calibration: Any, options: ReadOptions) -> Counts | Array:
    """A list of matrices has NaN for a qubit that was not calibrated, as mthree's files have null."""
    if not isinstance(calibration, str | os.PathLike):
        return _from_mapping(calibration, options)
    path, name = split_source(calibration)
    sources = opened(path := path or Path(calibration), None, options.decimal)
    document = sources[0].tree if sources[0].container in ("json", "yaml") else None
    if isinstance(document, dict):
        if name is None and any(
            isinstance(value, dict) and not key.strip("0123456789 ") for key, value in document.items()
        ):
            return _from_mapping(document, options)
        document = document.get(name or "cals")
    if isinstance(document, list) and None in document:
        with suppress(ValueError, TypeError):
            return np.array([np.full((2, 2), np.nan) if each is None else each for each in document], float)
    if name is not None or (found := _table(sources, CALIBRATION_COUNTS, options)) is None:
        return _only_array(path, name, sources[0])
    table, options = found
    prepared, outcome = table.column("calibration"), table.column("outcome")
    # Both columns are spelt in one way, in which the state of all ones shows how many bits there are.
    are_bits = not options.leaked and (options.levels or 2) == 2
    texts = outcome_strings(
        [*prepared.parse(str), *outcome.parse(str)], pad=options.bits is None, are_bits=are_bits
    )
    labels = (
        np.array(texts)[prepared.codes].tolist(),
        np.array(texts[len(prepared.texts) :])[outcome.codes].tolist(),
    )
    return Counts(list(zip(*labels, table.counts(), strict=True)), options)


def calibration_shots(options: ReadOptions) -> Callable[[int], Table]:
    """For analogue shots: a function that reads the option `readout`, for so many qubits."""
    path, name = (
        split_source(options.readout) if isinstance(options.readout, str | os.PathLike) else (None, None)
    )
    plain = ReadOptions(decimal=options.decimal)

    def read(qubits: int) -> Table:
        if path is None:
            raise OptionError(
                "for analogue shots, --readout takes a file of calibration shots, and there is none called "
                f"{options.readout!s:.80}"
            )
        with concerning(f"the calibration {path}"):
            sources = opened(path, None, options.decimal)
            if name is None and (found := _table(sources, CALIBRATION_SHOTS, plain)):
                return found[0]
            array = _only_array(path, name, sources[0])
            qubits = array.shape[2] if options.readout_qubits is not None and array.ndim > 2 else qubits
            axes = signal_axes(array.shape, array.dtype.kind == "c", qubits)
            if len(array) not in (2, 2**qubits) or "shot" not in axes or array.shape[1] < FEWEST_SHOTS:
                raise FileError(
                    "expected the columns prepared,I,Q, or a row of shots for 0 and one for 1; got shape "
                    f"{array.shape}"
                )
            labels = ["0", "1"] if len(array) == 2 else [f"{row:0{qubits}b}" for row in range(len(array))]
            description = Description(
                {"signal": "[:]", "axes": ["calibration", *axes[1:]], "calibration": {"labels": labels}}
            )
            return arranged(
                Source("npy", stored={"": StoredArray.in_memory(array)}), description, plain, {}
            ).table

    return read
