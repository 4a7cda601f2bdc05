"""The closed forms for Gaussian states, against density matrices in QuTiP."""

import numpy as np
import pytest
import qutip

import rhoscope as rs
from rhoscope.states.modes import gaussian as formulas

LEVELS = 14


def moments(rho):
    lowering = [
        qutip.expand_operator(qutip.destroy(size), rho.dims[0], mode) for mode, size in enumerate(rho.dims[0])
    ]
    operators = [each / 2**0.5 for a in lowering for each in (a + a.dag(), 1j * (a.dag() - a))]
    means = np.array([qutip.expect(each, rho).real for each in operators])
    products = np.array([[qutip.expect(a * b, rho).real for a in operators] for b in operators])
    return products - np.outer(means, means), means


def two_modes(z, photons, alpha):
    a, b = (qutip.expand_operator(qutip.destroy(LEVELS), [LEVELS] * 2, mode) for mode in range(2))
    generator = z * a.dag() * b.dag() + 0.1j * a.dag() ** 2 * bool(alpha) + alpha * b.dag()
    unitary = (generator - generator.dag()).expm()
    return unitary * qutip.tensor([qutip.thermal_dm(LEVELS, each) for each in photons]) * unitary.dag()


def test_figures_of_a_mixed_state_of_two_modes():
    rho, other = two_modes(0.3 + 0.2j, (0.1, 0.03), 0.2 - 0.3j), two_modes(0.1j, (0.05, 0.1), 0.3)
    covariance, means = moments(rho)
    assert np.exp(formulas.log_purity(covariance)) == pytest.approx(rho.purity(), abs=1e-4)
    transposed = qutip.partial_transpose(rho, [1, 0]).eigenenergies()
    expected = np.log2(np.abs(transposed).sum())
    assert formulas.signed_log_negativity(covariance, [1]) == pytest.approx(expected, abs=1e-3)
    for target in (other, two_modes(0.3, (0, 0), 0)):
        found = np.exp(formulas.log_fidelity(covariance, means, rs.states.gaussian(*moments(target))))
        assert found == pytest.approx(qutip.fidelity(rho, target) ** 2, abs=1e-3)


@pytest.mark.parametrize("name", ["vacuum", "coherent:0.5-1i", "thermal:0.3", "squeezed:0.2+0.3i"])
def test_a_name_means_what_it_does_in_the_fock_basis(name):
    covariance, means = moments(qutip.Qobj(rs.states.as_density_matrix(rs.states.named(name, 40))))
    assert np.allclose(rs.states.gaussian(name).covariance, covariance, atol=1e-6)
    assert np.allclose(rs.states.gaussian(name).means, means, atol=1e-6)


def test_two_mode_squeezing_has_the_stated_phase():
    covariance = moments(two_modes(0.2 + 0.3j, (0, 0), 0))[0]
    assert np.allclose(rs.states.gaussian("tms:0.2+0.3i").covariance, covariance, atol=1e-6)
    assert rs.states.gaussian("tms:0.3", modes=6).modes == 6


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ("cat:2", "names no Gaussian state"),
        ("thermal:-1", "names no Gaussian state"),
        (np.eye(2) / 4, "uncertainty relation"),
        (np.eye(3), "two rows for each mode"),
        ([[1, 0.2], [0, 1]], "symmetric"),
        ("tms:0.3", "of 3 modes"),
    ],
)
def test_what_is_no_such_state_is_refused(state, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.states.gaussian(state, modes=3)
