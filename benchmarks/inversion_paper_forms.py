"""The networks of Xu and Xu and of Lohani et al., with those papers' own examples, losses and optimisers."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

import rhoscope as rs
from rhoscope.neural import layers
from rhoscope.neural.cnn import ENSEMBLES
from rhoscope.neural.cnn.task import CNNTask
from rhoscope.neural.frequencies import exact_frequencies, pauli_frequencies
from rhoscope.neural.nne import PAPER_WIDTHS
from rhoscope.neural.nne.task import NNETask
from rhoscope.neural.runtime import fast_precision
from rhoscope.neural.task import TRAINING, VALIDATION, minibatches

# Table I of Xu and Xu.
_XU_EXAMPLES = {1: 10_000, 2: 20_000, 3: 40_000, 4: 80_000, 5: 100_000}
_BLOCK = 500


@dataclass(frozen=True)
class _Fixed:
    """States drawn once. Their frequencies are made for each batch, since 6ⁿ of them take much memory."""

    rho: np.ndarray

    @classmethod
    def of(cls, ensemble, dim, count, rng):
        blocks = [ensemble(dim, size=_BLOCK, seed=rng).astype(np.complex64) for _ in range(count // _BLOCK)]
        return cls(np.concatenate(blocks))

    def batches(self, size, rng=None):
        return ((exact_frequencies(rho), rho) for (rho,) in minibatches([self.rho], size, rng))


class SigmoidNetwork(nn.Module):
    """Three sigmoid layers, from all 6ⁿ frequencies to a complex factor.

    The last is centred on zero, since a factor of positive entries gives no state a negative real part.
    """

    def __init__(self, qubits, width):
        super().__init__()
        self.dim, self.factor = 2**qubits, layers.FullFactor(2**qubits)
        sizes = (6**qubits, width), (width, width), (width, self.factor.inputs)
        self.layers = nn.Sequential(*(part for size in sizes for part in (nn.Linear(*size), nn.Sigmoid())))

    def forward(self, frequencies):
        with fast_precision(self):
            # Standardising the inputs only shifts and scales the first layer.
            last = self.layers[:-1]((frequencies * self.dim - 1) * self.dim**0.5)
        return self.factor(self.layers[-1](last.float()) - 0.5)


class XuForm(NNETask):
    """Adam on the root-mean-square error of ρ, stopped on data with 1,000 shots."""

    @classmethod
    def on(cls, qubits):
        options = {"batch_size": 200, "learning_rate": 1e-3, "epochs": 200, "patience": 10, "powers": 0}
        return cls(cls.recipe_type(qubits=qubits, **options))

    def network(self):
        return SigmoidNetwork(self.qubits, PAPER_WIDTHS[self.qubits])

    def inputs(self, frequencies):
        return frequencies

    def prepare(self, folder, network):
        self._fixed = _Fixed.of(rs.states.bures, self.dim, _XU_EXAMPLES[self.qubits], self.stream(TRAINING))
        self.steps_per_epoch = len(self._fixed.rho) // self.recipe.batch_size
        rho = rs.states.bures(self.dim, size=1000, seed=self.stream(VALIDATION))
        data = rs.simulate(
            rho, rs.measurements.pauli(self.qubits), shots=1000, seed=self.stream(VALIDATION, 1)
        )
        self._noisy = pauli_frequencies(data, "nne"), rho

    def batches(self, rng):
        return self._fixed.batches(self.recipe.batch_size, rng)

    def validation(self):
        return minibatches(self._noisy, _BLOCK)

    def loss(self, network, frequencies, rho):
        return torch.linalg.matrix_norm(layers.density_matrix(network(frequencies)) - rho).mean() / self.dim

    def optimisers(self, network):
        return [torch.optim.Adam(network.parameters(), self.recipe.learning_rate, fused=True)]

    def schedule(self, share):
        return 1


class LohaniForm(CNNTask):
    """Adagrad on the squared error of the Cholesky factor, for 35,000 fixed states."""

    @classmethod
    def on(cls, qubits, ensemble):
        options = {"batch_size": 100, "learning_rate": 0.01, "epochs": 300, "patience": 20}
        return cls(cls.recipe_type(qubits=qubits, ensemble=ensemble, **options))

    def network(self):
        network = super().network()
        with torch.no_grad():
            # The paper has no offset on the image, and its factor has unit norm.
            network.offset.zero_()
            network.last.bias /= self.dim
        return network

    def prepare(self, folder, network):
        self._fixed, self._held_out = (
            _Fixed.of(ENSEMBLES[self.recipe.ensemble], self.dim, count, self.stream(stream))
            for stream, count in ((TRAINING, 35_000), (VALIDATION, 500))
        )
        self.steps_per_epoch = len(self._fixed.rho) // self.recipe.batch_size

    def batches(self, rng):
        return self._fixed.batches(self.recipe.batch_size, rng)

    def validation(self):
        return self._held_out.batches(_BLOCK)

    def loss(self, network, frequencies, rho):
        # Single precision can leave a state of this ensemble with an eigenvalue just below zero.
        factor = torch.linalg.cholesky(rho.to(torch.complex128) + 1e-7 * torch.eye(self.dim))
        return torch.view_as_real(network(frequencies) - factor).square().sum((1, 2, 3)).mean() / self.dim**2

    def optimisers(self, network):
        return [torch.optim.Adagrad(network.parameters(), self.recipe.learning_rate, fused=True)]

    def schedule(self, share):
        return 1
