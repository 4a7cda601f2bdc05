"""A permutation-invariant network over eigenvectors, so that one set of weights serves every dimension.

This is its only definition. It runs on NumPy to reconstruct, and on torch to be trained.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rhoscope.neural.neural import SpectrumRecipe
from rhoscope.neural.neural.features import EIGENVECTOR_FEATURES, FIT_FEATURES
from rhoscope.neural.neural.noise_models import PATTERNS

_EXCHANGES = 2


class Library(NamedTuple):
    """An array library, and the few functions that NumPy and torch spell differently."""

    xp: Any
    linear: Callable[[Any, Any, Any], Any]
    silu: Callable[[Any], Any]
    softplus: Callable[[Any], Any]
    softmax: Callable[[Any], Any]
    double: Callable[[Any], Any]


def _softmax(values: Any) -> Any:
    powers = np.exp(values - values.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


NUMPY = Library(
    np,
    linear=lambda rows, weight, bias: np.tensordot(rows.astype(np.float32), weight.T, 1) + bias,
    silu=lambda values: values * (1 + np.tanh(values / 2)) / 2,
    softplus=lambda values: np.logaddexp(0, values),
    softmax=_softmax,
    double=lambda values: values.astype(float),
)


def layer_sizes(recipe: SpectrumRecipe) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each dense layer, under its name in a model's file."""
    width, square = recipe.width, (recipe.width, recipe.width)
    sizes = {"embed_eigenvector.0": (EIGENVECTOR_FEATURES, width), "embed_eigenvector.2": square}
    sizes |= {"embed_fit.0": (FIT_FEATURES, width), "embed_fit.2": square}
    for index in range(_EXCHANGES):
        sizes[f"exchanges.{index}.pool.0"] = (4 * width, width)
        sizes |= {f"exchanges.{index}.{name}": square for name in ("pool.2", "broadcast", "before", "after")}
    return sizes | {"eigenvalue_head": (width, 2), "blend_head": (width, 4 + PATTERNS)}


class SpectrumNetwork:
    """Blends three states: the corrected spectrum, the white-noise model and the local-noise model.

    Corrections scale with the noise, and a noise model that the data reject gets no weight, so the
    estimate tends to that of maximum likelihood as the counts grow, whatever the state.
    """

    def __init__(self, recipe: SpectrumRecipe, weights: Mapping[str, Any], library: Library = NUMPY) -> None:
        self.recipe, self._weights, self._library = recipe, weights, library

    def _dense(self, name: str, rows: Any) -> Any:
        return self._library.linear(rows, self._weights[f"{name}.weight"], self._weights[f"{name}.bias"])

    def _perceptron(self, name: str, rows: Any) -> Any:
        return self._dense(f"{name}.2", self._library.silu(self._dense(f"{name}.0", rows)))

    def _at_most(self, limit: float, values: Any) -> Any:
        return limit - self._library.softplus(limit - values)

    def _heads(self, per_eigenvector: Any, per_fit: Any) -> tuple[Any, Any]:
        """In each exchange the eigenvectors update a shared context, which then updates each of them."""
        library, dense = self._library, self._dense
        tokens, context = (
            self._perceptron("embed_eigenvector", per_eigenvector),
            self._perceptron("embed_fit", per_fit),
        )
        for name in (f"exchanges.{index}" for index in range(_EXCHANGES)):
            pooled = library.xp.hstack([context, tokens[:, 0], tokens[:, 1], tokens[:, 1:].mean(1)])
            context = context + self._perceptron(f"{name}.pool", pooled)
            hidden = dense(f"{name}.before", tokens) + dense(f"{name}.broadcast", context)[:, None]
            tokens = tokens + dense(f"{name}.after", library.silu(hidden))
        return library.double(dense("eigenvalue_head", tokens)), library.double(dense("blend_head", context))

    def _spectrum(self, changes: Any, eigenvalues: Any, reach: Any) -> Any:
        exp, scale, addition = self._library.xp.exp, 3 * changes[..., 0], 3 * changes[..., 1]
        kept = eigenvalues * exp(self._at_most(2, scale - 0.3) * reach / (reach + eigenvalues))
        spectrum = kept + reach.clip(max=1) * exp(self._at_most(1, addition - 6))
        return spectrum / spectrum.sum(1)[:, None]

    def __call__(
        self,
        per_eigenvector: Any,
        per_fit: Any,
        eigenvalues: Any,
        reach: Any,
        noise_weights: Any,
        misfits: Any,
    ) -> tuple[Any, Any]:
        """The weights of the eigenvectors (B, d) and of the patterns (B, patterns); see `Features`."""
        library, xp, minors = self._library, self._library.xp, eigenvalues.shape[1] - 1
        changes, blend = self._heads(per_eigenvector, per_fit)
        doubts = xp.hstack([0 * reach, library.softplus(2 * (misfits - 4)) + 2])
        if not self.recipe.correct_eigenvectors:
            doubts[:, 2:] = xp.inf
        gates = library.softmax(3 * blend[:, :3] - doubts)
        white = gates[:, 1:2] * noise_weights[:, :1]
        local = gates[:, 2:] * noise_weights[:, 1:] * xp.exp(xp.tanh(blend[:, 3:]))
        leading = gates[:, 1:2] - white + gates[:, 2:] * (1 - noise_weights[:, 1:].sum(1)[:, None])
        minor = xp.tile((white + local[:, :1]) / minors, (1, minors))
        diagonal = gates[:, :1] * self._spectrum(changes, eigenvalues, reach) + xp.hstack([leading, minor])
        total = (diagonal.sum(1) + local[:, 1:].sum(1))[:, None]
        return diagonal / total, local[:, 1:] / total
