"""A permutation-invariant network over eigenvectors, so that one set of weights serves every dimension."""

import numpy as np
import torch
from torch import Tensor, nn

from rhoscope.core.arrays import Array, dagger, unit_trace
from rhoscope.data import Data
from rhoscope.neural.neural.features import EIGENVECTOR_FEATURES, FIT_FEATURES, extract
from rhoscope.neural.neural.noise_models import PATTERNS
from rhoscope.neural.runtime import predict


def _perceptron(inputs: int, width: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, width))


def _at_most(limit: float, values: Tensor) -> Tensor:
    return limit - nn.functional.softplus(limit - values)


class _Exchange(nn.Module):
    """The eigenvectors update a shared context, which then updates each of them."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.pool, self.broadcast = _perceptron(4 * width, width), nn.Linear(width, width)
        self.before, self.after = nn.Linear(width, width), nn.Linear(width, width)

    def forward(self, tokens: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        context = context + self.pool(
            torch.cat([context, tokens[:, 0], tokens[:, 1], tokens[:, 1:].mean(1)], 1)
        )
        hidden = nn.functional.silu(self.before(tokens) + self.broadcast(context)[:, None])
        return tokens + self.after(hidden), context


class SpectrumNetwork(nn.Module):
    """Blends three states: the corrected spectrum, the white-noise model and the local-noise model.

    Corrections scale with the noise, and a noise model that the data reject gets no weight, so the
    estimate tends to that of maximum likelihood as the counts grow, whatever the state.
    """

    def __init__(self, width: int, correct_eigenvectors: bool) -> None:
        super().__init__()
        self.embed_eigenvector = _perceptron(EIGENVECTOR_FEATURES, width)
        self.embed_fit = _perceptron(FIT_FEATURES, width)
        self.exchanges = nn.ModuleList([_Exchange(width), _Exchange(width)])
        self.eigenvalue_head, self.blend_head = nn.Linear(width, 2), nn.Linear(width, 4 + PATTERNS)
        for head in (self.eigenvalue_head, self.blend_head):
            nn.init.zeros_(head.weight)
            nn.init.zeros_(head.bias)
        self.correct_eigenvectors = correct_eigenvectors

    def forward(
        self,
        per_eigenvector: Tensor,
        per_fit: Tensor,
        eigenvalues: Tensor,
        reach: Tensor,
        noise_weights: Tensor,
        misfits: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """The weights of the eigenvectors (B, d) and of the noise patterns (B, PATTERNS)."""
        tokens, context = self.embed_eigenvector(per_eigenvector), self.embed_fit(per_fit)
        for exchange in self.exchanges:
            tokens, context = exchange(tokens, context)
        scale, addition = (3 * self.eigenvalue_head(tokens)).double().unbind(-1)
        blend = self.blend_head(context).double()

        kept = eigenvalues * torch.exp(_at_most(2, scale - 0.3) * reach / (reach + eigenvalues))
        spectrum = kept + reach.clamp(max=1) * torch.exp(_at_most(1, addition - 6))
        spectrum = spectrum / spectrum.sum(1, keepdim=True)

        allowed = torch.sigmoid(2 * (4 - misfits)) * misfits.new_tensor([1, self.correct_eigenvectors])
        gates = torch.softmax(3 * blend[:, :3] + torch.cat([0 * reach, torch.log(allowed + 1e-30) - 2], 1), 1)
        white = gates[:, 1:2] * noise_weights[:, :1]
        local = gates[:, 2:] * noise_weights[:, 1:] * torch.exp(torch.tanh(blend[:, 3:]))
        leading = gates[:, 1:2] - white + gates[:, 2:] * (1 - noise_weights[:, 1:].sum(1, keepdim=True))
        minor = ((white + local[:, :1]) / (eigenvalues.shape[1] - 1)).expand(-1, eigenvalues.shape[1] - 1)
        diagonal = gates[:, :1] * spectrum + torch.cat([leading, minor], 1)
        total = diagonal.sum(1, keepdim=True) + local[:, 1:].sum(1, keepdim=True)
        return diagonal / total, local[:, 1:] / total


def corrected_states(network: SpectrumNetwork, data: Data, rho: Array) -> Array:
    """The network's estimates for a stack of counts whose maximum-likelihood states are `rho`."""
    features, vectors = extract(data, rho)
    diagonal, weights = predict(network, *features[:-1])
    matrices = np.einsum("bk,bkij->bij", weights, features.patterns) + diagonal[:, None] * np.eye(len(rho[0]))
    states = vectors @ matrices @ dagger(vectors)
    return unit_trace(states + dagger(states))
