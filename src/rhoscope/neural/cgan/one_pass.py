"""A generator that was trained on many states, and gives a new one in one pass."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rhoscope.core.arrays import Array, trace, unit_trace
from rhoscope.core.errors import InputError, require_choice, require_integer, require_number
from rhoscope.data import Data
from rhoscope.estimators.base import Fit
from rhoscope.measurements import Measurement, PhaseSpace, grid
from rhoscope.measurements.phase_space import QUANTITIES
from rhoscope.neural.cgan.examples import FAMILIES
from rhoscope.neural.cgan.target import Target
from rhoscope.neural.recipe import Recipe, option, require_torch
from rhoscope.neural.store import ModelCard, find_model
from rhoscope.states.optical import padded

if TYPE_CHECKING:
    from rhoscope.neural.task import Task

# One pass is never an exact fit. On states like its examples it stays within this share of the peak.
_ALLOWED_MISFIT = 0.03


@dataclass(frozen=True, kw_only=True)
class GeneratorRecipe(Recipe):
    """The generator of Ahmed and others, for one phase-space grid and many optical states."""

    kind: ClassVar[str] = "generator"
    epochs: int = option(25, "The most passes to make, each of 100 batches of new states.")
    batch_size: int = option(32, "Examples a step.")
    learning_rate: float = option(3e-3, "The peak learning rate.")
    quantity: str = option("wigner", "What the map shows: wigner, husimi or parity.")
    extent: float = option(4.0, "The grid runs from minus this to this, in Re α and Im α.")
    points: int = option(32, "Points along each side of the grid.")
    thermal_photons: float = option(0.0, "The mean photon number of the amplifier's noise.")
    cutoff: int = option(16, "The number of Fock levels. The states to learn from grow with it.")
    states: str = option(",".join(FAMILIES), "The families to learn from, separated by commas.")
    photon_loss: float = option(0.2, "The largest share of photons that an example loses.")
    noise: float = option(0.05, "The largest additive noise on an example, as a share of its peak.")
    channels: int = option(32, "Channels in the widest convolutions; the paper has 64.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("quantity", self.quantity, QUANTITIES)
        require_integer("cutoff", self.cutoff, minimum=4, maximum=128)
        require_integer("channels", self.channels, minimum=2, maximum=512)
        require_number("photon_loss", self.photon_loss, low=0, high=1)
        require_number("noise", self.noise, low=0)
        if not isinstance(self.states, str):
            raise InputError(
                f"states must be names separated by commas, such as 'cat,fock', got {self.states!r}"
            )
        for family in self.families:
            require_choice("family of states", family, FAMILIES)
        self.measurement()

    @property
    def families(self) -> list[str]:
        return [name.strip() for name in self.states.split(",")]

    def measurement(self) -> PhaseSpace:
        return PhaseSpace(grid(self.extent, self.points), self.quantity, self.cutoff, self.thermal_photons)

    def data_in_words(self) -> str:
        return f"{self.measurement().with_cutoff(None).describe()} at grid({self.extent:g}, {self.points})"

    def label(self) -> str:
        return f"generator-{self.quantity}"

    def task(self) -> "Task":
        from rhoscope.neural.cgan.task import GeneratorTask

        return GeneratorTask(self)


def network_inputs(maps: Array) -> Array:
    """Each map of a stack as a row with a mean square of 1, so that its units do not matter."""
    rows = maps.reshape(len(maps), -1)
    return rows / np.maximum(np.sqrt(np.mean(rows**2, axis=1, keepdims=True)), 1e-300)


def _same_map(given: Measurement, learned: PhaseSpace) -> bool:
    return (
        isinstance(given, PhaseSpace)
        and (given.quantity, given.size) == (learned.quantity, learned.size)
        and abs(given.thermal_photons - learned.thermal_photons) < 1e-6
        and np.allclose(given.alphas.ravel()[_in_grid_order(given)], learned.alphas.ravel(), atol=1e-3)
    )


def _in_grid_order(measurement: PhaseSpace) -> Array:
    alphas = measurement.alphas.ravel().round(6)
    return np.lexsort((alphas.real, alphas.imag))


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
    from rhoscope.neural.layers import state_from_factor
    from rhoscope.neural.runtime import load_network, predict

    assert isinstance(measurement, PhaseSpace)
    maps = data.observed if data.background is None else data.observed - data.background
    inputs = network_inputs(maps)[:, _in_grid_order(measurement)]
    whole = state_from_factor(predict(load_network(GeneratorRecipe, card, device), inputs))
    kept = padded(whole, measurement.dim)[:, : measurement.dim, : measurement.dim]
    rho, warnings = unit_trace(kept), []
    if (lost := 1 - trace(kept)[0]) > 0.01:
        warnings.append(f"The cutoff of {measurement.dim} removes {lost:.0%} of the generator's state.")
    target = Target(data)
    misfit = target.misfit(rho[0])
    if words := target.shortfall(misfit, _ALLOWED_MISFIT):
        warnings.append(f"The state {words}, so it may be unlike those that the model knows; use auto.")
    prior = f"{', '.join(GeneratorRecipe.from_card(card).families)} states (model {card.name})"
    return Fit(rho, np.ones(1, bool), warnings=tuple(warnings), remarks={"misfit": misfit}, prior=prior)
