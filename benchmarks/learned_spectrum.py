"""`neural` beside `mle` and a rival without a network: on fresh states, fixed qubits and real devices.

The rival keeps the leading eigenvector of `mle`, and fits one weight of white noise.
"""

import argparse
import functools
import itertools

import numpy as np
from common import format_seconds, kept, lab_data, output_path, print_table, timed
from learned_spectrum_labs import QUBITS, experiments
from zhang_noise import HELD_OUT as UNSEEN_NOISES
from zhang_noise import collective_decay

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.measurements.pauli_algebra import pauli_sum
from rhoscope.neural.neural.correction import Correction
from rhoscope.neural.neural.features import extract
from rhoscope.neural.neural.prior import ENDING_SPECTRA, FAMILIES
from rhoscope.neural.store import file_stamp, find_model
from rhoscope.states.priors import log_uniform

SHOTS = (100, 1000, 10_000)
STATES_PER_CELL = {1: 4000, 2: 1000, 3: 400, 4: 160, 5: 64, 6: 24, 7: 8}
MEASURES = ("infidelity", "trace distance")


def spin_chain(dim, count, rng):
    """Thermal states of chains with random fields and Heisenberg couplings."""
    qubits, coefficients = dim.bit_length() - 1, np.zeros((count, dim**2))
    codes = [axis * 4**qubit for qubit in range(qubits) for axis in (1, 2, 3)]
    codes += [axis * 5 * 4**qubit for qubit in range(qubits - 1) for axis in (1, 2, 3)]
    coefficients[:, codes] = rng.normal(size=(count, len(codes)))
    energies, vectors = np.linalg.eigh(pauli_sum(coefficients))
    weights = np.exp(-log_uniform(0.3, 3, (count, 1), rng) * (energies - energies[:, :1]))
    return (vectors * (weights / weights.sum(axis=1, keepdims=True))[:, None]) @ vectors.conj().mT


def collective_dephasing(dim, count, rng):
    """Random kets in one fluctuating field that all qubits share, as in an ion trap."""
    excitations = np.bitwise_count(np.arange(dim)).astype(float)
    decay = log_uniform(0.01, 0.5, (count, 1, 1), rng) * (excitations[:, None] - excitations) ** 2
    return rs.states.projector(rs.states.haar(dim, size=count, seed=rng)) * np.exp(-decay / 2)


def under(noise):
    """The family of random kets after one kind of noise."""

    def family(dim, count, rng):
        kets, levels = rs.states.haar(dim, size=count, seed=rng), log_uniform(0.005, 0.4, count, rng)
        return np.array([noise(ket, level, None, rng) for ket, level in zip(kets, levels, strict=True)])

    return family


def open_quench(dim, count, rng, steps=12):
    """A Néel state under long-range Ising couplings and a transverse field, dephasing as it evolves."""
    qubits, coefficients = dim.bit_length() - 1, np.zeros((count, dim**2))
    reach = rng.uniform(0.8, 2, count)
    for first, second in itertools.combinations(range(qubits), 2):
        coefficients[:, 4**first + 4**second] = (second - first) ** -reach
    for qubit in range(qubits):
        coefficients[:, 4**qubit * np.array([1, 3])] = rng.normal([0.3, 1], 0.3, (count, 2))
    energies, vectors = np.linalg.eigh(pauli_sum(coefficients))
    step = (
        vectors * np.exp(-1j * rng.uniform(0.3, 3, (count, 1)) * energies / steps)[:, None]
    ) @ vectors.conj().mT
    rho = np.tile(rs.states.projector(rs.states.qubits_ket(("01" * qubits)[:qubits])), (count, 1, 1))
    flips = np.bitwise_count(np.arange(dim)[:, None] ^ np.arange(dim))
    fading = np.exp(-3 * log_uniform(0.01, 0.5, (count, 1, 1), rng) / qubits / steps * flips)
    for _ in range(steps):
        rho = step @ rho @ step.conj().mT * fading
    return rho


# None of these is trained on, but their figures were known when the prior was designed.
HELD_OUT = {
    "spin chain": spin_chain,
    "collective dephasing": collective_dephasing,
    "collective decay": under(collective_decay),
    "open quench": open_quench,
}
# No choice of prior or network may rest on these.
UNSEEN = {name: under(noise) for name, noise in UNSEEN_NOISES.items()}
EVERY_FAMILY = FAMILIES | HELD_OUT | UNSEEN


def card_of(model):
    return find_model("neural", model, lambda card: None, "train one")


def rival(data, rho):
    (features, vectors, _), dim = extract(data, rho), rho.shape[-1]
    leading, weight = rs.states.projector(vectors[:, :, 0]), features.noise_weights[:, :1, None]
    return (1 - weight) * leading + weight * (np.eye(dim) - leading) / (dim - 1)


def errors(model, data, reference):
    """For mle, neural and the rival, each state's two measures. The last two start from the first's fit."""
    rho = rs.reconstruct(data, "mle").rho
    estimates = rho, Correction(card_of(model))(data, rho), rival(data, rho)
    return np.array(
        [
            [1 - rs.states.fidelity(each, reference), rs.states.trace_distance(each, reference)]
            for each in estimates
        ]
    )


def ratios(found):
    """For neural and the rival, in both measures: the mean over that of mle, and its standard error."""
    ratio = found[1:].mean(axis=-1) / found[0].mean(axis=-1)
    scatter = (found[1:] - ratio[..., None] * found[0]).std(axis=-1, ddof=1) / found[0].mean(axis=-1)
    return ratio, scatter / np.sqrt(found.shape[-1])


@kept
def cell(model, stamp, family, qubits, shots, seed):
    """`stamp` changes with the model's file."""
    rng = np.random.default_rng([seed, *family.encode(), qubits, shots])
    truth = EVERY_FAMILY[family](2**qubits, STATES_PER_CELL[qubits], rng)
    return np.array(
        ratios(errors(model, rs.simulate(truth, m.pauli(qubits), shots=shots, seed=rng), truth))
    ).tolist()


def geometric_mean(values):
    return f"{np.exp(np.log(values).mean()):.2f}"


def simulated(model, sizes, seed):
    measure = functools.partial(cell, model, model and file_stamp(card_of(model).path))
    # The axes are family, qubits, shots, then the ratio or its error, neural or the rival, and the measure.
    table = np.array(
        [[[measure(name, size, shots, seed) for shots in SHOTS] for size in sizes] for name in EVERY_FAMILY]
    )
    ours, scatter = table[..., 0, 0, 0], table[..., 1, 0, 0]
    print("Mean infidelity of neural over that of mle, at 100/1,000/10,000 shots")
    rows = [
        [name, *("/".join(f"{ratio:.2f}" for ratio in each) for each in row)]
        for name, row in zip(EVERY_FAMILY, ours, strict=True)
    ]
    print_table(["Qubits", *map(str, sizes)], rows)
    parts = {
        "trained on, spectra that end": ENDING_SPECTRA,
        "trained on, others": FAMILIES.keys() - ENDING_SPECTRA.keys(),
        "held out": HELD_OUT | UNSEEN,
        "of those, known": HELD_OUT,
        "of those, unseen": UNSEEN,
    }
    rows = []
    for label, names in parts.items():
        chosen = np.isin(list(EVERY_FAMILY), list(names))
        for index, name in enumerate(MEASURES):
            neural, other = (table[chosen][..., 0, who, index] for who in (0, 1))
            worst = f"{neural.max():.2f} ± {table[chosen][..., 1, 0, index].flat[neural.argmax()]:.2f}"
            above = f"{(neural > 1.05).sum()} of {neural.size}"
            rows.append(
                [
                    label,
                    name,
                    geometric_mean(neural),
                    worst,
                    above,
                    geometric_mean(other),
                    f"{other.max():.1f}",
                ]
            )
    print_table(
        ["Families", "Measure", "Geometric mean", "Worst cell", "Above 1.05", "Rival's mean", "Its worst"],
        rows,
    )
    unclear = np.count_nonzero(abs(ours - 1.05) < 2 * scatter)
    print(f"Cells whose infidelity is within two standard errors of 1.05: {unclear}\n")
    plot(table[..., 0, :, 0], sizes)


def plot(table, sizes):
    """Each family's cells, from ratios with the axes family, qubits, shots, and neural or the rival."""
    from matplotlib.figure import Figure

    figure, places = Figure((8, 6.4), layout="constrained"), np.arange(len(table))
    ax, offsets = figure.subplots(), np.linspace(-0.3, 0.3, len(sizes))[:, None]
    heights, qubits, ours = np.broadcast_arrays(places[:, None, None] + offsets, np.c_[sizes], table[..., 0])
    dots = ax.scatter(ours, heights, c=qubits, s=11)
    rivals = np.exp(np.log(table[..., 1]).mean(axis=(1, 2)))
    ax.plot(rivals, places, "rx", label="The rival without a network, geometric mean")
    ax.axvline(1, color="black", lw=0.8)
    ax.axhspan(len(FAMILIES) - 0.5, len(table) - 0.5, color="0.92", zorder=0, label="Held out")
    ax.set(xscale="log", xlabel="Mean infidelity over that of mle", ylim=(len(table) - 0.5, -0.5))
    ax.set_yticks(places, list(EVERY_FAMILY))
    figure.colorbar(dots, label="Qubits", shrink=0.5)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(output_path("neural.png"), dpi=110)


_SLOW_FALL = [0.043, 0.028, 0.022, 0.017]
# The minor eigenvalues. The first four are those of a state of four ions.
SPECTRA = {
    "0.043, 0.028, 0.022, 0.017, then none": _SLOW_FALL,
    "The same, then 0.011, 0.006, 0.003": [*_SLOW_FALL, 0.011, 0.006, 0.003],
    "The same, then each 0.7 of the last": [*_SLOW_FALL, *(0.017 * 0.7 ** np.arange(1, 12))],
    "0.06, 0.04, 0.02": [0.06, 0.04, 0.02],
    "Two qubits: 0.12, 0.08": [0.12, 0.08],
}


def slow_spectra(model, seed, count=200, levels=(50, 100, 300, 1000, 10_000)):
    rows = []
    for place, (name, minors) in enumerate(SPECTRA.items()):
        dim = 2 ** (qubits := 2 if name.startswith("Two qubits") else 4)
        rng, weights = (
            np.random.default_rng([seed, place]),
            np.pad([1 - sum(minors), *minors], (0, dim - 1 - len(minors))),
        )
        rows.append([name])
        for shots in levels:
            vectors = rs.states.haar_unitary(dim, size=count, seed=rng)
            truth = (vectors * weights) @ vectors.conj().mT
            ratio, _ = ratios(
                errors(model, rs.simulate(truth, m.pauli(qubits), shots=shots, seed=rng), truth)
            )
            rows[-1].append(f"{ratio[0, 0]:.2f} ({ratio[0, 1]:.2f})")
    print(f"Infidelity (and trace distance) over that of mle, for {count} states a cell")
    print_table(["Minor eigenvalues", *(f"{shots:,} shots" for shots in levels)], rows)


def in_labs(model, seed, levels=(100, 1000, 10_000)):
    rows = []
    for lab, sizes in QUBITS.items():
        for qubits in sizes:
            rng = np.random.default_rng([seed, *lab.encode(), qubits])
            # Each stack has one measurement, and the photons have two.
            stacks = ([experiments(lab, qubits, shots, 10, 2, rng) for _ in range(6)] for shots in levels)
            found = (ratios(np.dstack([errors(model, *each) for each in parts]))[0] for parts in stacks)
            rows.append([lab, qubits, *(f"{each[0, 0]:.2f} ({each[1, 0]:.2f})" for each in found)])
    print("Infidelity of neural (and of the rival) over that of mle, on 60 runs of a simulated lab")
    print_table(["Lab", "Qubits", *(f"{shots:,} shots" for shots in levels)], rows)


def bloch_states(vectors):
    return pauli_sum(np.column_stack([np.ones(len(vectors)), vectors])) / 2


def fixed_qubits(model, seed, draws=1000):
    """The worst of a grid of one-qubit states, each measured many times."""
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5
    kets = np.linalg.eigh(bloch_states(corners))[1][..., 1]
    # Each measurement, and its counts in all for each of its shots.
    measurements = {
        "Pauli settings": (m.pauli(1), 3),
        "SIC": (m.operators(bloch_states(corners) / 2), 1),
        "SIC, one projector at a time": (m.projectors(kets), 2),
    }
    directions = np.array([[0, 0, 1], [0, 1, 1], [1, 1, 1], [-1, -1, -1], [1, -2, 4], [0.1, 0.2, -1]])
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    grid = [
        (0, directions[0]),
        *itertools.product((0.2, 0.4, 0.55, 0.69, 0.8, 0.9, 0.95, 0.98, 0.995, 0.999, 1), directions),
    ]
    rng, rows = np.random.default_rng(seed), []
    for (name, (measurement, each)), total in itertools.product(
        measurements.items(), (30, 100, 400, 2000, 20_000)
    ):
        found = []
        for length, direction in grid:
            truth = bloch_states(length * direction[None]).repeat(draws, axis=0)
            found.append(
                ratios(errors(model, rs.simulate(truth, measurement, shots=total // each, seed=rng), truth))
            )
        table = np.array(found)
        worst = table[:, 0, 0, 0].argmax()
        infidelity = (
            geometric_mean(table[:, 0, 0, 0]),
            "{:.2f} ± {:.2f}".format(*table[worst, :, 0, 0]),
            grid[worst][0],
        )
        rows.append([name, total, *infidelity, f"{table[:, 0, 0, 1].max():.2f}"])
    print(f"Errors of neural over those of mle, at {len(grid)} fixed states with {draws} data sets each")
    print_table(
        [
            "Measurement",
            "Counts",
            "Infidelity, geometric mean",
            "Worst",
            "At Bloch length",
            "Trace distance, worst",
        ],
        rows,
    )


def jakarta(path):
    frequencies = np.load(path)["freqs"].reshape(-1, 9, 4)
    return m.pauli([first + second for second in "XYZ" for first in "XYZ"]), 8000 * frequencies


def cluster(path):
    return m.pauli(5), np.load(path)["counts"][None]


def innsbruck(path):
    import h5py

    with h5py.File(path) as file:
        return m.pauli(3), 200 * np.concatenate([file[ions][:] for ions in ("ions_024", "ions_531")])


def photons(path):
    data = rs.load(path)
    return data.measurement, data.counts[None]


# The file, its reader, the shots a setting to draw, and how often.
REAL_DATA = {
    "500 two-qubit states, IBM Jakarta": ("ibm-jakarta-2q/testdata_qubit_size_2.npz", jakarta, 100, 10),
    "20 states of three ions": ("innsbruck-ions-3q/three_qubit_tomograms.h5", innsbruck, 25, 25),
    "A cluster state of five ions": ("ions-cluster-5q/cluster.npz", cluster, 50, 100),
    "A photon pair, F 0.80": ("kwiat-examples/bell_psi_data.txt", photons, 100, 1000),
    "A photon pair, F 0.996": ("spdc-bell-36/counts.csv", photons, 100, 1000),
}


def drawn_from(counts, measurement, shots, rng):
    """Some of the counts: so many of each setting or, of single projectors, so many for every d of them."""
    if not measurement.sums_to_one:
        return rng.binomial(
            counts, shots * measurement.size / measurement.dim / counts.sum(axis=-1, keepdims=True)
        )
    rows = counts.reshape(-1, counts.shape[-1])
    return np.reshape([rng.multivariate_hypergeometric(row, shots) for row in rows], counts.shape)


def real(model):
    """A few shots are drawn without replacement, and mle on the rest is the reference."""
    rows = []
    for label, (name, read, shots, draws) in REAL_DATA.items():
        if (path := lab_data(name)) is None:
            continue
        (measurement, counts), rng = read(path), np.random.default_rng(0)
        counts = np.rint(counts).astype(int).repeat(draws, axis=0)
        few = drawn_from(counts, measurement, shots, rng)
        reference = rs.reconstruct(rs.Data(measurement, counts=counts - few), "mle").rho
        ratio, _ = ratios(errors(model, rs.Data(measurement, counts=few), reference))
        rows.append([label, shots, *(f"{each:.2f}" for each in ratio.T.ravel())])
    if rows:
        print_table(["Data", "Shots", "Infidelity", "The rival's", "Trace distance", "The rival's"], rows)


def speed(model):
    rows = []
    for qubits, count in ((2, 500), (3, 200), (5, 8)):
        stack = rs.simulate(
            FAMILIES["blended noise"](2**qubits, count, np.random.default_rng(0)), m.pauli(qubits), shots=1000
        )
        cells = []
        for method in ("mle", rs.methods.Neural(model=model)):
            singly, _ = timed(
                lambda method=method, stack=stack: [rs.reconstruct(one, method) for one in stack[:8]],
                budget=0.4,
            )
            together, _ = timed(lambda method=method, stack=stack: rs.reconstruct(stack, method), budget=0.4)
            cells += [format_seconds(singly / 8), format_seconds(together / count)]
        rows.append([qubits, *cells])
    print_table(["Qubits", "mle, singly", "mle, in a batch", "neural, singly", "neural, in a batch"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["simulated", "spectra", "labs", "qubit", "real", "speed"])
    parser.add_argument("--qubits", type=int, nargs="+", default=list(STATES_PER_CELL))
    parser.add_argument("--seed", type=int, default=2019)
    parser.add_argument("--model")
    arguments = parser.parse_args()
    if arguments.only in (None, "simulated"):
        simulated(arguments.model, arguments.qubits, arguments.seed)
    if arguments.only in (None, "spectra"):
        slow_spectra(arguments.model, arguments.seed)
    if arguments.only in (None, "labs"):
        in_labs(arguments.model, arguments.seed)
    if arguments.only in (None, "qubit"):
        fixed_qubits(arguments.model, arguments.seed)
    if arguments.only in (None, "real"):
        real(arguments.model)
    if arguments.only in (None, "speed"):
        speed(arguments.model)
