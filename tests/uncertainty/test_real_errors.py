"""Intervals and checks on data that has more wrong with it than shot noise."""

import itertools
import json

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import t as student

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.analysis.intervals.agreement import entropy_range
from rhoscope.core.shell import split_words
from rhoscope.data.relabelling import relabelled
from rhoscope.io import example_file
from rhoscope.report.lines import json_line
from rhoscope.report.record import RecordOptions
from rhoscope.states.channels import add_white_noise
from rhoscope.states.qubits import PAULI_MATRICES
from rhoscope.uncertainty.scatter import ExtraNoise

KET = rs.states.haar(4, seed=5)
RHO = 0.95 * rs.states.projector(KET) + 0.05 * np.eye(4) / 4
SIX = m.projectors(["".join(word) for word in itertools.product("HVDARL", repeat=2)])
STRIP = np.linspace(-4.5, 4.5, 61) + 1j * np.linspace(-1.4, 1.4, 41)[:, None]


def check(name, result, target=None):
    return next(each for each in result.checks(target) if each.name == name)


def turned_settings(rng, size=0.03):
    turns = [
        [expm(-0.5j * np.tensordot(rng.normal(0, size, 3), PAULI_MATRICES[1:], 1)) for _ in "ab"]
        for _ in range(9)
    ]
    states = np.array([np.kron(*pair) @ RHO @ np.kron(*pair).conj().T for pair in turns])
    return rs.Data(m.pauli(2), counts=rng.multinomial(10**5, m.pauli(2).forward(states)[range(9), range(9)]))


def drifting_source(rng):
    return rs.Data(SIX, counts=rng.poisson(10**5 * rng.normal(1, 0.04, 36) * SIX.forward(RHO)))


@pytest.mark.parametrize("experiment", [turned_settings, drifting_source])
def test_intervals_include_the_excess_unless_told_not_to(experiment):
    rng, truth = np.random.default_rng(1), rs.states.fidelity(RHO, KET)
    runs = [experiment(rng) for _ in range(20)]
    full, plain = (
        [rs.reconstruct(run, shot_noise_only=only).fidelity(KET) for run in runs] for only in (False, True)
    )
    assert np.mean([each.low <= truth <= each.high for each in full]) >= 0.85
    assert np.mean([each.low <= truth <= each.high for each in plain]) <= 0.7
    direct = [rs.estimate_fidelity(run, KET, "linear") for run in runs]
    assert np.mean([each.low <= truth <= each.high for each in direct]) >= 0.85
    scatter = np.std([each.value for each in direct])
    assert np.mean([each.high - each.low for each in full]) < 2 * 3.92 * scatter
    assert "(shot noise) ±" in full[0].method and "excess" not in plain[0].method


def test_the_record_gives_both_parts_and_the_size_of_the_errors():
    result = rs.reconstruct(turned_settings(np.random.default_rng(3)))
    record = json.loads(json_line(result._record(RecordOptions(KET))))
    assert record["excess"]["size"] == pytest.approx(0.03, rel=0.5)
    assert "rad" in record["excess"]["description"]
    assert record["purity"]["low"] < record["excess"]["without"]["purity"]["low"]
    alone = rs.reconstruct(result.data, shot_noise_only=True)._record(RecordOptions(KET))
    assert "excess-left-out" in [warning.code for warning in alone.warnings]


def test_the_choice_of_shot_noise_alone_is_saved(tmp_path):
    result = rs.reconstruct(turned_settings(np.random.default_rng(3)), shot_noise_only=True)
    rs.save(result, tmp_path / "plain.rho")
    assert rs.load_result(tmp_path / "plain.rho").fidelity(KET) == result.fidelity(KET)


def test_clean_data_is_hardly_widened():
    stack = rs.simulate([RHO] * 60, m.pauli(2), shots=1000, seed=2)
    widths = [
        np.mean(
            [
                (each := result.fidelity(KET)).high - each.low
                for result in rs.reconstruct(stack, shot_noise_only=only)
            ]
        )
        for only in (False, True)
    ]
    assert widths[0] <= 1.1 * widths[1]


def test_averages_whose_sigma_is_too_small_get_wider_intervals():
    noisy = rs.simulate("fock:1", m.wigner(m.grid(3, 17)), sigma=0.03, seed=1)
    honest, sure = (rs.reconstruct(noisy.replace(sigma=sigma)).fidelity("fock:1") for sigma in (0.03, 0.01))
    assert sure.high - sure.low > 0.7 * (honest.high - honest.low)


@pytest.mark.parametrize("freedom", [3, 10, 1000])
def test_a_size_that_is_poorly_known_gets_students_quantile(freedom):
    assert 1.96 * ExtraNoise(1, freedom).caution(0.95) == pytest.approx(student.ppf(0.975, freedom), rel=0.03)


def test_the_examples_figures_agree_with_each_other():
    result = rs.reconstruct(rs.load(example_file()))
    fidelity, purity, entropy = result.fidelity("phi+"), result.purity(), result.entropy()
    assert fidelity.low < fidelity.value - 0.01 < fidelity.high and purity.low < purity.value - 0.01
    for end, other in ((entropy.low, purity.high), (entropy.high, purity.low)):
        least, most = entropy_range(other, 4)
        assert least - 1e-9 <= end <= most + 1e-9
    assert result.concurrence().high >= 2 * fidelity.high - 1 - 1e-9


def test_no_state_has_an_entropy_outside_the_range_of_its_purity():
    spectra = np.random.default_rng(0).dirichlet([0.3] * 5, size=2000)
    ends = np.array([entropy_range(purity, 5) for purity in (spectra**2).sum(axis=1)])
    entropies = -(spectra * np.log2(spectra + 1e-300)).sum(axis=1)
    assert (ends[:, 0] - 1e-9 <= entropies).all() and (entropies <= ends[:, 1] + 1e-9).all()
    assert (entropies - ends[:, 0]).min() < 1e-3


@pytest.mark.parametrize("shots", [100, 10**9])
def test_a_noisy_figure_never_shows_an_error_of_zero(shots):
    result = rs.reconstruct(rs.simulate("phi+", m.pauli(2), shots=shots))
    fidelity = result.fidelity("phi+")
    assert float(fidelity.method.partition("± ")[2].split(",")[0]) > 0
    assert len(set(str(fidelity).partition("[")[2].strip("]").split(", "))) == 2
    assert (result.elements().error.real > 0).all()


@pytest.mark.parametrize("scale", [0.95, 1.05])
def test_a_map_on_a_strip_with_a_wrong_scale(scale):
    even, odd = (rs.states.projector(rs.states.cat(1.55, 0, word, cutoff=16)) for word in (0, 1))
    exact = rs.simulate(0.68 * even + 0.32 * odd, m.parity(STRIP))
    values = np.random.default_rng(4).normal(scale * exact.values, 0.02)
    result = rs.reconstruct(exact.replace(values=values, sigma=None))
    fidelity = result.fidelity("cat:1.55")
    assert fidelity.low < 0.68 < fidelity.high < fidelity.low + 0.06
    assert result.details["scale"] == pytest.approx(scale, abs=0.02)


def test_a_broad_thermal_share_does_not_pass_for_an_offset():
    cat = rs.noise.photon_loss(rs.states.projector(rs.states.cat(2.5, cutoff=24)), 0.08)
    rho = 0.87 * cat + 0.13 * rs.states.thermal(1.5, cutoff=24)
    exact = rs.simulate(rho, m.parity(STRIP))
    values = np.random.default_rng(0).normal(0.93 * exact.values, 0.03)
    result = rs.reconstruct(exact.replace(values=values, sigma=None))
    fidelity = result.fidelity("cat:2.5")
    truth = rs.states.fidelity(rho, rs.states.cat(2.5, cutoff=24))
    assert fidelity.low < truth < fidelity.high
    assert fidelity.value == pytest.approx(truth, abs=0.03)


def test_residuals_are_a_share_of_the_datas_own_peak():
    exact = rs.simulate("vacuum", m.parity(m.grid(3, 21)))
    values = np.random.default_rng(0).normal(0.2 * exact.values + 0.8, 0.002)
    assert "are 0.2% of" in check("fit", rs.reconstruct(exact.replace(values=values, sigma=None))).message


@pytest.mark.parametrize("stretch", [0.7, 1.3])
def test_the_factor_that_mends_a_maps_axes_is_offered(stretch):
    values = rs.simulate("cat:1.3", m.parity(m.grid(3.2, 25)), sigma=0.01).values
    data = rs.Data(m.parity(stretch * m.grid(3.2, 25)), values=values)
    [option] = [warning.option for warning in rs.reconstruct(data).warnings if warning.code == "map-axes"]
    mended = rs.reconstruct(data, self_calibrate=option.removeprefix("--self-calibrate "))
    assert mended.apparatus["displacement"].value == pytest.approx(1 / stretch, rel=0.02)


@pytest.mark.parametrize("method", ["auto", "least-squares", "linear"])
def test_even_and_odd_cats_fit_a_noisy_husimi_map_alike(method):
    data = rs.noise.additive(rs.simulate("cat:2", m.husimi(m.grid(5, 32))), 0.05, seed=19)
    found = check("unique", rs.reconstruct(data, method))
    assert found.passed is False and "Wigner data" in found.message
    assert method != "auto" or "even and odd cats" in found.message


@pytest.mark.parametrize(("state", "kind"), [("cat:2", m.wigner), ("coherent:1", m.husimi)])
def test_a_map_that_fixes_its_state_is_not_flagged(state, kind):
    data = rs.noise.additive(rs.simulate(state, kind(m.grid(5, 32))), 0.03, seed=19)
    assert check("unique", rs.reconstruct(data)).passed


def test_a_stated_rank_does_not_hide_a_mirror_image():
    data = rs.simulate(KET, m.pauli(["XX", "XZ", "ZX", "ZZ"]), shots=2000)
    found = check("unique", rs.reconstruct(data, rank=1))
    assert found.passed is False and "Y" in found.message.partition("⟨")[2][:2]


def test_an_empty_setting_is_named():
    counts = rs.simulate(rs.states.hilbert_schmidt(4), m.pauli(2), shots=5000).counts.copy()
    counts[1] = 0
    message = check("unique", rs.reconstruct(rs.Data(m.pauli(2), counts=counts))).message
    assert "no counts in XY" in message and "the setting XY would settle" in message


@pytest.mark.parametrize("photons", [0.45, 1.2])
def test_auto_chooses_a_cutoff_that_its_check_accepts(photons):
    data = rs.simulate(f"thermal:{photons}", m.parity(m.grid(3.6, 60)), sigma=0.008).replace(sigma=None)
    result = rs.reconstruct(data)
    assert check("cutoff", result).passed
    small = check("cutoff", rs.reconstruct(data, cutoff=3))
    assert small.passed is False and int(small.option.split()[1]) > 3


def test_ideal_sparse_counts_pass_the_check_on_the_fit():
    ket, bases = np.zeros(40), m.bases([np.eye(40), np.fft.fft(np.eye(40)) / 40**0.5])
    ket[:3] = 1
    results = rs.reconstruct(rs.simulate([rs.states.as_density_matrix(ket)] * 4, bases, shots=2000))
    assert False not in [check("fit", result).passed for result in results]


@pytest.mark.parametrize("measurement", [m.pauli(2), m.pauli(2, readout=[[0.97, 0.1], [0.03, 0.9]]), SIX])
@pytest.mark.parametrize("slip", ["1:-Y", "0:X=Z", "1:X=Y", "0:Y=Z", "1:-XYZ", "#2=#7"])
def test_following_the_option_of_a_diagnosis_mends_the_fit(measurement, slip):
    data = relabelled(rs.simulate(RHO, measurement, shots=4000), slip)
    found = check("fit", rs.reconstruct(data), KET)
    assert "is suspected" in found.message
    mended = rs.reconstruct(relabelled(data, split_words(found.option)[1]))
    assert check("fit", mended).passed and mended.fidelity(KET).value > 0.94


def test_drift_is_not_blamed_on_a_swap_that_fits_by_luck():
    sixteen = m.projectors(["".join(word) for word in itertools.product("HVDR", repeat=2)])
    rng, options = np.random.default_rng(0), []
    for ket in rs.states.haar(4, size=25, seed=0):
        counts = rng.poisson(10**5 * rng.normal(1, 0.05, 16) * sixteen.forward(rs.states.projector(ket)))
        options.append(check("fit", rs.reconstruct(rs.Data(sixteen, counts=counts))).option)
    assert options == [None] * 25


@pytest.mark.parametrize("change", ["XX=QQ", "5:-Y", "XX", "0:-@QQ"])
def test_a_relabelling_that_means_nothing_is_refused(change):
    with pytest.raises(rs.InputError, match="--relabel"):
        relabelled(rs.simulate(RHO, m.pauli(2), shots=10), change)


def test_equal_eigenvalues_that_noise_fans_out_leave_the_entropy_covered():
    rho = add_white_noise(rs.states.projector(rs.states.haar(32, seed=5)), 0.5)
    entropy = rs.reconstruct(rs.simulate(rho, m.pauli(5), shots=1000)).entropy()
    assert entropy.low < rs.states.entropy(rho) < entropy.high < entropy.low + 0.6
