"""Fidelities up to local unitaries, the CHSH value and the diamond distance."""

import json
from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.analysis.maxima.diamond import diamond_distances
from rhoscope.states.choi import from_kraus

PAULIS = X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
ONE_QUBIT = m.process(["0", "1", "+", "R"], m.pauli(1))


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_ket(rng, dim):
    ket = gaussian(rng, dim)
    return ket / np.linalg.norm(ket)


def random_turn(rng, size, up_to="local"):
    if up_to == "phases":
        return np.diag(np.exp(1j * rng.uniform(-3, 3, size)))
    return np.linalg.qr(gaussian(rng, size, size))[0]


def noisy(ket):
    return 0.9 * np.outer(ket, ket.conj()) + 0.1 * np.eye(len(ket)) / len(ket)


def fidelity_after(unitaries, rho, target):
    pulled = reduce(np.kron, unitaries).conj().T @ target
    return np.vdot(pulled, rho @ pulled).real


def from_angles(angles):
    axes = [Z] if len(angles) == 1 else [Z, Y, Z]
    return reduce(
        np.matmul, [expm(-0.5j * angle * axis) for angle, axis in zip(angles, axes, strict=True)][::-1]
    )


def plate(degrees, retardance):
    turn = expm(-1j * np.radians(degrees) * Y)
    return turn @ np.diag([1, retardance]) @ turn.T


@pytest.mark.parametrize("up_to", ["phases", "local"])
@pytest.mark.parametrize("dims", [(2, 2), (2, 2, 2), (3, 3), (2, 3)])
def test_the_correction_is_found(dims, up_to):
    rng, dim = np.random.default_rng(len(dims)), int(np.prod(dims))
    target = random_ket(rng, dim)
    rho = noisy(reduce(np.kron, [random_turn(rng, size, up_to) for size in dims]) @ target)
    bases = m.bases([random_turn(rng, dim) for _ in range(2 * dim)])
    result = rs.reconstruct(rs.simulate(rho, bases, shots=10**5), dims=dims)
    found = result.fidelity(target, up_to=up_to)
    assert abs(found.value - 0.9 - 0.1 / dim) < found.high - found.low < 0.01
    assert fidelity_after(found.settings["unitaries"], result.rho, target) == pytest.approx(found.value)
    if set(dims) == {2}:
        turns = map(from_angles, found.settings["angles"])
        assert fidelity_after(turns, result.rho, target) == pytest.approx(found.value)


@pytest.mark.parametrize(
    ("plate_order", "flip_rl"), [("qwp-hwp", False), ("hwp-qwp", False), ("qwp-hwp", True)]
)
def test_wave_plates_so_set_do_what_they_should(plate_order, flip_rl):
    rng, quarter = np.random.default_rng(2), -1j if flip_rl else 1j
    target = rs.states.bell("phi+")
    rho = noisy(np.kron(random_turn(rng, 2), random_turn(rng, 2)) @ (target + 0.2 * random_ket(rng, 4)))
    options = {"detectors": 2, "plate_order": plate_order, "flip_rl": flip_rl}
    analysers = m.waveplates(*rng.uniform(0, 180, (2, 20, 2)), **options)
    result = rs.reconstruct(rs.simulate(rho / np.trace(rho), analysers, shots=2000))
    for up_to in ("phases", "local"):
        found = result.fidelity(target, up_to=up_to)
        plates = [
            plate(c, quarter) @ plate(b, -1) @ plate(a, quarter) for a, b, c in found.settings["wave_plates"]
        ]
        assert fidelity_after(plates, result.rho, target) == pytest.approx(found.value)
        assert not any(found.settings["angles"][0])  # One photon's plates are enough for a Bell state.
    chsh = result.chsh()
    first, second = chsh.settings["wave_plates"]
    angles = np.array([[a, b] for a in first for b in second])
    correlations = m.waveplates(angles[..., 0], angles[..., 1], **options).forward(result.rho) @ [
        1,
        -1,
        -1,
        1,
    ]
    assert correlations @ [1, 1, 1, -1] == pytest.approx(chsh.value)


def test_chsh_is_horodeckis():
    result = rs.reconstruct(
        rs.simulate(noisy(random_ket(np.random.default_rng(3), 4)), m.pauli(2), shots=999)
    )
    matrix = np.array([[np.trace(np.kron(a, b) @ result.rho).real for b in PAULIS] for a in PAULIS])
    found = result.chsh()
    assert found.value == pytest.approx(2 * np.sqrt(np.linalg.eigvalsh(matrix.T @ matrix)[1:].sum()))
    first, second = np.array(found.settings["axes"])
    assert (first @ matrix @ second.T).ravel() @ [1, 1, 1, -1] == pytest.approx(found.value)


def test_intervals_allow_for_what_maximising_gains():
    results = rs.reconstruct(
        [rs.simulate(np.eye(4) / 4, m.pauli(2), shots=300, seed=seed) for seed in range(20)]
    )
    assert sum(each.chsh().low < 1e-9 for each in results) >= 17
    assert sum(each.fidelity("phi+", up_to="local").low <= 0.25 for each in results) >= 17


def test_a_modes_rotation():
    data = rs.simulate(
        rs.states.coherent(np.exp(0.7j), cutoff=10), m.husimi(m.grid(3, 7), cutoff=10), shots=20000
    )
    result = rs.reconstruct(data)
    found = result.fidelity("coherent:1", up_to="phases")
    assert 0.95 < found.low <= found.value <= found.high
    assert found.settings["angles"][0] == pytest.approx([-0.7], abs=0.03)
    with pytest.raises(rs.InputError):
        result.fidelity("coherent:1", up_to="local")


def test_the_summary_points_to_a_much_higher_fidelity():
    def hint(ket):
        result = rs.reconstruct(rs.simulate(noisy(np.array(ket) / np.sqrt(2)), m.pauli(2), shots=1000))
        return result.to_dict("phi+", intervals=False).get("higher_fidelity", {})

    assert not hint([1, 0, 0, 1])
    assert hint([1, 0, 0, 1j]) == pytest.approx({"phases": 0.925, "local": 0.925}, abs=0.02)
    assert set(hint([0, 1, 1j, 0])) == {"local"}


@pytest.mark.parametrize("up_to", ["phases", "local"])
def test_a_gate_is_corrected_before_and_after(up_to):
    rng = np.random.default_rng(4)
    target = random_turn(rng, 4)
    before, after = (np.kron(random_turn(rng, 2, up_to), random_turn(rng, 2, up_to)) for _ in range(2))
    design = m.process([a + b for a in "01+R" for b in "01+R"], m.pauli(2))
    gate = rs.reconstruct_process(rs.simulate(after @ target @ before, design, shots=10**5), "linear")
    found = gate.average_fidelity(target, up_to=up_to)
    first, last = (np.kron(*map(from_angles, found.settings[side]["angles"])) for side in ("before", "after"))
    assert abs(np.vdot(target, last @ after @ target @ before @ first)) / 4 > 0.9999
    assert found.value == pytest.approx((4 * gate.fidelity(target, up_to=up_to).value + 1) / 5)


@pytest.mark.parametrize(("dim", "share"), [(2, 0.01), (2, 1), (3, 0.3), (4, 0.05)])
def test_the_diamond_distance_is_qiskits(dim, share):
    info = pytest.importorskip("qiskit.quantum_info")
    pytest.importorskip("cvxpy")
    rng = np.random.default_rng(dim)
    target = from_kraus(random_turn(rng, dim)[None])
    noise = from_kraus(np.linalg.qr(gaussian(rng, 2 * dim, dim))[0].reshape(2, dim, dim))
    choi = (1 - share) * target + share * noise
    wanted = share * info.diamond_norm(info.Choi(noise - target)) / 2
    assert diamond_distances(target / dim, dim, choi[None] / dim)[0] == pytest.approx(wanted, rel=1e-3)


def test_the_diamond_distance_of_an_over_rotation(run):
    data = rs.simulate(expm(-0.15j * Y) @ X, ONE_QUBIT, shots=5000)
    rs.save(data, "gate.rho")
    entries = json.loads(
        run("process gate.rho --target x --figures diamond_distance --up-to local --json").out
    )
    found = rs.reconstruct_process(data).diamond_distance("x")
    assert entries["diamond_distance"]["low"] == pytest.approx(found.low)
    assert found.low < np.sin(0.15) < found.high < found.low + 0.05
    assert entries["fidelity_up_to_local"]["value"] > 0.99 > entries["fidelity"]["value"]


def test_a_rotated_fidelity_is_quoted_without_the_fits_bias():
    rng = np.random.default_rng(3)
    target = random_ket(rng, 32)
    turned = reduce(np.kron, [random_turn(rng, 2, "phases") for _ in range(5)]) @ target
    result = rs.reconstruct(rs.simulate(noisy(turned), m.pauli(5), shots=20, seed=1), "mle")
    found, truth = result.fidelity(target, up_to="phases"), 0.9 + 0.1 / 32
    assert found.unbiased.low < truth < found.unbiased.high
    assert abs(found.unbiased.value - truth) < abs(found.value - truth) / 2
    assert found.quoted.value == pytest.approx(result.fidelity(turned).quoted.value, abs=0.01)


def test_a_verdict_on_entanglement_rests_on_the_quoted_fidelity():
    ghz = np.eye(32)[[0, -1]].sum(axis=0) / np.sqrt(2)
    rho = 0.57 * np.outer(ghz, ghz) + 0.43 * np.eye(32) / 32
    result = rs.reconstruct(rs.simulate(rho, m.pauli(5), shots=10, seed=1), "mle")
    fidelity = result.fidelity("ghz")
    assert fidelity.value < 0.5 < fidelity.unbiased.low
    assert result.entanglement("ghz").verdict == "genuine"
