"""Reconstruction methods as objects, for when a name is not enough: `MLE(rank=2)`."""

from rhoscope.api.shots.reconstruction import Chain
from rhoscope.estimators.apg import APG
from rhoscope.estimators.imle import IMLE
from rhoscope.estimators.linear import Linear
from rhoscope.estimators.mle import MLE
from rhoscope.estimators.squares import LeastSquares
from rhoscope.neural.cgan.methods import CGAN, Generator
from rhoscope.neural.classifier.method import Classified
from rhoscope.neural.cnn.method import CNN
from rhoscope.neural.neural.method import Neural
from rhoscope.neural.nne.method import NNE

__all__ = [
    "APG",
    "CGAN",
    "CNN",
    "IMLE",
    "MLE",
    "NNE",
    "Chain",
    "Classified",
    "Generator",
    "LeastSquares",
    "Linear",
    "Neural",
]
