"""How much of a picture no member of a class explains, allowing for the noise that a familiar state has.

The member may be lossy, dephased, mixed with a smooth background, and distorted by the paper's affine noise.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import gammaincc

from rhoscope.core.arrays import Array
from rhoscope.neural.classifier.classes import LARGEST_CAT, PAPER_CUTOFF, dephased, member_state, truncated
from rhoscope.neural.classifier.members import catalogue
from rhoscope.neural.classifier.outliers import LEVELS
from rhoscope.neural.classifier.pictures import ALPHAS, EXTENT, STEP, picture_of
from rhoscope.states import channels

_LOSSES, _JITTERS = (0, 0.12, 0.3, 0.55), (0.17, 0.35)
_SIZES = {"coherent": 7, "thermal": 14, "cat": 11, "gkp": 5}
_TURNS, _STEPS, _TRIES = 64, 9, 3
# The ripples of a random mixed state, and the spacing of the templates, leave about this much.
_FORGIVEN = 0.06
_RADII = np.linspace(0.15, 5.2, 18)
_POLAR = _RADII[:, None] * np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS)
_LEAST_ZOOM, _MOST_ZOOM = 0.76, 1.26
_POINTS = np.stack([ALPHAS.real.ravel(), ALPHAS.imag.ravel(), np.ones(ALPHAS.size)], axis=1)


def _sampled(image: Array, points: Array) -> Array:
    pixels = (np.stack([points.imag, points.real]) + EXTENT) / STEP
    return map_coordinates(image, pixels, order=1, mode="grid-constant")


def _backgrounds(points: Array) -> Array:
    """An offset, the mean random state, and three thermal states, along a new last axis."""
    photons = np.abs(points) ** 2
    warm = [np.exp(-photons / width) for width in (1, 2, 4.5)]
    return np.stack([np.ones_like(photons), gammaincc(PAPER_CUTOFF, photons), *warm], axis=-1)


def _centre(image: Array) -> complex:
    weights = np.maximum(image - 0.3 * image.max(), 0) + 1e-300
    return complex((weights * ALPHAS).sum() / weights.sum())


def _harmonics(image: Array, centre: complex, label: str) -> Array:
    """The angular spectrum of each ring about the centre, less what a background could explain."""
    weights = np.sqrt(_RADII)[:, None]
    rings = weights * _sampled(image, centre + _POLAR)
    # A thermal or a nearly empty state is itself such a background.
    basis = np.linalg.qr(weights * _backgrounds(_RADII)[:, : 2 if label in ("thermal", "coherent") else 5])[0]
    rings -= basis @ (basis.T @ rings.mean(axis=1, keepdims=True))
    return np.fft.rfft(rings / (np.linalg.norm(rings) + 1e-300))


class _Templates(NamedTuple):
    pictures: Array
    centres: Array
    about_origin: Array
    about_centre: Array


@cache
def _templates(label: str) -> _Templates:
    members = catalogue(label, _SIZES.get(label, 0), paper_only=label != "binomial")
    if label == "cat":
        sizes = np.arange(3.2, LARGEST_CAT + 0.2, 0.2)
        members += [
            {**each, "alpha": size}
            for each in members
            if each["alpha"] == 3 and not each["word"]
            for size in sizes
        ]
    levels = LEVELS if label == "cat" else PAPER_CUTOFF
    rho = np.array([truncated(member_state(label, member), levels) for member in members])
    losses = (0,) if label in ("thermal", "coherent") else _LOSSES
    versions = [channels.damp(rho, loss, (levels,)) for loss in losses]
    if label not in ("thermal", "fock"):
        versions += [dephased(each, jitter) for each in versions[::2] for jitter in _JITTERS]
    images = np.concatenate([picture_of(each) for each in versions])
    if label == "num":  # The only class with members that differ from their mirror images.
        images = np.concatenate([images, images[:, ::-1]])
    images /= images.max(axis=(1, 2), keepdims=True)
    centres = np.array([_centre(image) for image in images])
    return _Templates(
        images,
        centres,
        np.array([_harmonics(image, 0, label) for image in images]),
        np.array([_harmonics(image, centre, label) for image, centre in zip(images, centres, strict=True)]),
    )


def _starts(picture: Array, label: str) -> Iterator[tuple[Array, Array]]:
    """Promising templates, each with the affine map (3, 2) from the picture's plane to its own."""
    bank, middle = _templates(label), _centre(picture)
    # The frame cuts into a large, shifted state, whose true centre then lies further out than it seems.
    guesses = [(0j, False), (middle, True), (1.5 * middle, False), (2 * middle, False)]
    matches = np.empty((len(guesses), len(bank.pictures), _TURNS))
    for guess, (centre, centred) in enumerate(guesses):
        known = bank.about_centre if centred else bank.about_origin
        matches[guess] = np.fft.irfft(
            np.einsum("trk,rk->tk", known, _harmonics(picture, centre, label).conj())
        )
    ranking = np.argsort(-matches.max(axis=2))
    for place in range(_TRIES):
        for guess, (centre, centred) in enumerate(guesses):
            index = ranking[guess, place]
            turn = np.exp(2j * np.pi * matches[guess, index].argmax() / _TURNS)
            rows = np.array([turn, 1j * turn, centred * bank.centres[index] - turn * centre])
            yield bank.pictures[index], np.stack([rows.real, rows.imag], axis=1)


def _residual(values: Array, seen: Array, template: Array, affine: Array) -> Array:
    """What is left of the flat picture after Gauss-Newton steps on the affine map and the mixing."""
    along_y, along_x = np.gradient(template, STEP)
    best, least = values, np.inf
    for _ in range(_STEPS):
        places = _POINTS @ affine @ np.array([1, 1j])
        design = np.column_stack([_sampled(template, places), _backgrounds(places)])
        weights = _least_squares(design[seen], values[seen])
        residual = values - design @ weights
        power = residual[seen] @ residual[seen]
        if power > 0.97 * least:
            return residual if power < least else best
        best, least = residual, power
        slopes = [weights[0] * _sampled(slope, places)[:, None] * _POINTS for slope in (along_x, along_y)]
        step = _least_squares(np.column_stack([*slopes, design])[seen], residual[seen])
        affine = affine + step[:6].reshape(2, 3).T
        left, zooms, right = np.linalg.svd(affine[:2])
        affine[:2] = left * np.clip(zooms, 1 / _MOST_ZOOM, 1 / _LEAST_ZOOM) @ right
    return best


def _least_squares(design: Array, values: Array) -> Array:
    # The ridge holds still what the picture does not determine, such as the turn of a ring.
    return np.linalg.solve(design.T @ design + 1e-3 * np.eye(design.shape[1]), design.T @ values)


def _excess_power(residual: Array, seen: Array) -> float:
    """White noise adds nothing, on average, to products of neighbours. Its scatter is forgiven too."""
    around = np.pad(residual, 1)
    neighbours = (around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:]) / 4
    scatter = np.mean((residual - neighbours)[seen] ** 2) * np.sqrt(2 * seen.sum())
    return max(float((residual * neighbours)[seen].sum() - scatter), 0)


def misfit(picture: Array, seen: Array, label: str) -> float:
    """The best member's residual beyond what noise leaves, as a share of the picture's size.

    Args:
        picture: The Husimi picture (32, 32), on any scale.
        seen: Which of its pixels were measured, rather than filled in.
    """
    if picture.max() <= 0 or not seen.any():
        return 1.0
    picture, least = picture / np.abs(picture).max(), 1.0
    for start in _starts(picture, label):
        residual = _residual(picture.ravel(), seen.ravel(), *start).reshape(picture.shape)
        least = min(least, np.sqrt(_excess_power(residual, seen) / max((picture[seen] ** 2).sum(), 1e-12)))
        if least < _FORGIVEN:
            return 0.0
    return float(least - _FORGIVEN)
