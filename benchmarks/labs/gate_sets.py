"""Transmons whose gates are measured as a set, on the circuits that `rhoscope plan` designs.

Each gate relaxes, dephases and turns slightly wrongly. A qubit starts in 1 up to 2% of the time, and is
misread by up to 1.5% from 0 and 4% from 1. In a third of the runs, frequency, amplitude and decay drift.
"""

import functools
import re
from dataclasses import dataclass
from functools import partial

import numpy as np

import rhoscope as rs

from . import maxima, physics
from .bench import Bench, Experiment

ONE_QUBIT, TWO_QUBITS = ("x90", "y90", "idle"), ("x90", "y90", "cz")
_TIMES = np.linspace(-1, 1, 9)
_STEP = re.compile(r"\(([^()]*)\)(?:\^(\d+))?|([^\s(){}]+)")


@functools.cache
def design(gates: tuple[str, ...], length: int, fewer_pairs: bool = False) -> tuple[str, ...]:
    return tuple(rs.gate_set_circuits(list(gates), max_length=length, fewer_pairs=fewer_pairs).texts)


@functools.cache
def strings(dim: int) -> np.ndarray:
    return np.array([physics.pauli(word) for word in physics.words("IXYZ", dim // 2)])


def transfer(kraus) -> np.ndarray:
    kraus, paulis = np.asarray(kraus), strings(len(kraus[0]))
    outputs = (kraus[:, None] @ paulis @ kraus[:, None].conj().mT).sum(axis=0)
    return np.einsum("iab,jba->ij", paulis, outputs).real / len(kraus[0])


def choi_state(matrix) -> np.ndarray:
    paulis = strings(round(len(matrix) ** 0.5))
    return np.einsum("ij,jba,icd->acbd", matrix, paulis, paulis, optimize=True).reshape(matrix.shape) / len(
        matrix
    )


def hamiltonian(name: str, qubits: int) -> np.ndarray:
    gate, _, qubit = name.partition(":")
    if gate in ("idle", "cz"):
        return np.diag([0] * (2**qubits - 1) + [np.pi * (gate == "cz")])
    return (
        np.pi
        / 4
        * physics.pauli("".join(gate[0].upper() if str(q) == (qubit or "0") else "I" for q in range(qubits)))
    )


def decay(relaxation: float, dephasing: float, depolarising: float, qubits: int) -> np.ndarray:
    """Each is its share of the process infidelity of the whole register, to first order."""
    lost, flipped = 2 * relaxation / qubits, dephasing / qubits
    damped = transfer([np.diag([1, np.sqrt(1 - lost)]), np.sqrt(lost) * np.eye(2, k=1)])
    local = physics.kron([np.diag([1, 1 - 2 * flipped, 1 - 2 * flipped, 1]) @ damped] * qubits)
    return np.diag([1] + [1 - depolarising / (1 - 4.0**-qubits)] * (4**qubits - 1)) @ local


@dataclass
class Device:
    """Transfer matrices by name at each of a few times, and the state and effects as Pauli vectors."""

    targets: dict[str, np.ndarray]
    gates: dict[str, np.ndarray]
    state: np.ndarray
    effects: np.ndarray


def device(rng, names, qubits: int, infidelity: float, spam, drift: float = 0) -> Device:
    """`spam` has the chances of starting in 1, of misreading 0 and of misreading 1, a row for each qubit.

    From the start of the run to its middle, the decay changes by `drift` of itself, and the frequency and the
    amplitude by that share of the angle which alone would give the infidelity.
    """
    dim, angle, gates, targets = 2**qubits, 2 * np.sqrt(infidelity), {}, {}
    # Half of the devices have no white noise, which puts their gates on the boundary of positivity.
    shares = rng.dirichlet([2, 2, 2]) * [1, 1, rng.integers(2)]
    rates = rng.uniform(-1, 1, 2 + qubits) * drift
    detuning = np.tensordot(rates[2:], strings(dim)[[3] if qubits == 1 else [12, 3]], 1)
    for name in names:
        ideal, coherent, turn = hamiltonian(name, qubits), rng.uniform(0, 0.1), rng.normal(size=dim**2 - 1)
        error = np.tensordot(angle * np.sqrt(coherent) * turn / np.linalg.norm(turn), strings(dim)[1:], 1) / 2
        targets[name], in_time = physics.evolution(ideal), []
        for time in _TIMES if drift else [0]:
            drifted = time * angle * (rates[1] * ideal / np.pi + detuning / 2)
            unitary = physics.evolution(error + drifted) @ targets[name]
            incoherent = infidelity * (1 - coherent) * (1 + time * rates[0]) * shares / shares.sum()
            in_time.append(decay(*incoherent, qubits) @ transfer([unitary]))
        gates[name] = np.array(in_time)
    state = physics.kron([np.array([1, 0, 0, 1 - 2 * warm]) for warm, _, _ in spam])
    bits = [
        np.array([[1 - up + down, 0, 0, 1 - up - down], [1 + up - down, 0, 0, up + down - 1]]) / 2
        for _, up, down in spam
    ]
    return Device(targets, gates, state, physics.kron(bits))


def steps_of(circuit: str) -> list[tuple[tuple[str, ...], int]]:
    return [(tuple((germ or gate).split()), int(times or 1)) for germ, times, gate in _STEP.findall(circuit)]


def probabilities(made: Device, circuits) -> np.ndarray:
    """Of shape (circuits, times, outcomes)."""

    @functools.cache
    def power(germ, times):
        return np.linalg.matrix_power(
            functools.reduce(np.matmul, [made.gates[name] for name in germ[::-1]]), times
        )

    found, slices = [], len(next(iter(made.gates.values())))
    for circuit in circuits:
        state = np.tile(made.state[:, None], (slices, 1, 1))
        for step in steps_of(circuit):
            state = power(*step) @ state
        found.append(state[..., 0] @ made.effects.T)
    return np.array(found).clip(0, 1)


def counts_of(rng, made: Device, circuits, shots: int, interleaved: bool = False) -> np.ndarray:
    """The circuits run one after another, or else each has its shots spread over the whole run."""
    chances = probabilities(made, circuits)
    if not interleaved:
        chances = chances[
            np.arange(len(circuits)), np.arange(len(circuits)) * chances.shape[1] // len(circuits), None
        ]
    chances = chances.mean(axis=1)
    return rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True))


def in_nearest_gauge(made: Device) -> dict[str, np.ndarray]:
    """The gates' means over the run, after Gauss–Newton steps in the gauge towards the targets."""
    gates = np.array([each.mean(axis=0) for each in made.gates.values()])
    ideal, side = np.array([transfer([each]) for each in made.targets.values()]), len(made.state)
    generators = np.eye(side**2)[side:].reshape(-1, 1, side, side)
    slopes = np.linalg.pinv((generators @ ideal - ideal @ generators).reshape(len(generators), -1), 1e-8)
    for _ in range(8):
        change = np.eye(side) - np.tensordot((gates - ideal).ravel() @ slopes, generators[:, 0], 1)
        gates = change @ gates @ np.linalg.inv(change)
    return dict(zip(made.gates, gates, strict=True))


def figures_of(matrix, target) -> dict[str, float]:
    dim, ideal, state = len(target), transfer([target]), choi_state(matrix)
    values, vectors = np.linalg.eigh(state)
    kraus = (vectors * np.sqrt(dim * values.clip(0))).T.reshape(-1, dim, dim).mT
    left, _, right = np.linalg.svd(kraus[-1])
    nearest = left @ right
    fidelity, best = (np.sum(transfer([each]) * matrix) / dim**2 for each in (target, nearest))
    found = {
        "fidelity": fidelity,
        "infidelity": 1 - fidelity,
        "average_infidelity": (1 - fidelity) * dim / (dim + 1),
    }
    found |= {"average_fidelity": 1 - found["average_infidelity"], "incoherent_error": 1 - best}
    found |= {"coherent_error": best - fidelity, "diamond_distance": maxima.diamond_distance(kraus, target)}
    own, wanted = np.linalg.eigvals(matrix), np.linalg.eigvals(ideal)
    matched = wanted[np.abs(own[:, None] - wanted).argmin(axis=1)]
    found["eigenvalue_infidelity"] = 1 - (own * matched.conj()).real.mean()
    if (is_turning := np.isclose(matched, 1j)).any():
        found["over_rotation"] = np.angle(own[is_turning].mean()) - np.pi / 2
    error = nearest @ target.conj().T
    phases, axes = np.linalg.eig(error / np.exp(1j * np.angle(np.trace(error))))
    generator = -(axes * np.angle(phases)) @ np.linalg.inv(axes)
    rates = [np.sum(transfer([each @ nearest]) * matrix) / dim**2 for each in strings(dim)]
    for word, pauli in zip(physics.words("IXYZ", dim // 2), strings(dim), strict=True):
        found[f"rotations: {word}"] = 2 * np.trace(pauli @ generator).real / dim
    if dim == 2:
        return found | {
            f"pauli_errors: {axis} errors": rate for axis, rate in zip("XYZ", rates[1:], strict=True)
        }
    table = np.reshape(rates, (4, 4))
    kinds = {"on 0 alone": table[1:, 0], "on 1 alone": table[0, 1:], "on both": table[1:, 1:]}
    return found | {f"pauli_errors: {kind}": own.sum() for kind, own in kinds.items()}


def names_in(circuits) -> list[str]:
    return sorted({name for circuit in circuits for germ, _ in steps_of(circuit) for name in germ})


def measured(bench: Bench, gates, lengths):
    qubits, circuits = 1 + (gates == TWO_QUBITS), design(gates, bench.one_of(*lengths), gates == TWO_QUBITS)
    warm, wrong = (
        bench.draw("thermal", 0, 0.02, qubits),
        bench.draw("readout", 0.2, 1, (qubits, 2)) * [0.015, 0.04],
    )
    drift = float(bench.draw("gate-drift", 0.02, 0.3, chance=1 / 3))
    infidelity = 10 ** bench.rng.uniform(-4 + (qubits - 1), -2)
    made = device(bench.rng, names_in(circuits), qubits, infidelity, np.column_stack([warm, wrong]), drift)
    counts = counts_of(bench.noise, made, circuits, bench.one_of(100, 500, 2000), bench.sometimes(0.5))
    bench.suffers("gate-drift", drift)
    rows = (
        (circuit, f"{outcome:0{qubits}b}", count)
        for circuit, row in zip(circuits, counts, strict=True)
        for outcome, count in enumerate(row)
    )
    truth = {"spam_error": 1 - made.effects[0] @ made.state}
    for name, matrix in in_nearest_gauge(made).items():
        figures = figures_of(matrix, made.targets[name])
        truth |= {f"{figure}: {name}": value for figure, value in figures.items()}
        truth[f"infidelity_of_gate_{name}"] = figures["infidelity"]
    return Experiment(
        ["gates", bench.table("circuits.csv", "circuit,outcome,counts", rows)], truth, rounding=1e-9
    )


EXPERIMENTS = {
    "one qubit, short": partial(measured, gates=ONE_QUBIT, lengths=(1, 2, 4)),
    "one qubit, long": partial(measured, gates=ONE_QUBIT, lengths=(32, 64, 256)),
    "one qubit, no idle": partial(measured, gates=ONE_QUBIT[:2], lengths=(8, 16, 128)),
    "two qubits": partial(measured, gates=TWO_QUBITS, lengths=(2, 8, 32)),
}
