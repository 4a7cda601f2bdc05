"""Examples for the classifier. A picture is linear in the state, so pools of clean ones blend freely."""

from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from rhoscope import states
from rhoscope.core.arrays import Array
from rhoscope.neural.classifier import classes, pictures
from rhoscope.neural.classifier.classes import LABELS, PAPER_CUTOFF
from rhoscope.neural.classifier.outliers import LEVELS, OUTLIERS
from rhoscope.states import channels

OUTLIER = len(LABELS)

# Each source's share of the examples, and the share of those that is distorted.
_SOURCES = {"paper": (0.62, 0.75), "lab": (0.26, 0.15), "outlier": (0.12, 0.2)}
_OUTLIER_SHARES = (0.2, 0.2, 0.2, 0.1, 0.24, 0.06)
_VERY_NOISY_SHARE, _RESAMPLED_SHARE, _BLANK_SHARE = 0.06, 0.09, 0.08
_STRIP_SHARE, _OUT_OF_SIGHT_SHARE = 0.3, 0.03
_LARGEST_JITTER = 0.55
_CHUNK = 250


class Pool(NamedTuple):
    pictures: Array
    labels: Array


def _lab_state(label: str, rng: np.random.Generator) -> Array:
    """Beside the paper's members, labs make cold thermal states, the smallest codes, and large cats."""
    parameters, unlike_the_paper = classes.draw_parameters(label, rng), rng.random() < 0.5
    if label == "thermal":
        parameters = {"mean_photons": 16 * rng.random() ** 2}
    elif label == "binomial" and unlike_the_paper:
        parameters |= {"spacing": int(rng.integers(1, 4)), "order": int(rng.integers(1, 5))}
    elif label == "cat" and unlike_the_paper:
        parameters |= {"alpha": rng.uniform(1.5, classes.LARGEST_CAT), "spacing": int(rng.random() < 0.2)}
        # A cat that has lost its fringes is a mixture of both words.
        words = [classes.member_state(label, parameters | {"word": word}) for word in (0, 1)]
        first, second = (classes.truncated(word, LEVELS) for word in words)
        return channels.mix(first, second, rng.choice([0, 0.5, 1, rng.random()]))
    return classes.member_state(label, parameters)


def _state(source: str, label: int, rng: np.random.Generator) -> Array:
    if source == "paper":
        state = classes.member_state(LABELS[label], classes.draw_parameters(LABELS[label], rng))
        return classes.truncated(state, PAPER_CUTOFF)
    if source == "lab":
        state = _lab_state(LABELS[label], rng)
    else:
        state = list(OUTLIERS.values())[rng.choice(len(OUTLIERS), p=_OUTLIER_SHARES)](rng)
    return classes.rotated(classes.truncated(state, LEVELS), rng.uniform(0, 2 * np.pi))


def clean_pool(source: str, count: int, rng: np.random.Generator) -> Pool:
    """Pictures before mixing: the paper's states, a lab's with loss and dephasing, or outliers."""
    labels = np.full(count, OUTLIER) if source == "outlier" else np.arange(count) % len(LABELS)
    parts = []
    for start in range(0, count, _CHUNK):
        rho = np.array([_state(source, label, rng) for label in labels[start : start + _CHUNK]])
        lossy = rng.random(len(rho)) < {"paper": 0, "lab": 0.6, "outlier": 0.3}[source]
        if lossy.any():
            losses = (0.7 if source == "lab" else 0.4) * rng.random((lossy.sum(), 1)) ** 1.5
            rho[lossy] = channels.damp(rho[lossy], losses, (LEVELS,))
        if source == "lab":
            rho = classes.dephased(
                rho, _LARGEST_JITTER * rng.random(len(rho)) * (rng.random(len(rho)) < 0.45)
            )
        parts.append(pictures.picture_of(rho).astype(np.float32))
    return Pool(np.concatenate(parts), labels)


def _emphasis(pool: Pool) -> Array:
    """How much more often to show each state. Most errors are on small, cat and binomial states."""
    photons = (pool.pictures * np.abs(pictures.ALPHAS) ** 2).sum(axis=(1, 2)) * pictures.STEP**2 - 1
    peaks = pool.pictures.max(axis=(1, 2))
    names = np.array([*LABELS, "outlier"])[pool.labels]
    # A cat this close to the vacuum or to a Fock state has a whole number of photons.
    near_fock = (names == "cat") & (np.abs(photons - np.rint(photons)) < 0.15) & (photons < 3.5)
    small = (photons < 3.5) & (peaks > 0.05) & ~np.isin(names, ("num", "gkp"))
    usual = np.select([np.isin(names, ("cat", "binomial")), np.isin(names, ("num", "gkp"))], [1.5, 0.4], 0.8)
    emphasis = np.select([near_fock, small], [8, 2.5], usual)
    return emphasis / emphasis.mean()


def random_backgrounds(count: int, rng: np.random.Generator) -> Array:
    """Pictures of the paper's random mixed states."""
    made = [pictures.picture_of(states.random_mixed(PAPER_CUTOFF, seed=rng)) for _ in range(count)]
    return np.array(made, dtype=np.float32)


def _thermal_backgrounds(count: int, rng: np.random.Generator) -> Array:
    widths = 1 + 4 * rng.random((count, 1, 1)) ** 2
    return np.exp(-(np.abs(pictures.ALPHAS) ** 2) / widths) / (np.pi * widths)


def distorted(images: Array, rng: np.random.Generator) -> Array:
    """The paper's affine noise: any turn or flip, shear to 5°, zoom from 0.8 to 1.2, and shifts to ±2."""
    count = len(images)
    turn, shear = rng.uniform(0, 2 * np.pi, count), rng.uniform(0, np.radians(5), count)
    columns = np.exp(1j * np.stack([turn, turn + shear + np.pi / 2], axis=1))
    columns *= rng.uniform(0.8, 1.2, (count, 2)) * rng.choice([-1, 1], (count, 2))
    inverse = np.linalg.inv(np.stack([columns.real, columns.imag], axis=1))
    shifts = rng.uniform(-2, 2, (count, 2, 1)) / pictures.EXTENT
    maps = torch.from_numpy(np.concatenate([inverse, -inverse @ shifts], axis=2)).float()
    source = torch.from_numpy(images).float()[:, None]
    places = functional.affine_grid(maps, list(source.shape), align_corners=True)
    return functional.grid_sample(source, places, align_corners=True)[:, 0].numpy()


def _strip(rng: np.random.Generator) -> Array:
    """The pixels of a long window through the origin, along either axis."""
    inside = (abs(pictures.ALPHAS.real) <= rng.uniform(3.5, 6)) & (
        abs(pictures.ALPHAS.imag) <= rng.uniform(0.8, 2.2)
    )
    return inside.T if rng.random() < 0.5 else inside


def _resampler(rng: np.random.Generator) -> tuple[Array, Array, float]:
    """Some pixels of a window, the matrix that fills in the picture from them, and their noise."""
    alphas = pictures.ALPHAS.ravel()
    if rng.random() < _STRIP_SHARE:
        pixels = np.flatnonzero(_strip(rng))
    else:
        window = np.flatnonzero(np.maximum(abs(alphas.real), abs(alphas.imag)) <= rng.uniform(3, 7))
        pixels = rng.permutation(window)[: int(48 * 16 ** rng.random())]
    sigma, points = 0.1 * rng.random() ** 2, alphas[pixels]
    covariance = pictures.kernel(points, points) + (1e-5 + 10 * sigma**2) * np.eye(len(points))
    matrix = np.linalg.solve(covariance, pictures.kernel(points, alphas))
    return pixels, np.where(abs(matrix) < 1e-9, 0, matrix).astype(np.float32), sigma


def _peak_of_one(images: Array) -> Array:
    return images / np.maximum(images.max(axis=(1, 2), keepdims=True), 1e-12)


class Examples:
    """An endless supply of noisy examples from about `count` clean states."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        sizes = {"paper": 0.4 * count, "lab": 0.35 * count, "outlier": 0.25 * count}
        self._pools = {source: clean_pool(source, int(size), rng) for source, size in sizes.items()}
        self._emphases = {source: _emphasis(pool) for source, pool in self._pools.items()}
        self._backgrounds = random_backgrounds(count // 8, rng)
        self._resamplers = [_resampler(rng) for _ in range(2 + min(count // 400, 120))]
        self._sights = np.array([pictures.within_sight(_strip(rng)) for _ in range(40)], dtype=np.float32)

    def _mixed(self, source: str, chosen: Array, rng: np.random.Generator) -> Pool:
        count = len(chosen)
        clean, labels = (array[chosen] for array in self._pools[source])
        other = self._backgrounds[rng.integers(len(self._backgrounds), size=count)]
        shares = rng.uniform(0, 0.5, (count, 1, 1))
        if source != "paper":
            thermal = rng.random(count) < 0.7
            other[thermal] = _thermal_backgrounds(thermal.sum(), rng)
            shares *= rng.random((count, 1, 1)) < 0.6
        return Pool(_peak_of_one((1 - shares) * clean + shares * other).astype(np.float32), labels)

    def familiar(self, condition: str, count: int, rng: np.random.Generator) -> Pool:
        """The paper's test conditions `mixing` and `affine`, or `lab`: loss, thermal mixing and noise."""
        source = "lab" if condition == "lab" else "paper"
        images, labels = self._mixed(source, rng.integers(len(self._pools[source].labels), size=count), rng)
        if condition == "affine":
            images = distorted(images, rng)
        if condition != "mixing":
            images = images + rng.uniform(0, 0.05, (count, 1, 1)) * rng.standard_normal(images.shape)
        return Pool(images, labels)

    def batch(
        self, count: int, rng: np.random.Generator, *, emphasised: bool = False
    ) -> tuple[Array, Array, Array]:
        """Pictures and labels of every source and condition, and the weights that undo any emphasis."""
        sizes, parts = rng.multinomial(count, [share for share, _ in _SOURCES.values()]), []
        for (source, emphasis), size in zip(self._emphases.items(), sizes, strict=True):
            odds = emphasis if emphasised else np.ones_like(emphasis)
            chosen = rng.choice(len(odds), size, p=odds / odds.sum())
            parts.append((*self._mixed(source, chosen, rng), 1 / odds[chosen]))
        images, labels, weights = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        moved = rng.random(count) < np.repeat([share for _, share in _SOURCES.values()], sizes)
        if moved.any():
            images[moved] = distorted(images[moved], rng)
        faded = rng.random(count) < _OUT_OF_SIGHT_SHARE
        images[faded] *= self._sights[rng.integers(len(self._sights), size=faded.sum())]
        offset = (np.arange(count) >= sizes[0]) & (rng.random(count) < 0.15)
        images += (offset * rng.uniform(-0.03, 0.05, count))[:, None, None]

        sigmas = rng.uniform(0, 0.05, count) * (moved | (rng.random(count) < 0.45))
        sigmas = np.where(rng.random(count) < _VERY_NOISY_SHARE, 0.05 * 20 ** rng.random(count), sigmas)
        blank = (labels == OUTLIER) & (rng.random(count) < _BLANK_SHARE)
        images[blank] = np.maximum(rng.uniform(-3, 4, (blank.sum(), 1, 1)), 0)
        pixels, matrix, sigma = self._resamplers[rng.integers(len(self._resamplers))]
        sparse = rng.random(count) < _RESAMPLED_SHARE
        sigmas = np.where(blank, 1, np.where(sparse, sigma, sigmas))
        images += sigmas[:, None, None].astype(np.float32) * rng.standard_normal(images.shape, np.float32)
        flat = images.reshape(count, -1)
        flat[sparse] = flat[sparse][:, pixels] @ matrix
        return images, labels, weights
