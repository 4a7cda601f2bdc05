"""Phase-space maps, in our convention."""

from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.table import Table
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Characteristic, Measurement, PhaseSpace
from rhoscope.measurements.modes.characteristic import MAPPED
from rhoscope.measurements.modes.phase_space import QUANTITIES

_VACUUM_PEAKS = {"wigner": "2/pi", "husimi": "1/pi", "parity": "1"}
_CHARACTERISTIC = "tr(rho D(beta)) at beta = re + i im, which is exp(-|beta|^2/2) for the vacuum"


def _in_our_units(
    points: Array, values: Array, sigma: Array | None, quantity: str, g: float | None
) -> tuple[str, Array, Array, Array | None]:
    """A note on the file's units, with the points, the values and their errors in ours."""
    title = QUANTITIES[quantity][0]
    if g is None:
        note = f"{title} values at alpha = re + i im, where the vacuum peaks at {_VACUUM_PEAKS[quantity]}"
        return note, points, values, sigma
    note = f"{title} values on QuTiP's scale g = {g:.4g}, so alpha = g (x + iy)/2"
    # Wigner and Husimi functions are densities in the plane, and parity is a plain average.
    factor = 1 if quantity == "parity" else 4 / g**2
    return note, points * g / 2, values * factor, None if sigma is None else sigma * factor


def _map_data(
    points: Array, values: Array, sigma: Array | None, quantity: str, options: ReadOptions, notes: list[str]
) -> Data:
    """The data of a map whose `points` are x + iy, in the file's own units."""
    if options.axis_scale is not None:
        points, notes = (
            points * options.axis_scale,
            [*notes, f"the axes are multiplied by {options.axis_scale:g}"],
        )
    measurement: Measurement
    if quantity == "characteristic":
        part = "both" if values.dtype.kind == "c" else "real"
        measurement = Characteristic(points, part, options.cutoff)
        scale = f"{'the real part of ' if part == 'real' else ''}{_CHARACTERISTIC}"
    else:
        scale, points, values, sigma = _in_our_units(points, values, sigma, quantity, options.qutip_scale)
        measurement = PhaseSpace(points, quantity, options.cutoff, options.thermal_photons or 0)
    data = Data(measurement, values=values, sigma=sigma)
    if missing := int(np.isnan(data.observed).sum()):
        notes = [*notes, f"{missing} of {data.observed.size} points are missing and left out"]
    return data.replace(notes=[scale, *notes])


def _gain(points: Array, vacuum: Array, quantity: str, options: ReadOptions) -> float:
    """The factor by which a map of the vacuum exceeds the ideal one."""
    seen = _map_data(points, vacuum, None, quantity, replace(options, cutoff=2), [])
    present = ~np.isnan(seen.observed)
    ideal, values = seen.measurement.forward(np.diag([1 + 0j, 0]))[present], seen.observed[present]
    gain = float(ideal @ values / max(ideal @ ideal, 1e-300))
    # Noise differs from point to point, where a wrong scale or offset leaves a smooth residual.
    residuals = values - gain * ideal
    if not gain or residuals[1:] @ residuals[:-1] > max(
        0.01 * gain**2 * ideal @ ideal, 0.3 * residuals @ residuals
    ):
        raise FileError(
            "the vacuum's map is no multiple of the ideal one; are the axes in units of alpha, and is any "
            "offset taken out?"
        )
    return gain


def _shot_noise(table: Table, parities: Array) -> Array | None:
    """None if the parities were rescaled or averaged otherwise, so that they are no means of ±1."""
    shots = table.numbers("repetitions", "non-negative", missing=True)
    shots = np.where(shots > 0, shots, np.nan)
    even = shots * (1 + parities) / 2
    if (
        np.isnan(shots[~np.isnan(parities)]).any()
        or (np.abs(even - even.round()) > 0.05 + 3e-5 * shots).any()
    ):
        return None
    # Laplace's rule keeps the error above zero when every shot agrees.
    return np.sqrt((1 - (parities.clip(-1, 1) * shots / (shots + 2)) ** 2) / shots)


def map_sigma(table: Table, values: Array) -> Array | None:
    """A complex value may have one error for both of its parts, or one for each."""
    if "sigma" not in table or np.isnan(table.array("sigma", "non-negative", missing=True)).all():
        return _shot_noise(table, values) if "repetitions" in table and "parity" in table else None
    is_complex = values.dtype.kind == "c"
    if is_complex and table.fields["sigma"].values.shape[-1] == 2:
        sigma = table.spread(table.array("sigma", "non-negative", missing=True))
    else:
        sigma = table.numbers("sigma", "non-negative", missing=True)[:, None].repeat(1 + is_complex, axis=1)
    parts = np.column_stack([values.real, values.imag][: 1 + is_complex])
    if (lacking := (np.isnan(sigma) & ~np.isnan(parts) & ~np.isnan(parts[:, :1])).any(axis=1)).any():
        raise FileError(f"{table.place(int(lacking.argmax()))}: the point has a value but no sigma")
    return sigma if is_complex else sigma[:, 0]


def read(table: Table, options: ReadOptions) -> Data:
    """A point whose value is empty or NaN is missing. A list that fills a grid becomes that grid."""
    quantity = next(role for role in MAPPED if role in table)
    require_memory(64 * table.size, f"a map of {table.size:,} points")
    points = table.numbers("re") + 1j * table.numbers("im")
    values = table.numbers(quantity, missing=True)
    # An imaginary part that is zero or missing throughout was not measured.
    values = values if np.nan_to_num(values.imag).any() else values.real
    sigma = map_sigma(table, values)
    order: Array = np.arange(table.size)
    notes: list[str] = []
    if "vacuum" in table:
        gain = _gain(points, table.numbers("vacuum", missing=True), quantity, options)
        values, sigma = values / gain, None if sigma is None else sigma / abs(gain)
        notes.append(f"divided by the gain {gain:.4g} of the vacuum's map, which is taken as exact")
    if table.fields["re"].values.shape[1] == 1 < min(table.shape[1:]):
        order, (first, last) = order.reshape(table.shape[1:]), points[[0, -1]]
        notes += [
            f"x from {first.real:.4g} to {last.real:.4g} and y from {first.imag:.4g} to {last.imag:.4g} in "
            "the file's units"
        ]
    else:
        (ys, rows), (xs, columns) = (
            np.unique(part, return_inverse=True) for part in (points.imag, points.real)
        )
        if (
            1
            < len(xs)
            < len(points)
            == len(xs) * len(ys)
            == len(np.unique(places := rows * len(xs) + columns))
        ):
            order = np.argsort(places).reshape(len(ys), len(xs))
    return _map_data(
        points[order], values[order], None if sigma is None else sigma[order], quantity, options, notes
    )


_TAKES = ("cutoff", "thermal_photons", "qutip_scale", "axis_scale")
KIND = Kind(
    "a map",
    ("|".join(QUANTITIES), "re", "im"),
    ("sigma", "vacuum", "repetitions"),
    _TAKES,
    read,
    refuses=("shots",),
)
CHARACTERISTIC = Kind(
    "a characteristic function",
    ("characteristic", "re", "im"),
    ("sigma", "vacuum"),
    ("cutoff", "axis_scale"),
    read,
    refuses=("shots", "thermal_photons", "qutip_scale"),
)
