"""The option `readout`: counts by prepared state or a confusion matrix, as a model of the data's qubits."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.core.findings import Assumption
from rhoscope.core.text import counted
from rhoscope.data import Data
from rhoscope.data.readout import JOINT_NOTE, ReadoutModel, readout_model, readout_note, tally_readout
from rhoscope.data.shots import Shots
from rhoscope.data.thermal import THERMAL_STATED, warmed
from rhoscope.data.with_readout import qubits_beside_modes, with_readout_model
from rhoscope.io.builder.measured import Account
from rhoscope.io.builder.qubits.analogue import chosen_qubits
from rhoscope.io.containers.fields import some
from rhoscope.io.options import ReadOptions
from rhoscope.io.steps.calibration_files import Counts, read_calibration
from rhoscope.io.steps.gate_set_calibration import SetCalibration, set_calibration
from rhoscope.measurements import Bases, Pauli
from rhoscope.measurements.processes import Process, of_outputs
from rhoscope.measurements.readout import can_be_misread, sites_of
from rhoscope.states.space import Space, basis_labels

Calibration: TypeAlias = str | os.PathLike[str] | Mapping[str, Mapping[str, float]]

# Loose enough for probabilities printed to three decimals.
_ROUNDING = 5e-3


def _in_words(calibration: object) -> str:
    return f"the calibration {calibration}" if isinstance(calibration, str | os.PathLike) else ""


def readout_matrices(
    calibration: Calibration, *, bit_order: str | None = None, bits: Sequence[int] | None = None
) -> Array:
    """One matrix a[measured, prepared] a qubit, of shape (n, 2, 2), from calibration counts.

    Args:
        calibration: Counts by prepared state, `{"00": {"00": 980, "01": 20}, "11": {...}}`, or a file
            with them as JSON or as a table `prepared,outcome,counts`.
        bit_order: "qiskit" if the first qubit is the rightmost bit.
        bits: For outcomes with extra bits, the position of each qubit's bit.
    """
    with concerning(_in_words(calibration)):
        if not isinstance(
            found := read_calibration(calibration, ReadOptions(bit_order=bit_order, bits=bits)), Counts
        ):
            raise FileError("it holds a matrix and no counts by prepared state; give it to load as readout")
        return tally_readout(found.records, found.options.bit_order or "rhoscope", bits)


def _oriented(matrices: Array, rows: str | None) -> tuple[Array, str]:
    """Matrices as [measured, prepared]. Equal totals for the prepared states usually tell the way."""
    if rows is None:
        sums = {"measured": matrices.sum(axis=-2), "prepared": matrices.sum(axis=-1)}
        slack = _ROUNDING * matrices.sum() / sums["measured"].size if (matrices % 1).any() else 0
        spread = {way: np.ptp(totals, axis=-1).max() for way, totals in sums.items()}
        # Sums that are equal to the last digit outweigh those that are equal only roughly.
        ways = [way for way in sums if spread[way] <= min(slack, 1e-9)] or [
            way for way in sums if spread[way] <= slack
        ]
        if ways and np.allclose(matrices, matrices.mT, 0, 1e-9):
            return matrices, "the readout matrix is the same either way round"
        rows = ways[0] if len(ways) == 1 else None
    if rows is None:
        raise FileError(
            "the matrix's sums do not tell whether a row is a prepared state or a measured one; give "
            "--readout-rows prepared or measured",
            code="ambiguous-readout",
            option="--readout-rows WHICH",
        )
    return (
        matrices if rows == "measured" else matrices.mT,
        f"each row of the readout matrix is a {rows} state",
    )


def _require_square(matrices: Array, levels: int) -> None:
    side = matrices.shape[-1] if matrices.ndim in (2, 3) else 0
    sites = 1 if matrices.ndim == 3 else sites_of(max(side, levels), levels)
    if matrices.shape[-2:] != (levels**sites,) * 2:
        raise FileError(
            f"a confusion matrix has {levels}^n rows and columns, or there is a {levels} × {levels} one for "
            "each "
            f"site, and this has shape {matrices.shape}"
        )


def _without_leaked(matrices: Array, levels: int, stored: int) -> Array:
    """The part of matrices on `stored` levels a site that concerns the lowest `levels`."""
    sites = sites_of(matrices.shape[-1], stored)
    kept = np.flatnonzero((np.indices([stored] * sites) < levels).all(axis=0))
    return matrices[..., kept[:, None], kept]


def _subset_notes(chosen: list[int], count: int) -> list[str]:
    return (
        [f"the qubits are the calibration's {some(chosen, 12)} of {count}"]
        if chosen != list(range(count))
        else []
    )


def _from_matrix(
    stored: Array, space: Space, joint: bool, options: ReadOptions, account: Account
) -> ReadoutModel:
    matrices, notes = frozen_array("readout", stored, float, allow_nan=True), []
    qubits, levels = len(space.dims), space.dims[0]
    with_leaked = max([levels, *np.add(options.leaked_levels, 1)])
    has_leaked = with_leaked > levels and matrices.ndim > 1 and matrices.shape[-1] % with_leaked == 0
    _require_square(matrices, with_leaked if has_leaked else levels)
    if matrices.ndim == 3:
        chosen = chosen_qubits(
            np.flatnonzero(~np.isnan(matrices).all(axis=(1, 2))).tolist(), qubits, options, account.read_bits
        )
        matrices, notes = matrices[chosen], _subset_notes(chosen, len(matrices))
    matrices, note = _oriented(frozen_array("readout", matrices, float), options.readout_rows)
    if matrices.min() < 0 or not (totals := matrices.sum(axis=-2)).all():
        raise FileError("a confusion matrix has no negative entry, and counts for each prepared state")
    are_counts = totals.min() > 1 and not (matrices % 1).any()
    if (
        not are_counts
        and np.abs(totals - (100 if totals.min() > 50 else 1)).max() > 4 * _ROUNDING * totals.max()
    ):
        raise FileError(
            f"the probabilities of a prepared state add up to {totals.flat[np.abs(totals - 1).argmax()]:.4g}"
        )
    if has_leaked:
        totals = (matrices := _without_leaked(matrices, levels, with_leaked)).sum(axis=-2)
    if (count := sites_of(matrices.shape[-1], levels)) == 1:
        each = (matrices / totals[..., None, :]).reshape(-1, levels, levels)
        shots = None if not are_counts else totals if matrices.ndim == 3 else totals.min()
        return ReadoutModel(
            each if matrices.ndim == 3 else each[0], shots, [readout_note(each), note, *notes]
        )
    chosen = chosen_qubits(range(count), qubits, options, account.read_bits)
    notes = [note, *_subset_notes(chosen, count)]
    if are_counts:
        labels = basis_labels([levels] * count)
        records = [(labels[j], labels[i], seen) for (i, j), seen in np.ndenumerate(matrices) if seen]
        model = readout_model(
            records, options.bit_order or "rhoscope", qubits=chosen, joint=joint, levels=levels
        )
        return model._replace(notes=[*model.notes, *notes])
    if not joint:
        raise OptionError("these data can take only a matrix for each qubit, and the file has a joint one")
    by_qubit = (matrices / totals).reshape([levels] * 2 * count)
    places = [*chosen, *(qubit for qubit in range(count) if qubit not in chosen)]
    places = [count - 1 - place for place in places] if options.bit_order == "qiskit" else places
    by_part = by_qubit.transpose([*places, *(count + place for place in places)])
    by_part = by_part.reshape([levels**qubits, levels ** (count - qubits)] * 2)
    return ReadoutModel(by_part.sum(axis=1).mean(axis=-1), None, [JOINT_NOTE, *notes])


def _false_leakage_notes(records: Sequence[Any], leaked: set[str]) -> list[str]:
    """How much of a measured leakage the readout itself may cause."""
    unleaked = [(str(seen), count) for prepared, seen, count in records if leaked.isdisjoint(str(prepared))]
    if not (misread := sum(count for seen, count in unleaked if not leaked.isdisjoint(seen))):
        return []
    share = misread / sum(count for _, count in unleaked)
    return [f"in the calibration, {share:.2%} of the shots prepared in 0 and 1 show a leaked level"]


def _model(space: Space, joint: bool, options: ReadOptions, account: Account) -> ReadoutModel:
    source, qubits, levels = options.readout, len(space.dims), space.dims[0]
    if not isinstance(source, str | os.PathLike) and not (
        isinstance(source, Mapping) and all(isinstance(key, str) for key in source)
    ):
        shape = source.shape if isinstance(source, np.ndarray) else ()
        if (
            options.readout_qubits is not None
            or shape[:1] > ((qubits,) if len(shape) == 3 else (space.dim,))
            or (shape and options.leaked)
        ):
            return _from_matrix(
                source,
                space,
                joint,
                replace(options, readout_rows=options.readout_rows or "measured"),
                account,
            )
        return ReadoutModel(
            frozen_array("readout", source, float).mT if options.readout_rows == "prepared" else source,
            None,
            [],
        )
    bits = options.bits if options.readout_qubits is None else None
    found = read_calibration(
        source,
        ReadOptions(
            bit_order=options.bit_order,
            bits=bits,
            decimal=options.decimal,
            leaked=options.leaked,
            levels=levels,
        ),
    )
    if not isinstance(found, Counts):
        return _from_matrix(found, space, joint, options, account)
    options.refuse("counts by prepared state", "readout_rows")
    count = len(bits or str(found.records[0][0]).replace(" ", "")) if found.records else qubits
    chosen = chosen_qubits(range(count), qubits, options, account.read_bits if bits is None else ())
    leaked = set(map(str, options.leaked_levels))
    records = [record for record in found.records if leaked.isdisjoint(f"{record[0]}{record[1]}")]
    order = found.options.bit_order or "rhoscope"
    model = readout_model(records, order, bits, qubits=chosen, joint=joint, levels=levels)
    said = [f"in the calibration, the {note}" for note in found.options.order_notes(count)]
    said += _false_leakage_notes(found.records, leaked)
    return model._replace(notes=[*model.notes, *said, *_subset_notes(chosen, count)])


def _with_gate_set(
    data: Data | Shots, found: SetCalibration, options: ReadOptions, account: Account
) -> Data | Shots:
    space = data.space if isinstance(data, Shots) else of_outputs(data.measurement).space
    qubits, count = len(space.dims), len(found.populations).bit_length() - 1
    options.refuse("a gate set", "readout_rows")
    if not space.is_qubits or qubits > count:
        raise OptionError(f"it is a gate set on {counted(count, 'qubit')}, and the data is of {space}")
    # A stated thermal population is taken out of the calibration later, so it must be in it now.
    found = found.purest() if options.thermal is None else found.absorbed()
    own = replace(options, readout_rows="measured", bit_order=None, leaked=None)
    model = _from_matrix(found.confusion, space, isinstance(data, Data), own, account)
    notes = [
        model.notes[0],
        "they are those of a gate set, whose preparation is taken as pure as it allows",
        *model.notes[2:],
    ]
    data = with_readout_model(data, ReadoutModel(model.readout, found.shots, notes))
    if (
        isinstance(data, Shots)
        or not isinstance(process := data.measurement, Process)
        or options.thermal is not None
    ):
        return data
    if process.inputs != process.outputs:
        raise OptionError(
            "a gate set calibrates only a process whose input has the same qubits as its output"
        )
    chosen = chosen_qubits(range(count), qubits, own, account.read_bits)
    populations = np.einsum(found.populations.reshape([2] * count), range(count), chosen).ravel()
    stated = Assumption(THERMAL_STATED, "The inputs are as impure as the gate set's initial state.")
    prepared = warmed(process.preparations.states, populations)
    return data.replace(measurement=process.replace(prepared=prepared), notes=[*data.notes, stated])


def with_readout(data: Data | Shots, options: ReadOptions, account: Account) -> Data | Shots:
    """The data with errors of readout in its measurement: the option's, or its own calibration's."""
    measured: Any = data if isinstance(data, Shots) else of_outputs(data.measurement)
    beside_modes = None if isinstance(data, Shots) else qubits_beside_modes(measured)
    measured = beside_modes or measured
    has_own = measured.readout is not None if isinstance(data, Shots) else measured.models_readout
    if has_own or (account.calibrations and options.readout is not None and "readout" not in account.taken):
        raise OptionError("--readout does not apply: the file has its own readout matrices")
    if not (beside_modes or isinstance(measured, Shots)) and not (
        isinstance(measured, Pauli | Bases) and can_be_misread(measured)
    ):
        raise OptionError(
            f"--readout applies to Pauli settings and other bases of like sites, not to {measured.describe()}"
        )
    joint = not (beside_modes or isinstance(data, Shots))
    if not account.calibrations:
        with concerning(_in_words(options.readout)):
            if (gate_set := set_calibration(options.readout)) is not None:
                return _with_gate_set(data, gate_set, options, account)
            return with_readout_model(data, _model(measured.space, joint, options, account))
    # Files that repeat one calibration count it once.
    distinct = dict.fromkeys(map(tuple, account.calibrations))
    if len(distinct) > 1 and account.clouds:
        raise FileError(
            "the files have different calibration shots; give one set with --readout", code="cannot-join"
        )
    return with_readout_model(
        data,
        readout_model(
            [record for records in distinct for record in records], joint=joint, levels=measured.space.dims[0]
        ),
    )
