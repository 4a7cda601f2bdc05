"""Counts and averages among named arrays: of Pauli settings, bases, kets or operators."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError, FileError, require_integer
from rhoscope.core.findings import Finding
from rhoscope.io.builder import preparations
from rhoscope.io.builder.frequencies import are_frequencies
from rhoscope.io.builder.qubits import stated_measurement as stated
from rhoscope.io.containers.array_files.hdf5 import DANGLING
from rhoscope.io.containers.arrays import UNNAMED, only, plain_name
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.fields import some, text_of
from rhoscope.io.containers.limits import MAX_QUBITS
from rhoscope.io.descriptions.description import Description
from rhoscope.io.proposals.mode_arrays import has_optical_names
from rhoscope.io.proposals.offer import Offer
from rhoscope.io.proposals.settings import Labels, all_in_order, given_labels, is_order, settings_needed
from rhoscope.io.proposals.unknown import pauli_qubits, unknown_array

_NAMES = {
    "counts": "counts?|coincidences?",
    "frequencies": "freqs?|frequency|frequencies|probs?|probability|probabilities",
    "value": "values?|averages?|expectations?",
    **stated.NAMES,
    "preparations": "preparations?|preps?",
    "time": "times?|exposures?",
    "sigma": "sigmas?|stderr",
    "accidentals": "background|accidentals",
    "shots": "n?shots|numshots",
}
_SETTINGS = "settings?|bases|basis"
_OUTCOMES = "outcomes?(labels?|order)?|bitstrings?"
_LIKE_LABELS = ".*(setting|bas[ei]s|order|label|pauli|recipe|outcome|pulse|axes).*"
_RECORDED = ("counts", "frequencies", "value")
_QUBITS_OF_FLAT = {6**qubits: qubits for qubits in range(1, MAX_QUBITS + 1)}
_SAME_TOTALS = 1e-6
_SQUARE = Finding(
    "order-assumed",
    "The array is square, and each row is taken for a setting, though the columns' totals agree better. If "
    "each "
    'column is one, write axes = ["outcome", "setting"] in a description.',
)
Shape = tuple[int, ...]


def _named(offer: Offer, *roles: str) -> list[str]:
    return offer.named(*(_NAMES[role] for role in roles))


def _is_full_pauli(shape: Shape) -> bool:
    qubits = shape[-1].bit_length() - 1 if len(shape) in (2, 3) else 0
    return qubits > 0 and shape[-2:] == (3**qubits, 2**qubits)


def _holds_counts(offer: Offer) -> bool:
    """Whether the arrays are for these heuristics, and not for those of optical data."""
    if offer.options.given("settings", "shots", "measurement") or _named(offer, *stated.NAMES):
        return True
    if offer.options.given("quantity", "x_axis", "y_axis") or has_optical_names(offer):
        return False
    return bool(_named(offer, "counts", "frequencies") or _own_measurement(offer)) or any(
        _is_full_pauli(array.shape) or re.fullmatch(_SETTINGS, plain_name(name))
        for name, array in offer.arrays.items()
    )


def _own_measurement(offer: Offer) -> str | None:
    """The array of kets, bases or operators: by its name, or else as the one list of positive matrices."""
    if len(roles := [role for role in stated.NAMES if _named(offer, role)]) > 1:
        raise FileError(f"the file holds both {' and '.join(roles)}; keep the one that was measured")
    if roles:
        return offer.one(roles[0], _NAMES[roles[0]])
    sizes = {math.prod(array.shape) for array in offer.arrays.values() if array.shape and not array.is_text}
    found = [
        name
        for name in offer.named("(?!.*(rho|state|target|density|choi|prep)).*")
        if len(shape := offer[name].shape) in (3, 4)
        and not offer[name].problem
        and sizes & {math.prod(shape[2:]), math.prod(shape[:-2])}
        and stated.is_operators(offer[name].read())
    ]
    return found[0] if len(found) == 1 else None


def _chosen(offer: Offer, own: str | None) -> str:
    if UNNAMED in offer.arrays:
        return UNNAMED
    lists = [name for name in offer.named(".*") if offer[name].shape and name != own]
    full = [name for name in lists if _is_full_pauli(offer[name].shape)]
    others = [name for name in lists if not re.fullmatch("|".join(_NAMES.values()), plain_name(name))]
    if own and (shape := offer[own].shape):
        sizes = (shape[0], shape[-1], math.prod(shape[:2]), math.prod(shape[-2:]))
        others = [name for name in others if math.prod(offer[name].shape) in sizes] or others
    return only(offer.arrays, _named(offer, *_RECORDED) or full or others)


def _stored_shots(offer: Offer, name: str) -> int | None:
    shots = None if (own := offer.one("shots", _NAMES["shots"])) is None else offer[own].read()
    for key, value in offer[name].attributes().items():
        shots = value if re.fullmatch(_NAMES["shots"], plain_name(key)) else shots
    if shots is None:
        return None
    if len(distinct := np.unique(frozen_array("shots", shots, float))) != 1:
        raise FileError("the settings have different numbers of shots; save counts instead of frequencies")
    return require_integer("shots", round(distinct[0]))


def _possible_labels(offer: Offer, name: str) -> Iterator[tuple[str, str, Array]]:
    """The texts beside the data, and its attributes: each with its name, and what a description calls it."""
    for other, array in offer.arrays.items():
        if array.is_text or (
            other != name and len(array.shape) in (1, 2) and re.fullmatch(_OUTCOMES, plain_name(other))
        ):
            yield other, offer.ref(other), array.read()
    for key, value in offer[name].attributes().items():
        yield key, f"{offer.ref(name)}@{key}", np.asarray(value)


def _stored_labels(offer: Offer, name: str, what: str, names: str, spelling: str) -> Labels | None:
    """The list that has such a name, or whose labels are all spelt so."""
    found: dict[tuple[str, ...], Labels] = {}
    for source, ref, array in _possible_labels(offer, name):
        is_named = bool(re.fullmatch(names, plain_name(source)))
        if array.dtype.kind not in "SUO" and not (is_named and what == "outcomes"):
            continue
        rows = array.tolist() if array.ndim == 2 else array.reshape(-1, 1).tolist()
        labels = tuple("".join(map(text_of, row)).upper() for row in rows)
        if len(labels) > 1 and (
            is_named or all(re.fullmatch(spelling, bare_label(label)) for label in labels)
        ):
            found.setdefault(labels, Labels(labels, {"from": ref}, f"from {source}"))
        elif len(words := "".join(labels[:1]).replace(",", " ").split()) and (
            is_named or (len(words) > 1 and all(re.fullmatch(spelling, word) for word in words))
        ):
            found.setdefault(tuple(words), Labels(words, {"from": ref}, f"from {source}"))
    if len(found) > 1:
        origins = " and ".join(each.origin.removeprefix("from ") for each in found.values())
        raise FileError(
            f"{origins} could both list the {what}; give --settings, or write a description",
            code="ambiguous-array",
        )
    return next(iter(found.values()), None)


def _doubts(offer: Offer, name: str, lengths: Shape, used: list[str]) -> list[str]:
    """What else in the file may state an order. If its name or kind says that it does, none is assumed."""
    suspects = {
        f"{other}, which is {array.problem}," if array.problem else f"{other} {array.shape}": array.is_text
        or bool(re.fullmatch(_LIKE_LABELS, plain_name(other)))
        for other, array in offer.arrays.items()
        if other != name
        and offer.ref(other) not in used
        and (
            array.problem
            or (array.shape[:1] == lengths[:1] and len(array.shape) < 3 and array.shape != offer[name].shape)
        )
        if array.problem or not re.fullmatch("|".join(_NAMES.values()), plain_name(other))
    }
    suspects |= {
        f"the attribute {key}": True
        for key, value in offer[name].attributes().items()
        if np.shape(value)[:1] == lengths[:1] and re.fullmatch(_LIKE_LABELS, plain_name(key))
    }
    if sure := [words for words, is_sure in suspects.items() if is_sure]:
        raise settings_needed(lengths[0], "rows of counts", sure)
    suspects = {words: False for words in suspects if DANGLING not in words}
    message = (
        f"The settings' order is assumed, but {' and '.join(list(suspects)[:3])} may state another. Give "
        "--settings to settle it."
    )
    return [Finding("order-assumed", message, "--settings LIST")] if suspects else []


def _all_settings(offer: Offer, name: str) -> Labels:
    """All Pauli settings, by the shape. An order that is given allows for more shapes."""
    shape, order = offer[name].shape, offer.options.settings
    qubits = pauli_qubits(shape) if order or _is_full_pauli(shape) else None
    if not qubits and len(shape) in (1, 2) and (flat := _QUBITS_OF_FLAT.get(shape[-1])):
        qubits = (
            flat
            if are_frequencies(
                frozen_array(name, offer[name].read(), float, allow_nan=True).reshape(-1, 2**flat)
            )
            else None
        )
    if qubits:
        return all_in_order(qubits, offer.options)
    if order:
        raise FileError(
            f"--settings {order} needs all 3^n settings with 2^n outcomes each, and the shape is {shape}"
        )
    raise unknown_array(shape, counts=True)


def _axes(shape: Shape, wanted: Shape, qubits: int = 0) -> tuple[list[str] | dict[str, int], list[str]]:
    """How an array holds data sets of the shape `wanted`, and that in words where it is unusual."""
    names = ["setting", "outcome"][: len(wanted)]
    if wanted in (shape, shape[1:]):
        return ["set", *names][-len(shape) :], []
    if len(shape) in (1, 2) and shape[-1] == math.prod(wanted):
        return dict(
            zip(["set", *names][-len(shape) - len(names) + 1 :], (*shape[:-1], *wanted), strict=True)
        ), []
    if len(wanted) == 1 and len(shape) in (2, 3) and math.prod(shape[-2:]) == wanted[0] and shape[-1] > 1:
        return ["set", "setting", "outcome"][-len(shape) :], []
    if shape == wanted[::-1]:
        return names[::-1], ["the array has a column for each setting"]
    if shape[:-1] == wanted:
        return [*names, "set"], ["the last axis runs over data sets"]
    if qubits and shape[:qubits] == (3,) * qubits and math.prod(shape) == math.prod(wanted):
        return ["setting"] * qubits + ["outcome"] * (len(shape) - qubits), []
    raise DataError(f"the numbers must have shape {wanted}, with one more axis for a stack, got {shape}")


def _axes_of_square(numbers: Array) -> tuple[list[str], list[str]]:
    """With as many settings as outcomes, only the totals can tell: every setting has about the same."""
    numbers = frozen_array("counts", numbers, float, allow_nan=True)
    of_rows, of_columns = (np.ptp(np.nansum(numbers, axis)) / (np.nansum(numbers) or 1) for axis in (1, 0))
    if of_columns < _SAME_TOTALS < of_rows:
        return ["outcome", "setting"], ["the array has a column for each setting, since their totals agree"]
    return ["setting", "outcome"], [_SQUARE] if of_rows > max(of_columns, _SAME_TOTALS) else []


def _named_axes(offer: Offer, name: str, labels: dict[str, Labels | None]) -> list[str] | None:
    """The axes, if the file says along which of them the labels lie."""
    own, stored = offer[name].axes, offer.stored
    along = {
        stored[found.entry["from"]].axes[:1]: role
        for role, found in labels.items()
        if found and found.entry.get("from") in stored
    }
    axes = [
        along.get((axis,), "outcome" if re.fullmatch(_OUTCOMES, plain_name(axis)) else axis) if axis else ""
        for axis in own
    ]
    if len(axes) == 2 and "setting" in axes:
        return [axis if axis == "setting" else "outcome" for axis in axes]
    return axes if {"setting", "outcome"} <= set(axes) and all(axes) else None


def _labelled(offer: Offer, name: str, stored: Labels | None) -> Description:
    options, shape = offer.options, offer[name].shape
    settings = (
        given_labels(options)
        if options.settings is not None and not is_order(options.settings)
        else stored or _all_settings(offer, name)
    )
    count, qubits = len(settings.labels), max(len(bare_label(label)) for label in settings.labels)
    outcomes = _stored_labels(offer, name, "outcomes", _OUTCOMES, f"[01]{{{min(qubits, 99)}}}")
    notes = [
        settings.note,
        *(
            _doubts(offer, name, (count,), [outcomes.entry.get("from", "")] if outcomes else [])
            if options.settings is None and not stored
            else []
        ),
    ]
    if all(re.fullmatch("[HVDARL]+", bare_label(label)) for label in settings.labels):
        axes, words = _axes(shape, (count,))
        axes = ["setting" if axis == "outcome" else axis for axis in axes]
        return offer.described(
            name,
            *notes,
            *words,
            answers=["settings"],
            axes=axes,
            setting=settings.entry | {"along": "setting"},
        )
    if outcomes and not (len(outcomes.labels) in shape or len(outcomes.labels) == 2**qubits):
        outcomes = None
    width = len(outcomes.labels) if outcomes else 2 ** min(qubits, 40)
    if len(shape) == 2 and shape[0] == count and shape[1] > max(width, count):
        raise FileError(
            f"a row has {shape[1]} numbers, and a setting {width} outcomes; if they are analogue shots, "
            "state bit 0's side of a threshold, as in --boundary above:40",
            code="unknown-boundary",
            option="--boundary SIDE:X",
        )
    named = _named_axes(offer, name, {"setting": settings, "outcome": outcomes})
    if named:
        axes, words = named, []
    elif shape == (count, count) == (width, width):
        axes, words = _axes_of_square(offer[name].read())
    else:
        axes, words = _axes(shape, (count, width), qubits)
    notes += [
        *words,
        *([f"outcomes in the order {some(outcomes.labels, 4)} ({outcomes.origin})"] if outcomes else []),
    ]
    return offer.described(
        name,
        *notes,
        answers=["settings"],
        axes=axes,
        setting=settings.entry | {"along": "setting"},
        outcome=outcomes and outcomes.entry | {"along": "outcome"},
    )


def _stated(offer: Offer, name: str, own: str | None) -> Description:
    shape, entry = offer[name].shape, None
    offer.options.refuse("a file whose measurement is stated in full", "settings")
    if own:
        entry = {"from": offer.ref(own)} | ({"holds": role} if (role := stated.role_of(own)) else {})
        measurement, _ = stated.from_array(offer[own].read(), role, shape)
    else:
        measurement, _ = stated.stated_measurement(offer.options.measurement, shape)
    axes, notes = _axes(
        shape,
        measurement.shape
        if len(measurement.shape) < 3
        else (math.prod(measurement.shape[:-1]), measurement.shape[-1]),
    )
    outcomes = _stored_labels(offer, name, "outcomes", _OUTCOMES, "(?!)") if "outcome" in axes else None
    return offer.described(
        name, *notes, axes=axes, measurement=entry, outcome=outcomes and outcomes.entry | {"along": "outcome"}
    )


def propose(offer: Offer) -> Description | None:
    if not _holds_counts(offer):
        return None
    options = offer.options
    # A file may hold its ideal measurement, and an option the real one.
    own = None if options.measurement is not None else _own_measurement(offer)
    offer = offer.around(name := _chosen(offer, own) if offer.name is None else offer.name)
    if offer[name].problem or not offer[name].shape:
        offer[name].read()
        raise unknown_array((), name=name)
    own = own and _own_measurement(offer)
    if own and offer[own].problem and re.fullmatch(_SETTINGS, plain_name(own)):
        own = None
    stored = (
        None
        if own or options.settings is not None
        else _stored_labels(offer, name, "settings", _SETTINGS, "[XYZ]+|[HVDARL]{2,}")
    )
    is_stated = own or (
        options.measurement is not None and not (stored and re.fullmatch("[XYZ]+", stored.labels[0]))
    )
    found = _stated(offer, name, own) if is_stated else _labelled(offer, name, stored)
    role = next((role for role in _RECORDED if name in _named(offer, role)), "counts")
    entries: dict[str, Any] = {role: offer.ref(name)}
    for other in ("sigma", "accidentals", "time"):
        is_apt = (
            other != "time" or "outcome" not in found.entries["axes"] or (own and len(offer[own].shape) < 3)
        )
        if is_apt and (array := offer.one(other, _NAMES[other])) is not None:
            entries[other] = offer.ref(array)
    if role != "value" and options.shots is None and (role == "frequencies" or _has_fractions(offer, name)):
        entries["shots"] = _stored_shots(offer, name)
    if (
        options.preparations is None
        and preparations.is_wanted(options)
        and (inputs := offer.called(_NAMES["preparations"]))
    ):
        entries["preparations"] = {"from": offer.ref(only(offer.arrays, inputs))}
    return Description(entries).edited(*found.reasons, answers=found.answers, **found.entries)


def _has_fractions(offer: Offer, name: str) -> bool:
    if not (offer.named(_NAMES["shots"]) or offer[name].attributes()):
        return False
    values = np.nan_to_num(offer[name].read().real)
    return bool(values.max() <= 1 and (values % 1).any())
