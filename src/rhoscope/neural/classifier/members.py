"""The member of a class that has the highest fidelity to a state."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.neural.classifier.classes import Parameters, binomial_orders, member_state, rotated
from rhoscope.states.num_codes import NUM_CODES
from rhoscope.states.optical import padded

_ANGLES = 1440
_WORDS = (0, 1)


class Size(NamedTuple):
    """A class's continuous parameter: its name, the paper's range, and the wider one that a fit may use."""

    name: str
    paper: tuple[float, float]
    fitted: tuple[float, float]


SIZES = {
    "coherent": Size("alpha", (0, 3), (0, 6)),
    "thermal": Size("mean_photons", (0, 16), (0, 30)),
    "cat": Size("alpha", (1, 3), (0.5, 5)),
    "gkp": Size("delta", (0.2, 0.5), (0.18, 0.7)),
}
_SHAPES: dict[str, list[Parameters]] = {
    "fock": [{"photons": photons} for photons in range(1, 25)],
    "coherent": [{}],
    "thermal": [{}],
    "cat": [{"spacing": spacing, "word": word} for spacing in range(3) for word in _WORDS],
    # A binomial code's word 1 is its word 0, turned. Order 1 gives the smallest codes, which labs use most.
    "binomial": [
        {"spacing": spacing, "order": order, "word": 0}
        for spacing in range(1, 11)
        for order in (1, *binomial_orders(spacing))
    ],
    "num": [{"mean_photons": code, "word": word} for code in NUM_CODES for word in _WORDS],
    "gkp": [{"word": word} for word in _WORDS],
}
# The words that labs encode in, such as |0⟩ + |4⟩. The smallest codes' other word is a Fock state.
_LAB_WORDS: list[Parameters] = [
    {"spacing": spacing, "order": order, "word": word, "basis": "z"}
    for spacing in (1, 2, 3)
    for order in (1, 2, 3, 4)
    for word in _WORDS[:order]
]


def catalogue(label: str, sizes: int, *, paper_only: bool = False) -> list[Parameters]:
    """Every member of a class up to a rotation, with so many values of any continuous parameter."""
    shapes = _SHAPES[label]
    if paper_only:
        shapes = [shape for shape in shapes if shape.get("photons", 1) <= 16 and shape.get("order") != 1]
    if label not in SIZES:
        return shapes
    size = SIZES[label]
    # Even steps in the root are about even steps in fidelity for a thermal state.
    power = 2 if label == "thermal" else 1
    low, high = size.paper if paper_only else size.fitted
    values = np.linspace(low ** (1 / power), high ** (1 / power), sizes) ** power
    return [{size.name: float(value), **shape} for shape in shapes for value in values]


@dataclass(frozen=True, eq=False)
class Member:
    """One state of a class.

    Attributes:
        label: The class.
        parameters: The keyword arguments of the function in `rhoscope.states` of that name.
        rotation: The further anticlockwise turn in phase space, in radians, for a class without an α.
        fidelity: The squared fidelity to the reconstructed state.
        state: The ket, or a thermal state's density matrix, with the rotation applied.
    """

    label: str
    parameters: Parameters
    rotation: float
    fidelity: float
    state: Array = field(repr=False)

    def name(self) -> str:
        given = self.parameters
        word = f"word {given.get('word')}"
        match self.label:
            case "fock":
                return f"Fock state, n = {given['photons']}"
            case "coherent":
                return f"coherent state, |α| = {abs(given['alpha']):.2f}"
            case "thermal":
                return f"thermal state, {given['mean_photons']:.2f} photons"
            case "cat" if given["spacing"] == 0:
                return f"{'odd' if given['word'] else 'even'} cat, |α| = {abs(given['alpha']):.2f}"
            case "cat":
                return f"{2 * given['spacing'] + 2}-legged cat, {word}, |α| = {abs(given['alpha']):.2f}"
            case "binomial":
                basis = " of the basis z" if "basis" in given else ""
                return f"binomial state, S = {given['spacing']}, N = {given['order']}, {word}{basis}"
            case "num":
                return f"num state of {given['mean_photons']} photons, {word}"
        return f"GKP state, Δ = {given['delta']:.2f}, {word}"

    def __str__(self) -> str:
        degrees = round(math.degrees(self.rotation + np.angle(self.parameters.get("alpha", 1))))
        return f"{self.name()}{f', turned by {degrees}°' * bool(degrees)}, fidelity {self.fidelity:.2f}"


def _best_turn(state: Array, rho: Array) -> tuple[float, float]:
    """The highest fidelity over rotations of the state, and the smallest rotation that reaches it."""
    if state.ndim == 2:
        # Only the levels that rho occupies count, but they keep their true weights.
        roots = np.sqrt(padded(state, len(rho)).diagonal().real[: len(rho)])
        spectrum = np.linalg.eigvalsh(roots[:, None] * rho * roots)
        return float(np.sqrt(np.maximum(spectrum, 0)).sum() ** 2), 0.0
    ket = padded(state, len(rho))[: len(rho)]
    terms = ket.conj()[:, None] * rho * ket
    gaps = (np.subtract.outer(np.arange(len(rho)), np.arange(len(rho))) % _ANGLES).ravel()
    series = np.bincount(gaps, terms.real.ravel(), _ANGLES) + 1j * np.bincount(
        gaps, terms.imag.ravel(), _ANGLES
    )
    fidelities, angles = np.fft.fft(series).real, 2 * np.pi * np.fft.fftfreq(_ANGLES)
    best = (fidelities - 1e-9 * np.abs(angles)).argmax()
    return float(fidelities[best]), float(angles[best])


def best_member(label: str, rho: Array) -> Member:
    """Search a grid of the class's members, each at its best rotation, and refine the winner's size."""
    from scipy.optimize import minimize_scalar

    def shortfall(parameters: Parameters) -> float:
        return 1 - _best_turn(member_state(label, parameters), rho)[0]

    candidates = catalogue(label, 12 if label == "gkp" else 31)
    if label == "binomial":
        candidates = candidates + [{**parameters, "word": 1} for parameters in candidates] + _LAB_WORDS

    def rank(parameters: Parameters) -> float:
        fidelity, angle = _best_turn(member_state(label, parameters), rho)
        return 1e-6 * abs(angle) - fidelity  # Of equal members, the least turned one is the natural name.

    best = dict(min(candidates, key=rank))
    if label in SIZES:
        name = SIZES[label].name
        values = sorted({parameters[name] for parameters in candidates})
        place = values.index(best[name])
        bounds = values[max(place - 1, 0)], values[min(place + 1, len(values) - 1)]
        found = minimize_scalar(lambda size: shortfall({**best, name: size}), bounds=bounds, method="bounded")
        best[name] = float(found.x)
    state = member_state(label, best)
    fidelity, angle = _best_turn(state, rho)
    state = rotated(state, angle)
    if "alpha" in best:
        best["alpha"], angle = complex(best["alpha"] * np.exp(1j * angle)), 0.0
    return Member(label, best, angle, min(fidelity, 1.0), state)
