"""One small example of every kind of measurement, with its operators built the slow, obvious way."""

import itertools
from functools import reduce

import numpy as np
from scipy.linalg import expm

from rhoscope import measurements as m
from rhoscope import states
from rhoscope.measurements.observables import MisreadObservables

PAULI = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
READOUT = [[[0.97, 0.11], [0.03, 0.89]], [[0.92, 0.02], [0.08, 0.98]], [[1.0, 0.2], [0.0, 0.8]]]


def pauli_string(label):
    return reduce(np.kron, [np.array(PAULI[letter], dtype=complex) for letter in label])


def pauli_outcomes(settings, readout=None):
    def element(qubit, letter, bit):
        ideal = [(np.eye(2) + sign * np.array(PAULI[letter])) / 2 for sign in (1, -1)]
        weights = np.eye(2)[bit] if readout is None else readout[qubit][bit]
        return weights[0] * ideal[0] + weights[1] * ideal[1]

    return np.array(
        [
            reduce(
                np.kron, [element(qubit, *pair) for qubit, pair in enumerate(zip(setting, bits, strict=True))]
            )
            for setting in settings
            for bits in itertools.product((0, 1), repeat=len(setting))
        ]
    )


def turn(letter, degrees):
    return expm(-0.5j * np.radians(degrees) * np.array(PAULI[letter]))


def pulse_outcomes(settings, confusion=None):
    """For settings that list each site's unitary, and a whole matrix a[measured, prepared]."""
    wholes = [reduce(np.kron, setting) for setting in settings]
    rows = np.eye(len(wholes[0])) if confusion is None else confusion
    return np.array([whole.conj().T @ np.diag(row) @ whole for whole in wholes for row in rows])


def strings(letters, qubits):
    return ["".join(word) for word in itertools.product(letters, repeat=qubits)]


def _examples():
    subset = ["XYZ", "ZZX", "YYX", "ZZX", "XXY"]
    unitaries = states.haar_unitary(3, size=5, seed=1)
    kets, times = states.haar(3, size=14, seed=2), np.linspace(0.5, 3, 14)
    effects = states.ginibre(3, 2, size=12, seed=3)
    yield "pauli", m.pauli(2), pauli_outcomes(strings("XYZ", 2))
    yield "pauli-4", m.pauli(4), pauli_outcomes(strings("XYZ", 4))
    yield "subset", m.pauli(subset), pauli_outcomes(subset)
    yield "readout", m.pauli(3, readout=READOUT), pauli_outcomes(strings("XYZ", 3), READOUT)
    yield "bases", m.bases(unitaries), np.array([np.outer(k, k.conj()) for u in unitaries for k in u.T])
    pulses = {"I": np.eye(2), "X": turn("X", 180), "X90": turn("X", 90), "Y-90": turn("Y", -90)}
    products = list(itertools.product(pulses.values(), repeat=2))
    yield "pulses", m.pulses(list(pulses), qubits=2), pulse_outcomes(products)
    misread = pulse_outcomes(products, np.kron(*READOUT[:2]))
    yield "pulses-readout", m.pulses(list(pulses), qubits=2, readout=READOUT[:2]), misread
    outer = np.array([time * np.outer(k, k.conj()) for k, time in zip(kets, times, strict=True)])
    yield "projectors", m.projectors(kets, times), outer
    yield "operators", m.operators(effects), effects
    labels = strings("IXYZ", 2)[1:]
    yield "observables", m.pauli_observables(labels), np.array([pauli_string(label) for label in labels])
    # The mean sign of the misread outcomes, on the qubits that a string names.
    signs = [
        [
            np.prod([(1, -1)[bit] ** (letter != "I") for letter, bit in zip(label, bits, strict=True)])
            for bits in np.ndindex(2, 2)
        ]
        for label in labels
    ]
    outcomes = pauli_outcomes([label.replace("I", "Z") for label in labels], READOUT).reshape(15, 4, 4, 4)
    yield (
        "misread-observables",
        MisreadObservables(labels, READOUT[:2]),
        np.einsum("so,soab->sab", signs, outcomes),
    )


EXAMPLES = {name: (measurement, operators) for name, measurement, operators in _examples()}


def assert_physical(rho):
    np.testing.assert_allclose(rho, rho.conj().swapaxes(-1, -2), atol=1e-12)
    np.testing.assert_allclose(np.trace(rho, axis1=-2, axis2=-1), 1, atol=1e-10)
    assert np.linalg.eigvalsh(rho).min() > -1e-10
