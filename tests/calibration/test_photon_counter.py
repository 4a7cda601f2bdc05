"""A photon counter from coherent probes, against the closed form for click detectors behind a splitter."""

import math

import numpy as np
import pytest
from scipy.stats import poisson

import rhoscope as rs
from rhoscope import measurements as m

MEANS = np.linspace(0, 3, 13)


def clicks(shares, silent):
    """The chances of 0, 1, … clicks for coherent light, where each detector is silent on its own."""
    chances = np.ones(1)
    for share in shares:
        chances = np.convolve(chances, [silent**share, 1 - silent**share])
    return chances


def probe_counts(shares=(1 / 3,) * 3, means=MEANS, seed=0):
    chances = [clicks(shares, 0.995 * math.exp(-0.7 * mean)) for mean in means]
    return np.random.default_rng(seed).multinomial(50_000, chances)


def calibrated(counts):
    return rs.calibrate(rs.Data(m.photon_counter(counts.shape[1]), counts=counts), MEANS)


@pytest.mark.parametrize(
    ("shares", "is_free"), [((1 / 3,) * 3, False), ((1,), False), ((0.7, 0.2, 0.1), True)]
)
def test_efficiency_dark_counts_and_operators(shares, is_free):
    found = calibrated(probe_counts(shares))
    efficiency, dark = found.efficiency(), found.dark_counts()
    assert efficiency.low < 0.7 < efficiency.high < efficiency.low + (0.05 if is_free else 0.01)
    assert dark.low < 0.005 < dark.high < 0.007
    assert (found.is_free, found.warnings) == (is_free, ())
    # Two photons give two clicks if both are detected, by different detectors.
    assert found.operators[2:, 2].sum() == pytest.approx(0.49 * (1 - np.square(shares).sum()), abs=0.03)
    assert found.assumptions[0].code == "probe-scale"


def test_unsteady_probes_fail_the_check_and_widen_the_interval():
    means = MEANS * np.random.default_rng(1).normal(1, 0.03, len(MEANS))
    found = calibrated(probe_counts(means=means))
    assert [each.code for each in found.warnings] == ["fit-failed"]
    assert found.efficiency().error > 3 * calibrated(probe_counts()).efficiency().error


def test_a_saved_counter_measures_a_later_state(tmp_path):
    found = calibrated(probe_counts())
    rs.save(found, tmp_path / "counter.rho")
    assert rs.load_result(tmp_path / "counter.rho").to_dict() == found.to_dict()
    # One photon in 80% of the pulses, and none in the rest.
    none = 0.995 * (1 - 0.8 * 0.7)
    (tmp_path / "state.csv").write_text(
        f"clicks,counts\n0,{none * 1e5:.0f}\n1,{(1 - none) * 1e5 - 187:.0f}\n2,187\n"
    )
    result = rs.reconstruct(rs.load(tmp_path / "state.csv", measurement=tmp_path / "counter.rho"))
    one = result.population(1)
    assert 0.78 < one.low < 0.8 < one.high < 0.82
    assert {each.code for each in result.assumptions} == {
        "coherences-unseen",
        "photons-limited",
        "probe-scale",
    }


@pytest.mark.parametrize(
    "header", ["", "mean_photons,0,1,2,3", "nbar,clicks_0,clicks_1,clicks_2,clicks_3", None]
)
def test_layouts_of_probes(tmp_path, header):
    counts, path = probe_counts(), tmp_path / "probes.csv"
    rows = np.column_stack([MEANS, counts])
    if header is None:
        rows = [(k, count, row[0]) for row in rows[::-1] for k, count in enumerate(row[1:])]
        header = "clicks,counts,mu"
    np.savetxt(path, rows, "%g", ",", header=header, comments="")
    data = rs.load(path)
    assert np.array_equal(data.counts, counts)
    assert data.coordinates["probe_photons"] == pytest.approx(MEANS)


def test_other_bare_numbers_are_not_taken_for_probes(tmp_path):
    np.savetxt(tmp_path / "other.csv", np.column_stack([MEANS, probe_counts()[::-1]]), "%g", ",")
    with pytest.raises(rs.InputError):
        rs.load(tmp_path / "other.csv")


@pytest.mark.parametrize(
    ("means", "cause"),
    [
        (None, "mean photon number"),
        (MEANS[1:], "13 histograms"),
        (-MEANS, "negative"),
        (0 * MEANS + 1, "two probes"),
    ],
)
def test_bad_probes_are_refused(means, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.calibrate(rs.Data(m.photon_counter(4), counts=probe_counts()), means)


@pytest.mark.parametrize("cutoff", [None, 10])
def test_g2_from_two_detectors_spans_what_they_leave_open(cutoff):
    counter = calibrated(probe_counts((0.5, 0.5))).measurement.with_cutoff(cutoff)
    # Thermal light of 0.5 photons leaves a share s of the detectors silent with this chance.
    both, one = (0.995**share / (1 + 0.7 * 0.5 * share) for share in (1, 0.5))
    counts = np.round(1e6 * np.array([both, 2 * (one - both), 1 - 2 * one + both]))
    result = rs.reconstruct(rs.Data(counter, counts=counts))
    assert 1 < result.g2().low < 2 < result.g2().high
    assert next(check for check in result.checks() if check.name == "unique").passed is None


def test_crosstalk_is_learned():
    # Of a Poisson stream of detections, a tenth count twice.
    single, double = (poisson.pmf(np.arange(6), share * 0.4 * MEANS[:, None]) for share in (0.9, 0.1))
    chances = np.array([np.convolve(a, np.kron(b, [1, 0]))[:6] for a, b in zip(single, double, strict=True)])
    chances[:, -1] += 1 - chances.sum(axis=1)
    found = calibrated(np.random.default_rng(0).multinomial(50_000, chances))
    assert (found.has_crosstalk, found.is_free) == (True, False)
    assert found.operators[:4, 1] == pytest.approx([0.6, 0.36, 0.04, 0], abs=0.003)
