"""Maps of several modes, or of qubits with modes: the mean of a product of one operator on each."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.data import Data
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.modes.phase_space import map_sigma
from rhoscope.io.builder.table import Table
from rhoscope.io.options import ReadOptions, flag
from rhoscope.measurements import Measurement, PhaseSpace, pauli_observables, product
from rhoscope.measurements.modes.phase_space import QUANTITIES

# A grid is so much faster that it pays even if this many times the measured points are missing.
_SPARSEST_GRID = 2
_AROUND_A_LABEL = re.compile(r"(?i)^(real|re|x)?[_( ]*(alpha_?(?=\d|(?<=_)(?!re)\w))?|[_ ](real|re|x)$|\)$")


def is_joint(table: Table, _: ReadOptions) -> bool:
    return "observable" in table or ("re" in table and table.fields["re"].values.shape[-1] > 1)


def _for_each_mode(options: ReadOptions, name: str, modes: int, default: Any) -> list[Any]:
    given = getattr(options, name)
    values = given if isinstance(given, list) else [default if given is None else given] * modes
    if len(values) != modes:
        raise OptionError(f"{flag(name)} takes one number, or one for each of the {modes} modes; got {given}")
    return values


def _labels(names: Sequence[str]) -> list[str] | None:
    """The modes' own names in the file, such as 1 for re1 and alice for re_alice."""
    labels = [_AROUND_A_LABEL.sub("", name.rpartition("/")[2]) for name in names]
    return labels if len(set(labels)) == len(labels) > 1 and all(map(str.isalnum, labels)) else None


def _as_grid(points: Array) -> tuple[Array, Array]:
    """The distinct points, as a matrix [im, re] if they fill one, and each point's place among them."""
    distinct, places = np.unique(points.imag + 1j * points.real, return_inverse=True)
    distinct = distinct.imag + 1j * distinct.real
    shape = len(np.unique(distinct.imag)), len(np.unique(distinct.real))
    return distinct.reshape(shape) if min(shape) > 1 and math.prod(shape) == len(
        distinct
    ) else distinct, places


def read(table: Table, options: ReadOptions) -> Data:
    """The qubits come first. Points that fill most of a grid become that grid, with NaN in its gaps."""
    quantity = next(role for role in QUANTITIES if role in table)
    real, imaginary = (table.spread(table.array(role)) for role in ("re", "im"))
    if (modes := real.shape[1]) != imaginary.shape[1]:
        raise FileError(f"re is given for {modes} modes, and im for {imaginary.shape[1]}")
    values = table.numbers(quantity, missing=True)
    sigma, scales = map_sigma(table, values), np.array(_for_each_mode(options, "axis_scale", modes, 1))
    title, g = QUANTITIES[quantity][0], options.qutip_scale
    notes = [f"joint {title} values, with alpha = re + i im for each mode"]
    if options.axis_scale is not None:
        notes.append(f"the axes are multiplied by {', '.join(f'{each:g}' for each in scales)}")
    if g is not None:
        factor = 1 if quantity == "parity" else (4 / g**2) ** modes
        scales, values, sigma = scales * g / 2, values * factor, None if sigma is None else sigma * factor
        notes.append(f"on QuTiP's scale g = {g:.4g}, so alpha = g (x + iy)/2")
    every = list(((real + 1j * imaginary) * scales).T)
    distinct = [_as_grid(points) for points in every]
    if has_qubits := "observable" in table:
        column = table.column("observable")
        strings = np.array([options.in_our_order(label) for label in column.labels("IXYZ")])[column.codes]
        every, distinct = [strings, *every], [np.unique(strings, return_inverse=True), *distinct]
        notes += ["each is the mean of a Pauli operator times the map's, and the qubits come first"]
        notes += options.order_notes(len(strings[0]))

    sizes, is_paired = [settings.size for settings, _ in distinct], True
    if math.prod(sizes) <= _SPARSEST_GRID * len(values):
        places = np.ravel_multi_index([own for _, own in distinct], sizes)
        is_paired = len(np.unique(places)) < len(places)
    settings = every if is_paired else [own for own, _ in distinct]
    factors: list[Measurement] = [pauli_observables(settings[0].tolist())] if has_qubits else []
    by_mode = (
        _for_each_mode(options, name, modes, none)
        for name, none in (("cutoff", None), ("thermal_photons", 0))
    )
    factors += [
        PhaseSpace(points, quantity, *own)
        for points, *own in zip(settings[has_qubits:], *by_mode, strict=True)
    ]
    labels = None if has_qubits else _labels(table.fields["re"].members)
    measurement = product(*factors, paired=is_paired, labels=labels)

    def placed(numbers: Array) -> Array:
        if is_paired:
            return numbers
        full = np.full(measurement.size, np.nan)
        full[places] = numbers
        return full.reshape(measurement.shape)

    if missing := int(np.isnan(placed(values)).sum()):
        notes.append(f"{missing} of {measurement.size} points are missing and left out")
    return Data(
        measurement, values=placed(values), sigma=None if sigma is None else placed(sigma), notes=notes
    )


KIND = Kind(
    "a joint map",
    ("|".join(QUANTITIES), "re", "im"),
    ("sigma", "observable", "repetitions"),
    ("cutoff", "thermal_photons", "qutip_scale", "axis_scale", "bit_order"),
    read,
    refuses=("shots",),
)
