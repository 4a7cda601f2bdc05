"""A photon counter's histograms of clicks: one of a state, or one for each coherent probe."""

import numpy as np

from rhoscope.core.errors import FileError, OptionError
from rhoscope.data import Data
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.qubits.stated_measurement import stated_measurement
from rhoscope.io.builder.table import Table
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.modes.counters import PROBE, Counter, PhotonCounter
from rhoscope.states.optical import MAX_CUTOFF


def _counter(outcomes: int, options: ReadOptions) -> tuple[Counter, list[str]]:
    if options.measurement is None:
        counter = PhotonCounter(max(outcomes, 2), options.efficiency or 1, options.cutoff)
        return counter, [f"the last outcome is {counter.size - 1} or more clicks"]
    stated, notes = stated_measurement(options.measurement, (outcomes,))
    if not isinstance(stated, Counter):
        raise OptionError(
            f"the file holds a photon counter's clicks, but --measurement gives {stated.describe()}"
        )
    if options.efficiency is not None:
        raise OptionError("--efficiency does not apply, since --measurement states the counter's efficiency")
    if outcomes > stated.size:
        raise FileError(
            f"the file has up to {outcomes - 1} clicks, but --measurement gives {stated.describe()}"
        )
    return stated.with_cutoff(options.cutoff or stated.cutoff), notes


def read(table: Table, options: ReadOptions) -> Data:
    """A number of clicks that is not listed was never seen."""
    clicks, counts = table.numbers("clicks", "non-negative"), table.counts()
    if (wrong := (clicks % 1 > 0) | (clicks >= MAX_CUTOFF)).any():
        raise FileError(
            f"{table.place(int(wrong.argmax()))}: clicks must be whole numbers below {MAX_CUTOFF}"
        )
    if clicks.min() > 0:
        raise FileError(
            "nothing gives the count of 0 clicks; it is the number of pulses less all the other counts"
        )
    counter, notes = _counter(int(clicks.max()) + 1, options)
    if PROBE not in table:
        return Data(counter, counts=np.bincount(clicks.astype(int), counts, counter.size), notes=notes)
    means, rows = np.unique(table.numbers(PROBE, "non-negative"), return_inverse=True)
    histograms = np.zeros((len(means), counter.size))
    np.add.at(histograms, (rows, clicks.astype(int)), counts)
    seen = histograms.any(axis=1)
    return Data(counter, counts=histograms[seen], coordinates={PROBE: means[seen]}, notes=notes)


KIND = Kind(
    "a photon counter's clicks",
    ("counts", "clicks"),
    (PROBE,),
    ("measurement", "efficiency", "cutoff"),
    read,
    refuses=("shots",),
)
