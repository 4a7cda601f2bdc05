"""What the network is told. It means the same for every target, and ignores the order of the settings."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.fidelity.experiment import Experiment
from rhoscope.neural.fidelity.any_target.patterns import Errors, noise_models
from rhoscope.neural.fidelity.any_target.pursuit import Pursuit
from rhoscope.neural.fidelity.any_target.regression import Regressed, Regression, outcome_weights
from rhoscope.neural.fidelity.error_fit import ErrorFit
from rhoscope.neural.fidelity.features import BRIGHTNESS, compressed
from rhoscope.neural.fidelity.posterior import stretched
from rhoscope.neural.library import NUMPY

# The first columns are rough estimates of the fidelity, on the stretched scale.
ESTIMATES, FEATURES = 17, 171
_LARGEST_FEATURE = 8


def _logarithm(values: Array, floor: float = 1e-4) -> Array:
    return np.log(np.maximum(values, 0) + floor) / 3 + 1


def _summary(table: Array) -> Array:
    return np.column_stack([table.min(axis=1), table.max(axis=1), table.std(axis=1)])


class _Strings:
    """How far the covered Pauli strings fall short of the target's, in groups by length and letters."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, (settings, dim) = experiment, experiment.shape
        strings = experiment.measurement.covered_strings().ravel()
        letters = (strings[:, None] >> 2 * np.arange(experiment.qubits)) & 3
        lengths, share = np.count_nonzero(letters, axis=1), np.mean(letters > 0, axis=1)
        turned = np.count_nonzero(letters % 3, axis=1)
        self._ideal = experiment.parities(experiment.ideal[None])[0]
        groups = np.column_stack(
            [
                lengths > 0,
                lengths == 1,
                lengths == 2,
                lengths > 2,
                share > 0.7,
                turned == 0,
                turned > lengths / 2,
            ]
        )
        # A string that several settings share counts once.
        groups = groups * ((lengths > 0) / np.bincount(strings)[strings])[:, None]
        by_setting = np.eye(settings).repeat(dim, axis=0) * (lengths > 0)[:, None]
        weights = self._ideal**2 @ groups
        self._squares = (groups[:, 1:4] / (groups[:, 1:4].sum(axis=0) + 1)).astype(np.float32)
        both = np.hstack([groups, by_setting])
        self._losses = (both * self._ideal[:, None] / (self._ideal**2 @ both + 1e-3)).astype(np.float32)
        self.context = np.append(np.sqrt(weights / (dim - 1)), weights[1:] / (weights[0] + 1e-3))
        self._groups = groups.shape[1]

    def __call__(self, shifts: Array) -> tuple[Array, Array, Array]:
        """The share that is lost in each group and in each setting, and some mean squared differences."""
        missing = -self._experiment.parities(shifts)
        losses = missing @ self._losses
        return losses[:, : self._groups], losses[:, self._groups :], missing**2 @ self._squares


def _of_regression(found: Regressed, best: Array) -> list[Array]:
    return [
        _logarithm(found.error),
        _logarithm(found.coherent),
        _logarithm(found.coherent_spread),
        _logarithm(found.size),
        np.log(found.misfit + 0.03) / 2,
        np.arcsinh((best - found.evidence) / 2) / 2,
        np.arcsinh(found.infidelity / (found.error + 1e-5)) / 2,
    ]


class Features:
    """Turns counts (B, settings, d) into rows of `FEATURES` numbers.

    Args:
        shots: Those of each setting, up to a common factor.
    """

    def __init__(self, experiment: Experiment, shots: Array) -> None:
        self._experiment, errors, shares = experiment, Errors(experiment), shots / shots.mean()
        self._strings = _Strings(experiment)
        self._regressions = [
            Regression(
                patterns, outcome_weights(experiment, shares, white), experiment.ideal.size - len(shots)
            )
            for patterns, white in noise_models(experiment, errors)
        ]
        self._pursuit = Pursuit(errors.candidates(), outcome_weights(experiment, shares, 0.1))
        turns = 1j * np.vstack([*errors.singles, errors.pairs[:, -1]])
        self._fits = [ErrorFit(experiment, kets) for kets in (experiment.every_direction(), turns)]
        levels = np.digitize(experiment.dim * experiment.ideal, BRIGHTNESS)
        self._by_brightness = (np.eye(len(BRIGHTNESS) + 1)[levels] / len(shots)).astype(np.float32)
        self._context = self._describe(errors, shares)

    def _describe(self, errors: Errors, shares: Array) -> Array:
        """The experiment itself: its size, and how much of each kind of error its settings see."""
        experiment, (settings, dim) = self._experiment, self._experiment.shape
        seen = []
        for kets in (*errors.singles.swapaxes(0, 1), errors.pairs[:, -1], errors.pairs.reshape(-1, dim)):
            shifts, costs, _ = errors.mixed_in(kets, 1)
            losses = self._strings(shifts.astype(np.float32))[0][:, 0]
            ratio = losses.sum() / (costs.sum() + 1e-6)
            seen += [costs.mean(), ratio, np.std(losses - ratio * costs)]
        right = 1 if experiment.confusion is None else experiment.confusion.diagonal().mean()
        misread = 1 - right ** (1 / experiment.qubits)
        sizes = [experiment.qubits / 4 - 1, 4 / dim, np.log(settings) - 1, np.log(shares).std(), 10 * misread]
        peaked = np.log(dim * np.sum(experiment.ideal**2) / settings)
        dark = np.cumsum(self._by_brightness.sum(axis=0))[:3] / dim
        return np.concatenate([sizes, [peaked], dark, self._strings.context, seen])

    def __call__(self, counts: Array, is_papers_prior: Array | bool) -> Array:
        frequencies, shots = self._experiment.frequencies(counts)
        shifts, shots = frequencies - self._experiment.ideal, shots.mean(axis=1, keepdims=True)
        found = [regression(shifts, shots) for regression in self._regressions]
        evidence, infidelities = (
            np.column_stack([getattr(each, name) for each in found]) for name in ("evidence", "infidelity")
        )
        by_group, by_setting, squares = self._strings(shifts)
        fits = [fit(frequencies) for fit in self._fits]
        sparse, unexplained = self._pursuit(shifts, shots)
        estimates = np.column_stack(
            [
                np.vecdot(NUMPY.softmax(evidence / 2), infidelities),
                infidelities,
                sparse,
                by_group[:, 0],
                found[5].coherent + found[5].coherent_spread,
                # A fit ends with the size of its coherent error, that error's share, white noise and both.
                *(column for fit in fits for column in (fit[:, -2], fit[:, -5] + fit[:, -3])),
            ]
        )
        scaled = stretched(np.sqrt(1 - estimates.clip(-0.004, 1)))
        distances = (np.sqrt(np.maximum(frequencies, 0)) - np.sqrt(self._experiment.ideal)) ** 2
        small = [
            by_group[:, 1:],
            _summary(by_setting),
            squares,
            10 * distances @ self._by_brightness,
            shifts @ self._by_brightness,
            *(fit[:, [0, 1, 2, 3, -5, -4, -3, -1]] for fit in fits),
        ]
        columns = [
            scaled,
            np.arcsinh((scaled[:, 1:] - scaled[:, :1]) / 0.1) / 2,
            *(column for each in found for column in _of_regression(each, evidence.max(axis=1))),
            np.log(unexplained + 0.03) / 2,
            compressed(np.hstack(small)) / 2,
            np.arcsinh((by_group[:, 1:] - by_group[:, :1]) / (np.abs(by_group[:, :1]) + 0.005)),
            np.log(shots) / 3 - 2.5,
            np.log(shots / self._experiment.dim * (np.abs(estimates[:, :1]) + 1e-3)) / 3,
            np.broadcast_to(is_papers_prior, len(counts)),
            np.tile(self._context, (len(counts), 1)),
        ]
        return np.column_stack(columns).astype(np.float32).clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)
