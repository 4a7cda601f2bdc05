"""Products of measurements against Kronecker products that are written out."""

import pickle
from functools import reduce
from itertools import product

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

POINTS = np.random.default_rng(0).normal(size=(3, 5, 2)) @ [1, 1j]


def parity(row, cutoff):
    return m.parity(POINTS[row], cutoff=cutoff)


def homodyne(cutoff, phases=(0, 1, 2)):
    return m.homodyne(phases, [-1, 0, 0.5], cutoff=cutoff, efficiency=0.8)


def crossed(*lists):
    return np.array([reduce(np.kron, each) for each in product(*lists)])


def by_setting(measurement):
    return measurement.operators().reshape(-1, measurement.outcomes_a_setting, *[measurement.dim] * 2)


def zipped(*factors):
    return np.concatenate([crossed(*each) for each in zip(*map(by_setting, factors), strict=True)])


def written_out():
    a, b, c, paulis = parity(0, 3), parity(1, 4), parity(2, 2), m.pauli_observables(list("IXYZ"))
    yield m.product(a, b), (5, 5), crossed(a.operators(), b.operators())
    yield m.product(a, b, c, paired=True), (5,), zipped(a, b, c)
    yield m.product(m.pauli(1), a), (3, 2, 5), crossed(m.pauli(1).operators(), a.operators())
    yield m.product(paulis, m.product(a, c, paired=True)), (4, 5), crossed(paulis.operators(), zipped(a, c))
    mixed = m.pauli(1), m.parity(POINTS[0, :3], cutoff=3), homodyne(4)
    yield m.product(*mixed, paired=True), (3, 8), zipped(*mixed)
    whole = homodyne(2, (0.3, 2)), m.mub(3)
    settings = product(*map(by_setting, whole))
    yield m.product(*whole), (8, 12), np.concatenate([crossed(*each) for each in settings])


@pytest.mark.parametrize(("measurement", "shape", "operators"), list(written_out()))
def test_a_product_is_its_kronecker_products(measurement, shape, operators):
    rho = rs.states.hilbert_schmidt(measurement.dim, size=2)
    weights = np.random.default_rng(1).normal(size=(2, len(operators)))
    assert measurement.shape == shape
    assert np.allclose(measurement.forward(rho).reshape(2, -1), np.einsum("jab,sba->sj", operators, rho))
    assert np.allclose(measurement.adjoint(weights.reshape(2, *shape)), np.tensordot(weights, operators, 1))

    bases = [rs.states.haar_unitary(size, seed=size)[:, :2] for size in measurement.dims]
    span, small = reduce(np.kron, bases), rs.states.hilbert_schmidt(2 ** len(bases))
    expected = measurement.forward(span @ small @ span.conj().T).ravel()
    assert np.allclose(measurement.restricted(bases).forward(small), expected)


def test_pauli_settings_multiply_to_those_of_two_qubits():
    rho = rs.states.hilbert_schmidt(4)
    assert np.allclose(m.product(m.pauli(1), m.pauli(1)).forward(rho), m.pauli(2).forward(rho))


def test_each_mode_has_its_own_cutoff_and_tables_are_cut_from_larger_ones():
    joint = m.product(m.parity(POINTS[0]), m.pauli(1), homodyne(None), labels=["a", "q", "b"])
    assert joint.awaits_cutoff and joint.with_cutoff([3, None]).awaits_cutoff
    large = joint.with_cutoff(5)
    large.forward(np.eye(50) + 0j)
    small, rho = large.with_cutoff((3, 4)), rs.states.hilbert_schmidt(24)
    assert small.dims == (3, 2, 4) and small.space.labels == ("a", "q", "b")
    assert np.allclose(small.forward(rho), m.product(parity(0, 3), m.pauli(1), homodyne(4)).forward(rho))
    assert np.allclose(pickle.loads(pickle.dumps(small)).forward(rho), small.forward(rho))


def test_the_joint_parity_of_a_typed_state_is_qutips():
    qutip = pytest.importorskip("qutip")
    branches = [
        qutip.tensor(qutip.coherent(40, a), qutip.coherent(40, b)) for a, b in ((1, 0.5j), (-0.3j, -1))
    ]
    ket, sign = (branches[0] + 2j * branches[1]).unit(), (1j * np.pi * qutip.num(40)).expm()
    displaced = [[(d := qutip.displace(40, alpha)) * sign * d.dag() for alpha in row] for row in POINTS[:2]]
    expected = [qutip.expect(qutip.tensor(*pair), ket).real for pair in zip(*displaced, strict=True)]
    joint = m.product(parity(0, 2), parity(1, 2), paired=True)
    for state in ("|coherent:1>|coherent:0.5i> + 2i|coherent:-0.3i,coherent:-1>", ket):
        assert np.allclose(rs.simulate(state, joint).values, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: m.product(parity(0, 2)), "at least two"),
        (lambda: m.product(parity(0, 2), "parity"), "takes measurements"),
        (lambda: m.product(parity(0, 2), m.pauli(1), paired=True), "same number of settings"),
        (lambda: m.product(parity(0, 2), parity(1, 2), labels=["a", "a"]), "distinct label"),
        (lambda: m.product(parity(0, 2), parity(1, 2)).with_cutoff((2, 3, 4)), "each of the 2 modes"),
        (lambda: m.product(*[m.parity(m.grid(3, 41))] * 4), "of memory"),
    ],
)
def test_bad_products_are_refused(call, words):
    with pytest.raises(rs.InputError, match=words):
        call()
