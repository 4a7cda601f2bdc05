"""The dense network of `nne`, and its training."""

from typing import Any

import torch

from rhoscope import states
from rhoscope.core.arrays import Array
from rhoscope.measurements.pauli_algebra import pauli_expectations, pauli_sum
from rhoscope.neural.frequencies import mean_expectations
from rhoscope.neural.inversion_task import InversionTask
from rhoscope.neural.layers import FullFactor
from rhoscope.neural.nne import NNERecipe
from rhoscope.neural.runtime import fast_precision, to_tensor

# The factor's entries are of this size, so small outputs reach it.
_COEFFICIENT_SCALE = 8


class DenseNetwork(torch.nn.Module):
    """Two sigmoid layers, from 4ⁿ Pauli expectations to a complex factor of the state.

    The expectations are a fixed linear map of the 6ⁿ frequencies, so that map and the first layer
    together are the paper's first layer. Split like this, the inputs are uncorrelated.

    The factor is a square root of the state, and dense layers need about d³ units for even one product of
    matrices. So with `powers` they also choose a polynomial in the linear estimate, which is added to it.
    """

    def __init__(self, dim: int, width: int, powers: int = 0) -> None:
        super().__init__()
        self._powers = powers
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
        if powers:
            self.coefficients = torch.nn.Linear(width, powers + 1)
            with torch.no_grad():
                self.coefficients.weight.zero_()
                self.coefficients.bias.zero_()

    def _polynomial(self, expectations: torch.Tensor, coefficients: torch.Tensor) -> torch.Tensor:
        """A Chebyshev series in the linear estimate, scaled so that its spectrum lies within about ±1."""
        linear = to_tensor(pauli_sum(expectations.cpu().numpy()), expectations.device)
        identity = torch.eye(linear.shape[-1], device=linear.device).expand_as(linear)
        terms = [identity, 2 * linear / torch.linalg.matrix_norm(linear, keepdim=True) - identity]
        while len(terms) <= self._powers:
            terms.append(2 * terms[1] @ terms[-1] - terms[-2])
        return (coefficients.T[:, :, None, None] * torch.stack(terms)).sum(0)

    def forward(self, expectations: torch.Tensor) -> torch.Tensor:
        with fast_precision(self):
            # Centring only shifts the next layer's bias, and speeds up the training.
            hidden = self.first(expectations[:, 1:]).sigmoid_() - 0.5
            hidden = self.second(hidden).sigmoid_() - 0.5
            reals = self.last(hidden)
        if not self._powers:
            return self.factor(reals)
        coefficients = _COEFFICIENT_SCALE * self.coefficients(hidden.float())
        return self.factor(reals) + self._polynomial(expectations, coefficients)


class NNETask(InversionTask[NNERecipe]):
    recipe_type = NNERecipe

    def __init__(self, recipe: NNERecipe) -> None:
        super().__init__(recipe, recipe.qubits, states.bures)

    def network(self) -> DenseNetwork:
        return DenseNetwork(self.dim, self.recipe.hidden_units, self.recipe.powers or 0)

    def exact_inputs(self, rho: Array) -> Array:
        return pauli_expectations(rho)

    def inputs(self, frequencies: Array) -> Array:
        return mean_expectations(frequencies, self.qubits)

    def valid_for(self) -> dict[str, Any]:
        return {"qubits": self.qubits, "data": "all Pauli settings", "prior": "Bures states"}
