"""Homodyne samples whose phase was not logged."""

import numpy as np
import pytest

import rhoscope as rs
from rhoscope.data.scans.evidence import dependences
from rhoscope.data.scans.finding import found_scan
from rhoscope.data.simulation import sample_quadratures

TIMES = np.linspace(0, 1, 12_000)
KET = np.array([0.7, 0.5j, 0.4 + 0.3j]) / np.sqrt(0.99)
RAMP = 0.4 + 2 * np.pi * TIMES / 0.8


def gaussian(phases, seed=0):
    """A displaced squeezed state that differs from its mirror image."""
    deviations = np.sqrt(0.7 + 0.45 * np.cos(2 * phases - 1.2))
    return np.random.default_rng(seed).normal(1.2 * np.cos(phases), deviations)


def bent(voltage):
    return 0.4 + 7.3 * (voltage + 0.2 * voltage * (voltage - 1)) + 0.3 * TIMES


SCANS = {
    "bent ramp": bent(TIMES),
    "triangle": bent(np.abs(2 * ((1.7 * TIMES + 0.2) % 1) - 1)),
    "sawtooth": bent((2.3 * TIMES + 0.2) % 1),
    "sine": bent(np.sin(5 * TIMES + 1) ** 2),
    "irregular": np.interp(TIMES, [0, 0.2, 0.65, 0.8, 1], [0, 4, -6, -2.5, -7]),
}


@pytest.mark.parametrize("name", SCANS)
def test_the_phase_is_found_within_its_error(name):
    samples = gaussian(SCANS[name])
    scan = found_scan(TIMES, samples, dependences(TIMES, samples))
    true = SCANS[name][scan.followed]
    error = min(np.sqrt(np.mean(np.angle(np.exp(1j * (scan.phases - sign * true))) ** 2)) for sign in (1, -1))
    assert error < 3 * scan.error < 0.15
    assert scan.followed.mean() > 0.9


def test_a_scan_gives_the_state_up_to_a_rotation(tmp_path):
    samples = sample_quadratures(KET, RAMP, efficiency=0.9)
    np.savetxt(tmp_path / "scan.csv", np.c_[3 * TIMES, samples], delimiter=",", header="t (ms),x")
    rs.save(rs.load(tmp_path / "scan.csv", efficiency=0.9), tmp_path / "scan.rho")
    result = rs.reconstruct(rs.load(tmp_path / "scan.rho"))
    assert result.data.measurement.has_calibration_noise
    assert result.fidelity(KET, up_to="phases").value > 0.97
    assert [each.code for each in result.fidelity(KET).warnings] == ["phase-reference"]
    assert not result.mean_photons().warnings
    assert {"phase-reference", "scan-range"} <= {each.code for each in result.assumptions}
    with pytest.raises(rs.InputError, match="own zero"):
        rs.load([tmp_path / "scan.rho", tmp_path / "scan.csv"], join=True)
    with pytest.raises(rs.InputError, match=r"\.rho"):
        rs.save(result.data, tmp_path / "histograms.csv")


def test_a_stated_period_is_used_and_checked():
    three_fold = np.array([1, 0, 0, 1]) / np.sqrt(2)
    samples = sample_quadratures(three_fold, RAMP)
    (warning,) = rs.reconstruct(rs.Data.from_quadratures(None, samples, times=TIMES)).warnings
    assert warning.code == "scan-not-followed"
    result = rs.reconstruct(rs.Data.from_quadratures(None, samples, times=TIMES, scan=0.8))
    assert abs(result.rho[3, 0]) > 0.45
    with pytest.raises(rs.InputError, match="contradict"):
        rs.Data.from_quadratures(None, gaussian(RAMP), times=TIMES, scan=0.74)


@pytest.mark.parametrize(
    "samples",
    [
        gaussian(0.5 + 1.5 * TIMES),
        gaussian(RAMP) * (1 + 0.6 * TIMES),
        gaussian(RAMP + 0.4 * np.sin(150 * TIMES)),
    ],
    ids=["short", "drifting gain", "hum"],
)
def test_a_scan_that_cannot_be_followed_is_refused(samples):
    with pytest.raises(rs.InputError) as refusal:
        rs.Data.from_quadratures(None, samples, times=TIMES)
    assert refusal.value.code == "scan-not-followed"


def test_a_state_without_a_phase_gives_its_photon_numbers():
    data = rs.Data.from_quadratures(None, sample_quadratures("fock:1", RAMP, efficiency=0.6), times=TIMES)
    result = rs.reconstruct(data)
    assert result.population(1).low < 0.6 < result.population(1).high < 0.65
    assert not result.warnings
    assert "phases-uniform" in [each.code for each in result.assumptions]


def test_files_without_phases(tmp_path):
    samples = sample_quadratures(KET, np.random.default_rng(0).uniform(0, 2 * np.pi, 2000)).round(4)
    expected = rs.Data.from_quadratures(None, samples).counts
    (tmp_path / "commas.csv").write_text("\n".join(["Quadrature", *map(str, samples)]).replace(".", ","))
    np.savez(tmp_path / "traces.npz", quadratures=samples.reshape(4, 500), t=np.arange(500))
    np.save(tmp_path / "bare.npy", samples)
    for name, options in (("commas.csv", {}), ("traces.npz", {}), ("bare.npy", {"quantity": "quadrature"})):
        data = rs.load(tmp_path / name, **options)
        assert np.array_equal(data.counts, expected)
    rs.save(data, tmp_path / "histogram.csv")
    assert rs.load(tmp_path / "histogram.csv").measurement.fingerprint == data.measurement.fingerprint
    joined = rs.load([tmp_path / "commas.csv", tmp_path / "traces.npz"], join=True)
    assert np.array_equal(joined.counts, 2 * expected)


@pytest.mark.parametrize("codes", [13.7, 28, 45])
def test_a_digitiser_does_not_beat_against_the_bins(codes):
    samples = np.rint(np.random.default_rng(0).normal(0, 0.5**0.5, 50_000) * codes) / codes
    result = rs.reconstruct(rs.Data.from_quadratures(None, samples))
    assert all(check.passed for check in result.checks())
    assert result.rho[0, 0].real > 0.99


def test_electronic_noise_is_a_loss(tmp_path):
    samples = sample_quadratures("fock:1", RAMP) + np.random.default_rng(1).normal(0, 0.1**0.5, len(RAMP))
    np.save(tmp_path / "volts.npy", 3 * samples)
    data = rs.load(
        tmp_path / "volts.npy", quantity="quadrature", thermal_photons=0.2, vacuum_variance=9 * 0.6
    )
    assert rs.reconstruct(data).rho[1, 1].real > 0.96


def test_a_column_that_may_be_the_phase_is_not_ignored(tmp_path):
    np.savetxt(
        tmp_path / "scan.csv",
        np.c_[RAMP, gaussian(RAMP)],
        delimiter=",",
        header="piezo,quadrature",
        comments="",
    )
    with pytest.raises(rs.InputError, match="might hold it"):
        rs.load(tmp_path / "scan.csv")
    assert "scan-in-order" in [
        getattr(note, "code", "") for note in rs.load(tmp_path / "scan.csv", columns="_,quadrature").notes
    ]
