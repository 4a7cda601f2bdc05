"""Arrays of a photon counter's clicks for coherent probes."""

from typing import Any

import numpy as np

from rhoscope.io.containers.arrays import StoredArray
from rhoscope.io.descriptions.description import Description
from rhoscope.io.proposals.offer import Offer
from rhoscope.io.proposals.tables.click_columns import PROBE_NAMES

_LARGEST_MATRIX = 10**6


def _entries(probes: str, counts: str, outcomes: int) -> dict[str, Any]:
    return {
        "counts": counts,
        "axes": ["row", "column"],
        "probe_photons": {"from": probes, "along": "row"},
        "clicks": {"labels": list(range(outcomes)), "along": "column"},
    }


def of_probe_matrix(name: str, array: StoredArray) -> Description | None:
    """Rows of a mean photon number and its counts, if they follow the law of a counter."""
    shape = array.shape
    if len(shape) != 2 or min(shape) < 3 or array.is_text or shape[0] * shape[1] > _LARGEST_MATRIX:
        return None
    numbers = array.read()
    if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all() or numbers.min() < 0:
        return None
    means, counts = numbers[:, 0], numbers[:, 1:]
    if (counts % 1).any() or not (means % 1).any() or counts.sum(axis=1).min() < 20 * shape[1]:
        return None
    # The share without a click falls as exp(−η μ), and so starts near 1.
    shares = counts[:, 0] / counts.sum(axis=1)
    if len(np.unique(means[usable := counts[:, 0] >= 10])) < 3:
        return None
    slope, start = np.polyfit(means[usable], np.log(shares[usable]), 1)
    scatter = np.std(np.log(shares[usable]) - slope * means[usable])
    if not (abs(start) < 0.3 and -slope * np.ptp(means[usable]) > 8 * scatter):
        return None
    note = "no header, so each row is a probe's mean photon number, then its counts of 0, 1, ... clicks"
    return Description({}).edited(note, **_entries(f"{name}[:, 0]", f"{name}[:, 1:]", shape[1] - 1))


def propose(offer: Offer) -> Description | None:
    """A list of the probes' mean photon numbers, beside a matrix of counts with a row for each."""
    if len(offer.arrays) == 1 and not offer.options.given("quantity", "measurement", "settings"):
        return of_probe_matrix(*next(iter(offer.arrays.items())))
    probes = [name for name in offer.named(PROBE_NAMES) if len(offer[name].shape) == 1]
    counts = [name for name in offer.named("counts?|clicks|histograms?") if len(offer[name].shape) == 2]
    if len(probes) != 1 or len(counts) != 1 or offer[probes[0]].shape[0] != offer[counts[0]].shape[0]:
        return None
    entries = _entries(offer.ref(probes[0]), offer.ref(counts[0]), offer[counts[0]].shape[1])
    note = "each row is a probe, and its columns count 0, 1, 2, ... clicks"
    return offer.described(counts[0], note, **entries)
