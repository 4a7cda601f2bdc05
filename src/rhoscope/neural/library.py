"""Networks of dense layers that are written once, and run on NumPy to answer and on torch to be trained."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.neural.store import ModelCard, read_model

# The inputs and outputs of each dense layer, under its name in a model's file.
LayerSizes: TypeAlias = Mapping[str, tuple[int, int]]


class Library(NamedTuple):
    """An array library, and the few functions that NumPy and torch spell differently."""

    xp: Any
    linear: Callable[[Any, Any, Any], Any]
    silu: Callable[[Any], Any]
    softplus: Callable[[Any], Any]
    softmax: Callable[[Any], Any]
    double: Callable[[Any], Any]

    def dense(self, weights: Mapping[str, Any], name: str, rows: Any) -> Any:
        return self.linear(rows, weights[f"{name}.weight"], weights[f"{name}.bias"])


def _softmax(values: Any) -> Any:
    powers = np.exp(values - values.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


NUMPY = Library(
    np,
    linear=lambda rows, weight, bias: np.tensordot(rows.astype(np.float32), weight.T, 1) + bias,
    silu=lambda values: values * (1 + np.tanh(values / 2)) / 2,
    softplus=lambda values: np.logaddexp(0, values),
    softmax=_softmax,
    double=lambda values: values.astype(float),
)


def dense_weights(card: ModelCard, sizes: LayerSizes) -> dict[str, Array]:
    """A model's weights in single precision, once they are known to have these sizes."""
    weights = read_model(card.path)[1]
    shapes: dict[str, tuple[int, ...]] = {}
    for name, (inputs, outputs) in sizes.items():
        shapes |= {f"{name}.weight": (outputs, inputs), f"{name}.bias": (outputs,)}
    if shapes != {name: array.shape for name, array in weights.items()}:
        raise FileError(f"{card.path}: the weights do not match the network that the file describes")
    return {name: array.astype(np.float32) for name, array in weights.items()}
