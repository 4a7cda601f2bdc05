"""What planned displacements gain over `simulate`'s default grid, in mean infidelity at a number of shots.

    python benchmarks/planned_displacements.py [--trials 30] [--seed 1]

Each row fits the same fresh states by `reconstruct` with no options, so the data chooses rank and cutoff.
"""

import argparse

import numpy as np
from common import print_table

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.cli.simulate.optical import simulated_map
from rhoscope.states import channels

LEVELS, GRID_POINTS, SHOTS_A_POINT = 8, 41, 300


def default_grid(rho):
    settings = {"extent": None, "points": GRID_POINTS, "thermal_photons": 0, "sigma": 0, "seed": 0}
    return simulated_map(rho, "parity", **settings).measurement.alphas


def fitted(rng, rho, alphas, total, with_sigma=True):
    data = rs.simulate(rho, m.parity(alphas), shots=total // alphas.size, seed=rng)
    return rs.reconstruct(data if with_sigma else data.replace(sigma=None))


def mean_and_error(values):
    return f"{np.mean(values):.4f} ± {np.std(values) / len(values) ** 0.5:.4f}"


def for_a_cutoff(trials, rng):
    planned, total, rows = rs.plan(cutoff=LEVELS), GRID_POINTS**2 * SHOTS_A_POINT, []
    for rank in (1, 2, 4, LEVELS):
        losses = []
        for _ in range(trials):
            rho = rs.states.random_mixed(LEVELS, rank, seed=rng)
            designs = (default_grid(rho), total), (planned, total // 3), (planned, total // 3, False)
            losses.append([1 - fitted(rng, rho, *design).fidelity(rho).value for design in designs])
        rows.append([rank, *map(mean_and_error, np.transpose(losses))])
    print(f"## Random states of {LEVELS} levels; the grid has {total:,} shots\n")
    print_table(["Rank", "Grid", "Plan, a third of the shots", "The same without sigma"], rows)


def for_a_target(trials, rng):
    total, rows = 100_000, []
    for name in ("fock:3", "binomial:3,0", "cat:1.7"):
        ket = rs.states.named(name)
        ideal, near = np.outer(ket, ket.conj()), rs.plan(name)
        levels = int(np.searchsorted(np.cumsum(abs(ket) ** 2), 0.998)) + 1
        designs, errors = (default_grid(ideal), rs.plan(cutoff=levels), near), []
        for _ in range(trials):
            rho = channels.damp(ideal[None], rng.uniform(0, 0.05), (len(ket),))[0]
            rho *= 0.97
            rho[:levels, :levels] += 0.03 * rs.states.random_mixed(levels, 1, seed=rng)
            truth = np.vdot(ket, rho @ ket).real
            errors.append(
                [abs(fitted(rng, rho, each, total).fidelity(ket).value - truth) for each in designs]
            )
        rows.append([name, *map(mean_and_error, np.transpose(errors))])
    print(f"## The error of the fidelity to a target, at {total:,} shots\n")
    print_table(["Target", "Grid", "Plan for its cutoff", "Plan for the target"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for part in (for_a_cutoff, for_a_target):
        part(arguments.trials, np.random.default_rng(arguments.seed))
