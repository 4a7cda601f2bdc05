"""A generator that was trained on many states, and gives a new one in one pass."""

import os

import numpy as np

from rhoscope.core.arrays import Array, trace, unit_trace
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.data.dataset import signal_of
from rhoscope.estimators.base import Fit
from rhoscope.measurements import Measurement, PhaseSpace
from rhoscope.measurements.base import from_hermitian_coordinates, hermitian_coordinates
from rhoscope.neural.cgan import GeneratorRecipe, network_inputs
from rhoscope.neural.cgan.target import Target
from rhoscope.neural.recipe import require_torch
from rhoscope.neural.store import ModelCard, find_model
from rhoscope.states.optical import padded

# One pass is never an exact fit. On states like its examples it stays within this share of the peak.
_ALLOWED_MISFIT = 0.03
_RIDGE = 0.01


def _is_like(given: Measurement, learned: PhaseSpace) -> bool:
    """Parity is the Wigner function in other units, which the network never sees."""
    return (
        isinstance(given, PhaseSpace)
        and (given.quantity == "husimi") == (learned.quantity == "husimi")
        and abs(given.thermal_photons - learned.thermal_photons) < 1e-6
    )


def _on_its_grid(data: Data, learned: PhaseSpace) -> Array:
    """The map at the model's points. From others it is interpolated, by the maps of matrix elements."""
    values, alphas = signal_of(data).ravel(), data.measurement.phase_space_points().ravel()
    order, present = np.lexsort((alphas.real.round(6), alphas.imag.round(6))), ~np.isnan(values)
    if (
        present.all()
        and len(alphas) == learned.size
        and np.allclose(alphas[order], learned.alphas.ravel(), atol=1e-3)
    ):
        return values[order]
    design = hermitian_coordinates(data.with_cutoff(learned.dim).measurement.operators())[present]
    gram = design.T @ design
    ridge = _RIDGE * np.trace(gram) / min(design.shape) + 1e-300
    elements = np.linalg.solve(gram + ridge * np.eye(len(gram)), values[present] @ design)
    return learned.forward(from_hermitian_coordinates(elements[None]))


def one_pass(data: Data, model: str | os.PathLike[str], device: str) -> Fit:
    """The state of one data set, at the data's cutoff, with a warning if it does not explain the data."""
    measurement = data.measurement

    def objection(card: ModelCard) -> str | None:
        recipe = GeneratorRecipe.from_card(card)
        if _is_like(measurement, recipe.measurement()):
            return None
        return (
            f"this model reads {recipe.data_in_words()}, and the data is another measurement "
            f"({measurement.describe()}); train one for it, or leave the model out"
        )

    require_torch("the method generator")
    card = find_model("generator", model, objection, "run: rhoscope train generator")
    from rhoscope.neural.cgan.task import GeneratorTask
    from rhoscope.neural.layers import state_from_factor
    from rhoscope.neural.runtime import load_network, predict

    recipe = GeneratorRecipe.from_card(card)
    inputs = network_inputs(_on_its_grid(data, recipe.measurement()).reshape(1, -1))
    whole = state_from_factor(predict(load_network(GeneratorTask, card, device), inputs))
    kept = padded(whole, measurement.dim)[:, : measurement.dim, : measurement.dim]
    rho, warnings = unit_trace(kept), []
    if (lost := 1 - trace(kept)[0]) > 0.01:
        message = f"The cutoff of {measurement.dim} removes {lost:.0%} of the generator's state."
        warnings.append(Finding("cutoff-removes-state", message, "--cutoff"))
    if (points := np.count_nonzero(~np.isnan(data.observed))) < (learned := recipe.points**2) / 2:
        message = (
            f"The model learned from {learned:,} points and this map has {points:,}, so fringes may be lost."
        )
        warnings.append(Finding("few-points", message, "--method auto"))
    target = Target(data)
    misfit = target.misfit(rho[0])
    if words := target.shortfall(misfit, _ALLOWED_MISFIT):
        message = f"The state {words}, so it may be unlike those that the model knows; use auto."
        warnings.append(Finding("outside-prior", message, "--method auto"))
    prior = f"{', '.join(recipe.families)} states (model {card.name})"
    return Fit(rho, np.ones(1, bool), warnings=tuple(warnings), remarks={"misfit": misfit}, prior=prior)
