"""Any record of quadratures in one form: rows of values, each normal about linear functions of the state.

A channel is one number of a shot: a mode's homodyne value, or its I or Q. Values are scaled to the state
before the detector, whose loss and noise then only add to each channel's variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.data import Data
from rhoscope.data.quadratures import Quadratures, added_variance

_ENTRIES_A_CHUNK = 2 * 10**6
_MOST_IN_OPEN_BINS = 1e-3
_WIDEST_PHASE_BIN = 0.3
# A glitch lies over three times as far out as all but this share of a channel's values.
_STRAY_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class Design:
    """Rows that share a setting have the same distribution.

    Attributes:
        mode_of: Each channel's mode.
        angles: For each setting and channel, the phase of its quadrature. NaN if it was not measured.
        noise: The variance that is added there, by the detector and by any bin.
        setting, values, weights: For each row its setting, a value a channel, and how many shots gave it.
        efficiency, thermal_photons: Of each mode's detector.
        bin_width: For histograms, the width of each setting's bin. Their rows are in no order of time.
        phase_width: The range over which a setting's phases are spread.
        strays: How many shots were left out as glitches.
    """

    mode_of: Array
    angles: Array
    noise: Array
    setting: Array
    values: Array
    weights: Array
    efficiency: Array
    thermal_photons: Array
    bin_width: Array | None = None
    phase_width: float = 0
    strays: int = 0

    @property
    def modes(self) -> int:
        return len(self.efficiency)

    @property
    def is_heterodyne(self) -> bool:
        return len(self.mode_of) > self.modes

    @cached_property
    def shots(self) -> Array:
        """Of each setting."""
        return np.bincount(self.setting, self.weights, len(self.angles))

    @cached_property
    def directions(self) -> Array:
        """cos θ and sin θ for each setting and channel, or zeros where it was not measured."""
        return np.nan_to_num(np.stack([np.cos(self.angles), np.sin(self.angles)], axis=-1))

    def projections(self, settings: Array) -> Array:
        """The matrices from the state's quadratures to the channels."""
        channels = np.arange(len(self.mode_of))
        matrices = np.zeros((len(settings), len(channels), self.modes, 2))
        matrices[:, channels, self.mode_of] = self.directions[settings]
        return matrices.reshape(len(settings), len(channels), -1)

    def chunks(self, entries_a_row: int) -> Iterator[tuple[Array, Array, Array]]:
        """Some rows, their settings, and each row's place among those."""
        order, size = np.argsort(self.setting, kind="stable"), max(_ENTRIES_A_CHUNK // entries_a_row, 1)
        for start in range(0, len(order), size):
            rows = order[start : start + size]
            yield rows, *np.unique(self.setting[rows], return_inverse=True)

    def predicted(self, settings: Array, covariance: Array, means: Array) -> tuple[Array, Array, Array]:
        """The projections of these settings, with the means and the covariances of their channels."""
        matrices, channels = self.projections(settings), np.arange(len(self.mode_of))
        spread = matrices @ covariance @ matrices.swapaxes(1, 2)
        spread[:, channels, channels] += np.where(np.isnan(self.angles[settings]), 1, self.noise[settings])
        return matrices, matrices @ means, spread

    def compressed(self) -> "Design":
        """With the same likelihood: a large setting becomes a few rows that have its mean and covariance."""
        channels, sizes = len(self.mode_of), np.bincount(self.setting, minlength=len(self.angles))
        is_large, ends = sizes > max(4 * channels, 30), np.cumsum(sizes)
        small, order = ~is_large[self.setting], np.argsort(self.setting, kind="stable")
        parts = [(self.setting[small], self.values[small], self.weights[small])]
        for setting in np.flatnonzero(is_large):
            rows = order[ends[setting] - sizes[setting] : ends[setting]]
            shares = self.weights[rows] / self.shots[setting]
            offsets = self.values[rows] - (mean := shares @ self.values[rows])
            variances, axes = np.linalg.eigh(offsets.T * shares @ offsets)
            steps = (axes * np.sqrt(channels * variances.clip(min=0))).T
            weights = np.full(2 * channels, self.shots[setting] / (2 * channels))
            parts.append((np.full(2 * channels, setting), mean + np.concatenate([steps, -steps]), weights))
        settings, values, weights = map(np.concatenate, zip(*parts, strict=True))
        return replace(self, setting=settings, values=values, weights=weights)

    def with_phase_spread(self, covariance: Array, means: Array) -> "Design":
        """With the noise that the spread of the phases adds, to first order, for one mode in this state."""
        if not self.phase_width:
            return self
        along, variance = self.directions, self.phase_width**2 / 12
        across = along[..., ::-1] * [-1, 1]
        wide, narrow = ((each @ covariance * each).sum(axis=-1) for each in (across, along))
        noise = self.noise + variance * (wide - narrow + (across @ means) ** 2)
        return replace(self, noise=noise, values=self.values * (1 + variance / 2))


def _of_samples(data: Quadratures) -> Design:
    per_mode = 2 if data.is_heterodyne else 1
    mode_of, missing = np.arange(data.modes).repeat(per_mode), np.isnan(data.samples).repeat(per_mode, axis=1)
    if data.phases is None:
        values = np.sqrt(2) * np.ascontiguousarray(data.samples).view(float)
        phases = np.tile([0, np.pi / 2], data.modes)
    else:
        values, phases = data.samples, data.phases % (2 * np.pi)
    values = np.where(missing, np.nan, values) / np.sqrt(data.efficiency[mode_of])
    offsets = np.abs(values - np.nanmedian(values, axis=0))
    kept = ~(offsets > 3 * np.nanquantile(offsets, 1 - _STRAY_SHARE, axis=0)).any(axis=1)
    keys = np.ascontiguousarray(np.where(missing, -1.0, phases)[kept])
    _, first, setting = np.unique(
        keys.view(f"V{keys[0].nbytes}")[:, 0], return_index=True, return_inverse=True
    )
    angles = np.where(keys[first] < 0, np.nan, keys[first])
    noise = added_variance(data.efficiency, data.thermal_photons, heterodyne=data.is_heterodyne)[mode_of]
    return Design(
        mode_of,
        angles,
        np.broadcast_to(noise, angles.shape),
        setting,
        np.nan_to_num(values[kept]),
        np.ones(len(setting)),
        data.efficiency,
        data.thermal_photons,
        strays=int(np.count_nonzero(~kept)),
    )


def _unsuited(cause: str) -> UnsuitedError:
    return UnsuitedError(f"the method gaussian needs {cause}", code="not-quadratures")


def _require_closed_bins(outside: float, total: float) -> None:
    if outside > _MOST_IN_OPEN_BINS * total:
        raise _unsuited(f"histograms that reach into the tails, and {outside / total:.1%} is in open bins")


def _of_homodyne_bins(counts: Array, stated: dict[str, Any]) -> Design:
    """A bin's samples stand at its centre, which adds a twelfth of its squared width (Sheppard)."""
    edges, efficiency = stated["edges"], np.array([stated["efficiency"]])
    _require_closed_bins(counts[:, [0, -1]].sum(), counts.sum())
    borders = np.pad(edges, 1, mode="reflect", reflect_type="odd") / np.sqrt(efficiency)
    widths, width_of = np.unique(np.diff(borders).round(9), return_inverse=True)
    phase_of, bins = np.nonzero(counts)
    used, setting = np.unique(phase_of * len(widths) + width_of[bins], return_inverse=True)
    bin_width = widths[used % len(widths), None]
    return Design(
        np.zeros(1, int),
        stated["phases"][used // len(widths), None] % (2 * np.pi),
        added_variance(efficiency, 0, heterodyne=False) + bin_width**2 / 12,
        setting,
        (borders[bins, None] + borders[bins + 1, None]) / 2,
        counts[phase_of, bins],
        efficiency,
        np.zeros(1),
        bin_width,
        stated["phase_width"],
    )


def _of_heterodyne_bins(counts: Array, stated: dict[str, Any]) -> Design:
    _require_closed_bins(counts[-1], counts.sum())
    xs, ys = np.sqrt(2) * stated["x_edges"], np.sqrt(2) * stated["y_edges"]
    rows, columns = np.divmod(filled := np.flatnonzero(counts[:-1]), len(xs) - 1)
    sides = np.stack([np.diff(xs)[columns], np.diff(ys)[rows]], axis=1)
    widths, setting = np.unique(sides.round(9), axis=0, return_inverse=True)
    return Design(
        np.zeros(2, int),
        np.tile([0, np.pi / 2], (len(widths), 1)),
        added_variance(1, stated["thermal_photons"], heterodyne=True) + widths**2 / 12,
        setting.ravel(),
        np.stack([xs[columns], ys[rows]], axis=1) + sides / 2,
        counts[filled],
        np.ones(1),
        np.array([stated["thermal_photons"]]),
        widths,
    )


def design_of(data: Data | Quadratures) -> Design:
    if isinstance(data, Quadratures):
        return _of_samples(data)
    stated = data.measurement.arguments() if data.space.is_one_mode else {}
    if data.counts is not None and data.background is None:
        if stated.keys() >= {"phases", "edges", "efficiency", "phase_width"}:
            if stated["phase_width"] > _WIDEST_PHASE_BIN:
                raise _unsuited(f"phases that are known to within {_WIDEST_PHASE_BIN} rad")
            return _of_homodyne_bins(data.counts, stated)
        if stated.keys() >= {"x_edges", "y_edges", "thermal_photons"}:
            return _of_heterodyne_bins(data.counts, stated)
    raise _unsuited(f"homodyne or heterodyne samples with their phases, and these are {data.describe()}")


def plausible_designs(data: Data | Quadratures) -> list[Design]:
    """The same counts at other phases that are as likely, if the phases were found from the samples."""
    if isinstance(data, Quadratures) or data.counts is None:
        return []
    others = data.measurement.alternatives(np.random.default_rng(0))
    return [_of_homodyne_bins(data.counts, other.arguments()) for other in others]
