"""Counts and averages among the named arrays of a binary file: Pauli, bases, kets or operators."""

import math
import re

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError, require_integer
from rhoscope.data import Data
from rhoscope.io.containers.arrays import UNNAMED, Arrays, beside, named, only, plain_name, read_one
from rhoscope.io.containers.limits import MAX_QUBITS, require_qubits
from rhoscope.io.layouts.frequencies import are_fractions, are_frequencies, frequency_data
from rhoscope.io.layouts.optical.mode_arrays import has_optical_names
from rhoscope.io.layouts.qubits import stated_measurement
from rhoscope.io.layouts.qubits.pauli_settings import in_order, is_order, order_in_words, split
from rhoscope.io.layouts.unknown import pauli_qubits, unknown_array
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Measurement, pauli, projectors
from rhoscope.states.qubits import reversed_order

_NAMES = {
    "counts": "counts?|coincidences?",
    "frequencies": "freqs?|frequency|frequencies|probs?|probability|probabilities",
    "values": "values?|averages?|expectations?",
    **stated_measurement.NAMES,
    "preparations": "preparations?|preps?",
    "times": "times?|exposures?",
    "sigma": "sigmas?|stderr",
    "background": "background|accidentals",
    "shots": "n?shots|numshots",
}
_SETTINGS = "settings?|bases|basis"
_OBSERVED = ("counts", "frequencies", "values")
_MEASUREMENTS = ("bases", "kets", "operators")
_QUBITS_OF_FLAT = {6**qubits: qubits for qubits in range(1, MAX_QUBITS + 1)}


def _named(arrays: Arrays, *roles: str) -> list[str]:
    return named(arrays, *(_NAMES[role] for role in roles))


def _read_role(arrays: Arrays, role: str) -> Array | None:
    return read_one(arrays, _named(arrays, role), role)


def _is_full_pauli(shape: tuple[int, ...]) -> bool:
    qubits = shape[-1].bit_length() - 1 if len(shape) in (2, 3) else 0
    return qubits > 0 and shape[-2:] == (3**qubits, 2**qubits)


def _holds_counts(arrays: Arrays, options: ReadOptions) -> bool:
    """Whether the file is for this reader, and not for that of optical data."""
    if options.given("settings", "shots", "measurement") or _named(arrays, *_MEASUREMENTS):
        return True
    if options.given("quantity", "x_axis", "y_axis") or has_optical_names(arrays):
        return False
    return bool(_named(arrays, "counts", "frequencies") or _own_measurement(arrays)) or any(
        _is_full_pauli(array.shape) or re.fullmatch(_SETTINGS, plain_name(name))
        for name, array in arrays.items()
    )


def _own_measurement(arrays: Arrays) -> str | None:
    """The array of kets, bases or operators: by its name, or else as the one list of positive matrices."""
    if len(roles := [role for role in _MEASUREMENTS if _named(arrays, role)]) > 1:
        raise FileError(f"the file holds both {' and '.join(roles)}; keep the one that was measured")
    if roles:
        names = _named(arrays, roles[0])
        read_one(arrays, names, roles[0])
        return max(names, key=lambda name: name.count("/"))
    sizes = {math.prod(array.shape) for array in arrays.values() if array.shape and not array.is_text}
    found = [
        name
        for name in named(arrays, "(?!.*(rho|state|target|density|choi|prep)).*")
        if len(shape := arrays[name].shape) in (3, 4)
        and sizes & {math.prod(shape[2:]), math.prod(shape[:-2])}
        and stated_measurement.is_operators(arrays[name].read())
    ]
    return found[0] if len(found) == 1 else None


def read(arrays: Arrays, name: str | None, options: ReadOptions) -> Data | None:
    if not _holds_counts(arrays, options):
        return None
    # A file may hold its ideal measurement, and an option the real one.
    own = None if options.measurement is not None else _own_measurement(arrays)
    name = _chosen(arrays, own) if name is None else name
    arrays = beside(arrays, name or None)
    own = own and _own_measurement(arrays)
    observed = frozen_array(name or "the array", arrays[name].read(), float, allow_nan=True)
    notes = [f"the array {name}"] if name else []
    if own or options.measurement is not None:
        options.refuse("a file whose measurement is stated in full", "settings", "bit_order", "flip_rl")
        if own:
            measurement, words = stated_measurement.from_arrays(arrays, own, observed.shape)
            words = [f"measured by the array {own}", *words]
        else:
            measurement, words = stated_measurement.stated_measurement(options, observed.shape)
        measurement, observed, turned = stated_measurement.shaped(measurement, observed)
        words += turned
    else:
        measurement, observed, words = _labelled(arrays, name, observed, options)
    notes += words

    def like_observed(role: str) -> Array | None:
        array = _read_role(arrays, role)
        same = array is not None and array.shape == arrays[name].shape != observed.shape
        if same and options.bit_order == "qiskit":
            raise FileError(f"save {role} in the shape {observed.shape}")
        return stated_measurement.shaped(measurement, np.asarray(array))[1] if same else array

    if (
        name in _named(arrays, "values") or not measurement.positive or measurement.is_map
    ) and options.shots is None:
        return Data(measurement, values=observed, sigma=like_observed("sigma"), notes=notes)
    stated = options.shots is not None or name in _named(arrays, "frequencies")
    if stated or (measurement.sums_to_one and are_fractions(observed)):
        options.log.applied.add("frequencies")
        return frequency_data(measurement, observed, options.shots or _stored_shots(arrays, name), notes)
    return Data(measurement, counts=observed, background=like_observed("background"), notes=notes)


def _chosen(arrays: Arrays, own: str | None) -> str:
    if UNNAMED in arrays:
        return UNNAMED
    lists = [name for name in named(arrays, ".*") if arrays[name].shape and name != own]
    full = [name for name in lists if _is_full_pauli(arrays[name].shape)]
    others = [name for name in lists if not _named({name: arrays[name]}, *_NAMES)]
    if own:
        shape = arrays[own].shape
        sizes = (shape[0], shape[-1], math.prod(shape[:2]), math.prod(shape[-2:]))
        others = [name for name in others if math.prod(arrays[name].shape) in sizes] or others
    return only(arrays, _named(arrays, *_OBSERVED) or full or others)


def _stored_shots(arrays: Arrays, name: str) -> int | None:
    shots = _read_role(arrays, "shots")
    for key, value in arrays[name].attributes().items():
        if re.fullmatch(_NAMES["shots"], plain_name(key)):
            shots = value
    if shots is None:
        return None
    distinct = np.unique(frozen_array("shots", shots, float))
    if len(distinct) != 1:
        raise FileError("the settings have different numbers of shots; save counts instead of frequencies")
    return require_integer("shots", round(distinct[0]))


def _stored_settings(arrays: Arrays, name: str) -> tuple[list[str], str] | None:
    """The Pauli settings that an attribute or an array of text lists, and what it is called."""
    texts = {other: array.read() for other, array in arrays.items() if array.is_text}
    found: dict[tuple[str, ...], str] = {}
    for source, array in {**texts, **arrays[name].attributes()}.items():
        if array.dtype.kind not in "SUO":
            continue
        entries = array.tolist() if array.ndim == 2 else array.reshape(-1, 1).tolist()
        labels = tuple("".join(map(_text, entry)).upper() for entry in entries)
        if len(labels) > 1 and all(re.fullmatch("[XYZ]+", label) for label in labels):
            found.setdefault(labels, source)
        elif re.fullmatch(_SETTINGS, plain_name(source)):
            found.setdefault(tuple(split(" ".join(labels))), source)
    if len(found) > 1:
        raise FileError(f"{' and '.join(found.values())} could both list the settings; give --settings")
    return next(((list(labels), source) for labels, source in found.items()), None)


def _text(entry: object) -> str:
    return (entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)).strip()


def _all_settings(observed: Array, order: str | None) -> tuple[list[str], Array]:
    """The labels of all Pauli settings. An order that is given also allows for other shapes."""
    shape = observed.shape
    if _is_full_pauli(shape):
        return in_order(shape[-1].bit_length() - 1, order), observed
    if len(shape) in (1, 2) and (qubits := _QUBITS_OF_FLAT.get(shape[-1])):
        if order or are_frequencies(observed.reshape(-1, 2**qubits)):
            return in_order(qubits, order), observed
    elif order and (qubits := pauli_qubits(shape)):
        by_axes = shape[:qubits] == (3,) * qubits and observed.size == 6**qubits
        return in_order(qubits, order), observed.reshape(3**qubits, -1) if by_axes else observed
    if order:
        raise FileError(
            f"--settings {order} needs all 3^n settings with 2^n outcomes each, and the shape is {shape}"
        )
    raise unknown_array(shape, counts=True)


def _labelled(
    arrays: Arrays, name: str, observed: Array, options: ReadOptions
) -> tuple[Measurement, Array, list[str]]:
    """The measurement, the numbers in our bit order and shape, and the conventions in words."""
    given = options.take("settings")
    if given is not None and not is_order(given):
        labels, source = split(given), "as given"
    elif given is None and (stored := _stored_settings(arrays, name)):
        labels, source = stored[0], f"from {stored[1]}"
    else:
        labels, observed = _all_settings(observed, given)
        source = "as given" if given else "assumed; --settings gives another"
    require_qubits(qubits := max(map(len, labels), default=0))
    notes = [
        f"{order_in_words(labels)} ({source})",
        *options.order_notes(qubits),
    ]
    labels = [options.in_our_order(label) for label in labels]
    if given is not None and labels and all(re.fullmatch("[HVDARL]+", label.upper()) for label in labels):
        measurement: Measurement = projectors(
            labels, _read_role(arrays, "times"), flip_rl=bool(options.flip_rl)
        )
        measurement, observed, turned = stated_measurement.shaped(measurement, observed)
        return (
            measurement,
            observed,
            [*notes, *turned, f"R = (H {'-' if options.flip_rl else '+'} iV)/sqrt(2)"],
        )
    if (
        observed.ndim == 2
        and len(observed) == len(labels)
        and observed.shape[1] > max(2**qubits, len(labels))
    ):
        raise FileError(
            f"a row has {observed.shape[1]} numbers, and a setting {2**qubits} outcomes; if they are "
            "analogue "
            "shots, state bit 0's side of a threshold, as in --boundary above:40",
            code="unknown-boundary",
            option="--boundary SIDE:X",
        )
    measurement, observed, turned = stated_measurement.shaped(pauli(labels), observed)
    if options.bit_order == "qiskit" and observed.shape[-2:] == measurement.shape:
        observed = observed[..., reversed_order(qubits)]
    return measurement, observed, [*notes, *turned, "bit 0 is the +1 outcome"]
