"""Simulated experiments to learn from. A group shares one family of states, measurement and shot number."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rhoscope import measurements, states
from rhoscope.core.arrays import Array, dagger
from rhoscope.core.threads import threads_for
from rhoscope.data import Data, simulate
from rhoscope.estimators.mle import MLE
from rhoscope.neural.neural.features import Features, extract
from rhoscope.states.metrics import square_root_factor
from rhoscope.states.priors import FAMILIES, log_uniform

FIELDS = (*Features._fields, "truth", "baseline")
_FEWEST_SHOTS, _MOST_SHOTS = 25, 40_000
# Real devices mostly suffer several kinds of noise at once.
_FAMILY_DRAWS = (*FAMILIES, "blended noise", "blended noise")


class Order(NamedTuple):
    dim: int
    groups: int
    group_size: int
    seed: int


def _pauli_experiment(qubits: int, shots: float, rng: Generator) -> tuple[measurements.Measurement, Array]:
    measurement, flaw = measurements.pauli(qubits), rng.random()
    if flaw < 0.12:
        kept = max(2, round(3**qubits * rng.uniform(0.3, 0.95)))
        measurement = measurements.pauli(rng.choice(measurement.settings, kept, replace=False).tolist())
    elif flaw < 0.18:
        up, down = rng.uniform(0, 0.1, (2, qubits))
        measurement = measurements.pauli(
            qubits, np.array([[1 - up, down], [up, 1 - down]]).transpose(2, 0, 1)
        )
    spread = 0.8 * (rng.random() < 0.12)
    return measurement, shots * rng.lognormal(0, spread, measurement.shape[0])


def _experiment(dim: int, rng: Generator) -> tuple[measurements.Measurement, Array]:
    """A random measurement and its shots."""
    shots, kind = float(log_uniform(_FEWEST_SHOTS, _MOST_SHOTS, 1, rng)[0]), rng.random()
    qubits = dim.bit_length() - 1 if states.default_dims(dim)[0] == 2 else 0
    if qubits and (kind < 0.8 or dim > 16):
        return _pauli_experiment(qubits, shots, rng)
    if dim > 8 or rng.random() < 0.45:
        count = int(rng.integers(dim // 2 + 1, 3 * dim + 1))
        return measurements.bases(states.haar_unitary(dim, size=count, seed=rng)), np.array(shots)
    if qubits and rng.random() < 0.8:
        letters = np.array(list("HVDRAL"))[: rng.choice([4, 6])]
        kets = ["".join(letters[list(word)]) for word in np.ndindex(*[len(letters)] * qubits)]
        return measurements.projectors(kets), np.array(shots)
    random_kets = states.haar(dim, size=int(dim**2 * rng.uniform(1, 3)), seed=rng)
    return measurements.projectors(random_kets, rng.uniform(0.5, 2, len(random_kets))), np.array(shots)


def _group(dim: int, size: int, rng: Generator) -> list[Array]:
    truth = FAMILIES[_FAMILY_DRAWS[rng.integers(len(_FAMILY_DRAWS))]](dim, size, rng)
    measurement, shots = _experiment(dim, rng)
    data: Data = simulate(truth, measurement, shots=np.ceil(shots), seed=rng)
    rho = MLE(max_iterations=400).fit(data).rho
    features, vectors = extract(data, rho)
    baseline = np.array(1 - states.fidelity(rho, truth).mean())
    return [*features, dagger(vectors) @ square_root_factor(truth), baseline]


def make_groups(order: Order) -> dict[str, Array]:
    """Arrays with the leading axes (groups, group_size).

    `truth` is a factor of the true state in the eigenbasis, and `baseline` is the mean infidelity of
    maximum likelihood in each group.
    """
    rng = np.random.default_rng(order.seed)
    with threads_for(order.dim):
        groups = [_group(order.dim, order.group_size, rng) for _ in range(order.groups)]
    return {
        name: np.array(column, dtype=np.complex64 if np.iscomplexobj(column[0]) else np.float32)
        for name, column in zip(FIELDS, zip(*groups, strict=True), strict=True)
    }
