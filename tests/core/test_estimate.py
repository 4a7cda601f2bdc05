"""An estimate behaves as a number with an error bar."""

import dataclasses
import json
import math
import pickle

import numpy as np
import pytest

from rhoscope import Estimate
from rhoscope.core.findings import Finding

FIDELITY = Estimate(0.9, 0.85, 0.92, 0.95, "a method", "a prior", (Finding("a-code", "Mind this."),), 0.02)


def numbers(estimate):
    return pytest.approx([estimate.value, estimate.low, estimate.high, estimate.error])


def test_a_format_gives_the_value_and_plain_text_gives_the_interval_too():
    assert f"{FIDELITY:.3f} ± {FIDELITY.error:.3f}" == "0.900 ± 0.020"
    assert f"{FIDELITY:>7.1%}" == "  90.0%"
    assert f"{FIDELITY}" == str(FIDELITY) == "0.9000  [0.8500, 0.9200]"
    assert str(Estimate(0.5)) == "0.5000"


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (1 - FIDELITY, [0.1, 0.08, 0.15, 0.02]),
        (FIDELITY - 1, [-0.1, -0.15, -0.08, 0.02]),
        (-FIDELITY, [-0.9, -0.92, -0.85, 0.02]),
        (100 * (1 - FIDELITY), [10, 8, 15, 2]),
        ((2 * FIDELITY + 1) / 3, [2.8 / 3, 0.9, 2.84 / 3, 0.04 / 3]),
        (np.float64(1) + FIDELITY / -2, [0.55, 0.54, 0.575, 0.01]),
        (FIDELITY * 0, [0, 0, 0, 0]),
    ],
)
def test_arithmetic_with_a_number_moves_the_interval_and_the_error(changed, expected):
    assert numbers(changed) == expected
    assert (changed.confidence, changed.prior, changed.warnings[0].code) == (0.95, "a prior", "a-code")


def test_arithmetic_without_an_interval_gives_none():
    assert 1 - Estimate(0.75) == Estimate(0.25)


def test_two_estimates_are_not_combined_as_if_they_were_independent():
    with pytest.raises(TypeError, match="correlated"):
        FIDELITY - FIDELITY
    with pytest.raises(TypeError):
        FIDELITY + "1"


def test_without_a_stated_error_the_interval_gives_one():
    assert Estimate(0.5, 0.304, 0.696, 0.95).error == pytest.approx(0.1, rel=1e-3)
    assert Estimate(0.99, 0.89, 1, 0.6827).error == pytest.approx(0.1, rel=1e-3)
    assert Estimate(0.5).error is None
    assert Estimate(math.nan, 0, 1, 0.95).error is None


def test_a_deferred_interval_is_found_once_and_not_for_the_value_or_its_format():
    calls = []
    estimate = Estimate.deferred(0.9, lambda: calls.append(1) or FIDELITY)
    infidelity = 1 - estimate
    assert (f"{infidelity:.2f}", float(estimate), calls) == ("0.10", 0.9, [])
    assert (infidelity.high, estimate.low, calls) == (pytest.approx(0.15), 0.85, [1])
    assert estimate == FIDELITY == pickle.loads(pickle.dumps(Estimate.deferred(0.9, lambda: FIDELITY)))
    assert dataclasses.replace(Estimate.deferred(0.9, lambda: FIDELITY), method="").high == 0.92


def test_to_dict_is_strict_json():
    entries = json.loads(json.dumps(FIDELITY.to_dict(), allow_nan=False))
    assert (entries["error"], entries["findings"][0]["code"]) == (0.02, "a-code")
    assert Estimate(math.nan, 0, 1, 0.95).to_dict()["value"] is None


def test_a_changed_estimate_does_not_quote_the_old_numbers():
    quoting = dataclasses.replace(FIDELITY, method="the linear estimate, 0.89 ± 0.02, stretched")
    assert (1 - quoting).method == "the linear estimate, stretched"


def test_round_abs_and_padding():
    assert (round(FIDELITY / 7, 3), round(FIDELITY)) == (0.129, 1)
    assert numbers(abs(-FIDELITY)) == numbers(np.abs(FIDELITY)).expected == [0.9, 0.85, 0.92, 0.02]
    assert numbers(abs(FIDELITY - 0.89)) == [0.01, 0, 0.04, 0.02]
    assert abs(Estimate(-0.5)) == Estimate(0.5)
    assert f"{FIDELITY:>30}" == str(FIDELITY).rjust(30)
    assert f"{FIDELITY:*<30}" == str(FIDELITY).ljust(30, "*")
    assert [each.value for each in np.array([1, 2]) * FIDELITY] == [0.9, 1.8]


@pytest.mark.parametrize(
    "use",
    [lambda f: f > 0.9, lambda f: np.float64(1) <= f, lambda f: f**2, lambda f: 1 / f, np.sqrt, np.isnan],
)
def test_what_has_no_one_meaning_says_what_to_use(use):
    with pytest.raises(TypeError, match=r"\.value, \.low or \.high"):
        use(FIDELITY)
