"""`cnn`: one convolutional network for m qubits and fewer (Lohani and others, arXiv preprint, 2022)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rhoscope import states
from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError, require_choice, require_integer, require_number
from rhoscope.data import Data
from rhoscope.estimators.base import Fit
from rhoscope.neural.frequencies import mean_expectations, measured_qubits, misfit_warnings, pauli_frequencies
from rhoscope.neural.recipe import Recipe, TrainedMethod, option, require_torch
from rhoscope.neural.store import ModelCard, find_model

if TYPE_CHECKING:
    from rhoscope.neural.task import Task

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

    def task(self) -> "Task":
        from rhoscope.neural.cnn.task import CNNTask

        return CNNTask(self)


def padded(frequencies: Array, added_qubits: int, padding: str) -> Array:
    """A stack of frequencies, extended to further qubits that come before the measured ones."""
    if padding == "mixed":
        return np.tile(frequencies / 2**added_qubits, 6**added_qubits)
    return np.pad(frequencies, [(0, 0), (0, frequencies.shape[1] * (6**added_qubits - 1))])


@dataclass(frozen=True, kw_only=True)
class CNN(TrainedMethod):
    """One pass through a convolutional network that was trained on random states (Lohani and others, 2022).

    It needs all 3ⁿ Pauli settings. The shipped model serves 1 to 4 qubits: data on fewer qubits than
    the model's is padded, and the result traced down.

    Args:
        padding: `"mixed"` adds maximally mixed qubits. `"zero"` fills the missing frequencies with
            zeros, which is far worse and exists for comparison.
        model: A model's file or name, instead of the shipped one.
        device: Where torch runs.
    """

    name: ClassVar[str] = "cnn"
    padding: str = "mixed"

    def __post_init__(self) -> None:
        require_choice("padding", self.padding, ("mixed", "zero"))

    def working_doubles(self, data: Data) -> int:
        # The first convolution's output dominates, whatever the size of the data.
        return 25 * 6**MAX_QUBITS

    def fit_slice(self, data: Data) -> Fit:
        qubits = measured_qubits(data, self.name)
        if qubits > MAX_QUBITS:
            raise InputError(f"cnn serves up to {MAX_QUBITS} qubits, not {qubits}; use the method neural")
        frequencies = pauli_frequencies(data, self.name)

        def objection(card: ModelCard) -> str | None:
            most = CNNRecipe.from_card(card).qubits
            return (
                None if most >= qubits else f"this is a {most}-qubit model, too small for {qubits}-qubit data"
            )

        require_torch("the method cnn")
        card = find_model(self.name, self.model, objection, f"run: rhoscope train cnn --qubits {qubits}")
        from rhoscope.neural.layers import state_from_factor
        from rhoscope.neural.runtime import load_network, predict

        recipe, network = CNNRecipe.from_card(card), load_network(CNNRecipe, card, self.device)
        added = recipe.qubits - qubits
        factor = predict(network, padded(frequencies, added, self.padding))
        # Moving the added qubits from the factor's rows to its columns traces them out.
        split = factor.reshape(len(factor), 2**added, 2**qubits, -1).swapaxes(1, 2)
        rho = state_from_factor(split.reshape(len(factor), 2**qubits, -1))
        remarks = {"padding": f"{self.padding}, from {qubits} to {recipe.qubits} qubits"} if added else {}
        warnings = misfit_warnings(data, mean_expectations(frequencies, qubits), rho)
        prior = f"{recipe.prior} (model {card.name})"
        return Fit(rho, np.ones(len(rho), bool), warnings=warnings, remarks=remarks, prior=prior)
