"""What the networks that turn complete Pauli data straight into a state share in training."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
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
from rhoscope.neural.task import TEST, TRAINING, VALIDATION, Batch, R, Task

_POOL, _HELD_OUT = 8192, 1000


class InversionTask(Task[R]):
    """Exact data of random states in, a factor of the state out, and the infidelity as the loss.

    A batch holds the inputs, then the states of each dimension in `shares`, in the order of the inputs.
    """

    half_precision = needs_doubles = True
    steps_per_epoch = 100
    # Adam's learning rate, as a share of Muon's.
    adam_share: ClassVar[float] = 0.25

    def __init__(self, recipe: R, qubits: int, ensemble: Callable[..., Array]) -> None:
        super().__init__(recipe)
        self.qubits, self.dim, self._ensemble = qubits, 2**qubits, ensemble
        self.shares = {self.dim: 1.0}

    @abstractmethod
    def exact_inputs(self, rho: Array) -> Array:
        """What the network reads when a stack of states is measured without noise."""

    @abstractmethod
    def inputs(self, frequencies: Array) -> Array:
        """What the network reads for a stack of `pauli_frequencies`."""

    @cached_property
    def _pools(self) -> dict[int, Array]:
        rng = self.stream(TRAINING, 0, 1)
        return {dim: self._ensemble(dim, size=_POOL, seed=rng).astype(np.complex64) for dim in self.shares}

    def _turned(self, dim: int, *, size: int, seed: np.random.Generator) -> Array:
        """The ensembles are unitarily invariant, so a random rotation makes new states from old ones."""
        rotation = states.haar_unitary(dim, seed=seed).astype(np.complex64)
        rho = self._pools[dim][seed.integers(_POOL, size=size)]
        for _side in range(2):
            rho = dagger((rho.reshape(-1, dim) @ rotation).reshape(rho.shape))
        return rho

    def _batch(self, draw: Callable[..., Array], size: int, rng: np.random.Generator) -> Batch:
        parts = [draw(dim, size=math.ceil(share * size), seed=rng) for dim, share in self.shares.items()]
        return np.concatenate([self.exact_inputs(rho) for rho in parts]), *parts

    def batches(self, rng: np.random.Generator) -> Iterator[Batch]:
        return (self._batch(self._turned, self.recipe.batch_size, rng) for _ in range(self.steps_per_epoch))

    @cached_property
    def _validation(self) -> list[Batch]:
        rng = self.stream(VALIDATION)
        return [self._batch(self._ensemble, _HELD_OUT // 4, rng) for _ in range(4)]

    def validation(self) -> Iterable[Batch]:
        return self._validation

    def loss(self, network: torch.nn.Module, *batch: torch.Tensor) -> torch.Tensor:
        inputs, *parts = batch
        fidelities = []
        for factor, rho in zip(network(inputs).split([len(rho) for rho in parts]), parts, strict=True):
            trace = torch.view_as_real(factor).square().sum((1, 2, 3))
            if rho.shape[-1] < self.dim:
                # The traced-down factor is wide, so the two states swap roles.
                wide, (values, vectors) = layers.traced_down(factor, rho.shape[-1]), torch.linalg.eigh(rho)
                rho, factor = wide @ wide.mH, vectors * values.clamp_min(0).sqrt()[:, None]
            fidelities.append(layers.fidelity(rho, factor, floor=1e-10) / trace)
        return 1 - torch.cat(fidelities).mean()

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
        rho, figures = self._ensemble(self.dim, size=_HELD_OUT, seed=self.stream(TEST)), {}
        for label, shots in (("exact data", None), ("20,000 shots", 20_000), ("2,000 shots", 2000)):
            data = simulate(rho, pauli(self.qubits), shots=shots, seed=self.stream(TEST, shots or 1))
            factors = runtime.predict(network, self.inputs(pauli_frequencies(data, self.recipe.kind)))
            fidelities = states.fidelity(layers.state_from_factor(factors), rho)
            figures[f"mean fidelity, {label}"] = float(fidelities.mean())
        return figures
