"""The method `classified` beside `auto`, and beside the same fit started from the best of all classes.

    python benchmarks/ahmed_start.py

The states are turned, have lost up to 20% of their photons, and hold up to 10% of a thermal or random state.
Half are displaced by up to 0.3. A third have a Kerr phase of up to 0.01 n², which no member of a class has.
"""

import numpy as np
from common import kept, print_table
from scipy.linalg import expm

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.threads import threads_for
from rhoscope.neural.classifier.classes import LABELS, draw_parameters, member_state, rotated, truncated
from rhoscope.neural.classifier.method import Classified, free_fit
from rhoscope.neural.classifier.started import started_from

STATES, NOISE = 28, 0.02
# The kind of map, its random points, and how far out they lie.
CASES = [("husimi", 100, 4.5), ("husimi", 400, 4.5), ("wigner", 200, 3.5), ("wigner", 1000, 3.5)]


@kept
def fidelities(quantity, points, extent, index):
    rng, label = np.random.default_rng([2027, points, index]), LABELS[index % len(LABELS)]
    rho = rotated(truncated(member_state(label, draw_parameters(label, rng)), 32), rng.uniform(0, 2 * np.pi))
    lower, shift = np.diag(np.sqrt(np.arange(1, 32)), 1), rng.uniform(0, 0.3) * (index % 2)
    kerr = np.exp(1j * rng.uniform(0, 0.01) * (index % 3 == 0) * np.arange(32) ** 2)
    unitary = expm(shift * (lower.T - lower)) * kerr
    rho, share = unitary @ rho @ unitary.conj().T, rng.uniform(0, 0.1)
    warm = (
        rs.states.thermal(rng.uniform(0.2, 2)) if rng.random() < 0.5 else rs.states.random_mixed(8, seed=rng)
    )
    warm = truncated(warm, 32)
    rho = (1 - share) * rs.noise.photon_loss(rho, rng.uniform(0, 0.2)) + share * warm
    alphas = extent * np.sqrt(rng.random(points)) * np.exp(2j * np.pi * rng.random(points))
    data = rs.noise.additive(rs.simulate(rho, getattr(m, quantity)(alphas)), NOISE, seed=rng)
    # The steps of the method, so that the three share one free fit.
    with threads_for(32):
        free = free_fit(stack := data.as_stack())
        labels = Classified().likely_classes(data, free)
        started = started_from(stack, labels, free) if labels else None
        fits = started or free, started_from(stack, LABELS, free) or free, free
    found = [float(rs.states.fidelity(truncated(fit.rho[0], 64), truncated(rho, 64))) for fit in fits]
    return [*found, started is None]


if __name__ == "__main__":
    rows = []
    for case in CASES:
        *found, unfamiliar = np.transpose([fidelities(*case, index) for index in range(STATES)])
        cells = (f"{each.mean():.3f} ({each.min():.2f})" for each in found)
        rows.append([f"{case[0].title()}, {case[1]:,} points", *cells, int(unfamiliar.sum())])
    print(f"Mean fidelity (and the lowest) over {STATES} states, with noise of {NOISE:.0%} of the peak")
    print_table(["Data", "classified", "From the best of all classes", "auto", "Left to auto"], rows)
