"""The method `classified`."""

from dataclasses import dataclass, replace
from typing import ClassVar

from rhoscope.core.errors import UnsuitedError
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.estimators.averages.selection import SelectedLeastSquares
from rhoscope.estimators.base import Fit
from rhoscope.estimators.mle import MLE
from rhoscope.neural.recipe import TrainedMethod, require_torch
from rhoscope.uncertainty.cutoff import with_chosen_cutoff, with_enough_levels

_LEAST_CHANCE = 0.02
_UNFAMILIAR = Finding(
    "outside-prior",
    "No state of the seven classes explains this data, so this is the fit of auto, without a prior.",
)


def free_fit(data: Data) -> Fit:
    """That of the method `auto`."""
    method = SelectedLeastSquares() if data.counts is None else MLE()
    if not data.measurement.awaits_cutoff:
        return method.fit(data)
    if isinstance(method, SelectedLeastSquares):
        fit = with_enough_levels(data, method)
    else:
        fit = method.fit(with_chosen_cutoff(data))
    return replace(fit, choices=replace(fit.choices, cutoff=len(fit.rho[0])))


@dataclass(frozen=True, kw_only=True)
class Classified(TrainedMethod):
    """A fit of one mode that starts from the state that `classify` names, and stops once it fits the data.

    Whatever the data leaves open stays as it is in that state, so the estimate rests on the class.

    Args:
        model: A classifier's file or name, instead of the shipped one.
        device: Where torch runs.
    """

    name: ClassVar[str] = "classified"
    chooses_cutoff: ClassVar[bool] = True

    def handles_stack(self, data: Data) -> bool:
        return False

    def likely_classes(self, data: Data, free: Fit) -> list[str]:
        """None of them, if the state is unfamiliar."""
        from rhoscope.neural.classifier import seeing, verdict
        from rhoscope.neural.classifier.classes import LABELS
        from rhoscope.neural.classifier.task import chosen_network

        network, _ = chosen_network(self.model, self.device)
        picture, seen = seeing.as_shown(data, seeing.whole_picture(data, free.rho[0]))
        logits = verdict.raw_logits(network, picture[None])[0]
        if verdict.strangeness(logits, picture, seen) > float(network.threshold):
            return []
        chances = verdict.probabilities(network, logits)
        return [label for label, chance in zip(LABELS, chances, strict=True) if chance >= _LEAST_CHANCE]

    def fit_slice(self, data: Data) -> Fit:
        if data.space.kinds != ("mode",):
            raise UnsuitedError("the method classified takes the data of one optical mode; use auto")
        require_torch("the method classified")
        from rhoscope.neural.classifier.started import started_from

        free = free_fit(data)
        labels = self.likely_classes(data[0], free)
        started = started_from(data, labels, free) if labels else None
        return started or replace(free, warnings=(*free.warnings, _UNFAMILIAR))
