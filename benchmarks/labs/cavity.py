"""A microwave cavity, whose displaced parity is read through a transmon, at typical sizes.

The state itself has lost 1% to 8% of its photons. The parity's contrast is 0.8 to 0.97, with an offset of up
to 0.02, and the displacements are off by up to 4%. Half of the users divide by the vacuum's contrast, which
they know to 2%. A map has 21 × 21 points of 300 to 2,000 shots.
"""

from functools import partial

import numpy as np

from . import modes, truths
from .bench import Bench, Experiment

# Enough that no displacement of the grid reaches the last level.
_WORKING_LEVELS = 90


def displaced_parity(rho, alphas):
    """tr ρ D(α) (−1)ⁿ D(α)†, which is tr ρ D(2α) (−1)ⁿ."""
    lowering = modes.lowering(_WORKING_LEVELS + int(8 * np.abs(alphas).max() ** 2))
    values, vectors = np.linalg.eigh(1j * (lowering.T - lowering))
    turned = np.exp(1j * np.outer(np.angle(alphas), modes.PHOTONS))[:, :, None] * vectors[: modes.LEVELS]
    signed = (-1.0) ** modes.PHOTONS[:, None] * rho
    weights = np.sum(turned.conj() * (signed @ turned), axis=1)
    return np.sum(weights * np.exp(-2j * np.outer(np.abs(alphas), values)), axis=1).real


def parity_map(bench: Bench, kind, size):
    ket = kind(bench.rng, size)
    rho, shots = modes.made(bench, ket, loss=(0.01, 0.08)), bench.one_of(300, 1000, 2000)
    axis = np.linspace(-2.8, 2.8, 21)
    alphas = (axis + 1j * axis[:, None]).ravel()
    stretch = bench.draw("displacement-scale", -0.04, 0.04)
    contrast, offset = 1 - bench.draw("contrast", 0.03, 0.2), bench.draw("map-offset", -0.02, 0.02)
    parity = contrast * displaced_parity(rho, (1 + stretch) * alphas) + offset
    values = 2 * bench.noise.binomial(shots, (1 + parity) / 2) / shots - 1
    divisor = contrast * (1 + bench.draw("contrast", -0.02, 0.02)) if bench.sometimes(0.5) else 1
    bench.suffers("displacement-scale", stretch)
    bench.suffers("contrast", 1 - contrast / divisor)
    bench.suffers("map-offset", offset)
    quantity, unit = bench.one_of(("parity", 1 / divisor), ("wigner", 2 / np.pi / divisor))
    columns = {"re": alphas.real, "im": alphas.imag, quantity: unit * values}
    if bench.sometimes(0.5):
        columns["sigma"] = unit * np.sqrt((1 - values**2 + 1 / shots) / shots)
    file = bench.table("map.csv", ",".join(columns), zip(*columns.values(), strict=True))
    return Experiment(["reconstruct", file, *modes.target_options(bench, ket)], truths.of_mode(rho, ket))


EXPERIMENTS = {
    "Fock state": partial(parity_map, kind=modes.fock, size=3),
    "cat": partial(parity_map, kind=modes.cat, size=1.5),
    "superposition": partial(parity_map, kind=modes.superposition, size=3),
    "coherent state": partial(parity_map, kind=modes.coherent, size=1.3),
}
