"""Data that a known state would give."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, Seed, frozen_array, generator
from rhoscope.core.errors import OptionError
from rhoscope.core.memory import require_memory
from rhoscope.data.dataset import Data
from rhoscope.measurements import Measurement, Process, homodyne
from rhoscope.states.convert import StateLike, as_density_matrix, as_optical_state, projector
from rhoscope.states.gates import as_choi
from rhoscope.states.space import cutoffs_of, on_own_levels

_TABULATED_PHASES = 1536


def shots_like(shots: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = frozen_array("shots", shots, float)
    if array.min(initial=0) < 0 or not array.any() or (array % 1).any() or array.max() > 1e15:
        raise OptionError(f"shots must be positive whole numbers up to 10^15, got {shots!r:.60}")
    try:
        return np.broadcast_to(array.astype(np.int64), shape)
    except ValueError:
        raise OptionError(f"shots must be one number or have shape {shape}, got {array.shape}") from None


def draw_counts(probabilities: Array, shots: Array, rng: np.random.Generator) -> Array:
    """Multinomial counts along the last axis, tolerating rounding in the probabilities."""
    clipped = np.maximum(probabilities, 0)
    clipped /= clipped.sum(axis=-1, keepdims=True)
    return rng.multinomial(shots, clipped)


def _expected(state: StateLike, measurement: Measurement) -> Array:
    what = f"simulating {measurement.describe()}"
    if measurement.subject == "process":
        require_memory(32 * measurement.size + 80 * measurement.dim**2, what)
        inputs = measurement.input_dim
        return measurement.forward(
            as_choi(state, inputs, measurement.dim // inputs, may_lose=True, name="gate")
        )
    space = measurement.space
    require_memory(32 * measurement.size + (0 if space.has_mode else 80 * space.dim**2), what)
    state, dims = on_own_levels(space, state)
    if space.has_mode:  # A cutoff belongs to the fit; nature measures the whole state.
        measurement = measurement.with_cutoff(cutoffs_of(space, dims))
        require_memory(32 * measurement.size + 80 * measurement.dim**2, what)
    rho = projector(state) if state.ndim == 1 else state
    require_memory(32 * measurement.size * rho[..., 0, 0].size, what)
    return measurement.forward(rho)


def sample_quadratures(
    state: StateLike, phases: ArrayLike, *, efficiency: float = 1, seed: Seed = 0
) -> Array:
    """One homodyne sample for each of `phases`, drawn from a table of the state's distributions."""
    # A child stream stays independent of phases that the caller drew from the same seed.
    angles, rng = frozen_array("phases", phases, float), generator(seed).spawn(1)[0]
    rho = as_density_matrix(as_optical_state(state))
    table_phases, rows = np.unique(angles, return_inverse=True)
    if len(table_phases) > _TABULATED_PHASES:
        step = 2 * np.pi / _TABULATED_PHASES
        table_phases, rows = step * np.arange(_TABULATED_PHASES), np.rint(angles / step) % _TABULATED_PHASES
    reach = np.sqrt(2 * len(rho)) + 4
    edges = np.linspace(-reach, reach, 2001)
    table = _expected(rho, homodyne(table_phases, edges, efficiency=efficiency))
    # Laying the rows' cumulative distributions end to end lets one interpolation invert them all.
    ladder = np.cumsum(np.maximum(table, 0), axis=1)[:, :-1] + np.arange(len(table))[:, None]
    draws = rows.reshape(angles.shape) + rng.uniform(1e-9, 1 - 1e-9, angles.shape)
    return np.interp(draws, ladder.ravel(), np.tile(edges, len(table)))


def simulate(
    state: StateLike,
    measurement: Measurement,
    *,
    shots: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    seed: Seed = 0,
) -> Data:
    """Measure a state, a stack of density matrices or, with `process`, a gate.

    Without `shots` or `sigma` the values are exact.

    Args:
        shots: Copies a setting, as one number or one a setting. Whole bases give multinomial counts,
            single projectors give Poisson counts of mean shots × time × probability, and observables
            give the average of that many two-valued outcomes.
        sigma: The standard deviation of Gaussian noise on averages, instead of shots.
    """
    if not isinstance(measurement, Measurement):
        raise OptionError(f"expected a measurement such as pauli(2), got {type(measurement).__name__}")
    if shots is not None and sigma is not None:
        raise OptionError("give shots or sigma, not both")
    expected, rng = _expected(state, measurement), generator(seed)
    if shots is None:
        exact = Data(measurement, values=expected, sigma=0 if sigma is None else sigma)
        if sigma is None:
            return exact
        return exact.replace(values=rng.normal(expected, np.asarray(exact.sigma)))
    if measurement.sums_to_one and measurement.subject == "process" and expected.sum(-1).min() < 1 - 1e-6:
        sent, lost = shots_like(shots, expected.shape[:-1]), 1 - expected.sum(axis=-1, keepdims=True)
        counts = draw_counts(np.concatenate([expected, lost], axis=-1), sent, rng)[..., :-1]
        arguments: dict[str, Any] = measurement.arguments() | {"sent": sent}
        return Data(Process(**arguments), counts=counts)
    if measurement.sums_to_one:
        return Data(measurement, counts=draw_counts(expected, shots_like(shots, expected.shape[:-1]), rng))
    copies = shots_like(shots, expected.shape)
    if measurement.positive:
        return Data(measurement, counts=rng.poisson(copies * np.maximum(expected, 0)))
    if not copies.all():
        raise OptionError("every observable needs at least one shot")
    bound = measurement.bound
    ups = rng.binomial(copies, np.clip((1 + expected / bound) / 2, 0, 1))
    # Laplace's rule keeps the error above zero when every shot agrees.
    hedged = (ups + 1) / (copies + 2)
    errors = 2 * bound * np.sqrt(hedged * (1 - hedged) / copies)
    return Data(measurement, values=bound * (2 * ups / copies - 1), sigma=errors)
