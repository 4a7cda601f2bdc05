"""Designs of gate-set experiments, against derivatives and unitaries that are worked out here."""

import csv
import json
import zipfile
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import rhoscope as rs
from rhoscope.data.circuits.circuit import Power, circuit_depth

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
ODD = expm(-0.4j * (PAULIS[1] + 2 * PAULIS[2] - 0.7 * PAULIS[3]))


def expanded(circuit):
    return [gate for s in circuit for gate in (expanded(s.body) * s.times if isinstance(s, Power) else [s])]


def transfer(unitary):
    return np.einsum("iab,bc,jcd,ad->ij", PAULIS, unitary, PAULIS, unitary.conj()).real / 2


def wrong(design, size):
    rng = np.random.default_rng(5)
    return {
        name: expm(-0.5j * size * np.tensordot(rng.normal(size=3), PAULIS[1:], 1)) @ target
        for name, target in design.targets.items()
    }


def growth_rates(circuits, unitaries, length):
    """The singular values of the probabilities' derivatives by the gates' elements, over the length."""
    gates = {name: transfer(each) for name, each in unitaries.items()}
    changes = np.eye(16 * len(gates)).reshape(-1, len(gates), 4, 4)
    changes = changes[~changes[:, :, 0].any(axis=(1, 2))]
    # A complex step gives exact derivatives.
    moved = {name: gates[name] + 1e-30j * changes[:, place] for place, name in enumerate(gates)}

    def matrix(circuit):
        steps = (
            np.linalg.matrix_power(matrix(s.body), s.times) if isinstance(s, Power) else moved[s]
            for s in circuit
        )
        return reduce(lambda total, step: step @ total, steps)

    rows = [matrix(circuit)[:, 3].imag @ [1, 0, 0, 1] * 1e30 for circuit in circuits]
    return np.linalg.svd(np.array(rows) / length, compute_uv=False)


def longest(design):
    return [circuit for circuit in design if circuit_depth(circuit) > 0.75 * design.lengths[-1]]


@pytest.mark.parametrize("fewer_pairs", [False, True])
@pytest.mark.parametrize("size", [0, 0.1])
@pytest.mark.parametrize("gates", [["i", "x90", "y90"], ["h", "t"], {"x90": None, "odd": ODD}])
def test_every_error_grows_with_the_length(gates, size, fewer_pairs):
    design = rs.gate_set_circuits(gates, 2**14, fewer_pairs=fewer_pairs)
    rates = growth_rates(longest(design), wrong(design, size), 2**14)
    # Of the 12 directions of the gauge, one changes no unital gate.
    assert (rates > 5e-3).sum() == 12 * len(gates) - 11


def test_a_wrong_idle_needs_the_robust_germs():
    design, main = (rs.gate_set_circuits(["i", "x90", "y90"], length) for length in (2**14, 16))
    kept = [c for c in longest(design) if any(isinstance(s, Power) and s.body in main.germs for s in c)]
    assert (growth_rates(kept, wrong(design, 0.1), 2**14) > 5e-3).sum() < 25


def test_the_circuits_are_distinct_shuffled_and_nested():
    short, design = (rs.gate_set_circuits("x90, y90", length) for length in (16, 100))
    assert design.lengths == (1, 2, 4, 8, 16, 32, 64, 100)
    assert len({tuple(expanded(circuit)) for circuit in design}) == len(design)
    assert [circuit for circuit in design if circuit in set(short)] == list(short)
    assert max(circuit_depth((s,)) for circuit in design for s in circuit) == 100
    assert abs(np.corrcoef(list(map(circuit_depth, design)), range(len(design)))[0, 1]) < 0.15
    assert len(rs.gate_set_circuits("x90, y90", 100, fewer_pairs=True)) < len(design) / 2
    assert "13 of the 13" in repr(design)
    assert not design.warnings


def test_two_qubits():
    design = rs.gate_set_circuits(["x90", "y90", "cz"], 8, fewer_pairs=True)
    assert list(design.targets) == ["x90:0", "x90:1", "y90:0", "y90:1", "cz"]
    assert np.allclose(design.targets["y90:1"], np.kron(np.eye(2), expm(-0.25j * np.pi * PAULIS[2])))
    assert not any("cz" in fiducial for fiducial in (*design.preparations, *design.measurements))
    assert design.to_dict()["amplified"] == 5 * 240 - 239


@pytest.mark.parametrize(
    ("gates", "cause", "remedy"),
    [
        (["z90"], "none of them moves", ["x90"]),
        (["x90"], "nothing along X", ["y90"]),
        (["x", "y", "z"], "2 of the 4", ["x90", "y90"]),
        (["x90", "y1deg"], "too small", ["y90"]),
    ],
)
def test_incomplete_gates_are_refused_with_advice_that_works(gates, cause, remedy):
    with pytest.raises(rs.InputError, match=f"{cause}.*Add {' and '.join(remedy)}$") as refusal:
        rs.gate_set_circuits(gates)
    assert refusal.value.code == "incomplete-gate-set"
    assert rs.gate_set_circuits(gates + remedy, 1)


@pytest.mark.parametrize(
    ("gates", "options", "words"),
    [
        (["x90", "cz"], {}, "10 of the 16"),
        (["x90:0", "y90:1", "cz:1:2"], {}, "one or two qubits"),
        (["x90", "y90"], {"qubits": 3}, "one or two qubits"),
        ({"big": np.eye(8)}, {}, "one or two qubits"),
        (["x90", "toffoli"], {}, "3 qubits"),
        (["x90", "mine"], {}, "mine has no usual meaning"),
        (["x90", "y90", "x90"], {}, "twice"),
        (["x90", ODD], {}, "needs a name"),
        ([], {}, "list the gates"),
        (["x90", "y90"], {"max_length": 0}, "max_length"),
    ],
)
def test_refusals(gates, options, words):
    with pytest.raises(rs.InputError, match=words):
        rs.gate_set_circuits(gates, **options)


def fill_in(path, design):
    """As a lab would, with `odd` depolarised to an process infidelity of 1.5%."""
    noisy = np.sqrt([0.985, 0.005, 0.005, 0.005])[:, None, None] * PAULIS @ ODD
    data = rs.simulate({"odd": noisy}, design, shots=5000, seed=1)
    lines = Path(path).read_text("utf-8").splitlines()
    counts = data.counts.astype(int)
    if path.endswith(".txt"):
        filled = [
            f"{line.split()[0]} {a} {b}" for line, (a, b) in zip(lines[-len(counts) :], counts, strict=True)
        ]
    else:
        filled = [f"{line}{count}" for line, count in zip(lines[-counts.size :], counts.flat, strict=True)]
    Path(path).write_text("\n".join(lines[: -len(filled)] + filled), "utf-8")


@pytest.mark.parametrize(("name", "gate"), [("plan.csv", "odd"), ("plan.txt", "Godd:0")])
def test_the_command_that_a_plan_prints_fits_it(run, name, gate):
    np.save("u.npy", ODD)
    line = f"plan --gates x90,odd --target odd=u.npy --max-length 8 -o {name}"
    advice = run(line).err.partition("Then run: rhoscope ")[2]
    design = rs.gate_set_circuits({"x90": None, "odd": ODD}, 8)
    rs.save(design, f"own-{name}")
    assert Path(f"own-{name}").read_bytes() == Path(name).read_bytes()
    fill_in(name, design)
    assert run(f"{advice} --no-intervals").code == 0
    assert rs.reconstruct_gates(name, targets=design.targets)[gate].fidelity().value == pytest.approx(
        0.985, abs=1e-3
    )
    assert "--force" in run(line).err
    with pytest.raises(rs.InputError, match="may hold counts"):
        rs.save(design, name)


def test_the_other_outputs_of_a_plan(run):
    design = rs.gate_set_circuits(["i", "x90", "y90"], 2)
    line = "plan --gates i,x90,y90 --max-length 2"
    assert json.loads(run(f"{line} --json").out) == design.to_dict()
    assert run(f"{line} -o plan.list").code == run(f"{line} -o plan.zip").code == 0
    assert "Gxpi2:0([])^2Gypi2:0@(0)" in Path("plan.list").read_text("utf-8").split()
    with zipfile.ZipFile("plan.zip") as archive:
        rows = list(csv.reader(archive.read("counts.csv").decode().splitlines()[1:]))
        assert rows[:2] == [["circuit", "outcome", "counts"], [design.texts[0], "0", ""]]
        assert archive.read("007.qasm").decode() == design.to_qasm()[7]
    assert ".zip" in run(f"{line} -o plan.qasm").err
    assert "does not go with" in run("plan --gates x90 y90").err
    assert "need --gates" in run("plan ghz --qubits 2 --fewer-pairs").err
