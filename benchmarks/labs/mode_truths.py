"""The figures of a mode that a user may ask for, and their true values."""

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import eval_genlaguerre, factorial

from . import modes, truths
from .bench import Bench
from .running import accepts

OF_PHOTON_NUMBERS = ("wigner_at_origin", "photon_numbers", "mean_photons", "g2")
_AXIS = np.linspace(-4.5, 4.5, 181)
# The angles, with their periods.
_PERIODS = {"squeezing_angle": np.pi, "cat_phase": np.pi, "cat_relative_phase": 2 * np.pi}


def asks(bench: Bench, names, *, up_to: bool = False) -> list[str]:
    """The options for two of these figures, if the installed version has them."""
    chosen = bench.stream("figures").choice(names, 2, replace=False)
    rotated = ["--up-to", "phases"] if up_to else []
    return ["--figures", ",".join(chosen), *rotated] if accepts("reconstruct", "--scan") else []


def _negative_volume(rho):
    alphas = _AXIS + 1j * _AXIS[:, None]
    wigner, radii = np.zeros(alphas.shape), 4 * abs(alphas) ** 2
    for m, n in zip(*np.nonzero(np.triu(abs(rho)) > 1e-7), strict=True):
        wave = (
            np.sqrt(factorial(m) / factorial(n)) * (2 * alphas) ** (n - m) * eval_genlaguerre(m, n - m, radii)
        )
        wigner += (1 + (m != n)) * (-1) ** m * (rho[m, n] * wave).real
    return -(2 / np.pi * wigner * np.exp(-radii / 2)).clip(max=0).sum() * (_AXIS[1] - _AXIS[0]) ** 2


def _nearest_cat(rho, near: complex):
    """Its fidelity, α and relative phase. α and −α are the same cat, so the one near this is taken."""

    def loss(numbers):
        alpha, n = complex(*numbers[:2]), modes.PHOTONS
        ket = alpha**n / np.sqrt(factorial(n)) * (1 + np.exp(1j * numbers[2]) * (-1.0) ** n)
        return -np.vdot(ket, rho @ ket).real / np.vdot(ket, ket).real

    starts = [(np.cos(angle), np.sin(angle), phase) for angle in (0, 1, 2) for phase in (0.1, 3)]
    found = min((minimize(loss, start) for start in starts), key=lambda each: each.fun)
    sign = np.sign((complex(*found.x[:2]) / near).real)
    return -found.fun, sign * complex(*found.x[:2]), sign * found.x[2]


def _fidelity_up_to_phases(rho, ket):
    def loss(angle):
        turned = ket * np.exp(1j * angle * modes.PHOTONS)
        return -np.vdot(turned, rho @ turned).real

    start = min(np.linspace(0, 2 * np.pi, 64), key=loss)
    return -minimize_scalar(loss, bounds=(start - 0.1, start + 0.1)).fun


def of_mode(rho, ket):
    """As a function of the JSON, since an angle is compared with the nearest of its equals."""
    n, lowering, populations = modes.PHOTONS, modes.lowering(modes.LEVELS), rho.diagonal().real
    mean, photons = np.trace(lowering @ rho), n @ populations
    pair = np.trace(lowering @ lowering @ rho) - mean**2
    decibels = 10 * np.log10(1 + 2 * (photons - abs(mean) ** 2 + np.array([-1, 1]) * abs(pair)))
    known = truths.of_mode(rho, ket) | {
        "fidelity_up_to_phases": _fidelity_up_to_phases(rho, ket),
        "wigner_at_origin": 2 / np.pi * (-1.0) ** n @ populations,
        "mean_photons": photons,
        "g2": n * (n - 1) @ populations / photons**2,
        "squeezing": decibels[0],
        "antisqueezing": decibels[1],
        "squeezing_angle": np.angle(-pair) / 2,
    }
    known |= {f"population_{level}": each for level, each in enumerate(np.pad(populations, (0, 40)))}

    def truth(output):
        found = dict(known)
        if "negative_volume" in output:
            found["negative_volume"] = _negative_volume(rho)
        if "cat_fidelity" in output:
            fidelity, alpha, phase = _nearest_cat(rho, np.exp(1j * output["cat_phase"]["value"]))
            found |= {"cat_fidelity": fidelity, "cat_size": abs(alpha), "cat_phase": np.angle(alpha)}
            found["cat_relative_phase"] = phase
        for name in _PERIODS.keys() & output.keys():
            found[name] += _PERIODS[name] * round((output[name]["value"] - found[name]) / _PERIODS[name])
        return found

    return truth
