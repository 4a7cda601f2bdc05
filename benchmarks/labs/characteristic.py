"""A mode whose characteristic function is read through a qubit, after a conditional displacement.

The state itself has lost 1% to 8% of its photons. The contrast is 0.8 to 0.97, with an offset of up to 0.02,
and the displacements are off by up to 4%. A map has 25 × 25 points of 300 to 2,000 shots, and half of the
users measure only its real part.
"""

from functools import partial

import numpy as np
from scipy.special import eval_genlaguerre, factorial

from . import mode_truths, modes
from .bench import Bench, Experiment


def characteristic(rho, betas):
    """tr ρD(β), from the elements of D by Cahill and Glauber, Phys. Rev. 177, 1857."""
    total, radii = np.zeros(betas.shape, complex), abs(betas) ** 2
    for m, n in zip(*np.nonzero(abs(rho) > 1e-9), strict=True):
        low, high = sorted((m, n))
        step = (betas if n > m else -betas.conj()) ** (high - low)
        total += (
            rho[m, n]
            * np.sqrt(factorial(low) / factorial(high))
            * step
            * eval_genlaguerre(low, high - low, radii)
        )
    return total * np.exp(-radii / 2)


def measured(bench: Bench, kind, size):
    ket = kind(bench.rng, size)
    rho, shots = modes.made(bench, ket, loss=(0.01, 0.08)), bench.one_of(300, 1000, 2000)
    axis = np.linspace(-4.8, 4.8, 25)
    betas = (axis + 1j * axis[:, None]).ravel()
    stretch = bench.draw("displacement-scale", -0.04, 0.04)
    contrast, offset = 1 - bench.draw("contrast", 0.03, 0.2), bench.draw("map-offset", -0.02, 0.02)
    ideal, columns = characteristic(rho, (1 + stretch) * betas), {"re": betas.real, "im": betas.imag}
    for name, part in [("chi_re", ideal.real), ("chi_im", ideal.imag)][: bench.one_of(1, 2)]:
        columns[name] = 2 * bench.noise.binomial(shots, (1 + contrast * part + offset) / 2) / shots - 1
    bench.suffers("displacement-scale", stretch)
    bench.suffers("contrast", 1 - contrast)
    bench.suffers("map-offset", offset)
    file = bench.table("map.csv", ",".join(columns), zip(*columns.values(), strict=True))
    return Experiment(["reconstruct", file, *modes.target_options(bench, ket)], mode_truths.of_mode(rho, ket))


EXPERIMENTS = {
    "Fock state": partial(measured, kind=modes.fock, size=3),
    "cat": partial(measured, kind=modes.cat, size=1.5),
    "superposition": partial(measured, kind=modes.superposition, size=3),
    "coherent state": partial(measured, kind=modes.coherent, size=1.3),
}
