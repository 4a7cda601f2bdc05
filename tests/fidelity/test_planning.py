import itertools

import numpy as np
import pytest

import rhoscope as rs
from rhoscope.core.arrays import kron_all
from rhoscope.fidelity.planning import covered_weight
from rhoscope.states.qubits import PAULI_MATRICES

KET = rs.states.haar(8, seed=3)
SETTINGS = rs.measurements.pauli(3).settings


def weight(string):
    return np.vdot(KET, kron_all([PAULI_MATRICES["IXYZ".index(p)] for p in string]) @ KET).real ** 2 / 7


def naive_cover(settings):
    strings = {s for setting in settings for s in itertools.product(*(("I", p) for p in setting))}
    return sum(map(weight, strings)) - weight("III")


def test_each_greedy_step_covers_the_most_weight():
    chosen = rs.plan(KET, 3)
    for step in range(3):
        assert chosen[step] == max(SETTINGS, key=lambda setting: naive_cover([*chosen[:step], setting]))
    assert covered_weight(KET, chosen) == pytest.approx(naive_cover(chosen))
    assert rs.plan(KET, 2, measured=chosen[:1]) == chosen[1:]


def test_the_papers_rule_takes_the_largest_expectation_values():
    assert rs.plan(KET, 5, rule="largest") == sorted(SETTINGS, key=weight, reverse=True)[:5]


def test_a_plan_never_repeats_a_setting():
    chosen = rs.plan("phi+", 9)
    assert chosen[:3] == ["XX", "YY", "ZZ"]
    assert len(set(chosen)) == 9
    assert rs.plan("ghz", 2, qubits=8)[0] == "Z" * 8


def test_once_all_weight_is_covered_the_thinnest_setting_comes_next():
    def advice(settings, shots):
        data = rs.simulate("phi+", rs.measurements.pauli(settings), shots=shots)
        return rs.check_fidelity(data, "phi+", 0.9999, method="bounds").next_setting

    assert advice(["XX", "ZZ"], [5, 900]) == "YY"
    assert advice(["XX", "YY", "ZZ"], [900, 900, 5]) == "ZZ"


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        (np.eye(4) / 4, {}, "mixed"),
        ("ghz", {}, "number of qubits"),
        ("phi+", {"qubits": 3}, "the plan is for"),
        ("phi+", {"settings": 10}, "from 1 to 9"),
        (np.ones(3), {}, "dimension 3"),
        ("phi+", {"rule": "best"}, "unknown rule"),
    ],
)
def test_a_bad_plan_gets_a_clear_error(target, options, cause):
    with pytest.raises(rs.InputError, match=cause):
        rs.plan(target, **options)
