"""Against the real packages on Aer, with gate noise and a different readout error on each qubit."""

import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector, partial_trace, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_aer.primitives import SamplerV2
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import (
    MitigatedProcessTomography,
    MitigatedStateTomography,
    ProcessTomography,
    StateTomography,
)
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis, Pauli6PreparationBasis

import rhoscope as rs

READOUT = np.array([[[0.98, 0.15], [0.02, 0.85]], [[0.9, 0.04], [0.1, 0.96]], [[0.95, 0.25], [0.05, 0.75]]])


def prepared(width=2):
    circuit = QuantumCircuit(width)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.rx(0.7, 0)
    circuit.t(0)
    circuit.ry(2.1, width - 1)
    return circuit


def noise():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.005, 2), "cx")
    for qubit, matrix in enumerate(READOUT):
        model.add_readout_error(ReadoutError(matrix.T), [qubit])
    return model


def run(experiment, **options):
    experiment.analysis.set_options(fitter=rs.qiskit.fitter, **options)
    backend = AerSimulator(noise_model=noise(), seed_simulator=1, max_parallel_threads=1)
    data = experiment.run(backend, shots=8000).block_for_results()
    assert not data.errors()
    return data, list(data.analysis_results("state", dataframe=True).itertuples())


def test_sampler_results_with_and_without_calibration():
    circuit = prepared()
    sampler = SamplerV2(seed=1, options={"backend_options": {"noise_model": noise()}})
    job = sampler.run(rs.qiskit.circuits(circuit) + rs.qiskit.calibration_circuits(circuit), shots=8000)
    data = rs.qiskit.load(job)
    assert np.allclose(data.measurement.readout, READOUT[:2], atol=0.015)
    assert any("readout" in note for note in data.notes)
    assert rs.reconstruct(data).fidelity(Statevector(circuit)).value > 0.975
    assert rs.reconstruct(rs.qiskit.load(job, mitigate=False)).fidelity(Statevector(circuit)).value < 0.85


def test_a_plan_on_chosen_qubits_beside_other_registers():
    circuit = QuantumCircuit(4, 1)
    circuit.x(3)
    circuit.measure(3, 0)
    circuit.x(2)
    circuit.h(0)
    circuit.s(0)
    circuits = rs.qiskit.circuits(circuit, ["ZY", "ZY"], qubits=[2, 0])
    backend = AerSimulator(max_parallel_threads=1)
    for job in (backend.run(transpile(circuits, backend), shots=50), SamplerV2().run(circuits, shots=50)):
        data = rs.qiskit.load(job.result())
        assert data.measurement.settings == ("ZY",)
        assert data.counts.tolist() == [[0, 0, 100, 0]]


def test_results_of_several_jobs_add_up():
    circuits, sampler = rs.qiskit.circuits(prepared()), StatevectorSampler(seed=1)
    data = rs.qiskit.load([sampler.run(circuits[:4], shots=20), sampler.run(circuits[4:], shots=30).result()])
    assert data.counts.sum(axis=1).tolist() == [20] * 4 + [30] * 5


@pytest.mark.parametrize("method", ["auto", "linear"])
def test_fitter_gives_the_state_of_reconstruct(method):
    data, [state] = run(StateTomography(prepared()), fitter_options={"method": method})
    ours = rs.reconstruct(rs.qiskit.load(data), method)
    assert np.allclose(state.value.data, ours.to_qiskit().data, atol=1e-9)
    theirs = StateTomography(prepared()).analysis.run(data, replace_results=False).block_for_results()
    assert ours.fidelity(theirs.analysis_results("state", dataframe=True).iloc[0].value).value > 0.999


@pytest.mark.parametrize(("width", "indices"), [(2, None), (3, [2, 0])])
def test_mitigation_recovers_what_readout_error_hid(width, indices):
    circuit = prepared(width)
    target = partial_trace(Statevector(circuit), [1]).reverse_qargs() if indices else Statevector(circuit)
    data, states = run(MitigatedStateTomography(circuit, measurement_indices=indices), unmitigated_fit=True)
    by_mitigation = {state.mitigated: state.value for state in states}
    assert state_fidelity(by_mitigation[True], target) > 0.975
    assert state_fidelity(by_mitigation[False], target) < 0.9
    for mitigate, state in by_mitigation.items():
        ours = rs.reconstruct(rs.qiskit.load(data, mitigate=mitigate))
        assert np.allclose(ours.to_qiskit().data, state.data, atol=1e-6)


def test_a_custom_basis_becomes_operators():
    turns = [QuantumCircuit(1) for _ in range(3)]
    turns[1].rx(1.2, 0)
    turns[2].ry(1.4, 0)
    experiment = StateTomography(prepared(), measurement_basis=LocalMeasurementBasis("tilted", turns))
    experiment.analysis.set_options(fitter=rs.qiskit.fitter)
    data = experiment.run(AerSimulator(seed_simulator=1), shots=4000).block_for_results()
    state = data.analysis_results("state", dataframe=True).iloc[0].value
    assert state_fidelity(state, Statevector(prepared())) > 0.98
    assert np.allclose(rs.reconstruct(rs.qiskit.load(data)).to_qiskit().data, state.data, atol=1e-6)


def test_a_state_for_each_conditional_outcome():
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    experiment = StateTomography(circuit, measurement_indices=[1], conditional_circuit_clbits=True)
    experiment.analysis.set_options(fitter=rs.qiskit.fitter)
    data = experiment.run(AerSimulator(seed_simulator=1), shots=2000).block_for_results()
    states = data.analysis_results("state", dataframe=True).sort_values("conditional_circuit_outcome")
    assert [state.data[1, 1].real for state in states.value] == pytest.approx([0, 1], abs=0.01)
    assert states.conditional_probability.iloc[1] == pytest.approx(np.sin(0.5) ** 2, abs=0.02)
    with pytest.raises(rs.InputError, match="conditional"):
        rs.qiskit.load(data)


def test_mistakes_are_named():
    measured = prepared().measure_all(inplace=False)
    for call, cause in [
        (lambda: rs.qiskit.circuits(measured), "remove_final_measurements"),
        (lambda: rs.qiskit.circuits(prepared(), ["XYZ"]), "not for 2 qubits"),
        (lambda: rs.qiskit.circuits(prepared(), qubits=[0, 0]), "none twice"),
        (lambda: rs.qiskit.circuits(QuantumCircuit(127)), "choose fewer"),
        (lambda: rs.qiskit.load({"00": 3}), "from_counts"),
        (lambda: rs.qiskit.load(StatevectorSampler().run([measured], shots=1)), "none of the circuits"),
    ]:
        with pytest.raises(rs.InputError, match=cause):
            call()


def test_without_qiskit_the_error_names_the_extra():
    code = "import sys; sys.modules['qiskit'] = None; import rhoscope; rhoscope.qiskit"
    message = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert '"qiskit>=' in message.partition("pip install")[2]


@pytest.mark.parametrize(
    ("kind", "count"), [(BatchExperiment, 1), (BatchExperiment, 2), (ParallelExperiment, 2)]
)
def test_each_tomography_of_a_composite_loads_with_its_own_mitigation(kind, count):
    circuits = [QuantumCircuit(1) for _ in range(count)]
    for angle, circuit in enumerate(circuits):
        circuit.rx(1 + angle, 0)
    parts = [
        MitigatedStateTomography(circuit, physical_qubits=[2 - place])
        for place, circuit in enumerate(circuits)
    ]
    backend = AerSimulator(noise_model=noise(), seed_simulator=1, max_parallel_threads=1)
    loaded = rs.qiskit.load(kind(parts).run(backend, shots=8000, analysis=None))
    for place, (data, circuit) in enumerate(zip(loaded if count > 1 else [loaded], circuits, strict=True)):
        assert np.allclose(data.measurement.readout[0], READOUT[2 - place], atol=0.02)
        assert rs.reconstruct(data).fidelity(Statevector(circuit)).value > 0.98


def test_pooled_circuits_and_a_circuits_own_measurements_are_told():
    def codes(data):
        return [warning.code for warning in rs.reconstruct(data).warnings]

    sampler, circuits = SamplerV2(seed=1), rs.qiskit.circuits(prepared())
    twice = rs.qiskit.load([sampler.run(circuits, shots=300), SamplerV2(seed=200).run(circuits, shots=300)])
    assert "18 circuits were added up into 9 settings" in twice.notes and not codes(twice)
    different = rs.qiskit.load(sampler.run(circuits + rs.qiskit.circuits(QuantumCircuit(2)), shots=300))
    assert "pooled-differ" in codes(different)
    measured = StateTomography(prepared().measure_all(inplace=False))
    assert "own-measurements" in codes(rs.qiskit.load(measured.run(AerSimulator(), analysis=None)))


def test_a_gates_circuits_and_their_results():
    circuit = prepared()
    sampler = SamplerV2(seed=1, options={"backend_options": {"noise_model": noise()}})
    job = sampler.run(
        rs.qiskit.process_circuits(circuit) + rs.qiskit.calibration_circuits(circuit), shots=3000
    )
    assert rs.reconstruct_process(rs.qiskit.load(job)).fidelity(circuit).value > 0.96
    assert rs.reconstruct_process(rs.qiskit.load(job, mitigate=False)).fidelity(circuit).value < 0.85


@pytest.mark.parametrize(
    "experiment",
    [
        MitigatedProcessTomography(prepared()),
        ProcessTomography(prepared(), preparation_indices=[1], preparation_basis=Pauli6PreparationBasis()),
    ],
)
def test_the_fitter_gives_the_process_that_qiskit_and_load_give(experiment):
    data, [state] = run(experiment)
    ours = rs.reconstruct_process(rs.qiskit.load(data))
    assert np.allclose(ours.to_qiskit().data, state.value.data, atol=1e-4)
    experiment.analysis.set_options(fitter="linear_inversion")
    theirs = experiment.analysis.run(data, replace_results=False).block_for_results()
    assert np.allclose(
        theirs.analysis_results("state", dataframe=True).iloc[0].value.data, state.value.data, atol=0.04
    )
