"""Photon counts behind polarisers or wave plates, with the columns that correct them."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.data import Data
from rhoscope.data.count_dicts import check_bits
from rhoscope.io.builder.frequencies import NUMBERS, recorded_data, recorded_role
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.photons.runs import Run, as_data
from rhoscope.io.builder.qubits.settings import for_field
from rhoscope.io.builder.table import Allowed, Table
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.fields import some
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.analysers import MAX_PHOTONS, orthogonal
from rhoscope.measurements.wave_plates import PLATE_ORDERS, WavePlates, transmitted_kets
from rhoscope.states import qubits_ket
from rhoscope.states.qubits import basis_bits

_LETTERS = "HVDARL01+-"
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1}
_SECONDS = {f"{prefix}s": factor for prefix, factor in _PREFIXES.items()} | {"sec": 1, "min": 60}
_TIME_UNIT = re.compile(rf"[\s_(\[/]({'|'.join(_SECONDS)})[)\]]?$")


def port_bits(text: str) -> str:
    """Ports written as t and r, as bits."""
    return text.lower().replace("t", "0").replace("r", "1")


def has_projectors(table: Table, options: ReadOptions) -> bool:
    """Beside outcomes, only polarisations are projectors."""
    if options.site_bases is not None or options.response is not None or "calibration" in table:
        return False
    return "outcome" not in table or bool(
        re.fullmatch("[HVDARL]+", bare_label(table.labels("setting").texts[0]))
    )


def _by_row(table: Table, values: Array) -> Array:
    return np.broadcast_to(values[0, :, 0], (table.shape[1], values.shape[3]))


def _ports(table: Table, photons: int, bits: Sequence[int] | None) -> Array:
    """Each entry's ports as a number. `bits` gives the place of each photon's."""
    if table.fields["outcome"].is_index:
        ports = table.numbers("outcome").astype(int)
    else:
        column = table.column("outcome")
        if len((labels := column.labels("01TR"))[0]) != photons:
            raise column.error(
                0, f"the outcome {labels[0]!r} must name one port for each of {photons} photons"
            )
        ports = np.array([int(port_bits(label), 2) for label in labels])[column.codes]
    if (order := check_bits(bits, photons)) is None:
        return ports
    if max(order) >= photons:
        raise OptionError(f"there is no bit {max(order)}: the outcomes have {photons}, counted from 0")
    return (ports[:, None] >> (photons - 1 - np.array(order)) & 1) @ 2 ** np.arange(photons)[::-1]


def _with_counts(
    table: Table, kets: Array, notes: list[str], bits: Sequence[int] | None
) -> tuple[Run, Array]:
    """The run, and the order of a row's entries. Two detectors a photon have an entry for each outcome."""
    role, photons, entries = recorded_role(table) or "", kets.shape[1], table.shape[2]
    counts = table.counts(role) if role == "counts" else table.numbers(role, "non-negative")
    if "outcome" not in table:
        return Run(kets=kets, counts=counts, notes=tuple(notes)), np.zeros(1, int)
    ports = _ports(table, photons, bits)
    place = "the first photon's bit is leftmost" if bits is None else f"the photons' bits are {some(bits)}"
    notes = [*notes, f"bit 0 is the transmitted port, and {place}"]
    if entries > 1:
        if sorted(ports[:entries]) != list(range(2**photons)):
            raise FileError(
                f"two detectors a photon need a column for each of {2**photons} outcomes, and there are "
                f"{entries}"
            )
        order = np.argsort(ports[:entries])
        return Run(kets=kets, counts=counts.reshape(-1, entries)[:, order], notes=tuple(notes)), order
    setting = np.unique(kets.reshape(len(kets), -1), axis=0, return_inverse=True)[1].ravel()
    listed = np.bincount(np.unique(setting * 2**photons + ports) >> photons)
    if (short := listed[setting] < len(np.unique(ports))).any():
        raise FileError(
            f"{table.place(int(short.argmax()))}: this setting lacks an outcome that others have, which may "
            "be zero or unmeasured; write down the zeros that you saw"
        )
    kets = np.where(basis_bits(photons)[ports][..., None], orthogonal(kets), kets)
    return Run(kets=kets, counts=counts, outcomes=ports, notes=tuple(notes)), np.zeros(1, int)


def _in_seconds(table: Table, role: str, default: str) -> float:
    unit = _TIME_UNIT.search(table.fields[role].heading.lower()) if role in table else None
    return _SECONDS[unit[1] if unit else default]


def _data(
    table: Table, kets: Array, labels: list[str] | None, notes: list[str], options: ReadOptions
) -> Data:
    run, order = _with_counts(table, kets, notes, options.bits)
    photons, all_outcomes = kets.shape[1], run.counts.ndim == 2

    def each_count(role: str, allow: Allowed, unit: float = 1) -> Array | None:
        values = unit * table.numbers(role, allow).reshape(len(kets), -1)[:, order] if role in table else None
        return values if values is None or all_outcomes else values[:, 0]

    def each_row(role: str, unit: float = 1) -> Array | None:
        return unit * _by_row(table, table.array(role, "positive"))[:, 0] if role in table else None

    accidentals = each_count("accidentals", "non-negative")
    window = each_count("window", "non-negative", _in_seconds(table, "window", "ns") / _SECONDS["ns"])
    singles, notes = None, list(run.notes)
    if "singles" in table and accidentals is None and (options.window or window is not None):
        singles = _by_row(table, table.array("singles", "non-negative"))
        if singles.shape[1] != photons * (1 + all_outcomes):
            raise FileError(
                f"accidentals need the singles of all {photons * (1 + all_outcomes)} detectors, and the "
                f"table has {singles.shape[1]}"
            )
        singles = singles.reshape(-1, photons, 2) if all_outcomes else singles
    elif "singles" in table and accidentals is None and options.window is None:
        notes.append("accidentals are not modelled; --window NS would derive them from the singles")
    elif window is not None and accidentals is None:
        notes.append("accidentals are not modelled, as the table has a window but no singles")
    run = replace(
        run,
        labels=None if "outcome" in table else labels,
        times=each_row("time", 1 if singles is None else _in_seconds(table, "time", "s")),
        intensities=each_row("intensity"),
        efficiency=each_count("efficiency", "positive"),
        accidentals=accidentals,
        singles=singles,
        window=window,
        notes=tuple(notes),
    )
    data, sigma = as_data(run, options), each_count("sigma", "non-negative")
    return recorded_data(
        data.measurement, data.observed, recorded_role(table), options, data.notes, sigma, data.background
    )


def _read_projectors(table: Table, options: ReadOptions) -> Data:
    """A repeated projector stays a row of its own, since each row had its own exposure."""
    hint = " (Pauli settings need an outcome, and numbered ones --measurement, such as mub)"
    spelt, codes = table.labels("setting").labels(_LETTERS + "PM", hint=hint), table.row_labels("setting")[1]
    written = [label.translate(str.maketrans("PM", "DA")) for label in spelt]
    distinct = [for_field(options, table.fields["setting"]).in_our_order(label) for label in written]
    ket_of = {letter: qubits_ket(letter, bool(options.flip_rl)) for letter in _LETTERS}
    kets = np.array([[ket_of[letter] for letter in label] for label in distinct])
    notes = [] if table.fields["setting"].is_listed else options.order_notes(len(distinct[0]))
    notes += ["P is D and M is A"] if written != spelt else []
    if any("R" in label or "L" in label for label in distinct):
        notes.append(f"R = (H {'-' if options.flip_rl else '+'} iV)/sqrt(2)")
    return _data(table, kets[codes], [distinct[code] for code in codes], notes, options)


def _angles(table: Table, options: ReadOptions) -> tuple[Array, str]:
    """Radians of shape (2, K, n), quarter-wave plates first, and the file's unit."""
    roles = ["qwp", "hwp" if "hwp" in table else "polariser"]
    quarter, second = (_by_row(table, table.array(role)) for role in roles)
    if quarter.shape != second.shape or quarter.shape[1] > MAX_PHOTONS:
        raise FileError(
            f"each of up to {MAX_PHOTONS} photons needs two angles, and there are {quarter.shape[1]} "
            f"{roles[0]} and {second.shape[1]} {roles[1]}"
        )
    angles, degrees = np.array([quarter, second]), options.degrees
    if degrees is None:
        units = (re.search("deg|°|rad", table.fields[role].heading.lower()) for role in roles)
        if len(stated := {unit[0] != "rad" for unit in units if unit}) > 1:
            raise FileError("the plates' headings mix degrees and radians")
        if not stated and angles.any() and np.abs(angles).max() < 6.3:
            raise FileError(
                "no angle is beyond 2 pi, so they may be radians; give --radians or --degrees",
                option="--radians",
            )
        degrees = stated.pop() if stated else True
    return angles * (math.pi / 180 if degrees else 1), "degrees" if degrees else "radians"


def _read_plates(table: Table, options: ReadOptions) -> Data:
    if options.bit_order == "qiskit":
        raise OptionError("--bit-order does not apply to wave plates, whose names order the photons")
    (angles, unit), order = _angles(table, options), options.plate_order or PLATE_ORDERS[0]
    path = f"light meets the {order.upper().replace('-', ', the ')}, then a splitter that transmits H"
    if "hwp" not in table:
        options.refuse("a polariser, which comes last", "plate_order")
        # A polariser at an angle passes what a half-wave plate at half that angle turns into H.
        angles[1] /= 2
        path = "light meets the QWP, then a polariser that transmits H at 0"
    notes = [path, f"fast axes in {unit} from H; a QWP at 0 is diag(1, {'-i' if options.flip_rl else 'i'})"]
    notes += (
        [f"the first qubit is the photon of {table.fields['qwp'].name!r}"]
        if angles.shape[2] > 1 and table.fields["qwp"].name != "qwp"
        else []
    )
    data = _data(
        table, transmitted_kets(angles[0], angles[1], order, bool(options.flip_rl)), None, notes, options
    )
    if "hwp" in table:
        data.measurement.wave_plates = WavePlates(angles[0], angles[1], order, bool(options.flip_rl))
    return data


_CORRECTIONS = ("outcome", "time", "intensity", "efficiency", "window", "singles", "accidentals", "sigma")
_TAKES = ("bit_order", "bits", "flip_rl", "shots", "window", "crosstalk", "detector_efficiency")
PROJECTORS = Kind("counts of projectors", (NUMBERS, "setting"), _CORRECTIONS, _TAKES, _read_projectors)
PLATES = Kind(
    "counts behind wave plates",
    (NUMBERS, "qwp", "hwp|polariser"),
    _CORRECTIONS,
    (*_TAKES, "degrees", "plate_order"),
    _read_plates,
    refuses=("bits",),
)
