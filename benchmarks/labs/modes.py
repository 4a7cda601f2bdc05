"""States of one bosonic mode, in the Fock basis."""

import numpy as np
from scipy.special import comb, factorial

from .bench import Bench
from .physics import evolution, projector, random_kets

LEVELS = 20
PHOTONS = np.arange(LEVELS)


def _normalised(amplitudes):
    return np.pad(amplitudes, (0, LEVELS - len(amplitudes))).astype(complex) / np.linalg.norm(amplitudes)


def lowering(levels):
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


def fock(rng, most):
    return _normalised(np.eye(LEVELS)[rng.integers(1, most + 1)])


def superposition(rng, most):
    return _normalised(random_kets(rng, most + 1))


def coherent(rng, largest):
    alpha = rng.uniform(0.6, 1) * largest * np.exp(2j * np.pi * rng.random())
    return _normalised(alpha**PHOTONS / np.sqrt(factorial(PHOTONS)))


def cat(rng, largest):
    return _normalised(coherent(rng, largest) * (rng.integers(2) == PHOTONS % 2))


def squeezed(rng, largest):
    z, twice = (
        rng.uniform(0.5, 1) * largest * np.exp(2j * np.pi * rng.random()),
        lowering(LEVELS) @ lowering(LEVELS),
    )
    return evolution(0.5j * (z.conjugate() * twice - z * twice.T))[:, 0]


def after_loss(rho, kept):
    result = np.zeros_like(rho)
    for lost in PHOTONS:
        photons = PHOTONS[lost:]
        kraus = np.diag(np.sqrt(comb(photons, lost) * kept ** (photons - lost) * (1 - kept) ** lost), lost)
        result += kraus @ rho @ kraus.T
    return result


def dephased(rho, rms):
    return rho * np.exp(-((rms * (PHOTONS[:, None] - PHOTONS)) ** 2) / 2)


def made(bench: Bench, ket, loss):
    """The ket as a lab makes it: slightly turned and dephased, and after a loss in this range."""
    turned = ket * np.exp(1j * bench.rng.normal(0, 0.03) * PHOTONS)
    rms, lost = bench.rng.uniform(0, 0.08), bench.rng.uniform(*loss)
    bench.truths |= {"noise: loss": lost, "noise: dephasing": rms, "noise: heating": 0}
    return after_loss(dephased(projector(turned), rms), 1 - lost)


def target_options(bench: Bench, ket):
    last = np.flatnonzero(np.abs(ket) > 1e-5)[-1]
    return ["--target", bench.array("target.npy", ket[: last + 1])]
