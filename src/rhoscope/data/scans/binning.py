"""Homodyne samples without logged phases, as a measurement and its counts."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError, OptionError, require_number
from rhoscope.core.findings import Assumption, Finding
from rhoscope.data.quadrature_bins import even_phase_bins, histograms, without_strays
from rhoscope.data.scans.evidence import dependences
from rhoscope.data.scans.finding import Scan, found_scan, stated_scan
from rhoscope.measurements import Homodyne
from rhoscope.measurements.modes.unlogged_phase import PhaseAveraged, Scanned

_FEWEST_SAMPLES = 20
# A found phase is not much finer than these, and their width is part of the model.
_PHASE_BINS = 64
# Times that fall back more often than once in so many samples are merely out of order.
_SHORTEST_TRACE = 50
_ORDERED = Finding(
    "scan-in-order",
    "The samples' distribution changes along the record, as in a scan of the phase. The photon numbers are "
    "right only if it covers the phases evenly. --scan auto takes the order as time, and finds the phase.",
    "--scan auto",
)
_NOT_FOUND = Finding(
    "scan-not-followed",
    "The samples depend on time, but their mean and variance do so too faintly to show the phase. So only "
    "the photon numbers are given, and are right if the scan covers the phases evenly. If it is a linear "
    "ramp, --scan PERIOD gives the whole state.",
    "--scan PERIOD",
)
_HALF_A_TURN = Assumption(
    "scan-range",
    "The scan is smooth, and a sweep covers at least half a turn. A drive that turns back sooner "
    "can pass for a ramp on a more mixed state.",
).costing({}, None, "a smooth scan over at least half a turn")


def checked_scan(scan: object) -> str | float:
    """The option as "auto", "none" or a period."""
    if isinstance(scan, Real) and not isinstance(scan, bool):
        return require_number("scan", scan, low=0, exclusive=True)
    if not isinstance(scan, str) or scan not in ("auto", "none"):
        raise OptionError(f"scan must be 'auto', 'none' or the time for 2π of phase, not {scan!r}")
    return scan


def _along_one_clock(times: Array) -> Array:
    """Traces that each start their clock again follow one another, since their phases need not agree."""
    steps = np.diff(times)
    if not 0 < np.count_nonzero(steps < 0) < len(times) / _SHORTEST_TRACE:
        return times
    steps[steps < 0] = steps[steps >= 0].mean()
    return np.concatenate([[0], np.cumsum(steps)])


def _between_ticks(times: Array) -> Array:
    """Samples that a coarse clock gave one time are spread evenly over its tick, in their order."""
    ticks, first, counts = np.unique(times, return_index=True, return_counts=True)
    if len(ticks) in (1, len(times)):
        return times
    places = (np.arange(len(times)) - first.repeat(counts) + 0.5) / counts.repeat(counts)
    return times + places * np.diff(ticks).min()


def _scanned(
    scan: Scan, samples: Array, efficiency: float, cutoff: int | None
) -> tuple[Homodyne, Array, list[str]]:
    phases, rows, width = even_phase_bins(scan.phases, _PHASE_BINS)
    edges, counts = histograms(samples[scan.followed], rows)
    if scan.errors is None:
        note = f"the phase is a linear ramp of the stated period, over {scan.turns:.2f} turns"
        return Scanned(phases, edges, efficiency, cutoff, width), counts, [note]
    from scipy import sparse

    terms: Any = scan.terms
    means = sparse.csr_array((1 / np.bincount(rows)[rows], (rows, np.arange(len(rows)))))
    shifts = ((means @ terms) @ scan.errors).T
    # A rotation of all samples is a matter of convention.
    shifts -= np.average(shifts, axis=1, weights=np.bincount(rows))[:, None]
    blur = np.sqrt(max(scan.error**2 - np.average(np.mean(shifts**2, axis=0), weights=np.bincount(rows)), 0))
    sweeps = f" in {scan.sweeps} sweeps" if scan.sweeps > 1 else ""
    notes = [f"the phase was found from the samples to {scan.error:.2g} rad: {scan.turns:.2f} turns{sweeps}"]
    if left_out := np.count_nonzero(~scan.followed):
        notes.append(f"{left_out} of {len(samples)} samples lie between sweeps and are left out")
    return Scanned(phases, edges, efficiency, cutoff, width, shifts, blur), counts, [*notes, _HALF_A_TURN]


def bin_without_phases(
    quadratures: ArrayLike,
    times: ArrayLike | None,
    scan: str | float | None,
    efficiency: float,
    cutoff: int | None,
) -> tuple[Homodyne, Array, list[str]]:
    """The measurement, its counts, and notes on what was found. `Data.from_quadratures` has the arguments."""
    samples = frozen_array("quadratures", quadratures, float)
    clock = np.arange(samples.size) if times is None else frozen_array("times", times, float)
    if times is not None and samples.shape[-clock.ndim :] != clock.shape:
        raise DataError(f"expected one time a sample, got shapes {clock.shape} and {samples.shape}")
    if samples.size < _FEWEST_SAMPLES or not np.ptp(samples):
        raise DataError(f"homodyne data without phases needs at least {_FEWEST_SAMPLES} samples that differ")
    wanted = ("none" if times is None else "auto") if scan is None else checked_scan(scan)
    samples, clock = samples.ravel(), _along_one_clock(np.resize(clock, samples.size).astype(float))
    kept, notes = without_strays(samples)
    order = np.argsort(clock[kept], kind="stable")
    samples, clock = samples[kept][order], _between_ticks(clock[kept][order])
    duration, found, remarks = float(np.ptp(clock)), None, list[str]()
    if wanted != "none" or scan is None:
        if not duration:
            raise DataError("all samples have the same time; give --scan none", option="--scan none")
        clock = (clock - clock[0]) / duration
        evidence = dependences(clock, samples)
        if not isinstance(wanted, str):
            found = stated_scan(clock, samples, duration / wanted, evidence)
        elif not any(each.share for each in evidence):
            remarks = ["the samples do not depend on time, so no phase is found"] if wanted == "auto" else []
        elif wanted == "auto":
            found, remarks = found_scan(clock, samples, evidence), [_NOT_FOUND]
        else:
            remarks = [_ORDERED]
    if found is not None:
        measurement, counts, remarks = _scanned(found, samples, efficiency, cutoff)
    else:
        edges, counts = histograms(samples, np.zeros(len(samples), int))
        measurement = PhaseAveraged(edges, efficiency, cutoff)
    return measurement, counts, [*remarks, *notes]
