"""What was done to each site before its readout: a Pauli setting, a pulse, an angle, or a unitary."""

import re
from dataclasses import dataclass, replace

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.core.errors import FileError
from rhoscope.data.shot_arrays import MOST_QUBITS
from rhoscope.io.builder.angles import in_radians
from rhoscope.io.builder.qubits.outcomes import as_digits
from rhoscope.io.builder.qubits.stated_measurement import stated_measurement
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.columns import Column, bare_label
from rhoscope.io.containers.fields import Field, distinct_codes
from rhoscope.io.containers.limits import require_array_size, require_qubits
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Bases, pauli
from rhoscope.measurements.pulses import pulse_unitary
from rhoscope.states.qubits import PAULI_ROTATIONS

SETTING = "setting|pulses|equator|unitaries"
PAULI_LABEL = "[XYZ]+"
_ALONG_Z = re.compile(r"\s*Z+\s*", re.IGNORECASE)
CALIBRATION_LABEL = re.compile("CAL(?:IBRATION)?([012]+)")


@dataclass(frozen=True)
class Settings:
    """Row r of a table has the setting `listed[codes[r]]`. The first qubit comes first.

    Attributes:
        listed: Of shape (S, n), with 0, 1, 2 for X, Y, Z; or rotations before the readout, (S, n, d, d).
        names: For rotations, what the lab calls each setting, if it does.
    """

    listed: Array
    codes: Array
    names: list[str] | None = None
    notes: tuple[str, ...] = ()

    @property
    def levels(self) -> int:
        return self.listed.shape[-1] if self.listed.ndim == 4 else 2

    def name(self, code: int) -> str:
        if self.listed.ndim == 2:
            return "".join("XYZ"[digit] for digit in self.listed[code])
        return self.names[code] if self.names else f"setting {code + 1}"

    def rotations(self) -> Array:
        if self.listed.ndim == 4:
            return self.listed
        return PAULI_ROTATIONS[self.listed]


def for_field(options: ReadOptions, field: Field) -> ReadOptions:
    """A list of columns has the first qubit first, whichever way strings are written."""
    return replace(options, bit_order=None) if field.is_listed else options


def _rows(table: Table, values: Array) -> Array:
    return np.broadcast_to(values[0, :, 0], (table.shape[1], values.shape[3]))


def _pauli(table: Table) -> Settings:
    field = table.fields["setting"]
    if field.pool == list("XYZ") and field.values.shape[3] > 1:
        require_qubits(field.values.shape[3], MOST_QUBITS)
        return Settings(_rows(table, field.values), np.arange(table.shape[1], dtype=np.int32))
    column = table.labels("setting")
    if all(
        text[-1:].isdigit() and not re.fullmatch(PAULI_LABEL, bare_label(text)) for text in column.texts[:10]
    ):
        cause = (
            f"setting {column.texts[0][:40]!r} is no Pauli setting; say what was measured with --measurement"
        )
        raise column.error(0, cause, "unknown-measurement", "--measurement FILE")
    listed = as_digits(column.labels("XYZ", longest=MOST_QUBITS), "X")
    return Settings(listed, _rows(table, column.codes)[:, 0])


def _by_site(table: Table, role: str, separators: str) -> tuple[Column, Array]:
    """Labels of single sites, and each row's as codes. One text may list those of all sites."""
    column = table.by_site(role)
    if column.codes.shape[3] > 1:
        return column, _rows(table, column.codes)
    parts = [
        [
            part.strip(" '\"")
            for part in re.split(separators, text.strip("[]") if "(" in text[1:] else text.strip("[]()"))
            if part or not text
        ]
        for text in column.texts
    ]
    if len(widths := {len(each) for each in parts}) > 1:
        raise FileError(f"{role} is for {min(widths)} sites in some rows, and for {max(widths)} in others")
    width = widths.pop()
    codes = column.codes * width + np.arange(width)
    sites = Column(role, [part for each in parts for part in each], codes, table.place_in(codes.shape))
    return sites, _rows(table, codes)


def _of_sites(column: Column, codes: Array, rotations: Array, note: str) -> Settings:
    """From a rotation for each text. If each measures +X, +Y or +Z of a qubit, the settings are Pauli's."""
    first, places = distinct_codes(codes)
    if rotations.shape[-1] == 2:
        measured = np.einsum("ki,kj->kij", rotations[:, 0].conj(), rotations[:, 0])
        overlaps = pauli(["X", "Y", "Z"]).forward(measured)[..., 0]
        if (overlaps.max(axis=1) > 1 - 1e-12).all():
            return Settings(overlaps.argmax(axis=1).astype(np.uint8)[codes[first]], places, None, (note,))
    require_array_size((*codes[first].shape, *rotations.shape[1:]), 16, "the rotations")
    names = ["_".join(column.texts[code] or "I" for code in row) for row in codes[first].tolist()]
    return Settings(rotations[codes[first]], places, names, (note,))


def pulse_rotations(table: Table, role: str, levels: int | None) -> tuple[Column, Array, Array]:
    """The pulses of single sites, each row's as codes, and their unitaries. An empty one does nothing."""
    column, codes = _by_site(table, role, r"[,;|_]")
    return (
        column,
        codes,
        np.array(column.parse(lambda text: pulse_unitary(text or "I", levels or 2), allow_empty=True)),
    )


def _site_bases(table: Table, options: ReadOptions) -> Settings:
    levels = options.levels or 2
    measurement, notes = stated_measurement(options.site_bases, (levels + 1, levels))
    if not isinstance(measurement, Bases):
        raise FileError(f"site_bases must be the bases of one site, and holds {measurement.describe()}")
    column, codes = _by_site(
        table, "setting", r"[,;|_\s]+|(?<=\d)(?=\d)" if measurement.shape[0] <= 10 else r"[,;|_\s]+"
    )

    def rotation(text: str) -> Array:
        if not text.isdecimal() or int(text[:9]) >= measurement.shape[0]:
            raise ValueError(f"must number one of the {measurement.shape[0]} site_bases, from 0")
        return dagger(measurement.unitaries[int(text)])

    return _of_sites(
        column,
        codes,
        np.array(column.parse(rotation)),
        "; ".join(["each site's basis is numbered from 0", *notes]),
    )


def _equator(table: Table, options: ReadOptions) -> Settings:
    """The label Z in place of a phase is a plain readout, which gives the populations."""
    field, is_z = table.fields["equator"], np.zeros((1, 1), bool)
    if field.pool is not None and any(marks := [bool(_ALONG_Z.fullmatch(text)) for text in field.pool]):
        is_z = _rows(table, np.array(marks)[field.values])
        phases = ["0" if mark else text for mark, text in zip(marks, field.pool, strict=True)]
        table = table.changed(equator=replace(field, pool=phases))
    angles, unit = in_radians(_rows(table, table.array("equator")), field.heading, options.degrees)
    distinct, codes = np.unique(angles, return_inverse=True)
    turned = np.exp(-1j * distinct)
    rotations = np.array([[1 + 0 * turned, turned], [1 + 0 * turned, -turned]]).transpose(2, 0, 1) / 2**0.5
    codes = np.where(is_z, len(distinct), codes.reshape(angles.shape))
    column = Column("equator", [*(f"{angle:.4g}" for angle in distinct), "Z"], codes, str)
    note = f"each qubit measures cos(phase) X + sin(phase) Y, with {unit}"
    return _of_sites(column, codes, np.concatenate([rotations, np.eye(2)[None]]), note)


def settings_of(table: Table, options: ReadOptions) -> Settings:
    role, *others = [role for role in SETTING.split("|") if role in table]
    if others:
        raise FileError(f"both {role} and {others[0]} say what was measured; keep one")
    field = table.fields[role]
    if role == "unitaries":
        listed = _rows(table, table.array(role)).reshape(table.shape[1], -1, 2, 2)
        found = Settings(
            listed,
            np.arange(len(listed)),
            None,
            (f"each of {field.name} acts on its qubit before a Z readout",),
        )
    elif role == "pulses":
        note = "the pulses act before a readout of the levels, and X90 is exp(-i pi X/4)"
        found = _of_sites(*pulse_rotations(table, role, options.levels), note)
    elif role == "equator":
        found = _equator(table, options)
    else:
        found = _pauli(table) if options.site_bases is None else _site_bases(table, options)
    if (options.levels or found.levels) != found.levels:
        raise FileError(f"levels is {options.levels}, but {role} is for {found.levels} levels")
    return (
        replace(found, listed=found.listed[:, ::-1])
        if for_field(options, field).bit_order == "qiskit"
        else found
    )
