import numpy as np
import pytest
from catalogue import assert_physical

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.data.simulation import sample_quadratures

CAT = "cat:1.3+0.6i"
WIGNER = m.wigner(m.grid(3.5, 31))
RHO = rs.states.ginibre(4, 2, seed=2)


def noisy(state, measurement=WIGNER, sigma=0.03):
    return rs.noise.additive(rs.simulate(state, measurement), sigma).replace(sigma=None)


@pytest.mark.parametrize("method", ["linear", "mle", "least-squares", "imle", "apg"])
@pytest.mark.parametrize(
    "measurement",
    [
        m.wigner(m.grid(2, 9)),
        m.husimi(m.grid(2.5, 9)),
        m.generalised_q(m.grid(1, 3), [0, 1, 2]),
        m.homodyne(np.arange(6) / 2, np.linspace(-3, 3, 13), efficiency=0.9),
    ],
    ids=repr,
)
def test_every_estimator_works_on_every_optical_measurement(method, measurement):
    capped = {"imle": rs.methods.IMLE(max_iterations=1500)}.get(method, method)
    result = rs.reconstruct(rs.simulate(RHO, measurement), capped, cutoff=4)
    assert_physical(result.rho)
    assert result.fidelity(RHO).value > 0.99


def test_auto_finds_the_rank_the_cutoff_and_the_noise():
    clean = rs.simulate(RHO, WIGNER)
    result = rs.reconstruct(noisy(RHO))
    assert (result.details["rank"], result.details["cutoff"]) == (2, 4)
    assert result.details["noise level"] == pytest.approx(0.03 * np.abs(clean.values).max(), rel=0.1)
    assert result.fidelity(RHO).value > 0.995
    assert result.converged
    assert not result.warnings


def test_auto_beats_plain_least_squares_on_a_noisy_husimi_map():
    state = rs.states.binomial(2, 4, drop_last=True)
    data = noisy(state, m.husimi(m.grid(5, 32)), 0.05)
    assert rs.reconstruct(data).fidelity(state).value > 0.99
    assert (
        rs.reconstruct(data, rs.methods.LeastSquares(max_iterations=300), cutoff=32).fidelity(state).value
        < 0.95
    )


def test_exact_data_is_seen_through_five_thermal_photons():
    state = rs.states.binomial(1, 1, 1)
    data = rs.simulate(state, m.husimi(m.grid(7, 21), thermal_photons=5, cutoff=12))
    assert rs.reconstruct(data).fidelity(state).value > 0.999


def test_missing_points_a_scale_and_a_background():
    data = noisy(CAT)
    values = np.where(np.random.default_rng(0).random((31, 31)) < 0.2, np.nan, 700 * data.values - 30)
    result = rs.reconstruct(data.replace(values=values))
    assert result.fidelity(CAT).value > 0.99
    assert (result.details["scale"], result.details["offset"]) == pytest.approx((700, -30), rel=0.05)
    assert np.nanstd(result.prediction - values) < 15
    assert "contrast and offset are off" in result.warnings[0]


def test_qutips_scale_is_named():
    data = noisy(CAT)
    result = rs.reconstruct(rs.Data(m.wigner(WIGNER.alphas * np.sqrt(2)), values=data.values / 2))
    assert any("g = √2" in warning for warning in result.warnings)
    assert not rs.reconstruct(noisy("thermal:0.2")).warnings


def test_a_grid_that_cuts_the_state_off_is_named():
    data = noisy("coherent:2", m.wigner(m.grid(2, 21)))
    for scale in (1, 3):
        warnings = rs.reconstruct(data.replace(values=scale * data.values)).warnings
        (warning,) = (each for each in warnings if "cuts the state off" in each)
        assert ("So is the fitted scale" in warning) == (scale != 1)


def test_homodyne_samples_give_the_state_before_the_loss():
    phases = np.random.default_rng(0).uniform(0, 20, 50_000)
    samples = sample_quadratures(CAT, phases, efficiency=0.7)
    samples[0] = 1e4
    result = rs.reconstruct(rs.Data.from_quadratures(phases, samples, efficiency=0.7))
    assert result.converged
    assert result.fidelity(CAT).value > 0.98
    assert "left out: 1" in result.data.notes[0]
    assert 6 < result.details["cutoff"] < 16


def test_quadratures_in_other_units_are_refused():
    with pytest.raises(rs.InputError, match="vacuum's variance is 1/2"):
        rs.Data.from_quadratures([0, 1, 2], [0.002, -0.001, 0.003])


def test_fidelity_counts_the_part_of_the_target_above_the_cutoff():
    result = rs.reconstruct(rs.simulate("fock:0", WIGNER), cutoff=2)
    assert result.fidelity("coherent:1").value == pytest.approx(np.exp(-1), abs=1e-3)


def test_the_chalmers_map(lab_data):
    x, y, values = (
        np.load(lab_data / "chalmers-wigner" / f"{name}.npy")
        for name in ("xvector", "yvector", "wigner_data")
    )
    result = rs.reconstruct(rs.Data(m.wigner(x + 1j * y[:, None]), values=values))
    assert "contrast and offset are off" in result.warnings[0]
    assert np.corrcoef(result.prediction.ravel(), values.ravel())[0, 1] > 0.95


def test_a_small_map_without_a_sigma_is_not_overfitted():
    ket = rs.states.haar(4, seed=1)
    data = rs.simulate(ket, m.wigner(m.grid(2, 11)), sigma=0.02).replace(sigma=None)
    assert rs.reconstruct(data).fidelity(ket).value > 0.99


def test_an_empty_or_negated_map_is_named():
    data = noisy("vacuum", m.wigner(m.grid(2, 11), cutoff=3))
    assert any(
        "sign flipped" in warning for warning in rs.reconstruct(data.replace(values=-data.values)).warnings
    )
    with pytest.raises(rs.InputError, match="all zero"):
        data.replace(values=0 * data.values)


def test_a_lossy_photon_with_a_small_false_eigenvalue_still_counts_as_unique():
    phases = np.random.default_rng(1).uniform(0, 6.3, 20_000)
    samples = sample_quadratures("fock:1", phases, efficiency=0.5)
    assert not rs.reconstruct(rs.Data.from_quadratures(phases, samples, efficiency=0.5, cutoff=5)).warnings
