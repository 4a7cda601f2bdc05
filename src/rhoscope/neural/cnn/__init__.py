"""`cnn`: one convolutional network for m qubits and fewer (Lohani and others, arXiv preprint, 2022)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rhoscope import states
from rhoscope.core.arrays import Array, Seed, generator
from rhoscope.core.errors import require_choice, require_integer, require_number
from rhoscope.neural.recipe import Recipe, option
from rhoscope.states import channels
from rhoscope.states.priors import log_uniform

MAX_QUBITS = 4


def any_purity(dim: int, *, size: int, seed: Seed) -> Array:
    """Half are Hilbert–Schmidt states. The rest are random kets with some of a mixed state of any rank."""
    rng = generator(seed)
    ranks = np.rint(log_uniform(1, 2 * dim, size, rng)).astype(int).clip(max=dim)
    noise = np.array([states.ginibre(dim, rank, seed=rng) for rank in ranks])
    pure = states.projector(states.haar(dim, size=size, seed=rng))
    nearly_pure = channels.mix(pure, noise, log_uniform(0.005, 1, size, rng))
    return np.where(
        rng.random((size, 1, 1)) < 0.5, states.hilbert_schmidt(dim, size=size, seed=rng), nearly_pure
    )


ENSEMBLES = {"any-purity": any_purity, "hilbert-schmidt": states.hilbert_schmidt, "bures": states.bures}


@dataclass(frozen=True, kw_only=True)
class CNNRecipe(Recipe):
    """The convolutional network of Lohani and others, for complete Pauli data on up to 4 qubits."""

    kind: ClassVar[str] = "cnn"
    epochs: int = option(100, "The most passes to make, each of 100 batches of new states.")
    patience: int = option(100, "Stop after this many epochs without a better validation loss.")
    learning_rate: float = option(0.01, "The peak learning rate.")
    qubits: int = option(4, "The most qubits that the model serves, from 1 to 4.")
    ensemble: str = option("any-purity", "The states to learn from: any-purity, hilbert-schmidt or bures.")
    first_width: int = option(320, "Units in the first dense layer.")
    second_width: int = option(1536, "Units in the second dense layer.")
    dropout: float = option(0.5, "The share of the second dense layer's units dropped in training.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("qubits", self.qubits, maximum=MAX_QUBITS)
        require_choice("ensemble", self.ensemble, ENSEMBLES)
        require_integer("first_width", self.first_width, maximum=8192)
        require_integer("second_width", self.second_width, maximum=8192)
        require_number("dropout", self.dropout, low=0, high=0.9)

    @property
    def prior(self) -> str:
        if self.ensemble == "any-purity":
            return "random states, from pure to Hilbert–Schmidt"
        return f"{self.ensemble.title().replace('-', '–')} states"

    def label(self) -> str:
        return f"cnn-{self.qubits}q-{self.ensemble}"
