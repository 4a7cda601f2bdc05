"""Single shots as arrays: bits with their bases or unitaries, as PennyLane has them, or analogue signals."""

import re
from typing import Any

import numpy as np

from rhoscope.core.errors import FileError
from rhoscope.io.builder import preparations
from rhoscope.io.builder.qubits.settings import CALIBRATION_LABEL
from rhoscope.io.containers.arrays import UNNAMED, listing, only, plain_name
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.fields import text_of
from rhoscope.io.descriptions.description import Description
from rhoscope.io.proposals.offer import Offer
from rhoscope.io.proposals.settings import given_labels, is_order, settings_needed
from rhoscope.io.proposals.tables.kinds import SIGNALS

_OUTCOMES = "bits|bitstrings|outcomes|memory|measurementresults"
_VAGUE_OUTCOMES = "shots|samples|results|measurements"
_BASES = "recipes?|bases|basis|settings?|paulis?"
_COUNTS = "counts?"
_RECIPES = "the bases {}, {}, {} are X, Y, Z"


def _find(offer: Offer) -> tuple[str, str | None] | None:
    """The names of the outcomes and of their settings, if the arrays are single shots."""
    arrays, name, given = offer.arrays, offer.name, offer.options.settings
    if unitaries := [
        each
        for each in offer.named(".*unitar.*|u")
        if len(arrays[each].shape) == 4 and arrays[each].shape[2:] == (2, 2)
    ]:
        settings = only(arrays, unitaries)
        beside = [
            each
            for each, array in arrays.items()
            if each not in unitaries
            and array.shape[:1] == arrays[settings].shape[:1]
            and len(array.shape) > 1
        ]
        return offer.chosen(offer.called(_OUTCOMES) or offer.called(_COUNTS) or beside), settings
    bases = [each for each in offer.called(_BASES) if arrays[each].is_text or len(arrays[each].shape) == 2]
    if offer.called("bits"):  # MATLAB drops the axis of a single qubit.
        bases = bases or offer.called(_BASES)
    if offer.called(f"{_COUNTS}|freq.*|prob.*") and name is None:
        return None
    candidates = offer.called(_OUTCOMES) or [
        each
        for each in offer.called(_VAGUE_OUTCOMES)
        if bases and (len(arrays[each].shape) > 1 or arrays[each].is_text)
    ]
    if name is not None:
        candidates = [name] if name in candidates or (offer.called("recipes?") and name not in bases) else []
    if not candidates and given is not None and not is_order(given):
        # A column for each qubit cannot be a column for each outcome.
        labels = given_labels(offer.options).labels
        shape = (len(labels), len(labels[0])) if not labels[0].strip("XYZ") else None
        candidates = [each for each in arrays if arrays[each].shape == shape and name in (None, each)]
    if not candidates:
        return None
    if not bases and given is None:
        raise settings_needed(
            arrays[candidates[0]].shape[0],
            "rows of shots",
            [f"{each} ({array.problem})" for each, array in arrays.items() if array.problem],
        )
    return only(arrays, candidates), None if given is not None else only(arrays, bases)


def _settings(offer: Offer, name: str | None, rows: int) -> tuple[dict[str, Any], int, list[str]]:
    """The entry under its role, the number of qubits, and notes."""
    if name is None:
        found = given_labels(offer.options, rows)
        return {"setting": found.entry | {"along": "setting"}}, len(found.labels[0]), ["settings as given"]
    stored, entry = offer[name], {"from": offer.ref(name), "along": "setting"}
    if stored.shape[0] != rows:
        raise FileError(
            f"the settings and the outcomes must have one length; the file holds {listing(offer.arrays)}"
        )
    if len(stored.shape) == 4:
        return {"unitaries": entry}, stored.shape[1], []
    if stored.is_text:
        return {"setting": entry}, len(bare_label("".join(map(text_of, np.ravel(stored.read()[0]))))), []
    start = next(iter(stored.blocks())) if stored.blocks else stored.read()
    first = int(start.min() == 1 and start.max() == 3)
    means = dict(zip("123", "XYZ", strict=True)) if first else list("XYZ")
    return (
        {"setting": entry | {"means": means}},
        stored.shape[-1] if stored.shape[1:] else 1,
        [_RECIPES.format(first, first + 1, first + 2)],
    )


def _outcomes(offer: Offer, name: str, qubits: int) -> tuple[Any, list[str]]:
    """The entry, and the names of the axes."""
    stored, ref, options = offer[name], offer.ref(name), offer.options
    shape = stored.shape
    if stored.is_text:
        has_sites = len(text_of(stored.read().flat[0])) == 1 and shape[-1] == qubits > 1
    else:
        has_more_bits = options.given("bits", "keep", "each") and shape[-1] <= 2 * qubits + 64
        has_sites = len(shape) == 3 or (len(shape) == 2 and (shape[1] == qubits or bool(has_more_bits)))
    axes = ["setting", *["shot"] * (len(shape) - 1 - has_sites), *["site"] * has_sites]
    if has_sites or stored.is_text or qubits == 1:
        return ref, axes
    if stored.read().real.max() <= 1:
        raise FileError(
            f"the array {name!r} has bits for {shape[-1]} qubits, and the settings are for {qubits}",
            option="--bits I,J",
        )
    return {"from": ref, "written": "numbers"}, axes


def _as_pennylane_returns(offer: Offer) -> Description | None:
    """`classical_shadow` gives bits and recipes as one array, or each with a first axis of parameters."""
    bits, recipes = offer.one("bits", "bits"), offer.one("recipes", "recipes?")
    if bits and recipes and len(offer[bits].shape) == 3 and offer[bits].shape == offer[recipes].shape:
        outcome, setting, axes = offer.ref(bits), offer.ref(recipes), ["set", "shot", "site"]
    elif (
        UNNAMED in offer.arrays
        and len(shape := offer[UNNAMED].shape) == 3
        and shape[0] == 2
        and shape[1] > 27
        and not offer.options.settings
    ):
        both = offer[UNNAMED].read()
        if (
            both.dtype.kind not in "iuf"
            or np.unique(both[1]).tolist() != [0, 1, 2]
            or not np.isin(both[0], (0, 1)).all()
        ):
            return None
        outcome, setting, axes = "[0]", "[1]", ["shot", "site"]
    else:
        return None
    notes = "bits and recipes, as PennyLane gives them", _RECIPES.format(0, 1, 2)
    return Description(
        {"outcome": outcome, "axes": axes, "setting": {"from": setting, "means": list("XYZ")}}, notes
    )


def of_bits(offer: Offer) -> Description | None:
    if offer.options.measurement is not None:
        return None
    if (whole := _as_pennylane_returns(offer)) or (found := _find(offer)) is None:
        return whole
    name, shape = found[0], offer[found[0]].shape
    entries, qubits, notes = _settings(offer, found[1], shape[0])
    if re.fullmatch(_COUNTS, plain_name(name)):
        recorded, axes = {"counts": offer.ref(name)}, ["setting", "outcome"]
    else:
        entry, axes = _outcomes(offer, name, qubits)
        recorded, notes = {"outcome": entry}, [*notes, *([] if name else ["each row is one shot"])]
    if preparations.is_wanted(offer.options) and (inputs := offer.called("preparations?|preps?")):
        entries["preparation"] = offer.ref(inputs[0])
    return offer.described(
        name, *notes, answers=["settings"] * (found[1] is None), **recorded, axes=axes, **entries
    )


def signal_axes(shape: tuple[int, ...], is_complex: bool, qubits: int) -> list[str]:
    """A row of shots for each setting, perhaps with an axis of qubits, and a last one of I and Q."""
    has_parts = not is_complex and shape[-1:] == (2,) and len(shape) == (4 if qubits > 1 else 3)
    rest = shape[: len(shape) - has_parts]
    has_sites = qubits > 1 or len(rest) == 3
    if not 1 <= len(rest) - has_sites <= 2 or (has_sites and rest[-1] != qubits):
        raise FileError(
            f"the signals of {qubits} qubits must have shape (settings, shots, {qubits}), got {shape}"
        )
    return [*["setting", "shot"][: len(rest) - has_sites], *["site"] * has_sites, *["iq"] * has_parts]


def of_signals(offer: Offer) -> Description | None:
    """As one array, or as I and Q."""
    options = offer.options
    stored = [
        name
        for name in offer.called("settings?|bases|basis")
        if offer[name].is_text and len(offer[name].shape) == 1
    ]
    parts, candidates = [offer.named(part) for part in "iq"], offer.named(f"iq|{SIGNALS}")
    is_evident = (
        (stored or options.settings is not None)
        and (candidates or all(parts))
        and not offer.named("counts?|bits")
    )
    if options.boundary is None and not is_evident:
        return None
    if offer.name is None and all(parts):
        name, imaginary = offer.one("I", "i") or "", offer.one("Q", "q") or ""
        signal: Any = {"real": offer.ref(name), "imag": offer.ref(imaginary)}
    else:
        signal = offer.ref(
            name := offer.chosen(candidates or [each for each in offer.named(".*") if offer[each].shape])
        )
    shape = offer[name].shape
    if options.settings is not None:
        labels, entry, _ = given_labels(options, shape[0])
    elif stored:
        labels, entry = (
            list(map(text_of, offer[only(offer.arrays, stored)].read())),
            {"from": offer.ref(stored[0])},
        )
    else:
        raise settings_needed(shape[0], "rows of analogue shots")
    if len(labels) != shape[0] or (preparations.is_wanted(options) and offer.called("preparations?|preps?")):
        raise FileError(
            f"expected a setting, and no preparation, for each of {shape[0]} rows of signals; a description "
            "can say more"
        )
    qubits = min(
        (len(label) for label in map(bare_label, labels) if not CALIBRATION_LABEL.fullmatch(label)), default=1
    )
    axes = signal_axes(shape, isinstance(signal, dict) or offer[name].read().dtype.kind == "c", qubits)
    return offer.described(
        "", answers=["settings"], signal=signal, axes=axes, setting=entry | {"along": "setting"}
    )
