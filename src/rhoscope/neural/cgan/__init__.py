"""`cgan` and `generator`: a network whose last layers are a state and its data (Ahmed et al., 2021)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, require_choice, require_integer, require_number
from rhoscope.measurements import PhaseSpace, grid
from rhoscope.measurements.modes.phase_space import QUANTITIES
from rhoscope.neural.cgan.examples import FAMILIES
from rhoscope.neural.recipe import Recipe, option


@dataclass(frozen=True, kw_only=True)
class GeneratorRecipe(Recipe):
    """The generator of Ahmed and others, for one phase-space grid and many optical states."""

    kind: ClassVar[str] = "generator"
    before: ClassVar[dict[str, Any]] = {"adversarial": False}
    epochs: int = option(80, "The most passes to make, each of 100 batches of new states.")
    batch_size: int = option(32, "Examples a step.")
    learning_rate: float = option(3e-3, "The peak learning rate.")
    quantity: str = option("wigner", "What the map shows: wigner, husimi or parity.")
    extent: float = option(4.0, "The grid runs from minus this to this, in Re α and Im α.")
    points: int = option(32, "Points along each side of the grid.")
    thermal_photons: float = option(0.0, "The mean photon number of the amplifier's noise.")
    cutoff: int = option(16, "The number of Fock levels. The states to learn from grow with it.")
    states: str = option(
        "fock,coherent,thermal,cat,binomial", "The families to learn from: some of these, or even-cat."
    )
    photon_loss: float = option(0.2, "The largest share of photons that an example loses.")
    noise: float = option(0.05, "The largest additive noise on an example, as a share of its peak.")
    channels: int = option(32, "Channels in the widest convolutions; the paper has 64.")
    adversarial: bool = option(True, "Learn from maps and a discriminator, and not from the true states.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("quantity", self.quantity, QUANTITIES)
        require_integer("cutoff", self.cutoff, minimum=4, maximum=128)
        require_integer("channels", self.channels, minimum=2, maximum=512)
        require_number("photon_loss", self.photon_loss, low=0, high=1)
        require_number("noise", self.noise, low=0)
        if not isinstance(self.states, str):
            raise OptionError(
                f'states must be names separated by commas, such as "cat,fock", got {self.states!r}'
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


def network_inputs(maps: Array) -> Array:
    """Each map of a stack as a row with a mean square of 1, so that its units do not matter."""
    rows = maps.reshape(len(maps), -1)
    return rows / np.maximum(np.sqrt(np.mean(rows**2, axis=1, keepdims=True)), 1e-300)
