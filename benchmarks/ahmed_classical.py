"""`auto` on the optical tests of Ahmed et al., PRR 3, 033278, and the memory of two large fits."""

import argparse
import sys

import numpy as np
from common import peak_memory, print_table

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.data.simulation import sample_quadratures

BINOMIAL = rs.states.binomial(2, 4, drop_last=True)
GRID = m.grid(5, 32)


def mixture(rank):
    """The state of the paper's Fig. 16: a cat, with a fifth of its weight moved to the lowest Fock states."""
    rho = 0.8 * rs.states.projector(rs.states.cat(2, cutoff=32))
    return rho + np.diag(np.arange(32) < rank - 1) * 0.2 / (rank - 1)


def fidelity(state, data, method="auto"):
    return rs.reconstruct(data, method).fidelity(state).value


def amplifier_noise(draws):
    measurement, rows = m.husimi(m.grid(5, 81), thermal_photons=5), []
    for name, state, paper in (("single photon", "fock:1", "1"), ("binomial", BINOMIAL, "0.45")):
        exact = rs.simulate(state, measurement)
        noisy = [fidelity(state, rs.noise.additive(exact, 0.01, seed=seed)) for seed in range(draws)]
        spread = f"{np.mean(noisy):.3f} ({min(noisy):.3f} to {max(noisy):.3f})"
        rows.append([name, paper, f"{fidelity(state, exact):.4f}", spread])
    print_table(["Five thermal photons", "Paper", "Exact data", f"1% noise, {draws} draws"], rows)


def mixed_states(draws):
    cases = [(f"cat mixture of rank {rank}", mixture(rank), m.husimi) for rank in (2, 3, 4)]
    cases += [("thermal, 1 photon", rs.states.thermal(1), m.husimi)]
    cases += [("random, rank 11 on 16 levels", rs.states.random_mixed(16, 11), m.wigner)]
    rows = []
    for name, state, kind in cases:
        result = rs.reconstruct(rs.simulate(state, kind(GRID)))
        chosen = result.details
        rows.append(
            [name, kind.__name__, f"{result.fidelity(state).value:.4f}", chosen["rank"], chosen["cutoff"]]
        )
    print_table(["State", "Exact map", "Fidelity", "Rank chosen", "Cutoff chosen"], rows)


def on_few_points(rank, points, seed):
    """The state and the data of Figs. 19 and 20, as the authors' code makes them.

    Each Fock state has a quarter of the cat's weight, and the radius is uniform, not the area.
    """
    rho = 0.8 * rs.states.projector(rs.states.cat(2, cutoff=32)) + 0.2 * np.diag(np.arange(32) < rank - 1)
    radii, turns = np.random.default_rng([points, seed]).random((2, points))
    rho /= rho.trace()
    return rho, rs.simulate(rho, m.husimi(5 * radii * np.exp(2j * np.pi * turns)))


def random_points(draws):
    sizes, rows = (64, 96, 128, 192, 256), []
    for rank in (2, 3, 4):
        table = np.empty((2, len(sizes), draws))
        for column, size in enumerate(sizes):
            for seed in range(draws):
                state, data = on_few_points(rank, size, seed)
                baseline = fidelity(state, data.with_cutoff(32), rs.methods.IMLE(max_iterations=1000))
                table[:, column, seed] = fidelity(state, data), baseline
        for name, means in zip(("auto", "imle, 1,000 iterations"), table.mean(axis=2), strict=True):
            rows.append([rank, name, *(f"{mean:.3f}" for mean in means)])
    print_table(["Rank", f"Method, mean of {draws}", *(f"{size} points" for size in sizes)], rows)


def large_fit(name):
    state = rs.states.cat(4 + 2j if name == "wigner" else 1.5 + 1j)
    if name == "wigner":
        data = rs.noise.additive(rs.simulate(state, m.wigner(m.grid(7.5, 101), cutoff=60)), 0.05)
    else:
        phases = np.random.default_rng(0).uniform(0, 2 * np.pi, 10**6)
        data = rs.Data.from_quadratures(
            phases, sample_quadratures(state, phases, efficiency=0.7), efficiency=0.7
        )
    result = rs.reconstruct(data)
    print(f"{result.fidelity(state).value:.4f} {result.converged}")


def memory(draws):
    rows = []
    for name, title in (("wigner", "101 × 101 Wigner map, cutoff 60"), ("homodyne", "10⁶ homodyne samples")):
        peak, printed = peak_memory([sys.executable, __file__, "--large-fit", name])
        rows.append([title, *printed.split(), f"{peak / 1e6:.0f} MB"])
    print_table(["Data", "Fidelity", "Converged", "Peak memory"], rows)


SECTIONS = {section.__name__: section for section in (amplifier_noise, mixed_states, random_points, memory)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SECTIONS)
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--large-fit", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.large_fit:
        large_fit(arguments.large_fit)
    else:
        for section in [arguments.only] if arguments.only else SECTIONS:
            SECTIONS[section](arguments.draws)
