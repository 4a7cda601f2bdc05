"""Cuts, product MUBs and verdicts on entanglement. benchmarks/entanglement.py measures their error rates."""

import itertools
import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.api.shots.targets import read_target
from rhoscope.fidelity.witnesses import biseparable_limit, stabiliser_limit
from rhoscope.measurements import ProductBases
from rhoscope.measurements.readout import with_readout_errors

QUTRITS = np.diag([0.7, 0.5j, -(0.26**0.5)]).ravel()


def noisy(state, share, dim=None):
    rho = rs.states.as_density_matrix(state, dim)
    return (1 - share) * rho + share * np.eye(len(rho)) / len(rho)


def fitted(rho, qubits, shots=1000, **options):
    return rs.reconstruct(rs.simulate(rho, m.pauli(qubits), shots=shots, seed=4), **options)


def codes(thing):
    return [each.code for each in thing.warnings]


def test_the_limit_is_the_largest_schmidt_weight_of_any_cut():
    assert biseparable_limit(rs.states.w(3), (2, 2, 2)) == pytest.approx(2 / 3)
    assert biseparable_limit(QUTRITS, (3, 3)) == pytest.approx(0.49)
    for edges in itertools.combinations(("0-1", "0-2", "0-3", "1-2", "1-3", "2-3"), 2):
        for graph in (",".join(edges), ",".join({*edges, "1-3"})):
            target = read_target(f"graph:{graph}", 4)
            assert stabiliser_limit(target.stabilisers) == pytest.approx(
                biseparable_limit(target.ket, [2] * 4)
            )


def test_two_parties_need_no_target():
    check = fitted(noisy([0.6, 0, 0, 0.8j], 0.3), 2).entanglement()
    assert (check.verdict, check.witness, check.schmidt_number) == ("entangled", "negativity", 2)
    assert not fitted(noisy("phi+", 0.7), 2).entanglement("phi+")
    assert not rs.reconstruct(rs.simulate("HR", m.pauli(2))).entanglement()


def test_an_assumed_rank_decides_nothing():
    assert not fitted(noisy("phi+", 0.7), 2, shots=20, rank=1).entanglement()


def test_product_mubs_load_and_give_a_schmidt_number(run, tmp_path):
    counts = rs.simulate(noisy(QUTRITS, 0.1), m.mub(3, sites=2), shots=500, seed=1).counts.reshape(
        [4, 4, 3, 3]
    )
    rows = [",".join(map(str, (*cell, int(counts[cell])))) for cell in np.ndindex(counts.shape)]
    (tmp_path / "q.csv").write_text("\n".join(["basisA,basisB,outA,outB,counts", *rows]))
    data = rs.load(tmp_path / "q.csv", measurement="mub")
    bases = m.mub(3).unitaries
    assert np.allclose(data.measurement.unitaries[1 * 4 + 2], np.kron(bases[1], bases[2]))
    assert np.array_equal(data.counts.ravel(), counts.ravel())
    check = rs.check_entanglement(data, QUTRITS)
    assert (check.schmidt_number, check.threshold) == (3, pytest.approx(0.49))
    found = json.loads(run("reconstruct q.csv --measurement mub --dims a=3,b=3 --no-intervals --json").out)
    assert found["negativity"]["value"] == pytest.approx(
        rs.states.negativity(noisy(QUTRITS, 0.1), dims=(3, 3)), abs=0.04
    )
    assert (found["space"]["labels"], found["findings"]) == (["a", "b"], [])


def test_a_cut_is_named_by_labels_or_places(run):
    ket = np.kron(rs.states.as_ket("R"), [0.6, 0, 0, 0.8j])
    data = rs.simulate(ket, m.pauli(3), shots=500, seed=2).replace(dims={"a": 2, "b": 2, "c": 2})
    result = rs.reconstruct(data)
    assert result.negativity("b").value == result.negativity(1).value == pytest.approx(0.48, abs=0.02)
    assert result.negativity(["b", "c"]).value < 0.03
    rs.save(data, "data.rho")
    found = json.loads(run("reconstruct data.rho --cut a,c --json").out)
    assert found["negativity"]["value"] == pytest.approx(0.48, abs=0.02)
    assert (found["entanglement"]["verdict"], found["entanglement"]["cut"]) == ("entangled", ["a", "c"])
    for wrong in ("d", "a,a", "a,b,c", "3"):
        assert run(f"reconstruct data.rho --cut {wrong}").code
    with pytest.raises(rs.InputError) as refusal:
        result.entanglement()
    assert refusal.value.code == "no-witness"


def test_assumed_subsystems_have_no_negativity_or_verdict():
    result = rs.reconstruct(rs.simulate(np.eye(8)[0] + np.eye(8)[7], m.mub(8), shots=200, seed=1))
    found = result.to_dict(intervals=False)
    assert found["negativity"] is None and found["entanglement"] is None
    assert "subsystems-assumed" in codes(result.negativity())
    with pytest.raises(rs.InputError) as refusal:
        result.entanglement()
    assert (refusal.value.code, refusal.value.option) == ("subsystems-unknown", "--dims 2,4")


def test_genuine_entanglement_needs_more_than_the_targets_limit():
    assert fitted(noisy("w", 0.2, 8), 3).entanglement("w").verdict == "genuine"
    weak = fitted(noisy("w", 0.45, 8), 3).entanglement("w")
    assert not weak and 0.5 < weak.estimate.low < weak.threshold


def test_a_target_from_the_same_counts_is_no_witness(run):
    data = rs.simulate(noisy("ghz", 0.1, 8), m.pauli(3), shots=200, seed=1)
    result, pure = rs.reconstruct(data), rs.reconstruct(data, rank=1)
    rs.save(pure, "pure.rho")
    for target in (pure, "pure.rho", np.linalg.eigh(result.rho)[1][:, -1]):
        check = result.entanglement(target)
        assert not check and codes(check) == ["target-from-counts"]
    assert not rs.check_entanglement(data, pure)
    found = json.loads(run("reconstruct pure.rho --target pure.rho --json").out)
    assert found["entanglement"]["verdict"] == "undecided"
    assert fitted(noisy("ghz", 0.1, 8), 3).entanglement("pure.rho")


def test_leakage_counts_against_a_verdict():
    data = rs.simulate(noisy("phi+", 0.2), m.pauli(2), shots=1000, seed=1)
    for share, verdict in ((0.05, "entangled"), (1, "undecided")):
        leaky = data.replace(leaked=share * data.counts)
        assert rs.reconstruct(leaky).entanglement("phi+").verdict == verdict
        assert rs.check_entanglement(leaky, "phi+").verdict == verdict


@pytest.mark.parametrize("target", ["ghz", "cluster", "cluster:4x6"])
@pytest.mark.parametrize("error", [0, 0.01])
def test_two_settings_bound_a_large_state(target, error):
    """In a fifth of the shots, the state is fully mixed."""
    rng, state = np.random.default_rng(3), read_target(target, 24).stabilisers
    settings = rs.plan(target, qubits=24, rule="two-settings")
    bits = rng.integers(2, size=(2, 2000, 24), dtype=np.uint8)
    for own, setting in zip(bits, settings, strict=True):
        state.measure(np.array(["IXYZ".index(letter) for letter in setting]), own[:1600])
    readout = [[1 - error, error], [error, 1 - error]] if error else None
    shots = rs.Shots(bits ^ (rng.random(bits.shape) < error), bases=settings, readout=readout)
    bound = rs.estimate_fidelity(shots, target)
    assert bound.value == pytest.approx(0.7 if target == "ghz" else 0.6, abs=0.05)
    assert bound.low < 0.8 < bound.high and "settings-incomplete" in codes(bound)
    check = rs.check_entanglement(shots, target)
    assert (check.verdict, check.witness) == ("genuine", "two-settings")


def test_an_odd_ring_has_no_two_settings():
    with pytest.raises(rs.InputError) as refusal:
        rs.plan("graph:0-1,1-2,2-3,3-4,0-4", rule="two-settings")
    assert refusal.value.option == "--rule stabilisers"


def test_a_parity_scan_with_populations_beside_it_or_joined(run, tmp_path):
    rng, rho = np.random.default_rng(5), noisy([1, 0, 0, 0, 0, 0, 0, np.exp(2j)], 0.4)

    def rows(label, turn):
        whole = np.kron(turn, np.kron(turn, turn))
        counts = rng.multinomial(2000, np.diag(whole @ rho @ whole.conj().T).real)
        return "".join(f"{label},{outcome:03b},{count}\n" for outcome, count in enumerate(counts))

    hadamard, head = np.array([[1, 1], [1, -1]]) / 2**0.5, "phase,outcome,counts\n"
    scan = "".join(rows(phase, hadamard * [1, np.exp(-1j * phase)]) for phase in np.arange(8) * 0.4)
    along_z = rows("Z", np.eye(2))
    for name, text in {"scan": scan, "z": along_z, "both": scan + along_z}.items():
        (tmp_path / f"{name}.csv").write_text(head + text)
    (tmp_path / "lab.toml").write_text(
        'counts = "counts"\noutcome = "outcome"\nequator = { from = "phase", sites = 3 }'
    )
    found = json.loads(run("fidelity both.csv --description lab.toml --target ghz --json").out)
    check = found["entanglement"]
    assert (check["verdict"], check["witness"]) == ("genuine", "parity")
    assert check["estimate"]["low"] < 0.65 < check["estimate"]["high"] and found["fidelity"]["value"] < 0.3
    joined = rs.load(["scan.csv", "z.csv"], description="lab.toml", join=True)
    assert rs.check_entanglement(joined, "ghz").estimate.value == pytest.approx(check["estimate"]["value"])
    (tmp_path / "pauli.csv").write_text("setting,outcome,counts\n" + along_z.replace("Z", "ZZZ"))
    rs.save(rs.load("scan.csv", description="lab.toml"), "scan.rho")
    assert rs.check_entanglement(rs.load(["scan.rho", "pauli.csv"], join=True), "ghz").estimate == (
        rs.check_entanglement(joined, "ghz").estimate
    )
    alone = rs.check_entanglement(rs.load("scan.csv", description="lab.toml"), "ghz")
    assert alone.estimate.value == pytest.approx(0.6, abs=0.03) and codes(alone) == ["no-populations"]


def test_the_negativity_decides_nothing_from_too_few_settings():
    settings = ["XX", "YY", "ZZ", "XY", "YX"]
    result = rs.reconstruct(rs.simulate([1, 0, 0, 1j], m.pauli(settings), shots=2000, seed=1))
    assert result.negativity().low > 0.4
    assert not result.entanglement() and codes(result.entanglement()) == ["negativity-undetermined"]
    assert result.entanglement("00+i11").witness == "fidelity" and result.entanglement("00+i11")


def test_a_verdict_in_python_states_what_failed_and_what_it_assumes():
    data = rs.simulate(noisy("phi+", 0.1), m.pauli(2), shots=2000, seed=1)
    counts = data.counts.copy()
    counts[1] = [900, 900, 100, 100]
    result = rs.reconstruct(data.replace(counts=counts), shot_noise_only=True)
    assert any(code.startswith("fit-") for code in codes(result.entanglement()))
    assert result.entanglement().estimate.low < result.negativity().low
    for check in (result.entanglement(), rs.check_entanglement(data, "phi+")):
        assert "settings-exact" in [each.code for each in check.estimate.assumptions]


def test_a_paper_states_the_verdict():
    result = rs.reconstruct(rs.simulate(noisy(QUTRITS, 0.1), m.mub(3, sites=2), shots=300, seed=1))
    assert "show entanglement, with a Schmidt number of at least 3, at 95\\%" in result.latex_table(QUTRITS)
    text, low = result.methods_text(QUTRITS), result.fidelity(QUTRITS).low
    assert f"limit on the fidelity is {low - 5e-5:.4f}" in text and "Fickler" in text
    weak = fitted(noisy("ghz", 0.7, 8), 3, shots=200).methods_text("ghz")
    assert "do not show genuine multipartite entanglement" in weak and "Bourennane" not in weak


def test_noise_on_many_zero_eigenvalues_is_no_entanglement():
    """A plain bootstrap's interval excludes 0 here."""
    kets = [np.kron(*rs.states.haar(4, size=2, seed=seed)) for seed in (1, 2)]
    rho = sum(map(rs.states.projector, kets)) / 2
    for seed in range(2):
        result = rs.reconstruct(rs.simulate(rho, m.pauli(4), shots=1000, seed=seed))
        assert result.negativity([0, 1]).low == 0 and not result.entanglement(cut=[0, 1])


def test_a_parity_scan_undoes_readout_errors_and_counts_their_noise():
    turns = [np.array([[1, 1], [1, -1]]) * [1, np.exp(-1j * phase)] / 2**0.5 for phase in np.arange(4) * 0.8]
    ideal = ProductBases(np.array([*turns, np.eye(2)])[:, None].repeat(2, axis=1))
    matrices, widths = [[[0.98, 0.1], [0.02, 0.9]], [[0.95, 0.03], [0.05, 0.97]]], []
    for shots in (None, 200):
        measurement = with_readout_errors(ideal, matrices, shots)
        data = rs.simulate(noisy([1, 0, 0, np.exp(1j)], 0.2), measurement, shots=5000, seed=1)
        found = rs.check_entanglement(data, "ghz").estimate
        assert found.value == pytest.approx(0.85, abs=0.02)
        widths.append(found.high - found.low)
    assert widths[1] > 1.5 * widths[0]


def test_the_negativity_of_a_separable_state_of_low_rank_holds_zero():
    random, held = np.random.default_rng(5), 0
    for seed in range(10):
        halves = random.normal(size=(2, 3)) + 1j * random.normal(size=(2, 3))
        product = np.kron(*halves) / np.prod(np.linalg.norm(halves, axis=1))
        result = rs.reconstruct(rs.simulate(product, m.mub(3, sites=2), shots=500, seed=seed))
        held += result.negativity().low == 0
    assert held >= 9
