"""Processes that other groups measured; see `lab_data`."""

import csv
import json

import numpy as np
import pytest
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.states.qubits import PAULI_MATRICES

_, X, Y, Z = PAULI_MATRICES


@pytest.mark.parametrize(
    ("readout", "expected"), [(np.eye(2), 0.7785), ([[0.972, 0.093], [0.028, 0.907]], 0.8512)]
)
def test_teleportation(lab_data, readout, expected):
    with (lab_data / "ibm-teleportation" / "counts.csv").open() as stream:
        counts = np.array([row[2:] for row in list(csv.reader(stream))[1:]], dtype=float).reshape(4, 3, 2)
    tilted = expm(-0.5j * np.arccos(-1 / 3) * Y)[:, 0]
    kets = [*(expm(-1j * np.pi * turn / 3 * Z) @ tilted for turn in range(3)), [1, 0]]
    turns = np.array([np.eye(2), expm(-0.25j * np.pi * X), expm(-0.25j * np.pi * Y)])
    operators = np.einsum("mp,kpi,kpj->kmij", readout, turns.conj(), turns)
    gate = rs.reconstruct_process(rs.Data(m.process(kets, m.operators(operators)), counts=counts))
    assert gate.fidelity("identity").value == pytest.approx(expected, abs=1e-3)


def test_two_steps(lab_data):
    run = next(iter(json.loads((lab_data / "ibm-two-step" / "NMN_tomog_rerun.json").read_text()).values()))
    letters = {"xp": "+", "xm": "-", "yp": "R", "ym": "L", "zp": "0", "zm": "1"}
    inputs, settings = [(a, b) for a in letters for b in letters], m.pauli(2).settings
    counts = [
        [
            [run[f"{a},{s[0].lower()},{b},{s[1].lower()}"].get(f"{k:02b}", 0) for k in range(4)]
            for s in settings
        ]
        for a, b in inputs
    ]
    process = m.process([letters[a] + letters[b] for a, b in inputs], m.pauli(2))
    fidelity = rs.reconstruct_process(rs.Data(process, counts=counts)).fidelity("identity")
    assert fidelity.value == pytest.approx(0.9697, abs=1e-3)
    assert fidelity.low < 0.9691 < fidelity.high


@pytest.mark.parametrize(
    ("number", "kept", "theta", "phi", "authors"),
    [("01", 0.905, 0.75, -0.5, 0.993), ("09", 0.026, 0.75, -0.5, 0.977), ("30", 0.333, 0.5, 0.75, 0.984)],
)
def test_lossy_filters(lab_data, number, kept, theta, phi, authors):
    file = lab_data / "rigetti-filters" / f"qutrit_tomography_metric_{number}.csv"
    counts = np.loadtxt(file, delimiter=",", skiprows=1)[:, 3:].reshape(6, 3, 3)
    passed = rs.states.projector(
        np.array([np.cos(np.pi * theta / 2), np.exp(1j * np.pi * phi) * np.sin(np.pi * theta / 2)])
    )
    process = m.process(list("+-RL01"), m.pauli(1), sent=counts.sum(axis=-1))
    gate = rs.reconstruct_process(rs.Data(process, counts=counts[..., :2]), trace_preserving=False)
    root = gate.fidelity(passed + kept**0.5 * (np.eye(2) - passed)).value ** 0.5
    assert root == pytest.approx(authors, abs=0.01)
