"""Modes with other subsystems: the cost of two entangled cats, and how often intervals hold the truth."""

import argparse
import json
import sys
import time
from functools import reduce

import numpy as np
from common import format_seconds, peak_memory, print_table

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.parallel import parallel_map, workers
from rhoscope.states.channels import damp
from rhoscope.states.optical import padded

LEVELS = 12
FIGURES = ("fidelity", "purity", "negativity")


def scattered(radius, points, rng):
    """Joint parity at random pairs of displacements, each uniform in a disc."""
    discs = radius * np.sqrt(rng.random((2, points))) * np.exp(2j * np.pi * rng.random((2, points)))
    return m.product(*map(m.parity, discs), paired=True)


def coherent(alpha):
    return padded(rs.states.coherent(alpha), LEVELS)[:LEVELS]


def fock(photons):
    return np.eye(LEVELS)[photons]


def superposed(first, second, rng):
    ket = reduce(np.kron, first) + np.exp(2j * np.pi * rng.random()) * reduce(np.kron, second)
    return ket / np.linalg.norm(ket)


def two_cats(sizes, rng):
    alphas = rng.uniform(*sizes, 2) * np.exp(2j * np.pi * rng.random(2))
    return superposed(map(coherent, alphas), map(coherent, -alphas), rng)


def squeezed_pair(size):
    ket = np.diag(np.tanh(size) ** np.arange(LEVELS)).ravel()
    return ket / np.linalg.norm(ket)


def lossy(ket, share, dims=(LEVELS, LEVELS)):
    return damp(rs.states.projector(ket + 0j)[None], share, dims)[0]


def with_contrast(rho, dims, measurement, contrast, sigma, rng):
    exact = rs.simulate(rho.reshape(*dims, *dims), measurement)
    return exact.replace(values=rng.normal(contrast * exact.values, sigma), sigma=sigma)


def lossy_cats(rng):
    ket = two_cats((1, 1.4), rng)
    rho = lossy(ket, rng.uniform(0, 0.1))
    return (
        ket,
        rho,
        with_contrast(rho, (LEVELS,) * 2, scattered(2.2, 3000, rng), rng.uniform(0.7, 1), 0.02, rng),
    )


def bell_cat(rng):
    """Kerr evolution between two losses, which relax the qubit too."""
    alpha, dims = rng.uniform(1.2, 1.7) * np.exp(2j * np.pi * rng.random()), (2, LEVELS)
    ket = superposed(([1, 0], coherent(alpha)), ([0, 1], coherent(-alpha)), rng)
    kerr = np.tile(np.exp(1j * rng.uniform(0, 0.03) * np.arange(LEVELS) ** 2), 2)
    rho = kerr[:, None] * lossy(ket, share := rng.uniform(0, 0.05), dims) * kerr.conj()
    rho = damp(rho[None], share, dims)[0]
    measurement = m.product(m.pauli_observables(list("IXYZ")), m.parity(m.grid(2.8, 21)))
    return ket, rho, with_contrast(rho, dims, measurement, rng.uniform(0.7, 1), 500**-0.5, rng)


def failed_noon(rng):
    """|2,0⟩ + |0,2⟩, or else a thermal state of both cavities."""
    ket, failed = superposed((fock(2), fock(0)), (fock(0), fock(2)), rng), rng.uniform(0, 0.15)
    warm = rs.states.thermal(0.5, cutoff=LEVELS)
    rho = (1 - failed) * lossy(ket, rng.uniform(0, 0.1)) + failed * np.kron(warm, warm)
    return (
        ket,
        rho,
        with_contrast(rho, (LEVELS,) * 2, scattered(1.8, 3000, rng), rng.uniform(0.7, 1), 0.02, rng),
    )


def lossy_squeezing(rng):
    ket = squeezed_pair(rng.uniform(0.3, 0.6))
    rho = lossy(ket, rng.uniform(0, 0.2))
    return (
        ket,
        rho,
        with_contrast(rho, (LEVELS,) * 2, scattered(1.8, 3000, rng), rng.uniform(0.7, 1), 0.02, rng),
    )


def separable_cats(rng):
    alphas = rng.uniform(1, 1.4, 2) * np.exp(2j * np.pi * rng.random(2))
    branches = np.array([np.kron(*map(coherent, sign * alphas)) for sign in (1, -1)])
    rho = rs.states.projector(branches).sum(axis=0) / np.vdot(branches, branches).real
    data = with_contrast(rho, (LEVELS,) * 2, scattered(2.2, 3000, rng), rng.uniform(0.7, 1), 0.02, rng)
    return branches.sum(axis=0) / np.linalg.norm(branches.sum(axis=0)), rho, data


def homodyne_photon(rng):
    """One photon shared by two modes, at 5 × 5 phases with 2,000 samples each."""
    ket = superposed((fock(1), fock(0)), (fock(0), fock(1)), rng)
    rho = 0.95 * lossy(ket, rng.uniform(0.1, 0.4)) + 0.05 * lossy(np.kron(fock(1), fock(1)), 0.2)
    detector = m.homodyne(np.pi * np.arange(5) / 5, np.linspace(-3.2, 3.2, 17), efficiency=0.8)
    return ket, rho, rs.simulate(rho, m.product(detector, detector), shots=2000, seed=rng)


def ququarts(rng):
    """A random state with mixing of full rank, from 600 random observables."""
    ket, share = rs.states.haar(16, seed=rng), rng.uniform(0, 0.3)
    rho = (1 - share) * rs.states.projector(ket) + share * rs.states.hilbert_schmidt(16, seed=rng)
    normals = rng.standard_normal((600, 16, 32)).view(complex)
    measurement = m.operators((normals + normals.conj().mT) / 16).with_dims((4, 4))
    return ket, rho, rs.simulate(rho, measurement, sigma=0.02, seed=rng)


CASES = {
    "lossy cats": lossy_cats,
    "qubit and cat": bell_cat,
    "failed NOON": failed_noon,
    "lossy squeezing": lossy_squeezing,
    "separable cats": separable_cats,
    "homodyne photon": homodyne_photon,
    "ququarts": ququarts,
}


def trial(task):
    """For each figure the truth, the value and the interval's ends; and whether a check failed."""
    name, seed = task
    ket, rho, data = CASES[name](np.random.default_rng([seed, list(CASES).index(name)]))
    dims = (4, 4) if len(ket) == 16 else (len(ket) // LEVELS, LEVELS)
    result = rs.reconstruct(data)
    truths = rs.states.fidelity(rho, ket), rs.states.purity(rho), rs.states.negativity(rho, dims=dims)
    found = result.fidelity(ket), result.purity(), result.negativity()
    rows = [(truth, each.value, each.low, each.high) for truth, each in zip(truths, found, strict=True)]
    failed = [check.name for check in result.checks() if check.passed is False]
    print(name, seed, np.array(rows, dtype=float).round(3).tolist(), failed, file=sys.stderr, flush=True)
    return np.array(rows, dtype=float), bool(failed)


def coverage(names, seeds):
    rows = []
    for name in names:
        results = list(parallel_map(trial, [(name, seed) for seed in seeds], name))
        truth, value, low, high = np.array([each for each, _ in results]).T
        covered = ((low - 1e-9 <= truth) & (truth <= high + 1e-9)).sum(axis=1)
        errors, widths = np.abs(value - truth).mean(axis=1), np.nanmean(high - low, axis=1)
        cells = [
            f"{each[0]}, {each[1]:.3f}, {each[2]:.2f}" for each in zip(covered, errors, widths, strict=True)
        ]
        rows.append([name, *cells, sum(failed for _, failed in results)])
    print(f"Of {len(seeds)} seeds, how many intervals hold the truth; the mean error; the mean width.")
    print_table(["State", *FIGURES, "A check failed"], rows)


def one_pair_of_cats(cutoff, seed):
    """In a process of its own, for the sake of its memory."""
    rng = np.random.default_rng(seed)
    ket = two_cats((1.7, 1.7), rng)
    exact = rs.simulate(ket, scattered(3, 10_000, rng))
    discs = (m.parity(factor.alphas) for factor in exact.measurement.factors)  # Without the tables at hand.
    data = rs.Data(m.product(*discs, paired=True), values=rng.normal(exact.values, 0.02), sigma=0.02)
    start = time.perf_counter()
    result = rs.reconstruct(data, cutoff=cutoff)
    fitted = time.perf_counter()
    record = result.to_dict(ket.reshape(LEVELS, LEVELS), intervals=True)
    seconds = [fitted - start, time.perf_counter() - fitted]
    print(json.dumps([result.dims, rs.states.fidelity(result, ket), record["negativity"]["value"], *seconds]))


def cost(seeds):
    rows = []
    for cutoff in (LEVELS, 0):
        for seed in seeds:
            peak, printed = peak_memory([sys.executable, __file__, "--one", str(cutoff), str(seed)])
            dims, fidelity, negativity, *seconds = json.loads(printed)
            levels = " × ".join(map(str, dims)) + ("" if cutoff else ", chosen")
            figures = f"{fidelity:.4f}", f"{negativity:.3f}"
            rows.append([levels, *figures, *map(format_seconds, seconds), f"{peak / 1e6:,.0f} MB"])
    print_table(["Levels", "Fidelity", "Negativity", "Fit", "Intervals and checks", "Peak memory"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["cost", "coverage"], default="cost")
    parser.add_argument("--seeds", type=int, default=None, help="2 for the cost and 20 for the coverage")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--one", type=int, nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        one_pair_of_cats(options.one[0] or None, options.one[1])
    elif options.part == "cost":
        cost(range(options.first_seed, options.first_seed + (options.seeds or 2)))
    else:
        with workers(options.jobs):
            coverage(options.cases, range(options.first_seed, options.first_seed + (options.seeds or 20)))


if __name__ == "__main__":
    main()
