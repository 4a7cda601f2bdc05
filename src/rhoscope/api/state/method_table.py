"""From a method's name and options to the object that does the work."""

import dataclasses
from typing import Any

from rhoscope.core.errors import OptionError, require_choice
from rhoscope.data import Data
from rhoscope.estimators.apg import APG
from rhoscope.estimators.averages.selection import SelectedLeastSquares
from rhoscope.estimators.base import Method
from rhoscope.estimators.imle import IMLE
from rhoscope.estimators.linear import Linear
from rhoscope.estimators.local_ranks.selection import LocalRanks, suits_local_ranks
from rhoscope.estimators.mle import MLE
from rhoscope.estimators.squares import LeastSquares
from rhoscope.neural.cgan.methods import CGAN, Generator
from rhoscope.neural.classifier.method import Classified
from rhoscope.neural.cnn.method import CNN
from rhoscope.neural.neural.method import Neural
from rhoscope.neural.nne.method import NNE

_METHODS: list[type[Method]] = [
    Linear,
    MLE,
    IMLE,
    APG,
    LeastSquares,
    Neural,
    NNE,
    CNN,
    Generator,
    CGAN,
    Classified,
]
METHODS = {method.name: method for method in _METHODS}
METHOD_NAMES = ("auto", *METHODS, LocalRanks.name)


def resolve_method(method: str | Method, data: Data, **options: Any) -> Method:
    """The method object for a name or an object, with the options that are not None applied."""
    chosen: Any = method
    if not isinstance(method, Method):
        require_choice("method", method, METHOD_NAMES)
        if method == LocalRanks.name or (method == "auto" and suits_local_ranks(data)):
            chosen = LocalRanks()
        elif method == "auto":
            chosen = SelectedLeastSquares() if data.counts is None else MLE()
        else:
            chosen = METHODS[method]()
    given = {name: value for name, value in options.items() if value is not None}
    for option in given:
        if not hasattr(chosen, option):
            takers = ", ".join(name for name, kind in METHODS.items() if hasattr(kind, option))
            raise OptionError(f"the method {chosen.name} takes no {option}; these do: {takers}")
    return dataclasses.replace(chosen, **given) if given else chosen
