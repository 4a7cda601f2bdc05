import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.report.lines import json_line
from rhoscope.report.record import RecordOptions
from rhoscope.states import ginibre


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_record_holds_the_state_and_the_figures_that_apply(qubits):
    state = ginibre(2**qubits, seed=1)
    result = rs.reconstruct(rs.simulate(state, m.pauli(qubits), shots=500))
    record = json.loads(json_line(result._record(RecordOptions(state)), file="a.csv"))
    np.testing.assert_array_equal(record["rho"]["real"] + 1j * np.array(record["rho"]["imag"]), result.rho)
    assert (record["file"], record["method"], record["converged"]) == ("a.csv", "mle", True)
    assert record["fidelity"].keys() == record["purity"].keys() == {"value", "low", "high"}
    assert record["fidelity"]["value"] == result.fidelity(state).value
    assert record["purity"]["low"] <= record["purity"]["value"] <= record["purity"]["high"]
    assert (record["concurrence"] is not None) == (qubits == 2)
    assert (record["negativity"] is not None) == (qubits > 1)
    assert json.loads(json_line(result._record(RecordOptions(intervals=False))))["fidelity"] is None
