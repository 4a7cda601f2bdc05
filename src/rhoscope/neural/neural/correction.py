"""Applying a trained network to maximum-likelihood states. On the CPU this needs no torch."""

from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from rhoscope.core.arrays import Array, dagger, unit_trace
from rhoscope.core.errors import FileError
from rhoscope.data import Data
from rhoscope.neural.neural import SpectrumRecipe
from rhoscope.neural.neural.features import extract
from rhoscope.neural.neural.network import SpectrumNetwork, layer_sizes
from rhoscope.neural.recipe import require_torch
from rhoscope.neural.store import ModelCard, file_stamp, read_model


@lru_cache(maxsize=4)
def _in_numpy(path: Path, stamp: tuple[int, int]) -> SpectrumNetwork:
    card, weights = read_model(path)
    recipe = SpectrumRecipe.from_card(card)
    shapes: dict[str, tuple[int, ...]] = {}
    for name, (inputs, outputs) in layer_sizes(recipe).items():
        shapes |= {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}
    if shapes != {name: array.shape for name, array in weights.items()}:
        raise FileError(f"{path}: the weights do not match the network that the file describes")
    return SpectrumNetwork(recipe, weights)


class Correction:
    """A model, ready to correct states."""

    def __init__(self, card: ModelCard, device: str = "cpu") -> None:
        self._network: Callable[..., tuple[Array, Array]]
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
        features, vectors = extract(data, rho)
        diagonal, weights = self._network(*features[:-1])
        matrices = np.einsum("bk,bkij->bij", weights, features.patterns) + diagonal[:, None] * np.eye(
            len(rho[0])
        )
        states = vectors @ matrices @ dagger(vectors)
        return unit_trace(states + dagger(states))
