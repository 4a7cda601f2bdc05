"""Training the classifier, and calibrating its probabilities and its threshold."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax
from torch import Tensor
from torch.nn import functional

from rhoscope.core.arrays import Array
from rhoscope.neural.classifier import ClassifierRecipe, verdict
from rhoscope.neural.classifier.examples import OUTLIER, Examples
from rhoscope.neural.classifier.network import ClassifierNetwork
from rhoscope.neural.runtime import load_network
from rhoscope.neural.store import find_model
from rhoscope.neural.task import TEST, TRAINING, VALIDATION, Batch, Task

_HELD_OUT_SHARE = 0.1
_CONDITIONS = {
    "mixing": "mixing",
    "affine": "mixing, affine and additive noise",
    "lab": "photon loss, dephasing, thermal mixing and additive noise",
}
# Half of the 2% that the manual promises, which leaves room for the sampling error of the threshold.
_FALSE_ALARMS = 0.01


class ClassifierTask(Task[ClassifierRecipe]):
    recipe_type = ClassifierRecipe
    half_precision: ClassVar[bool] = True

    def __init__(self, recipe: ClassifierRecipe) -> None:
        super().__init__(recipe)
        self.steps_per_epoch = max(1, recipe.examples // recipe.batch_size)
        self._held_out = max(50, int(_HELD_OUT_SHARE * recipe.examples))

    def network(self) -> ClassifierNetwork:
        return ClassifierNetwork(self.recipe.width)

    @cached_property
    def _training(self) -> Examples:
        return Examples(self.recipe.examples, self.stream(TRAINING))

    def prepare(self, folder: Path, network: torch.nn.Module) -> None:
        rng = self.stream(VALIDATION)
        self._validation = Examples(self._held_out, rng)
        self._validation_batches = [
            self._validation.batch(128, rng, emphasised=True) for _ in range(1 + self._held_out // 128)
        ]

    def batches(self, rng: np.random.Generator) -> Iterator[Batch]:
        size = self.recipe.batch_size
        return (self._training.batch(size, rng, emphasised=True) for _ in range(self.steps_per_epoch))

    def validation(self) -> Iterator[Batch]:
        return iter(self._validation_batches)

    def optimisers(self, network: torch.nn.Module) -> list[torch.optim.Optimizer]:
        rate = self.recipe.learning_rate
        hidden = [tensor for tensor in network.parameters() if tensor.ndim == 2][1:-1]
        others = [tensor for tensor in network.parameters() if all(tensor is not each for each in hidden)]
        return [
            torch.optim.Muon(hidden, rate, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, rate, weight_decay=0, fused=True),
        ]

    def loss(self, network: torch.nn.Module, *batch: Tensor) -> Tensor:
        images, labels, weights = batch
        return (weights * functional.cross_entropy(network(images), labels, reduction="none")).mean()

    def calibrate(self, network: Any) -> None:
        rng = self.stream(VALIDATION, 1)
        images, labels, _ = self._validation.batch(self._held_out, rng)
        familiar = labels != OUTLIER
        logits, labels = verdict.raw_logits(network, images[familiar])[:, :OUTLIER], labels[familiar]

        def surprise(temperature: float) -> float:
            return -log_softmax(logits / temperature, axis=1)[np.arange(len(labels)), labels].mean()

        network.temperature.fill_(minimize_scalar(surprise, bounds=(0.3, 5), method="bounded").x)
        # The hardest condition sets the threshold, so that the promise holds in each.
        pools = (self._validation.familiar(each, self._held_out // 7, rng) for each in _CONDITIONS)
        limits = [np.quantile(_strangeness(network, pool.pictures), 1 - _FALSE_ALARMS) for pool in pools]
        network.threshold.fill_(max(limits))

    def valid_for(self) -> dict[str, Any]:
        return {"data": "any measurement of one bosonic mode", "states": "within |Re α|, |Im α| ≤ 5"}

    def figures(self, network: Any) -> dict[str, Any]:
        rng = self.stream(TEST)
        examples, figures = Examples(self._held_out, rng), {}
        for condition, words in _CONDITIONS.items():
            images, labels = examples.familiar(condition, self._held_out // 2, rng)
            guesses = verdict.raw_logits(network, images)[:, :OUTLIER].argmax(axis=1)
            figures[f"accuracy with {words}"] = float(np.mean(guesses == labels))
        return figures


def chosen_network(model: str | os.PathLike[str] | None, device: str) -> tuple[ClassifierNetwork, str]:
    """The user's model or else the shipped one, and its name."""
    card = find_model(ClassifierRecipe.kind, model, lambda card: None, "run: rhoscope train classifier")
    return load_network(ClassifierTask, card, device), card.name


def _strangeness(network: ClassifierNetwork, images: Array) -> list[float]:
    seen = np.ones(images.shape[1:], dtype=bool)
    logits = verdict.raw_logits(network, images)
    return [verdict.strangeness(row, image, seen) for row, image in zip(logits, images, strict=True)]
