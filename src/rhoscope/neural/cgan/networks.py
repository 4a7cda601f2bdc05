"""The generator and the discriminator of Ahmed et al., PRR 3, 033278, Tables III and IV."""

from itertools import pairwise

import numpy as np
import torch
from torch import nn
from torch.nn.functional import leaky_relu, softplus

from rhoscope.neural.layers import CholeskyFactor
from rhoscope.neural.runtime import fast_precision

_SLOPE = 0.3
_INITIAL_SPREAD = 0.02
# The paper's 32 × 32 map enters whole. Anything larger is folded, so that no dense layer grows with it.
_MOST_INPUTS = 1024
_MOST_DENSE_WEIGHTS = 2**22


class Fold(nn.Module):
    """At most `most` sums of the inputs with random signs, a map that roughly preserves distances."""

    order: torch.Tensor
    signs: torch.Tensor

    def __init__(self, inputs: int, most: int) -> None:
        super().__init__()
        self.inputs, self.outputs = inputs, min(inputs, most)
        if inputs > most:
            rng, rows = np.random.default_rng(0), -(-inputs // most)
            slots = rng.permutation(rows * most).reshape(rows, most)
            signs = rng.choice([-1.0, 1.0], slots.shape) * (slots < inputs) / rows**0.5
            self.register_buffer("order", torch.from_numpy(slots % inputs))
            self.register_buffer("signs", torch.from_numpy(signs).float())

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return values if self.inputs == self.outputs else (values[..., self.order] * self.signs).sum(-2)


def _initialise(network: nn.Module) -> None:
    for layer in network.modules():
        if isinstance(layer, nn.Linear | nn.ConvTranspose2d):
            nn.init.normal_(layer.weight, std=_INITIAL_SPREAD)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


class GeneratorNetwork(nn.Module):
    """From data of shape (B, points) to an upper-triangular factor A, where ρ = AA†/tr.

    A dense layer makes an image of half the size, and four transposed convolutions refine it.
    """

    def __init__(self, points: int, dim: int, channels: int = 64) -> None:
        super().__init__()
        self.dim, self._half = dim, -(-dim // 2)
        pixels = 2 * self._half**2
        self.fold = Fold(points, min(_MOST_INPUTS, max(16, _MOST_DENSE_WEIGHTS // pixels)))
        self.dense = nn.Linear(self.fold.outputs, pixels, bias=False)
        widths = [2, channels, channels, channels // 2, 2]
        self.convolutions = nn.ModuleList(
            nn.ConvTranspose2d(widths[index], widths[index + 1], 4, 1 if index else 2, 1, bias=False)
            for index in range(4)
        )
        # One group a channel is instance normalisation.
        self.norms = nn.ModuleList(nn.GroupNorm(channels, channels, eps=1e-3) for _ in range(2))
        self.factor = CholeskyFactor(dim)
        _initialise(self)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        inputs = self.fold(values)
        # For one row, the matrix-vector product's gradient is several times faster.
        pixels = self.dense.weight @ inputs[0] if len(inputs) == 1 else self.dense(inputs)
        image = leaky_relu(pixels, _SLOPE).reshape(-1, 2, self._half, self._half)
        with fast_precision(self):
            for index, convolution in enumerate(self.convolutions):
                image = convolution(image)[..., : self.dim, : self.dim]
                image = self.norms[index](image) if index < 2 else image
                image = leaky_relu(image, _SLOPE) if index < 3 else image
        lower: torch.Tensor = self.factor((image[:, 0].tril() + image[:, 1].tril(-1).mT).flatten(1))
        return lower.mH.resolve_conj()


class Discriminator(nn.Module):
    """From the data beside a candidate for it, to 64 logits that the two agree."""

    def __init__(self, points: int) -> None:
        super().__init__()
        self.fold = Fold(points, _MOST_INPUTS)
        widths = [2 * self.fold.outputs, 128, 128, 64, 64]
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        _initialise(self)

    def pairs(self, data: torch.Tensor, candidate: torch.Tensor) -> torch.Tensor:
        return torch.cat([self.fold(data), self.fold(candidate)], -1)

    def forward(self, pairs: torch.Tensor) -> list[torch.Tensor]:
        """Every layer's output before its activation. The last holds the logits."""
        outputs: list[torch.Tensor] = []
        for layer in self.layers:
            outputs.append(layer(leaky_relu(outputs[-1], _SLOPE) if outputs else pairs))
        return outputs

    def slope(self, outputs: list[torch.Tensor]) -> torch.Tensor:
        """The mean logit's gradient by the input. Written out, it takes half the time of autograd's."""
        *hidden, last = (layer.get_parameter("weight") for layer in self.layers)
        slope = last.mean(0)
        for weight, output in zip(hidden[::-1], outputs[-2::-1], strict=True):
            slope = (slope * torch.where(output > 0, 1, _SLOPE)) @ weight
        return slope

    def generator_loss(self, data: torch.Tensor, generated: torch.Tensor) -> torch.Tensor:
        """−ln D(d, d′): Eq. 54 in the form whose gradient survives a confident discriminator."""
        return softplus(-self(self.pairs(data, generated))[-1]).mean()

    def own_loss(self, data: torch.Tensor, generated: torch.Tensor, penalty_weight: float) -> torch.Tensor:
        """Eq. 55, with the gradient penalty taken at a random point between the two pairs."""
        real, fake = self.pairs(data, data), self.pairs(data, generated)
        between = torch.lerp(real, fake, torch.rand(len(real), 1, device=real.device))
        outputs = self(torch.stack([real, fake, between]))
        loss = softplus(-outputs[-1][0]).mean() + softplus(outputs[-1][1]).mean()
        if not penalty_weight:
            return loss
        slope = self.slope([output[2] for output in outputs])
        return loss + penalty_weight * (torch.linalg.vector_norm(slope, dim=-1) - 1).square().mean()
