"""Training the network for any target."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from rhoscope.core.arrays import Array
from rhoscope.neural.fidelity.any_target import AnyTargetRecipe
from rhoscope.neural.fidelity.any_target.examples import Order, make_examples
from rhoscope.neural.fidelity.any_target.network import AnyTargetNetwork, Mixture, layer_sizes
from rhoscope.neural.fidelity.posterior import GRID, stretched
from rhoscope.neural.runtime import predict
from rhoscope.neural.shards import shards
from rhoscope.neural.task import STREAM_NAMES, TEST, TRAINING, VALIDATION, Batch, Task, minibatches
from rhoscope.neural.trainable import Trainable

# The share of the targets that has each number of qubits. Large ones are slow to simulate, and much alike.
_SHARES = {1: 0.04, 2: 0.17, 3: 0.23, 4: 0.24, 5: 0.19, 6: 0.09, 7: 0.03, 8: 0.01}
_HELD_OUT_SHARE = 0.03
_EXPERIMENTS_PER_SHARD = 60


class AnyTargetTask(Task[AnyTargetRecipe]):
    recipe_type = AnyTargetRecipe

    def network(self) -> Trainable:
        return Trainable(layer_sizes(self.recipe), partial(AnyTargetNetwork, self.recipe))

    def _make(self, folder: Path, stream: int, experiments: float) -> list[Array]:
        parts = []
        for qubits in range(1, self.recipe.max_qubits + 1):
            rng, total = self.stream(stream, qubits), math.ceil(experiments * _SHARES[qubits])
            counts = np.diff([*range(0, total, _EXPERIMENTS_PER_SHARD), total]).tolist()
            orders = [Order(qubits, count, int(rng.integers(2**62))) for count in counts]
            parts += shards(folder, f"{STREAM_NAMES[stream]}-{qubits}q", make_examples, orders)
        return [np.concatenate([part[field] for part in parts]) for field in ("features", "roots")]

    def prepare(self, folder: Path, network: torch.nn.Module) -> None:
        experiments = self.recipe.experiments
        self._training = self._make(folder, TRAINING, experiments)
        self._validation = self._make(folder, VALIDATION, _HELD_OUT_SHARE * experiments)
        self._test = self._make(folder, TEST, _HELD_OUT_SHARE * experiments)
        self.steps_per_epoch = max(1, len(self._training[0]) // self.recipe.batch_size)

    def batches(self, rng: np.random.Generator) -> Iterator[Batch]:
        return minibatches(self._training, self.recipe.batch_size, rng)

    def validation(self) -> Iterator[Batch]:
        return minibatches(self._validation, self.recipe.batch_size)

    def optimisers(self, network: Any) -> list[torch.optim.Optimizer]:
        return network.optimisers(self.recipe.learning_rate)

    def loss(self, network: torch.nn.Module, *batch: torch.Tensor) -> torch.Tensor:
        weights, means, log_scales = network(batch[0])
        scores = (stretched(batch[1], torch)[:, None] - means) * torch.exp(-log_scales)
        densities = -scores - 2 * functional.softplus(-scores) - log_scales
        return -torch.logsumexp(torch.log(weights + 1e-12) + densities, dim=1).mean()

    def valid_for(self) -> dict[str, Any]:
        return {
            "data": "counts of any Pauli settings",
            "targets": f"pure, on up to {self.recipe.max_qubits} qubits",
        }

    def figures(self, network: torch.nn.Module) -> dict[str, Any]:
        errors = []
        for features, roots in minibatches(self._test, self.recipe.batch_size):
            cdf = Mixture(*predict(network, np.asarray(features))).below(GRID)
            errors.append(GRID[np.abs(cdf - 0.5).argmin(axis=1)] ** 2 - np.square(roots))
        return {"median error of the fidelity": float(np.median(np.abs(np.concatenate(errors))))}
