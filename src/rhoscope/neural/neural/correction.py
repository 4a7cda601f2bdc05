"""Applying a trained network to maximum-likelihood states. On the CPU this needs no torch."""

from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from rhoscope.core.arrays import Array, dagger, unit_trace
from rhoscope.data import Data
from rhoscope.measurements.base import from_hermitian_coordinates
from rhoscope.neural.library import dense_weights
from rhoscope.neural.neural import SpectrumRecipe
from rhoscope.neural.neural.candidate_features import all_features
from rhoscope.neural.neural.network import SpectrumNetwork, blended, layer_sizes, tempered
from rhoscope.neural.recipe import require_torch
from rhoscope.neural.store import ModelCard, file_stamp, read_card


@lru_cache(maxsize=4)
def _in_numpy(path: Path, stamp: tuple[int, int]) -> SpectrumNetwork:
    recipe = SpectrumRecipe.from_card(card := read_card(path))
    return SpectrumNetwork(recipe, dense_weights(card, layer_sizes(recipe)))


class Correction:
    """A model, ready to correct states."""

    def __init__(self, card: ModelCard, device: str = "cpu") -> None:
        self._network: Callable[..., tuple[Array, Array]]
        self._recipe = SpectrumRecipe.from_card(card)
        if device == "cpu":
            self._network = _in_numpy(card.path, file_stamp(card.path))
            return
        require_torch(f"the device {device!r}")
        from rhoscope.neural import runtime
        from rhoscope.neural.neural.task import SpectrumTask

        runtime.require_double_precision(runtime.checked_device(device), "the method neural")
        self._network = partial(runtime.predict, runtime.load_network(SpectrumTask, card, device))

    def __call__(self, data: Data, rho: Array) -> Array:
        """The estimates for a stack of counts whose maximum-likelihood states are `rho`."""
        features, vectors = all_features(data, rho, self._recipe.candidates)
        diagonal, weights = self._network(*features[:-1])
        matrices = blended(
            *tempered(self._recipe, diagonal, weights, features.eigenvalues), features.patterns, np
        )
        states = vectors @ from_hermitian_coordinates(matrices.reshape(len(rho), -1)) @ dagger(vectors)
        return unit_trace(states + dagger(states))
