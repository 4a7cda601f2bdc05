"""Fidelity intervals on data with errors beyond shot noise, and the false alarms of the check on the fit."""

import argparse
import itertools

import numpy as np
from common import print_table
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.arrays import kron_all
from rhoscope.core.parallel import parallel_map, workers
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.states.channels import add_white_noise
from rhoscope.states.qubits import PAULI_MATRICES
from rhoscope.uncertainty.checks import FitCheck

SHOTS = (10**3, 10**4, 10**5)
ERRORS = ("none", "rotations", "drifting state", "drifting intensity")
OTHER_ERRORS = ("fading state", "contrast")


def fit_check(result):
    """The check on the fit alone, which is far quicker than all of them."""
    return FitCheck(result._analysis.fit_test).verdict()


def turned(rho, angles):
    """Each qubit turned by its row of three angles."""
    turn = kron_all([expm(-0.5j * np.tensordot(row, PAULI_MATRICES[1:], 1)) for row in angles])
    return turn @ rho @ turn.conj().T


def measurement_for(error, qubits, rounds):
    if error == "drifting intensity":
        return m.projectors(["".join(word) for word in itertools.product("HVDARL", repeat=qubits)])
    return m.pauli(list(m.pauli(qubits).settings) * rounds)


def experiment(error, rho, measurement, shots, rng):
    """The data, and the state averaged over the run."""
    qubits, times = len(measurement.dims), np.linspace(-0.5, 0.5, measurement.shape[0])
    if error == "drifting intensity":
        wander = np.sin(2 * np.pi * (rng.uniform(0.5, 2) * times + rng.random()))
        brightness = 1 + 0.1 * rng.choice([-1, 1]) * times + 0.03 * wander
        return rs.Data(measurement, counts=rng.poisson(shots * brightness * measurement.forward(rho))), rho
    if error == "rotations":  # Each has a root-mean-square angle of 0.04 rad.
        states = [turned(rho, rng.normal(0, 0.04 / 3**0.5, (qubits, 3))) for _ in times]
    elif error == "drifting state":  # Each qubit turns by 0.15 rad from the first setting to the last.
        axes = rng.standard_normal((qubits, 3))
        states = [turned(rho, 0.15 * time * axes / np.linalg.norm(axes, axis=1)[:, None]) for time in times]
    elif error == "fading state":
        states = [add_white_noise(rho, 0.05 * (time + 0.5)) for time in times]
    else:
        states = [add_white_noise(rho, rng.uniform(0, 0.05) * (error == "contrast")) for _ in times]
    rows = np.arange(len(times))
    counts = rng.multinomial(shots, measurement.forward(np.array(states))[rows, rows].clip(0, 1))
    return rs.Data(measurement, counts=counts), rho if error == "rotations" else np.mean(states, axis=0)


def cell(order):
    error, qubits, rounds, shots, target, trials, seed = order
    rng = np.random.default_rng([seed, len(error), qubits, rounds, shots])
    measurement, rows = measurement_for(error, qubits, rounds), []
    for _ in range(trials):
        ket = rs.states.haar(2**qubits, seed=rng) if target == "random" else rs.states.ghz(qubits)
        rho = add_white_noise(rs.states.projector(ket), rng.choice([0.002, 0.02, 0.05, 0.2]))
        data, truth = experiment(error, rho, measurement, shots, rng)
        truth, row = rs.states.fidelity(truth, ket), []
        for plain in (False, True):
            found = rs.reconstruct(data, shot_noise_only=plain).fidelity(ket)
            row += [found.low <= truth <= found.high, found.high - found.low]
        rows.append([*row, (linear_estimate(data, rs.states.projector(ket)[None]).value[0] - truth) ** 2])
    covered, width, plain_covered, plain_width, square = np.mean(rows, axis=0)
    ratio = width / (plain_width if error == "none" else 2 * 1.96 * square**0.5)
    size = f"{qubits}" + (f", {rounds} rounds" if rounds > 1 else "")
    return [error, size, shots, f"{covered:.1%}", f"{ratio:.2f}", f"{plain_covered:.1%}"]


def coverage(errors, target, trials, seed):
    """The width is over that of shot noise alone on clean data, and else over what the true scatter needs."""
    sizes = [(1, 1), (1, 3), (2, 1), (3, 1)] if target == "random" else [(2, 1), (3, 1)]
    orders = [
        (error, qubits, rounds, shots, target, trials, seed)
        for error, (qubits, rounds), shots in itertools.product(errors, sizes, SHOTS)
        if rounds == 1 or error != "drifting intensity"
    ]
    header = ["Error", "Qubits", "Shots", "Covered", "Width", "Shot noise alone"]
    print_table(header, parallel_map(cell, orders, "coverage"))


def sparse_data(name, rng):
    """Clean data whose outcomes have few counts, or no probability at all, and the rank to fit."""
    kind, size, shots = name
    if kind == "two bases":
        fourier, ket = np.fft.fft(np.eye(size)) / size**0.5, np.zeros(size, complex)
        ket[:3] = rs.states.haar(3, seed=rng)
        return rs.simulate(ket, m.bases([np.eye(size), fourier]), shots=shots, seed=rng), None
    if kind == "random bases":
        bases = m.bases(rs.states.haar_unitary(size, size=8, seed=rng))
        return rs.simulate(rs.states.haar(size, seed=rng), bases, shots=shots, seed=rng), 1
    ket = rs.states.ghz(size) if "GHZ" in kind else rs.states.haar(2**size, seed=rng)
    if "all settings" in kind:
        return rs.simulate(ket, m.pauli(size), shots=shots, seed=rng), None
    settings = ["Z" * size, "X" * size, *("".join(rng.choice(list("XYZ"), size)) for _ in range(98))]
    return rs.simulate(ket, m.pauli(settings), shots=shots, seed=rng), 1


SPARSE = {
    ("two bases", 20, 500): 100,
    ("two bases", 100, 5000): 40,
    ("two bases", 500, 5000): 20,
    ("random bases", 100, 200): 40,
    ("random bases", 500, 1000): 20,
    ("GHZ, all settings", 3, 5): 200,
    ("GHZ, all settings", 5, 20): 60,
    ("random, all settings", 4, 3): 100,
    ("random, all settings", 6, 10): 20,
    ("GHZ, 100 settings", 8, 100): 40,
    ("random, 100 settings", 8, 100): 40,
    ("GHZ, 100 settings", 12, 1000): 10,
    ("random, 100 settings", 12, 1000): 10,
}


def false_alarms(share, seed):
    rows = []
    for name, trials in SPARSE.items():
        rng, verdicts = np.random.default_rng([seed, *name[1:]]), []
        for _ in range(max(1, round(share * trials))):
            data, rank = sparse_data(name, rng)
            fit = rs.reconstruct(data, rs.methods.MLE(rank=rank, tolerance=5 if name[1] == 500 else None))
            verdicts.append(fit_check(fit).passed)
        rows.append([*name, len(verdicts), verdicts.count(False), verdicts.count(None)])
    print_table(["Data", "Dimension or qubits", "Shots", "Trials", "False alarms", "Not checked"], rows)


def false_suspicions(trials, seed):
    """How often errors that no relabelling explains are put down to a slip, and how often a real one is."""
    rng, rows = np.random.default_rng(seed), []
    sixteen = m.projectors(["".join(word) for word in itertools.product("HVDR", repeat=2)])
    for measurement in (sixteen, measurement_for("drifting intensity", 2, 1), m.pauli(2)):
        blamed = {False: [], True: []}
        for _, swapped in itertools.product(range(trials), blamed):
            rho = add_white_noise(rs.states.projector(rs.states.haar(4, seed=rng)), 0.02)
            error = "rotations" if measurement.sums_to_one else "drifting intensity"
            counts = experiment(error, rho, measurement, 10**5 if not swapped else 10**3, rng)[
                0
            ].counts.copy()
            pair = rng.choice(len(counts), 2, replace=False)
            counts[pair] = counts[pair[::-1] if swapped else pair]
            check = fit_check(rs.reconstruct(rs.Data(measurement, counts=counts)))
            blamed[swapped] += [check.option is not None] if check.passed is False else []
        rows.append([measurement.describe(), *(f"{sum(each)} of {len(each)}" for each in blamed.values())])
    print_table(["Measurement", "Slip suspected, with none", "With two labels swapped"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["coverage", "others", "alarms", "slips"])
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    with workers(given.jobs):
        if given.only in (None, "coverage"):
            coverage(ERRORS, "random", given.trials, given.seed)
        if given.only in (None, "others"):
            coverage(OTHER_ERRORS, "random", given.trials // 2, given.seed)
            coverage(ERRORS, "ghz", given.trials // 2, given.seed)
    if given.only in (None, "alarms"):
        false_alarms(given.trials / 400, given.seed)
    if given.only in (None, "slips"):
        false_suspicions(given.trials // 2, given.seed)
