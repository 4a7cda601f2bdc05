"""The short summary leads with the number to quote, and fits a screen."""

import re

import numpy as np
import pytest
from by_hand import ket

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.io import example_file
from rhoscope.report.summary import sensible


def labels(out):
    return [re.split(r"\s{2,}", line)[0] for line in out.splitlines()]


def test_the_answer_comes_first_and_then_what_failed(run):
    out = run(f"reconstruct {example_file()} --target phi+").out
    assert labels(out)[:3] == ["fidelity", "infidelity", "FAILED"]
    assert len(out.splitlines()) <= 16
    assert max(len(line) for line in out.splitlines() if "james2001" not in line) <= 100
    assert not re.search("nats|deviance|standard error", out)
    full = run(f"reconstruct {example_file()} --target phi+ --full").out
    assert all(words in full for words in ("deviance", "entropy", "Re rho"))


def test_without_a_target_it_says_what_the_state_mostly_is(run):
    rs.save(rs.simulate([0.8, 0, 0, 0.6j], m.pauli(2), shots=10**6, seed=0), "run.csv")
    assert "0.80|00> + (0.00+0.60i)|11>" in run("reconstruct run.csv").out


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.93301, 0.92781, 0.93812), "0.933  [0.927, 0.939]"),
        ((0.9597, 0.8162, 1.0), "0.96  [0.81, 1.00]"),
        ((0.999912, 0.99987, 0.99995), "0.99991  [0.99987, 0.99995]"),
        ((0.5,), "0.5000"),
    ],
)
def test_digits_follow_the_interval(numbers, text):
    assert sensible(rs.Estimate(*numbers)) == text


def test_the_unbiased_value_leads_where_the_fit_is_biased():
    psi = ket(32)
    rho, truth = 0.9 * np.outer(psi, psi.conj()) + 0.1 * np.eye(32) / 32, 0.9 + 0.1 / 32
    data = rs.simulate(rho, m.pauli(5), shots=100, seed=0)
    biased = rs.Reconstruction(0.8 * rho + 0.2 * np.eye(32) / 32, "linear", True, data)
    estimate = biased.fidelity(psi)
    assert estimate.value < 0.75
    assert estimate.quoted.low < truth < estimate.quoted.high < estimate.quoted.low + 0.06
    assert (1 - estimate).quoted.value == pytest.approx(1 - estimate.unbiased.value)
    entries = biased.to_dict(psi)
    assert entries["fidelity"]["value"] == estimate.value
    assert entries["unbiased"]["fidelity"]["value"] == estimate.quoted.value


def test_a_fit_whose_bias_is_below_the_noise_is_quoted_as_it_is():
    rho = 0.8 * np.outer(ket(4), ket(4).conj()) + 0.05 * np.eye(4)
    results = (rs.reconstruct(rs.simulate(rho, m.pauli(2), shots=500, seed=seed)) for seed in range(20))
    assert not any(result.fidelity(ket(4)).unbiased for result in results)
