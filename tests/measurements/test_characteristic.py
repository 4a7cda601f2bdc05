"""The characteristic function, and what can be claimed when a measurement misses some coherences."""

import numpy as np
import pytest
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.measurements.modes.unseen import ALL_COHERENCES, ODD_COHERENCES

RHO = rs.states.ginibre(5, 2, seed=3)
KET = np.array([0.5, 0.3 + 0.6j, -0.4j, 0.2 + 0.1j]) / np.sqrt(0.91)


@pytest.mark.parametrize("betas", [m.grid(2, 4), np.array([0.3 - 1.2j, 2 + 0.1j, -0.7j])])
def test_it_is_the_mean_of_the_displacement(betas):
    lowering = np.diag(np.sqrt(np.arange(1, 60)), 1)
    chi = [np.trace(RHO @ expm(b * lowering.T - np.conj(b) * lowering)[:5, :5]) for b in betas.ravel()]
    both, real = (m.characteristic(betas, part=part, cutoff=5) for part in ("both", "real"))
    assert np.allclose((both.forward(RHO) @ [1, 1j]).ravel(), chi)
    assert np.allclose(real.forward(RHO).ravel(), np.real(chi))
    for measurement in (both, real):
        weights = np.random.default_rng(0).normal(size=measurement.shape)
        assert np.isclose(
            np.vdot(measurement.adjoint(weights), RHO), np.vdot(weights, measurement.forward(RHO))
        )


def test_a_contrast_is_fitted():
    data = rs.simulate(KET, m.characteristic(m.grid(4, 15)), sigma=0.02)
    result = rs.reconstruct(data.replace(values=0.8 * data.values @ [1, 1j], sigma=0.016))
    assert rs.states.fidelity(result.rho[:4, :4] / result.rho[:4, :4].trace(), KET) > 0.98


def test_the_real_part_claims_only_what_it_sees():
    result = rs.reconstruct(rs.simulate(KET, m.characteristic(m.grid(4, 15), part="real"), sigma=0.02))
    assert not result.rho[::2, 1::2].any()
    assert not any(check.passed is False for check in result.checks())
    assert "coherences-unseen" in [each.code for each in result.assumptions]
    parity, fidelity = result.wigner_at_origin(), result.fidelity(KET)
    assert parity.low < 2 / np.pi * np.abs(KET) ** 2 @ [1, -1, 1, -1] < parity.high < parity.low + 0.15
    assert fidelity.low < 0.05 and fidelity.high > 0.97
    assert result.purity().low < 0.55 and result.purity().high > 0.97
    assert result.elements().high[1, 0].imag > (KET[1] * KET[0]).imag
    assert result.figure(lambda rho: abs(rho[0, 1])).low is None
    with pytest.raises(rs.InputError, match="coherences"):
        result.negative_volume()


@pytest.mark.parametrize("unseen", [ALL_COHERENCES, ODD_COHERENCES])
def test_the_extremes_give_the_same_data(unseen):
    seen, target = unseen.removed_from(RHO), rs.states.haar(5, seed=1)
    purest, nearest = unseen.restored_in(seen), unseen.favouring(rs.states.projector(target), seen)
    for state in (purest, nearest):
        assert np.allclose(unseen.removed_from(state), seen)
        assert np.linalg.eigvalsh(state)[0] > -1e-9
    assert rs.states.purity(purest) >= rs.states.purity(RHO)
    masks = unseen.sectors(5) == np.unique(unseen.sectors(5))[:, None]
    greatest = sum(np.sqrt(np.vdot(part, seen @ part).real) for part in masks * target) ** 2
    assert np.vdot(target, nearest @ target).real == pytest.approx(greatest)
