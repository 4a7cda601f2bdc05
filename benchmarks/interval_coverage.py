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
WEAK = (-0.2, 0, 0.03, 0.06)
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


def error_cell(order):
    qubits, kind, shots, trials = order
    rng, found = np.random.default_rng([2029, qubits, KINDS.index(kind), shots]), {}
    kets = rs.states.haar(2**qubits, size=trials, seed=rng)
    truths = states_of(kind, kets, rng)
    results = rs.reconstruct(rs.simulate(truths, m.pauli(qubits), shots=shots, seed=rng))
    for result, ket, truth in zip(results, kets, truths, strict=True):
        pairs = {"fidelity": (result.fidelity(ket), rs.states.fidelity(truth, ket))}
        for name in NONLINEAR if qubits == 2 else ["purity"]:
            pairs[name] = getattr(result, name)(), getattr(rs.states, name)(truth)
        for name, (figure, exact) in pairs.items():
            found.setdefault(name, []).append([figure.value - exact, figure.error])
    cells = []
    for misses, errors in (np.transpose(each) for each in found.values()):
        covered = np.mean(np.abs(misses) <= 1.96 * errors + 1e-9)
        cells.append(f"{covered:.0%}, {np.linalg.norm(errors) / np.linalg.norm(misses):.2g}")
    return [qubits, kind, shots, *cells, *[""] * (4 - len(cells))]


def standard_errors(trials, sizes):
    """How often value ± 1.96 error holds the truth, and the error over the value's true RMS error."""
    orders = list(itertools.product(sizes, KINDS, SHOTS, [trials]))
    header = ["Qubits", "State", "Shots", "fidelity", *NONLINEAR]
    print_table(header, parallel_map(error_cell, orders, "standard errors"))


def weak_cell(order):
    """White noise brings the ket to this signed concurrence, which is negative for a separable state."""
    kind, concurrence, shots, trials = order
    rng = np.random.default_rng([2031, WEAK.index(concurrence), shots])
    if kind == "random":
        kets = rs.states.haar(4, size=10 * trials, seed=rng)
        kets = kets[rs.states.concurrence(rs.states.projector(kets)) > 0.3][:trials]
    else:
        kets = np.tile([np.cos(0.09), 0, 0, 1j * np.sin(0.09)], (trials, 1))
    pure = rs.states.projector(kets)
    whole = rs.states.concurrence(pure)[:, None, None]
    noise = (whole - concurrence) / (whole + 0.5)
    truths, found = (1 - noise) * pure + noise * np.eye(4) / 4, []
    results = rs.reconstruct(rs.simulate(truths, m.pauli(2), shots=shots, seed=rng))
    for result, truth in zip(results, truths, strict=True):
        ours, other = result.concurrence(), result.negativity()
        found.append(
            [
                holds(ours.low, ours.high, rs.states.concurrence(truth)),
                holds(other.low, other.high, rs.states.negativity(truth)),
                ours.high == 0,
            ]
        )
    label = f"{concurrence:g}" if concurrence >= 0 else f"separable ({concurrence:g})"
    return [kind, label, shots, *(f"{share:.1%}" for share in np.mean(found, axis=0))]


def weak(trials):
    """Near the border of the separable states, where the figures of entanglement are clipped at zero."""
    orders = list(itertools.product(("random", "near HH"), WEAK, (200, 2000), [trials]))
    header = ["Ket", "True concurrence", "Shots", "Concurrence", "Negativity", "Interval is [0, 0]"]
    print_table(header, parallel_map(weak_cell, orders, "weak entanglement"))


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
    parser.add_argument("--only", choices=["random", "ghz", "large", "errors", "weak", "fit"])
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
        if arguments.only in (None, "errors"):
            standard_errors(arguments.trials, arguments.qubits)
        if arguments.only in (None, "weak"):
            weak(arguments.trials)
    if arguments.only in (None, "fit"):
        fit_check(arguments.trials)
