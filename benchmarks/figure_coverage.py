"""How often the 95% intervals of maximised, derived and user-defined figures hold the truth.

    python benchmarks/figure_coverage.py [--trials 100] [--shots 500] [--seed 8] [--only FIGURE] [CASE ...]

States, gates and counts are drawn in plain NumPy. The true values come from the simulated labs' own code.
"""

import argparse
import itertools
from collections import defaultdict
from functools import partial, reduce

import numpy as np
from labs import maxima, truths

import rhoscope as rs
from rhoscope import measurements as m

SYSTEMS = {"2q": (2, 2), "3q": (2, 2, 2), "2t": (3, 3)}
# The range of the share of a random full-rank state, or channel, that is mixed in.
STATE_NOISE = {"pure": (0.002, 0.03), "mixed": (0.2, 0.7), "flat": (0.95, 1)}
# The same, and the size of a coherent error in radians.
GATE_NOISE = {"close": (0, 0.005, 0.01), "far": (0.02, 0.2, 0.2)}
CASES = [f"{a}-{b}" for a in SYSTEMS for b in STATE_NOISE]
CASES += [f"gate{qubits}-{kind}" for qubits in (1, 2) for kind in GATE_NOISE]


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def turn(rng, dim, size):
    matrix = gaussian(rng, dim, dim)
    values, vectors = np.linalg.eigh(matrix + matrix.conj().T)
    return vectors * np.exp(-1j * size * values / np.abs(values).max()) @ vectors.conj().T


def counted(rng, measurement, matrix, shots):
    chances = measurement.forward(matrix).clip(0)
    return rs.Data(measurement, counts=rng.multinomial(shots, chances / chances.sum(-1, keepdims=True)))


def measurement_on(dims):
    if dims[0] == 2:
        return m.pauli(len(dims))
    levels = np.arange(3)
    bases = [np.exp(2j * np.pi / 3 * (np.outer(levels, levels) + k * levels[:, None] ** 2)) for k in levels]
    bases = [np.eye(3), *(basis / np.sqrt(3) for basis in bases)]
    return m.bases(np.array([np.kron(*pair) for pair in itertools.product(bases, repeat=2)])).with_dims(dims)


def state_trial(rng, dims, kind, shots):
    """Half of the targets are random, and half are GHZ states. A flat state is nearly fully mixed."""
    dim = int(np.prod(dims))
    target = (
        gaussian(rng, dim)
        if rng.random() < 0.5
        else 1.0 * (np.arange(dim) % ((dim - 1) // (dims[0] - 1)) == 0)
    )
    target = target / np.linalg.norm(target)
    ket = reduce(np.kron, [turn(rng, size, rng.uniform(0, 1.5)) for size in dims]) @ target
    factor, share = gaussian(rng, dim, dim), rng.uniform(*STATE_NOISE[kind])
    noise = np.eye(dim) if kind == "flat" else factor @ factor.conj().T
    rho = (1 - share) * np.outer(ket, ket.conj()) + share * noise / np.trace(noise).real
    result = rs.reconstruct(counted(rng, measurement_on(dims), rho, shots))
    for up_to in ("phases", "local"):
        truth = maxima.fidelity_up_to(up_to, rho, target, dims)
        yield up_to, partial(result.fidelity, target, up_to=up_to), truth
    yield "linear entropy", result.linear_entropy, (1 - np.vdot(rho, rho).real) * dim / (dim - 1)
    own = {
        "figure: coherence": lambda x: abs(x[0, -1]),
        "figure: top eigenvalue": lambda x: np.linalg.eigvalsh(x)[-1],
    }
    for name, function in own.items():
        yield name, partial(result.figure, function, limits=(0, 1)), function(rho)
    if dims == (2, 2):
        yield "chsh", result.chsh, maxima.chsh(rho)
        yield "tangle", result.tangle, truths.concurrence(rho) ** 2
        yield "formation", result.entanglement_of_formation, truths.entanglement_of_formation(rho)


def gate_trial(rng, qubits, kind, shots):
    dim, (least, most, angle) = 2**qubits, GATE_NOISE[kind]
    target = turn(rng, dim, 3) if rng.random() < 0.5 else np.diag([1.0] * (dim - 1) + [-1.0])
    share, unitary = rng.uniform(least, most), turn(rng, dim, rng.uniform(0, angle)) @ target
    noise = np.linalg.qr(gaussian(rng, dim**3, dim))[0].reshape(-1, dim, dim)
    kraus = np.array([np.sqrt(1 - share) * unitary, *(np.sqrt(share) * noise)])
    state, ket = maxima.choi_state(kraus), target.T.ravel() / np.sqrt(dim)
    labels = ["".join(each) for each in itertools.product("01+R", repeat=qubits)]
    gate = rs.reconstruct_process(counted(rng, m.process(labels, m.pauli(qubits)), dim * state, shots))
    yield "plain fidelity", partial(gate.fidelity, target), np.vdot(ket, state @ ket).real
    for up_to in ("phases", "local"):
        truth = maxima.fidelity_up_to(up_to, state, ket, (2, 2) * qubits)
        yield up_to, partial(gate.fidelity, target, up_to=up_to), truth
    yield "diamond", partial(gate.diamond_distance, target), maxima.diamond_distance(kraus, target)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE", help=", ".join(CASES))
    for name, default in (("trials", 100), ("shots", 500), ("seed", 8)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--only", metavar="FIGURE", help="one figure, by its printed name")
    options = parser.parse_args()
    for case in options.cases:
        (system, kind), rows = case.split("-"), defaultdict(list)
        for trial in range(options.trials):
            rng = np.random.default_rng([options.seed, CASES.index(case), trial])
            if system in SYSTEMS:
                found = state_trial(rng, SYSTEMS[system], kind, options.shots)
            else:
                found = gate_trial(rng, int(system[-1]), kind, options.shots)
            for name, ask, truth in found:
                if options.only not in (None, name):
                    continue
                estimate = ask().quoted
                rows[name].append(
                    (estimate.low - truth, estimate.high - truth, estimate.value - truth, truth)
                )
        for name, row in rows.items():
            low, high, error, truth = np.array(row).T
            above, below = np.mean(low > 1e-9), np.mean(high < -1e-9)
            print(
                f"{case:12} {name:23} covers {1 - above - below:6.1%} "
                f"(too high {above:.0%}, too low {below:.0%})  "
                f"width {np.mean(high - low):.4f}  bias {error.mean():+.4f}  "
                f"rms error {np.sqrt(np.mean(error**2)):.4f}  "
                f"truth {truth.mean():.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
