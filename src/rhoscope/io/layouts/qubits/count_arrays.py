"""Counts and averages among the named arrays of a binary file: Pauli, bases, kets or operators."""

import math
import re
from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import FileError, require_integer
from rhoscope.data import Data
from rhoscope.io.containers.arrays import UNNAMED, Arrays, beside, named, only, plain_name, read_one
from rhoscope.io.containers.limits import MAX_QUBITS, require_qubits
from rhoscope.io.layouts.frequencies import are_frequencies, frequency_data
from rhoscope.io.layouts.optical.mode_arrays import has_optical_names
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Measurement, bases, operators, pauli, projectors
from rhoscope.measurements.pauli_settings import all_settings
from rhoscope.states.qubits import reversed_order

_NAMES = {
    "counts": "counts?|coincidences?",
    "frequencies": "freqs?|frequency|frequencies|probs?|probability|probabilities",
    "values": "values?|averages?|expectations?",
    "bases": "bases|basis|unitaries",
    "kets": "kets?",
    "operators": "operators?|povms?",
    "times": "times?|exposures?",
    "sigma": "sigmas?|stderr",
    "background": "background|accidentals",
    "shots": "n?shots|numshots",
}
_SETTINGS = "settings?|bases|basis"
_OBSERVED = ("counts", "frequencies", "values")
_MEASUREMENTS = ("bases", "kets", "operators")
_ORDERS = ("last-fastest", "first-fastest")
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
    arrays = beside(arrays, options.array)
    if options.given("settings", "shots") or _named(arrays, *_MEASUREMENTS):
        return True
    if options.given("quantity", "x_axis", "y_axis") or has_optical_names(arrays):
        return False
    return bool(_named(arrays, "counts", "frequencies")) or any(
        _is_full_pauli(array.shape) or re.fullmatch(_SETTINGS, plain_name(name))
        for name, array in arrays.items()
    )


def read(arrays: Arrays, options: ReadOptions) -> Data | None:
    if not _holds_counts(arrays, options):
        return None
    name = _chosen(arrays, options)
    arrays = beside(arrays, name or None)
    observed = frozen_array(name or "the array", arrays[name].read(), float, allow_nan=True)
    notes = [f"the array {name}"] if name else []
    if len(roles := [role for role in _MEASUREMENTS if _named(arrays, role)]) > 1:
        raise FileError(f"the file holds both {' and '.join(roles)}; keep the one that was measured")
    if roles:
        options.refuse(f"a file that holds its own {roles[0]}", "settings", "bit_order", "flip_rl")
        measurement, words = _measurement(arrays, roles[0])
    else:
        measurement, observed, words = _pauli(arrays, name, observed, options)
    notes += words

    if name in _named(arrays, "values") and options.shots is None:
        return Data(measurement, values=observed, sigma=_read_role(arrays, "sigma"), notes=notes)
    stated = options.shots is not None or name in _named(arrays, "frequencies")
    if stated or (measurement.sums_to_one and are_frequencies(observed) and (observed % 1).any()):
        return frequency_data(measurement, observed, options.shots or _stored_shots(arrays, name), notes)
    return Data(measurement, counts=observed, background=_read_role(arrays, "background"), notes=notes)


def _chosen(arrays: Arrays, options: ReadOptions) -> str:
    if options.array is not None or UNNAMED in arrays:
        return options.array or UNNAMED
    full = [name for name, array in arrays.items() if _is_full_pauli(array.shape)]
    others = [
        name
        for name in named(arrays, ".*")
        if arrays[name].shape and not _named({name: arrays[name]}, *_NAMES)
    ]
    return only(arrays, _named(arrays, *_OBSERVED) or full or others)


def _measurement(arrays: Arrays, role: str) -> tuple[Measurement, list[str]]:
    array = np.asarray(_read_role(arrays, role))
    if role == "bases":
        return bases(array), ["each basis has its kets in columns"]
    if role == "operators":
        return operators(array), []
    times = _read_role(arrays, "times")
    exposure = "equal exposure times" if times is None else "exposure times from the file"
    return projectors(array, times), ["one ket a row", exposure]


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
            found.setdefault(tuple(_split(" ".join(labels))), source)
    if len(found) > 1:
        raise FileError(f"{' and '.join(found.values())} could both list the settings; give --settings")
    return next(((list(labels), source) for labels, source in found.items()), None)


def _text(entry: object) -> str:
    return (entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)).strip()


def _split(settings: str | Sequence[str]) -> list[str]:
    return settings.replace(",", " ").split() if isinstance(settings, str) else list(map(str, settings))


def _all_settings(observed: Array, order: str | None) -> list[str]:
    shape = observed.shape
    if _is_full_pauli(shape):
        qubits = shape[-1].bit_length() - 1
    elif len(shape) in (1, 2) and shape[-1] in _QUBITS_OF_FLAT:
        qubits = _QUBITS_OF_FLAT[shape[-1]]
        if order is None and not are_frequencies(observed.reshape(-1, 2**qubits)):
            raise FileError(
                f"the array has shape {shape}; if each run of {2**qubits} numbers is one Pauli setting, give "
                f"their order with --settings, as a list or as {' or '.join(_ORDERS)}"
            )
    else:
        transposed = _is_full_pauli((*shape[:-2], *shape[:-3:-1]))
        raise FileError(
            f"the array has shape {shape}, but all Pauli settings of n qubits need ([stack,] 3^n, 2^n); "
            + ("it looks transposed" if transposed else "list the settings of a subset with --settings")
        )
    step = -1 if order == "first-fastest" else 1
    return [setting[::step] for setting in all_settings(qubits)]


def _pauli(
    arrays: Arrays, name: str, observed: Array, options: ReadOptions
) -> tuple[Measurement, Array, list[str]]:
    """The measurement, the numbers in our bit order and shape, and the conventions in words."""
    given = options.settings
    if isinstance(given, str) and given in _ORDERS:
        labels, source = _all_settings(observed, given), "as given"
    elif given is not None:
        labels, source = _split(given), "as given"
    elif stored := _stored_settings(arrays, name):
        labels, source = stored[0], f"from {stored[1]}"
    else:
        labels, source = _all_settings(observed, None), "assumed; --settings gives another"
    require_qubits(max(map(len, labels), default=0))
    measurement = pauli([options.in_our_order(label) for label in labels])
    qubits, shape = measurement.qubits, measurement.shape
    if observed.shape[-2:] != shape and observed.ndim in (1, 2) and observed.shape[-1] == math.prod(shape):
        observed = observed.reshape(*observed.shape[:-1], *shape)
    if options.bit_order == "qiskit" and observed.shape[-2:] == shape:
        observed = observed[..., reversed_order(qubits)]
    order = f"settings in the order {', '.join(labels[:4])}{', ...' * (len(labels) > 4)} ({source})"
    return measurement, observed, [order, *options.order_notes(qubits), "bit 0 is the +1 outcome"]
