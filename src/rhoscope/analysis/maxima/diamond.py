"""Half the diamond norm of the difference Δ of two channels' Choi matrices.

It is the greatest ½‖√σ Δ √σ‖₁ over the input's states σ, a concave problem. Each step replaces σ by
Y = tr_out |√σ Δ √σ|, normalised, and the largest eigenvalue of σ^(−½) Y σ^(−½) bounds the norm from above.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from rhoscope.analysis.figure import Figure, expectation_figure
from rhoscope.analysis.intervals.maximum import maximum_ends
from rhoscope.core.arrays import Array, from_spectrum, overlap, trace
from rhoscope.states.choi import on_input, over_outputs
from rhoscope.states.convert import is_pure

# How far the upper bound may lie above the value. Both are relative.
_FINE, _ROUGH = 1e-5, 2e-3
_MOST_STEPS = 2000


def _witnesses(differences: Array, inputs: int, tolerance: float) -> Array:
    """For each Δ, the W of the best input and measurement, with which the distance is tr WΔ."""
    outputs, count = differences.shape[-1] // inputs, len(differences)
    found, active = np.zeros(differences.shape, complex), np.arange(count)
    logarithm = previous = np.zeros((count, inputs, inputs), complex)
    reached, run = np.zeros(count), np.zeros(count)
    floor = tolerance / 10  # It keeps σ invertible, where the best input needs no reference.
    for step in range(_MOST_STEPS):
        exponents, axes = np.linalg.eigh(logarithm)
        weights = np.maximum(np.exp(exponents - exponents[:, -1:]), floor)
        roots = np.sqrt(weights / weights.sum(axis=1, keepdims=True))
        lens, inverse = on_input(from_spectrum(roots, axes), outputs), from_spectrum(1 / roots, axes)
        values, vectors = np.linalg.eigh(lens @ differences[active] @ lens)
        sigma = over_outputs(from_spectrum(np.abs(values), vectors), inputs)
        norm, bound = trace(sigma), np.linalg.eigvalsh(inverse @ sigma @ inverse)[:, -1]
        done = (bound <= (1 + tolerance) * norm + 1e-12) | (step == _MOST_STEPS - 1)
        found[active[done]] = from_spectrum(np.sign(values[done]), lens[done] @ vectors[done]) / 2
        if done.all():
            break
        # Momentum in log σ, which starts again whenever the norm falls.
        run = np.where(norm < reached, 0, run + 1)[~done]
        active, reached, previous = active[~done], norm[~done], previous[~done]
        weights, axes = np.linalg.eigh(sigma[~done] / reached[:, None, None])
        plain = from_spectrum(np.log(np.maximum(weights, floor)), axes)
        logarithm, previous = plain + (run / (run + 3))[:, None, None] * (plain - previous), plain
    return found


def _peaks(target: Array, inputs: int, states: Array, tolerance: float = _FINE) -> Array:
    """The observables whose expectations in these Choi states are their distances from the target's."""
    witnesses = inputs * _witnesses(inputs * (states - target), inputs, tolerance)
    return witnesses - overlap(witnesses, target)[:, None, None] * np.eye(len(target))


def diamond_distances(target: Array, inputs: int, states: Array) -> Array:
    """For Choi matrices at unit trace."""
    return overlap(_peaks(target, inputs, states), states)


def diamond_figure(target: Array, inputs: int) -> Figure:
    """Its interval comes from refits: the noise of a linear estimate adds to the norm in every direction."""
    function, rough = (
        partial(diamond_distances, target, inputs),
        partial(_peaks, target, inputs, tolerance=_ROUGH),
    )
    figure = Figure(
        ("diamond", target.tobytes()), function, (0, 1), ends_from_refits=partial(maximum_ends, rough)
    )
    if not is_pure(target):
        return figure
    return replace(figure, at_least=expectation_figure(np.eye(len(target)) - target, (0, 1)))
