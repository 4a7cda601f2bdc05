import itertools
import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.states.channels import add_white_noise

READOUT = np.array([[[0.95, 0.1], [0.05, 0.9]], [[0.98, 0.15], [0.02, 0.85]]])
LABELS = ["".join(word) for word in itertools.product("HVDARL", repeat=2)]
PRODUCTS = m.projectors(LABELS).operators()
KET = rs.states.bell("phi+")
RHO = add_white_noise(rs.states.projector(KET), 0.1)


def measured(states, real, nominal, shots=5000, seed=0):
    return rs.simulate(states, real, shots=shots, seed=seed).replace(measurement=nominal)


def verdicts(calibration):
    return {check.name: check.passed for check in calibration.checks()}


def test_the_maximum_is_that_of_a_convex_solver():
    cvxpy = pytest.importorskip("cvxpy")
    states = rs.states.projector(rs.states.haar(2, size=8))
    data = measured(states, m.sic(), m.sic(), shots=200)
    counts, operators = data.counts.reshape(8, 4), [cvxpy.Variable((2, 2), hermitian=True) for _ in range(4)]
    chances = cvxpy.bmat([[cvxpy.real(cvxpy.trace(rho @ each)) for each in operators] for rho in states])
    constraints = [sum(operators) == np.eye(2), *(each >> 0 for each in operators)]
    best = cvxpy.Problem(
        cvxpy.Maximize(cvxpy.sum(cvxpy.multiply(counts, cvxpy.log(chances)))), constraints
    ).solve()
    found = rs.calibrate(data, states)
    ours = np.sum(counts * np.log(found.measurement.forward(states).reshape(8, 4)))
    assert -0.01 < best - ours < found.gap + 0.01 < 0.2
    assert np.allclose(found.measurement.operators().sum(axis=0), np.eye(2))


@pytest.mark.parametrize("by_qubit", [False, True])
def test_a_learned_measurement_mends_a_state(by_qubit):
    real = m.pauli(2, READOUT)
    found = rs.calibrate(measured(PRODUCTS, real, m.pauli(2)), LABELS, by_qubit=by_qubit)
    assert all(verdicts(found).values())
    before, after = found.held_out.mean(axis=0)
    assert before < 0.9 < 0.98 < after
    fidelity = rs.reconstruct(measured(RHO, real, found.measurement, seed=1)).fidelity(KET)
    assert fidelity.low < 0.925 < fidelity.high < fidelity.low + 0.06


def test_projectors_counted_one_by_one_get_their_efficiencies():
    efficiencies, states = np.linspace(0.7, 1.3, 6), rs.states.projector(rs.states.haar(2, size=40))
    nominal, rng = m.projectors(list("HVDARL")), np.random.default_rng(0)
    counts = rng.poisson(rng.uniform(1e4, 1e5, (40, 1)) * efficiencies * nominal.forward(states))
    found = rs.calibrate(rs.Data(nominal, counts=counts), states)
    infidelities, ratios = np.transpose(list(found.differences.values()))
    assert np.allclose(ratios, efficiencies, atol=0.01) and infidelities.max() < 0.002
    assert all(verdicts(found).values())


def test_too_few_states_leave_the_rest_near_nominal_and_say_so():
    found = rs.calibrate(
        measured(m.projectors(["H", "V"]).operators(), m.pauli(1, READOUT[0]), m.pauli(1)), ["H", "V"]
    )
    assert "leave 2 of each operator's 4 numbers undetermined" in found.warnings[0]
    x_plus, _, _, _, z_plus, _ = found.measurement.operators()
    assert z_plus.diagonal() == pytest.approx([0.95, 0.1], abs=0.015) and x_plus[0, 1] == pytest.approx(
        0.5, abs=0.04
    )


def test_the_noise_of_the_calibration_widens_later_intervals():
    def width(shots):
        found = rs.calibrate(measured(PRODUCTS, m.pauli(2, READOUT), m.pauli(2), shots), LABELS)
        fidelity = rs.reconstruct(measured(RHO, m.pauli(2, READOUT), found.measurement, 10**5)).fidelity(KET)
        return fidelity.high - fidelity.low

    assert width(300) > 3 * width(10**5)


def test_mislabelled_states_fail_the_check():
    data = measured(PRODUCTS, m.pauli(2), m.pauli(2))
    assert verdicts(rs.calibrate(data, [LABELS[1], LABELS[0], *LABELS[2:]]))["fit"] is False


def test_a_calibration_by_qubit_notices_detectors_that_disturb_each_other():
    together = 0.9 * np.eye(4) + 0.1 * np.eye(4)[::-1]
    data = measured(PRODUCTS, m.pauli(2, together), m.pauli(2))
    assert "calibrate them together" in rs.calibrate(data, LABELS, by_qubit=True).warnings[0]
    assert not rs.calibrate(data, LABELS).warnings
    with pytest.raises(rs.InputError, match="product states"):
        rs.calibrate(data, [RHO, *PRODUCTS[1:]], by_qubit=True)


@pytest.mark.parametrize(
    ("states", "words"), [(LABELS[:5], "one state for each"), (None, "give the known states")]
)
def test_states_that_do_not_match_are_refused(states, words):
    with pytest.raises(rs.InputError, match=words):
        rs.calibrate(measured(PRODUCTS, m.pauli(2), m.pauli(2)), states)


@pytest.mark.parametrize("option", ["", "--by-qubit"])
def test_the_saved_result_serves_as_the_measurement_of_states_and_gates(option, run):
    real, nominal = m.pauli(2, READOUT), m.process(LABELS, m.pauli(2))
    for seed, name in enumerate(["known.csv", "gate.csv"]):
        rs.save(rs.Data(nominal, counts=measured(PRODUCTS, real, m.pauli(2), seed=seed).counts), name)
    rs.save(measured(RHO, real, m.pauli(2), seed=2), "state.csv")
    assert (
        "errors pass into"
        in run(f"calibrate known.csv -o cal.rho --report cal.html --plot cal.png {option}").out
    )
    assert rs.load_result("cal.rho").by_qubit == bool(option)
    state = json.loads(run("reconstruct state.csv --measurement cal.rho --target phi+ --json").out)
    gate = json.loads(run("process gate.csv --measurement cal.rho --target identity --json").out)
    assert state["fidelity"]["value"] == pytest.approx(0.925, abs=0.01)
    assert gate["fidelity"]["value"] > 0.98
