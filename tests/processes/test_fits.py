import itertools

import cvxpy as cp
import numpy as np
import pytest
from processes.channels import choi_of, probabilities, random_kraus

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.arrays import flat_reals
from rhoscope.estimators.feasible_sets import FixedPartialTrace
from rhoscope.states.choi import from_kraus, over_outputs
from rhoscope.states.gates import GATES

SIX = list("01+-RL")
READOUT = [[[0.97, 0.1], [0.03, 0.9]], [[0.92, 0.02], [0.08, 0.98]]]
DESIGNS = {
    "pauli": (2, m.pauli(2)),
    "readout": (["".join(pair) for pair in itertools.product("HVDL", "01+-R")], m.pauli(2, readout=READOUT)),
    "entangled inputs": (rs.states.haar(4, size=20, seed=1), m.pauli(2)),
    "mixed inputs of a qutrit": (
        rs.states.ginibre(3, 2, size=12),
        m.bases(rs.states.haar_unitary(3, size=5)),
    ),
    "one into two": (SIX, m.pauli(2)),
    "two into one": (2, m.pauli(1)),
    "projectors": (SIX, m.projectors(list("HVDR"), times=[1, 2, 1, 3])),
}


def holds_trace(gate):
    inputs = np.prod(gate.input_dims)
    return np.abs(over_outputs(gate.choi, inputs) - np.eye(inputs)).max() < 1e-9


@pytest.mark.parametrize("design", [*DESIGNS.values(), (4, m.pauli(["XYZX"]))], ids=[*DESIGNS, "factored"])
def test_the_map_is_the_born_rule_and_has_its_adjoint(design):
    process = m.process(*design)
    kraus = random_kraus(process.inputs, process.outputs)
    values = process.forward(choi_of(kraus))
    np.testing.assert_allclose(
        values, probabilities(kraus, process.preparations.states, design[1]), atol=1e-12
    )
    weights = np.random.default_rng(0).standard_normal(process.shape)
    assert np.vdot(process.adjoint(weights), choi_of(kraus)).real == pytest.approx(np.vdot(weights, values))


def by_cvxpy(process, cost, scaled=False):
    choi, inputs = cp.Variable((process.dim, process.dim), hermitian=True), process.inputs
    values = cp.real(process.operators().reshape(process.size, -1).conj() @ cp.vec(choi, order="C"))
    marginal = cp.partial_trace(choi, (inputs, process.outputs), 1)
    total = cp.real(cp.trace(choi)) / inputs if scaled else 1
    cp.Problem(cp.Minimize(cost(values, choi)), [choi >> 0, marginal == total * np.eye(inputs)]).solve(
        "CLARABEL"
    )
    return inputs * choi.value / np.trace(choi.value).real


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", DESIGNS)
def test_the_likelihood_is_as_high_as_cvxpys_within_the_certificate(name):
    process = m.process(*DESIGNS[name])
    shots = np.random.default_rng(1).integers(100, 400, process.shape[:-1]) if process.sums_to_one else 300
    data = rs.simulate(random_kraus(process.inputs, process.outputs, seed=2), process, shots=shots)
    shares, free = data.counts.ravel() / data.counts.sum(), not process.sums_to_one
    theirs = by_cvxpy(process, lambda p, _: free * cp.sum(p) - shares @ cp.log(p), scaled=free)
    gate = rs.reconstruct_process(data)

    def likelihood(choi):
        values = process.forward(choi)
        return np.vdot(data.counts, np.log(np.maximum(values / values.sum(), 1e-30)))

    assert gate.converged and holds_trace(gate) and np.linalg.eigvalsh(gate.choi)[0] > -1e-12
    assert likelihood(theirs) - gate.gap - 0.01 <= likelihood(gate.choi) <= likelihood(theirs) + 0.02
    np.testing.assert_allclose(gate.choi, theirs, atol=5e-3)


def test_linear_inversion_is_projected_onto_the_nearest_channel():
    process = m.process(SIX, m.pauli(1))
    data = rs.simulate(random_kraus(2, rank=1), process, shots=30)
    design = process.operators().reshape(process.size, -1).conj()
    raw = np.linalg.lstsq(design, data.counts.ravel() / 30)[0].reshape(4, 4)
    gate = rs.reconstruct_process(data, "linear")
    assert holds_trace(gate) and np.linalg.eigvalsh(raw)[0] < -0.01
    np.testing.assert_allclose(
        gate.choi, by_cvxpy(process, lambda _, choi: cp.sum_squares(choi - raw)), atol=1e-4
    )


@pytest.mark.parametrize("any_scale", [False, True])
def test_the_retraction_has_the_gradient_that_it_claims(any_scale):
    feasible, rng = (
        FixedPartialTrace(rs.states.hilbert_schmidt(3), any_scale=any_scale),
        np.random.default_rng(0),
    )
    factor, step, pull = rng.standard_normal((3, 1, 6, 8)).view(complex)
    ahead, behind = (feasible.retract(factor + sign * 1e-6 * step)[0] for sign in (1, -1))
    slope = np.vdot(feasible.retract(factor)[1](pull), flat_reals(step))
    assert slope == pytest.approx(np.vdot(pull, ahead - behind).real / 2e-6, rel=1e-6)


@pytest.mark.parametrize("inner", [m.pauli_observables(["X", "Y", "Z"]), m.parity(m.grid(2, 5), cutoff=2)])
def test_averages_give_the_channel_too(inner):
    kraus = random_kraus(2)
    gate = rs.reconstruct_process(rs.simulate(kraus, m.process(SIX, inner), sigma=1e-3))
    np.testing.assert_allclose(gate.choi, choi_of(kraus), atol=5e-3)
    assert holds_trace(gate) and gate.fidelity("identity").low < gate.fidelity("identity").high


def test_three_qubits_converge_and_a_stack_is_fitted_like_its_parts():
    gate = rs.reconstruct_process(rs.simulate("toffoli", m.process(3, m.pauli(3)), shots=500))
    assert gate.converged and gate.gap <= 1 and holds_trace(gate) and gate.fidelity("toffoli").value > 0.995
    parts = [
        rs.simulate(random_kraus(2, seed=seed), m.process(1, m.pauli(1)), shots=200) for seed in range(3)
    ]
    together = rs.reconstruct_process(parts[0].stacked_with(parts[1:]))
    for one, other in zip(together, rs.reconstruct_process(parts), strict=True):
        np.testing.assert_allclose(one.choi, other.choi, atol=1e-5)


def failed(gate, target=None):
    return [check.name for check in gate.checks(target) if check.passed is False]


def test_missing_rows_fail_unique_only_if_the_rest_does_not_make_up_for_them():
    for prepared, expected in ((1, ["unique"]), (SIX, [])):
        data = rs.simulate(random_kraus(2, rank=4), m.process(prepared, m.pauli(1)), shots=2000)
        counts = data.counts.copy()
        counts[2, 1] = 0
        gate = rs.reconstruct_process(data.replace(counts=counts))
        assert failed(gate) == expected
        assert not expected or "no counts in + → Y" in gate.warnings[0]


def test_a_stated_rank_makes_do_with_few_settings():
    unitary, rng = rs.states.haar_unitary(8, seed=3), np.random.default_rng(0)
    process = m.process(3, m.pauli(3))
    data = rs.simulate(unitary, process, shots=500 * (rng.random(process.shape[:2]) < 0.1))
    gate = rs.reconstruct_process(data, rank=1)
    assert gate.fidelity(unitary).value > 0.995 and len(gate.kraus) == 1 and not failed(gate)


@pytest.mark.parametrize("knows_sent", [True, False])
def test_a_lossy_process_and_its_survival(knows_sent):
    kraus = random_kraus(2, rank=1)[0] @ np.diag([0.9, 0.4]) @ rs.states.haar_unitary(2, seed=5)
    data = rs.simulate(kraus, m.process(SIX, m.pauli(1)), shots=20_000)
    assert "loss-ignored" in [warning.code for warning in rs.reconstruct_process(data).warnings]
    data = data if knows_sent else data.replace(measurement=m.process(SIX, m.pauli(1)))
    gate, scale = rs.reconstruct_process(data, trace_preserving=False), 1 if knows_sent else 1 / 0.81
    np.testing.assert_allclose(gate.choi, scale * choi_of(kraus[None]), atol=0.015)
    survival = gate.survival(confidence=0.99)
    assert survival.low < scale * 0.485 < survival.high < survival.low + 0.03
    assert gate.fidelity(kraus).high > 0.999 and not gate.warnings


def test_mistakes_are_named():
    one = m.process(1, m.pauli(1))
    data = rs.simulate("x", one, shots=100)
    gate = rs.reconstruct_process(data)
    for call, cause in [
        (
            lambda: rs.reconstruct_process(rs.simulate("x", m.process(list("01+"), m.pauli(1)), shots=9)),
            "too few prep",
        ),
        (lambda: rs.reconstruct(data), "rhoscope process"),
        (lambda: rs.certify(data), "rhoscope process"),
        (lambda: rs.reconstruct_process(rs.simulate("H", m.pauli(1), shots=9)), "data of a state"),
        (lambda: rs.reconstruct_process(data, "neural"), "mle"),
        (lambda: gate.fidelity(np.diag([1, 0.5])), "no channel.*trace_preserving"),
        (lambda: gate.fidelity([[1, 1], [0, 1]]), "no channel"),
        (lambda: gate.fidelity("cnot"), "from dimension 2 to 2"),
        (lambda: gate.fidelity(np.eye(4)[[0, 1, 3, 2]]), "not positive"),
        (lambda: gate.fidelity("hadamard"), "unknown gate"),
        (lambda: gate.average_fidelity(random_kraus(2)), "unitary target"),
        (lambda: m.process(9, m.pauli(["Z" * 9])), "would need"),
        (lambda: m.process(["0", "1+"], m.pauli(1)), "mixed lengths"),
    ]:
        with pytest.raises(rs.InputError, match=cause):
            call()


def test_small_kraus_weights_do_not_hide_a_poor_fit():
    choi = 0.98 * from_kraus(GATES["cnot"][None]) + 0.02 * np.eye(16) / 4
    ideal, noisy = (rs.simulate(choi, m.process(2, m.pauli(2)), shots=shots) for shots in (1000, 700))
    # Scaled up, the second counts scatter 1.4 times as much as their number explains.
    fits = [rs.reconstruct_process(data) for data in (ideal, noisy.replace(counts=noisy.counts / 0.7))]
    assert [fit.checks()[1].passed for fit in fits] == [True, False]
