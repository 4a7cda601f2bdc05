"""Qiskit's results as JSON, from Qiskit Runtime's encoder or `Result.to_dict`. Only arrays are decoded."""

import base64
import io
import re
import shlex
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.data.readout import readout_model
from rhoscope.io.containers.binary import reading
from rhoscope.io.containers.limits import require_size
from rhoscope.io.containers.numpy_files import read_npy
from rhoscope.io.layouts.qubits.calibration import with_model
from rhoscope.io.layouts.qubits.count_cells import read_collected
from rhoscope.io.layouts.qubits.json_counts import walk
from rhoscope.io.layouts.qubits.pauli_settings import given_settings, order_in_words, settings_needed
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.options import ReadOptions

# The registers of `rhoscope.qiskit.circuits`, whose labels have the first qubit leftmost.
_OURS = re.compile(r"setting_[XYZ]+|prepared_[01]+")
_LABEL = re.compile(r"(?<![A-Za-z])[XYZ]+(?![A-Za-z])")
_CHUNK = 2**24

# Each register's counts, with its bits as Qiskit prints them.
Registers = dict[str, Counter[str]]


def _kind(node: Any) -> Any:
    return node.get("__type__") if isinstance(node, dict) else None


def _array(node: Any) -> Array:
    if _kind(node) != "ndarray" or not isinstance(node["__value__"], str):
        return np.asarray(node["__value__"] if _kind(node) else node)
    unpacker, packed, stream = zlib.decompressobj(), base64.b64decode(node["__value__"]), io.BytesIO()
    while chunk := unpacker.decompress(packed, _CHUNK):
        require_size(stream.tell() + stream.write(chunk), "an encoded array", copies=10)
        packed = unpacker.unconsumed_tail
    size = stream.tell()
    stream.seek(0)
    return read_npy(stream, size, "an encoded array")


def _bit_counts(node: dict[str, Any]) -> Counter[str]:
    packed, width = _array(node["__value__"]["array"]), int(node["__value__"]["num_bits"])
    if packed.size != packed.shape[-2] * packed.shape[-1]:
        raise FileError("the result sweeps parameters, so it holds many states; save one of them")
    if not 0 < width <= 8 * packed.shape[-1]:
        raise ValueError("num_bits does not fit the array")
    rows, counts = np.unique(packed.reshape(packed.shape[-2:]).astype(np.uint8), axis=0, return_counts=True)
    digits = np.unpackbits(rows, axis=1)[:, -width:] + ord("0")
    return Counter(
        {row.tobytes().decode(): count for row, count in zip(digits, counts.tolist(), strict=True)}
    )


def decoded(node: Any) -> Any:
    """The document with lists for its encoded arrays, and counts for its arrays of bits."""
    with reading("encoded JSON"):
        if _kind(node) == "BitArray":
            return dict(_bit_counts(node))
        if _kind(node) == "ndarray":
            return _array(node).tolist()
        if _kind(node) == "complex":
            return complex(*node["__value__"])
    if isinstance(node, dict):
        return {key: decoded(value) for key, value in node.items()}
    return [decoded(item) for item in node] if isinstance(node, list) else node


def _backend_registers(experiment: dict[str, Any]) -> Registers:
    header, counts = experiment["header"], experiment["data"]["counts"]
    registers, start = {}, 0
    for name, size in header.get("creg_sizes") or [["c", header["memory_slots"]]]:
        require_size(size * len(counts), "the outcomes", copies=2)
        registers[name] = Counter[str]()
        for key, count in counts.items():
            value = int(key, 16) if key.startswith("0x") else int(key.replace(" ", ""), 2)
            registers[name][format(value >> start & (1 << size) - 1, f"0{size}b")] += count
        start += size
    return registers


def _circuits(document: Any) -> Iterator[tuple[Registers, list[Any]]]:
    """Each circuit's registers, and whatever may name its setting."""
    for _, node in walk(document):
        if _kind(node) in ("SamplerPubResult", "PubResult"):
            fields = node["__value__"]["data"]["__value__"]["fields"]
            metadata = node["__value__"].get("metadata", {}).get("circuit_metadata", {})
            if registers := {
                name: _bit_counts(bits) for name, bits in fields.items() if _kind(bits) == "BitArray"
            }:
                yield registers, list(metadata.values())
        elif _is_experiment(node):
            header = node["header"]
            yield _backend_registers(node), [header.get("name"), *(header.get("metadata") or {}).values()]


def _is_experiment(node: Any) -> bool:
    return (
        isinstance(node, dict)
        and "memory_slots" in (node.get("header") or ())
        and "counts" in node.get("data", ())
    )


def _label(names: list[Any]) -> str | None:
    labels = {label for name in names if isinstance(name, str) for label in _LABEL.findall(name)}
    return labels.pop() if len(labels) == 1 else None


def read(document: Any, options: ReadOptions) -> Record | None:
    """The counts of a result, or None if the document is none."""
    with reading("Qiskit result"):
        try:
            circuits = list(_circuits(document))
        except AttributeError as error:
            raise ValueError(error) from error
    if not circuits:
        return None
    ours = [
        (name, counts)
        for registers, _ in circuits
        for name, counts in registers.items()
        if _OURS.fullmatch(name)
    ]
    if ours:
        return _read_our_circuits(ours, options)
    names = list(dict.fromkeys(name for registers, _ in circuits for name in registers))
    register = options.take("array") or (names[0] if len(names) == 1 else "")
    if not all(register in registers for registers, _ in circuits):
        raise FileError(
            f"the circuits have the registers {', '.join(names):.200}; choose one that all have with --array",
            code="ambiguous-array",
            option=f"--array {shlex.quote(names[0])}",
        )
    if options.settings is not None:
        labels, source = given_settings(options, len(circuits)), "as given"
    else:
        labels, source = (
            [label for _, names in circuits if (label := _label(names))],
            "from the circuits' names",
        )
        if len(labels) < len(circuits):
            raise settings_needed(len(circuits), "circuits")
    settings = [
        (label, dict(registers[register])) for label, (registers, _) in zip(labels, circuits, strict=True)
    ]
    data = read_collected(settings, _place, replace(options, bit_order=options.bit_order or "qiskit"))
    order = f"{order_in_words(labels)} ({source})"
    return noted(data, f"Qiskit's register {register}", order)


def _place(circuit: int, outcome: str) -> str:
    return f"circuit {circuit}, outcome {outcome}"


def _read_our_circuits(registers: list[tuple[str, Counter[str]]], options: ReadOptions) -> Record:
    options.refuse("the circuits of rhoscope.qiskit, which record their settings", "bit_order")
    settings = [
        (name[8:], {key[::-1]: count for key, count in counts.items()})
        for name, counts in registers
        if name[0] == "s"
    ]
    if not settings:
        raise FileError("the result holds calibration circuits alone")
    data = noted(
        read_collected(settings, _place, options),
        "the first qubit is Qiskit's first measured qubit",
        without=options.order_notes(2),
    )
    calibration = [
        (name[9:], key[::-1], count)
        for name, counts in registers
        if name[0] == "p"
        for key, count in counts.items()
    ]
    return with_model(data, readout_model(calibration, joint=isinstance(data, Data))) if calibration else data
