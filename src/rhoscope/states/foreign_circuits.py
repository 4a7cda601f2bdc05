"""Circuits that are not Qiskit's own: OpenQASM programs, and Cirq's."""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.decoding import decoded
from rhoscope.core.errors import InputError, StateError, concerning
from rhoscope.core.extras import require_extra
from rhoscope.core.memory import require_memory

_SUFFIXES = (".qasm", ".qasm2", ".qasm3")
_HEADER = re.compile(r"^\s*OPENQASM\s+(\d)", re.MULTILINE)


def is_qasm(source: object) -> bool:
    """Whether this is the text of an OpenQASM program, or the name of its file."""
    if not isinstance(source, str | os.PathLike):
        return False
    text = os.fspath(source)
    return text.lower().endswith(_SUFFIXES) or bool(_HEADER.search(text))


def _parsed(program: str, folders: tuple[Path, ...]) -> Any:
    require_extra("qiskit", "qiskit", "reading OpenQASM")
    from qiskit import qasm2, qasm3

    header = _HEADER.search(program)
    is_second = header[1] == "2" if header else "qelib1.inc" in program
    if not is_second:
        require_extra("qiskit", "qiskit_qasm3_import", "reading OpenQASM 3")
    try:
        if is_second:
            # Exporters use gates such as sx and rzz, which the published qelib1.inc lacks.
            known = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
            defined = set(re.findall(r"\bgate\s+(\w+)", program))
            usual = [gate for gate in known if gate.name not in defined]
            return qasm2.loads(program, include_path=folders, custom_instructions=usual)
        return qasm3.loads(program)
    except InputError:
        raise
    except Exception as error:  # The parsers of version 3 share no class of errors.
        reason = str(error).strip("'\"") or "its syntax is wrong"
        raise StateError(f"Qiskit cannot read this OpenQASM program: {reason:.200}") from None


def with_qasm_read(source: Any) -> Any:
    """The Qiskit circuit of an OpenQASM program or file. Anything else stays as it is."""
    if not is_qasm(source):
        return source
    if _HEADER.search(text := os.fspath(source)):
        return _parsed(text, ())
    with concerning(text):
        try:
            require_memory(100 * Path(text).stat().st_size, "reading the program")
            program = decoded(Path(text).read_bytes())
        except OSError as error:
            raise StateError(str(error.strerror or error)) from None
        return _parsed(program, (Path(text).parent,))


def is_cirq_circuit(thing: object) -> bool:
    return hasattr(thing, "all_qubits") and hasattr(thing, "final_state_vector")


def _refusal(error: Exception) -> StateError:
    return StateError(
        "this Cirq circuit must be unitary, with no noise, free symbol or measurement midway: "
        f"{str(error).partition(chr(10))[0]:.200}"
    )


def cirq_ket(circuit: Any) -> Array:
    """The state before any final measurements. Cirq sorts its qubits, and the first is ours too."""
    dim = math.prod(circuit.qid_shape())
    require_memory(48 * dim, f"a ket of {len(circuit.all_qubits())} qubits")
    try:
        return circuit.final_state_vector(ignore_terminal_measurements=True, dtype=np.complex128)
    except (TypeError, ValueError) as error:
        raise _refusal(error) from None


def cirq_unitary(circuit: Any) -> Array:
    require_memory(48 * math.prod(circuit.qid_shape()) ** 2, f"a gate on {len(circuit.all_qubits())} qubits")
    try:
        return circuit.unitary()
    except (TypeError, ValueError) as error:
        raise _refusal(error) from None
