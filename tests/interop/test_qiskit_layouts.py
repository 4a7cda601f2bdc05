"""Transpiled circuits, an experiment's own bases and sparse observables, against Qiskit's own numbers."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector, random_clifford
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ExperimentData
from qiskit_experiments.library import (
    LocalReadoutError,
    ProcessTomography,
    StateTomography,
)
from qiskit_experiments.library.tomography import StateTomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis, LocalPreparationBasis

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.api.shots.targets import read_target
from rhoscope.states.gates import as_choi

GATES = {"basis_gates": ["cx", "rz", "sx", "x"], "seed_transpiler": 1}
AER = AerSimulator(seed_simulator=1, max_parallel_threads=1)


def written(width=3):
    circuit = QuantumCircuit(width)
    for qubit in range(width):
        circuit.u(0.5 + 0.7 * qubit, 0.4 + qubit, 0.3, qubit)
    circuit.cx(0, width - 1)
    circuit.rx(0.8, 0)
    for qubit in range(width - 1):
        circuit.swap(qubit, qubit + 1)
    return circuit


def on_a_line(circuit, size, places, **options):
    line = CouplingMap.from_line(size)
    return transpile(circuit, coupling_map=line, initial_layout=places, **GATES | options)


LAYOUTS = {
    "elided swaps": transpile(written(), **GATES),
    "placed": on_a_line(written(), 3, [1, 2, 0], optimization_level=0),
    "routed through ancillas": on_a_line(written(), 6, [5, 2, 0]),
    "a large backend": on_a_line(written(), 127, [64, 61, 60], optimization_level=1),
}
each_layout = pytest.mark.parametrize("circuit", LAYOUTS.values(), ids=LAYOUTS)


@each_layout
def test_a_transpiled_target_is_the_circuit_as_written(circuit):
    assert circuit.layout.final_index_layout() != [0, 1, 2]
    ket = Statevector(written()).reverse_qargs().data
    assert rs.states.fidelity(circuit, ket) == pytest.approx(1)
    assert abs(np.vdot(read_target(circuit, 3).ket, ket)) == pytest.approx(1)
    np.testing.assert_allclose(as_choi(circuit, 8, 8), as_choi(written(), 8, 8), atol=1e-7)


def test_a_gate_of_the_wrong_width_is_refused_before_its_matrix_is_made():
    with pytest.raises(rs.InputError, match="acts on 12 qubits"):
        as_choi(QuantumCircuit(12), 4, 4)


def test_a_transpiled_target_may_end_with_measurements():
    measured = on_a_line(written().measure_all(inplace=False), 6, [5, 2, 0])
    assert rs.states.fidelity(measured, written()) == pytest.approx(1)


@pytest.mark.parametrize("width", [4, 30])
def test_a_routed_clifford_circuit_keeps_its_stabilisers(width):
    circuit = QuantumCircuit(width)
    circuit.compose(random_clifford(4, seed=2).to_circuit(), [0, width - 1, 1, 2], inplace=True)
    routed = on_a_line(circuit, 2 * width, list(range(2 * width - 1, 0, -2)), optimization_level=1)
    ours, theirs = (read_target(each, width).stabilisers for each in (routed, circuit))
    assert ours.canonical == theirs.canonical


@pytest.mark.parametrize("name", ["elided swaps", "routed through ancillas"])
def test_a_transpiled_circuit_is_measured_where_its_qubits_end(name):
    circuit, sampler = LAYOUTS[name], StatevectorSampler(seed=np.random.default_rng(1))
    calibration = rs.qiskit.calibration_circuits(circuit)
    result = rs.reconstruct(rs.qiskit.load(sampler.run(rs.qiskit.circuits(circuit) + calibration, shots=500)))
    assert result.fidelity(Statevector(written())).value > 0.98
    read = [calibration[0].find_bit(step.qubits[0]).index for step in calibration[0].data]
    assert read == circuit.layout.final_index_layout()


def test_named_qubits_stay_physical_and_a_doubt_is_told():
    circuit = LAYOUTS["elided swaps"]
    ends = circuit.layout.final_index_layout()
    assert rs.qiskit.circuits(circuit, ["XYZ"], qubits=ends) == rs.qiskit.circuits(circuit, ["XYZ"])
    with pytest.warns(UserWarning, match=rf"give qubits=\[{ends[0]}\]"):
        rs.qiskit.circuits(circuit, qubits=[0])


def test_a_transpiled_gate_is_prepared_where_its_qubits_start():
    circuit = on_a_line(written(2), 4, [3, 0])
    job = AER.run(rs.qiskit.process_circuits(circuit), shots=300)
    assert rs.reconstruct_process(rs.qiskit.load(job)).fidelity(written(2)).value > 0.97


def test_an_experiment_on_a_transpiled_circuit_has_the_original_order():
    stored = StateTomography(on_a_line(written(2), 3, [2, 0])).run(AER, shots=300, analysis=None)
    assert rs.reconstruct(rs.qiskit.load(stored)).fidelity(Statevector(written(2))).value > 0.98
    stored = ProcessTomography(on_a_line(written(2), 2, [1, 0])).run(AER, shots=300, analysis=None)
    assert rs.reconstruct_process(rs.qiskit.load(stored)).fidelity(written(2)).value > 0.97


def turns(*angles):
    circuits = [QuantumCircuit(1) for _ in angles]
    for circuit, (polar, azimuth) in zip(circuits, angles, strict=True):
        circuit.u(polar, azimuth, -azimuth, 0)
    return circuits


MEASURING = LocalMeasurementBasis("tilted", turns((1.5, 0.2), (1.4, 1.7), (0.1, 0)))
PREPARING = LocalPreparationBasis("tetrahedron", turns((1.9, 0), (1.9, 2.1), (0, 0), (1.9, 4.2)))


@pytest.mark.parametrize("analysis", [None, StateTomographyAnalysis()], ids=["none", "attached later"])
def test_an_experiments_own_basis_is_followed_whatever_its_analysis(analysis):
    experiment = StateTomography(written(2), measurement_basis=MEASURING, analysis=None)
    experiment.analysis = analysis
    data = rs.qiskit.load(experiment.run(AER, shots=2000, analysis=None))
    assert rs.reconstruct(data).fidelity(Statevector(written(2))).value > 0.96


def test_a_gates_own_preparations_are_followed_without_an_analysis():
    (gate,) = turns((0.9, 0.6))
    bases = {"measurement_basis": MEASURING, "preparation_basis": PREPARING}
    data = rs.qiskit.load(ProcessTomography(gate, **bases, analysis=None).run(AER, shots=3000))
    assert rs.reconstruct_process(data).fidelity(gate).value > 0.98


def test_a_calibration_that_a_custom_basis_cannot_use_is_told():
    parts = [LocalReadoutError([0, 1]), StateTomography(written(2), measurement_basis=MEASURING)]
    result = rs.reconstruct(rs.qiskit.load(BatchExperiment(parts).run(AER, shots=2000, analysis=None)))
    assert "calibration-unused" in [warning.code for warning in result.warnings]
    assert result.fidelity(Statevector(written(2))).value > 0.96


def test_data_without_its_experiment_gets_a_warning_with_advice_that_works():
    experiment = StateTomography(written(2), measurement_basis=MEASURING, analysis=None)
    stored = ExperimentData()
    stored.add_data(experiment.run(AER, shots=2000).block_for_results().data())
    assert "bases-unknown" in [each.code for each in rs.reconstruct(rs.qiskit.load(stored)).warnings]
    data = ExperimentData(experiment=experiment)
    data.add_data(stored.data())
    assert rs.reconstruct(rs.qiskit.load(data)).fidelity(Statevector(written(2))).value > 0.96


def test_a_sparse_observable_with_projectors():
    observable = SparseObservable.from_list([("0rX", 0.7), ("Y+1", -1.2), ("l-Z", 0.4), ("III", 0.1)])
    state = Statevector(written())

    def qiskits(operator):
        return state.expectation_value(SparsePauliOp.from_sparse_observable(operator)).real

    exact = rs.reconstruct(rs.simulate(state, m.pauli(3), shots=None))
    assert exact.expectation(observable).value == pytest.approx(qiskits(observable), abs=1e-4)
    term = SparseObservable(observable[1])
    assert exact.expectation(observable[1]).value == pytest.approx(qiskits(term), abs=1e-4)
    shots = rs.Shots.from_data(rs.simulate(state, m.pauli(3), shots=20_000, seed=1))
    found = [each.value for each in shots.expectation([observable, term])]
    assert found == pytest.approx([qiskits(observable), qiskits(term)], abs=0.01)
    for result in (exact, shots):
        with pytest.raises(rs.InputError, match="127 qubits"):
            result.expectation(observable.apply_layout([64, 61, 60], 127))


def test_a_projector_on_very_many_qubits_is_refused():
    shots = rs.simulate("cluster", rs.plan("random", 5, qubits=40), shots=1)
    with pytest.raises(rs.InputError, match="fidelity"):
        shots.expectation(SparseObservable("0" * 40))
