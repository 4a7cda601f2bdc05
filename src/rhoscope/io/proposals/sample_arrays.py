"""Samples of several modes in arrays that have an axis for the modes."""

import re

import numpy as np

from rhoscope.io.containers.fields import SITE
from rhoscope.io.descriptions.description import Description
from rhoscope.io.proposals.offer import Offer

_MOST_MODES, _FEWEST_SHOTS = 20, 100
_MODE_AXIS = re.compile("modes?|channels?|sites?", re.IGNORECASE)


def _axes(offer: Offer, name: str) -> list[str] | None:
    """Without a name for it, the modes' axis is a short last one after a long one."""
    shape, named = offer[name].shape, offer[name].axes
    if any(map(_MODE_AXIS.fullmatch, named)):
        return [SITE if _MODE_AXIS.fullmatch(axis) else axis for axis in named]
    if (
        any(named)
        or len(shape) not in (2, 3)
        or not 2 <= shape[-1] <= _MOST_MODES
        or shape[-2] < _FEWEST_SHOTS
    ):
        return None
    return ["angle", "shot", SITE][-len(shape) :]


def _note(offer: Offer, name: str, axes: list[str]) -> str:
    words = {SITE: "mode", "angle": "setting"}
    return f"{name or 'the array'} is indexed [{', '.join(words.get(axis, axis) for axis in axes)}]"


def _of_homodyne(offer: Offer, phases: str) -> Description | None:
    names = offer.named("quadratures?|samples") or offer.named("x|values?|data")
    if len(names) != 1 or (axes := _axes(offer, name := names[0])) is None:
        return None
    shape, own = offer[name].shape, offer[phases].shape
    if any(offer[phases].axes):
        along = [SITE if _MODE_AXIS.fullmatch(axis) else axis for axis in offer[phases].axes]
    elif own == shape:
        # Columns that each keep one phase are the settings of one mode.
        if len(shape) == 2 and not np.ptp(offer[phases].read(), axis=0).any():
            return None
        along = axes
    elif len(shape) == 3 and own == shape[::2]:
        along = axes[::2]
    else:
        return None
    phase = {"from": offer.ref(phases), "along": [axis for axis in along if axis != SITE]}
    return offer.described("", _note(offer, name, axes), quadrature=offer.ref(name), axes=axes, phase=phase)


def _of_heterodyne(offer: Offer) -> Description | None:
    real, imaginary = offer.named("i|inphase"), offer.named("q")
    samples = offer.named("heterodyne|iq|samples")
    if len(real) == len(imaginary) == 1 and offer[real[0]].shape == offer[imaginary[0]].shape:
        name, entry = real[0], {"real": offer.ref(real[0]), "imag": offer.ref(imaginary[0])}
    elif offer.options.quantity == "heterodyne" or len(samples) == 1:
        name = offer.name or next(iter(samples or offer.arrays))
        entry = {"from": offer.ref(name)}
    else:
        return None
    if (axes := _axes(offer, name)) is None or len(axes) != 2:
        return None
    if "from" in entry and offer[name].read().dtype.kind != "c":
        return None
    return offer.described("", _note(offer, name, axes), answers=["quantity"], heterodyne=entry, axes=axes)


def of_several_modes(offer: Offer) -> Description | None:
    if offer.options.quantity not in (None, "heterodyne") or offer.named("wigner|husimi|parity|w|z|counts?"):
        return None
    if phases := offer.named("phases?|thetas?|angles?|phis?"):
        return _of_homodyne(offer, phases[0]) if len(phases) == 1 else None
    return None if offer.named("values?") else _of_heterodyne(offer)
