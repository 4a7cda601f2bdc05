"""The method `neural`."""

from dataclasses import dataclass, replace
from typing import ClassVar

from rhoscope.core.errors import UnsuitedError
from rhoscope.data import Data
from rhoscope.estimators.base import Fit
from rhoscope.estimators.mle import MLE
from rhoscope.neural.recipe import TrainedMethod, require_torch
from rhoscope.neural.store import find_model


@dataclass(frozen=True, kw_only=True)
class Neural(TrainedMethod):
    """Maximum likelihood with its eigenvalues, and its minor eigenvectors, corrected by a trained network.

    It takes any counts. The estimate rests on a prior of the states that devices make.

    Args:
        model: A model's file or name, instead of the shipped one.
        device: Where torch runs.
    """

    name: ClassVar[str] = "neural"
    doubles_per_outcome: ClassVar[int] = 20

    def fit_slice(self, data: Data) -> Fit:
        if data.counts is None:
            raise UnsuitedError(
                "neural learns from the shot noise of counts, and these are averages; use auto"
            )
        require_torch("the method neural")
        card = find_model("neural", self.model, lambda card: None, "run: rhoscope train neural")
        from rhoscope.neural.neural.network import corrected_states
        from rhoscope.neural.neural.task import SpectrumTask
        from rhoscope.neural.runtime import load_network

        network = load_network(SpectrumTask, card, self.device)
        fit = MLE().fit_slice(data)
        prior = f"random and device-like states (model {card.name})"
        return replace(fit, rho=corrected_states(network, data, fit.rho), gap=None, prior=prior)
