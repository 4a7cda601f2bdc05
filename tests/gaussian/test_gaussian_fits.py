"""Gaussian fits: their accuracy, their intervals and their checks."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import rhoscope as rs
from rhoscope import measurements as m

simulate = rs.Quadratures.simulate
QUARTER = np.pi / 2
PAIR = 0.8 * rs.states.gaussian("tms:0.6").covariance + 0.1 * np.eye(4)
PAIR_VARIANCE = 0.4 * np.exp(-1.2) + 0.1


def form(modes):
    return np.kron(np.eye(modes), [[0, 1], [-1, 0]])


def random_state(modes, seed, photons=0.2):
    rng = np.random.default_rng(seed)
    generator = rng.standard_normal((2 * modes, 2 * modes)) * 0.25 / modes**0.5
    transform = expm(form(modes) @ (generator + generator.T))
    covariance = transform * (0.5 + photons * rng.random(modes)).repeat(2) @ transform.T
    return rs.states.gaussian(covariance, rng.standard_normal(2 * modes))


def fit(data):
    return rs.reconstruct(data, "gaussian")


def failed(result):
    return {check.code for check in result.checks() if check.passed is not True}


def holds(estimate, truth):
    return estimate.quoted.low <= truth <= estimate.quoted.high


@pytest.mark.parametrize("phases", ["random", [0, 1, 2.2], "heterodyne"])
def test_each_mode_has_its_own_detector(phases):
    truth = random_state(3, 1)
    result = fit(simulate(truth, 6000, phases, efficiency=[0.9, 0.6, 1], thermal_photons=[0, 0.2, 0.5]))
    scores = (result.covariance - truth.covariance) / result.covariance_errors
    assert np.abs(scores).max() < 3.6
    assert 0.5 < scores.std() < 1.5
    assert np.abs((result.means - truth.means) / result.mean_errors).max() < 3.6
    assert not failed(result)


@pytest.mark.parametrize("kind", ["homodyne", "heterodyne"])
def test_histograms_of_the_fock_model_give_the_same_state(kind):
    from rhoscope.measurements.modes.heterodyne import Heterodyne

    edges, name = np.arange(-7, 7.1, 0.35), "squeezed:0.2+0.3i"
    measurement = Heterodyne(edges, edges, 0.4)
    if kind == "homodyne":
        measurement = m.Homodyne([0.1, 1, 2.5, 4], edges, 0.7, phase_width=0.2)
    for each in (name, "coherent:0.7-0.4i"):
        result, truth = fit(rs.simulate(each, measurement, shots=10**6)), rs.states.gaussian(each)
        assert np.abs(result.covariance - truth.covariance).max() < 4 * result.covariance_errors.max()
        assert np.allclose(result.means, truth.means, atol=0.005)
        assert not failed(result)
    angle = fit(rs.simulate(name, measurement, shots=10**4)).squeezing().settings["angle"]
    assert angle.value == pytest.approx(np.arctan2(0.3, 0.2) / 2, abs=3 * angle.error)


def test_the_estimate_is_the_likeliest_physical_state():
    data = simulate(random_state(2, 2, photons=0), 400, "heterodyne")
    points = np.sqrt(2) * data.samples.view(float)
    result = fit(data)

    def cost(covariance):
        return -multivariate_normal(points.mean(axis=0), covariance + np.eye(4) / 2).logpdf(points).sum()

    def state(numbers):
        generator = numbers[:16].reshape(4, 4)
        transform = expm(form(2) @ (generator + generator.T))
        return transform * (0.5 + numbers[16:] ** 2).repeat(2) @ transform.T

    best = minimize(lambda numbers: cost(state(numbers)) / 4000, np.r_[np.zeros(16), 0.1, 0.2], tol=1e-6)
    assert np.linalg.eigvalsh(np.cov(points.T) - np.eye(4) / 2 + 0.5j * form(2))[0] < 0
    assert np.linalg.eigvalsh(result.covariance + 0.5j * form(2))[0] > 0
    assert cost(result.covariance) < 4000 * best.fun + 0.02


def test_intervals_cover_and_are_no_wider_than_the_scatter():
    truths = [-np.log2(2 * PAIR_VARIANCE), 10 * np.log10(2 * PAIR_VARIANCE), np.linalg.det(2 * PAIR) ** -0.5]
    results = [fit(simulate(PAIR, 1500, [0, 1, 2], seed=seed)) for seed in range(25)]
    found = [[each.log_negativity(), each.squeezing(), each.purity()] for each in results]
    for estimates, truth in zip(zip(*found, strict=True), truths, strict=True):
        assert sum(holds(each, truth) for each in estimates) >= 22
        assert np.median([each.high - each.low for each in estimates]) < 8 * np.std([*map(float, estimates)])


def test_the_vacuum_of_many_modes_is_neither_squeezed_nor_entangled():
    result = fit(simulate(rs.states.gaussian("vacuum", modes=10), 4000, "heterodyne"))
    assert result.squeezing().value < -0.2
    assert result.squeezing().high >= 0
    assert result.log_negativity([0, 1, 2, 3, 4]).value > 0.2
    assert not result.entanglement(cut=[0, 1, 2, 3, 4])
    assert result.purity().value < 0.7 < result.purity().unbiased.low
    assert not failed(result)


def test_strongly_squeezed_products_are_not_called_entangled():
    state = "squeezed:1.3,squeezed:1.3i,squeezed:-1+i,squeezed:1.2"
    results = [fit(simulate(state, 1500, "heterodyne", seed=seed)) for seed in range(2)]
    assert not any(each.entanglement(cut=[0, 1]) for each in results)
    assert results[0].purity().warnings[0].code == "rough-interval"
    assert fit(simulate("tms:1.3,tms:1.3", 1500, "heterodyne")).log_negativity([0, 2]).low > 2


def test_figures_of_some_modes():
    result = fit(simulate("coherent:1+i,tms:0.4", 5000, "heterodyne").replace(labels="abc"))
    assert holds(result.log_negativity("b", "c"), 0.8 / np.log(2))
    assert result.log_negativity("a", "c").low == 0
    assert holds(result.mean_photons(0), 2)
    assert holds(result.purity("c"), 1 / np.cosh(0.8))
    assert result.squeezing("b").low > 0 > result.squeezing("b,c").high
    assert holds(result.figure(lambda _, means: means[1]), 2**0.5)
    with pytest.raises(rs.InputError, match="share a mode"):
        result.log_negativity([0, 1], [1])
    with pytest.raises(rs.InputError, match="one real number"):
        result.figure(lambda covariance: covariance)


def test_the_best_rotations_undo_the_phases_of_the_oscillators():
    truth, offsets = random_state(2, 4, photons=0), np.array([2.0, -0.7])
    data = simulate(truth, 3000, "heterodyne")
    result = fit(data.replace(samples=data.samples * np.exp(-1j * offsets)))
    best = result.fidelity(truth, up_to="phases")
    assert result.fidelity(truth).high < 0.7 < 0.9 < best.low
    assert np.ravel(best.settings["angles"]) == pytest.approx(offsets, abs=0.1)


def test_a_function_may_fail_beyond_the_uncertainty_relation():
    def entropy(covariance):
        photons = np.sqrt(np.linalg.det(covariance)) - 0.5
        return (photons + 1) * np.log2(photons + 1) - photons * np.log2(photons)

    estimate = fit(simulate("squeezed:0.3i", 3000, [0, 1, 2])).figure(entropy, limits=(0, None))
    assert estimate.low < 1e-6 < estimate.high < 0.4


@pytest.mark.parametrize("state", ["fock:1", "cat:1.2"])
def test_a_state_that_is_not_gaussian_fails_that_check_alone(state):
    result = fit(rs.simulate(state, m.homodyne(np.arange(6) / 2, efficiency=0.7), shots=1000))
    assert failed(result) == {"gaussian-failed"}
    assert result.purity().warnings[0].option == "--method auto"


def test_each_fault_fails_its_check():
    data, rng = simulate(PAIR, 6000, [0, 1, 2]), np.random.default_rng(0)
    shaken = simulate("tms:0.9", 6000, data.phases + rng.normal(0, 0.35, data.phases.shape))
    assert "gaussian-failed" in failed(fit(shaken.replace(phases=data.phases)))
    assert "fit-drift" in failed(fit(data.replace(samples=data.samples + np.linspace(0, 0.3, 6000)[:, None])))
    assert "fit-failed" in failed(fit(data.replace(samples=data.samples + 0.3 * (data.phases == 1))))
    too_narrow = fit(data.replace(vacuum_variance=0.65))
    assert failed(too_narrow) == {"physical-failed"}
    assert not too_narrow.entanglement()
    assert too_narrow.to_dict()["squeezed"] is False


def test_x_and_p_alone_bound_the_entanglement():
    result = fit(simulate(PAIR, 6000, [[0, 0], [QUARTER, QUARTER]]))
    assert failed(result) == {"unique-failed"}
    assert "x_0 with p_1" in result.warnings[0]
    bound = result.log_negativity(confidence=0.99)
    assert 1.1 < bound.low < -np.log2(2 * PAIR_VARIANCE) < bound.high == np.inf
    assert result.mean_photons().error < 0.05
    assert (result.fidelity("tms:0.6").low, result.fidelity("tms:0.6").high) == (0, 1)
    values = result.to_dict()
    assert values["bounds"]["log_negativity"] == {"low": result.log_negativity().low, "high": None}
    assert values["covariance_errors"][0][1] is None


def test_glitches_and_missing_values_are_left_out():
    data = simulate(PAIR, 4000, [0, 1, 2])
    samples = data.samples.copy()
    samples[7, 0], samples[::3, 1] = 1e4, np.nan
    result = fit(data.replace(samples=samples))
    assert [each.code for each in result.warnings] == ["stray-samples"]
    assert holds(result.log_negativity(), -np.log2(2 * PAIR_VARIANCE))


def test_the_cost_of_a_wrong_scale_is_that_of_a_refit():
    data = simulate(PAIR + np.eye(4) / 4, 3000, "heterodyne", thermal_photons=0.2)
    own, *others = (fit(data.replace(samples=data.samples * each)) for each in (1, 1.02, 0.98))
    shifts = sorted(each.mean_photons().value - own.mean_photons().value for each in others)
    assert own.assumptions[0].cost["mean_photons"] == pytest.approx(shifts, rel=1e-3)


def test_refusals_name_their_cause():
    data = simulate(PAIR, 1000, [0, 1, 2])
    for given, options, cause in [
        (simulate(PAIR, 100), {}, "at least 250"),
        (data.replace(samples=data.samples / 1000), {}, "--vacuum-variance"),
        (data, {"rank": 1}, "takes no rank"),
        (rs.simulate("phi+", m.pauli(2), shots=10), {}, "homodyne or heterodyne"),
        (rs.simulate("vacuum", m.homodyne([0, 1, 2], [-1, 0, 1]), shots=1000), {}, "open bins"),
    ]:
        with pytest.raises(rs.InputError, match=cause):
            rs.reconstruct(given, "gaussian", **options)
    assert fit(data.replace(samples=data.samples * 30)).warnings[0].code == "wide-samples"


def test_a_found_phase_adds_its_error_and_its_conventions():
    from rhoscope.measurements.modes.unlogged_phase import Scanned

    known = rs.simulate("squeezed:0.5", m.homodyne(np.arange(8) * np.pi / 8), shots=2000)
    shifts = np.random.default_rng(0).normal(0, 0.1, (8, 8))
    scan = Scanned(known.measurement.phases, known.measurement.edges, shifts=shifts)
    result = fit(rs.Data(scan, counts=known.counts))
    assert result.covariance_errors[0, 1] > 1.5 * fit(known).covariance_errors[0, 1]
    assert "phase-reference" in [each.code for each in result.assumptions]
    assert [each.code for each in result.fidelity("squeezed:0.5").warnings] == ["phase-reference"]
    assert not result.fidelity("squeezed:0.5", up_to="phases").warnings + result.purity().warnings
    assert "squeezing_angle" not in result.to_dict()


def test_only_a_loss_that_the_data_allows_is_costed():
    variance = 0.9 * np.exp(-2.4) / 2 + 0.05
    result = fit(simulate(np.diag([variance, 0.9 * np.exp(2.4) / 2 + 0.05]), 6000, [0, 1, 2]))
    loss = next(each for each in result.assumptions if each.code == "homodyne-efficiency")
    assert loss.size == pytest.approx(0.1, abs=0.02)
    assert loss.cost["squeezing"][0] < -2 < loss.cost["squeezing"][1] == 0
