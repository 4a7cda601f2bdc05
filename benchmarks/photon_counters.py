"""How often the 95% intervals of a calibrated photon counter hold the truth, and those of a later state.

    python benchmarks/photon_counters.py [--trials 200] [--seed 1]

Each counter gets 20 probes of 0.1 to 4 photons, with 20,000 pulses each. The later state has 200,000.
"""

import argparse
import itertools

import numpy as np
from common import print_table
from scipy.stats import binom, poisson

import rhoscope as rs
from rhoscope import measurements as m

PHOTONS, PROBES, PULSES = np.arange(40), np.linspace(0.1, 4, 20), 20_000


def multiplexed(efficiency, dark, shares):
    """Detectors that click or not, behind a splitter. This sums by inclusion and exclusion."""
    chances = np.zeros((len(shares) + 1, len(PHOTONS)))
    for roles in itertools.product(("silent", "clicks", "clicks, less silent"), repeat=len(shares)):
        silent = np.array([role != "clicks" for role in roles])
        sign, clicks = (-1) ** roles.count("clicks, less silent"), len(shares) - roles.count("silent")
        no_dark = (1 - dark) ** silent.mean()
        chances[clicks] += sign * no_dark * (1 - efficiency * shares[silent].sum()) ** PHOTONS
    return chances.clip(0)


def with_crosstalk(efficiency, dark, crosstalk):
    """A counter of 0 to 6 or more, in which each detection may cause one more."""
    detected = binom.pmf(PHOTONS[:, None], PHOTONS, efficiency)
    detected = (1 - dark) * detected + dark * np.roll(detected, 1, axis=0)
    chances = binom.pmf(PHOTONS[:, None] - PHOTONS, PHOTONS, crosstalk) @ detected
    return np.vstack([chances[:6], (1 - chances[:6].sum(axis=0)).clip(0)])


# Each counter, from its efficiency and dark counts, and the random error of each probe's power.
COUNTERS = {
    "4 equal detectors": (lambda *own: multiplexed(*own, np.full(4, 0.25)), 0),
    "1 detector": (lambda *own: multiplexed(*own, np.ones(1)), 0),
    "4 unequal detectors": (lambda *own: multiplexed(*own, np.array([0.4, 0.3, 0.2, 0.1])), 0),
    "10% crosstalk": (lambda *own: with_crosstalk(*own, 0.1), 0),
    "4 equal, probes unsteady by 2%": (lambda *own: multiplexed(*own, np.full(4, 0.25)), 0.02),
}


def drawn(rng, pulses, chances):
    return rng.multinomial(pulses, chances / chances.sum(axis=-1, keepdims=True))


def holds(estimate, truth):
    return estimate.low - 1e-6 <= truth <= estimate.high + 1e-6


def row(name, trials, rng):
    (build, unsteady), scores, later = COUNTERS[name], [], []
    for trial in range(trials):
        efficiency, dark = rng.uniform(0.3, 0.95), 10 ** rng.uniform(-5, -2)
        chances = build(efficiency, dark)
        means = PROBES * (1 + unsteady * rng.standard_normal(len(PROBES)))
        counts = drawn(rng, PULSES, poisson.pmf(PHOTONS, means[:, None]) @ chances.T)
        found = rs.calibrate(rs.Data(m.photon_counter(len(chances)), counts=counts), PROBES)
        own, fails = found.efficiency(), found.checks()[1].passed is False
        scores.append(
            [holds(own, efficiency), holds(found.dark_counts(), dark), found.is_free, fails, own.error]
        )
        if trial % 5 == 0 and len(chances) > 2:
            populations = rng.dirichlet([2, 4, 1])
            data = rs.Data(found.measurement, counts=drawn(rng, 200_000, chances[:, :3] @ populations))
            pairs = zip(rs.reconstruct(data).photon_numbers(), populations, strict=False)
            later += [(holds(*pair), pair[0].high - pair[0].low) for pair in pairs]
    *shares, error = np.mean(scores, axis=0)
    of_later = (
        [f"{np.mean(later, axis=0)[0]:.0%}", f"{np.median(later, axis=0)[1]:.3f}"] if later else ["", ""]
    )
    return [name, f"{error:.4f}", *(f"{share:.0%}" for share in shares), *of_later]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    header = [
        "Counter",
        "Error of the efficiency",
        "Efficiency",
        "Dark counts",
        "Free operators",
        "Fit fails",
    ]
    print_table([*header, "Later P(n)", "Its width"], [row(name, arguments.trials, rng) for name in COUNTERS])
