"""The fields of a gate set in a .rho file. docs/gate-sets.md specifies them."""

from typing import Any

import numpy as np

from rhoscope.api.gatesets.gate import GateOfSet
from rhoscope.api.gatesets.reconstruction import GateSetReconstruction
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.io.saving.archive import Codec, public_fields


def _set_fields(result: GateSetReconstruction) -> dict[str, Any]:
    # A reader that uses the file as a calibration cannot redo the analysis.
    return public_fields(result) | {"calibration_shots": result._calibration_shots}


def _gate_set(*, data: CircuitCounts, targets: dict[str, Any], **stored: Any) -> GateSetReconstruction:
    if not isinstance(data, CircuitCounts) or not isinstance(targets, dict) or tuple(targets) != data.gates:
        raise ValueError("the gate set does not match its circuits")
    dim = 2**data.qubits
    shapes = {"pauli_transfers": (len(targets), dim**2, dim**2), "state": (dim, dim), "effects": (dim,) * 3}
    arrays = [(stored[name], shape) for name, shape in shapes.items()]
    for array, shape in (*arrays, *((target, (dim, dim)) for target in targets.values())):
        if not isinstance(array, np.ndarray) or array.shape != shape or not np.isfinite(array).all():
            raise ValueError("a matrix of the gate set does not match its circuits")
    names = (*shapes, "converged", "iterations", "positive", "shot_noise_only")
    return GateSetReconstruction(data, targets, **{name: stored[name] for name in names})


def _gate(*, gate_set: GateSetReconstruction, name: str, **_: Any) -> GateOfSet:
    if not isinstance(gate_set, GateSetReconstruction):
        raise ValueError("the gate has no set")
    return gate_set[name]


CODECS = [
    Codec(GateSetReconstruction, _set_fields, _gate_set),
    Codec(
        GateOfSet, lambda gate: {name: getattr(gate, name) for name in ("choi", "name", "gate_set")}, _gate
    ),
]
