"""The convolutional network of `cnn`, and its training."""

from typing import Any

import torch
from torch.nn.functional import max_pool2d, pad

from rhoscope.core.arrays import Array
from rhoscope.neural.cnn import ENSEMBLES, CNNRecipe
from rhoscope.neural.cnn.padding import padded
from rhoscope.neural.frequencies import exact_frequencies
from rhoscope.neural.inversion_task import InversionTask
from rhoscope.neural.layers import CholeskyFactor
from rhoscope.neural.runtime import fast_precision

_FILTERS = 25
# Added to one pixel of every 2 × 2 block. A filter's maximum then tends to fall on the same place in
# each pooling window, so that the pooling loses far less of what the state depends on.
_OFFSET = 4.0


class ConvolutionalNetwork(torch.nn.Module):
    """Convolution, max pooling, convolution, two dense layers and dropout, from 6ᵐ frequencies to a
    Cholesky factor. The image's rows run over the first half of the qubits and its columns over the rest.
    """

    offset: torch.Tensor

    def __init__(self, recipe: CNNRecipe) -> None:
        super().__init__()
        self.dim = 2**recipe.qubits
        height = 6 ** (recipe.qubits // 2) if recipe.qubits > 1 else 3
        width = 6**recipe.qubits // height
        offset = torch.zeros(height, width)
        offset[::2, ::2] = _OFFSET
        self.register_buffer("offset", offset)
        self.factor = CholeskyFactor(self.dim)
        self.first_filters = torch.nn.Conv2d(1, _FILTERS, 2)
        self.second_filters = torch.nn.Conv2d(_FILTERS, _FILTERS, 2)
        self.first = torch.nn.Linear(_FILTERS * -(-height // 2) * (width // 2), recipe.first_width)
        self.second = torch.nn.Linear(recipe.first_width, recipe.second_width)
        self.dropout = torch.nn.Dropout(recipe.dropout)
        self.last = torch.nn.Linear(recipe.second_width, self.factor.inputs)
        with torch.no_grad():
            # Start close to the maximally mixed state.
            self.last.bias.copy_(torch.eye(self.dim).ravel() * self.dim**0.5)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def _features(self, image: torch.Tensor) -> torch.Tensor:
        image = pad(image, (0, 1, 0, 1))[..., None].permute(0, 3, 1, 2)
        pooled = max_pool2d(self.first_filters(image), 2, ceil_mode=True).relu_()
        maps: torch.Tensor = self.second_filters(pad(pooled, (0, 1, 0, 1))).relu_()
        return maps.permute(0, 2, 3, 1).flatten(1)

    def forward(self, frequencies: torch.Tensor) -> torch.Tensor:
        image = (frequencies.reshape(-1, *self.offset.shape) * self.dim - 1) * self.dim**0.5 + self.offset
        with fast_precision(self):
            # Centring on the maximally mixed state only shifts a bias, and speeds up the training.
            features = self._features(image) - self._features(self.offset[None])
            reals = self.last(self.dropout(self.second(self.first(features).relu_()).relu_()))
        return self.factor(reals)


class CNNTask(InversionTask[CNNRecipe]):
    recipe_type = CNNRecipe
    adam_share = 0.05

    def __init__(self, recipe: CNNRecipe) -> None:
        super().__init__(recipe, recipe.qubits, ENSEMBLES[recipe.ensemble])
        if recipe.ensemble == "any-purity" and recipe.qubits > 1:
            # A padded pure state is like no state of the full size, so the network has to see some.
            weights = {2**qubits: qubits for qubits in range(1, recipe.qubits)}
            self.shares = {self.dim: 0.5} | {
                dim: each / sum(weights.values()) / 2 for dim, each in weights.items()
            }

    def network(self) -> ConvolutionalNetwork:
        return ConvolutionalNetwork(self.recipe)

    def exact_inputs(self, rho: Array) -> Array:
        return padded(exact_frequencies(rho), self.qubits + 1 - rho.shape[-1].bit_length(), "mixed")

    def inputs(self, frequencies: Array) -> Array:
        return frequencies

    def valid_for(self) -> dict[str, Any]:
        return {"qubits": f"up to {self.qubits}", "data": "all Pauli settings", "prior": self.recipe.prior}
