"""Qiskit's results, from Qiskit Runtime's encoder or `Result.to_dict`, as a record for each circuit."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from rhoscope.interop.qiskit_labels import is_sequence, sequence_text
from rhoscope.interop.qiskit_plans import LABEL, label_unitaries
from rhoscope.io.containers.binary import reading
from rhoscope.io.containers.limits import require_size
from rhoscope.io.vendors.encoded import counted, qiskit_bits, qiskit_type

ALL_REGISTERS = "all registers"
_SETTING = re.compile(r"(?<![A-Za-z])[XYZ]+(?![A-Za-z])")
# Each register's counts with its bits as Qiskit prints them, and whatever may name the circuit's setting.
_Circuit = tuple[dict[str, dict[str, int]], dict[str, Any]]


def _from_sampler(result: dict[str, Any]) -> Iterator[_Circuit]:
    fields = result["data"]["__value__"]["fields"]
    bits = {name: qiskit_bits(node) for name, node in fields.items() if qiskit_type(node) == "BitArray"}
    if len(bits) > 1:
        bits[ALL_REGISTERS] = np.concatenate(list(bits.values())[::-1], axis=2)
    for point in range(len(next(iter(bits.values()), ()))):
        yield (
            {name: counted(shots[point]) for name, shots in bits.items()},
            result.get("metadata", {}).get("circuit_metadata", {}),
        )


def _from_backend(experiment: dict[str, Any]) -> _Circuit:
    header, counts = experiment["header"], experiment["data"]["counts"]
    sizes = dict(header.get("creg_sizes") or [["c", header["memory_slots"]]])
    spans = {
        name: (sum(list(sizes.values())[:place]), size) for place, (name, size) in enumerate(sizes.items())
    }
    registers: dict[str, Any] = {}
    for name, (start, size) in (
        spans | ({ALL_REGISTERS: (0, sum(sizes.values()))} if len(sizes) > 1 else {})
    ).items():
        require_size(size * len(counts), "the outcomes", copies=2)
        own = Counter[str]()
        for key, count in counts.items():
            value = int(key, 16) if key.startswith("0x") else int(key.replace(" ", ""), 2)
            own[format(value >> start & (1 << size) - 1, f"0{size}b")] += count
        registers[name] = dict(own)
    return registers, {"name": header.get("name"), **(header.get("metadata") or {})}


def _found(node: Any) -> Iterator[_Circuit]:
    if qiskit_type(node) in ("SamplerPubResult", "PubResult"):
        yield from _from_sampler(node["__value__"])
    elif (
        isinstance(node, dict)
        and "memory_slots" in (node.get("header") or ())
        and "counts" in node.get("data", ())
    ):
        yield _from_backend(node)
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _found(child)


def _record(registers: dict[str, dict[str, int]], metadata: dict[str, Any]) -> dict[str, Any]:
    labels = {
        label for name in metadata.values() if isinstance(name, str) for label in _SETTING.findall(name)
    }
    record = {
        "registers": registers,
        "metadata": metadata,
        "setting": labels.pop() if len(labels) == 1 else None,
    }
    # The registers of `rhoscope.qiskit` have their label for a name, with the first qubit leftmost.
    if ours := next((name for name in registers if LABEL.fullmatch(name)), None):
        kind, *words = ours.split("_")
        record |= {"label": ours, "counts": {key[::-1]: count for key, count in registers[ours].items()}}
        record |= {"calibration" if kind == "prepared" else "setting": words[-1], "preparation": words[0]}
        rotated = (
            f"setting_{'Z' * len(words[-1])}"
            if kind == "prepared"
            else ours
            if kind == "axes"
            else f"setting_{words[-1]}"
        )
        record["unitaries"] = label_unitaries([rotated])[0].tolist()
    elif ours := next(filter(is_sequence, registers), None):
        counts = {key[::-1]: count for key, count in registers[ours].items()}
        record |= {"circuit": sequence_text(ours), "counts": counts}
    return record


def circuits(document: Any) -> list[dict[str, Any]]:
    """Empty if the document is no result. A sweep has a circuit for each of its points."""
    with reading("Qiskit result"):
        try:
            return [_record(*circuit) for circuit in _found(document)]
        except AttributeError as error:
            raise ValueError(error) from error
