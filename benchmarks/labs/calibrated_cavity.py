"""A cavity lab that makes code words, calibrates its maps, and quotes a mode's figures.

A state has lost up to 10% of its photons. A third of the states lose them during Kerr evolution, and in a
third the preparation fails up to 10% of the time. The contrast is 0.7 to 1, the offset up to 0.02, and the
displacements are off by up to 6%. A user gives a map of the vacuum, which holds up to 0.015 photons, or lets
the map calibrate its axes, with or without a contrast that is known to 2%. A point has 500 shots.
"""

from functools import partial

import numpy as np
from scipy.special import comb, factorial

from . import mode_truths, modes
from .bench import Bench, Experiment
from .cavity import displaced_parity
from .physics import projector

_SHOTS, _KERR_STEPS = 500, 20
_FIGURES = (*mode_truths.OF_PHOTON_NUMBERS, "negative_volume")


def binomial(rng, order):
    ket, steps = np.zeros(modes.LEVELS, dtype=complex), np.arange(rng.integers(2), order + 2, 2)
    ket[2 * steps] = np.sqrt(comb(order + 1, steps))
    return ket / np.linalg.norm(ket)


def gkp(rng, delta):
    """A lattice of coherent states under a Gaussian envelope."""
    columns, rows = np.indices((9, 17)).reshape(2, -1) - np.array([[4], [8]])
    alphas = np.sqrt(np.pi / 2) * (2 * columns + rng.integers(2) + 1j * rows)
    weights = np.exp(-(delta**2 + 0.5) * np.abs(alphas) ** 2 - 1j * alphas.real * alphas.imag)
    ket = weights @ (alphas[:, None] ** modes.PHOTONS / np.sqrt(factorial(modes.PHOTONS)))
    return ket / np.linalg.norm(ket)


def _made(bench: Bench, ket):
    """The target and the state. Rates have true values only if the state is a ket followed by noise."""
    way = bench.one_of("loss", "Kerr", "failure")
    if way == "Kerr":
        kept = (1 - bench.rng.uniform(0, 0.1)) ** (1 / _KERR_STEPS)
        turn = np.exp(-1j * bench.rng.uniform(0.1, 0.8) * modes.PHOTONS**2 / _KERR_STEPS)
        rho = projector(ket)
        for _ in range(_KERR_STEPS):
            rho = modes.after_loss(np.outer(turn, turn.conj()) * rho, kept)
        return turn**_KERR_STEPS * ket, rho
    rho = modes.made(bench, ket, loss=(0, 0.1))
    if way == "loss":
        return ket, rho
    bench.truths.clear()
    share = bench.rng.uniform(0, 0.1)
    return ket, (1 - share) * rho + share * projector(modes.superposition(bench.rng, 5))


def calibrated_map(bench: Bench, kind, size):
    ket, rho = _made(bench, kind(bench.rng, size))
    stretch = 1 + bench.draw("displacement-scale", -0.06, 0.06)
    contrast, offset = 1 - bench.draw("contrast", 0, 0.3), bench.draw("map-offset", -0.02, 0.02)
    bench.truths |= {"apparatus: displacement": stretch, "apparatus: offset": offset}

    def saved(name, state, extent, points):
        axis = np.linspace(-extent, extent, points)
        alphas = (axis + 1j * axis[:, None]).ravel()
        parity = np.clip(contrast * displaced_parity(state, stretch * alphas) + offset, -1, 1)
        values = 2 * bench.noise.binomial(_SHOTS, (1 + parity) / 2) / _SHOTS - 1
        return bench.table(name, "re,im,parity", zip(alphas.real, alphas.imag, values, strict=True))

    options = ["--self-calibrate", "displacement"]
    if (way := bench.one_of("vacuum", "contrast", "nothing")) == "vacuum":
        photons = bench.draw("warm-reference", 0, 0.015)
        bench.suffers("warm-reference", photons)
        reference = np.diag(np.pad([1 - photons, photons], (0, modes.LEVELS - 2)))
        options = ["--vacuum", saved("vacuum.csv", reference, 1.6, 17)]
        bench.truths["apparatus: contrast"] = contrast
    elif way == "contrast":
        error = bench.draw("contrast", -0.02, 0.02)
        bench.suffers("contrast", error)
        options += ["--contrast", f"{contrast * (1 + error):.4f}"]
    options += [*modes.target_options(bench, ket), *mode_truths.asks(bench, _FIGURES)]
    return Experiment(
        ["reconstruct", saved("map.csv", rho, 3.2, 29), *options], mode_truths.of_mode(rho, ket)
    )


EXPERIMENTS = {
    "Fock state": partial(calibrated_map, kind=modes.fock, size=4),
    "cat": partial(calibrated_map, kind=modes.cat, size=1.8),
    "binomial": partial(calibrated_map, kind=binomial, size=2),
    "GKP": partial(calibrated_map, kind=gkp, size=0.45),
}
