"""The method `cnn`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rhoscope.core.errors import require_choice
from rhoscope.data import Data
from rhoscope.estimators.base import Fit
from rhoscope.neural.cnn import MAX_QUBITS, CNNRecipe
from rhoscope.neural.cnn.padding import padded
from rhoscope.neural.frequencies import mean_expectations, measured_qubits, misfit_warnings, pauli_frequencies
from rhoscope.neural.recipe import TrainedMethod, require_torch
from rhoscope.neural.store import ModelCard, find_model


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
        qubits = measured_qubits(data, self.name, MAX_QUBITS)
        frequencies = pauli_frequencies(data, self.name)

        def objection(card: ModelCard) -> str | None:
            most = CNNRecipe.from_card(card).qubits
            return (
                None if most >= qubits else f"this is a {most}-qubit model, too small for {qubits}-qubit data"
            )

        require_torch("the method cnn")
        card = find_model(self.name, self.model, objection, f"run: rhoscope train cnn --qubits {qubits}")
        from rhoscope.neural.cnn.task import CNNTask
        from rhoscope.neural.layers import state_from_factor, traced_down
        from rhoscope.neural.runtime import load_network, predict

        recipe, network = CNNRecipe.from_card(card), load_network(CNNTask, card, self.device)
        added = recipe.qubits - qubits
        factor = predict(network, padded(frequencies, added, self.padding))
        rho = state_from_factor(traced_down(factor, 2**qubits))
        remarks = {"padding": f"{self.padding}, from {qubits} to {recipe.qubits} qubits"} if added else {}
        warnings = misfit_warnings(data, mean_expectations(frequencies, qubits), rho)
        prior = f"{recipe.prior} (model {card.name})"
        return Fit(rho, np.ones(len(rho), bool), warnings=warnings, remarks=remarks, prior=prior)
