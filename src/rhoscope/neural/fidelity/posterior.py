"""Reading estimates and calibrated intervals off a network's posterior."""

import numpy as np
import torch

from rhoscope.core.arrays import Array
from rhoscope.neural import runtime
from rhoscope.neural.fidelity.network import RANK_LEVELS, FidelityNetwork

# Root fidelities, ever closer together towards 1.
_GRID = np.sin(np.linspace(0, np.pi / 2, 400))
# No finite sample tells a perfect state from one this close, so an interval that gets here includes 1.
NEARLY_PERFECT = 0.999


class Posterior:
    """The distribution of the root fidelity for each row of features."""

    def __init__(self, network: FidelityNetwork, features: Array) -> None:
        blocks = np.array_split(features, -(-len(features) // 512))
        self._cdf = np.vstack([runtime.predict(network, block, _GRID) for block in blocks])
        # Whatever a mixture puts beyond the ends belongs to the ends.
        self._cdf[:, 0], self._cdf[:, -1] = 0, 1
        self._network, self._features = network, features

    def below(self, points: Array) -> Array:
        """The probability below points that broadcast to (B, P)."""
        places = np.interp(np.atleast_2d(points), _GRID, np.arange(len(_GRID)))
        cells = np.minimum(places.astype(int), len(_GRID) - 2)
        left, right = (np.take_along_axis(self._cdf, cells + step, axis=1) for step in (0, 1))
        return left + (places - cells) * (right - left)

    def quantile(self, level: float) -> Array:
        """The root fidelity that this share of held-out states lay below."""
        rank = np.interp(level, np.linspace(0, 1, RANK_LEVELS), self._network.ranks.cpu().numpy())
        cells = np.clip((self._cdf < rank).sum(axis=1) - 1, 0, len(_GRID) - 2)
        left, right = (self._cdf[np.arange(len(cells)), cells + step] for step in (0, 1))
        within = np.clip((rank - left) / np.maximum(right - left, 1e-12), 0, 1)
        return _GRID[cells] + within * np.diff(_GRID)[cells]

    def interval(self, confidence: float) -> tuple[Array, Array]:
        low, high = self.quantile((1 - confidence) / 2), self.quantile((1 + confidence) / 2)
        return low, np.where(high > NEARLY_PERFECT, 1, high)

    def unlike_prior(self) -> Array:
        with runtime.one_thread(), torch.inference_mode():
            features = runtime.to_tensor(self._features, runtime.device_of(self._network))
            return self._network.is_unfamiliar(self._network.summaries(features)).cpu().numpy()
