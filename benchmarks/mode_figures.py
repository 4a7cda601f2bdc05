"""How often the 95% intervals of a mode's figures hold the truth, and how wide that of squeezing is.

    python benchmarks/mode_figures.py [--trials 40] [--seed 1] [squeezing|homodyne|heterodyne|parity ...]

States and data come from the simulated labs' own code, and the true figures from the formulas here.
"""

import argparse
from collections import defaultdict

import numpy as np
from common import print_table
from labs import modes
from labs.cavity import displaced_parity
from labs.homodyne import GRID, quadrature_density
from scipy.optimize import minimize
from scipy.special import factorial

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.measurements.modes.heterodyne import Heterodyne

STATES = {
    "coherent": (modes.coherent, 1.5),
    "squeezed": (modes.squeezed, 0.5),
    "Fock": (modes.fock, 2),
    "cat": (modes.cat, 1.7),
    "superposition": (modes.superposition, 3),
}
PERIODS = {"squeezing angle": np.pi, "cat phase": np.pi, "cat relative phase": 2 * np.pi}
PERIODS["coherent phase"] = 2 * np.pi


def coherent_ket(alphas):
    alphas = np.asarray(alphas)[..., None]
    return np.exp(-(abs(alphas) ** 2) / 2) * alphas**modes.PHOTONS / np.sqrt(factorial(modes.PHOTONS))


def best_of(rho, ket_at, starts):
    def loss(numbers):
        return -np.vdot(ket_at(numbers), rho @ ket_at(numbers)).real

    found = min((minimize(loss, start) for start in sorted(starts, key=loss)[:4]), key=lambda each: each.fun)
    return -found.fun, complex(*found.x[:2]), found.x[-1]


def cat_ket(numbers):
    alpha, phase = complex(*numbers[:2]), numbers[2]
    norm = np.sqrt(2 + 2 * np.cos(phase) * np.exp(-2 * abs(alpha) ** 2) + 1e-12)
    return (coherent_ket(alpha) + np.exp(1j * phase) * coherent_ket(-alpha)) / norm


def true_figures(rho, kind):
    """Angles and sizes are scored only for the states that they describe."""
    a, n, populations = modes.lowering(modes.LEVELS), modes.PHOTONS, rho.diagonal().real
    mean, photons = np.trace(a @ rho), n @ populations
    pair = np.trace(a @ a @ rho) - mean**2
    variances = 1 + 2 * (photons - abs(mean) ** 2 + np.array([-1, 1]) * abs(pair))
    wigner = m.wigner(m.grid(5, 301), cutoff=modes.LEVELS).forward(rho)
    points = [(alpha.real, alpha.imag) for alpha in m.grid(2, 8).ravel()]
    starts = [(*point, phase) for point in points for phase in (0, 1.6, 3.1, -1.6)]
    # A tiny cat that is nearly odd is a superposition of no photon and one.
    starts += [(0.1 * np.cos(turn), 0.1 * np.sin(turn), 2.95) for turn in np.arange(0, 6.2, 0.4)]
    cat = max(
        best_of(rho, cat_ket, starts[:-16]), best_of(rho, cat_ket, starts[-16:]), key=lambda each: each[0]
    )
    coherent = best_of(rho, lambda numbers: coherent_ket(complex(*numbers)), points)
    figures = {
        "W(0)": 2 / np.pi * (-1.0) ** n @ populations,
        "negative volume": -wigner.clip(max=0).sum() / 30**2,
        "P(n)": populations,
        "mean photons": photons,
        "g²(0)": n * (n - 1) @ populations / photons**2,
        "squeezing": 10 * np.log10(variances[0]),
        "antisqueezing": 10 * np.log10(variances[1]),
        "cat fidelity": cat[0],
        "coherent fidelity": coherent[0],
    }
    own = {
        "squeezed": {"squeezing angle": np.angle(-pair) / 2},
        "cat": {"cat size": abs(cat[1]), "cat phase": np.angle(cat[1]), "cat relative phase": cat[2]},
        "coherent": {"coherent size": abs(coherent[1]), "coherent phase": np.angle(coherent[1])},
    }
    return figures | own.get(kind, {})


def estimates(result):
    found = {"W(0)": result.wigner_at_origin(), "negative volume": result.negative_volume()}
    found |= {"P(n)": result.photon_numbers(), "mean photons": result.mean_photons(), "g²(0)": result.g2()}
    squeezing = result.squeezing()
    found |= {"squeezing": squeezing, "squeezing angle": squeezing.settings["angle"]}
    found["antisqueezing"] = squeezing.settings["antisqueezing"]
    for family, best in (("cat", result.cat_fidelity()), ("coherent", result.coherent_fidelity())):
        found[f"{family} fidelity"] = best
        found |= {f"{family} {name.replace('_', ' ')}": each for name, each in best.settings.items()}
    return found


def homodyne(rho, rng):
    """1,000 samples at each of 12 phases, at a known efficiency of 0.85."""
    phases, seen = np.arange(12) * np.pi / 12, modes.after_loss(rho, 0.85)
    densities = [quadrature_density(seen, phase) for phase in phases]
    samples = np.array([rng.choice(GRID, 1000, p=each / each.sum()) for each in densities])
    samples += rng.uniform(-0.5, 0.5, samples.shape) * (GRID[1] - GRID[0])
    return rs.Data.from_quadratures(phases, samples, efficiency=0.85)


def heterodyne(rho, rng):
    """50,000 samples without amplifier noise."""
    centres = np.linspace(-5.98, 5.98, 300)
    kets = coherent_ket(centres + 1j * centres[:, None])
    husimi = np.sum(kets.conj() * (kets @ rho.T), axis=-1).real.clip(0)
    chances = husimi.reshape(30, 10, 30, 10).sum(axis=(1, 3)).ravel()
    edges = np.linspace(-6, 6, 31)
    return rs.Data(Heterodyne(edges, edges), counts=[*rng.multinomial(50_000, chances / chances.sum()), 0])


def parity(rho, rng):
    """25 × 25 points of 500 shots, at an unknown contrast of 0.8 to 1."""
    alphas = m.grid(3.2, 25)
    expected = rng.uniform(0.8, 1) * displaced_parity(rho, alphas.ravel()).reshape(alphas.shape)
    return rs.Data(m.parity(alphas), values=rng.binomial(500, (1 + expected) / 2) / 250 - 1)


def holds(name, estimate, truth):
    if name in PERIODS:
        truth += PERIODS[name] * np.round((estimate.value - truth) / PERIODS[name])
    return estimate.low - 1e-4 <= truth <= estimate.high + 1e-4


def coverage(measure, trials, rng):
    hits, widths, claimed = defaultdict(list), defaultdict(list), []
    for kind in list(STATES) * trials:
        make, size = STATES[kind]
        ket = make(rng, size)
        rho = modes.dephased(np.outer(ket, ket.conj()), rng.uniform(0, 0.1))
        rho = modes.after_loss(rho, rng.uniform(0.75, 1))
        found = estimates(rs.reconstruct(measure(rho, rng)))
        for name, truth in true_figures(rho, kind).items():
            pairs = zip(found[name], truth, strict=False) if name == "P(n)" else [(found[name], truth)]
            for estimate, own in list(pairs)[:5]:
                if estimate.low is not None:
                    hits[name, kind].append(holds(name, estimate, own))
                    widths[name].append(estimate.high - estimate.low)
        if kind in ("coherent", "squeezed"):
            claimed.append((found["negative volume"].low or 0) > 0)
    rows = []
    for name in widths:
        shares = [f"{np.mean(hits[name, kind]):.0%}" if hits[name, kind] else "" for kind in STATES]
        every = [hit for kind in STATES for hit in hits[name, kind]]
        rows.append(
            [name, f"{np.mean(every):.0%} of {len(every)}", *shares, f"{np.median(widths[name]):.2g}"]
        )
    print(f"## {measure.__name__}: {measure.__doc__}\n")
    print_table(["Figure", "All", *STATES, "Median width"], rows)
    print(f"Negativity was claimed for {sum(claimed)} of {len(claimed)} positive states.\n", flush=True)


def fit_of_variances(phases, samples):
    """The width in dB of the interval from a weighted fit of a + b cos 2θ + c sin 2θ to the variances."""
    design = np.stack([np.ones_like(phases), np.cos(2 * phases), np.sin(2 * phases)], axis=1)
    variances = fitted = samples.var(axis=1, ddof=1)
    for _ in range(4):
        weighted = design.T * (samples.shape[1] - 1) / (2 * fitted**2)
        covariance = np.linalg.inv(weighted @ design)
        fitted = design @ (found := covariance @ weighted @ variances)
    slope = np.array([1, *(-found[1:] / np.hypot(*found[1:]))])
    least, margin = slope @ found, 1.96 * np.sqrt(slope @ covariance @ slope)
    return 10 * np.log10((least + margin) / (least - margin))


def squeezing(trials, rng):
    rows = []
    for decibels, kept, phases, shots in [
        (0, 1, 12, 1000),
        (1, 0.8, 12, 1000),
        (5, 0.77, 60, 500),
        (5, 0.77, 12, 200),
        (10, 0.85, 24, 1000),
    ]:
        hits, ratios, errors, squeezed = [], [], [], 10 ** (-decibels / 10)
        truth = 10 * np.log10(kept * squeezed + 1 - kept)
        for _ in range(trials):
            angles = np.arange(phases) * np.pi / phases
            turned = angles - rng.uniform(0, np.pi)
            variances = kept * (squeezed * np.cos(turned) ** 2 + np.sin(turned) ** 2 / squeezed) + 1 - kept
            samples = rng.normal(size=(phases, shots)) * np.sqrt(variances / 2)[:, None]
            # The figure does not depend on the cutoff, and a small one saves time.
            found = rs.reconstruct(rs.Data.from_quadratures(angles, samples, cutoff=4)).squeezing()
            hits.append(found.low <= truth <= found.high)
            ratios.append((found.high - found.low) / fit_of_variances(angles, samples))
            errors.append(found.value - truth)
        numbers = f"{np.mean(errors):+.2f}", f"{np.median(ratios):.2f}", f"{np.mean(ratios):.2f}"
        rows.append([f"{truth:z.1f}", f"{phases} × {shots:,}", f"{np.mean(hits):.1%}", *numbers])
    print(f"## squeezing, in {trials} trials a row\n")
    print_table(["True dB", "Phases × samples", "Coverage", "Bias, dB", "Width, median", "Width, mean"], rows)


def main():
    parts = {each.__name__: each for each in (squeezing, homodyne, heterodyne, parity)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument(
        "--trials", type=int, default=40, help="For each kind of state; squeezing has 10 times more."
    )
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for name in arguments.parts:
        rng = np.random.default_rng([arguments.seed, list(parts).index(name)])
        if name == "squeezing":
            squeezing(10 * arguments.trials, rng)
        else:
            coverage(parts[name], arguments.trials, rng)


if __name__ == "__main__":
    main()
