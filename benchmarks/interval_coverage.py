"""How often the 95% intervals hold the truth, beside the plain percentile bootstrap, and the test of fit."""

import argparse
import itertools

import numpy as np
from common import print_table

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.parallel import parallel_map, workers
from rhoscope.estimators.unbiased import linear_estimate
from rhoscope.states.channels import add_white_noise

KINDS, SHOTS = ("pure", "nearly pure", "mixed"), (100, 1000, 10_000)
NONLINEAR = ("purity", "entropy", "negativity")
# The percentile bootstrap refits every resample, so it gets fewer trials: (trials, resamples).
PLAIN = {1: (500, 100), 2: (200, 100), 3: (60, 60), 4: (30, 40)}


def states_of(kind, kets, rng):
    """Each target itself, with 2% white noise, or mixed equally with a Hilbert–Schmidt state."""
    pure = rs.states.projector(kets)
    if kind == "mixed":
        return (pure + rs.states.hilbert_schmidt(kets.shape[1], size=len(kets), seed=rng)) / 2
    return add_white_noise(pure, 0.02 * (kind == "nearly pure"))


def holds(low, high, truth):
    return low - 1e-9 <= truth <= high + 1e-9


def percentile(result, ket, shots, resamples, rng):
    repeats = rs.simulate([result.rho] * resamples, result.data.measurement, shots=shots, seed=rng)
    rho = rs.reconstruct(repeats, rs.methods.MLE(tolerance=0.3)).rho
    return [
        np.quantile(values, [0.025, 0.975])
        for values in (rs.states.fidelity(rho, ket), rs.states.purity(rho))
    ]


def cell(order):
    qubits, kind, shots, trials, target = order
    rng = np.random.default_rng([qubits, KINDS.index(kind), shots])
    kets = (
        rs.states.haar(2**qubits, size=trials, seed=rng)
        if target == "random"
        else np.tile(rs.states.ghz(qubits), (trials, 1))
    )
    truths = states_of(kind, kets, rng)
    results = rs.reconstruct(rs.simulate(truths, m.pauli(qubits), shots=shots, seed=rng))
    covered = {
        name: []
        for name in ("fidelity", "purity", "concurrence", "entropy", "plain fidelity", "plain purity")
    }
    widths = []
    for trial, (result, ket, truth) in enumerate(zip(results, kets, truths, strict=True)):
        exact = {"fidelity": rs.states.fidelity(truth, ket), "purity": rs.states.purity(truth)}
        figures = {"fidelity": result.fidelity(ket), "purity": result.purity()}
        if qubits == 2 and target == "random":
            exact |= {"concurrence": rs.states.concurrence(truth), "entropy": rs.states.entropy(truth)}
            figures |= {"concurrence": result.concurrence(), "entropy": result.entropy()}
        for name, figure in figures.items():
            covered[name].append(holds(figure.low, figure.high, exact[name]))
        normal = 2 * 1.96 * linear_estimate(result.data, rs.states.projector(ket)[None]).error[0]
        widths.append([figures["fidelity"].high - figures["fidelity"].low, normal])
        if trial < PLAIN[qubits][0] and target == "random":
            for name, ends in zip(exact, percentile(result, ket, shots, PLAIN[qubits][1], rng), strict=False):
                covered[f"plain {name}"].append(holds(*ends, exact[name]))
    shares = [f"{np.mean(hits):.1%}" if hits else "" for hits in covered.values()]
    ours, normal = np.mean(widths, axis=0)
    return [qubits, kind, shots, shares[0], f"{ours / normal:.2f}" if normal > 1e-7 else "", *shares[1:]]


def coverage(trials, sizes, target):
    orders = [(*combination, trials, target) for combination in itertools.product(sizes, KINDS, SHOTS)]
    header = ["Qubits", "State", "Shots", "Fidelity", "Width ratio", "Purity", "Concurrence", "Entropy"]
    print_table(
        [*header, "Percentile: fidelity", "Percentile: purity"], parallel_map(cell, orders, "coverage")
    )


def large_cell(order):
    noise, shots, trials = order
    rng, hits = np.random.default_rng([2027, int(100 * noise), shots]), []
    for ket in rs.states.haar(32, size=trials, seed=rng):
        truth = add_white_noise(rs.states.projector(ket), noise)
        result = rs.reconstruct(rs.simulate(truth, m.pauli(5), shots=shots, seed=rng))
        pairs = ((getattr(result, name)(), getattr(rs.states, name)(truth)) for name in NONLINEAR)
        hits.append([holds(figure.low, figure.high, exact) for figure, exact in pairs])
    return [f"{noise:.0%}", shots, *(f"{share:.0%}" for share in np.mean(hits, axis=0))]


def large(trials):
    """Five qubits. White noise is the hardest case for the entropy, since noise can only make it uneven."""
    orders = list(itertools.product((0, 0.05, 0.5), (100, 1000), [trials]))
    print_table(["White noise", "Shots", *NONLINEAR], parallel_map(large_cell, orders, "coverage"))


def fires(counts):
    results = rs.reconstruct(rs.Data(m.pauli(2), counts=counts))
    failed = [check.passed is False for result in results for check in result.checks() if check.name == "fit"]
    return f"{np.mean(failed):.1%}"


def fit_check(trials):
    """One setting's counts are replaced by a fresh measurement of another, both chosen at random."""
    rng, rows = np.random.default_rng(9), []
    kets = rs.states.haar(4, size=10 * trials, seed=rng)
    kets = kets[rs.states.concurrence(rs.states.projector(kets)) > 0.5][:trials]
    for noise in (0, 0.02, 0.1):
        truths = add_white_noise(rs.states.projector(kets), noise)
        clean, again = (rs.simulate(truths, m.pauli(2), shots=1000, seed=rng).counts for _ in range(2))
        spoiled, labelled = clean.copy(), rng.integers(9, size=trials)
        spoiled[np.arange(trials), labelled] = again[
            np.arange(trials), (labelled + rng.integers(1, 9, trials)) % 9
        ]
        rows.append([f"{noise:.0%}", fires(clean), fires(spoiled)])
    print_table(["White noise", "Fires on clean data", "Fires with one setting mislabelled"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["random", "ghz", "large", "fit"])
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--qubits", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    with workers(arguments.jobs):
        if arguments.only in (None, "random"):
            coverage(arguments.trials, arguments.qubits, "random")
        if arguments.only in (None, "ghz"):
            coverage(arguments.trials, [2], "ghz")
        if arguments.only in (None, "large"):
            large(arguments.trials // 10)
    if arguments.only in (None, "fit"):
        fit_check(arguments.trials)
