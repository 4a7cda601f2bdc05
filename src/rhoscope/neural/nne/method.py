"""The method `nne`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rhoscope.data import Data
from rhoscope.estimators.base import Fit
from rhoscope.neural.frequencies import mean_expectations, measured_qubits, misfit_warnings, pauli_frequencies
from rhoscope.neural.nne import PAPER_WIDTHS, NNERecipe
from rhoscope.neural.recipe import TrainedMethod, require_torch
from rhoscope.neural.store import ModelCard, find_model


@dataclass(frozen=True, kw_only=True)
class NNE(TrainedMethod):
    """One pass through a dense network that was trained on Bures states (Xu and Xu, 2018).

    It needs all 3ⁿ Pauli settings. Models for 1 to 5 qubits are shipped.

    Args:
        model: A model's file or name, instead of the shipped or newest cached one.
        device: Where torch runs.
    """

    name: ClassVar[str] = "nne"

    def working_doubles(self, data: Data) -> int:
        return 4 * data.measurement.size + 16 * data.measurement.dim**2 + 1000

    def fit_slice(self, data: Data) -> Fit:
        qubits = measured_qubits(data, self.name, max(PAPER_WIDTHS))
        expectations = mean_expectations(pauli_frequencies(data, self.name), qubits)

        def objection(card: ModelCard) -> str | None:
            own = NNERecipe.from_card(card).qubits
            return None if own == qubits else f"this is a {own}-qubit model, for {qubits}-qubit data"

        require_torch("the method nne")
        card = find_model(self.name, self.model, objection, f"run: rhoscope train nne --qubits {qubits}")
        from rhoscope.neural.layers import state_from_factor
        from rhoscope.neural.nne.task import NNETask
        from rhoscope.neural.runtime import load_network, predict

        rho = state_from_factor(predict(load_network(NNETask, card, self.device), expectations))
        warnings = misfit_warnings(data, expectations, rho)
        return Fit(rho, np.ones(len(rho), bool), warnings=warnings, prior=f"Bures states (model {card.name})")
