"""The method `neural`."""

from dataclasses import dataclass, replace
from typing import ClassVar

from rhoscope.core.errors import UnsuitedError
from rhoscope.data import Data
from rhoscope.estimators.base import Fit
from rhoscope.estimators.mle import MLE
from rhoscope.neural.neural.correction import Correction
from rhoscope.neural.recipe import TrainedMethod
from rhoscope.neural.store import find_model


@dataclass(frozen=True, kw_only=True)
class Neural(TrainedMethod):
    """Maximum likelihood with its eigenvalues, and its minor eigenvectors, corrected by a trained network.

    It takes any counts. The estimate rests on a prior of the states that devices make.

    Args:
        model: A model's file or name, instead of the shipped one.
        device: Where the network runs. Any other than `"cpu"` needs torch.
    """

    name: ClassVar[str] = "neural"
    doubles_per_outcome: ClassVar[int] = 20

    def fit_slice(self, data: Data) -> Fit:
        if data.counts is None:
            raise UnsuitedError(
                "neural learns from the shot noise of counts, and these are averages; use auto"
            )
        card = find_model("neural", self.model, lambda card: None, "run: rhoscope train neural")
        correction, fit = Correction(card, self.device), MLE().fit_slice(data)
        prior = f"random and device-like states (model {card.name})"
        return replace(fit, rho=correction(data, fit.rho), gap=None, prior=prior)
