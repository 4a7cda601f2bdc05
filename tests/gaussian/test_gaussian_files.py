"""Samples of several modes, from a file to the outputs of the command."""

import json

import numpy as np
import pytest

import rhoscope as rs

RNG = np.random.default_rng(0)
X, PHASES = RNG.normal(size=(120, 3)), RNG.uniform(0, 3, (120, 3))


def table(path, header, *columns):
    np.savetxt(path / "lab.csv", np.column_stack(columns), delimiter=",", header=header, comments="")
    return path / "lab.csv"


def test_columns_are_paired_by_their_names(tmp_path):
    header = "x2,theta10 (deg),x10,theta2 (deg),x1,theta1 (deg)"
    degrees = np.degrees(PHASES)
    file = table(tmp_path, header, X[:, 1], degrees[:, 2], X[:, 2], degrees[:, 1], X[:, 0], degrees[:, 0])
    data = rs.load(file, vacuum_variance=[0.5, 2, 0.125], efficiency=[0.9, 0.8, 0.7])
    assert data.labels == ("1", "2", "10")
    assert np.allclose(data.samples, X * [1, 0.5, 2])
    assert np.allclose(data.phases, PHASES)
    assert data.efficiency.tolist() == [0.9, 0.8, 0.7]


def test_heterodyne_columns_and_a_shared_phase(tmp_path):
    data = rs.load(table(tmp_path, "I_signal,Q_signal,I_idler,Q_idler", X, PHASES[:, 0]))
    assert data.labels == ("signal", "idler")
    assert np.allclose(data.samples[:, 1], X[:, 2] + 1j * PHASES[:, 0])
    shared = rs.load(table(tmp_path, "phase,xA,xB,xC", PHASES[:, 0], X))
    assert np.allclose(shared.phases, PHASES[:, :1])


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("x1,x2,x3,phase1,phase2,t", {}, "'x3' has no partner"),
        ("x1,x2,x3,phase1,phase2,phase3", {"efficiency": [0.5, 0.6]}, "each of the 3 modes"),
        ("x,a,b,phase,c,d", {"efficiency": [0.5, 0.6]}, "one number here"),
        ("x1,x2,x3,phase1 (deg),phase2 (rad),phase3 (deg)", {}, "mix degrees"),
    ],
)
def test_a_mismatch_is_refused(tmp_path, header, options, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.load(table(tmp_path, header, X, PHASES), **options)


def test_arrays_have_an_axis_for_the_modes(tmp_path):
    def loaded(**arrays):
        np.savez(tmp_path / "lab.npz", **arrays)
        return rs.load(tmp_path / "lab.npz")

    assert np.allclose(loaded(x=X, phases=PHASES).phases, PHASES)
    assert np.allclose(loaded(I=X, Q=PHASES).samples, X + 1j * PHASES)
    by_setting = loaded(x=np.stack([X, -X]), phases=PHASES[:2])
    assert np.allclose(by_setting.phases, PHASES[:2].repeat(120, axis=0))
    assert isinstance(loaded(x=X, phases=np.tile([0, 1, 2.0], (120, 1))), rs.Data)


@pytest.mark.parametrize("name", ["a.csv", "a.rho"])
@pytest.mark.parametrize("phases", ["random", "heterodyne"])
def test_saved_samples_come_back_and_join(tmp_path, name, phases):
    parts = [rs.Quadratures.simulate("tms:0.3i", 50, phases, efficiency=0.8, seed=seed) for seed in range(2)]
    for part, stem in zip(parts, "01", strict=True):
        rs.save(part, tmp_path / (stem + name))
    assert rs.load(tmp_path / f"0{name}").fingerprint == parts[0].fingerprint
    joined = rs.load([tmp_path / f"0{name}", tmp_path / f"1{name}"])
    assert np.array_equal(joined.samples[50:], parts[1].samples)


def test_the_command_chooses_a_gaussian_state_for_many_modes(run, tmp_path):
    target = "tms:0.4i,coherent:1-i,squeezed:0.3"
    rs.save(rs.Quadratures.simulate(target, 3000, "heterodyne"), tmp_path / "four.csv")
    text = run(f"reconstruct four.csv --target {target} --cut 1,2 -o four.rho --report four.html").out
    assert "too large for the Fock basis" in text
    assert "1,2 | 0,3: entangled" in text
    assert "Is the state Gaussian?" in (tmp_path / "four.html").read_text("utf-8")
    values = json.loads(run("reconstruct four.csv --target four.rho --json --summary all.csv").out)
    assert values["fidelity"]["value"] == pytest.approx(1, abs=1e-3)
    assert values["log_negativity"]["low"] < 0.8 / np.log(2) < values["log_negativity"]["high"]
    assert rs.load_result(tmp_path / "four.rho").to_dict()["squeezing"] == pytest.approx(values["squeezing"])
    assert "no density matrix" in run("reconstruct four.csv -o four.npy").err


def test_a_file_of_one_mode_serves_too(run, tmp_path):
    rs.save(rs.Quadratures.simulate("squeezed:0.4i", 3000), tmp_path / "one.csv")
    values = json.loads(
        run("reconstruct one.csv --method gaussian --json --plot one.png --paper one.txt").out
    )
    assert values["squeezing"]["low"] < -8 / np.log(10) < values["squeezing"]["high"]
    assert values["squeezing_angle"]["value"] == pytest.approx(np.pi / 4, abs=0.1)
    assert values["squeezed"]
    assert "tests of Gaussianity" in (tmp_path / "one.txt").read_text("utf-8")
