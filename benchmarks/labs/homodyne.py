"""Balanced homodyne detection of a travelling mode, at typical sizes.

The state itself has lost 3% to 25% of its photons, and the truth is that state before the detector. The
detector's efficiency is 0.7 to 0.95, electronic noise included; three users in four state it, to 0.02. The
vacuum's level is off by up to 2% in amplitude, and the local oscillator's phase jitters by 0.01 to 0.06 rad.
There are 500 or 2,000 samples at each of 12 phases. The user asks for two further figures.
"""

from functools import cache, partial

import numpy as np
from scipy.special import eval_hermite, factorial

from . import mode_truths, modes
from .bench import Bench, Experiment

GRID = np.linspace(-8, 8, 3201)


@cache
def _waves():
    n = modes.PHOTONS[:, None]
    return eval_hermite(n, GRID) * np.exp(-(GRID**2) / 2) / np.sqrt(2.0**n * factorial(n) * np.sqrt(np.pi))


def quadrature_density(rho, phase):
    """On the grid, for x = (a e^(−iθ) + a† e^(iθ))/√2."""
    turn = np.exp(1j * modes.PHOTONS * phase)
    return np.sum(_waves() * ((turn.conj()[:, None] * rho * turn).real @ _waves()), axis=0).clip(0)


def drawn(rng, density, count):
    return rng.choice(GRID, count, p=density / density.sum()) + rng.uniform(-0.5, 0.5, count) * (
        GRID[1] - GRID[0]
    )


def detected(bench: Bench, rho, ket):
    """The state that the detector sees, the gain of its quadratures, and the user's options."""
    efficiency = 1 - bench.draw("detection-loss", 0.05, 0.3)
    jitter, gain = bench.draw("phase-noise", 0.01, 0.06), 1 + bench.draw("vacuum-level", -0.02, 0.02)
    seen, options = (
        modes.dephased(modes.after_loss(rho, efficiency), jitter),
        modes.target_options(bench, ket),
    )
    stated = 1
    if bench.sometimes(0.75) and efficiency < 1:
        stated = round(efficiency + bench.draw("detection-loss", -0.02, 0.02), 3)
        options += ["--efficiency", str(stated)]
    bench.suffers("detection-loss", efficiency - stated)
    bench.suffers("phase-noise", jitter)
    bench.suffers("vacuum-level", gain - 1)
    return seen, gain, options


def figures_for(kind):
    """Those that a user would ask of such a state."""
    own = {modes.squeezed: ["squeezing"] * 3, modes.cat: ["cat_fidelity"] * 2}.get(kind, [])
    return [*mode_truths.OF_PHOTON_NUMBERS, "negative_volume", *own]


def samples(bench: Bench, kind, size):
    ket = kind(bench.rng, size)
    rho, count = modes.made(bench, ket, loss=(0.03, 0.25)), bench.one_of(500, 2000)
    seen, gain, options = detected(bench, rho, ket)
    options += mode_truths.asks(bench, figures_for(kind))
    rows = [
        (phase, gain * x)
        for phase in np.arange(12) * np.pi / 12
        for x in drawn(bench.noise, quadrature_density(seen, phase), count)
    ]
    file = bench.table("samples.csv", "phase,quadrature", rows)
    return Experiment(["reconstruct", file, *options], mode_truths.of_mode(rho, ket))


EXPERIMENTS = {
    "single photon": partial(samples, kind=modes.fock, size=1),
    "squeezed vacuum": partial(samples, kind=modes.squeezed, size=0.45),
    "superposition": partial(samples, kind=modes.superposition, size=2),
    "kitten": partial(samples, kind=modes.cat, size=1.1),
}
