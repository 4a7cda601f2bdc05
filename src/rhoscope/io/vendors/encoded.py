"""Arrays and shots as Qiskit, Cirq and pytket pack them into JSON. Only numbers are decoded."""

import base64
import io
import math
import re
import zlib
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.io.containers.array_files.numpy_files import read_npy
from rhoscope.io.containers.binary import reading
from rhoscope.io.containers.fields import natural_order
from rhoscope.io.containers.json_text import Repeated, entries
from rhoscope.io.containers.limits import require_size

MARKS = ('"__type__"', '"cirq_type"', '"width"')
_CHUNK = 2**24


def qiskit_type(node: Any) -> Any:
    return node.get("__type__") if isinstance(node, dict) else None


def _qiskit_array(node: Any) -> Array:
    if qiskit_type(node) != "ndarray" or not isinstance(node["__value__"], str):
        return np.asarray(node["__value__"] if qiskit_type(node) else node)
    unpacker, packed, stream = zlib.decompressobj(), base64.b64decode(node["__value__"]), io.BytesIO()
    while chunk := unpacker.decompress(packed, _CHUNK):
        require_size(stream.tell() + stream.write(chunk), "an encoded array", copies=10)
        packed = unpacker.unconsumed_tail
    size = stream.tell()
    stream.seek(0)
    return read_npy(stream, size, "an encoded array")


def qiskit_bits(node: dict[str, Any]) -> Array:
    """A BitArray as (points of a sweep, shots, bits), with the bits as Qiskit prints them."""
    packed, width = _qiskit_array(node["__value__"]["array"]), int(node["__value__"]["num_bits"])
    if not 0 < width <= 8 * packed.shape[-1]:
        raise ValueError("num_bits does not fit the array")
    return np.unpackbits(packed.reshape(-1, *packed.shape[-2:]).astype(np.uint8), axis=2)[..., -width:]


def counted(shots: Array, weights: Array | None = None) -> dict[str, int]:
    """Rows of digits as a dictionary of counts."""
    rows, places = np.unique(shots.astype(np.uint8) + ord("0"), axis=0, return_inverse=True)
    counts = np.bincount(places.ravel(), weights).astype(np.int64).tolist()
    return {row.tobytes().decode(): count for row, count in zip(rows, counts, strict=True)}


def _cirq_digits(node: dict[str, Any]) -> Array:
    packed, shape = bytes.fromhex(node["packed_digits"]), node["shape"]
    if not node["binary"]:
        return read_npy(io.BytesIO(packed), len(packed), "an encoded array").reshape(shape[0], -1)
    return np.unpackbits(np.frombuffer(packed, np.uint8))[: math.prod(shape)].reshape(shape[0], -1)


def _pytket_bits(node: dict[str, Any]) -> Array:
    return np.unpackbits(np.array(node["array"], np.uint8), axis=1)[:, : node["width"]]


def _unpacked(node: dict[str, Any]) -> Any:
    """What this object encodes, or None if it is an ordinary one."""
    if qiskit_type(node) == "BitArray":
        sweep = [counted(shots) for shots in qiskit_bits(node)]
        return sweep if len(sweep) > 1 else sweep[0]
    if qiskit_type(node) == "ndarray":
        return _qiskit_array(node).tolist()
    if qiskit_type(node) == "complex":
        return complex(*node["__value__"])
    if node.get("cirq_type") in ("ResultDict", "Result", "TrialResult"):
        records = node.get("records") or node["measurements"]
        return counted(np.hstack([_cirq_digits(records[key]) for key in sorted(records, key=natural_order)]))
    if (
        "bits" in node
        and "qubits" in node
        and isinstance(node.get("shots") or node.get("counts"), dict | list)
    ):
        if isinstance(node.get("shots"), dict) and "width" in node["shots"]:
            return counted(_pytket_bits(node["shots"])[:, _in_order(node["bits"])])
        if isinstance(pairs := node.get("counts"), list) and "outcome" in pairs[0]:
            outcomes = np.vstack([_pytket_bits(pair["outcome"]) for pair in pairs])
            return counted(outcomes[:, _in_order(node["bits"])], np.array([pair["count"] for pair in pairs]))
    return None


def _in_order(bits: list[Any]) -> list[int]:
    """pytket's counts have their bits sorted by register and index."""
    return sorted(range(len(bits)), key=bits.__getitem__)


def as_records(document: Any) -> Any:
    """A frame that pandas wrote by columns or split, as the list of its rows. Other documents stay."""
    if not isinstance(document, dict) or len(document) < 2:
        return document
    if set(document) == {"columns", "index", "data"} and all(
        isinstance(each, list) for each in document.values()
    ):
        names, rows = (
            ["index", *map(str, document["columns"])],
            zip(document["index"], document["data"], strict=False),
        )
        if all(isinstance(row, list) and len(row) == len(names) - 1 for row in document["data"]):
            return [dict(zip(names, [label, *row], strict=True)) for label, row in rows]
    columns = list(document.values())
    if not all(
        isinstance(column, dict) and column and list(column) == list(columns[0]) for column in columns[:100]
    ):
        return document
    # Counts by setting look like this too, but have no texts, and no outcomes outermost.
    has_texts = "0" in columns[0] and any(
        isinstance(column["0"], str) and column["0"].isalpha() for column in columns[:100]
    )
    is_pivot = (
        all(re.fullmatch("[XYZ]+", key) for key in columns[0])
        and all(re.fullmatch("[01]+", key) and len(key) == len(next(iter(columns[0]))) for key in document)
        and all(
            (count or 0) % 1 == 0 for count in columns[0].values() if isinstance(count, int | float | None)
        )
    )
    if not (
        has_texts
        or (is_pivot and all(isinstance(count, int | float | None) for count in columns[0].values()))
    ):
        return document
    return [
        {"index": row} | {name: column.get(row) for name, column in document.items()} for row in columns[0]
    ]


def decoded(node: Any) -> Any:
    """The document with lists for its encoded arrays, and dictionaries of counts for its results."""
    if isinstance(node, list):
        return [decoded(item) for item in node]
    if not isinstance(node, dict):
        return node
    with reading("encoded JSON"):
        if (unpacked := _unpacked(node)) is not None:
            return unpacked
    pairs = [(key, decoded(value)) for key, value in entries(node)]
    return Repeated(pairs) if isinstance(node, Repeated) else dict(pairs)
