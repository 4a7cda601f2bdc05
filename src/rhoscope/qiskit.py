"""Tomography with Qiskit; see docs/qiskit.md. `rhoscope.qiskit` loads Qiskit when it is first used."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

from rhoscope.api import reconstruct, reconstruct_process
from rhoscope.api.fidelity.budget import ShotBudget
from rhoscope.api.gatesets.design import GateSetDesign
from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError, UnsuitedError
from rhoscope.core.extras import require_extra
from rhoscope.data import Data
from rhoscope.estimators.base import Method

require_extra("qiskit", "qiskit", "rhoscope.qiskit")

from rhoscope.interop.qiskit_circuits import calibration_circuits, circuits, process_circuits, read_result  # noqa: E402
from rhoscope.interop.qiskit_experiments import Side, fit_outcomes, fit_process, read_experiment  # noqa: E402
from rhoscope.interop.qiskit_sequences import sequence_circuits  # noqa: E402

__all__ = [
    "calibration_circuits",
    "circuits",
    "fitter",
    "gate_set_circuits",
    "load",
    "process_circuits",
    "pubs",
]


def gate_set_circuits(
    design: GateSetDesign,
    backend: Any = None,
    *,
    qubits: Sequence[int] | None = None,
    gates: Mapping[str, Any] | None = None,
) -> list[Any]:
    """A `QuantumCircuit` for each circuit of a design, with a barrier after every gate.

    Args:
        design: From `rs.gate_set_circuits`.
        backend: The circuits then hold its own instructions, on its physical qubits, and run as they are.
        qubits: Where the design's qubits go, first qubit first. On a backend the default is the numbers in
            their labels, and otherwise 0 and 1.
        gates: Your own gate, delay or circuit for some of the names. By default each is the standard gate
            with its unitary, and an idle is a delay as long as the backend's `sx`, or else of 32 ns.
    """
    if not isinstance(design, GateSetDesign):
        raise DataError(f"expected the design that rs.gate_set_circuits gives, got {type(design).__name__}")
    return sequence_circuits(design, design.targets, design.labels, backend, qubits, gates)


def pubs(
    circuit: Any, budget: ShotBudget, backend: Any = None, *, qubits: Sequence[int] | None = None
) -> list[tuple[Any, None, int]]:
    """A plan from `rs.plan_shots`, as a sampler runs it: each circuit with its own number of shots.

    Args:
        circuit: Prepares the state or, if the plan is for a gate, is that gate.
        backend: The circuits then hold its own instructions, and stay on the qubits that they are on. So
            transpile `circuit` for it first.
        qubits: As for `circuits`.
    """
    if not isinstance(budget, ShotBudget):
        raise DataError(f"expected the plan that rs.plan_shots gives, got {type(budget).__name__}")
    if budget.kind == "gate":
        made = [
            process_circuits(circuit, [label], [name], qubits=qubits)[0] for label, name in budget.settings
        ]
    else:
        made = circuits(circuit, budget.settings, qubits=qubits) if budget.settings else []
    if backend is not None and made:
        from qiskit import transpile

        made = transpile(made, backend, initial_layout=list(range(circuit.num_qubits)), optimization_level=0)
    return [(each, None, shots) for each, shots in zip(made, budget.shots, strict=True)]


def load(result: Any, *, mitigate: bool = True) -> Data | Any:
    """The counts that Qiskit measured, with Qiskit's qubit 0 as the first qubit.

    Args:
        result: The job or result of a sampler or backend that ran the circuits of this module, or a
            list of them; or the `ExperimentData` of a state or process tomography, mitigated or not,
            or of a batch or parallel experiment of those.
        mitigate: Whether calibration circuits among them become readout matrices.

    Returns:
        `Data`, or a list with one for each tomography if there are several. Circuits on more than 12
        qubits, or of unitaries, give `Shots`, and those of a gate set give `CircuitCounts`.
    """
    read = read_experiment if hasattr(result, "analysis_results") else read_result
    return read(result, mitigate)


def fitter(
    outcome_data: Array,
    shot_data: Array,
    measurement_data: Array,
    preparation_data: Array,
    *,
    measurement_basis: Any = None,
    measurement_qubits: Sequence[int] | None = None,
    preparation_basis: Any = None,
    preparation_qubits: Sequence[int] | None = None,
    method: str | Method = "auto",
    **options: Any,
) -> tuple[Any, dict[str, Any]]:
    """The `fitter` option of `StateTomography`, `ProcessTomography` and their mitigated forms.

    Its `fitter_options` are the keywords of `reconstruct`, or of `reconstruct_process`.
    """
    for name in options:
        if name.startswith("conditional_"):
            raise UnsuitedError(f"the rhoscope fitter does not take {name}")
    measured = Side(measurement_data, measurement_basis, measurement_qubits)
    if not preparation_data.size:
        return fit_outcomes(functools.partial(reconstruct, method=method, **options), outcome_data, measured)
    if len(outcome_data) > 1:
        raise UnsuitedError("the rhoscope fitter does not take conditional_circuit_clbits for a process")
    fit = functools.partial(reconstruct_process, method=method, **options)
    return fit_process(
        fit, outcome_data[0], measured, Side(preparation_data, preparation_basis, preparation_qubits)
    )
