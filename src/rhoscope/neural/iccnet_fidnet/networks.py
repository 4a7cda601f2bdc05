"""The networks. Each takes encoded rows that share one number of settings."""

from typing import Any

import torch
from torch import Tensor, nn

from rhoscope.neural.iccnet_fidnet import BenchmarkingRecipe
from rhoscope.neural.iccnet_fidnet.encodings import (
    feature_counts,
    image_side,
)
from rhoscope.neural.novelty import Memory

_WIDTH = 128
_REFERENCES = 1024


class _Standardise(nn.Module):
    mean: Tensor
    scale: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))

    def adapt(self, rows: Tensor) -> None:
        spread = rows.std(0, correction=0)
        self.mean[: rows.shape[1]] = rows.mean(0)
        self.scale[: rows.shape[1]] = torch.where(spread > 1e-6, spread, 1)

    def forward(self, rows: Tensor) -> Tensor:
        padded = nn.functional.pad(rows, (0, len(self.mean) - rows.shape[1]))
        return ((padded - self.mean) / self.scale).clamp(-8, 8)


def _block(inputs: int, filters: int, kernel: int, padding: int, dropout: float) -> list[nn.Module]:
    convolution = nn.Conv2d(inputs, filters, kernel, padding=padding)
    return [convolution, nn.BatchNorm2d(filters), nn.ReLU(), nn.Dropout(dropout)]


def _iccnet(side: int) -> list[nn.Module]:
    layers, channels = [], (1, 4, 8, 16, 32, 32)
    for index, dropout in enumerate((0.2, 0.3, 0.5, 0.7, 0.9)):
        layers += _block(channels[index], channels[index + 1], 3, 1, dropout)
        if index < 3 and side >= 4:
            layers, side = [*layers, nn.MaxPool2d(2)], side // 2
    return [*layers, nn.Flatten(), nn.Linear(32 * side**2, 1)]


def _fidnet(side: int) -> list[nn.Module]:
    # An image too small for three unpadded 5 × 5 filters is padded.
    layers, channels, padding = [], (1, 4, 8, 16), 0 if side >= 14 else 2
    for index, dropout in enumerate((0.3, 0.5, 0.5)):
        layers += _block(channels[index], channels[index + 1], 5, padding, dropout)
    side = (side - 12 + 6 * padding) // 2
    dense = [nn.Linear(16 * side**2, 32), nn.Sigmoid(), nn.Linear(32, 1)]
    return [*layers, nn.AvgPool2d(2), nn.Flatten(), *dense]


def _image_network(recipe: BenchmarkingRecipe, settings: int) -> nn.Sequential:
    for_fidelity = recipe.kind == "fidnet"
    side = image_side(settings, recipe.dim if recipe.measurement == "bases" else 1, recipe.dim, for_fidelity)
    body = _fidnet(side) if for_fidelity else _iccnet(side)
    return nn.Sequential(_Standardise(side**2), nn.Unflatten(1, (1, side, side)), *body)


def _invariant_network(recipe: BenchmarkingRecipe) -> nn.Sequential:
    of_data, of_target = feature_counts(recipe.guarded)
    size = of_data + of_target if recipe.kind == "fidnet" else of_data
    layers: list[nn.Module] = [_Standardise(size)]
    for inputs in (size, _WIDTH, _WIDTH):
        layers += [nn.Linear(inputs, _WIDTH), nn.SiLU()]
    return nn.Sequential(*layers, nn.Linear(_WIDTH, 2 if recipe.guarded and recipe.kind == "iccnet" else 1))


class BenchmarkingNetwork(nn.Module):
    """One network for all sizes or, as in the paper, one for each.

    Its first output is the label. A guarded ICCNet has a second: the log odds that the data is complete.

    Attributes:
        errors: Quantiles of the absolute error on held-out examples, for each number of settings.
        memory: For a guarded model, what tells unfamiliar data.
        decisive_odds: For a guarded ICCNet, the log odds between which it leaves the verdict open.
    """

    errors: Tensor
    decisive_odds: Tensor
    QUANTILES = 201

    def __init__(self, recipe: BenchmarkingRecipe) -> None:
        super().__init__()
        if recipe.encoding == "image":
            self.members = nn.ModuleList(_image_network(recipe, size + 1) for size in range(recipe.settings))
        else:
            self.members = nn.ModuleList([_invariant_network(recipe)])
        self.register_buffer("errors", torch.ones(recipe.settings, self.QUANTILES))
        if recipe.guarded:
            self.memory = Memory(min(_REFERENCES, int(0.7 * recipe.states)), feature_counts(fine=True)[0])
        if recipe.guarded and recipe.kind == "iccnet":
            self.register_buffer("decisive_odds", torch.zeros(2))

    def member(self, settings: int) -> Any:
        return self.members[min(settings, len(self.members)) - 1]

    def summaries(self, rows: Tensor) -> Tensor:
        """The standardised features of the data, without those of a target."""
        return self.member(1)[0](rows)[:, : self.memory.references.shape[1]]

    def forward(self, rows: Tensor, settings: Tensor) -> Tensor:
        outputs = self.member(int(settings[0]))(rows)
        return torch.cat([outputs[:, :1].sigmoid(), outputs[:, 1:]], dim=1)
