"""Analogue shots against the calibration's clouds, which have thermal population and tails of decay."""

import re
import subprocess
import sys

import numpy as np
import pytest

import rhoscope as rs

PREPARED = {"cal0": 0, "cal1": 1, "X": 0.3, "Y": 0.6, "Z": 0.2}
SHOTS = 1500


def excited_time(rng, chance):
    bits = (rng.random(SHOTS) < chance) ^ (rng.random(SHOTS) < 0.02)
    return bits * np.where(rng.random(SHOTS) < 0.06, rng.random(SHOTS), 1)


def transmon(rng, chance, turn=0, shift=0, leaked=0, width=1):
    centres = np.where(rng.random(SHOTS) < leaked, 6 + 8j, 6 * excited_time(rng, chance))
    return (centres + 4j + shift + width * rng.normal(size=(SHOTS, 2)) @ (1, 1j)) * np.exp(1j * turn)


def ion(rng, chance, bright=20, leaked=0):
    return rng.poisson(np.where(rng.random(SHOTS) < leaked, 70, 0.2 + bright * excited_time(rng, chance)))


def file_of(write, source, later, always=None, seed=0):
    rng, rows = np.random.default_rng(seed), ["setting,I,Q" if source is transmon else "setting,signal"]
    for setting, chance in PREPARED.items():
        for signal in source(rng, chance, **(always or {}), **({} if "cal" in setting else later)):
            rows.append(
                f"{setting},{signal.real},{signal.imag}" if source is transmon else f"{setting},{signal}"
            )
    return write("shots.csv", "\n".join(rows))


def warnings_of(path):
    return {note.code: note for note in rs.load(path).notes if hasattr(note, "code")}


@pytest.mark.parametrize("source", [transmon, ion])
def test_steady_clouds_raise_no_alarm(write, source):
    assert [warnings_of(file_of(write, source, {}, seed=seed)) for seed in range(4)] == [{}] * 4


@pytest.mark.parametrize(
    ("source", "later", "codes"),
    [
        (transmon, {"shift": 1}, ["clouds-moved"]),
        (transmon, {"shift": 30}, ["clouds-moved"]),
        (transmon, {"width": 1.5}, ["clouds-moved"]),
        (transmon, {"shift": 1.5j}, []),
        (transmon, {"shift": 1.3, "leaked": 0.1}, ["clouds-moved", "third-cloud"]),
        (ion, {"bright": 9}, ["clouds-moved"]),
        (ion, {"leaked": 0.05}, ["third-cloud"]),
    ],
)
def test_a_change_is_named_if_it_matters(write, source, later, codes):
    assert list(warnings_of(file_of(write, source, later))) == codes


def test_the_turn_and_the_share_are_given(write):
    turned = warnings_of(file_of(write, transmon, {"turn": 0.4}))["clouds-moved"]
    assert float(re.search(r"turned by (\S+) rad", turned)[1]) == pytest.approx(0.4, abs=0.03)
    third = warnings_of(file_of(write, transmon, {"leaked": 0.15}))["third-cloud"]
    assert float(re.search(r"about (\S+)%", third)[1]) == pytest.approx(15, abs=2)


def test_a_third_cloud_that_the_calibration_shares(write):
    assert (
        "calibration has shots too"
        in warnings_of(file_of(write, transmon, {}, {"leaked": 0.05}))["third-cloud"]
    )


def test_only_the_qubit_that_drifted_is_named(write):
    rng, rows = np.random.default_rng(1), ["setting,I0,Q0,I1,Q1"]
    for setting, chance, turn in (("cal00", 0, 0), ("cal11", 1, 0), ("ZZ", 0.4, 0.4)):
        for a, b in zip(transmon(rng, chance), transmon(rng, chance, turn), strict=True):
            rows.append(f"{setting},{a.real},{a.imag},{b.real},{b.imag}")
    warning = warnings_of(write("two.csv", "\n".join(rows)))["clouds-moved"]
    assert "qubit 1" in warning and "qubit 0" not in warning


def test_signals_without_noise_are_read(write):
    rows = [f"{setting},{bit}" for setting, bit in [("cal0", 0), ("cal1", 1), ("Z", 0), ("Z", 1)] * 99]
    assert not warnings_of(write("clean.csv", "\n".join(["setting,signal", *rows, "Z,0"])))


def test_the_comparison_does_not_load_scipy(write):
    path = file_of(write, transmon, {"turn": 0.4})
    code = f"import sys, rhoscope; rhoscope.load({path!r}); print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
