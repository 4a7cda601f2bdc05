"""What the networks that turn complete Pauli data straight into a state share in training."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import torch

from rhoscope import states
from rhoscope.core.arrays import Array, dagger
from rhoscope.data import simulate
from rhoscope.measurements import pauli
from rhoscope.neural import layers, runtime
from rhoscope.neural.frequencies import pauli_frequencies
from rhoscope.neural.task import TEST, TRAINING, VALIDATION, Batch, R, Task, minibatches

_POOL, _HELD_OUT = 8192, 1000


class InversionTask(Task[R]):
    """Exact data of random states in, a factor of the state out, and the infidelity as the loss."""

    half_precision = needs_doubles = True
    steps_per_epoch = 100
    # Adam's learning rate, as a share of Muon's.
    adam_share: ClassVar[float] = 0.25

    def __init__(self, recipe: R, qubits: int, ensemble: Callable[..., Array]) -> None:
        super().__init__(recipe)
        self.qubits, self.dim, self._ensemble = qubits, 2**qubits, ensemble

    @abstractmethod
    def exact_inputs(self, rho: Array) -> Array:
        """What the network reads when a stack of states is measured without noise."""

    @abstractmethod
    def inputs(self, frequencies: Array) -> Array:
        """What the network reads for a stack of `pauli_frequencies`."""

    def _states(self, count: int, *key: int) -> Array:
        return self._ensemble(self.dim, size=count, seed=self.stream(*key))

    @cached_property
    def _pool(self) -> Array:
        return self._states(_POOL, TRAINING, 0, 1).astype(np.complex64)

    def batches(self, rng: np.random.Generator) -> Iterator[Batch]:
        # The ensembles are unitarily invariant, so a random rotation makes new states from old ones.
        for _ in range(self.steps_per_epoch):
            rotation = states.haar_unitary(self.dim, seed=rng).astype(np.complex64)
            rho = self._pool[rng.integers(_POOL, size=self.recipe.batch_size)]
            for _side in range(2):
                rho = dagger((rho.reshape(-1, self.dim) @ rotation).reshape(rho.shape))
            yield self.exact_inputs(rho), rho

    @cached_property
    def _validation(self) -> Batch:
        rho = self._states(_HELD_OUT, VALIDATION)
        return self.exact_inputs(rho), rho

    def validation(self) -> Iterator[Batch]:
        return minibatches(self._validation, 250)

    def loss(self, network: torch.nn.Module, *batch: torch.Tensor) -> torch.Tensor:
        inputs, rho = batch
        factor = network(inputs)
        trace = torch.view_as_real(factor).square().sum((1, 2, 3))
        return 1 - (layers.fidelity(rho, factor, floor=1e-10) / trace).mean()

    def optimisers(self, network: torch.nn.Module) -> list[torch.optim.Optimizer]:
        # Muon reaches a far lower loss than Adam, but its step costs too much on a very wide matrix.
        rate = self.recipe.learning_rate
        dense = [each for each in network.parameters() if each.ndim == 2 and each.shape[1] <= 2048]
        others = [each for each in network.parameters() if all(each is not matrix for matrix in dense)]
        return [
            torch.optim.Muon(dense, rate, weight_decay=0.01, momentum=0.9, adjust_lr_fn="match_rms_adamw"),
            torch.optim.Adam(others, rate * self.adam_share, betas=(0.9, 0.99), fused=True),
        ]

    def figures(self, network: torch.nn.Module) -> dict[str, Any]:
        rho, figures = self._states(_HELD_OUT, TEST), {}
        for label, shots in (("exact data", None), ("20,000 shots", 20_000), ("2,000 shots", 2000)):
            data = simulate(rho, pauli(self.qubits), shots=shots, seed=self.stream(TEST, shots or 1))
            factors = runtime.predict(network, self.inputs(pauli_frequencies(data, self.recipe.kind)))
            fidelities = states.fidelity(layers.state_from_factor(factors), rho)
            figures[f"mean fidelity, {label}"] = float(fidelities.mean())
        return figures
