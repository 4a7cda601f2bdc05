"""Training one generator on many states."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import torch

from rhoscope import states
from rhoscope.core.arrays import Array
from rhoscope.neural.cgan import GeneratorRecipe, network_inputs
from rhoscope.neural.cgan.examples import random_states
from rhoscope.neural.cgan.networks import GeneratorNetwork
from rhoscope.neural.layers import density_matrix, state_from_factor
from rhoscope.neural.runtime import predict
from rhoscope.neural.task import TEST, VALIDATION, Batch, Task

_HELD_OUT_BATCHES = 16


class GeneratorTask(Task[GeneratorRecipe]):
    recipe_type = GeneratorRecipe
    steps_per_epoch = 100

    def __init__(self, recipe: GeneratorRecipe) -> None:
        super().__init__(recipe)
        self.measurement = recipe.measurement()

    def network(self) -> GeneratorNetwork:
        return GeneratorNetwork(self.measurement.size, self.recipe.cutoff, self.recipe.channels)

    def _examples(self, batches: int, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        recipe, count = self.recipe, self.recipe.batch_size
        for _ in range(batches):
            rho = random_states(recipe.families, recipe.cutoff, recipe.photon_loss, count, rng)
            maps = self.measurement.forward(rho).reshape(count, -1)
            widths = rng.uniform(0, recipe.noise, (count, 1)) * np.abs(maps).max(axis=1, keepdims=True)
            yield network_inputs(maps + widths * rng.standard_normal(maps.shape)), rho

    def batches(self, rng: np.random.Generator) -> Iterator[Batch]:
        return self._examples(self.steps_per_epoch, rng)

    @cached_property
    def _validation(self) -> list[Batch]:
        return list(self._examples(_HELD_OUT_BATCHES, self.stream(VALIDATION)))

    def validation(self) -> list[Batch]:
        return self._validation

    def loss(self, network: torch.nn.Module, *batch: torch.Tensor) -> torch.Tensor:
        """The Hilbert–Schmidt distance to the simulated state."""
        inputs, rho = batch
        distances: torch.Tensor = torch.linalg.matrix_norm(density_matrix(network(inputs)) - rho)
        return distances.mean()

    def valid_for(self) -> dict[str, Any]:
        recipe = self.recipe
        return {
            "data": recipe.data_in_words(),
            "states": f"{', '.join(recipe.families)}, at cutoff {recipe.cutoff}",
            "photon loss": f"up to {recipe.photon_loss:g}",
            "noise": f"up to {recipe.noise:g} of the peak",
        }

    def figures(self, network: torch.nn.Module) -> dict[str, Any]:
        examples = self._examples(_HELD_OUT_BATCHES, self.stream(TEST))
        fidelities = np.concatenate(
            [states.fidelity(state_from_factor(predict(network, inputs)), rho) for inputs, rho in examples]
        )
        return {"mean fidelity": float(fidelities.mean()), "lowest fidelity": float(fidelities.min())}
