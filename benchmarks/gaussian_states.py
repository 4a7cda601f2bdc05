"""Gaussian fits: the coverage of their intervals, their false verdicts, and the power of their checks.

    python benchmarks/gaussian_states.py [coverage] [verdicts] [power] [--modes 1 2 6 20] [--seed 0]

States, samples and true figures are made in plain NumPy. Each trial has a new state behind a random
interferometer. The trials take turns among homodyne detection at random phases, the same at a few settings
with an efficiency of 0.8, heterodyne detection, and heterodyne detection with 3 photons of amplifier noise.
"""

import argparse
from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np
from common import print_table
from scipy.linalg import sqrtm
from scipy.stats import unitary_group

import rhoscope as rs

TRIALS = {1: 400, 2: 400, 6: 160, 20: 40}
DETECTORS = ("random phases", "settings", "heterodyne", "amplifier")
FIGURES = (
    "squeezing",
    "antisqueezing",
    "log-negativity",
    "purity",
    "photons",
    "F, pure",
    "F, mixed",
    "entropy",
)
STATES = ("nearly pure", "mixed")
CHECKS = ("gaussian", "fit", "physical", "unique", "converged")


@cache
def form(modes):
    return np.kron(np.eye(modes), [[0, 1], [-1, 0]])


def interferometer(rng, modes):
    unitary = unitary_group.rvs(modes, random_state=rng) if modes > 1 else np.exp(7j * rng.random((1, 1)))
    return np.kron(unitary.real, np.eye(2)) - np.kron(unitary.imag, [[0, 1], [-1, 0]])


def squeezers(decibels):
    return np.diag(10 ** (np.outer(decibels, [-1, 1]).ravel() / 20))


def draw_state(rng, modes, kind):
    """A covariance matrix, and the pure one that it is meant to be. Equal squeezers are the hard case."""
    decibels = np.full(modes, rng.uniform(2, 8)) if rng.random() < 0.5 else rng.uniform(0, 8, modes)
    transform = interferometer(rng, modes) @ squeezers(decibels)
    pure = transform @ transform.T / 2
    if kind == "nearly pure":
        loss = rng.choice([0, 0.02]) / modes
        return (1 - loss) * pure + loss * np.eye(2 * modes) / 2, pure
    return transform * (0.5 + rng.uniform(0, 0.4, modes)).repeat(2) @ transform.T, pure


def draw_separable(rng, modes, kind):
    if kind == "squeezed products":
        transform = np.kron(np.diag(np.cos(angles := 7 * rng.random(modes))), np.eye(2))
        transform = (transform + np.kron(np.diag(np.sin(angles)), form(1))) @ squeezers(
            rng.uniform(2, 8, modes)
        )
        return transform @ transform.T / 2
    noise = rng.standard_normal((2 * modes, 1)) * (kind == "shared noise")
    return np.eye(2 * modes) / 2 + noise @ noise.T


def channels(rng, modes, detector, shots):
    """The phases, or None, with the efficiency and the amplifier's photons."""
    if detector == "random phases":
        return rng.uniform(0, 2 * np.pi, (shots, modes)), 1, 0
    if detector == "settings":
        listed = list(product(range(3), repeat=modes)) if modes < 3 else rng.integers(3, size=(60, modes))
        return np.pi / 3 * np.array(listed)[np.arange(shots) % len(listed)], 0.8, 0
    return None, 1, 3 * (detector == "amplifier")


def detected(rng, points, phases, efficiency, photons):
    """The samples from points of a Wigner function."""
    fields = points[:, ::2] + 1j * points[:, 1::2]
    if phases is None:
        noise = np.sqrt(0.5 + photons) * (rng.standard_normal((*fields.shape, 2)) @ [1, 1j])
        return rs.Quadratures((fields + noise) / np.sqrt(2), thermal_photons=photons)
    vacuum = np.sqrt((1 - efficiency) / 2) * rng.standard_normal(fields.shape)
    samples = np.sqrt(efficiency) * (fields * np.exp(-1j * phases)).real + vacuum
    return rs.Quadratures(samples, phases, efficiency=efficiency)


def wigner_points(rng, covariance, shots):
    return rng.standard_normal((shots, len(covariance))) @ np.linalg.cholesky(covariance).T


def fitted(rng, covariance, means, detector, shots):
    """Every other fit of one mode goes through the histograms that files are read into."""
    modes = len(covariance) // 2
    shots *= 10 if detector == "amplifier" else 1
    data = detected(
        rng, wigner_points(rng, covariance, shots) + means, *channels(rng, modes, detector, shots)
    )
    if modes == 1 and data.phases is not None and rng.random() < 0.5:
        data = rs.Data.from_quadratures(data.phases, data.samples, efficiency=data.efficiency[0])
    return rs.reconstruct(data, "gaussian")


def symplectic(covariance):
    root, modes = np.linalg.cholesky(covariance), len(covariance) // 2
    return np.linalg.eigvalsh(1j * root.T @ form(modes) @ root)[modes:]


def log_negativity(covariance, side):
    signs = np.where((np.arange(len(covariance)) % 2 == 1) & (np.arange(len(covariance)) < 2 * side), -1, 1)
    return np.maximum(-np.log2(2 * symplectic(covariance * np.outer(signs, signs))), 0).sum()


def entropy(covariance):
    photons = np.maximum(symplectic(covariance) - 0.5, 1e-15)
    return np.sum((photons + 1) * np.log2(photons + 1) - photons * np.log2(photons))


def fidelity(first, second, shift):
    omega, total = form(len(first) // 2), first + second
    auxiliary = omega.T @ np.linalg.solve(total, omega / 4 + second @ omega @ first)
    unit, inverse = np.eye(len(first)), np.linalg.inv(auxiliary @ omega)
    root = sqrtm(unit + inverse @ inverse / 4 + 1e-14 * unit)
    ratio = abs(np.linalg.det(2 * (root + unit) @ auxiliary)) / np.linalg.det(total)
    return np.sqrt(ratio) * np.exp(-shift @ np.linalg.solve(total, shift) / 2)


def figures(result, covariance, pure, means):
    """For each figure, a function that gives its estimate with its true value."""
    modes, variances, squeezing = result.modes, np.linalg.eigvalsh(covariance), cache(result.squeezing)
    lossy, half = 0.9 * pure + 0.05 * np.eye(2 * modes), modes // 2
    found = {
        "squeezing": lambda: (squeezing(), 10 * np.log10(2 * variances[0])),
        "antisqueezing": lambda: (squeezing().settings["antisqueezing"], 10 * np.log10(2 * variances[-1])),
        "purity": lambda: (result.purity(), np.linalg.det(2 * covariance) ** -0.5),
        "photons": lambda: (result.mean_photons(), (np.trace(covariance) + means @ means - modes) / 2),
        "F, pure": lambda: (
            result.fidelity(rs.states.gaussian(pure, means)),
            np.linalg.det(covariance + pure) ** -0.5,
        ),
        "F, mixed": lambda: (
            result.fidelity(rs.states.gaussian(lossy, means)),
            fidelity(covariance, lossy, 0 * means),
        ),
        "entropy": lambda: (result.figure(entropy, limits=(0, None)), entropy(covariance)),
        "log-negativity": lambda: (
            result.log_negativity(list(range(half))),
            log_negativity(covariance, half),
        ),
    }
    return {name: each for name, each in found.items() if half or name != "log-negativity"}


def covers(estimate, truth):
    return estimate.quoted.low - 1e-6 <= truth <= estimate.quoted.high + 1e-6


def failed(result):
    return {check.name: check.passed is False for check in result.checks()}


def percent(values):
    return f"{100 * np.mean(values):.1f}%" if len(values) else ""


def trials_of(options, modes):
    return [DETECTORS[trial % len(DETECTORS)] for trial in range(round(options.scale * TRIALS[modes]))]


def coverage(options):
    """How often each 95% interval holds the truth, and each check fails. The entropy is a user's function."""
    names = options.figures
    rows, widths, alarms = [], [], []
    for modes, kind in product(options.modes, options.states):
        rng, seen, width = (
            np.random.default_rng([options.seed, modes, STATES.index(kind)]),
            defaultdict(list),
            defaultdict(list),
        )
        for detector in (detectors := trials_of(options, modes)):
            (covariance, pure), means = draw_state(rng, modes, kind), rng.standard_normal(2 * modes)
            result = fitted(rng, covariance, means, detector, options.shots)
            known = figures(result, covariance, pure, means)
            for name, (estimate, truth) in ((name, known[name]()) for name in names if name in known):
                seen[name].append(covers(estimate, truth))
                width[name].append(estimate.quoted.high - estimate.quoted.low)
            for name, has_failed in failed(result).items():
                seen[name].append(has_failed)
        heading = [modes, kind, len(detectors)]
        rows.append([*heading, *(percent(seen[name]) for name in names)])
        widths.append([*heading, *(f"{np.median(width[name]):.2g}" if width[name] else "" for name in names)])
        alarms.append([*heading, *(sum(seen[name]) for name in CHECKS)])
    print_table(["Modes", "States", "Trials", *names], rows)
    print_table(["Modes", "Median width", "Trials", *names], widths)
    print_table(["Modes", "False alarms", "Trials", *CHECKS], alarms)


def verdicts(options):
    """How often a separable state is called entangled, and one that is not squeezed is called so."""
    rows = []
    for modes, (place, kind) in product(
        options.modes, enumerate(["vacuum", "shared noise", "squeezed products"])
    ):
        if modes == 1 and kind == "squeezed products":
            continue
        rng, squeezed, entangled = np.random.default_rng([options.seed, modes, place, 1]), [], []
        for detector in (detectors := trials_of(options, modes)):
            result = fitted(rng, draw_separable(rng, modes, kind), 0, detector, options.shots)
            squeezed += [result.squeezing().high < 0] if kind != "squeezed products" else []
            entangled += [bool(result.entanglement(cut=list(range(modes // 2))))] if modes > 1 else []
        rows.append([modes, kind, len(detectors), percent(squeezed), percent(entangled)])
    print_table(["Modes", "State", "Trials", "Called squeezed", "Called entangled"], rows)


def photon_subtracted(rng, modes, detector, shots):
    """From one of 4 dB squeezers behind an interferometer, at an efficiency of 0.8.

    The Wigner function is a quadratic times a Gaussian. So is that of the samples, which rejection draws.
    """
    mixer = interferometer(rng, modes)
    covariance = mixer @ squeezers(np.full(modes, 8)) @ mixer.T / 2
    slope = mixer[:, :2].T @ (np.eye(2 * modes) - np.linalg.inv(covariance) / 2)
    constant, kept = np.trace(slope @ mixer[:, :2]) / 2, []
    while sum(len(samples) for samples, _ in kept) < shots:
        phases = channels(rng, modes, detector, 2000)[0]
        if phases is None:
            seen, noise = np.eye(2 * modes)[None], 0.75
        else:
            turns = np.stack([np.cos(phases), np.sin(phases)], axis=-1)
            seen, noise = (np.eye(modes)[:, :, None] * turns[:, :, None]).reshape(2000, modes, -1), 0.125
        spread, shared = (
            seen @ covariance @ seen.mT + noise * np.eye(seen.shape[1]),
            seen @ covariance @ slope.T,
        )
        gain, root = np.linalg.solve(spread, shared), np.linalg.cholesky(spread)
        values = root @ rng.standard_normal((2000, seen.shape[1], 20))
        unseen = np.trace(slope @ covariance @ slope.T - shared.mT @ gain, axis1=1, axis2=2)
        weights = ((gain.mT @ values) ** 2).sum(axis=1) + unseen[:, None] + constant
        rows, columns = np.nonzero(rng.random(weights.shape) * 20 * weights.mean() < weights)
        kept.append((np.sqrt(0.8) * values[rows, :, columns], rows if phases is None else phases[rows]))
    samples, angles = (np.concatenate(each)[:shots] for each in zip(*kept, strict=True))
    if phases is None:
        return rs.Quadratures(samples.view(complex) / np.sqrt(2), efficiency=0.8)
    return rs.Quadratures(samples, angles, efficiency=0.8)


def disturbed(change):
    """Samples of 6 dB squeezers behind an interferometer, whose fields are changed shot by shot."""

    def data(rng, modes, detector, shots):
        mixer = interferometer(rng, modes)
        points = wigner_points(rng, mixer @ squeezers(np.full(modes, 12)) @ mixer.T / 2, shots)
        return detected(
            rng, change(rng, points.view(complex)).view(float), *channels(rng, modes, detector, shots)
        )

    return data


def mixture(rng, fields):
    """In 30% of the shots the source gives the vacuum."""
    vacuum = (np.sqrt(0.5) * rng.standard_normal((*fields.shape, 2))) @ [1, 1j]
    return np.where(rng.random((len(fields), 1)) < 0.3, vacuum, fields)


def phase_noise(rng, fields):
    return fields * np.exp(0.3j * rng.standard_normal((len(fields), 1)))


def drift(rng, fields):
    return fields * np.linspace(1, 1.2, len(fields))[:, None]


def cat(rng, modes, detector, shots):
    homodyne = rs.measurements.homodyne(np.arange(12) * np.pi / 12, efficiency=0.8)
    return rs.simulate("cat:1", homodyne, shots=shots // 12, seed=rng)


FAULTS = {
    "photon subtracted": (photon_subtracted, "gaussian"),
    "even cat of α = 1": (cat, "gaussian"),
    "30% vacuum": (disturbed(mixture), "gaussian"),
    "phase noise of 0.3 rad": (disturbed(phase_noise), "gaussian"),
    "gain drifts by 20%": (disturbed(drift), "fit"),
    "scale 5% too small": (disturbed(lambda rng, fields: 0.95 * fields), "physical"),
}


def power(options):
    """How often the right check fails, for homodyne detection at random phases and for heterodyne."""
    rows, trials = [], max(round(10 * options.scale), 1)
    for place, (name, (make, check)) in enumerate(FAULTS.items()):
        cells = []
        for modes in options.modes:
            rng, found = np.random.default_rng([options.seed, modes, place, 2]), []
            for detector in ["random phases", "heterodyne"][: 2 if make is not cat else modes == 1]:
                results = (
                    rs.reconstruct(make(rng, modes, detector, options.shots), "gaussian")
                    for _ in range(trials)
                )
                found.append(str(sum(failed(result)[check] for result in results)))
            cells.append(", ".join(found))
        rows.append([name, check, *cells])
    print_table([f"Found in {trials} trials", "Check", *(f"{modes} modes" for modes in options.modes)], rows)


def main():
    parts = {part.__name__: part for part in (coverage, verdicts, power)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="PART", help=", ".join(parts))
    parser.add_argument("--modes", nargs="+", type=int, default=list(TRIALS), choices=list(TRIALS))
    parser.add_argument("--states", nargs="+", default=STATES, choices=STATES, help="Of the coverage.")
    parser.add_argument("--figures", nargs="+", default=FIGURES, choices=FIGURES, help="Of the coverage.")
    parser.add_argument("--shots", type=int, default=10_000, help="Ten times as many behind an amplifier.")
    parser.add_argument("--scale", type=float, default=1, help="A factor on the numbers of trials.")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.parts:
        print(f"## {name}\n\n{parts[name].__doc__}\n")
        parts[name](options)


if __name__ == "__main__":
    main()
