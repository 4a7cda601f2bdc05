"""Experiments to learn from, simulated or bootstrapped, each labelled by the exact certificate."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rhoscope import measurements
from rhoscope.completeness.adaptive import choose_basis
from rhoscope.completeness.width import THRESHOLD, Assessment, assess, unit_width
from rhoscope.core.arrays import Array, from_spectrum
from rhoscope.core.threads import threads_for
from rhoscope.data import Data, simulate
from rhoscope.estimators.mle import MLE
from rhoscope.neural.iccnet_fidnet import BenchmarkingRecipe
from rhoscope.neural.iccnet_fidnet.prior import NOISES, random_measurement, random_shots, random_state

_ADAPTIVE_SHARE = 0.1
# Prefixes of one experiment are much alike, so solving only some of them buys more states.
_SIZES_PER_STATE = 4


class NetworkInput(NamedTuple):
    """Data as the networks see it.

    Attributes:
        kets: Of shape (settings, outcomes, d); a projector is a setting with one outcome.
        frequencies: Of shape (settings, outcomes). Projectors' rates are scaled to a mean of 1/d.
        noise: One over the root of the counts a setting, and 0 for exact data.
    """

    kets: Array
    frequencies: Array
    noise: float


def network_input(data: Data) -> NetworkInput:
    measurement, observed = data.measurement, np.maximum(data.observed, 0)
    dim, kets = measurement.dim, np.asarray(measurement.spanning_kets())
    noise = 0.0 if data.counts is None else float(np.sqrt(len(observed) / observed.sum()))
    if not measurement.sums_to_one:
        lengths = np.linalg.norm(kets, axis=1, keepdims=True)
        rates = observed[:, None] / lengths**2
        return NetworkInput((kets / lengths)[:, None], rates / (dim * rates.mean() + 1e-300), noise)
    shots = observed.sum(axis=1)
    return NetworkInput(
        kets.reshape(-1, dim, dim)[shots > 0], observed[shots > 0] / shots[shots > 0, None], noise
    )


def label_of(s_cvx: float) -> float:
    """The paper's logarithmic label, from 0 to 1."""
    return float(-np.log10(max(s_cvx, 1e-10)) / 10)


COMPLETE = label_of(THRESHOLD)


def _chosen(measurement: measurements.Measurement, settings: Array | slice) -> measurements.Measurement:
    kets = np.asarray(measurement.spanning_kets()).reshape(*measurement.shape, -1)[settings]
    if measurement.sums_to_one:
        return measurements.bases(kets.mT)
    return measurements.projectors(kets, np.vecdot(kets, kets).real)


def _prefix(data: Data, size: int) -> Data:
    """The first settings of an experiment."""
    part = _chosen(data.measurement, slice(size))
    if data.counts is None:
        return Data(part, values=data.observed[:size], sigma=0)
    # A first projector that saw nothing is still an experiment.
    return Data(part, counts=data.counts[:size] + 1e-9 * (not data.counts[:size].any()))


def assessed_prefixes(data: Data, sizes: Array) -> list[tuple[Data, Assessment]]:
    first = _prefix(data, 1)
    unit = unit_width(first, None if first.is_exact else MLE().fit(first).rho[0])
    return [(part, assess(part, unit)) for part in (_prefix(data, int(size)) for size in sizes)]


def adaptive_steps(truth: Array, shots: int | None, rng: Generator) -> Iterator[tuple[Data, Assessment]]:
    """Ever more adaptive bases, starting from the computational one."""
    bases, rows = [np.eye(len(truth), dtype=complex)], []
    while True:
        rows.append(simulate(truth, measurements.bases(bases[-1]), shots=shots, seed=rng).observed[0])
        measurement = measurements.bases(bases)
        data = Data(measurement, values=rows, sigma=0) if shots is None else Data(measurement, counts=rows)
        yield data, (assessment := assess(data))
        bases.append(choose_basis(assessment, "any", rng))


def adaptive_run(truth: Array, shots: int | None, most: int, rng: Generator) -> list[tuple[Data, Assessment]]:
    """The steps up to the first complete data set."""
    run = []
    for data, assessment in islice(adaptive_steps(truth, shots, rng), most):
        run.append((data, assessment))
        if assessment.verdict == "complete":
            break
    return run


def resampled(data: Data, rng: Generator) -> Data:
    """The paper's two schemes: Gaussian noise on each basis, or on each projector after a shuffle."""
    counts, measurement = data.observed, data.measurement
    kicks = np.sqrt(counts) * rng.standard_normal(counts.shape)
    if not measurement.sums_to_one:
        order = rng.permutation(len(counts))
        return Data(_chosen(measurement, order), counts=np.abs(counts + kicks)[order])
    shots = counts.sum(axis=1, keepdims=True) + 1e-300
    # Removing this component leaves the multinomial covariance diag(ν) − ννᵀ.
    noisy = np.abs(counts + kicks - counts / shots * kicks.sum(axis=1, keepdims=True))
    return Data(measurement, counts=noisy * shots / (noisy.sum(axis=1, keepdims=True) + 1e-300))


def _one_state(
    recipe: BenchmarkingRecipe, real: Data | None, rng: Generator
) -> tuple[Array, int, list[tuple[Data, Assessment]]]:
    """The right target, the kind of noise, and some prefixes of an experiment."""
    if real is not None:
        # What the experimenter meant to make is taken to be the leading part of what they made.
        rank = int(rng.integers(min(recipe.max_rank, recipe.dim))) + 1
        values, vectors = np.linalg.eigh(MLE().fit(real).rho[0])
        target = from_spectrum(values[-rank:] / values[-rank:].sum(), vectors[:, -rank:])
        data, family = resampled(real, rng), len(NOISES)
    else:
        (meant, made, family), shots = random_state(recipe, rng), random_shots(recipe, rng)
        target = meant if recipe.prior == "paper" or rng.random() < 0.5 else made
        if recipe.measurement == "bases" and rng.random() < _ADAPTIVE_SHARE:
            return target, family, adaptive_run(made, shots, recipe.settings, rng)
        data = simulate(made, random_measurement(recipe, rng), shots=shots, seed=rng)
    sizes = rng.permutation(min(recipe.settings, data.measurement.shape[0]))[:_SIZES_PER_STATE] + 1
    return target, family, assessed_prefixes(data, sizes)


class Order(NamedTuple):
    recipe: BenchmarkingRecipe
    states: int
    bootstrapped: bool
    seed: int


def tabulated(experiments: list[tuple[Array, int, Data, Assessment]], settings: int) -> dict[str, Array]:
    """Labelled experiments as arrays, with the settings padded to a common number."""
    rows = []
    for truth, family, data, assessment in experiments:
        kets, frequencies, noise = network_input(data)
        extra = [(0, settings - len(kets)), (0, 0)]
        rows.append(
            {
                "kets": np.pad(kets, [*extra, (0, 0)]).astype(np.complex64),
                "frequencies": np.pad(frequencies, extra),
                "noise": noise,
                "family": family,
                "size": len(kets),
                "label": label_of(assessment.s_cvx),
                "truth": truth.astype(np.complex64),
                "estimate": assessment.rho.astype(np.complex64),
            }
        )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def make_experiments(order: Order) -> dict[str, Array]:
    recipe, rng, experiments = order.recipe, np.random.default_rng(order.seed), []
    pool = [one for data in recipe.bootstrap or () for one in data] if order.bootstrapped else []
    with threads_for(recipe.dim):
        for _ in range(order.states):
            truth, family, prefixes = _one_state(recipe, pool[rng.integers(len(pool))] if pool else None, rng)
            experiments += [(truth, family, *prefix) for prefix in prefixes]
    return tabulated(experiments, recipe.settings)
