"""From features to a distribution of the root fidelity."""

import itertools

import torch
from torch import Tensor, nn
from torch.nn import functional

from rhoscope.fidelity.classes import class_edges
from rhoscope.neural.fidelity import FidelityRecipe
from rhoscope.neural.fidelity.posterior import LEVELS, stretched
from rhoscope.neural.novelty import Memory
from rhoscope.neural.runtime import fast_precision

_COMPONENTS = 4
_REFERENCES = 2048


class _Mixture(nn.Module):
    """Residual layers that give a mixture of logistic distributions, which needs no classes."""

    def __init__(self, inputs: int, recipe: FidelityRecipe) -> None:
        super().__init__()
        width = recipe.width
        self.first, self.last = nn.Linear(inputs, width), nn.Linear(width, 3 * _COMPONENTS)
        self.gated = nn.ModuleList(nn.Linear(width, 2 * width) for _ in range(recipe.depth - 1))
        with torch.no_grad():
            self.last.weight *= 0.1
            self.last.bias[_COMPONENTS : 2 * _COMPONENTS] = torch.linspace(-2.5, 0, _COMPONENTS)

    def forward(self, inputs: Tensor) -> Tensor:
        with fast_precision(self):
            hidden = self.first(inputs).float()
            for layer in self.gated:
                gate, value = layer(hidden).chunk(2, dim=1)
                hidden = hidden + functional.silu(gate) * torch.tanh(value)
        return self.last(hidden)

    def loss(self, outputs: Tensor, root: Tensor) -> Tensor:
        logits, means, log_scales = outputs.chunk(3, dim=1)
        log_scales = log_scales.clamp(-7, 3)
        scores = (stretched(root, torch)[:, None] - means) * torch.exp(-log_scales)
        densities = -scores - 2 * functional.softplus(-scores) - log_scales
        return -torch.logsumexp(logits.log_softmax(1) + densities, dim=1).mean()

    def cdf(self, outputs: Tensor, points: Tensor) -> Tensor:
        logits, means, log_scales = outputs[:, :, None].chunk(3, dim=1)
        below = torch.sigmoid((means - stretched(points, torch)) * torch.exp(-log_scales.clamp(-7, 3)))
        return (logits.softmax(1).mT @ below)[:, 0]


class _Classes(nn.Module):
    """The paper's network: dense ReLU layers, and a softmax over classes trained by cross-entropy."""

    edges: Tensor

    def __init__(self, inputs: int, recipe: FidelityRecipe) -> None:
        super().__init__()
        sizes = itertools.pairwise([inputs] + [recipe.width] * recipe.depth)
        self.hidden = nn.Sequential(*(part for size in sizes for part in (nn.Linear(*size), nn.ReLU())))
        self.last = nn.Linear(recipe.width, recipe.classes)
        self.register_buffer("edges", torch.tensor(class_edges(recipe.classes), dtype=torch.float32))

    def forward(self, inputs: Tensor) -> Tensor:
        with fast_precision(self):
            hidden = self.hidden(inputs)
        return self.last(hidden.float())

    def loss(self, outputs: Tensor, root: Tensor) -> Tensor:
        return functional.cross_entropy(outputs, torch.bucketize(root, self.edges[1:-1], right=True))

    def cdf(self, outputs: Tensor, points: Tensor) -> Tensor:
        shares = (points - self.edges[:-1, None]) / self.edges.diff()[:, None]
        return outputs.softmax(1) @ shares.clamp(0, 1)


class FidelityNetwork(Memory):
    """A posterior of the root fidelity, with what calibrates it and what tells unfamiliar data.

    Attributes:
        ranks: Quantiles of where the true value fell in the posterior, on held-out states.
    """

    mean: Tensor
    scale: Tensor
    ranks: Tensor

    def __init__(self, recipe: FidelityRecipe, size: int, summaries: int) -> None:
        super().__init__(min(_REFERENCES, recipe.held_out // 2), summaries)
        self._summaries, self._first_input = summaries, 0 if recipe.inputs == "physics" else summaries
        self.head = (_Mixture if recipe.head == "mixture" else _Classes)(size - self._first_input, recipe)
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))
        self.register_buffer("ranks", torch.linspace(0, 1, len(LEVELS)))

    def _standardised(self, features: Tensor) -> Tensor:
        return (features - self.mean) / self.scale

    def outputs(self, features: Tensor) -> Tensor:
        return self.head(self._standardised(features)[:, self._first_input :])

    def forward(self, features: Tensor, points: Tensor) -> Tensor:
        """The probability that the root fidelity is below each point, of shape (B, points)."""
        return self.head.cdf(self.outputs(features), points)

    def summaries(self, features: Tensor) -> Tensor:
        """The rows by which data is judged to be familiar."""
        return self._standardised(features)[:, : self._summaries]
