"""Shots, and what they give without a model, against dense states."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import unitary_group

import rhoscope as rs
from rhoscope.core.arrays import kron_all
from rhoscope.data.shots import Shots
from rhoscope.measurements.pauli_rotations import setting_bras
from rhoscope.states.qubits import PAULI_MATRICES, basis_bits

READOUT = np.array([[[0.97, 0.08], [0.03, 0.92]], [[0.99, 0.04], [0.01, 0.96]], [[0.9, 0.05], [0.1, 0.95]]])
KET = unitary_group.rvs(8, random_state=1)[0]
RHO = 0.9 * np.outer(KET, KET.conj()) + 0.1 * np.eye(8) / 8


def measured(kind, settings, each, seed=0, readout=None, rho=RHO):
    rng = np.random.default_rng(seed)
    bases = rng.integers(3, size=(settings, 3))
    unitaries = np.array([setting_bras(letter) for letter in "XYZ"])[bases]
    if kind == "cliffords":
        unitaries = np.where(rng.random((settings, 3, 1, 1)) < 0.5, unitaries, unitaries[..., ::-1, :])
    if kind == "unitaries":
        unitaries = unitary_group.rvs(2, 3 * settings, random_state=rng).reshape(-1, 3, 2, 2)
    whole = np.array([kron_all(row) for row in unitaries])
    chances = np.einsum("kij,jl,kil->ki", whole, rho, whole.conj()).real
    chances = chances if readout is None else chances @ kron_all(readout).T
    outcomes = (rng.random((settings, each, 1)) > chances.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
    given = {"bases": bases} if kind == "pauli" else {"unitaries": unitaries}
    return Shots(basis_bits(3)[outcomes], **given, readout=readout)


def exact(letters):
    return np.trace(RHO @ kron_all(PAULI_MATRICES[["IXYZ".index(each) for each in letters]])).real


KINDS = pytest.mark.parametrize("kind", ["pauli", "unitaries", "cliffords"])


@KINDS
@pytest.mark.parametrize("readout", [None, READOUT])
def test_expectations_and_purities_match_the_dense_state(kind, readout):
    shots = measured(kind, 600, 60, readout=readout)
    strings = ["".join(each) for each in itertools.product("IXYZ", repeat=3)]
    for string, found in zip(strings, shots.expectation(strings, confidence=0.9999), strict=True):
        assert found.low - 1e-12 <= exact(string) <= found.high + 1e-12
    assert max(found.high - found.low for found in shots.expectation(strings)) < 0.3
    total = shots.expectation("0.5 X0 Y2 - 2*Z1 + 3", confidence=0.999)
    assert total.low < 0.5 * exact("XIY") - 2 * exact("IZI") + 3 < total.high < total.low + 0.2
    assert total.value == pytest.approx(shots.expectation({"XIY": 0.5, "z1": -2, "I": 3}).value)
    first_two = np.einsum("aibi->ab", RHO.reshape(4, 2, 4, 2))
    for qubits, rho in (([0, 1], first_two), (None, RHO)):
        found = shots.purity(qubits, confidence=0.999)
        assert found.low < np.vdot(rho, rho).real < found.high < found.low + 0.4


@KINDS
@pytest.mark.parametrize("readout", [None, READOUT])
def test_a_marginal_keeps_the_order_of_its_qubits(kind, readout):
    shots = measured(kind, 200, 600, readout=readout)
    truth = np.einsum("aibcid->badc", RHO.reshape([2] * 6)).reshape(4, 4)
    assert rs.reconstruct(shots.marginal([2, 0])).fidelity(truth).value > 0.995
    assert np.array_equal(shots.restricted([2, 0]).marginal().counts, shots.marginal([2, 0]).counts)


@pytest.mark.parametrize("readout", [None, READOUT])
def test_the_table_of_correlators_equals_one_at_a_time(readout):
    rng = np.random.default_rng(0)
    settings = np.r_[np.arange(60), rng.integers(20, size=400)]
    readout = None if readout is None else np.tile(readout, (2, 1, 1))
    bases = rng.integers(3, size=(60, 6))
    bits = rng.random((460, 6)) < rng.random((60, 6))[settings]
    calibration = {} if readout is None else {"readout": readout, "readout_shots": 20_000}
    shots = Shots(bits, bases=bases, settings=settings, **calibration)
    names = [f"{a}{i} {b}{j}" for i, j in itertools.combinations(range(6), 2) for a in "XYZ" for b in "XYZ"]
    for name, found in zip(names, shots.expectation(names), strict=True):
        alone = shots.expectation(name)
        assert (found.value, found.low, found.high) == pytest.approx(
            (alone.value, alone.low, alone.high), abs=1e-3, nan_ok=True
        )


@pytest.mark.parametrize("each", [2, 9])
def test_the_purity_is_the_hamming_distance_sum(each):
    shots = measured("unitaries", 400, each)
    bits = shots.bits.reshape(400, each, 3)
    kernel = 8 * (-0.5) ** (bits[:, :, None] != bits[:, None]).sum(axis=3)
    assert shots.purity().value == pytest.approx(kernel[:, ~np.eye(each, dtype=bool)].mean())


def test_intervals_allow_for_shots_that_share_a_setting():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        drift = rng.uniform(0.2, 0.8, size=(30, 1, 1))
        bases = np.c_[np.full(30, 2), rng.integers(3, size=(30, 7))]
        found = Shots(rng.random((30, 200, 8)) < drift, bases=bases).expectation("Z0")
        covered += found.low < 0 < found.high
    assert covered >= 90


@pytest.mark.parametrize("kind", ["pauli", "unitaries"])
def test_intervals_allow_for_the_noise_of_a_calibration(kind):
    rng, shots = np.random.default_rng(0), measured(kind, 200, 1000, readout=READOUT)
    name, values = "X0 Y1 + 2 Z0 - Y2", []
    for _ in range(20):
        rates = rng.binomial(300, READOUT[:, 0]) / 300
        values.append(shots.replace(readout=np.stack([rates, 1 - rates], axis=1)).expectation(name).value)
    plain, found = shots.expectation(name), shots.replace(readout_shots=300).expectation(name)
    added = math.sqrt((found.high - found.value) ** 2 - (plain.high - plain.value) ** 2)
    assert added == pytest.approx(1.96 * np.std(values), rel=0.35)


def test_shots_that_all_agree_leave_an_interval_open():
    found = Shots(np.zeros((100, 2)), bases="ZZ").expectation("Z0 Z1")
    assert found.value == pytest.approx(1) and 0.9 < found.low < 0.95


def test_what_was_never_measured_says_so():
    shots = Shots.from_counts({"ZZ" * 25: {"01" * 25: 30}, "XZ" * 25: {"00" * 25: 20}})
    turns = np.exp(1j * np.linspace(0, 3, 40))
    equator = np.array([[[[1, turn], [1, -turn]]] * 2 for turn in turns]) / 2**0.5
    flat = Shots(np.zeros((40, 5, 2)), unitaries=equator)
    for found in (
        shots.expectation("Y3"),
        shots.expectation("Z1 + Y3"),
        shots.purity([0, 1]),
        flat.expectation("Z0"),
        flat.expectation("X0 Y1"),
        flat.purity([0]),
    ):
        assert math.isnan(found.value) and found.warnings[0].code == "never-measured"
    assert "Y3" in shots.expectation("Z1 + Y3").warnings[0]
    assert shots.expectation("Z1").value == pytest.approx(-0.2)


def test_every_spelling_gives_the_same_shots():
    plain = Shots([[0, 1, 1], [1, 0, 0], [1, 0, 0]], bases=[[0, 1, 2], [2, 2, 0], [2, 2, 0]])
    for other in (
        Shots(["011", "100", "100"], bases=["XYZ", "zzx", "ZZX"]),
        Shots(plain.bits == 1, bases=[list("XYZ"), list("ZZX"), list("ZZX")]),
        Shots(["011", "100"], bases=["ZZX", "YYY", "XYZ"], settings=[2, 0], counts=[1, 2]),
        Shots.from_counts({"ZYX": {"110": 1}, "XZZ": {"0x1": 2}}, bit_order="qiskit"),
        Shots.from_data(plain.marginal()),
        Shots(**plain.arguments()),
    ):
        assert np.array_equal(other.bits, plain.bits) and np.array_equal(other.bases, plain.bases)
        assert other.describe() == "3 shots in 2 Pauli settings on 3 qubits"


def test_a_thousand_qubits_need_nothing_exponential():
    rng = np.random.default_rng(0)
    shots = Shots(rng.integers(2, size=(300, 1000)), bases=rng.integers(3, size=(300, 1000)))
    assert abs(shots.expectation("X0 Y999").value) < 0.6
    assert shots.marginal([999, 3]).counts.sum() == 300
    assert math.isnan(shots.purity().value)
    with pytest.raises(rs.InputError, match="would need"):
        shots.marginal(range(40))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Shots([[0, 1]]), "either bases or unitaries"),
        (lambda: Shots([[1, -1]], bases="XX"), r"bits\[0, 1\] is -1"),
        (lambda: Shots([[0, 0.5]], bases="XX"), "is 0.5"),
        (lambda: Shots([[0, 1]], bases=[[1, 3]]), "0, 1 or 2 for X, Y or Z"),
        (lambda: Shots([[0, 1]], bases="XI"), "hold 'I'"),
        (lambda: Shots(["01", "1"], bases="XX"), "mixed lengths"),
        (lambda: Shots(np.zeros((4, 2)), bases=np.zeros((2, 4))), "must begin with shape"),
        (lambda: Shots([[0]], unitaries=np.ones((1, 1, 2, 2))), "not unitary"),
        (lambda: Shots([[0]], bases="Z", counts=[0.5]), "whole number"),
        (lambda: Shots([[0]], bases="Z", readout=[[0.9, 0.1], [0.2, 0.8]]), "column sums to 1"),
        (lambda: Shots(np.zeros((1, 1001)), bases="Z" * 1001), "the most is 1000"),
        (lambda: Shots([[0, 1]], bases="XX").expectation("X2"), "the last is 1"),
        (lambda: Shots([[0, 1]], bases="XX").expectation("X0 Y0"), "twice"),
        (lambda: Shots([[0, 1]], bases="XX").expectation("X"), "a letter for each"),
        (lambda: Shots([[0, 1]], bases="XX").expectation("X0 + Q1"), "cannot read"),
        (lambda: Shots([[0, 1]], bases="XX").expectation({"X0": 1j}), "real numbers"),
        (lambda: Shots([[0, 1]], bases="XX").marginal([0, 0]), "different numbers"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(rs.InputError, match=words):
        call()
