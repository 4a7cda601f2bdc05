"""The homodyne lab with no record of the phase, which is scanned by a piezo or left to be random.

A scan is one ramp of 1 to 6 turns, or 1.2 to 5 periods of a triangle, a sawtooth or a sine that each sweep
0.6 to 2 turns. The piezo's speed differs by up to 30% from its mean, the sawtooth's flyback takes up to 10%
of its period, and the phase drifts by about 0.3 rad during the record of 10,000 or 40,000 samples.
"""

from functools import partial

import numpy as np

from . import mode_truths, modes
from .bench import Bench, Experiment
from .homodyne import detected, drawn, figures_for, quadrature_density

_TABULATED_PHASES = 360


def _drive(rng, shape, times):
    """The piezo's voltage from 0 to 1, and the turns of the phase over that range."""
    if shape == "ramp":
        return times, rng.uniform(1, 6)
    cycle, rising = (rng.uniform(1.2, 5) * times + rng.random()) % 1, 0.5
    if shape == "sawtooth":
        rising = 1 - rng.uniform(1e-6, 0.1)
    linear = np.where(cycle < rising, cycle / rising, (1 - cycle) / (1 - rising))
    return (1 - np.cos(np.pi * linear)) / 2 if shape == "sine" else linear, rng.uniform(0.6, 2)


def _at_phases(bench: Bench, seen, phases):
    rows, samples = (
        np.rint(phases * _TABULATED_PHASES / (2 * np.pi)) % _TABULATED_PHASES,
        np.zeros(len(phases)),
    )
    for row in np.unique(rows):
        density = quadrature_density(seen, 2 * np.pi * row / _TABULATED_PHASES)
        samples[rows == row] = drawn(bench.noise, density, np.count_nonzero(rows == row))
    return samples


def scan(bench: Bench, kind, size):
    ket, rng = kind(bench.rng, size), bench.rng
    rho, times = modes.made(bench, ket, loss=(0.03, 0.25)), np.linspace(0, 1, bench.one_of(10_000, 40_000))
    seen, gain, options = detected(bench, rho, ket)
    voltage, turns = _drive(rng, bench.one_of("ramp", "ramp", "triangle", "sawtooth", "sine"), times)
    bent = voltage + rng.uniform(-0.3, 0.3) * voltage * (voltage - 1)
    phases = bench.one_of(-1, 1) * 2 * np.pi * (turns * bent + rng.random()) + rng.normal(0, 0.3) * times
    bench.suffers("phase-reference", 1)
    rows = zip(0.5 * times, gain * _at_phases(bench, seen, phases), strict=True)
    # A state without a phase gives its photon numbers alone.
    asked = mode_truths.OF_PHOTON_NUMBERS if kind is modes.fock else figures_for(kind)
    options += mode_truths.asks(bench, asked, up_to=kind is not modes.fock)
    file = bench.table("scan.csv", "time,quadrature", rows)
    return Experiment(["reconstruct", file, *options], mode_truths.of_mode(rho, ket))


def random_phases(bench: Bench):
    ket = bench.one_of(modes.fock, modes.fock, modes.superposition)(bench.rng, 2)
    rho, count = modes.made(bench, ket, loss=(0.03, 0.25)), bench.one_of(10_000, 40_000)
    seen, gain, options = detected(bench, rho, ket)
    samples = gain * drawn(bench.noise, quadrature_density(np.diag(seen.diagonal()), 0), count)
    options += mode_truths.asks(bench, mode_truths.OF_PHOTON_NUMBERS)
    file = bench.table("samples.csv", "quadrature", zip(samples))
    return Experiment(["reconstruct", file, *options], mode_truths.of_mode(rho, ket))


EXPERIMENTS = {
    "random phases": random_phases,
    "scanned single photon": partial(scan, kind=modes.fock, size=1),
    "scanned squeezed vacuum": partial(scan, kind=modes.squeezed, size=0.45),
    "scanned superposition": partial(scan, kind=modes.superposition, size=2),
    "scanned kitten": partial(scan, kind=modes.cat, size=1.1),
}
