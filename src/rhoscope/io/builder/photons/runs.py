"""What every photon-counting format comes down to, and its corrections.

The expected count is brightness × time × intensity × efficiency × probability + accidentals.
No count is ever rescaled or subtracted from, so that its Poisson noise stays what it was.
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError, OptionError, concerning
from rhoscope.data import Data
from rhoscope.io.builder.repeats import repeat_notes
from rhoscope.io.containers.number_rows import number_rows
from rhoscope.io.containers.text import read_text
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import analysers
from rhoscope.measurements.base import of_polarisation
from rhoscope.states.qubits import are_polarisations, basis_bits

# Far beyond any lab, and small enough that no product of them overflows.
LARGEST_NUMBER = 1e30
_NANOSECOND = 1e-9


@dataclass(frozen=True, kw_only=True)
class Run:
    """K rows of counts on n photons. A row has one count, or all 2ⁿ of two detectors a photon.

    Attributes:
        kets: The polarisation that each photon was detected in, or else transmitted in: (K, n, 2).
        counts: Of shape (K,) or (K, 2ⁿ).
        outcomes: For single counts that may come from reflected ports, which outcome each is.
        times: In seconds if there is a window; in any unit otherwise.
        intensities: The source's relative brightness in each row.
        singles: The counts of each photon's detectors: (K, n), or (K, n, 2) with all outcomes.
        window: The coincidence window in ns. Like the next two, it broadcasts to the counts.
        accidentals: Expected counts, if the file gives them itself.
        efficiency: Relative, of the detectors behind each count.
        crosstalk: c[seen, ideal] between outcomes.
    """

    kets: Array
    counts: Array
    outcomes: Array | None = None
    times: Array | None = None
    intensities: Array | None = None
    singles: Array | None = None
    window: Array | None = None
    accidentals: Array | None = None
    efficiency: Array | None = None
    crosstalk: Array | None = None
    labels: list[str] | None = None
    notes: tuple[str, ...] = ()


def _varies(factors: Array | None) -> bool:
    return factors is not None and bool(np.ptp(factors))


def _crosstalk_option(value: object, photons: int) -> Array:
    if isinstance(value, str | os.PathLike):
        with concerning(f"the crosstalk file {value}"):
            value = number_rows(read_text(Path(value)), None).matrix()
        if photons > 1 and value.shape == (2 * photons, 2):
            value = value.reshape(photons, 2, 2)
    return analysers.crosstalk_matrix(frozen_array("crosstalk", value, float), photons)


def _with_options(run: Run, options: ReadOptions) -> Run:
    photons = run.kets.shape[1]
    if (window := options.window) is not None:
        if run.accidentals is not None:
            raise OptionError("the file lists its accidentals, so --window does not apply")
        if window and (run.singles is None or not run.singles.any()):
            raise FileError("--window needs the singles of every detector, and the file has none")
        run = replace(run, window=np.array(window))
    if (crosstalk := options.crosstalk) is not None:
        run = replace(run, crosstalk=_crosstalk_option(crosstalk, photons))
    if (efficiency := options.detector_efficiency) is not None:
        if run.counts.ndim == 1 and run.outcomes is None:
            raise FileError("--detector-efficiency needs two detectors a photon, and the file has one")
        each = frozen_array("detector_efficiency", efficiency, float).ravel()
        if len(each) != 2 * photons:
            raise FileError(
                f"--detector-efficiency takes {2 * photons} numbers, the transmitted and the reflected "
                f"detector of each photon in turn, got {len(each)}"
            )
        table = analysers.outcome_efficiencies(each.reshape(photons, 2), photons)
        run = replace(run, efficiency=table if run.outcomes is None else table[run.outcomes])
    return run


def _accidentals(run: Run) -> tuple[Array | None, str | None]:
    """The expected accidental counts, and a note on them."""
    if run.accidentals is not None:
        return run.accidentals, "accidentals from the file"
    photons = run.kets.shape[1]
    if run.singles is None or photons == 1 or not run.singles.any():
        return None, None
    if run.window is None or not run.window.any():
        return None, "accidentals are not modelled; --window NS would derive them from the singles"
    if run.times is None:
        raise FileError("accidentals from singles need each row's time, in seconds")
    if run.counts.ndim == 1:
        singles, times = run.singles.prod(axis=1), run.times
    else:
        ports = basis_bits(photons)
        singles, times = run.singles[:, np.arange(photons), ports].prod(axis=-1), run.times[:, None]
    low, high = run.window.min(), run.window.max()
    power = "" if photons == 2 else f"^{photons - 1}"
    return (
        singles * (run.window * _NANOSECOND / times) ** (photons - 1),
        f"accidentals = product of singles x (window/time){power}, "
        f"with a window of {low:g}{f' to {high:g}' * bool(high > low)} ns",
    )


def _exposures(run: Run) -> Array:
    exposures = np.ones(run.counts.shape)
    for factor in (run.times, run.intensities):
        if factor is not None:
            exposures *= factor.reshape(-1, *[1] * (exposures.ndim - 1))
    exposures = exposures if run.efficiency is None else exposures * run.efficiency
    if not 1 / LARGEST_NUMBER < exposures.min() <= exposures.max() < LARGEST_NUMBER:
        raise FileError("times, intensities and efficiencies must be above zero and of a plausible size")
    return exposures


def as_data(run: Run, options: ReadOptions) -> Data:
    """The run with every correction in its likelihood, and a note for each. Options override the file."""
    run = _with_options(run, options)
    with np.errstate(over="ignore", invalid="ignore"):  # Data refuses what is not finite.
        background, accidentals_note = _accidentals(run)
    if background is not None and not background.any():
        background, accidentals_note = None, None
    if background is not None and not background.max() < LARGEST_NUMBER:
        raise FileError("the accidentals are beyond any plausible size")
    if background is not None and background.sum() >= run.counts.sum() > 0:
        raise FileError(
            f"the accidentals add up to {background.sum():.4g}, more than all {run.counts.sum():.4g} counts; "
            "a window is in nanoseconds and a time in seconds, and --window 0 leaves them out"
        )
    crosstalk = run.crosstalk
    if crosstalk is not None and np.array_equal(crosstalk, np.eye(len(crosstalk))):
        crosstalk = None
    exposures = _exposures(run)
    if run.counts.ndim == 1:
        measurement = analysers.one_outcome_each(run.kets, exposures, crosstalk, run.outcomes, run.labels)
    else:
        # The outcomes of an ideal basis add up to its own exposure, which then needs no model.
        ideal = background is None and crosstalk is None and not _varies(run.efficiency)
        measurement = analysers.all_outcomes(run.kets, None if ideal else exposures, crosstalk)
    if run.labels is None or are_polarisations(run.labels):
        measurement = of_polarisation(measurement)

    notes = [*run.notes, "equal exposure times" if run.times is None else "exposure times from the file"]
    corrections = {
        "drift: each row's exposure is scaled by its intensity": _varies(run.intensities),
        "detector efficiencies are in the likelihood": _varies(run.efficiency),
        "crosstalk c[seen, ideal] is in the likelihood": crosstalk is not None,
    }
    notes += [words for words, applied in corrections.items() if applied]
    rows = np.unique(run.kets.reshape(len(run.kets), -1), axis=0, return_inverse=True)[1].reshape(-1, 1)
    outcomes = run.counts.size // len(rows)
    notes += repeat_notes((rows * outcomes + np.arange(outcomes)).ravel(), run.counts.ravel())
    if accidentals_note:
        if background is not None:
            accidentals_note += f" ({background.sum() / max(run.counts.sum(), 1):.2%} of counts)"
        notes.append(accidentals_note)
    return Data(measurement, counts=run.counts, background=background, notes=notes)
