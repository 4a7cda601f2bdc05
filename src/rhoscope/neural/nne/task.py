"""The dense network of `nne`, and its training."""

from typing import Any

import torch

from rhoscope import states
from rhoscope.core.arrays import Array
from rhoscope.measurements.pauli_algebra import pauli_expectations
from rhoscope.neural.frequencies import mean_expectations
from rhoscope.neural.inversion_task import InversionTask
from rhoscope.neural.layers import FullFactor
from rhoscope.neural.nne import PAPER_WIDTHS, NNERecipe
from rhoscope.neural.runtime import fast_precision


class DenseNetwork(torch.nn.Module):
    """Two sigmoid layers, from 4ⁿ Pauli expectations to a complex factor of the state.

    The expectations are a fixed linear map of the 6ⁿ frequencies, so that map and the first layer
    together are the paper's first layer. Split like this, the inputs are uncorrelated.
    """

    def __init__(self, dim: int, width: int) -> None:
        super().__init__()
        self.factor = FullFactor(dim)
        self.first = torch.nn.Linear(dim**2 - 1, width)
        self.second = torch.nn.Linear(width, width)
        self.last = torch.nn.Linear(width, self.factor.inputs)
        with torch.no_grad():
            self.first.weight.normal_(std=1.0)
            self.second.weight.normal_(std=4 / width**0.5)
            # Off centre, a sigmoid has the curvature that products of inputs need.
            self.first.bias.normal_()
            self.second.bias.normal_()
            # Start close to the maximally mixed state.
            self.last.bias.copy_(torch.view_as_real(torch.eye(dim, dtype=torch.complex64)).ravel() * dim**0.5)

    def forward(self, expectations: torch.Tensor) -> torch.Tensor:
        with fast_precision(self):
            # Centring only shifts the next layer's bias, and speeds up the training.
            hidden = self.first(expectations[:, 1:]).sigmoid_() - 0.5
            reals = self.last(self.second(hidden).sigmoid_() - 0.5)
        return self.factor(reals)


class NNETask(InversionTask[NNERecipe]):
    recipe_type = NNERecipe

    def __init__(self, recipe: NNERecipe) -> None:
        super().__init__(recipe, recipe.qubits, states.bures)

    def network(self) -> DenseNetwork:
        return DenseNetwork(self.dim, self.recipe.width or PAPER_WIDTHS[self.qubits])

    def exact_inputs(self, rho: Array) -> Array:
        return pauli_expectations(rho)

    def inputs(self, frequencies: Array) -> Array:
        return mean_expectations(frequencies, self.qubits)

    def valid_for(self) -> dict[str, Any]:
        return {"qubits": self.qubits, "data": "all Pauli settings", "prior": "Bures states"}
