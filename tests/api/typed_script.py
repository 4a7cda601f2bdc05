"""A user's script, which mypy checks and nothing runs. Each line that must be an error names its code."""

from pathlib import Path
from typing import assert_type

import numpy as np

import rhoscope as rs
from rhoscope import measurements as m

data = rs.simulate("w", m.pauli(3), shots=1000)
assert_type(data, rs.Data)
shots = rs.simulate("ghz", rs.plan("pairs", qubits=20), shots=100)
assert_type(shots, rs.Shots)
assert_type(rs.simulate("ghz", rs.plan("haar", 5, qubits=20), shots=100), rs.Shots)
assert_type(rs.plan("ghz", qubits=3), list[str])
assert_type(rs.plan(np.ones(4), 2), list[str])
print(rs.plan("ghz", qubits=12, rule="equator").shape)

result = rs.reconstruct(data, "mle", rank=2)
assert_type(result, rs.Reconstruction)
assert_type(rs.reconstruct(rs.load("counts.csv", bit_order="qiskit")), rs.Reconstruction)
assert_type(rs.reconstruct(rs.load(Path("shots.npz")), "chain"), rs.ChainReconstruction)
assert_type(rs.reconstruct([data, data]), rs.Reconstructions)
assert_type(rs.reconstruct(shots, rs.methods.Chain(bond=4)), rs.ChainReconstruction)
assert_type(rs.reconstruct(shots), rs.Reconstruction | rs.ChainReconstruction)
assert_type(rs.reconstruct_process(rs.load("gate.csv")), rs.ProcessReconstruction)
assert_type(rs.reconstruct_process([data]), rs.ProcessReconstructions)
assert_type(rs.classify(rs.load("map.csv")), rs.Classification)
assert_type(rs.classify([data]), list[rs.Classification])
assert_type(rs.compare(data, "w").entries[0].result, rs.Reconstruction)
assert_type(rs.pairs(shots)[0, 1], rs.Reconstruction)
assert_type(rs.inspect("counts.csv", sheet=2).command, str | None)
assert_type(shots.expectation("Z0 Z1"), rs.Estimate)
assert_type(shots.expectation({"Z0": 0.5}), rs.Estimate)
assert_type(shots.expectation(["Z0", "Z1"]), list[rs.Estimate])
assert_type(data.space.dims, tuple[int, ...])

fidelity = result.fidelity("w")
assert_type(100 * (1 - fidelity), rs.Estimate)
assert_type(fidelity.error, float | None)
for warnings in (result.warnings, fidelity.warnings, rs.certify(data).warnings, rs.calibrate(data).warnings):
    assert_type(warnings[0].code, str)
assert_type(rs.classify(data).warnings[0].option, str | None)
assert_type(rs.reconstruct(shots, "chain").warnings[0].code, str)
assert_type(rs.reconstruct_process(data).warnings[0].code, str)
if isinstance(stored := rs.load_result("w.rho"), rs.Reconstruction):
    assert_type(stored.purity(), rs.Estimate)
if isinstance(loaded := rs.load("shots.npz"), rs.Shots):
    assert_type(loaded.purity([0]), rs.Estimate)
rs.plots.hinton(result)
rs.qiskit.calibration_circuits(2)
rs.io.example_file()

rs.recnstruct(data)  # error: attr-defined
rs.plots.hintn(result)  # error: attr-defined
result.fidelty("w")  # error: attr-defined
rs.reconstruct(rs.load("counts.csv")).purty()  # error: attr-defined
rs.reconstruct(data, rnak=1)  # error: call-overload
rs.reconstruct("counts.csv")  # error: arg-type
rs.reconstruct_process(data).concurrence()  # error: attr-defined
rs.simulate("w", m.pauli(3)).describ()  # error: attr-defined
rs.plan("ghz", qubits=3).apend("XXX")  # error: attr-defined
rs.classify(data).summary_row()  # error: attr-defined
rs.load_result("w.rho").fidelty("w")  # error: union-attr
rs.load("counts.csv", bitorder="qiskit")  # error: call-arg
rs.load("counts.csv").describ()  # error: union-attr
rs.inspect("counts.csv", sheat=2)  # error: call-arg
print(fidelity.eror)  # error: attr-defined
print(result.warnings[0].cod)  # error: attr-defined
print(fidelity + fidelity)  # error: operator
