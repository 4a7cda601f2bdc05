"""How far complete data may leave its estimate from the true state, and which bases bring it nearer."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rhoscope.completeness.fitting_states import pauli_basis
from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.core.estimate import Estimate
from rhoscope.data import Data
from rhoscope.estimators.base import Choices
from rhoscope.measurements.pauli_settings import all_settings
from rhoscope.states import haar_unitary
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.uncertainty.bootstrap import Resamples
from rhoscope.uncertainty.model import Model

_CONFIDENCE, _RESAMPLES = 0.95, 60


class Accuracy(NamedTuple):
    """The best fit, and one minus its squared fidelity to the true state."""

    rho: Array
    infidelity: Estimate


def accuracy_of(data: Data) -> Accuracy:
    """From refits to repeats of the experiment, on each of several states that the data allows."""
    dim = data.measurement.dim
    model = Model.of(data, np.eye(dim, dtype=complex) / dim, Choices()).including()
    runs = [each for each in Resamples(model).refits(_RESAMPLES) if each.kept]
    losses = [1 - unchecked_fidelity(np.concatenate(each.parts), each.state) for each in runs] or [np.ones(1)]
    typical, most = np.max(
        [np.quantile(each, [0.5, _CONFIDENCE], method="weibull") for each in losses], axis=0
    )
    method = "the median and an upper limit, from a bootstrap"
    return Accuracy(model.best, Estimate(float(typical), 0.0, float(most), _CONFIDENCE, method))


def sharpening_basis(rho: Array, measured: Array, among: str, rng: Generator) -> Array:
    """The basis to add to those `measured`.

    The estimate's eigenbasis shows its small eigenvalues, on which the infidelity depends most (Mahler et
    al., PRL 111, 183601), so every other basis is that, where the lab can set it. The rest are spread evenly.
    """
    dim = len(rho)
    qubits = dim.bit_length() - 1
    if among == "any":
        return np.linalg.eigh(rho)[1][:, ::-1] if len(measured) % 2 else haar_unitary(dim, seed=rng)
    if among == "product":
        return kron_all(list(haar_unitary(2, size=qubits, seed=rng)))
    candidates = np.array([pauli_basis(setting) for setting in rng.permutation(all_settings(qubits))])
    # A basis overlaps most with itself, so the least overlap marks the least measured.
    overlaps = [(np.abs(dagger(each) @ measured) ** 4).sum(axis=(1, 2)) for each in candidates]
    return candidates[(np.array(overlaps) > dim - 1e-6).sum(axis=1).argmin()]
