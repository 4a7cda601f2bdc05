"""Training one generator on many states."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch

from rhoscope import states
from rhoscope.core.arrays import Array
from rhoscope.neural.cgan import GeneratorRecipe, network_inputs
from rhoscope.neural.cgan.examples import random_states
from rhoscope.neural.cgan.networks import Discriminator, GeneratorNetwork
from rhoscope.neural.layers import Expectation, density_matrix, state_from_factor
from rhoscope.neural.runtime import device_of, predict
from rhoscope.neural.task import TEST, VALIDATION, Batch, Task

_HELD_OUT_BATCHES = 16
# As in the authors' code for Ahmed et al., PRL 127, 140502.
_L1_WEIGHT, _BETAS = 100, (0.5, 0.5)


class GeneratorTask(Task[GeneratorRecipe]):
    recipe_type = GeneratorRecipe
    steps_per_epoch = 100
    half_precision = True

    def __init__(self, recipe: GeneratorRecipe) -> None:
        super().__init__(recipe)
        self.measurement = recipe.measurement()

    def network(self) -> GeneratorNetwork:
        return GeneratorNetwork(self.measurement.size, self.recipe.cutoff, self.recipe.channels)

    def prepare(self, folder: Path, network: torch.nn.Module) -> None:
        if self.recipe.adversarial:
            # As a part of the generator it shares the checkpoints, until `calibrate` drops it.
            network.discriminator = Discriminator(self.measurement.size).to(device_of(network))

    def calibrate(self, network: torch.nn.Module) -> None:
        if self.recipe.adversarial:
            del network.discriminator

    def optimisers(self, network: torch.nn.Module) -> list[torch.optim.Optimizer]:
        if not self.recipe.adversarial:
            return super().optimisers(network)
        return [torch.optim.Adam(network.parameters(), self.recipe.learning_rate, _BETAS, fused=True)]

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

    def loss(self, network: Any, *batch: torch.Tensor) -> torch.Tensor:
        """The losses of both networks or, without a discriminator, the Hilbert–Schmidt distance."""
        inputs, rho = batch
        estimate = density_matrix(network(inputs))
        if not self.recipe.adversarial:
            distances: torch.Tensor = torch.linalg.matrix_norm(estimate - rho)
            return distances.mean()
        maps, generated = (
            Expectation(self.measurement)(each).flatten(1) / float(np.max(self.measurement.bound))
            for each in (rho, estimate)
        )
        distance = _L1_WEIGHT * (generated - maps).abs().mean()
        if not network.training:
            return distance
        # Each network's loss must reach only its own weights.
        fooling = network.discriminator.requires_grad_(False).generator_loss(maps, generated)
        telling = network.discriminator.requires_grad_(True).own_loss(maps, generated.detach(), 0)
        return distance + fooling + telling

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
