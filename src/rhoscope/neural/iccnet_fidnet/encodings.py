"""Two ways to show data to a network: the paper's image, and features that no rotation changes."""

import math

import numpy as np

from rhoscope.core.arrays import Array, dagger, from_spectrum, trace
from rhoscope.measurements.kets import RankOne
from rhoscope.neural.iccnet_fidnet import BenchmarkingRecipe
from rhoscope.neural.iccnet_fidnet.experiments import NetworkInput
from rhoscope.states import projector
from rhoscope.states.metrics import square_root_factor

# Faint noise shows only once the reflections have nearly settled, which takes the longer run.
_SNAPSHOTS, _FINE_SNAPSHOTS = (1, 6, 16, 32), (1, 8, 24, 56, 100)
_EIGENVALUES = 7
_LEVELS = (1e-2, 1e-3, 1e-4, 1e-5, 0)
_PLACES = np.linspace(0, 1, 7)


def feature_counts(fine: bool) -> tuple[int, int]:
    """How many of the `Invariants` describe the data, and how many more a target."""
    snapshots = len(_FINE_SNAPSHOTS if fine else _SNAPSHOTS)
    more = 3 + snapshots * (2 * len(_LEVELS) + len(_PLACES)) if fine else 0
    return 12 + snapshots * (2 * _EIGENVALUES + 4) + more, 7 + 2 * snapshots


def _reals(hermitian: Array) -> Array:
    """The diagonal, then the real and imaginary parts above it."""
    above = hermitian[np.triu_indices(len(hermitian), 1)]
    return np.concatenate([hermitian.diagonal().real, above.real, above.imag])


def _exponent(unitary: Array) -> Array:
    """H with U = exp(iH)."""
    from scipy.linalg import schur

    triangle, vectors = schur(unitary, output="complex")
    return from_spectrum(np.angle(triangle.diagonal()), vectors)


def image_side(settings: int, outcomes: int, dim: int, with_target: bool) -> int:
    return math.ceil(math.sqrt(settings * (dim**2 + outcomes) + with_target * dim**2))


class Image:
    """The paper's encoding: each basis's Hermitian exponent (or each projector), then the frequencies.

    The network standardises this row and folds it into a square.
    """

    def __init__(self, record: NetworkInput) -> None:
        matrices = [_exponent(kets.T) if len(kets) > 1 else projector(kets[0]) for kets in record.kets]
        self._row = np.concatenate([*map(_reals, matrices), record.frequencies.ravel()])

    def encode(self, target: Array | None = None) -> Array:
        return self._row if target is None else np.concatenate([self._row, _reals(target)])


def _logarithm(values: Array | float) -> Array:
    return np.log10(np.abs(values) + 1e-5)


class Invariants:
    """Features that stay the same when the state and all the settings are rotated together.

    Most are spectra along a short, fixed run of reflections between the positive matrices and those
    that match the data (Douglas–Rachford). How fast that run settles, and on what rank, shows how
    small the set of fitting states is. `fine` adds what tells faint noise from none: the small
    eigenvalues, and how the unknowns of a state of that rank compare with the independent outcomes.
    """

    def __init__(self, record: NetworkInput, fine: bool = False) -> None:
        settings, outcomes, dim = record.kets.shape
        self._frequencies = record.frequencies.ravel()
        self._projectors = RankOne(record.kets.reshape(-1, dim))
        self._estimates: list[Array] = []
        squares = dim * np.mean(record.frequencies**2, axis=1) * dim
        sizes = [settings, 1 / settings, settings * outcomes / dim**2, record.noise, record.noise > 0]
        root = np.sqrt(self._frequencies).mean()
        spread = [squares.mean(), squares.std(), squares.max(), squares[-1], root]
        rare = [np.mean(dim * self._frequencies < 0.05), np.mean(dim * self._frequencies < 1e-3)]
        self._snapshots = _FINE_SNAPSHOTS if fine else _SNAPSHOTS
        self._spectra: list[Array] = []
        kets = self._projectors.vectors
        gram = np.linalg.cholesky(np.abs(kets.conj() @ kets.T) ** 2 + 1e-6 * np.eye(len(kets)))
        self._row = np.concatenate([sizes, _logarithm(np.array(spread)), rare, *self._reflect(gram, dim)])
        if fine:
            self._row = np.concatenate([self._row, *self._fine_features(record, gram.diagonal() ** 2)])

    def _fine_features(self, record: NetworkInput, pivots: Array) -> list[Array]:
        """A pivot of the outcomes' Gram matrix is what one of them adds to those before it."""
        dim, known = record.kets.shape[-1], np.sum(pivots / (pivots + 1e-3))
        rows = [np.array([_logarithm(record.noise), known / dim**2, known / len(pivots)])]
        for values in self._spectra:
            ranks = np.count_nonzero(values[:, None] > _LEVELS, axis=0)
            spare = (known - ranks * (2 * dim - ranks)) / dim
            rows += [ranks / dim, np.arcsinh(spare), np.arcsinh(1e5 * np.quantile(values, _PLACES))]
        return rows

    def _reflect(self, gram: Array, dim: int) -> list[Array]:
        from scipy.linalg import cho_solve

        rows, factor = [], (gram.T, False)
        point = positive = np.zeros((dim, dim), dtype=complex)
        for step in range(1, self._snapshots[-1] + 1):
            misfit = self._frequencies - self._projectors.forward(2 * positive - point)
            move = positive - point + self._projectors.adjoint(cho_solve(factor, misfit, check_finite=False))
            point = point + (1 if step == 1 else 1.7) * move
            values, vectors = np.linalg.eigh(point)
            positive = from_spectrum(np.maximum(values, 0), vectors)
            if step in self._snapshots:
                self._estimates.append(positive / max(trace(positive), 1e-12))
                self._spectra.append(values)
                top = np.pad(values[::-1], (0, _EIGENVALUES))[:_EIGENVALUES]
                residual = np.linalg.norm(self._frequencies - self._projectors.forward(positive))
                sizes = [np.linalg.norm(move), residual, values[values < 0].sum(), max(values[0], 0)]
                rows += [top, np.arcsinh(300 * top), _logarithm(np.array(sizes))]
        return rows

    def encode(self, target: Array | None = None) -> Array:
        if target is None:
            return self._row
        factor, predicted = square_root_factor(target), np.maximum(self._projectors.forward(target), 0)
        predicted *= self._frequencies.sum() / max(predicted.sum(), 1e-300)
        overlaps = np.linalg.eigvalsh(dagger(factor) @ np.array(self._estimates) @ factor)
        fidelities = np.sqrt(np.maximum(overlaps, 0)).sum(axis=1) ** 2
        spectrum = np.pad(np.sum(np.abs(factor) ** 2, axis=0)[::-1], (0, 4))
        misses = np.sqrt(predicted) - np.sqrt(self._frequencies)
        distance = misses @ misses / (self._frequencies.sum() + 1e-9)
        own = [*spectrum[:4], spectrum @ spectrum, np.sqrt(distance), _logarithm(distance)]
        return np.concatenate([self._row, own, fidelities, _logarithm(1 - fidelities)])


def encoder_for(recipe: BenchmarkingRecipe, record: NetworkInput) -> Image | Invariants:
    return Image(record) if recipe.encoding == "image" else Invariants(record, fine=recipe.guarded)
