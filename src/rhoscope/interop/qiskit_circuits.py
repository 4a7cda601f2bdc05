"""Circuits for tomography and calibration, and the counts that come back from them.

A circuit's label is the name of its classical register, such as `setting_XZ`. Unlike metadata, that
survives every transpiler, sampler and OpenQASM export, so a result needs nothing else to be read.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from rhoscope.core.errors import DataError, require_integer
from rhoscope.core.unused import users_level
from rhoscope.data import Data
from rhoscope.data.agreement import circuit_notes
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.count_dicts import tabulate_counts
from rhoscope.data.readout import ReadoutModel, readout_model
from rhoscope.data.shots import Shots
from rhoscope.interop.qiskit_labels import is_sequence
from rhoscope.interop.qiskit_plans import (
    LABEL,
    OWN_MEASUREMENTS,
    needs_shots,
    plan_labels,
    rotate,
    shots_of,
)
from rhoscope.interop.qiskit_sequences import read_sequences
from rhoscope.measurements import pauli, process
from rhoscope.measurements.pauli_algebra import parse_strings
from rhoscope.measurements.pauli_settings import all_settings
from rhoscope.measurements.preparations import standard_labels
from rhoscope.states.circuits import wires_after_routing, wires_of

ORDER_NOTE = "the first qubit is Qiskit's first measured qubit; bit 0 is the +1 eigenstate"

_MOST_QUBITS_IN_FULL, _MOST_QUBITS_OF_A_GATE = 10, 4
_PREPARING = {"H": "", "V": "x", "D": "h", "A": "xh", "R": "hs", "L": "xhs"}


class LayoutWarning(UserWarning):
    code = "physical-qubits"


def _chosen_wires(
    circuit: QuantumCircuit, qubits: Sequence[int] | None, *, at_start: bool = False
) -> list[int]:
    """The wires that `qubits` names, or else those where the original circuit's qubits end, or start."""
    if not isinstance(circuit, QuantumCircuit):
        raise DataError(f"expected a QuantumCircuit, got {type(circuit).__name__}")
    own = wires_of(circuit)[0 if at_start else 1]
    given = own if qubits is None else np.atleast_1d(qubits).tolist()
    chosen = [require_integer("each of qubits", q, minimum=0, maximum=circuit.num_qubits - 1) for q in given]
    if not chosen or len(set(chosen)) != len(chosen):
        raise DataError(f"qubits must list at least one qubit and none twice, got {chosen}")
    # Such numbers could as well be meant for the original circuit, where they name other qubits.
    if chosen != own and max(chosen) < len(own) and (moved := [own[qubit] for qubit in chosen]) != chosen:
        message = (
            f"qubits={chosen} counts the physical qubits of this transpiled circuit; for the original "
            f"circuit's qubits of those numbers, give qubits={moved}"
        )
        warnings.warn(message, LayoutWarning, stacklevel=users_level())
    return chosen


def _measured(circuit: QuantumCircuit, qubits: list[int], label: str) -> QuantumCircuit:
    register = ClassicalRegister(len(qubits), label)
    circuit.add_register(register)
    circuit.measure(qubits, register)
    circuit.name = label
    return circuit


def circuits(
    circuit: QuantumCircuit, settings: Any = None, *, qubits: Sequence[int] | None = None
) -> list[QuantumCircuit]:
    """One copy of `circuit` for each Pauli setting, with its rotations and measurements.

    Args:
        circuit: Prepares the state, and does not measure it.
        settings: Such as `["XZ", "YY"]`, or a plan. The leftmost letter is the first of `qubits`.
            The default is all 3ⁿ. An array (K, n, 2, 2) gives the unitaries before a Z readout.
        qubits: The indices of the qubits to measure, first qubit first. The default is all, from 0. For a
            transpiled circuit they are physical qubits, and the default is where the original's qubits end.
    """
    return _with_settings(circuit, settings, _chosen_wires(circuit, qubits), "setting")


def _with_settings(
    circuit: QuantumCircuit, settings: Sequence[str] | None, chosen: list[int], prefix: str
) -> list[QuantumCircuit]:
    last_step = {bit: step.name for step in circuit.data if step.name != "barrier" for bit in step.qubits}
    if collapsed := [qubit for qubit in chosen if last_step.get(circuit.qubits[qubit]) == "measure"]:
        raise DataError(
            f"the circuit ends by measuring qubit {collapsed[0]}, which destroys the state; "
            "call circuit.remove_final_measurements() first"
        )
    if settings is None and len(chosen) > _MOST_QUBITS_IN_FULL:
        raise DataError(
            f"full tomography of {len(chosen)} qubits takes 3^{len(chosen)} circuits; "
            "choose fewer with qubits=, or give settings"
        )
    made = []
    for label in plan_labels(all_settings(len(chosen)) if settings is None else settings, len(chosen)):
        rotated = circuit.copy()
        rotated.barrier(chosen)
        rotate(rotated, chosen, label)
        made.append(_measured(rotated, chosen, label.replace("setting", prefix)))
    return made


def process_circuits(
    circuit: QuantumCircuit,
    preparations: Sequence[str] | None = None,
    settings: Sequence[str] | None = None,
    *,
    qubits: Sequence[int] | None = None,
) -> list[QuantumCircuit]:
    """One copy of a gate's `circuit` for each preparation and setting.

    Args:
        preparations: Labels such as `["0+", "1R"]`. The default is all products of 0, 1, + and R.
        settings, qubits: As for `circuits`. Those qubits are both prepared and measured. In a transpiled
            circuit they are prepared where they start, and measured where routing leaves them.
    """
    chosen = _chosen_wires(circuit, qubits, at_start=True)
    ends = wires_after_routing(circuit, chosen)
    if len(chosen) > _MOST_QUBITS_OF_A_GATE and (preparations is None or settings is None):
        raise DataError(
            f"a gate on {len(chosen)} qubits takes 12^{len(chosen)} circuits; choose fewer with qubits="
        )
    settings = None if settings is None else parse_strings(settings, "XYZ", "setting")[0]
    made = []
    for label in standard_labels(len(chosen)) if preparations is None else preparations:
        letters = label.upper().translate(str.maketrans("01+-", "HVDA"))
        if len(letters) != len(chosen) or letters.strip("HVDARL"):
            raise DataError(f"the preparation {label!r} must be {len(chosen)} of 0, 1, +, -, R and L")
        prepared = circuit.copy_empty_like()
        for qubit, letter in zip(chosen, letters, strict=True):
            for gate in _PREPARING[letter]:
                getattr(prepared, gate)(qubit)
        prepared.barrier(chosen)
        made += _with_settings(prepared.compose(circuit), settings, ends, f"process_{letters}")
    return made


def calibration_circuits(
    circuit: QuantumCircuit, *, qubits: Sequence[int] | None = None
) -> list[QuantumCircuit]:
    """Two circuits as wide as `circuit` that measure `qubits` all in 0, and all in 1.

    They must run on the physical qubits that the tomography circuits measure.
    """
    chosen = _chosen_wires(circuit, qubits)
    zeros, ones = QuantumCircuit(circuit.num_qubits), QuantumCircuit(circuit.num_qubits)
    ones.x(chosen)
    return [
        _measured(prepared, chosen, "prepared_" + bit * len(chosen))
        for prepared, bit in ((zeros, "0"), (ones, "1"))
    ]


def _registers(result: Any) -> Iterator[tuple[str, Mapping[str, int]]]:
    """The name and counts of every register that carries a label. One beside it has the name ""."""
    if callable(getattr(result, "result", None)):
        yield from _registers(result.result())
    elif hasattr(result, "join_data"):  # One circuit's result from a sampler.
        for name, bits in result.data.items():
            if LABEL.fullmatch(name) or is_sequence(name):
                if bits.size > 1:
                    raise DataError("the result sweeps parameters, so it holds many states; bind them first")
                yield name, bits.get_counts()
                yield from [("", {})] if len(result.data) > 1 else []
    elif hasattr(result, "results") and hasattr(result, "get_counts"):  # From `backend.run`.
        for index, experiment in enumerate(result.results):
            start = 0
            for name, size in (experiment.header or {}).get("creg_sizes", []):
                if LABEL.fullmatch(name) or is_sequence(name):
                    yield name, marginal(result.get_counts(index), range(start, start + size))
                    yield from [("", {})] if start else []
                start += size
    elif hasattr(result, "__iter__") and not isinstance(result, str | Mapping):
        for part in result:
            yield from _registers(part)
    else:
        raise DataError(
            f"expected a sampler's or backend's job or result, or an ExperimentData, got "
            f"{type(result).__name__}; for a dictionary use Data.from_counts(counts, bit_order='qiskit')"
        )


def marginal(counts: Mapping[str, int], clbits: Sequence[int]) -> dict[str, int]:
    """Qiskit's counts of these classical bits alone, with the first of them rightmost."""
    kept: dict[str, int] = {}
    for key, count in counts.items():
        bits = key.replace(" ", "")
        short = "".join(bits[-1 - clbit] for clbit in reversed(clbits))
        kept[short] = kept.get(short, 0) + count
    return kept


def read_result(result: Any, mitigate: bool) -> Data | Shots | CircuitCounts:
    """The counts of `circuits`, with readout matrices if `calibration_circuits` ran too."""
    runs: dict[str, list[dict[str, int]]] = {}
    calibration, sequences, notes = [], [], [ORDER_NOTE]
    for name, outcomes in _registers(result):
        kind, _, label = name.partition("_")
        if kind == "prepared":
            calibration += [(label, key[::-1], count) for key, count in outcomes.items()]
        elif is_sequence(name):
            sequences.append((name, outcomes))
        elif kind:
            runs.setdefault(name, []).append({key[::-1]: count for key, count in outcomes.items()})
        elif OWN_MEASUREMENTS not in notes:
            notes.append(OWN_MEASUREMENTS)
    if sequences and runs:
        raise DataError("the result mixes circuits of a gate set with other tomography; load them apart")
    if sequences:
        notes += ["left out the readout calibration, since a gate set fits its own"] if calibration else []
        return read_sequences(sequences, notes)
    if not runs:
        raise DataError("the result holds none of the circuits that rhoscope.qiskit.circuits makes")
    counts = {label: sum(map(Counter, each), Counter[str]()) for label, each in runs.items()}
    of_a_gate = [name.startswith("process") for name in counts]
    if any(of_a_gate) != all(of_a_gate):
        raise DataError("the result mixes circuits of a state with those of a process; load them apart")
    are_shots = not any(of_a_gate) and needs_shots(list(counts))
    readout, shots, words = (
        readout_model(calibration, joint=not are_shots)
        if calibration and mitigate
        else ReadoutModel(None, None, [])
    )
    notes += circuit_notes({name.partition("_")[2]: each for name, each in runs.items()}) + words
    if are_shots:
        return shots_of(counts, readout, notes, shots)
    counts = {name.partition("_")[2]: each for name, each in counts.items()}
    if not any(of_a_gate):
        settings, table = tabulate_counts(counts, "rhoscope", None)
        return Data(pauli(settings, readout, readout_shots=shots), counts=table, notes=notes)
    inputs, settings = (
        sorted(set(labels)) for labels in zip(*(label.split("_") for label in counts), strict=True)
    )
    measurement = process(inputs, pauli(settings, readout, readout_shots=shots))
    table = np.zeros(measurement.shape)
    for label, outcomes in counts.items():
        prepared, setting = label.split("_")
        table[inputs.index(prepared), settings.index(setting), [int(key, 2) for key in outcomes]] = list(
            outcomes.values()
        )
    return Data(measurement, counts=table, notes=notes)
