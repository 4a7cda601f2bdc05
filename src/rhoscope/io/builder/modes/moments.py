"""Field moments: the entry [n, m] is ⟨a†ⁿaᵐ⟩."""

import math

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.table import Table
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.modes.moments import HIGHEST_ORDER, Moments


def _without_padding(moments: Array) -> tuple[Array, list[str]]:
    """Labs compute the moments up to a total order, and leave zeros beyond it."""
    orders = np.add.outer(*(np.arange(size) for size in moments.shape))
    last = int(orders[np.nan_to_num(moments) != 0].max(initial=0))
    if last >= orders.max() or last < 2 or not moments[orders == last].all():
        return moments, []
    return np.where(orders > last, np.nan, moments), [f"the zeros beyond n + m = {last} were not measured"]


def moments_data(moments: Array, sigma: Array | None, options: ReadOptions) -> Data:
    if abs(moments[0, 0] - 1) > 1e-3:
        raise FileError(f"the moment [0, 0] is the trace, so it must be 1, and is {moments[0, 0]:.4g}")
    lower = np.tri(len(moments), k=-1, dtype=bool)
    for empty in (lower, lower.T):
        if not np.nan_to_num(moments[empty]).any() and np.nan_to_num(moments[empty.T]).any():
            moments = np.where(empty, np.nan, moments)
    moments = np.where(np.isnan(moments), moments.T.conj(), moments)
    errors = None if sigma is None else np.fmax(sigma, sigma.T)
    if (
        np.abs(moments - moments.T.conj())
        > 0.02 * (1 + np.abs(moments)) + (0 if errors is None else 6 * errors)
    ).any():
        raise FileError("the moment [m, n] must be the complex conjugate of [n, m]")
    moments, padding = _without_padding((moments + moments.T.conj()) / 2)
    values = np.where(np.isnan(moments), np.nan, Moments.packed(moments))
    values[0, 0] = np.nan  # The trace is 1 whatever was measured.

    noise = options.thermal_photons
    photons = float(np.nan_to_num(moments[1, 1].real)) - (0 if noise is None else 1 + noise)
    if photons < -0.05 - (0 if errors is None else 6 * errors[1, 1]):
        raise FileError(
            f"the moment [1, 1] leaves {photons:.3g} photons for the state; --thermal-photons is for raw "
            "moments alone"
        )
    photons = min(max(photons, 0), 1e4)
    levels = math.ceil(photons + 6 * math.sqrt(photons)) + len(moments) + 1
    what = (
        "<a+^n a^m>, with no amplifier noise"
        if noise is None
        else "<S+^n S^m> of the amplified signal S = a + h+"
    )
    notes = [f"[n, m] is {what}", *padding]
    return Data(
        Moments(len(moments) - 1, noise, levels, options.cutoff), values=values, sigma=errors, notes=notes
    )


def read(table: Table, options: ReadOptions) -> Data:
    n, m = (table.numbers(role, "non-negative") for role in "nm")
    if ((n % 1) + (m % 1)).any() or not 0 < (order := int(max(n.max(), m.max()))) <= HIGHEST_ORDER:
        raise FileError(f"n and m must be whole numbers up to {HIGHEST_ORDER}")
    if table.fields["n"].is_index and n.max() != m.max():
        raise FileError(f"moments must be a square matrix [n, m], got shape {table.shape[1:]}")
    places = n.astype(int), m.astype(int)
    if len(set(zip(*places, strict=True))) < len(n):
        raise FileError("the table lists a moment twice")
    moments, sigma = np.full((order + 1, order + 1), np.nan, complex), None
    moments[places] = table.numbers("moments", missing=table.shape[2] > 1)
    if "sigma" in table:
        sigma = np.full(moments.shape, np.nan)
        sigma[places] = table.numbers("sigma", "non-negative", missing=table.shape[2] > 1)
    return moments_data(moments, sigma, options)


KIND = Kind("field moments", ("moments", "n", "m"), ("sigma",), ("cutoff", "thermal_photons"), read)
