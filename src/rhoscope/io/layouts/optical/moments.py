"""Field moments: a matrix whose entry [n, m] is ⟨a†ⁿaᵐ⟩, or the table `n,m,re,im`."""

import math

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.io.containers.arrays import Arrays, named, only, read_one
from rhoscope.io.containers.numbers import numbers
from rhoscope.io.containers.table import Table
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.modes.moments import HIGHEST_ORDER, Moments

_ERRORS = "sigmas?|stderr|(moments?)?(unc|uncertainty|uncertainties|err|errors?|std|sigma)"


def _without_padding(moments: Array) -> tuple[Array, list[str]]:
    """Labs compute the moments up to a total order, and leave zeros beyond it."""
    orders = np.add.outer(*(np.arange(size) for size in moments.shape))
    last = int(orders[np.nan_to_num(moments) != 0].max(initial=0))
    if last >= orders.max() or last < 2 or not moments[orders == last].all():
        return moments, []
    return np.where(orders > last, np.nan, moments), [f"the zeros beyond n + m = {last} were not measured"]


def moments_data(stored: Array, sigma: Array | None, options: ReadOptions) -> Data:
    options.take("quantity")
    moments = frozen_array("moments", stored, complex, allow_nan=True)
    if moments.ndim != 2 or not 2 <= len(moments) == moments.shape[1] <= HIGHEST_ORDER + 1:
        raise FileError(
            f"moments must be a square matrix [n, m] of 2 to {HIGHEST_ORDER + 1} rows, got shape "
            f"{moments.shape}"
        )
    if abs(moments[0, 0] - 1) > 1e-3:
        raise FileError(f"the moment [0, 0] is the trace, so it must be 1, and is {moments[0, 0]:.4g}")
    lower = np.tri(len(moments), k=-1, dtype=bool)
    for empty in (lower, lower.T):
        if not np.nan_to_num(moments[empty]).any() and np.nan_to_num(moments[empty.T]).any():
            moments = np.where(empty, np.nan, moments)
    moments = np.where(np.isnan(moments), moments.T.conj(), moments)
    errors = None
    if sigma is not None:
        if np.shape(sigma) not in ((), moments.shape):
            raise FileError(f"the moments' errors must have shape {moments.shape}, got {np.shape(sigma)}")
        errors = np.abs(np.broadcast_to(sigma, moments.shape))
        errors = np.fmax(errors, errors.T)
    if (
        np.abs(moments - moments.T.conj())
        > 0.02 * (1 + np.abs(moments)) + (0 if errors is None else 6 * errors)
    ).any():
        raise FileError("the moment [m, n] must be the complex conjugate of [n, m]")
    moments, padding = _without_padding((moments + moments.T.conj()) / 2)
    values = np.where(np.isnan(moments), np.nan, Moments.packed(moments))
    values[0, 0] = np.nan  # The trace is 1 whatever was measured.

    noise = options.take("thermal_photons")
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


def read_arrays(arrays: Arrays, name: str | None, options: ReadOptions) -> Data | None:
    candidates = named(arrays, "(field)?moments?")
    if options.quantity != "moments" and (
        options.quantity or not candidates or name not in (None, *candidates)
    ):
        return None
    errors = named(arrays, _ERRORS)
    matrices = [each for each in named(arrays, ".*") if len(arrays[each].shape) == 2 and each not in errors]
    name = only(arrays, candidates or matrices) if name is None else name
    return moments_data(arrays[name].read(), read_one(arrays, errors, "sigma"), options)


def read_table(table: Table, options: ReadOptions) -> Data:
    n, m = (numbers(table, role, options, allow="non-negative") for role in "nm")
    if ((n % 1) + (m % 1)).any() or (order := int(max(n.max(), m.max()))) > HIGHEST_ORDER:
        raise FileError(f"n and m must be whole numbers up to {HIGHEST_ORDER}")
    places = n.astype(int), m.astype(int)
    if len(set(zip(*places, strict=True))) < len(n):
        raise FileError("the table lists a moment twice")
    moments, sigma = np.full((order + 1, order + 1), np.nan, complex), None
    moments[places] = numbers(table, "re", options) + 1j * numbers(table, "im", options)
    if "sigma" in table.columns:
        sigma = np.full(moments.shape, np.nan)
        sigma[places] = numbers(table, "sigma", options, allow="non-negative")
    return moments_data(moments, sigma, options)


KIND = TableKind(("n", "m", "re", "im"), ("sigma",), read_table)
