"""Names for gates that pyGSTi can read, and that mean the same to it wherever it has such a gate."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import permutations

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError
from rhoscope.data.circuits.circuit import IDLE_LAYER, gate_qubits, is_pygsti_name, layer_parts
from rhoscope.data.circuits.targets import are_alike, pygsti_stem, target_unitaries

_TURNS = [f"G{axis}{angle}" for angle in ("pi2", "mpi2", "pi", "pi4") for axis in "xyz"]
_STANDARD = {
    1: ("Gi", *_TURNS, "Gh", "Gtdag"),
    2: ("Gcnot", "Gcphase", "Gswap", "Giswap", "Gsqrtiswap", "Gxx", "Gzz", "Gecr"),
}


def pygsti_label(label: str) -> str:
    return label if is_pygsti_name(f"Gi:{label}") else re.sub("[^a-z0-9]", "_", label.lower())


def _usual(gate: str, labels: Sequence[str]) -> Array | None:
    with suppress(InputError):
        return target_unitaries([gate], labels)[gate]
    return None


def _candidates(gate: str, labels: Sequence[str], target: Array | None) -> Iterator[str]:
    """Standard names with this meaning, and then the gate's own name with a G before it."""
    qubits = gate_qubits(gate)
    if not qubits and are_alike(target, np.eye(2 ** len(labels))):
        yield IDLE_LAYER
    own = qubits or list(labels)
    for name in _STANDARD.get(len(own), ()):
        for order in permutations(own):
            if are_alike(target, _usual(":".join([name, *order]), labels)):
                yield ":".join([name, *order])
    stem = pygsti_stem(gate)
    while True:
        name = ":".join([f"G{stem}", *own])
        if (usual := _usual(name, labels)) is None or are_alike(target, usual):
            yield name
        stem += "_"


def pygsti_names(
    gates: Sequence[str], labels: Sequence[str], targets: Mapping[str, Array] | None = None
) -> dict[str, str]:
    """A different name for each gate. `targets` are unitaries on the register; else the usual ones count."""
    parts = list(dict.fromkeys(part for gate in gates for part in layer_parts(gate)))
    names = {part: part for part in parts if is_pygsti_name(part)}
    taken = {*gates, *names}
    for part in parts:
        if part not in names:
            target = targets[part] if targets and part in targets else _usual(part, labels)
            name = next(name for name in _candidates(part, labels, target) if name not in taken)
            taken.add(name)
            stem, *qubits = name.split(":")
            names[part] = ":".join([stem, *map(pygsti_label, qubits)])
    return {
        gate: f"[{''.join(names[part] for part in layer_parts(gate))}]" if gate[0] == "[" else names[gate]
        for gate in gates
    }
