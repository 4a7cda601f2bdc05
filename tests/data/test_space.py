"""Data states its subsystems, and a stack its coordinates."""

import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

BASES = m.bases(rs.states.haar_unitary(6, size=8, seed=1))
KET = rs.states.haar(6, seed=2)


def subsystems(data):
    return data.space.kinds, data.space.dims, data.space.is_assumed


@pytest.mark.parametrize(
    ("measurement", "kinds", "dims", "is_assumed"),
    [
        (m.pauli(2, readout=0.9 * np.eye(4) + 0.025), ("qubit",) * 2, (2, 2), False),
        (m.pauli_observables(["XZ"]), ("qubit",) * 2, (2, 2), False),
        (m.projectors(["HV", "DR"]), ("qubit",) * 2, (2, 2), False),
        (m.waveplates([[10, 20]], [[30, 40]], detectors=2), ("qubit",) * 2, (2, 2), False),
        (m.three_photon(), ("qudit",), (4,), False),
        (m.mub(3), ("qudit",), (3,), False),
        (m.wigner(m.grid(1, 3), cutoff=4), ("mode",), (4,), False),
        (m.wigner(m.grid(1, 3), cutoff=2), ("mode",), (2,), False),
        (m.mub(4), ("qubit",) * 2, (2, 2), True),
        (m.mub(9), ("qudit",), (9,), True),
    ],
)
def test_a_measurement_says_what_it_knows_of_the_space(measurement, kinds, dims, is_assumed):
    assert subsystems(rs.Data(measurement, values=np.ones(measurement.shape))) == (kinds, dims, is_assumed)


@pytest.mark.parametrize("method", ["mle", "neural"])
@pytest.mark.parametrize("dims", [(2, 3), (3, 2)])
def test_stated_subsystems_set_the_cut_of_the_negativity(dims, method):
    data = rs.simulate(KET, BASES, shots=20_000)
    result = rs.reconstruct(data, method, dims=dims)
    schmidt = np.linalg.svd(KET.reshape(dims), compute_uv=False)
    negativity = result.negativity(confidence=0.99)
    assert negativity.low < schmidt[0] * schmidt[1] < negativity.high < negativity.low + 0.03
    assert result.dims == dims and data.space.dims == (6,)
    assert result.to_dict(intervals=False)["negativity"]["value"] == pytest.approx(negativity.value)


def test_two_ququarts_are_not_four_qubits(run):
    ket = np.eye(4).ravel() / 2
    rs.save(rs.simulate(ket, m.mub(16), shots=5000), "ququarts.rho")
    assumed = run("reconstruct ququarts.rho --no-intervals").out
    assert "4 qubits, assumed from the dimension; --dims" in assumed
    stated = json.loads(run("reconstruct ququarts.rho --dims 4,4 --no-intervals --json").out)
    assert stated["negativity"]["value"] == pytest.approx(1.5, abs=0.02)
    assert stated["space"] == {
        "kinds": ["qudit"] * 2,
        "dims": [4, 4],
        "labels": ["0", "1"],
        "is_assumed": False,
    }
    assert "make dimension 9" in run("reconstruct ququarts.rho --dims 3,3").err
    assert "such as 3,3" in run("reconstruct ququarts.rho --dims 4x4").err


@pytest.mark.parametrize(
    ("measurement", "dims", "words"),
    [
        (BASES, (2, 2), "make dimension 4"),
        (BASES, (1, 6), "at least 2"),
        (BASES, 6, "such as"),
        (BASES, "2,3", "such as"),
        (BASES, {1: 2, "1": 3}, "distinct"),
        (m.pauli(2), (4,), "measure qubits"),
        (m.wigner(m.grid(1, 3), cutoff=4), (2, 2), "cutoff"),
    ],
)
def test_dims_that_cannot_be_are_refused(measurement, dims, words):
    with pytest.raises(rs.InputError, match=words):
        rs.Data(measurement, values=np.ones(measurement.shape), dims=dims)


def test_a_gate_on_a_ququart_has_no_pauli_form():
    data = rs.simulate(np.eye(4), m.process(m.mub(4).vectors, m.mub(4)), shots=100).replace(dims=(4,))
    gate = rs.reconstruct_process(data)
    assert gate.input_dims == gate.output_dims == (4,)
    assert gate.to_dict(intervals=False)["pauli_transfer"] is None


def test_labels_follow_the_qubits_that_are_chosen(tmp_path):
    shots = rs.simulate("ghz", rs.plan("pairs", qubits=4), shots=50).replace(labels=["a", "b", "c", "d"])
    rs.save(shots, path := tmp_path / "shots.rho")
    assert rs.load(path, qubits=[3, 1]).space.labels == ("d", "b")
    assert shots.restricted([2, 0, 3]).marginal([2, 0]).space.labels == ("d", "c")
    rs.save(rs.simulate("w", m.pauli(3), shots=50), path := tmp_path / "counts.csv")
    assert rs.load(path, qubits=[2, 0], relabel="0:-Y").space.labels == ("2", "0")
    with pytest.raises(rs.InputError, match="each of 4 qubits"):
        shots.replace(labels=["a", "a", "b", "c"])


def test_the_space_and_the_coordinates_are_saved(tmp_path):
    stack = rs.simulate(rs.states.bures(6, size=3), BASES, shots=100)
    stack = stack.replace(dims={"spin": 2, "path": 3}, coordinates={"delay": [0, 0.5, 2], "day": list("mtw")})
    rs.save(rs.reconstruct(stack), path := tmp_path / "sweep.rho")
    results = rs.load_result(path)
    assert results[2].data.space == rs.load(path).space == stack.space
    assert results[2].data.coordinates == {"delay": 2, "day": "w"}
    for coordinates in (results.coordinates, rs.load(path).coordinates):
        assert {name: each.tolist() for name, each in coordinates.items()} == {
            "delay": [0, 0.5, 2],
            "day": ["m", "t", "w"],
        }


def test_a_list_keeps_each_items_own_space_and_coordinates():
    data = rs.simulate(KET, BASES, shots=100)
    items = [
        data.replace(dims=(2, 3), coordinates={"run": 7}),
        data.replace(dims=(3, 2), coordinates={"run": 8, "day": "m"}),
        data.replace(dims=(2, 3), coordinates={"run": 9}),
    ]
    results = rs.reconstruct(items)
    assert [result.dims for result in results] == [(2, 3), (3, 2), (2, 3)]
    assert {name: each.tolist() for name, each in results.coordinates.items()} == {"run": [7, 8, 9]}


def test_coordinates_follow_the_data_sets_and_never_outlive_them():
    stack = rs.Data(m.pauli(1), counts=np.ones((3, 3, 2)), coordinates={"delay": [10, 20, 30], "day": "m"})
    assert stack[::-2].coordinates["delay"].tolist() == [30, 10]
    assert stack[1].as_stack().coordinates["day"].tolist() == ["m"]
    assert stack.replace(counts=2 * stack.counts).coordinates["delay"].tolist() == [10, 20, 30]
    assert stack.replace(counts=stack.counts[:2]).coordinates == {}


@pytest.mark.parametrize(
    "given", [{"t": [1, 2]}, {"t": [1j, 2, 3]}, {"t": [[1], 2, 3]}, {"t": None}, [1, 2, 3]]
)
def test_coordinates_that_do_not_fit_are_refused(given):
    with pytest.raises(rs.InputError, match="coordinate"):
        rs.Data(m.pauli(1), counts=np.ones((3, 3, 2)), coordinates=given)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["10", "2", "0.5"], [0.5, 2, 10]),
        (["10", "2", "-1"], [-1, 2, 10]),
        (["on", "2", "off"], ["2", "off", "on"]),
    ],
)
def test_each_gives_every_data_set_the_value_of_its_rows(written, expected, run, tmp_path):
    rows = [
        f"{value},{setting},{outcome},{50 + place if outcome else 50}"
        for place, value in enumerate(written)
        for setting in "XYZ"
        for outcome in (0, 1)
    ]
    (tmp_path / "sweep.csv").write_text("\n".join(["delay,setting,outcome,counts", *rows]))
    stack = rs.load("sweep.csv", each="delay")
    assert stack.coordinates["delay"].tolist() == expected
    for data in stack:
        assert data.counts[0, 1] == 50 + written.index(f"{data.coordinates['delay']}".removesuffix(".0"))
    assert rs.load("sweep.csv", each="delay", index=1).coordinates == {"delay": expected[1]}
    lines = run("reconstruct sweep.csv --each delay --no-intervals --json").out.splitlines()
    assert [json.loads(line)["coordinates"]["delay"] for line in lines] == expected


class OnAQutritAndAQubit(m.Measurement):
    dim, shape, sums_to_one, dims = 6, BASES.shape, True, (3, 2)
    forward, adjoint = staticmethod(BASES.forward), staticmethod(BASES.adjoint)


def test_a_users_measurement_states_its_space_through_dims(tmp_path):
    rs.save(rs.simulate(KET, OnAQutritAndAQubit(), shots=10), path := tmp_path / "own.rho")
    assert subsystems(rs.load(path)) == (("qudit", "qubit"), (3, 2), False)
