import warnings

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.data.simulation import sample_quadratures

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import qutip

RHO = rs.states.ginibre(7, 2, seed=1)
XS, YS = np.linspace(-3, 4, 9), np.linspace(3.5, -2, 6)
GRID = XS + 1j * YS[:, None]
SCATTERED = np.random.default_rng(0).normal(size=60).view(complex) * 1.5
LARGE = qutip.Qobj(np.pad(RHO, (0, 83)))


def displaced(alpha):
    shift = qutip.displace(90, -alpha)
    return (shift * LARGE * shift.dag()).diag().real


def test_grids_match_qutip():
    wigner = qutip.wigner(qutip.Qobj(RHO), XS, YS, g=2)
    np.testing.assert_allclose(rs.simulate(RHO, m.wigner(GRID)).values, wigner, atol=1e-13)
    np.testing.assert_allclose(rs.simulate(RHO, m.parity(GRID.T)).values, wigner.T * np.pi / 2, atol=1e-13)
    husimi = qutip.qfunc(qutip.Qobj(RHO), XS, YS, g=2)
    np.testing.assert_allclose(rs.simulate(RHO, m.husimi(GRID)).values, husimi, atol=1e-13)


def test_scattered_points_match_displaced_photon_counting_in_qutip():
    populations = np.array([displaced(alpha) for alpha in SCATTERED])
    expected = {
        m.generalised_q(SCATTERED, [0, 3, 9]): populations[:, [0, 3, 9]],
        m.parity(SCATTERED): populations @ (-1.0) ** np.arange(90),
        m.husimi(SCATTERED, thermal_photons=1.5): populations @ (0.6 ** np.arange(90) / 2.5) / np.pi,
    }
    for measurement, values in expected.items():
        np.testing.assert_allclose(rs.simulate(RHO, measurement).values, values, atol=1e-10)


def test_a_large_displacement_stays_exact():
    alphas = 7 - 5j + m.grid(1, 5)
    expected = 2 / np.pi * np.exp(-2 * np.abs(m.grid(1, 5)) ** 2)
    np.testing.assert_allclose(rs.simulate("coherent:7-5i", m.wigner(alphas)).values, expected, atol=1e-7)


def test_homodyne_matches_the_marginals_of_a_lossy_state_in_qutip():
    loss = qutip.liouvillian(None, [qutip.destroy(7)]) * -np.log(0.7)
    lossy = qutip.vector_to_operator(loss.expm() * qutip.operator_to_vector(qutip.Qobj(RHO)))
    np.testing.assert_allclose(rs.noise.photon_loss(RHO, 0.3), lossy.full(), atol=1e-12)
    turn, axis = (-0.8j * qutip.num(7)).expm(), np.linspace(-7, 7, 281)
    density = qutip.wigner(turn * lossy * turn.dag(), axis, axis).sum(axis=0) * 0.05
    counted = rs.simulate(RHO, m.homodyne([0.8], axis[:-1] + 0.025, efficiency=0.7)).values[0]
    np.testing.assert_allclose(counted, density * 0.05, atol=2e-5)
    assert counted.sum() == pytest.approx(1, abs=1e-12)


def test_sampled_quadratures_have_the_right_mean_and_variance():
    phases = np.random.default_rng(0).uniform(-7, 7, 40_000)
    samples = sample_quadratures("coherent:1+2i", phases, efficiency=0.64)
    residuals = samples - 0.8 * np.sqrt(2) * ((1 + 2j) * np.exp(-1j * phases)).real
    assert residuals.mean() == pytest.approx(0, abs=0.01)
    assert residuals.var() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    "measurement",
    [
        m.wigner(GRID, cutoff=7),
        m.husimi(SCATTERED, cutoff=7, thermal_photons=2),
        m.wigner(np.tile(GRID.ravel(), 2)[5:], cutoff=7),
        m.generalised_q(GRID, [1, 2], cutoff=7),
        m.Homodyne([0.1, 1, 2.5], np.linspace(-3, 3, 11), 0.6, 7, 0.2),
    ],
    ids=repr,
)
def test_adjoint_identity(measurement):
    rho, weights = rs.states.bures(7, size=2), np.random.default_rng(1).normal(size=(2, *measurement.shape))
    matrices = measurement.adjoint(weights)
    np.testing.assert_allclose(matrices, matrices.conj().mT, atol=1e-13)
    assert np.vdot(matrices, rho) == pytest.approx(np.vdot(weights, measurement.forward(rho)))
    assert np.abs(np.linalg.eigvalsh(measurement.operators())).max() <= measurement.bound + 1e-12


@pytest.mark.parametrize("kind", [m.parity, m.husimi])
def test_a_condensed_grid_keeps_every_sum_of_squares(kind):
    measurement = kind(np.linspace(-3, 3, 40) + 1j * np.linspace(1, -1, 30)[:, None], cutoff=7)
    smaller, values = measurement.condensed(), np.random.default_rng(0).normal(size=1200)
    kept, rest = smaller.split(values)
    assert len(kept) < 200
    residuals = measurement.forward(RHO).ravel() - values
    short = smaller.measurement.forward(RHO) - kept
    assert short @ short + rest == pytest.approx(residuals @ residuals)
    np.testing.assert_allclose(
        smaller.measurement.adjoint(short), measurement.adjoint(residuals.reshape(30, 40)), atol=1e-10
    )


def test_scattered_points_do_not_condense():
    assert m.parity(SCATTERED, cutoff=2).condensed() is None
