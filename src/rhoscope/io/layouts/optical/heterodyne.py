"""Heterodyne samples: the table `I,Q` with one sample of α a row, or the same as arrays."""

import math

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.io.containers.arrays import UNNAMED, Arrays, named, only, read_one
from rhoscope.io.containers.numbers import numbers
from rhoscope.io.containers.table import Table
from rhoscope.io.layouts.tables.arrangement import TableKind
from rhoscope.io.layouts.tables.column_names import Headings, by_role, matches
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.modes.heterodyne import Heterodyne

# In standard deviations of the noise. The fit integrates over each bin, so they need not be fine.
_BIN_WIDTH = 0.4
_SAMPLES = "heterodyne|iq|samples"
_FEWEST_SAMPLES = 20
_LARGEST_AMPLITUDE = 20
_WIDE = Finding(
    "heterodyne-noise",
    "The samples spread much wider than the vacuum in every direction, and that is fitted as the state's "
    "own. "
    "If an amplifier added noise, give --thermal-photons; if they are not in units of α, --vacuum-variance.",
    "--thermal-photons",
)


def samples_data(samples: Array, options: ReadOptions) -> Data:
    """Complex samples in the file's own units, counted in bins. NaN marks a missing one."""
    options.take("quantity")
    noise = options.take("thermal_photons") or 0
    vacuum = (1 + noise) / 2
    stated = options.take("vacuum_variance") or vacuum
    present = samples[~np.isnan(samples)] * math.sqrt(vacuum / stated)
    if len(present) < _FEWEST_SAMPLES or np.abs(present).max() > 1e100:
        raise FileError(f"heterodyne data needs at least {_FEWEST_SAMPLES} samples, of a plausible size")
    notes = [
        f"heterodyne samples of alpha = I + iQ; with no signal, each has variance {stated:g} in the file"
    ]
    if len(present) < len(samples):
        notes.append(f"{len(samples) - len(present)} of {len(samples)} samples are missing and left out")
    # One glitch far outside the distribution would otherwise drag the cutoff up to explain it.
    typical = float(np.quantile(np.abs(present), 0.9))
    kept = present[np.abs(present) <= 2 * typical + 4 * math.sqrt(vacuum)]
    if len(kept) < len(present):
        notes.append(f"stray samples left out: {len(present) - len(kept)}")
    if len(np.unique(kept.real)) * len(np.unique(kept.imag)) == len(kept) == len(np.unique(kept)):
        raise FileError(
            "the points form a grid, so they are a map and no samples; name its columns re, im and the "
            "quantity"
        )
    variances = np.linalg.eigvalsh(np.cov(kept.real, kept.imag)) / vacuum
    too_narrow = variances.prod() < math.exp(-12 / math.sqrt(len(kept)) - 0.1)
    if too_narrow or typical > _LARGEST_AMPLITUDE + 3 * math.sqrt(vacuum):
        raise FileError(
            f"the samples' variance is {variances.mean():.3g} times the vacuum's, which no state within "
            "reach gives; "
            "give the variance of I with the signal off as --vacuum-variance",
            code="quadrature-scale",
            option="--vacuum-variance X",
        )
    if variances[0] > 3 and options.thermal_photons is None:
        notes.append(_WIDE)
    width = _BIN_WIDTH * math.sqrt(vacuum)
    y_edges, x_edges = (
        width * np.arange(math.floor(part.min() / width) - 1, math.ceil(part.max() / width) + 2)
        for part in (kept.imag, kept.real)
    )
    counts = np.histogram2d(kept.imag, kept.real, [y_edges, x_edges])[0]
    return Data(Heterodyne(x_edges, y_edges, noise, options.cutoff), counts=np.append(counts, 0), notes=notes)


def _columns(headings: Headings) -> dict[str, int] | None:
    """Beside a setting, I and Q are a qubit's readout signal."""
    roles = dict.fromkeys(matches(headings, "i|in_?phase"), "i") | dict.fromkeys(matches(headings, "q"), "q")
    is_other = any(headings.playing(role) for role in ("setting", "counts", "value", "wigner", "parity"))
    return by_role(headings, roles) if len(set(roles.values())) == 2 and not is_other else None


def read_table(table: Table, options: ReadOptions) -> Data:
    real, imaginary = (numbers(table, role, options, missing=True) for role in ("i", "q"))
    return samples_data(real + 1j * imaginary, options)


def read_arrays(arrays: Arrays, name: str | None, options: ReadOptions) -> Data | None:
    """Arrays I and Q, or complex samples. Two real columns count only if an option says so."""
    stated = options.quantity == "heterodyne"
    if options.quantity is not None and not stated:
        return None
    parts = [
        named(arrays, pattern)
        for pattern in (("i|inphase|re|real|x", "q|im|imag|p|y") if stated else ("i|inphase", "q"))
    ]
    if (
        all(parts)
        and name is None
        and (stated or not named(arrays, "values?|wigner|husimi|parity|w|z|counts?"))
    ):
        real, imaginary = (
            frozen_array(names[0], read_one(arrays, names, role), float, allow_nan=True)
            for names, role in zip(parts, "iq", strict=True)
        )
        if real.shape != imaginary.shape:
            raise FileError(f"I has shape {real.shape}, and Q {imaginary.shape}")
        return samples_data((real + 1j * imaginary).ravel(), options)
    candidates = [name] if name is not None else named(arrays, _SAMPLES, ".*" if stated else _SAMPLES)
    if not stated and (
        not candidates or candidates[0] == UNNAMED or named(arrays, "phases?|thetas?|angles?|phis?")
    ):
        return None
    samples = arrays[chosen := only(arrays, candidates)].read()
    if samples.dtype.kind == "c" and (stated or chosen in named(arrays, _SAMPLES)):
        return samples_data(frozen_array("samples", samples, complex, allow_nan=True).ravel(), options)
    if not stated:
        return None
    if samples.ndim != 2 or 2 not in samples.shape:
        raise FileError(f"heterodyne samples are complex, or two columns I and Q; got shape {samples.shape}")
    pairs = frozen_array("samples", samples if samples.shape[1] == 2 else samples.T, float, allow_nan=True)
    return samples_data(pairs @ np.array([1, 1j]), options)


KIND = TableKind(("i", "q"), (), read_table, only_numbers=True, patterned=_columns, last_resort=True)
