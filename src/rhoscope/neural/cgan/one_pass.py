"""A generator that was trained on many states, and gives a new one in one pass."""

import os

import numpy as np

from rhoscope.core.arrays import Array, trace, unit_trace
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.data.dataset import signal_of
from rhoscope.estimators.base import Fit
from rhoscope.measurements import Measurement, PhaseSpace
from rhoscope.neural.cgan import GeneratorRecipe, network_inputs
from rhoscope.neural.cgan.target import Target
from rhoscope.neural.recipe import require_torch
from rhoscope.neural.store import ModelCard, find_model
from rhoscope.states.optical import padded

# One pass is never an exact fit. On states like its examples it stays within this share of the peak.
_ALLOWED_MISFIT = 0.03


def _grid_order(measurement: Measurement) -> Array:
    alphas = measurement.phase_space_points().ravel().round(6)
    return np.lexsort((alphas.real, alphas.imag))


def _same_map(given: Measurement, learned: PhaseSpace) -> bool:
    return (
        isinstance(given, PhaseSpace)
        and (given.quantity, given.size) == (learned.quantity, learned.size)
        and abs(given.thermal_photons - learned.thermal_photons) < 1e-6
        and np.allclose(given.alphas.ravel()[_grid_order(given)], learned.alphas.ravel(), atol=1e-3)
    )


def one_pass(data: Data, model: str | os.PathLike[str], device: str) -> Fit:
    """The state of one data set, at the data's cutoff, with a warning if it does not explain the data."""
    measurement = data.measurement

    def objection(card: ModelCard) -> str | None:
        recipe = GeneratorRecipe.from_card(card)
        if not _same_map(measurement, recipe.measurement()):
            return (
                f"this model reads {recipe.data_in_words()}, and the data is another measurement "
                f"({measurement.describe()}); train one for it, or leave the model out"
            )
        if np.isnan(data.observed).any():
            return "a trained generator needs every point, and some are missing (NaN); leave the model out"
        return None

    require_torch("the method generator")
    card = find_model("generator", model, objection, "run: rhoscope train generator")
    from rhoscope.neural.cgan.task import GeneratorTask
    from rhoscope.neural.layers import state_from_factor
    from rhoscope.neural.runtime import load_network, predict

    maps = signal_of(data)
    inputs = network_inputs(maps)[:, _grid_order(measurement)]
    whole = state_from_factor(predict(load_network(GeneratorTask, card, device), inputs))
    kept = padded(whole, measurement.dim)[:, : measurement.dim, : measurement.dim]
    rho, warnings = unit_trace(kept), []
    if (lost := 1 - trace(kept)[0]) > 0.01:
        message = f"The cutoff of {measurement.dim} removes {lost:.0%} of the generator's state."
        warnings.append(Finding("cutoff-removes-state", message, "--cutoff"))
    target = Target(data)
    misfit = target.misfit(rho[0])
    if words := target.shortfall(misfit, _ALLOWED_MISFIT):
        message = f"The state {words}, so it may be unlike those that the model knows; use auto."
        warnings.append(Finding("outside-prior", message, "--method auto"))
    prior = f"{', '.join(GeneratorRecipe.from_card(card).families)} states (model {card.name})"
    return Fit(rho, np.ones(1, bool), warnings=tuple(warnings), remarks={"misfit": misfit}, prior=prior)
