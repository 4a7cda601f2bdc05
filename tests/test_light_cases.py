"""Cavities and light as labs measure them, each as a small file with its right answer.

The states and their data are made here, with QuTiP and NumPy. A flipped sign is in calibration/test_maps.py.
"""

import json

import numpy as np
import pytest
import qutip
from scipy.special import comb, eval_hermite, factorial

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.analysis.map_calibration import check_map_calibration
from rhoscope.data.scans.evidence import dependences
from rhoscope.data.scans.finding import found_scan
from rhoscope.uncertainty.cutoff import check_cutoff

LEVELS = 24
PHOTONS = np.arange(LEVELS)
GRID = np.linspace(-7, 7, 1401)


@pytest.fixture
def load(tmp_path):
    def load_columns(columns, **options):
        rows = np.column_stack([np.ravel(each) for each in np.broadcast_arrays(*columns.values())])
        np.savetxt(path := tmp_path / "lab.csv", rows, "%.6g", ",", header=",".join(columns), comments="")
        return rs.load(path, **options)

    return load_columns


def ket_of(name):
    ket = rs.states.named(name)[:LEVELS]
    return np.pad(ket, (0, LEVELS - len(ket)))


def lossy(state, loss):
    rho = np.outer(state, state.conj()) if state.ndim == 1 else state
    kraus = (
        np.diag(np.sqrt(comb(PHOTONS[k:], k) * (1 - loss) ** (PHOTONS[k:] - k) * loss**k), k) for k in PHOTONS
    )
    return sum(each @ rho @ each.T for each in kraus)


def parity_map(rho, contrast=0.8, stretch=1.0, extent=3.0, points=21, noise=0.02):
    axis = np.linspace(-extent, extent, points)
    ideal = np.pi / 2 * qutip.wigner(qutip.Qobj(rho), stretch * axis, stretch * axis, g=2)
    return {
        "re": axis,
        "im": axis[:, None],
        "parity": np.random.default_rng(1).normal(contrast * ideal, noise),
    }


def quadratures(rho, phases):
    """One sample at each phase, rounded to two degrees."""
    waves = eval_hermite(PHOTONS[:, None], GRID) * np.exp(-(GRID**2) / 2)
    waves /= np.sqrt(2.0**PHOTONS * factorial(PHOTONS))[:, None]
    rng, rows, samples = np.random.default_rng(2), np.rint(phases * 90 / np.pi) % 180, np.zeros(len(phases))
    for row in np.unique(rows):
        turn = np.exp(1j * PHOTONS * row * np.pi / 90)
        density = np.sum(waves * ((turn.conj()[:, None] * rho * turn).real @ waves), axis=0).clip(0)
        samples[rows == row] = np.interp(
            rng.random(np.sum(rows == row)), density.cumsum() / density.sum(), GRID
        )
    return samples


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def advice(check, result):
    """One check alone, since the search for the cause of a poor fit takes long."""
    found = check(result._analysis.model)
    return found.option if found.passed is False else None


@pytest.mark.parametrize(("name", "loss"), [("cat:2", 0.03), ("binomial:3,0", 0.04), ("gkp:0.45", 0.04)])
def test_a_low_contrast_does_not_hide_loss(load, name, loss):
    rho = lossy(ket := ket_of(name), loss)
    found = rs.reconstruct(load(parity_map(rho, extent=3.3, points=27)))
    assert np.vdot(ket[: len(found.rho)], found.rho @ ket[: len(found.rho)]).real == pytest.approx(
        np.vdot(ket, rho @ ket).real, abs=0.025
    )
    assert np.vdot(found.rho, found.rho).real == pytest.approx(np.vdot(rho, rho).real, abs=0.05)


def test_a_code_word_keeps_the_levels_beyond_a_gap(load):
    ket = np.sqrt([0.68, 0, 0, 0.3, *[0] * 7, 0.02, *[0] * 12]) * np.exp(0.7j * PHOTONS)
    data = load(parity_map(lossy(ket, 0), 1, points=27, noise=0.03))
    assert rs.reconstruct(data).rho[11, 11].real == pytest.approx(0.02, abs=0.008)
    assert advice(check_cutoff, rs.reconstruct(data, rank=1, cutoff=5)) == "--cutoff 12"


def test_loss_that_passes_for_lost_contrast_is_in_the_photon_number(load):
    result = rs.reconstruct(load(parity_map(lossy(ket_of("fock:1"), 0.04), extent=2, points=15, noise=0.04)))
    assert holds(result.mean_photons(), 0.96)
    assert holds(result.population(0), 0.04)


def test_axes_that_are_5_percent_off(load):
    rho = lossy(ket_of("fock:3"), 0.02)
    data = load(parity_map(rho, stretch=0.95, extent=2.6))
    assert advice(check_map_calibration, rs.reconstruct(data)) == "--self-calibrate displacement"
    assert holds(rs.reconstruct(data, self_calibrate="displacement").fidelity("fock:3"), 0.98**3)


def test_a_characteristic_function_of_low_contrast(load):
    betas, alpha = m.grid(5, 21), 1.5
    beside = np.exp(-(abs(betas - 2 * alpha) ** 2) / 2) + np.exp(-(abs(betas + 2 * alpha) ** 2) / 2)
    chi = 2 * np.exp(-(abs(betas) ** 2) / 2) * np.cos(2 * alpha * betas.imag) - beside
    real, imaginary = np.random.default_rng(0).normal(0, 0.02, (2, 21, 21))
    real += 0.9 * chi / (2 - 2 * np.exp(-2 * alpha**2))
    found = rs.reconstruct(load({"re": betas.real, "im": betas.imag, "chi_re": real, "chi_im": imaginary}))
    assert found.fidelity("cat:1.5,0,1").value > 0.98
    assert found.details["scale"] == pytest.approx(0.9, abs=0.03)


def test_squeezing_is_as_sharp_as_a_fit_of_variances(load):
    phases = np.arange(12).repeat(2500) * np.pi / 12
    variances = (10**-0.322 * np.cos(phases - 0.3) ** 2 + 10**0.5 * np.sin(phases - 0.3) ** 2) / 2
    samples = np.random.default_rng(0).normal(0, np.sqrt(variances))
    found = rs.reconstruct(load({"phase": phases, "quadrature": samples}), "linear", cutoff=8).squeezing()
    assert holds(found, -3.22)
    assert found.high - found.low < 0.5


def test_a_scanned_phase_that_was_not_logged(load):
    subtracted = (qutip.destroy(LEVELS) * qutip.squeeze(LEVELS, 0.3) * qutip.basis(LEVELS)).unit()
    seen = lossy(0.9 * subtracted.proj().full() + 0.1 * np.diag(PHOTONS == 0), 0.3)
    times = np.linspace(0, 0.3, 10_000)
    data = load({"time": times, "quadrature": quadratures(seen, 0.4 + 2 * np.pi * times / 0.3)})
    parity = (-1) ** PHOTONS[:8] @ rs.reconstruct(data, cutoff=8).rho.diagonal().real
    assert parity == pytest.approx((-1) ** PHOTONS @ seen.diagonal().real, abs=0.04)


def test_the_convention_of_a_scan_costs_an_angle_all_and_a_rotated_fidelity_nothing(load, run):
    times = np.linspace(0, 1, 3000)
    variances = (np.cosh(0.8) - np.sinh(0.8) * np.cos(2 * (0.4 + 2 * np.pi * times))) / 2
    load({"time": times, "quadrature": np.random.default_rng(0).normal(0, np.sqrt(variances))}, scan=1)
    options = "--scan 1 --cutoff 5 --target squeezed:0.4 --up-to phases --figures squeezing --no-intervals"
    assumed = json.loads(run(f"reconstruct lab.csv {options} --json").out)["assumptions"]
    (cost,) = (each["cost"] for each in assumed if each["code"] == "phase-reference")
    assert cost["squeezing_angle"] == pytest.approx([-np.pi / 2, np.pi / 2], abs=0.05)
    assert np.ptp(cost["fidelity"]) > 0.1 > 10 * np.ptp(cost.get("fidelity_up_to_phases", 0))


def test_samples_without_a_phase_give_the_photon_numbers(load):
    samples = quadratures(np.diag(np.pad([0.38, 0.62], (0, LEVELS - 2))), np.zeros(10_000))
    assert holds(rs.reconstruct(load({"quadrature": samples})).population(1), 0.62)


def test_two_mode_squeezing(load):
    rng, (narrow, wide) = np.random.default_rng(0), (2**-0.969, 3.0)
    phases = rng.uniform(0, 2 * np.pi, (2, 5000))
    correlation = (wide - narrow) / (wide + narrow) * np.cos(phases.sum(axis=0))
    first, other = rng.normal(0, np.sqrt((wide + narrow) / 4), (2, 5000))
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    data = load({"phase1": phases[0], "x1": first, "phase2": phases[1], "x2": second})
    assert holds(rs.reconstruct(data, "gaussian").log_negativity(), 0.969)


@pytest.mark.parametrize("dims", [(4, 4), (2, 6)])
def test_explicit_operators_with_stated_subsystems(tmp_path, dims):
    rng, dim = np.random.default_rng(0), dims[0] * dims[1]
    first, second = np.eye(dim)[[1, dims[1] + 2]]
    rho = 0.9 * rs.states.projector((first + 1j * second) / 2**0.5)
    rho += 0.1 * rs.states.projector((first - 1j * second) / 2**0.5)
    operators = rng.normal(size=(300, dim, 2 * dim)).view(complex) / 4
    operators = operators + operators.conj().mT
    values = rng.normal(np.einsum("jab,ba->j", operators, rho).real, 0.02)
    np.savez(tmp_path / "joint.npz", operators=operators, values=values)
    found = rs.reconstruct(rs.load(tmp_path / "joint.npz"), dims=dims)
    assert found.negativity().value == pytest.approx(0.4, abs=0.01)


def test_a_click_detector_from_coherent_probes(run, tmp_path):
    means, clicks = np.linspace(0.2, 8, 12)[:, None], np.arange(5)
    fires = 1 - np.exp(-0.629 * means / 4)
    counts = np.random.default_rng(0).multinomial(
        100_000, comb(4, clicks) * fires**clicks * (1 - fires) ** (4 - clicks)
    )
    rows = (",".join(map(str, [*mean, *row])) for mean, row in zip(means, counts, strict=True))
    (tmp_path / "clicks.csv").write_text("\n".join(rows))
    found = json.loads(run("calibrate clicks.csv --json").out)["efficiency"]
    assert found["low"] < 0.629 < found["high"]


def test_a_cut_with_a_further_column_gets_advice_that_works(tmp_path):
    (path := tmp_path / "cut.csv").write_text("re,parity,run\n-1,0.1,7\n0,0.9,7\n1,0.2,7\n")
    with pytest.raises(rs.InputError, match="give --columns re,parity,_"):
        rs.load(path)
    assert rs.load(path, columns="re,parity,_").values.tolist() == [0.1, 0.9, 0.2]
    path.write_text("re,parity,\n-1,0.1,\n0,0.9,\n1,0.2,\n")
    assert rs.load(path).values.tolist() == [0.1, 0.9, 0.2]


def test_a_flyback_is_found_and_left_out():
    times = np.linspace(0, 1, 6000)
    cycles = (2.95 * times + 0.3) % 1
    phases = 1.2 + 6 * np.minimum(cycles / 0.91, (1 - cycles) / 0.09)
    samples = np.random.default_rng(0).normal(np.cos(phases), 0.5**0.5)
    scan = found_scan(times, samples, dependences(times, samples))
    assert not scan.followed[cycles > 0.92].any()
    assert np.std(np.angle(np.exp(1j * (scan.phases - phases[scan.followed])))) < 2 * scan.error < 0.1


def test_a_vacuum_map_calibrates_each_of_two_modes():
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 0.6, (2, 400, 2)) @ [1, 1j]
    joint, blank = m.product(m.parity(first), m.parity(second), paired=True), 0.8 * np.ones(400)
    blank *= np.exp(-2 * abs(1.06 * first) ** 2 - 2 * abs(0.95 * second) ** 2)
    photon = blank * (4 * abs(0.95 * second) ** 2 - 1)
    state, vacuum = (rs.Data(joint, values=rng.normal(each, 0.01)) for each in (photon, blank))
    result = rs.reconstruct(state, vacuum=vacuum, cutoff=3)
    assert [each.value for each in result.apparatus.values()] == pytest.approx([0.8, 1.06, 0.95], abs=0.015)
    assert result.rho[1, 1].real > 0.99
    assert np.std(result.prediction - photon) < 0.003
    with pytest.raises(rs.InputError, match="cannot calibrate its own displacements"):
        rs.reconstruct(state, self_calibrate="displacement")


def test_the_readout_of_a_qubit_beside_a_cavity(tmp_path):
    ket = np.array([0.8, 0, 0, 0.6j])
    joint = m.product(m.pauli_observables(["I", "X", "Y", "Z"]), m.parity(m.grid(1.2, 5), cutoff=2))
    values = rs.simulate(ket, joint).values.copy()
    values[1:] = (1 - 0.03 - 0.09) * values[1:] + (0.09 - 0.03) * values[0]
    values += np.random.default_rng(0).normal(0, 0.005, values.shape)
    rs.save(rs.Data(joint, values=values), tmp_path / "joint.csv")
    data = rs.load(tmp_path / "joint.csv", readout={"0": {"0": 970, "1": 30}, "1": {"0": 90, "1": 910}})
    rs.save(data, tmp_path / "joint.rho")
    assert np.vdot(ket, rs.reconstruct(rs.load(tmp_path / "joint.rho")).rho @ ket).real > 0.995


def test_a_plot_that_a_gaussian_fit_lacks_is_refused_before_the_fit(run):
    # The fit itself would refuse so few samples.
    rs.save(rs.Quadratures.simulate("tms:0.3", 30, "random"), "few.csv")
    assert (
        "needs a density matrix" in run("reconstruct few.csv --method gaussian --show city --plot c.png").err
    )
