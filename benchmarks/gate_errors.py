"""How often a gate's angles hold the truth as it decoheres, and what a failed fit is blamed on."""

from collections import Counter
from functools import reduce
from itertools import product

import numpy as np
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m

PAULIS = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]])}
PAULIS["Z"] = np.diag([1, -1])
# Quarter turns about X, Y and Z that prepare each letter from 0, and that come before each readout.
PREPARING = {"0": (0, 0, 0), "1": (2, 0, 0), "+": (0, 1, 0), "R": (-1, 0, 0)}
ANALYSING = {"X": (0, -1, 0), "Y": (1, 0, 0), "Z": (0, 0, 0)}
READOUT = np.array([[0.99, 0.03], [0.01, 0.97]])
NOISES = [("depolarising", 0, 0.02)] + [
    (kind, *ends) for kind in ("dephasing", "depolarising", "damping") for ends in ((0.2, 0.9), (0.85, 1))
]


def kron(factors):
    return reduce(np.kron, factors)


def turn(angles):
    return expm(-0.5j * sum(angle * PAULIS[axis] for angle, axis in zip(angles, "XYZ", strict=True)))


def noise(kind, strength):
    if kind == "damping":
        return [np.diag([1, np.sqrt(1 - strength)]), np.array([[0, np.sqrt(strength)], [0, 0]])]
    axes = "IZ" if kind == "dephasing" else "IXYZ"
    return [np.sqrt(strength / len(axes) + (axis == "I") * (1 - strength)) * PAULIS[axis] for axis in axes]


def pulses(table, error):
    """With errors of amplitude, of the phase between X and Y, and of detuning."""
    amplitude, skew, detuning = error
    return {
        letter: turn(np.pi / 2 * (1 + amplitude) * np.array([x + skew * y, y, detuning * np.hypot(x, y)]))
        for letter, (x, y, _) in table.items()
    }


def measured(kraus, shots, rng, fault=""):
    qubits = len(kraus[0]) // 2
    thermal = rng.uniform(0.01, 0.03, qubits) * ("thermal" in fault)
    errors = rng.normal(0, 0.03, (qubits, 3)) * ("pulses" in fault)
    drift = rng.normal(0, 0.1, (qubits, 3)) * (fault == "drift")
    before, after = ([pulses(table, error) for error in errors] for table in (PREPARING, ANALYSING))
    rows, table = list(product(product(PREPARING, repeat=qubits), product(ANALYSING, repeat=qubits))), []
    for time, (letters, setting) in zip(np.linspace(-0.5, 0.5, len(rows)), rows, strict=True):
        first, last = (kron(map(dict.get, *each)) for each in ((before, letters), (after, setting)))
        if fault in ("drift", "random"):
            last = last @ kron(
                map(turn, time * drift + rng.normal(0, 0.03, drift.shape) * (fault == "random"))
            )
        chances = (np.abs(last @ kraus @ first) ** 2).sum(axis=0) @ kron([[1 - p, p] for p in thermal])
        table.append(kron([READOUT] * qubits) @ chances)
    readout = [rng.multinomial(10**5, (READOUT @ [[1 - p, p], [p, 1 - p]]).T).T / 10**5 for p in thermal]
    process = m.process(qubits, m.pauli(qubits, readout, readout_shots=10**5))
    return rs.Data(process, counts=rng.multinomial(shots, table).reshape(process.shape))


def coverage(qubits, kind, least, most, trials, rng):
    hits, widths, undetermined = [], [], 0
    strings = ["".join(word) for word in product("IXYZ", repeat=qubits)][1:]
    for trial, target in enumerate(rs.states.haar_unitary(2**qubits, size=trials)):
        angles = {string: rng.normal(0, 0.2) for string in rng.choice(strings, 2 * (trial % 2))}
        terms = (angle * kron(map(PAULIS.get, string)) for string, angle in angles.items())
        unitary = expm(-0.5j * sum(terms, 0 * target)) @ target
        noises = product(*(noise(kind, each) for each in rng.uniform(least, most, qubits)))
        data = measured(
            np.array([unitary @ kron(each) for each in noises]), (300, 1000, 10**4)[trial % 3], rng
        )
        found = rs.reconstruct_process(data).rotations(target)
        hits += [each.low <= angles.get(string, 0) <= each.high for string, each in found.items()]
        widths += [each.high - each.low for each in found.values()]
        undetermined += all(each.method == "undetermined" for each in found.values())
    shares = f"covered {np.mean(hits):.0%}, undetermined {undetermined / trials:.0%}"
    return f"{shares}, median width {np.median(widths):.3f}"


def main():
    rng = np.random.default_rng(0)
    for (qubits, trials), case in product(((1, 120), (2, 24)), NOISES):
        print(qubits, *case, coverage(qubits, *case, trials, rng), flush=True)
    gate = np.diag([1, 1, 1, -1]) @ expm(-0.02j * np.kron(PAULIS["Z"], PAULIS["Z"]))
    kraus = np.array([gate @ kron(each) for each in product(noise("depolarising", 0.004), repeat=2)])
    for fault in ("", "thermal", "pulses", "thermal and pulses", "random", "drift"):
        fits = (rs.reconstruct_process(measured(kraus, shots, rng, fault)) for shots in (3000, 10**4) * 8)
        print(fault or "none", dict(Counter(each.checks()[1].code for each in fits)), flush=True)


if __name__ == "__main__":
    main()
