"""Heterodyne samples, moments and quadrature densities, against formulas that the code does not use."""

import math

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import states
from rhoscope.measurements.modes.heterodyne import Heterodyne
from rhoscope.measurements.modes.moments import Moments
from rhoscope.measurements.modes.quadrature_density import QuadratureDensity

ALPHA = 0.9 + 0.5j
PHASES, X = np.pi * np.arange(8) / 8, np.linspace(-5, 5, 41)


def amplitude(data):
    rho = rs.reconstruct(data).rho
    return np.sqrt(np.arange(1, len(rho))) @ rho.diagonal(-1)


def samples(noise=0, count=4000):
    return ALPHA + np.random.default_rng(1).normal(0, math.sqrt((1 + noise) / 2), (count, 2)) @ [1, 1j]


def density(efficiency=1):
    centres = math.sqrt(2 * efficiency) * (ALPHA * np.exp(-1j * PHASES)).real
    return np.exp(-((X - centres[:, None]) ** 2)) / math.sqrt(math.pi)


def table(header, *columns):
    flat = [column.ravel() for column in np.broadcast_arrays(*columns)]
    return header + "\n" + "\n".join(",".join(map(str, row)) for row in zip(*flat, strict=True))


@pytest.mark.parametrize(
    "measurement",
    [
        Heterodyne(np.linspace(-2, 3, 13), np.linspace(-2, 2, 11), 0.5, cutoff=5),
        Moments(3, cutoff=5),
        Moments(2, thermal_photons=2, cutoff=5),
        QuadratureDensity(PHASES, X, 0.7, cutoff=5),
    ],
)
def test_each_is_a_linear_map_that_saves(tmp_path, measurement):
    rho, weights = (
        states.ginibre(5, size=2, seed=0),
        np.random.default_rng(0).normal(size=(2, *measurement.shape)),
    )
    assert np.vdot(measurement.forward(rho), weights) == pytest.approx(
        np.vdot(measurement.adjoint(weights), rho)
    )
    rs.save(rs.Data(measurement, values=weights), tmp_path / "a.rho")
    assert rs.load(tmp_path / "a.rho").measurement.fingerprint == measurement.fingerprint


def test_heterodyne_bins_hold_a_gaussian():
    x, y = np.linspace(-2, 3, 13), np.linspace(-2, 2, 11)
    along_x, along_y = (
        np.diff([math.erf((edge - mean) / math.sqrt(2.5)) / 2 for edge in edges])
        for edges, mean in ((x, ALPHA.real), (y, ALPHA.imag))
    )
    found = Heterodyne(x, y, 1.5, cutoff=25).forward(states.projector(states.coherent(ALPHA, cutoff=25)))
    np.testing.assert_allclose(
        found, [*np.outer(along_y, along_x).ravel(), 1 - along_x.sum() * along_y.sum()], atol=1e-6
    )


def test_heterodyne_samples(write, save_arrays):
    clean = samples()
    expected = rs.load(write("a.csv", table("I,Q", clean.real, clean.imag)))
    assert amplitude(expected) == pytest.approx(ALPHA, abs=0.03)
    for arrays, options in (
        ({"I": clean.real, "Q": clean.imag}, {}),
        ({"samples": clean}, {}),
        ({"trace": np.column_stack([clean.real, clean.imag])}, {"quantity": "heterodyne"}),
    ):
        np.testing.assert_array_equal(rs.load(save_arrays(arrays), **options).counts, expected.counts)


def test_amplifier_noise_and_gain(write):
    volts = 1e-3 * samples(noise=4, count=40000)
    write("a.npz", {"samples": volts})
    with pytest.raises(rs.InputError, match="--vacuum-variance"):
        rs.load("a.npz")
    assert rs.load("a.npz", vacuum_variance=0.5e-6).notes[-1].code == "heterodyne-noise"
    data = rs.load("a.npz", thermal_photons=4, vacuum_variance=2.5e-6)
    assert rs.reconstruct(data).fidelity(f"coherent:{ALPHA.real}+{ALPHA.imag}i").value > 0.95


def test_moments(save_arrays, write):
    moments = np.zeros((3, 3), complex)
    moments[:2, :2] = [[1, 0.48j], [-0.48j, 0.36]]
    listed = write("a.csv", table("n,m,re,im", *np.indices((3, 3)), moments.real, moments.imag))
    for file in (save_arrays({"moments": moments, "moments_unc": np.full((3, 3), 1e-3)}), listed):
        assert rs.reconstruct(rs.load(file)).fidelity([0.8, 0.6j]).value > 0.999


def test_moments_of_an_amplified_signal_up_to_a_total_order(write):
    signal = samples(noise=2, count=10**6)
    moments = np.array(
        [[np.mean(signal.conj() ** n * signal**m) * (n + m <= 4) for m in range(5)] for n in range(5)]
    )
    data = rs.load(write("a.npy", moments), quantity="moments", thermal_photons=2)
    assert np.isnan(data.values[2, 3])
    exact = data.measurement.with_cutoff(25).forward(states.projector(states.coherent(ALPHA, cutoff=25)))
    assert np.nanmax(np.abs(data.values - exact)) < 0.15
    assert amplitude(data) == pytest.approx(ALPHA, abs=0.03)


def test_quadrature_densities(save_arrays, write):
    for file, options in (
        (save_arrays({"phi": PHASES, "x": X, "pr": density()}), {}),
        (
            save_arrays({"a": PHASES, "b": X, "c": density().T, "d": density()}, "b.dat"),
            {"array": "phase=a,x=b,density=c"},
        ),
        (write("a.csv", table("theta,x,pdf", PHASES[:, None], X, density())), {}),
        (write("a.npy", density()), {"quantity": "density", "x_axis": "-5:5", "y_axis": PHASES}),
    ):
        data = rs.load(file, **options)
        np.testing.assert_allclose(data.values, density())
        np.testing.assert_allclose([*data.measurement.phases, *data.measurement.points], [*PHASES, *X])


@pytest.mark.parametrize(
    ("x", "values", "options"),
    [
        (X, density(), {}),
        (X, density(0.6), {"efficiency": 0.6}),
        (X * 2**0.5, density() / 2**0.5, {"vacuum_variance": 1}),
        (X, density() / 4, {}),
        (X, np.round(1e5 * density()), {}),
    ],
    ids=["plain", "loss", "units", "probabilities", "counts"],
)
def test_densities_give_the_state(write, x, values, options):
    data = rs.load(write("a.npz", {"phase": PHASES, "x": x, "pr": values}), **options)
    assert amplitude(data) == pytest.approx(ALPHA, abs=0.005)


def test_grids_are_never_taken_for_samples(write):
    with pytest.raises(rs.InputError, match="no samples"):
        rs.load(write("a.csv", table("phase,x,signal", PHASES[:, None], X, density())))
    with pytest.raises(rs.InputError, match="no samples"):
        rs.load(write("b.csv", table("I,Q,signal", X[:, None], X, 0.1)))


def test_a_file_of_samples_for_each_phase(write):
    random, degrees = np.random.default_rng(0), np.arange(0, 180, 30)
    x = random.normal(2**0.5 * (ALPHA * np.exp(-1j * np.radians(degrees))).real[:, None], 0.5**0.5, (6, 500))
    files = [
        write(f"x_{angle}deg.txt", "\n".join(map(str, row))) for angle, row in zip(degrees, x, strict=True)
    ]
    np.testing.assert_array_equal(
        rs.load(files).counts, rs.Data.from_quadratures(np.radians(degrees), x).counts
    )
