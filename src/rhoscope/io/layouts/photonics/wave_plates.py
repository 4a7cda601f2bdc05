"""The table `qwp1,hwp1,qwp2,hwp2,counts`: the angles of wave plates, or of polarisers, as settings."""

import math
import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.data import Data
from rhoscope.io.containers import numbers
from rhoscope.io.containers.table import Table
from rhoscope.io.layouts.photonics import columns, runs
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.layouts.tables.column_names import Headings, by_role, matches
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.analysers import MAX_PHOTONS, orthogonal
from rhoscope.measurements.wave_plates import PLATE_ORDERS, WavePlates, transmitted_kets
from rhoscope.states.qubits import basis_bits

_PLATE = "(?:theta_|angle_)?(?P<plate>qwp|hwp|(?:quarter|half)(?:_?wave)?(?:_?plate)?)(?:_angle)?"
_POLARISER = "(?:theta_|angle_)?(?P<plate>pol|polari[sz]er|analy[sz]er|lp)(?:_angle)?"
_UNIT = "(?:_angle)?(?:_deg|_degrees|_rad|_radians)?"
_COUNTS = "(?:counts?|coincidences?|coinc|cc|[nc])"


def _numbered(headings: Headings, name: str) -> dict[int, re.Match[str]]:
    return matches(headings, f"{name}(?:_?{columns.WHICH})?{_UNIT}", f"{columns.WHICH}_{name}{_UNIT}")


def _plate_columns(headings: Headings) -> dict[str, int] | None:
    if not any("wp" in name or "half" in name or "quarter" in name for name in headings.plain):
        return None
    plates = _numbered(headings, _PLATE)
    if not any(match["plate"][0] == "h" for match in plates.values()):
        plates |= _numbered(headings, _POLARISER)
    if len(plates) < 2:
        return None
    roles = {
        index: f"{'qwp' if plates[index]['plate'][0] == 'q' else 'hwp'}{photon}"
        for index, photon in columns.photon_numbers(plates).items()
    }
    spread = matches(headings, _COUNTS + columns.OUTCOME)
    roles |= {index: f"counts_{columns.port_bits(match['outcome'])}" for index, match in spread.items()}
    found = by_role(headings, roles) | columns.correction_columns(headings)
    # With a column for each outcome, none need be called just "counts".
    return found | {"counts": min(spread)} if spread else found


def _angles(table: Table, options: ReadOptions) -> tuple[Array, str]:
    """Radians of shape (2, K, n), quarter-wave plates first, and the file's unit."""
    photons = max(int(role[3:]) for role in table.columns if role[1:3] == "wp")
    if photons > MAX_PHOTONS:
        raise FileError(f"the table has wave plates for {photons} photons, and the limit is {MAX_PHOTONS}")
    roles = [f"{plate}{photon + 1}" for plate in ("qwp", "hwp") for photon in range(photons)]
    if missing := [role for role in roles if role not in table.columns]:
        raise FileError(f"each photon needs the angles of both plates, and there is no column {missing[0]}")
    angles = np.array([numbers.numbers(table, role, options) for role in roles]).reshape(2, photons, -1)
    degrees = options.take("degrees")
    if degrees is None:
        stated = {
            unit[0] != "rad"
            for role in roles
            if (unit := re.search("deg|°|rad", table.headings[role].lower()))
        }
        if len(stated) > 1:
            raise FileError("the plates' headings mix degrees and radians")
        if not stated and angles.any() and np.abs(angles).max() < 6.3:
            raise FileError(
                "no angle is beyond 2 pi, so they may be radians; give --radians or --degrees",
                option="--radians",
            )
        degrees = stated.pop() if stated else True
    return angles.swapaxes(1, 2) * (math.pi / 180 if degrees else 1), "degrees" if degrees else "radians"


def _outcomes(table: Table, angles: Array) -> Array:
    """Each row's ports as a number."""
    column, photons = table.columns["outcome"], angles.shape[2]
    labels = column.labels("01TR")
    if len(labels[0]) != photons:
        raise column.error(0, f"the outcome {labels[0]!r} must name one port for each of {photons} photons")
    outcomes = np.array([int(columns.port_bits(label), 2) for label in labels])[column.codes]
    setting = np.unique(np.hstack(list(angles)), axis=0, return_inverse=True)[1].ravel()
    listed = np.bincount(np.unique(setting * 2**photons + outcomes) >> photons)
    if (short := listed[setting] < len(np.unique(outcomes))).any():
        raise FileError(
            f"{column.place(int(short.argmax()))}: this setting lacks an outcome that others have, which may "
            "be zero or unmeasured; write down the zeros that you saw"
        )
    return outcomes


def read(table: Table, options: ReadOptions) -> Data:
    """Two detectors a photon have a column for each outcome, or an outcome column."""
    if options.bit_order == "qiskit" or options.bits is not None:
        raise OptionError("--bit-order and --bits do not apply to wave plates, whose names order the photons")
    angles, unit = _angles(table, options)
    photons, order = angles.shape[2], options.take("plate_order") or PLATE_ORDERS[0]
    path = f"light meets the {order.upper().replace('-', ', the ')}, then a splitter that transmits H"
    if has_polariser := not re.search("hwp|half", table.headings["hwp1"].lower()):
        options.refuse("a polariser, which comes last", "plate_order")
        # A polariser at an angle passes what a half-wave plate at half that angle turns into H.
        angles[1] /= 2
        path = "light meets the QWP, then a polariser that transmits H at 0"
    kets, outcomes = transmitted_kets(angles[0], angles[1], order, bool(options.flip_rl)), None
    notes = [
        path,
        f"fast axes in {unit} from H; a QWP at 0 is diag(1, {'-i' if options.flip_rl else 'i'})",
    ]
    if photons > 1:
        notes.append(f"the first qubit is the photon of {table.headings['qwp1']!r}")
    if any(role.startswith("counts_") for role in table.columns):
        counts = columns.stacked(table, columns.outcome_roles("counts", photons), options)
    else:
        counts = numbers.counts(table, options)
        if "outcome" in table.columns:
            outcomes = _outcomes(table, angles)
            reflected = basis_bits(photons)[outcomes]
            kets = np.where(reflected[..., None], orthogonal(kets), kets)
    if counts.ndim == 2 or outcomes is not None:
        notes.append("bit 0 is the transmitted port, and the first photon's bit is leftmost")
    run = runs.Run(kets=kets, counts=counts, outcomes=outcomes, notes=tuple(notes))
    data = runs.as_data(columns.with_corrections(run, table, options), options)
    if not has_polariser:
        data.measurement.wave_plates = WavePlates(angles[0], angles[1], order, bool(options.flip_rl))
    return data


KIND = TableKind(
    required=("qwp1", "hwp1", "counts"), optional=("time", "outcome"), read=read, patterned=_plate_columns
)
