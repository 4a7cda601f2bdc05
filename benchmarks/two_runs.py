"""How often `rs.differ` raises a false alarm, how often it finds a change, and whether its distance covers.

    python benchmarks/two_runs.py [--same 400] [--changed 100] [--seed 0] [CASE ...]

States, gates and counts are drawn in plain NumPy. Half of the states are nearly pure, and half are mixed.
A change is a rotation of the first qubit about a random axis, by a small angle or by twice that.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from figure_coverage import counted, gaussian, turn

import rhoscope as rs
from rhoscope import measurements as m

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PROJECTORS = [a + b for a in "HVDR" for b in "HVDR"]
CONFUSION = np.array([[0.98, 0.05], [0.02, 0.95]])


class Case(NamedTuple):
    """Each run makes data of a matrix. A gate is given by its Choi state."""

    qubits: int
    angle: float
    first: Callable
    second: Callable | None = None
    is_gate: bool = False


def paulis(settings, shots):
    return lambda rng, rho: counted(rng, m.pauli(settings), rho, shots)


def random_bases(rng, rho):
    return counted(rng, m.bases(np.linalg.qr(gaussian(rng, 9, 4, 4))[0]), rho, 1000)


def photons(rng, rho):
    measurement = m.projectors(PROJECTORS)
    return rs.Data(
        measurement, counts=rng.poisson(rng.uniform(2000, 4000) * measurement.forward(rho).clip(0))
    )


def calibrated(rng, rho):
    """Each run has a calibration of its own, with that calibration's shot noise."""
    counts = counted(rng, m.pauli(2, readout=[CONFUSION] * 2), rho, 1000).counts
    found = [rng.multinomial(2000, CONFUSION.T).T / 2000 for _ in range(2)]
    return rs.Data(m.pauli(2, readout=found, readout_shots=2000), counts=counts)


def gate(rng, rho):
    return counted(rng, m.process(list("01+R"), m.pauli(1)), 2 * rho, 1000)


CASES = {
    "one-qubit": Case(1, 0.1, paulis(1, 1000)),
    "two-qubits": Case(2, 0.1, paulis(2, 1000)),
    "three-qubits": Case(3, 0.1, paulis(3, 1000)),
    "few-shots": Case(2, 0.6, paulis(2, 20)),
    "unequal-shots": Case(2, 0.3, paulis(2, 50), paulis(2, 5000)),
    "other-settings": Case(2, 0.1, paulis(2, 1000), random_bases),
    "incomplete": Case(2, 0.1, paulis(["XX", "YY", "ZZ"], 1000), paulis(2, 1000)),
    "photons": Case(2, 0.1, photons),
    "calibrated": Case(2, 0.1, calibrated),
    "gate": Case(2, 0.1, gate, is_gate=True),
}


def random_truth(rng, case):
    dim, share = 2**case.qubits, rng.uniform(*[(0, 0.02), (0.1, 0.5)][rng.integers(2)])
    if case.is_gate:
        ket, noise = turn(rng, 2, 3).ravel(), np.eye(dim)
    else:
        ket, factor = gaussian(rng, dim), gaussian(rng, dim, dim)
        noise = factor @ factor.conj().T
    return (1 - share) * np.outer(ket, ket.conj()) / np.vdot(ket, ket) + share * noise / np.trace(noise)


def trial(rng, case, angle):
    """Whether the check failed, whether the distance's interval holds the truth, and that truth."""
    rho, axis = random_truth(rng, case), rng.normal(size=3)
    generator = np.tensordot(axis / np.linalg.norm(axis), PAULIS, 1)
    rotation = np.kron(
        np.cos(angle / 2) * np.eye(2) - 1j * np.sin(angle / 2) * generator, np.eye(len(rho) // 2)
    )
    other = rotation @ rho @ rotation.conj().T
    found = rs.differ(case.first(rng, rho), (case.second or case.first)(rng, other))
    truth, distance = np.linalg.norm(rho - other) / np.sqrt(2), found.distance
    covers = np.nan if distance is None else distance.low - 1e-9 <= truth <= distance.high
    return found.passed is False, covers, truth


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE", help=", ".join(CASES))
    for name, default in (("same", 400), ("changed", 100), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    for name in options.cases:
        case, rng = CASES[name], np.random.default_rng([options.seed, list(CASES).index(name)])
        for multiple, trials in enumerate((options.same, options.changed, options.changed)):
            angle = multiple * case.angle
            failed, covers, truth = np.mean([trial(rng, case, angle) for _ in range(trials)], axis=0)
            print(
                f"{name:15} {angle:.1f} rad  distance {truth:.3f}  "
                f"differ {round(failed * trials)} of {trials} ({failed:.1%})  covers {covers:.0%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
