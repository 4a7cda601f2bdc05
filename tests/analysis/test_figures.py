"""A user's own figures, and those that follow from others."""

import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

KET = np.array([0.7, 0.1j, -0.2, 0.5 + 0.4j]) / np.sqrt(0.95)
RHO = 0.9 * np.outer(KET, KET.conj()) + 0.025 * np.eye(4)
X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@pytest.fixture(scope="module")
def result():
    return rs.reconstruct(rs.simulate(RHO, m.pauli(2), shots=1000, seed=1))


def test_a_function_gets_the_interval_of_the_named_figure(result):
    own, named = result.figure(rs.states.concurrence, limits=(0, 1)), result.concurrence()
    assert own.value == pytest.approx(named.value)
    assert (own.low, own.high) == pytest.approx((named.low, named.high), abs=0.015)


def test_figures_made_in_a_loop_keep_their_own_intervals(result):
    found = [result.figure(lambda rho: rho[level, level]) for level in range(4)]  # noqa: B023
    for each, truth in zip(found, RHO.diagonal().real, strict=True):
        assert abs(each.value - truth) < each.high - each.low < 0.1


def test_a_function_that_changes_its_argument_does_no_harm(result):
    def spoiling(rho):
        value = rho[0, 0].real
        rho[:] = 0
        return value

    before, clean = result.rho.copy(), result.figure(lambda rho: rho[0, 0].real)
    assert result.figure(spoiling) == clean == result.figure(lambda rho: rho[0, 0].real)
    assert np.array_equal(result.rho, before)


@pytest.mark.parametrize("on_resample", [False, True])
@pytest.mark.parametrize(
    "fault",
    [
        lambda rho: 1 / 0,
        lambda rho: np.nan,
        lambda rho: np.inf,
        lambda rho: 1j,
        np.diag,
        str,
        lambda rho: None,
        lambda rho: 3,
    ],
)
def test_a_faulty_function_is_refused(result, fault, on_resample):
    def function(rho):
        return 0.5 if on_resample and np.array_equal(rho, result.rho) else fault(rho)

    with pytest.raises(rs.InputError, match="resample" if on_resample else "for the estimate") as refusal:
        result.figure(function, limits=(0, 1))
    assert refusal.value.code == "invalid-figure"


@pytest.mark.parametrize("limits", [(1, 0), 1, (0, np.nan), "01"])
def test_bad_limits_are_refused(result, limits):
    with pytest.raises(rs.InputError, match="limits"):
        result.figure(np.trace, limits=limits)


def test_a_figure_with_a_kink_at_the_truth_is_covered():
    data = [rs.simulate(np.eye(4) / 4, m.pauli(2), shots=300, seed=seed) for seed in range(15)]
    found = [each.figure(lambda rho: np.linalg.eigvalsh(rho)[-1]) for each in rs.reconstruct(data)]
    assert sum(each.low <= 0.25 for each in found) >= 13


def test_a_modes_function_sees_the_fits_own_levels():
    data = rs.simulate(rs.states.coherent(0.6, cutoff=8), m.husimi(m.grid(2.5, 7), cutoff=8), shots=20000)
    fit = rs.reconstruct(data)
    found = fit.figure(lambda rho: rho.diagonal() @ np.arange(len(fit.rho)))
    assert found.low < 0.36 < found.high


def test_a_gates_function_sees_its_choi_matrix():
    gate = rs.reconstruct_process(rs.simulate("h", m.process(["0", "1", "+", "R"], m.pauli(1)), shots=500))
    assert gate.figure(np.trace).low == pytest.approx(2)
    found = gate.figure(lambda choi: choi[0, 1].real)
    assert found.low < found.value == gate.choi[0, 1].real < found.high < found.low + 0.1


def test_monotonic_figures_share_their_sources_intervals(result):
    concurrence, purity = result.concurrence(confidence=0.9), result.purity()
    tangle, formation = result.tangle(confidence=0.9), result.entanglement_of_formation(confidence=0.9)
    for end in ("value", "low", "high"):
        squared = getattr(concurrence, end) ** 2
        share = (1 + np.sqrt(1 - squared)) / 2
        assert getattr(tangle, end) == pytest.approx(squared)
        assert getattr(formation, end) == pytest.approx(-np.log2([share, 1 - share]) @ [share, 1 - share])
    linear = result.linear_entropy()
    assert (linear.low, linear.high) == pytest.approx((4 / 3 * (1 - purity.high), 4 / 3 * (1 - purity.low)))
    assert linear.error == pytest.approx(4 / 3 * purity.error)


def test_expectation_takes_sums_of_pauli_strings(result):
    wanted = result.expectation(0.5 * np.kron(Z, Y) - np.kron(np.eye(2), X) + 2 * np.eye(4))
    assert (
        result.expectation("0.5 Z0 Y1 - X1 + 2")
        == wanted
        == result.expectation({"ZY": 0.5, "X1": -1, "I": 2})
    )
    with pytest.raises(rs.InputError):
        result.expectation("X2")


def test_the_command_adds_figures_only_when_asked(run, result):
    rs.save(result.data, "pair.rho")
    assert "chsh" not in json.loads(run("reconstruct pair.rho --json").out)
    line = "reconstruct pair.rho --target phi+ --up-to local --figures chsh,linear-entropy"
    entries = json.loads(run(f"{line} --json --summary table.csv").out)
    assert entries["chsh"]["low"] == pytest.approx(result.chsh().low)
    assert entries["linear_entropy"]["value"] == pytest.approx(result.linear_entropy().value)
    local = result.fidelity("phi+", up_to="local")
    assert entries["settings"]["fidelity_up_to_local"] == local.to_dict()["settings"]
    assert (
        entries["fidelity"]["value"] < entries["fidelity_up_to_local"]["value"] == pytest.approx(local.value)
    )
    for options in ("--up-to local", "--figures bell", "--target phi+ --up-to global"):
        assert run(f"reconstruct pair.rho {options}").code == 2
