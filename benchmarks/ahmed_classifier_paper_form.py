"""The classifier of Ahmed et al. as their section IV A has it, trained on none of the noise they held out."""

import numpy as np
import torch
from networks import QuickDropout, QuickNoise
from torch import nn

from rhoscope.neural.classifier import ClassifierRecipe, examples
from rhoscope.neural.classifier.classes import LABELS
from rhoscope.neural.runtime import fast_precision
from rhoscope.neural.task import TRAINING, VALIDATION, Task, minibatches

_SLOPE, _DROPOUT, _HIDDEN_NOISE, _MOST_NOISE = 0.3, 0.4, 0.005, 0.05
_VALIDATION_STATES = 4200


def _convolution(inputs, outputs, stride=1):
    return nn.Conv2d(inputs, outputs, 3, stride, bias=False), nn.LeakyReLU(_SLOPE, inplace=True)


def _dense(inputs, outputs):
    return nn.Linear(inputs, outputs), nn.LeakyReLU(_SLOPE)


class PaperNetwork(nn.Module):
    """Table II. Its 768,807 parameters are those of 3 × 3 kernels throughout, as in the authors' code."""

    def __init__(self):
        super().__init__()
        self.layers = nn.Sequential(
            *_convolution(1, 32),
            *_convolution(32, 32),
            QuickNoise(_HIDDEN_NOISE),
            QuickDropout(_DROPOUT),
            *_convolution(32, 32, 2),
            *_convolution(32, 64),
            QuickNoise(_HIDDEN_NOISE),
            QuickDropout(_DROPOUT),
            *_convolution(64, 64),
            *_convolution(64, 64, 2),
            QuickDropout(_DROPOUT),
            nn.Flatten(),
            *_dense(1024, 512),
            QuickDropout(_DROPOUT),
            *_dense(512, 256),
            nn.Linear(256, len(LABELS)),
        ).to(memory_format=torch.channels_last)
        for layer in self.layers:
            if isinstance(layer, nn.Conv2d | nn.Linear):
                nn.init.xavier_uniform_(layer.weight)

    def forward(self, pictures):
        """Pictures (B, 32, 32), whose peak was 1 before any additive noise, to logits."""
        with fast_precision(self):
            return self.layers(pictures[..., None].permute(0, 3, 1, 2)).float()


def _mixed_once(count, rng):
    clean, labels = examples.clean_pool("paper", count, rng)
    shares = rng.uniform(0, 0.5, (count, 1, 1)).astype(np.float32)
    pictures = (1 - shares) * clean + shares * examples.random_backgrounds(count, rng)
    return pictures / pictures.max(axis=(1, 2), keepdims=True), labels


def _augmented(pictures, rng):
    sigmas = rng.uniform(0, _MOST_NOISE, (len(pictures), 1, 1))
    return examples.distorted(pictures, rng) + sigmas * rng.standard_normal(pictures.shape, np.float32)


class AhmedForm(Task):
    """Adam on the cross-entropy, for 43,762 fixed states with affine and slight additive noise.

    The paper states no number of epochs, so the training ends when the validation loss stops falling.
    """

    recipe_type = ClassifierRecipe
    max_gradient_norm = np.inf

    @classmethod
    def as_published(cls):
        return cls(
            ClassifierRecipe(examples=43_762, batch_size=128, learning_rate=2e-4, epochs=100, patience=10)
        )

    def network(self):
        return PaperNetwork()

    def prepare(self, folder, network):
        self._fixed = _mixed_once(self.recipe.examples, self.stream(TRAINING))
        self.steps_per_epoch = self.recipe.examples // self.recipe.batch_size
        rng = self.stream(VALIDATION)
        pictures, labels = _mixed_once(_VALIDATION_STATES, rng)
        self._held_out = _augmented(pictures, rng), labels

    def batches(self, rng):
        for pictures, labels in minibatches(self._fixed, self.recipe.batch_size, rng):
            yield _augmented(pictures, rng), labels

    def validation(self):
        return minibatches(self._held_out, self.recipe.batch_size)

    def loss(self, network, pictures, labels):
        return nn.functional.cross_entropy(network(pictures), labels)

    def optimisers(self, network):
        return [torch.optim.Adam(network.parameters(), self.recipe.learning_rate, (0.5, 0.5), fused=True)]

    def schedule(self, share):
        return 1

    def valid_for(self):
        return {"data": "Husimi maps of 32 × 32 points out to ±5"}

    def figures(self, network):
        return {"parameters": sum(tensor.numel() for tensor in network.parameters())}
