"""Analogue shots: IQ points or photon counts, which a boundary for each qubit turns into bits."""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.io.builder.measured import Account
from rhoscope.io.builder.qubits import boundaries
from rhoscope.io.builder.qubits.cloud_checks import cloud_notes
from rhoscope.io.builder.qubits.settings import CALIBRATION_LABEL, for_field
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.fields import distinct_codes, some
from rhoscope.io.options import ReadOptions

FEWEST_SHOTS = 10


def prepared_bits(calibration: Table, widths: Sequence[int], options: ReadOptions, levels: int = 2) -> Array:
    """Each entry's prepared levels, so many as one of `widths`. A single one stands for all the sites."""
    column, order = calibration.column("calibration"), for_field(options, calibration.fields["calibration"])
    labels = [
        bare_label(text).translate(str.maketrans("GEF", "012"))
        if len(text) < 4 or "al" not in text.lower()
        else bare_label(text)
        for text in column.texts
    ]
    labels = [match[1] if (match := CALIBRATION_LABEL.fullmatch(label)) else label for label in labels]
    width = max(widths) if max(map(len, labels)) == max(widths) else widths[0]
    for code, label in enumerate(labels):
        if label.strip("0123456789"[:levels]) or len(label) not in (1, width):
            raise column.error(
                code,
                f"calibration {column.texts[code]!r:.40} must give the prepared bit of each of {width} "
                "qubits",
            )
    digits = [list(map(int, order.in_our_order(label * (width // len(label))))) for label in labels]
    return np.array(digits, np.uint8)[column.codes]


def chosen_qubits(
    calibrated: Sequence[int],
    qubits: int,
    options: ReadOptions,
    read_bits: Sequence[tuple[list[int], int]] = (),
) -> list[int]:
    """Which of the calibration's qubits the data has. A bit that selects leaves the calibration too."""
    if options.readout_qubits is not None:
        chosen = list(options.readout_qubits)
        if len(chosen) != qubits or len(set(chosen) & set(calibrated)) != qubits:
            raise OptionError(
                f"--readout-qubits must list {qubits} different qubits of those calibrated, which are "
                f"{some(calibrated, 12)}"
            )
        return chosen
    if len(calibrated) == qubits:
        return list(calibrated)
    for positions, width in read_bits[:1]:
        if width == len(calibrated):
            return [calibrated[position] for position in positions]
    if len(calibrated) < qubits:
        raise FileError(f"the calibration has {len(calibrated)} qubits, and the data {qubits}")
    raise FileError(
        f"the calibration has {len(calibrated)} qubits, and the data {qubits}; say which they are, counted "
        "from 0 and in the data's order, with --readout-qubits",
        code="ambiguous-readout",
        option="--readout-qubits I,J",
    )


def tallied(prepared: Array, seen: Array, counts: Array) -> list[tuple[str, str, float]]:
    """Rows of bits as (prepared, outcome, count) records."""
    first, places = distinct_codes(np.hstack([prepared, seen]))
    inputs, outputs = (
        [(row + ord("0")).tobytes().decode() for row in bits[first].astype(np.uint8)]
        for bits in (prepared, seen)
    )
    return list(zip(inputs, outputs, np.bincount(places, counts).tolist(), strict=True))


def signals_of(table: Table) -> Array:
    return table.spread(table.array("signal")).astype(complex, copy=False)


def assigned(table: Table, calibration: Table | None, options: ReadOptions) -> tuple[Array, Account]:
    """The bits of the signals. The account has how the same boundaries assign the calibration's shots.

    Here the option `readout` is a function that gives a file's calibration for so many qubits.
    """
    signals = signals_of(table)
    qubits = signals.shape[1]
    thresholds = boundaries.stated(options.boundary, qubits)
    if calibration is not None:
        options.refuse("a file that has its own calibration shots", "readout")
    elif options.readout is not None:
        calibration = options.readout(qubits)
    elif thresholds is None:
        raise FileError(
            "the shots are analogue; give calibration shots of 0 and 1 with --readout, or as the settings "
            "cal0 and cal1; or state bit 0's side of a threshold, as in --boundary above:40",
            code="unknown-boundary",
            option="--boundary SIDE:X",
        )
    prepared, known = np.zeros((0, qubits), np.uint8), signals[:0]
    if calibration is not None:
        known = signals_of(calibration)
        chosen = chosen_qubits(range(known.shape[1]), qubits, options)
        known, prepared = (
            known[:, chosen],
            prepared_bits(calibration, [known.shape[1]], options, 3)[:, chosen],
        )
        # Shots of the third level cannot help to tell 0 from 1.
        known, prepared = (each[(prepared < 2).all(axis=1)] for each in (known, prepared))
    # A boundary looks better than it is on the shots that chose it, so every other shot is held out.
    held_out = np.ones(len(known), bool)
    if thresholds is None:
        held_out[np.lexsort(prepared.T[::-1])[::2]] = False
    found, clouds = [], []
    for qubit in range(qubits):
        zeros, ones = (known[prepared[:, qubit] == bit, qubit] for bit in (0, 1))
        if calibration is not None and min(len(zeros), len(ones)) < FEWEST_SHOTS:
            raise FileError(
                f"the calibration has {len(zeros)} shots of 0 and {len(ones)} of 1 on qubit {qubit}, and "
                f"needs at least {FEWEST_SHOTS} shots of each"
            )
        if thresholds is None:
            line = boundaries.best_line(
                *(known[~held_out & (prepared[:, qubit] == bit), qubit] for bit in (0, 1))
            )
        else:
            line = boundaries.at_threshold(
                *thresholds[qubit], *((zeros, ones) if len(known) else (None, None))
            )
        found.append(line)
        clouds.append((qubit, boundaries.Cloud(signals[:, qubit], zeros, ones, line.direction, line.level)))

    def bits(points: Array) -> Array:
        return np.column_stack([boundary.bits(points[:, qubit]) for qubit, boundary in enumerate(found)])

    account = Account(
        (f"analogue shots, and bit 0 is {'; '.join(map(str, found)):.200}",), clouds=tuple(clouds)
    )
    if calibration is None:
        note = "errors of assignment are not modelled; --readout would give them from calibration shots"
        return bits(signals), account + Account((note,))
    how = (
        "chosen on half of the calibration shots, and judged on the others"
        if thresholds is None
        else "judged on the calibration shots"
    )
    records = tallied(prepared[held_out], bits(known[held_out]), np.ones(held_out.sum()))
    notes = (f"the boundary is {how}", *cloud_notes(dict(clouds)))
    return bits(signals), account + Account(notes, calibrations=(records,))
