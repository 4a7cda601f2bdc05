"""Calibration and self-calibration on simulated devices with known faults."""

import argparse
import itertools

import numpy as np
from common import format_seconds, output_path, print_table, timed
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.calibration.apparatus import Apparatus
from rhoscope.core.arrays import kron_all
from rhoscope.core.parallel import parallel_map, workers
from rhoscope.states.channels import add_white_noise

# The standard deviation of each simulated fault: of a logarithm, or in radians.
FAULTS = {"efficiency": 0.15, "axes": 0.05, "plates": 0.05, "drift": 0.1}
SHOTS = (10**4, 10**5)
PLATES = np.array([(0, 0), (0, 45), (45, 22.5), (45, -22.5), (45, 0), (-45, 0), (20, 10), (70, 35)])


def six_axes():
    """Both qubits along each axis of an icosahedron."""
    polar, around = np.array([0] + 5 * [np.arctan(2)]), 2 * np.pi / 5 * np.arange(6)
    cos, sin = np.cos(polar / 2), np.exp(1j * around) * np.sin(polar / 2)
    bases = np.array([[cos, -sin.conj()], [sin, cos]]).transpose(2, 0, 1)
    return m.bases([kron_all(pair) for pair in itertools.product(bases, repeat=2)])


def eight_plate_settings():
    angles = np.array(list(itertools.product(PLATES, repeat=2)))
    return m.waveplates(angles[..., 0], angles[..., 1], detectors=2)


def single_projectors():
    return m.projectors(["".join(word) for word in itertools.product("HVDARL", repeat=2)])


def thirty_six_outcomes():
    """One setting in dimension 6: the shifts and phase shifts of one ket."""
    ket, phases = rs.states.haar(6, seed=6), np.exp(2j * np.pi / 6 * np.outer(range(6), range(6)))
    kets = [np.roll(phase * ket, shift) for phase in phases for shift in range(6)]
    return m.operators(rs.states.projector(np.array(kets))[None] / 6)


DEVICES = {
    "9 Pauli settings": (lambda: m.pauli(2), ["efficiency"]),
    "27 Pauli settings": (lambda: m.pauli(3), ["efficiency"]),
    "6 axes a qubit": (six_axes, ["efficiency", "axes"]),
    "8 plate settings a photon": (eight_plate_settings, ["efficiency", "plates"]),
    "36 projectors": (single_projectors, ["efficiency", "drift"]),
    "9 Pauli settings, tilted": (lambda: m.pauli(2), ["efficiency", "axes"]),
}


def counts_of(rho, operators, nominal, shots, rng):
    values = (
        np.einsum("...ij,lji->...l", rho, operators).real.clip(0).reshape(*rho.shape[:-2], *nominal.shape)
    )
    if nominal.sums_to_one:
        return rng.multinomial(shots, values / values.sum(axis=-1, keepdims=True))
    return rng.poisson(shots * values)


def some_state(dim, rng):
    ket = rs.states.haar(dim, seed=rng)
    return ket, add_white_noise(rs.states.projector(ket), rng.choice([0.01, 0.05, 0.2]))


def judged(fits, ket, rho):
    """Of the nominal, the mended and a faultless fit: the infidelities, and whether the first two cover."""
    truth = rs.states.fidelity(rho, ket)
    covered = [each.low <= truth <= each.high for each in (fit.fidelity(ket) for fit in fits[:2])]
    return [*(1 - rs.states.fidelity(fit.rho, rho) for fit in fits), *covered]


def summary(rows):
    nominal, mended, faultless, before, after = np.mean(rows, axis=0)
    removed = 1 - (mended - faultless) / (nominal - faultless)
    return [f"{before:.0%}", f"{after:.0%}", f"{nominal:.1e}", f"{mended:.1e}", f"{removed:.1%}"]


COLUMNS = ["F covered, nominal", "mended", "Infidelity, nominal", "mended", "Removed"]


def self_calibrated(order):
    name, trials, seed = order
    nominal, kinds = DEVICES[name][0](), DEVICES[name][1]
    apparatus, rows, hits = Apparatus(nominal, kinds), [], []
    rng = np.random.default_rng([seed, len(name)])
    sizes = np.array([FAULTS[apparatus.kinds[row]] for row in np.abs(apparatus.reported).argmax(axis=0)])
    for shots in np.resize(SHOTS, trials):
        (ket, rho), faults = some_state(nominal.dim, rng), rng.normal(0, sizes)
        data, clean = (
            rs.Data(nominal, counts=counts_of(rho, operators, nominal, shots, rng))
            for operators in (apparatus.operators(faults), nominal.operators())
        )
        try:
            mended = rs.reconstruct(data, self_calibrate=kinds)
        except rs.InputError:
            continue
        rows.append(judged([rs.reconstruct(data), mended, rs.reconstruct(clean)], ket, rho))
        truths = apparatus.reported @ faults
        truths = np.where(np.equal(apparatus.kinds, "efficiency"), np.exp(truths), truths)
        hits += [
            each.low <= truth <= each.high
            for each, truth in zip(mended.apparatus.values(), truths, strict=True)
        ]
    return [name, ", ".join(kinds), trials - len(rows), f"{np.mean(hits):.0%}", *summary(rows)]


def faulty_operators(nominal, rng, size=0.05):
    """Each operator turned, blurred and scaled a little, in its own way; whole settings stay whole."""
    dim, operators = nominal.dim, nominal.operators()
    noise = rng.normal(0, size / dim**0.5, (2, *operators.shape))
    generators = noise[0] + 1j * noise[1]
    turns = np.array([expm(1j * (each + each.conj().T)) for each in generators])
    operators = (turns @ operators @ turns.conj().mT + 0.02 * np.eye(dim) / dim) * rng.uniform(
        0.8, 1.2, (nominal.size, 1, 1)
    )
    if nominal.sums_to_one:
        grouped = operators.reshape(-1, nominal.shape[-1], dim, dim)
        values, vectors = np.linalg.eigh(grouped.sum(axis=1, keepdims=True))
        root = vectors * values[..., None, :] ** -0.5 @ vectors.conj().mT
        operators = (root @ grouped @ root).reshape(operators.shape)
    return operators


def known_counts(nominal, operators, count, shots, rng, products=False):
    factors = [
        rs.states.haar(dim, size=count, seed=rng) for dim in (nominal.dims if products else [nominal.dim])
    ]
    states = np.array(
        [kron_all(list(rs.states.projector(np.array(kets)))) for kets in zip(*factors, strict=True)]
    )
    return rs.Data(nominal, counts=counts_of(states, operators, nominal, shots, rng)), states


KNOWN = {
    "9 Pauli settings": (lambda: m.pauli(2), 100, False),
    "36 projectors": (single_projectors, 100, False),
    "36 outcomes in dimension 6": (thirty_six_outcomes, 500, False),
    "27 Pauli settings, by qubit": (lambda: m.pauli(3), 12, True),
}


def calibrated(order):
    name, trials, seed = order
    (build, count, by_qubit), rng, rows = KNOWN[name], np.random.default_rng([seed, len(name)]), []
    nominal = build()
    for shots in np.resize(SHOTS, trials):
        if by_qubit:
            single = [faulty_operators(m.pauli(1), rng).reshape(3, 2, 2, 2) for _ in nominal.dims]
            operators = m.LearnedByQubit(
                single, np.zeros((0, *np.shape(single))), nominal.settings
            ).operators()
        else:
            operators = faulty_operators(nominal, rng)
        found = rs.calibrate(
            *known_counts(nominal, operators, count, shots, rng, by_qubit), by_qubit=by_qubit
        )
        ket, rho = some_state(nominal.dim, rng)
        counts, true = (
            counts_of(rho, operators, nominal, shots, rng),
            operators.reshape(*nominal.shape, *rho.shape),
        )
        fits = [
            rs.reconstruct(rs.Data(each, counts=counts))
            for each in (nominal, found.measurement, m.operators(true))
        ]
        rows.append([*judged(fits, ket, rho), bool(found.warnings)])
    return [name, count, f"{np.mean(rows, axis=0)[-1]:.0%}", *summary(np.array(rows)[:, :-1])]


def false_suggestions(order):
    name, trials, seed = order
    nominal, rng = DEVICES[name][0](), np.random.default_rng([seed, len(name), 1])
    fits = (
        rs.reconstruct(rs.simulate(some_state(nominal.dim, rng)[1], nominal, shots=shots, seed=rng))
        for shots in np.resize(SHOTS, trials)
    )
    return [
        name,
        trials,
        sum(any(check.code == "fit-apparatus" for check in fit.checks()) for fit in fits),
    ]


def speed(seed):
    rng, nominal = np.random.default_rng(seed), thirty_six_outcomes()
    data, states = known_counts(nominal, faulty_operators(nominal, rng, 0.15), 500, 10**4, rng)
    with threadpool_limits(1):
        learning, found = timed(lambda: rs.calibrate(data, states), budget=5)
        fitting, _ = timed(lambda: rs.reconstruct(data), budget=5)
    row = [format_seconds(learning), format_seconds(fitting), f"{learning / fitting:.1f}", f"{found.gap:.2f}"]
    print_table(["Learning 36 operators", "Reconstructing the 500 states", "Ratio", "Gap in nats"], [row])


def learning_curve(seed):
    from matplotlib.figure import Figure

    rng, nominal, sizes = (
        np.random.default_rng(seed),
        thirty_six_outcomes(),
        [5, 10, 20, 30, 40, 60, 100, 200, 500],
    )
    operators = faulty_operators(nominal, rng, 0.15)
    (data, states), (tests, truths) = (
        known_counts(nominal, operators, count, 10**4, rng) for count in (500, 200)
    )

    def held_out(measurement):
        fits = rs.reconstruct(tests.replace(measurement=measurement))
        return np.mean([rs.states.fidelity(rho, truth) for rho, truth in zip(fits.rho, truths, strict=True)])

    means = [held_out(rs.calibrate(data[:size], states[:size]).measurement) for size in sizes]
    figure = Figure((6, 3.6), layout="constrained")
    ax = figure.subplots()
    ax.semilogx(sizes, means, "o-", label="learned operators")
    true = m.operators(operators.reshape(*nominal.shape, 6, 6))
    for label, measurement, style in (("true operators", true, "--"), ("nominal operators", nominal, ":")):
        ax.axhline(held_out(measurement), color="black", linestyle=style, linewidth=1, label=label)
    ax.set(xlabel="known states", ylabel="mean fidelity of 200 other states")
    ax.set_xticks([5, 10, 20, 50, 100, 200, 500], ["5", "10", "20", "50", "100", "200", "500"])
    ax.legend(loc="center right")
    figure.savefig(output_path("known-states.png"), dpi=110)
    print_table(["Known states", *map(str, sizes)], [["Fidelity", *(f"{mean:.3f}" for mean in means)]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["self", "known", "suggestions", "speed", "curve"])
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2027)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    tables = {
        "self": (
            self_calibrated,
            DEVICES,
            ["Device", "Fitted", "Refused", "Faults covered", *COLUMNS],
        ),
        "known": (calibrated, KNOWN, ["Device", "Known states", "Warned", *COLUMNS]),
        "suggestions": (
            false_suggestions,
            list(DEVICES)[:-1],
            ["Perfect device", "Trials", "Suggested"],
        ),
    }
    with workers(given.jobs):
        for key, (row, names, header) in tables.items():
            if given.only in (None, key):
                orders = [(name, given.trials, given.seed) for name in names]
                print_table(header, parallel_map(row, orders, key))
    if given.only in (None, "speed"):
        speed(given.seed)
    if given.only in (None, "curve"):
        learning_curve(given.seed)
