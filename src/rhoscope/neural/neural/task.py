"""Training the network of `neural` to beat maximum likelihood on every family of states."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rhoscope.core.arrays import Array
from rhoscope.neural import layers
from rhoscope.neural.neural import SpectrumRecipe
from rhoscope.neural.neural.examples import FIELDS, Order, make_groups
from rhoscope.neural.neural.network import SpectrumNetwork, blended, layer_sizes, tempered
from rhoscope.neural.runtime import device_of, to_tensor
from rhoscope.neural.shards import shards
from rhoscope.neural.task import STREAM_NAMES, TEST, TRAINING, VALIDATION, Batch, Task, minibatches
from rhoscope.neural.trainable import Trainable

# For each dimension, its share of the examples and the size of its groups. Large fits are slow to make.
PLAN = {
    2: (0.565, 96),
    3: (0.028, 24),
    4: (0.24, 32),
    5: (0.009, 16),
    6: (0.009, 16),
    8: (0.095, 16),
    11: (0.0035, 8),
    16: (0.0355, 8),
    32: (0.0105, 2),
    64: (0.0038, 1),
    128: (0.0007, 1),
}
_HELD_OUT_SHARE = 0.04
_HINGE = 9
_GROUPS_PER_SHARD = 100


class SpectrumTask(Task[SpectrumRecipe]):
    recipe_type = SpectrumRecipe
    needs_doubles = True

    def network(self) -> Trainable:
        return Trainable(layer_sizes(self.recipe), partial(SpectrumNetwork, self.recipe))

    def _make(self, folder: Path, stream: int, examples: float) -> dict[int, list[Array]]:
        rng, made = self.stream(stream), {}
        for dim, (share, size) in PLAN.items():
            if dim <= 2**self.recipe.max_qubits:
                groups = math.ceil(examples * share / size)
                counts = [min(_GROUPS_PER_SHARD, groups - at) for at in range(0, groups, _GROUPS_PER_SHARD)]
                orders = [
                    Order(dim, count, size, int(rng.integers(2**62)), self.recipe.candidates)
                    for count in counts
                ]
                parts = shards(folder, f"{STREAM_NAMES[stream]}-d{dim}", make_groups, orders)
                made[dim] = [np.concatenate([part[field] for part in parts]) for field in FIELDS]
        return made

    def prepare(self, folder: Path, network: torch.nn.Module) -> None:
        examples = self.recipe.examples
        self._training = self._make(folder, TRAINING, examples)
        self._validation = self._make(folder, VALIDATION, _HELD_OUT_SHARE * examples)
        self._test = self._make(folder, TEST, _HELD_OUT_SHARE * examples)
        size = self.recipe.batch_size
        self.steps_per_epoch = sum(max(1, len(arrays[0]) // size) for arrays in self._training.values())

    def batches(self, rng: np.random.Generator) -> Iterator[Batch]:
        size = self.recipe.batch_size
        sources = {dim: minibatches(arrays, size, rng) for dim, arrays in self._training.items()}
        turns = [dim for dim, arrays in self._training.items() for _ in range(max(1, len(arrays[0]) // size))]
        return (next(sources[dim]) for dim in rng.permutation(turns))

    def validation(self) -> Iterator[Batch]:
        for arrays in self._validation.values():
            yield from minibatches(arrays, self.recipe.batch_size)

    def optimisers(self, network: Any) -> list[torch.optim.Optimizer]:
        return network.optimisers(self.recipe.learning_rate)

    def _ratios(self, network: torch.nn.Module, *batch: Tensor, as_used: bool = False) -> Tensor:
        """Each group's mean infidelity over that of maximum likelihood."""
        *inputs, patterns, truth = (tensor.flatten(0, 1) for tensor in batch[:-2])
        diagonal, weights = network(*inputs)
        if as_used:
            diagonal, weights = tempered(self.recipe, diagonal, weights, inputs[FIELDS.index("eigenvalues")])
        packed, truth = blended(diagonal, weights.float(), patterns, torch), truth.to(torch.complex128)
        rho = torch.complex(packed + packed.mT, packed - packed.mT) / 2
        fidelities = layers.fidelity(rho, truth / torch.linalg.matrix_norm(truth, keepdim=True))
        return (1 - fidelities).reshape(len(batch[-2]), -1).mean(1) / batch[-2].clamp_min(1e-7)

    def loss(self, network: torch.nn.Module, *batch: Tensor) -> Tensor:
        ratios = self._ratios(network, *batch).clamp_min(0)
        # The root rewards large gains. The hinge puts most of the gradient on the worst groups.
        return ((ratios + 0.1).sqrt() + _HINGE * torch.log1p(torch.relu(ratios - batch[-1]))).mean()

    def valid_for(self) -> dict[str, Any]:
        return {
            "data": "counts of any measurement",
            "dimension": f"any (trained up to {max(self._training)})",
        }

    def figures(self, network: torch.nn.Module) -> dict[str, Any]:
        figures = {}
        for dim in sorted(self._test.keys() & {2, 3, 4, 16, 64, 128}):
            batch = [to_tensor(array, device_of(network)) for array in self._test[dim]]
            with torch.no_grad():
                ratio = float(self._ratios(network, *batch, as_used=True).mean())
            figures[f"mean ratio of infidelity to mle's, dimension {dim}"] = ratio
        return figures
