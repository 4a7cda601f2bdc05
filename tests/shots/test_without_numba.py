import subprocess
import sys

import numpy as np
import pytest

import rhoscope as rs
from rhoscope.chains import passes
from rhoscope.chains.likelihood import ShotLikelihood


@pytest.fixture
def both_ways(monkeypatch):
    def results(call):
        compiled = call()
        monkeypatch.setattr(passes, "has_numba", lambda: False)
        return compiled, call()

    return results


def plan(in_pauli_bases):
    if in_pauli_bases:
        return ["".join(row) for row in np.random.default_rng(0).choice(list("XYZ"), (20, 14))]
    return rs.states.haar_unitary(2, size=20 * 14).reshape(20, 14, 2, 2)


@pytest.mark.parametrize("in_pauli_bases", [True, False])
def test_the_plain_passes_give_the_compiled_likelihood(both_ways, in_pauli_bases):
    table, rng = rs.simulate("w", plan(in_pauli_bases), shots=10)._table, np.random.default_rng(1)
    tensors = rng.standard_normal((14, 3, 2, 2, 3)) + 1j * rng.standard_normal((14, 3, 2, 2, 3))
    tensors[0, 1:], tensors[-1, ..., 1:] = 0, 0
    compiled, plain = both_ways(lambda: ShotLikelihood(table).cost_and_gradient(tensors / 4, np.arange(200)))
    assert plain[0] == pytest.approx(compiled[0], rel=1e-5)
    np.testing.assert_allclose(plain[1], compiled[1], atol=1e-4 * np.abs(compiled[1]).max())


def test_the_plain_passes_draw_the_same_shots(both_ways):
    compiled, plain = both_ways(
        lambda: rs.simulate("w", plan(False), shots=50, depolarising=0.05)._table.bits
    )
    np.testing.assert_array_equal(plain, compiled)


def test_large_fits_run_where_numba_is_missing():
    program = """
import sys
sys.modules["numba"] = sys.modules["llvmlite"] = None
import rhoscope as rs
assert rs.reconstruct(rs.simulate("ghz", rs.measurements.pauli(7), shots=100)).converged
shots = rs.simulate("ghz", rs.plan("random", 2000, qubits=3), shots=1)
assert rs.reconstruct(shots, rs.methods.Chain(bond=2)).fidelity("ghz").value > 0.95
"""
    subprocess.run([sys.executable, "-c", program], check=True)
