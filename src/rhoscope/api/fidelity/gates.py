"""A gate as the target of a direct estimate, or of a plan of shots."""

import itertools
import os
import re
from contextlib import suppress
from typing import Any

import numpy as np

from rhoscope.api.process.choi_states import process_of
from rhoscope.core.arrays import Array, unit_trace
from rhoscope.core.errors import (
    OptionError,
    StateError,
    UnsuitedError,
)
from rhoscope.io.saving.kinds import is_same_kind, stored_kind
from rhoscope.io.saving.targets import is_saved, opened
from rhoscope.states.convert import as_ket, is_pure
from rhoscope.states.foreign_circuits import with_qasm_read
from rhoscope.states.gates import GATE_NAMES, as_choi, named_gate

ALL_INPUTS = "01+-RL"


def _numbers(target: Any) -> Array | None:
    """Those of an array, a list or a .npy file."""
    with suppress(OSError, ValueError, EOFError, TypeError):
        if isinstance(target, str | os.PathLike):
            return (
                np.load(target, allow_pickle=False, mmap_mode="r") if str(target).endswith(".npy") else None
            )
        if isinstance(target, np.ndarray | list):
            return np.asarray(target, dtype=complex)
    return None


def is_gate(target: Any) -> bool:
    """Whether it can only be a gate. A circuit, or the capital H, may as well be a state."""
    if is_saved(target):
        return is_same_kind(stored_kind(target), "gate")
    if isinstance(target, str) and target.strip().lower() in GATE_NAMES:
        return target.strip() != "H"
    if (array := _numbers(target)) is None or array.ndim != 2 or not 1 < len(array) == array.shape[1] <= 64:
        return hasattr(target, "choi")
    return np.allclose(array @ array.conj().T, np.eye(len(array)), atol=0.02)


def gate_ket(target: Any, inputs: int, outputs: int) -> Array:
    """The Choi state of a unitary target."""
    state = unit_trace(as_choi(opened(target, "gate"), inputs, outputs))
    if not is_pure(state):
        raise UnsuitedError("a direct estimate needs a unitary target; for a noisy one, use rhoscope process")
    return as_ket(state)


def gate_qubits(target: Any) -> int:
    target = with_qasm_read(opened(target, "gate"))
    if hasattr(target, "num_qubits"):
        return int(target.num_qubits)
    if hasattr(target, "choi"):
        return len(target.choi).bit_length() // 2
    if (array := _numbers(target)) is None:
        array = named_gate(target) if isinstance(target, str) else target
    if not getattr(array, "shape", ()) or (dim := array.shape[-1]).bit_count() != 1:
        raise StateError("the gate must act on qubits; if it does, give their number", option="--qubits")
    return int(dim).bit_length() - 1


def input_labels(inputs: str | None, qubits: int) -> tuple[str, ...]:
    given = ALL_INPUTS if inputs is None else inputs
    letters = re.sub(r"[\s,]", "", given).upper() if isinstance(given, str) else "?"
    letters = letters.translate(str.maketrans("HVDA−", "01+--"))
    if not letters or letters.strip(ALL_INPUTS):
        raise OptionError(
            f"inputs must list states of one qubit from {ALL_INPUTS}, as in '01+R', got {inputs!r}"
        )
    return tuple(map("".join, itertools.product(dict.fromkeys(letters), repeat=qubits)))


def require_direct_gate(data: Any, method: str) -> None:
    """Refuse the data and the methods that only a whole fit of the process can serve."""
    if method != "linear":
        raise UnsuitedError(
            f"this is the data of a process, whose fidelity has the method linear and not {method}; use "
            "that, or rhoscope process",
            code="is-a-process",
        )
    process = process_of(data)
    if (
        data.leaked is not None
        or process.sent is not None
        or data.space.has_mode
        or process.inner.space.has_mode
    ):
        raise UnsuitedError(
            "a process with loss, leakage or a mode has no direct estimate; use rhoscope process, or "
            "rs.reconstruct_process",
            code="is-a-process",
        )
