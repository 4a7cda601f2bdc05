"""`cnn`: one convolutional network for m qubits and fewer (Lohani and others, arXiv preprint, 2022)."""

from dataclasses import dataclass
from typing import ClassVar

from rhoscope import states
from rhoscope.core.errors import require_choice, require_integer, require_number
from rhoscope.neural.recipe import Recipe, option

MAX_QUBITS = 4
ENSEMBLES = {"hilbert-schmidt": states.hilbert_schmidt, "bures": states.bures}


@dataclass(frozen=True, kw_only=True)
class CNNRecipe(Recipe):
    """The convolutional network of Lohani and others, for complete Pauli data on up to 4 qubits."""

    kind: ClassVar[str] = "cnn"
    epochs: int = option(16, "The most passes to make, each of 100 batches of new states.")
    patience: int = option(16, "Stop after this many epochs without a better validation loss.")
    learning_rate: float = option(0.01, "The peak learning rate.")
    qubits: int = option(4, "The most qubits that the model serves, from 1 to 4.")
    ensemble: str = option("hilbert-schmidt", "The random states to learn from: hilbert-schmidt or bures.")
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
        return f"{self.ensemble.title().replace('-', '–')} states"

    def label(self) -> str:
        return f"cnn-{self.qubits}q-{self.ensemble}"
