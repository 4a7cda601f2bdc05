"""The figures of one mode, against QuTiP and closed forms."""

import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.analysis.mode_figures.cats import CATS, COHERENT
from rhoscope.analysis.mode_figures.wigner import NEGATIVE_VOLUME
from rhoscope.estimators.sample_moments import moments_of, sample_moments
from rhoscope.measurements.modes.heterodyne import Heterodyne

RHO = rs.states.random_mixed(5, 2, seed=4)
PHASES = np.arange(12) * np.pi / 12


def squeezed_samples(decibels, angle, shots, seed, shift=0.0):
    """Of a displaced squeezed state after a loss of 15%, with its least variance in dB."""
    factor, turned = 10 ** (-decibels / 10), PHASES - angle
    variances = 0.85 * (factor * np.cos(turned) ** 2 + np.sin(turned) ** 2 / factor) + 0.15
    noise = np.random.default_rng(seed).normal(size=(12, shots)) * np.sqrt(variances / 2)[:, None]
    data = rs.Data.from_quadratures(PHASES, shift * np.cos(PHASES - 1)[:, None] + noise, cutoff=4)
    return data, 10 * np.log10(0.85 * factor + 0.15)


def test_values_agree_with_qutip():
    qutip = pytest.importorskip("qutip")
    result = rs.reconstruct(rs.simulate(RHO, m.wigner(m.grid(3.5, 15), cutoff=5)))
    state, a, axis = qutip.Qobj(np.pad(RHO, (0, 3))), qutip.destroy(8), np.linspace(-5, 5, 401)
    wigner, photons = qutip.wigner(state, axis, axis, g=2), qutip.expect(a.dag() * a, state)
    angles = np.linspace(-np.pi / 2, np.pi / 2, 361)
    variances = [qutip.variance(a * np.exp(-1j * t) + a.dag() * np.exp(1j * t), state).real for t in angles]
    squeezing = result.squeezing()
    assert result.wigner_at_origin().value == pytest.approx(wigner[200, 200], abs=1e-3)
    assert result.negative_volume().value == pytest.approx(-wigner.clip(max=0).sum() / 40**2, abs=1e-3)
    assert result.photon_numbers().value == pytest.approx(RHO.diagonal().real, abs=1e-3)
    assert result.mean_photons().value == pytest.approx(photons, abs=2e-3)
    assert result.g2().value == pytest.approx(qutip.expect(a.dag() ** 2 * a**2, state) / photons**2, abs=2e-3)
    assert squeezing.value == pytest.approx(10 * np.log10(min(variances)), abs=0.02)
    assert squeezing.settings["antisqueezing"].value == pytest.approx(10 * np.log10(max(variances)), abs=0.02)
    assert squeezing.settings["angle"].value == pytest.approx(angles[np.argmin(variances)], abs=0.01)


def test_the_negative_volume_of_one_photon():
    assert NEGATIVE_VOLUME.function(np.diag([0j, 1])[None]) == pytest.approx(2 / np.sqrt(np.e) - 1, abs=2e-4)


@pytest.mark.parametrize(("alpha", "phase"), [(1.3 - 0.9j, 1.0), (0.5 + 0.6j, np.pi), (-0.2 + 2.5j, 4.0)])
def test_a_cat_and_a_coherent_state_are_found(alpha, phase):
    one, other = (rs.states.coherent(sign * alpha, cutoff=24) for sign in (1, -1))
    ket = one + np.exp(1j * phase) * other
    rho = np.outer(ket, ket.conj()) / np.vdot(ket, ket)
    figures = CATS.fidelity, CATS.size, CATS.phase(rho), CATS.relative_phase(rho)
    fidelity, size, turn, relative = (figure.function(rho[None])[0] for figure in figures)
    sign = np.sign(alpha.real)
    assert (fidelity, size * np.exp(1j * turn)) == pytest.approx((1, sign * alpha), abs=1e-3)
    assert np.exp(1j * relative) == pytest.approx(np.exp(1j * sign * phase), abs=1e-3)
    assert COHERENT.nearest(np.outer(one, one.conj())[None]).alpha[0] == pytest.approx(alpha, abs=1e-3)


@pytest.mark.parametrize(
    "measurement",
    [
        m.Homodyne(np.array([0, 0.3, 0.9, 1.4, 2.0, 2.3, 4.1]), np.linspace(-7, 7, 57), 0.7, 5, 0.2),
        Heterodyne(np.linspace(-8, 8, 41), np.linspace(-8, 8, 51), 0.5, 5),
    ],
)
def test_sample_moments_are_unbiased(measurement):
    found = sample_moments(rs.Data(measurement, counts=1e9 * measurement.forward(RHO)))
    assert found.determined.all()
    assert found.values == pytest.approx(moments_of(RHO), rel=2e-3, abs=1e-3)


def test_strong_squeezing_does_not_depend_on_the_cutoff():
    hits = []
    for seed in range(20):
        data, truth = squeezed_samples(10, 0.4, 1000, seed, shift=1.5)
        found = rs.reconstruct(data, method="linear").squeezing()
        angle = found.settings["angle"]
        hits.append((found.low < truth < found.high, angle.low < 0.4 < angle.high))
        assert found.high - found.low < 2
    assert np.mean(hits, axis=0).min() >= 0.85


def test_phases_that_disagree_widen_the_interval():
    rng = np.random.default_rng(0)
    samples = rng.normal(0, 0.5**0.5, (12, 5000)) * rng.normal(1, 0.05, (12, 1))
    data = rs.Data.from_quadratures(PHASES, samples, cutoff=3)
    wide, plain = (rs.reconstruct(data, shot_noise_only=only).squeezing() for only in (False, True))
    assert wide.high - wide.low > 2 * (plain.high - plain.low)


def test_negativity_is_claimed_only_where_it_is():
    grid = m.parity(m.grid(2.5, 15))
    positive, negative = (
        rs.reconstruct(rs.simulate(name, grid, shots=300, seed=1)).negative_volume()
        for name in ("coherent:0.7+0.4i", "fock:1")
    )
    assert positive.low == 0 < positive.value
    assert 0.1 < negative.low < 0.213


def test_g2_of_the_vacuum_has_no_interval_and_its_angle_is_open():
    result = rs.reconstruct(squeezed_samples(0, 0, 500, 1)[0])
    assert (result.g2().high, result.g2().warnings[0].code) == (None, "unbounded")
    angle = result.squeezing().settings["angle"]
    assert angle.high - angle.low == pytest.approx(np.pi)
    json.dumps(result.squeezing().to_dict(), allow_nan=False)


def test_one_mode_among_others():
    state = np.kron(rs.states.coherent(0.3 + 0.4j, cutoff=4), rs.states.fock(1, cutoff=4))
    points = m.parity(m.grid(1.5, 5), cutoff=4)
    result = rs.reconstruct(rs.simulate(state, m.product(points, points)))
    assert result.coherent_fidelity(mode=0).settings["phase"].value == pytest.approx(
        np.arctan2(4, 3), abs=0.02
    )
    assert result.population(1, mode=1).value == pytest.approx(1, abs=0.01)
    with pytest.raises(rs.InputError, match="give mode="):
        result.g2()


def test_qubits_are_refused():
    with pytest.raises(rs.InputError, match="needs a mode"):
        rs.reconstruct(rs.simulate("0", m.pauli(1), shots=10)).squeezing()
