"""A permutation-invariant network over eigenvectors, so that one set of weights serves every dimension.

This is its only definition. It runs on NumPy to reconstruct, and on torch to be trained.
"""

from collections.abc import Mapping
from typing import Any

from rhoscope.neural.library import NUMPY, Library
from rhoscope.neural.neural import SpectrumRecipe
from rhoscope.neural.neural import candidate_features as more
from rhoscope.neural.neural.features import EIGENVECTOR_FEATURES, FIT_FEATURES
from rhoscope.neural.neural.noise_models import PATTERNS

_EXCHANGES = 2
_ONE_QUBIT_SHARE = 0.25
# Three gates, and a factor on white noise and on each pattern. A candidate adds a gate and a factor.
_OWN_OUTPUTS = 4 + PATTERNS


def layer_sizes(recipe: SpectrumRecipe) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each dense layer, under its name in a model's file."""
    width, square = recipe.width, (recipe.width, recipe.width)
    per_eigenvector, per_fit, changes, blend = EIGENVECTOR_FEATURES, FIT_FEATURES, 2, _OWN_OUTPUTS
    if recipe.candidates:
        per_eigenvector, per_fit = per_eigenvector + more.EIGENVECTOR_FEATURES, per_fit + more.FIT_FEATURES
        changes, blend = changes + 2 * more.ALL_PATTERNS, blend + 2 * more.CANDIDATES
    sizes = {"embed_eigenvector.0": (per_eigenvector, width), "embed_eigenvector.2": square}
    sizes |= {"embed_fit.0": (per_fit, width), "embed_fit.2": square}
    for index in range(_EXCHANGES):
        sizes[f"exchanges.{index}.pool.0"] = (4 * width, width)
        sizes |= {f"exchanges.{index}.{name}": square for name in ("pool.2", "broadcast", "before", "after")}
    return sizes | {"eigenvalue_head": (width, changes), "blend_head": (width, blend)}


def blended(diagonal: Any, weights: Any, patterns: Any, xp: Any) -> Any:
    """The network's state in the eigenbasis. Scaling a pattern's rows and columns alike keeps it positive."""
    roots = (weights + 1e-30) ** 0.5
    identity = xp.eye(diagonal.shape[1], device=diagonal.device)
    return diagonal[:, None] * identity + (roots[..., None] * roots[..., None, :] * patterns).sum(1)


def tempered(recipe: SpectrumRecipe, diagonal: Any, weights: Any, eigenvalues: Any) -> tuple[Any, Any]:
    """A trained network's output as it is used: on one qubit, it stays near maximum likelihood.

    There is little to gain there, and since infidelity is convex, the share cuts any loss at least as much.
    """
    if eigenvalues.shape[1] > 2 or not recipe.candidates:
        return diagonal, weights
    return eigenvalues + _ONE_QUBIT_SHARE * (diagonal - eigenvalues), _ONE_QUBIT_SHARE * weights


class SpectrumNetwork:
    """Blends the corrected spectrum, the white-noise model, the local-noise model and the candidates.

    Corrections scale with the noise, and a noise model that the data reject gets no weight, so the
    estimate tends to that of maximum likelihood as the counts grow, whatever the state.
    """

    def __init__(self, recipe: SpectrumRecipe, weights: Mapping[str, Any], library: Library = NUMPY) -> None:
        self.recipe, self._weights, self._library = recipe, weights, library

    def _dense(self, name: str, rows: Any) -> Any:
        return self._library.dense(self._weights, name, rows)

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

    def _reshaped(self, weights: Any, changes: Any, eigenvalues: Any, reach: Any, diagonals: Any) -> Any:
        """Where noise hides the eigenvalues, each pattern may be bent, or added without its gate."""
        xp, hidden = self._library.xp, (reach / (reach + eigenvalues))[:, None]
        bend, fill = changes[..., 2::2].mT, changes[..., 3::2].mT
        sizes = diagonals.clip(min=1e-9)
        added = xp.exp(self._at_most(1, 3 * fill - 7 + xp.log(sizes.shape[2] * sizes)))
        return weights * xp.exp(1.5 * xp.tanh(bend) * hidden) + reach.clip(max=1)[:, None] * added / sizes

    def __call__(
        self,
        per_eigenvector: Any,
        per_fit: Any,
        eigenvalues: Any,
        reach: Any,
        noise_weights: Any,
        misfits: Any,
        diagonals: Any,
    ) -> tuple[Any, Any]:
        """The weights of the eigenvectors (B, d), and of the patterns along each (B, patterns, d)."""
        library, xp, minors = self._library, self._library.xp, eigenvalues.shape[1] - 1
        changes, blend = self._heads(per_eigenvector, per_fit)
        doubts = xp.hstack([0 * reach, library.softplus(2 * (misfits - 4)) + 2])
        if not self.recipe.correct_eigenvectors:
            doubts[:, 2:] = xp.inf
        gates = library.softmax(3 * xp.hstack([blend[:, :3], blend[:, _OWN_OUTPUTS::2]]) - doubts)
        white = gates[:, 1:2] * noise_weights[:, :1]
        fitted, own = noise_weights[:, 1 : 2 + PATTERNS], noise_weights[:, 2 + PATTERNS :]
        local = gates[:, 2:3] * fitted * xp.exp(xp.tanh(blend[:, 3:_OWN_OUTPUTS]))
        candidates = gates[:, 3:] * own * xp.exp(xp.tanh(blend[:, _OWN_OUTPUTS + 1 :: 2]))
        leading = gates[:, 1:2] - white + gates[:, 2:3] * (1 - fitted.sum(1)[:, None])
        leading = leading + (gates[:, 3:] * (1 - own).clip(min=0)).sum(1)[:, None]
        minor = xp.tile((white + local[:, :1]) / minors, (1, minors))
        diagonal = gates[:, :1] * self._spectrum(changes, eigenvalues, reach) + xp.hstack([leading, minor])
        ungated = 0 * diagonals[:, PATTERNS + own.shape[1] :, 0]
        weights = xp.hstack([local[:, 1:], candidates, ungated])[..., None]
        if self.recipe.candidates and self.recipe.correct_eigenvectors:
            weights = self._reshaped(weights, changes, eigenvalues, reach, diagonals)
        total = (diagonal.sum(1) + (weights * diagonals).sum((1, 2)))[:, None]
        return diagonal / total, weights / total[..., None]
