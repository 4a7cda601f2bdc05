"""From features to a mixture of logistic distributions of the stretched fidelity."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.neural.fidelity.any_target import AnyTargetRecipe
from rhoscope.neural.fidelity.any_target.features import ESTIMATES, FEATURES
from rhoscope.neural.fidelity.posterior import stretched
from rhoscope.neural.library import NUMPY, Library

_COMPONENTS = 4


def layer_sizes(recipe: AnyTargetRecipe) -> dict[str, tuple[int, int]]:
    width = recipe.width
    gated = {f"gated.{index}": (width, 2 * width) for index in range(recipe.depth - 1)}
    return {"first": (FEATURES, width), **gated, "head": (width, _COMPONENTS * (3 + ESTIMATES))}


class Mixture(NamedTuple):
    """Each array has the shape (B, components)."""

    weights: Any
    means: Any
    log_scales: Any

    def below(self, roots: Array) -> Array:
        """The probability below root fidelities that broadcast to (B, P)."""
        scores = (self.means[:, None] - stretched(roots)[..., None]) * np.exp(-self.log_scales[:, None])
        return np.vecdot((1 + np.tanh(scores / 2)) / 2, self.weights[:, None])


class AnyTargetNetwork:
    """Gated residual layers. Each component blends the rough estimates, and corrects the blend."""

    def __init__(self, recipe: AnyTargetRecipe, weights: Mapping[str, Any], library: Library = NUMPY) -> None:
        self._recipe, self._weights, self._library = recipe, weights, library

    def hidden(self, features: Any) -> Any:
        library, xp, width = self._library, self._library.xp, self._recipe.width
        hidden = library.dense(self._weights, "first", features)
        for index in range(self._recipe.depth - 1):
            both = library.dense(self._weights, f"gated.{index}", hidden)
            hidden = hidden + library.silu(both[:, :width]) * xp.tanh(both[:, width:])
        return hidden

    def __call__(self, features: Any) -> Mixture:
        return self.answer(features, self.hidden(features))

    def answer(self, features: Any, hidden: Any) -> Mixture:
        library, xp = self._library, self._library.xp
        outputs = library.dense(self._weights, "head", hidden).reshape(len(features), _COMPONENTS, -1)
        # The components start at different widths, so that they learn different things.
        log_scales = (outputs[..., 1] + xp.linspace(-2.5, 0, _COMPONENTS, device=outputs.device)).clip(-7, 3)
        blend = (library.softmax(outputs[..., 3:]) * features[:, None, :ESTIMATES]).sum(-1)
        means = blend + outputs[..., 2] * (xp.exp(log_scales) + 0.05)
        return Mixture(library.softmax(outputs[..., 0]), means, log_scales)
