"""Training the network of `neural` to beat maximum likelihood on every family of states."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from rhoscope.core.arrays import Array
from rhoscope.neural import layers
from rhoscope.neural.neural import SpectrumRecipe
from rhoscope.neural.neural.examples import FIELDS, Order, make_groups
from rhoscope.neural.neural.network import Library, SpectrumNetwork, blended, layer_sizes, tempered
from rhoscope.neural.runtime import device_of, to_tensor
from rhoscope.neural.shards import shards
from rhoscope.neural.task import STREAM_NAMES, TEST, TRAINING, VALIDATION, Batch, Task, minibatches

# For each dimension, its share of the examples and the size of its groups. Large fits are slow to make.
_PLAN = {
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
_HINGE = 4
_GROUPS_PER_SHARD = 100
_TORCH = Library(
    torch,
    functional.linear,
    functional.silu,
    functional.softplus,
    lambda rows: rows.softmax(-1),
    Tensor.double,
)


class TrainableNetwork(nn.Module):
    """Holds the weights of a `SpectrumNetwork` as torch's parameters."""

    def __init__(self, recipe: SpectrumRecipe) -> None:
        super().__init__()
        self.recipe = recipe
        for name, sizes in layer_sizes(recipe).items():
            *folders, last = name.split(".")
            parent: nn.Module = self
            for folder in folders:
                if not hasattr(parent, folder):
                    parent.add_module(folder, nn.Module())
                parent = parent.get_submodule(folder)
            parent.add_module(last, layer := nn.Linear(*sizes))
            if name.endswith("head"):
                nn.init.zeros_(layer.weight)
                nn.init.zeros_(layer.bias)

    def forward(self, *features: Tensor) -> tuple[Tensor, Tensor]:
        return SpectrumNetwork(self.recipe, dict(self.named_parameters()), _TORCH)(*features)


class SpectrumTask(Task[SpectrumRecipe]):
    recipe_type = SpectrumRecipe
    needs_doubles = True

    def network(self) -> TrainableNetwork:
        return TrainableNetwork(self.recipe)

    def _make(self, folder: Path, stream: int, examples: float) -> dict[int, list[Array]]:
        rng, made = self.stream(stream), {}
        for dim, (share, size) in _PLAN.items():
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

    def optimisers(self, network: torch.nn.Module) -> list[torch.optim.Optimizer]:
        rate = self.recipe.learning_rate
        hidden = [
            tensor for tensor in network.parameters() if tensor.ndim == 2 and len(tensor) == self.recipe.width
        ]
        others = [tensor for tensor in network.parameters() if all(tensor is not each for each in hidden)]
        return [
            torch.optim.Muon(hidden, rate, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, rate / 2, weight_decay=0, fused=True),
        ]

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
