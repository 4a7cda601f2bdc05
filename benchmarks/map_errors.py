"""On phase-space maps: intervals when the scale is off, and whether wrong fits are flagged."""

import argparse
import itertools

import numpy as np
from common import print_table

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.parallel import parallel_map, workers
from rhoscope.neural.classifier.classes import dephased
from rhoscope.states.optical import padded

LEVELS = 24
SHAPES = {
    "square": m.grid(3.5, 31),
    "strip": np.linspace(-4, 4, 55) + 1j * np.linspace(-1.4, 1.4, 31)[:, None],
}
KINDS = ("lossy cat", "dephased cat", "warm Fock state", "impure binomial", "large warm cat")


def prepared(kind, rng):
    """A target, and what a cavity might hold instead."""
    if kind == "warm Fock state":
        ket, share = rs.states.fock(int(rng.integers(1, 3)), cutoff=LEVELS), rng.uniform(0, 0.15)
        return ket, (1 - share) * rs.states.projector(ket) + share * rs.states.thermal(0.8, cutoff=LEVELS)
    if kind == "impure binomial":
        ket, share = padded(rs.states.binomial(1, 1), LEVELS), rng.uniform(0, 0.06)
        return ket, (1 - share) * rs.states.projector(ket) + share * padded(np.eye(8) / 8, LEVELS)
    if kind == "large warm cat":
        ket, share = rs.states.cat(rng.uniform(1.9, 2.5), cutoff=LEVELS), rng.uniform(0, 0.15)
        rho = dephased(rs.noise.photon_loss(rs.states.projector(ket), 0.08), rng.uniform(0, 0.1))
        return ket, (1 - share) * rho + share * rs.states.thermal(rng.uniform(0.5, 1.5), cutoff=LEVELS)
    ket = rs.states.cat(rng.uniform(1.2, 1.9), cutoff=LEVELS)
    if kind == "dephased cat":
        return ket, dephased(rs.states.projector(ket), rng.uniform(0, 0.15))
    return ket, rs.noise.photon_loss(rs.states.projector(ket), rng.uniform(0, 0.2))


def scale_cell(order):
    shape, kind, trials, seed = order
    rng, rows = np.random.default_rng([seed, len(shape), len(kind)]), []
    for _ in range(trials):
        ket, rho = prepared(kind, rng)
        exact = rs.simulate(rho, m.parity(SHAPES[shape]))
        values = rng.normal(
            rng.uniform(0.9, 1.1) * exact.values + rng.normal(0, 0.003), rng.uniform(0.01, 0.04)
        )
        result = rs.reconstruct(exact.replace(values=values, sigma=None))
        found, purity = result.fidelity(ket), result.purity()
        holds = purity.low is not None and purity.low <= rs.states.purity(rho) <= purity.high
        rows.append([found.low <= rs.states.fidelity(rho, ket) <= found.high, holds, found.high - found.low])
    covered, purity, width = np.mean(rows, axis=0)
    return [shape, kind, f"{covered:.0%}", f"{width:.3f}", f"{purity:.0%}"]


def flag_cell(order):
    quantity, method, trials, seed = order
    rng, rows = np.random.default_rng(seed), []
    for _ in range(trials):
        alpha = rng.uniform(1.5, 2.5) * np.exp(2j * np.pi * rng.random())
        even, odd = (rs.states.projector(rs.states.cat(alpha, 0, word, cutoff=30)) for word in (0, 1))
        share = rng.choice([0, 1, rng.random()])
        rho = (1 - share) * even + share * odd
        clean = rs.simulate(rho, getattr(m, quantity)(m.grid(5, 32)))
        result = rs.reconstruct(rs.noise.additive(clean, rng.uniform(0.01, 0.05), seed=rng), method)
        flagged = any(check.name == "unique" and check.passed is False for check in result.checks())
        rows.append([result.fidelity(rho).value < 0.7, flagged])
    wrong, flagged = np.array(rows).T
    return [quantity, method, trials, wrong.sum(), (wrong & flagged).sum(), (~wrong & flagged).sum()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["scale", "flags"])
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    with workers(given.jobs):
        if given.only != "flags":
            orders = [(*each, given.trials, given.seed) for each in itertools.product(SHAPES, KINDS)]
            header = ["Map", "State", "Fidelity covered", "Mean width", "Purity covered"]
            print_table(header, parallel_map(scale_cell, orders, "scale errors"))
        if given.only != "scale":
            cases = [("husimi", "auto", 2), ("husimi", "least-squares", 0.6), ("wigner", "auto", 2)]
            orders = [(*each, round(share * given.trials), given.seed) for *each, share in cases]
            header = ["Map", "Method", "Trials", "F below 0.7", "Of those, flagged", "Others flagged"]
            print_table(header, parallel_map(flag_cell, orders, "distant rivals"))
