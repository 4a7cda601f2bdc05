import json

import numpy as np
import pytest
from catalogue import READOUT, pauli_outcomes, strings

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.shell import split_words
from rhoscope.data.relabelling import relabelled

GATE = rs.states.haar_unitary(4, seed=6)
INPUTS = rs.states.haar(4, size=16, seed=7)
SETTINGS = strings("XYZ", 2)
SENT = 1000.0 * (1 + np.arange(16 * 9).reshape(16, 9) % 7)
CHOI = np.outer(GATE.T.ravel(), GATE.T.ravel().conj())


def probabilities(settings):
    outputs = INPUTS @ GATE.T
    return np.einsum("pi,lij,pj->pl", outputs.conj(), pauli_outcomes(settings), outputs).real.reshape(
        16, 9, 4
    )


def mislabelled(change):
    """The probabilities and the copies sent, as a lab with this slip would have filed them."""
    if change == "1:X=Y":
        return probabilities([name[0] + {"X": "Y", "Y": "X", "Z": "Z"}[name[1]] for name in SETTINGS]), SENT
    table, sent = probabilities(SETTINGS), SENT.copy()
    if change == "0:-X":
        table[:, :3] = table[:, :3, [2, 3, 0, 1]]
    elif change == "1:-@XZ":
        table[:, 2] = table[:, 2, [1, 0, 3, 2]]
    elif change == "XZ=ZX":
        table[:, [2, 6]], sent[:, [2, 6]] = table[:, [6, 2]], sent[:, [6, 2]]
    else:
        table[[0, 1], [1, 2]], sent[[0, 1], [1, 2]] = table[[1, 0], [2, 1]], sent[[1, 0], [2, 1]]
    return table, sent


@pytest.mark.parametrize("change", ["0:-X", "1:X=Y", "1:-@XZ", "XZ=ZX", "#2=#12"])
def test_relabelling_mends_the_outputs_and_keeps_the_process(change):
    table, sent = mislabelled(change)
    counts = np.multiply.outer([0.5, 0.8], table * sent[..., None])
    process = m.process(INPUTS, m.pauli(2), sent=sent)
    data = rs.Data(process, counts=counts, coordinates={"delay": [3, 4]}, dims={"a": 2, "b": 2})
    mended = relabelled(data, change)
    expected = mended.measurement.forward(CHOI) * mended.measurement.sent[..., None]
    np.testing.assert_allclose(mended.counts, np.multiply.outer([0.5, 0.8], expected), atol=1e-8)
    assert list(mended.coordinates["delay"]) == [3, 4]
    assert mended.measurement.inner.space.labels == ("a", "b")


def test_a_mirrored_output_keeps_its_readout_errors_and_their_noise(tmp_path):
    outputs = m.pauli(2, READOUT[:2], readout_shots=5000)
    counts = 10**4 * mislabelled("0:-X")[0] @ np.kron(*READOUT[:2]).T
    rs.save(relabelled(rs.Data(m.process(INPUTS, outputs), counts=counts), "0:-X"), tmp_path / "a.rho")
    mended = rs.load(tmp_path / "a.rho")
    np.testing.assert_allclose(10**4 * mended.measurement.forward(CHOI), counts, atol=1e-8)
    assert len(mended.measurement.alternatives(np.random.default_rng(0))) > 1


@pytest.mark.parametrize(("change", "cause"), [("2:-X", "no qubit 2"), ("XZ=#3", "two names or two numbers")])
def test_a_change_that_the_outputs_cannot_take_is_refused(change, cause):
    with pytest.raises(rs.InputError, match=cause):
        relabelled(rs.Data(m.process(INPUTS, m.pauli(2)), counts=probabilities(SETTINGS)), change)


def test_following_the_advice_on_the_sign_of_y_gives_the_fidelity_that_it_promises(run):
    np.save("gate.npy", GATE)
    rs.save(rs.simulate(GATE.conj(), m.process(2, m.pauli(2)), shots=2000), "a.csv")
    line = "process a.csv --target gate.npy --json --no-intervals"
    [option] = [
        each["option"] for each in json.loads(run(line).out)["checks"] if each["name"] == "conventions"
    ]
    assert json.loads(run(" ".join([line, *split_words(option)])).out)["fidelity"]["value"] > 0.98
