"""Heterodyne samples of α."""

import math

import numpy as np

from rhoscope.core.errors import FileError
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.table import Table
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.modes.heterodyne import Heterodyne

# In standard deviations of the noise. The fit integrates over each bin, so they need not be fine.
_BIN_WIDTH = 0.4
_FEWEST_SAMPLES = 20
_LARGEST_AMPLITUDE = 20
_WIDE = Finding(
    "heterodyne-noise",
    "The samples spread much wider than the vacuum in every direction, and that is fitted as the state's "
    "own. If an amplifier added noise, give --thermal-photons; if they are not in units of α, "
    "--vacuum-variance.",
    "--thermal-photons",
)


def read(table: Table, options: ReadOptions) -> Data:
    """Complex samples in the file's own units, counted in bins. NaN marks a missing one."""
    samples = table.numbers("heterodyne", missing=True)
    if samples.dtype.kind != "c":
        raise FileError(
            f"heterodyne samples are complex, or two columns I and Q; {table.fields['heterodyne'].name} is "
            "real"
        )
    noise = options.thermal_photons or 0
    vacuum = (1 + noise) / 2
    stated = options.vacuum_variance or vacuum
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
            "reach gives; give the variance of I with the signal off as --vacuum-variance",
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


KIND = Kind("heterodyne samples", ("heterodyne",), (), ("cutoff", "thermal_photons", "vacuum_variance"), read)
