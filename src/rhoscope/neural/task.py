"""What a network family gives to the training loop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
import torch

from rhoscope.core.arrays import Array
from rhoscope.neural.recipe import Recipe

Batch: TypeAlias = Sequence[Array | torch.Tensor]
R = TypeVar("R", bound=Recipe)

# Random streams that never overlap, so that no test example is ever trained or stopped on.
TRAINING, VALIDATION, TEST = 101, 102, 103
STREAM_NAMES = {TRAINING: "training", VALIDATION: "validation", TEST: "test"}


class Task(ABC, Generic[R]):
    """A network, its examples and its loss. Building one is cheap; `prepare` does the slow work."""

    recipe_type: type[R]
    # Store weights at half precision, for networks whose size matters more than the fourth digit.
    half_precision: ClassVar[bool] = False
    # Whether the loss needs double precision, which not every device has.
    needs_doubles: ClassVar[bool] = False
    max_gradient_norm: ClassVar[float] = 1.0
    steps_per_epoch: int

    def __init__(self, recipe: R) -> None:
        self.recipe = recipe

    def stream(self, *key: int) -> np.random.Generator:
        """The random generator for TRAINING, VALIDATION or TEST, and any further indices."""
        return np.random.default_rng([*key, self.recipe.seed])

    @abstractmethod
    def network(self) -> torch.nn.Module:
        """A new network. Whatever inference needs, such as input scales, lives in its buffers."""

    def prepare(self, folder: Path, network: torch.nn.Module) -> None:
        """Make fixed examples and set input scales. `folder` outlives an interruption; see `shards`."""

    @abstractmethod
    def batches(self, rng: np.random.Generator) -> Iterable[Batch]:
        """One epoch: `steps_per_epoch` batches."""

    @abstractmethod
    def validation(self) -> Iterable[Batch]:
        """The batches that decide when to stop and which weights to keep."""

    @abstractmethod
    def loss(self, network: torch.nn.Module, *batch: torch.Tensor) -> torch.Tensor:
        """The mean loss of a batch, which is already on the network's device."""

    def optimisers(self, network: torch.nn.Module) -> list[torch.optim.Optimizer]:
        return [torch.optim.AdamW(network.parameters(), self.recipe.learning_rate, fused=True)]

    def schedule(self, share: float) -> float:
        """The factor on the learning rate once this share of the training is done."""
        return min(1, 0.02 + share / 0.03) * (0.005 + 0.995 * math.cos(math.pi * share / 2) ** 2)

    def calibrate(self, network: torch.nn.Module) -> None:
        """Adjust the finished network's buffers on held-out examples."""

    @abstractmethod
    def valid_for(self) -> dict[str, Any]:
        """The data that the model is made for."""

    @abstractmethod
    def figures(self, network: torch.nn.Module) -> dict[str, Any]:
        """The finished network's scores on examples from the TEST stream."""


def minibatches(arrays: Batch, size: int, rng: np.random.Generator | None = None) -> Iterator[Batch]:
    """Slices of equally long arrays: shuffled and whole with `rng`, otherwise in order and complete."""
    count = len(arrays[0])
    order = np.arange(count) if rng is None else rng.permutation(count)[: max(count - count % size, size)]
    for start in range(0, len(order), size):
        yield [array[order[start : start + size]] for array in arrays]
