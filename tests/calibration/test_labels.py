import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.shell import split_words

READOUT = [[0.97, 0.05], [0.03, 0.95]]


def counts_of(labels, measurement):
    known = rs.states.projector(np.array([rs.states.qubits_ket(label) for label in labels]))
    return np.random.default_rng(0).multinomial(2000, measurement.forward(known).clip(0))


def checks(result):
    return {check.name: check for check in result.checks()}


def test_a_learned_swap_is_named_and_its_option_undoes_it(run):
    counts = counts_of("01+-LR", m.pauli(1, READOUT))
    rs.save(rs.Data(m.process(list("01+-RL"), m.pauli(1)), counts=counts), "known.csv")
    [finding] = json.loads(run("calibrate known.csv --json").out)["findings"]
    assert (finding["code"], finding["option"]) == ("labels-failed", "--relabel in0:R=L")
    assert "--relabel 0:-Y here and for later files" in finding["message"]
    assert not json.loads(run(" ".join(["calibrate known.csv --json", *split_words(finding["option"])])).out)[
        "findings"
    ]


@pytest.mark.parametrize(
    ("rows", "outcomes", "passed"),
    [([0, 1], [0, 1, 2], True), ([1, 0], [0, 1, 2], False), ([0, 1], [0, 2, 1], False)],
)
def test_swapped_states_and_outcomes_of_a_qutrit(rows, outcomes, passed):
    known = rs.states.projector(rs.states.haar(3, size=9))
    counts = rs.simulate(0.9 * known + np.eye(3) / 30, m.mub(3), shots=2000).counts[[*rows, *range(2, 9)]]
    found = checks(rs.calibrate(rs.Data(m.mub(3), counts=counts[..., outcomes]), known))
    assert found["labels"].passed is passed
    assert found["fit"].passed is not True


def test_many_qubits_are_calibrated_one_by_one_without_room_for_a_process():
    labels, settings = [letter * 7 for letter in "01+R"], [letter * 7 for letter in "XYZ"]
    data = rs.Data(m.process(labels, m.pauli(settings)), counts=counts_of(labels, m.pauli(settings, READOUT)))
    found = rs.calibrate(data, by_qubit=True)
    assert found.measurement.matrices[:, 2, 0, 0, 0].real == pytest.approx([0.97] * 7, abs=0.015)
    assert checks(found)["labels"].passed
    with pytest.raises(rs.InputError, match="a process from dimension 128"):
        rs.reconstruct_process(data)


def test_the_cure_for_swapped_known_states_gives_the_true_detector(tmp_path):
    counts = counts_of("01+-LR", m.pauli(1, [[0.99, 0.12], [0.01, 0.88]]))
    rs.save(rs.Data(m.process(list("01+-RL"), m.pauli(1)), counts=counts), path := tmp_path / "known.csv")
    _, change = split_words(checks(rs.calibrate(rs.load(path)))["labels"].option)
    found = rs.calibrate(rs.load(path, relabel=change)).measurement
    assert found.forward(rs.states.projector(rs.states.qubits_ket("R")))[1, 0] == pytest.approx(
        0.99, abs=0.01
    )
    listed = rs.calibrate(rs.Data(m.pauli(1), counts=counts), list("01+-RL"))
    assert checks(listed)["labels"].option is None
