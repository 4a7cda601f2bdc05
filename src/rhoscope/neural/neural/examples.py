"""Simulated experiments to learn from. A group shares a measurement, its shots, and a state or a family."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rhoscope import measurements, states
from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.data.simulation import draw_counts
from rhoscope.estimators.mle import MLE
from rhoscope.neural.neural.candidate_features import all_features
from rhoscope.neural.neural.features import Features
from rhoscope.neural.neural.prior import ENDING_SPECTRA, FAMILIES, qubits_in, random_family
from rhoscope.states import channels
from rhoscope.states.metrics import square_root_factor
from rhoscope.states.priors import log_uniform

FIELDS = (*Features._fields, "truth", "baseline", "allowance")
_FEWEST_SHOTS, _MOST_SHOTS = 10, 60_000
_UNSTEADY_SHARE, _VERSIONS = 0.2, 6
# On average over a family the network must win. At one fixed state it may lose a little.
FAMILY_ALLOWANCE, _STATE_ALLOWANCE = 0.97, 1.03
# From this dimension on, spectra that end leave room for a clear gain too.
_ROOMY_DIMENSION, _ENDING_ALLOWANCE = 8, 0.78


class Order(NamedTuple):
    dim: int
    groups: int
    group_size: int
    seed: int
    candidates: bool


def _pauli_experiment(qubits: int, shots: float, rng: Generator) -> tuple[measurements.Measurement, Array]:
    measurement: measurements.Pauli | measurements.JointReadout = measurements.pauli(qubits)
    flaw = rng.random()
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


def _sic_kets(dim: int) -> Array:
    """A symmetric, informationally complete set: a qutrit's, or a tetrahedron on each qubit."""
    thirds = np.exp(2j * np.pi * np.arange(3) / 3)
    if dim == 3:
        return np.array([np.roll([0, 1, -phase], shift) for phase in thirds for shift in range(3)]) / 2**0.5
    tetrahedron = np.array([[3**0.5, 0], *([1, 2**0.5 * phase] for phase in thirds)]) / 3**0.5
    return kron_all([tetrahedron] * (dim.bit_length() - 1))


def _sic_experiment(dim: int, shots: float, rng: Generator) -> tuple[measurements.Measurement, Array]:
    kets = _sic_kets(dim)
    if rng.random() < 0.5:
        return measurements.projectors(kets), np.array(shots)
    return measurements.operators(states.projector(kets) / dim), np.array(shots * dim ** rng.random())


def _experiment(dim: int, rng: Generator) -> tuple[measurements.Measurement, Array]:
    """A random measurement and its shots."""
    shots, kind = float(log_uniform(_FEWEST_SHOTS, _MOST_SHOTS, 1, rng)[0]), rng.random()
    qubits = qubits_in(dim)
    if dim <= 8 and (qubits or dim == 3) and kind > (0.65 if dim <= 3 else 0.92):
        return _sic_experiment(dim, shots, rng)
    if qubits and (kind < {2: 0.45, 4: 0.55}.get(dim, 0.75) or dim > 16):
        return _pauli_experiment(qubits, shots, rng)
    if dim > 8 or rng.random() < (0.2 if dim == 4 else 0.45):
        count = int(rng.integers(dim // 2 + 1, 3 * dim + 1))
        return measurements.bases(states.haar_unitary(dim, size=count, seed=rng)), np.array(shots)
    if qubits and rng.random() < 0.8:
        letters = np.array(list("HVDRAL"))[: rng.choice([4, 6])]
        kets = ["".join(letters[list(word)]) for word in np.ndindex(*[len(letters)] * qubits)]
        return measurements.projectors(kets), np.array(shots)
    random_kets = states.haar(dim, size=int(dim**2 * rng.uniform(1, 3)), seed=rng)
    return measurements.projectors(random_kets, rng.uniform(0.5, 2, len(random_kets))), np.array(shots)


def _one_state(measurement: measurements.Measurement, rng: Generator) -> Array:
    """A state of the prior or, for a qubit, one that an outcome all but rules out: mle excels at those."""
    if measurement.dim > 2 or rng.random() < 0.7:
        return FAMILIES[random_family(rng)](measurement.dim, 1, rng)
    ket = np.linalg.eigh(rng.choice(measurement.operators()))[1][:, rng.integers(2)]
    ket = ket + log_uniform(1e-3, 0.4, 1, rng) * states.haar(2, seed=rng)
    noise = log_uniform(1e-4, 0.3, 1, rng) * (rng.random() < 0.7)
    return channels.add_white_noise(states.projector(ket[None] / np.linalg.norm(ket)), noise)


def _unsteady(
    truth: Array, measurement: measurements.Measurement, shots: Array, rng: Generator
) -> tuple[Array, Array]:
    """Each setting meets the state slightly turned and faded. The truth is then the mean of what they met."""
    angle, fading = log_uniform(0.005, 0.08, 1, rng)[0], log_uniform(0.001, 0.05, 1, rng)[0]
    settings = measurement.size // measurement.outcomes_a_setting
    met = (
        rng.integers(_VERSIONS, size=settings)
        .repeat(measurement.outcomes_a_setting)
        .reshape(measurement.shape)
    )
    mean, counts = np.zeros_like(truth), np.zeros((len(truth), *measurement.shape))
    for version in np.unique(met):
        turn = kron_all([_small_turn(size, angle, rng) for size in measurement.dims])
        rho = channels.add_white_noise(turn @ truth @ dagger(turn), fading * rng.random())
        counts += (met == version) * _counts(rho, measurement, shots, rng)
        mean += np.mean(met == version) * rho
    return mean, counts


def _small_turn(size: int, angle: float, rng: Generator) -> Array:
    matrix = rng.normal(size=(size, 2 * size)).view(complex)
    values, vectors = np.linalg.eigh(matrix + dagger(matrix))
    return (vectors * np.exp(0.25j * angle * values)) @ dagger(vectors)


def _counts(rho: Array, measurement: measurements.Measurement, shots: Array, rng: Generator) -> Array:
    expected = np.maximum(measurement.forward(rho), 0)
    if measurement.sums_to_one:
        return draw_counts(expected, np.ceil(shots).astype(int), rng)
    return rng.poisson(shots * expected)


def _group(order: Order, rng: Generator) -> list[Array]:
    measurement, shots = _experiment(order.dim, rng)
    if order.group_size >= 8 and rng.random() < (0.75 if order.dim == 2 else 0.2):
        truth, allowance = _one_state(measurement, rng).repeat(order.group_size, axis=0), _STATE_ALLOWANCE
    else:
        family = random_family(rng)
        is_roomy = family in ENDING_SPECTRA and order.dim >= _ROOMY_DIMENSION
        truth = FAMILIES[family](order.dim, order.group_size, rng)
        allowance = _ENDING_ALLOWANCE if is_roomy else FAMILY_ALLOWANCE
    if rng.random() < _UNSTEADY_SHARE:
        truth, counts = _unsteady(truth.astype(complex), measurement, shots, rng)
    else:
        counts = _counts(truth.astype(complex), measurement, shots, rng)
    # A few dim projectors may see nothing at all, which is no experiment.
    counts.reshape(len(counts), -1)[:, 0] += ~counts.reshape(len(counts), -1).any(axis=1)
    return group_of(Data(measurement, counts=counts), truth, allowance, order.candidates)


def group_of(data: Data, truth: Array, allowance: float, with_candidates: bool) -> list[Array]:
    """The `FIELDS` of a stack of counts and its true states."""
    rho = MLE(max_iterations=400).fit(data).rho
    features, vectors = all_features(data, rho, with_candidates)
    baseline = np.array(1 - states.fidelity(rho, truth).mean())
    return [*features, dagger(vectors) @ square_root_factor(truth), baseline, np.array(allowance)]


def make_groups(order: Order) -> dict[str, Array]:
    """Arrays with the leading axes (groups, group_size).

    `truth` is a factor of the true state in the eigenbasis, and `baseline` is the mean infidelity of
    maximum likelihood in each group. `allowance` is the ratio to that above which the group is penalised.
    """
    rng = np.random.default_rng(order.seed)
    with threads_for(order.dim):
        return as_shard([_group(order, rng) for _ in range(order.groups)])


def as_shard(groups: list[list[Array]]) -> dict[str, Array]:
    return {
        name: np.array(column, dtype=np.complex64 if np.iscomplexobj(column[0]) else np.float32)
        for name, column in zip(FIELDS, zip(*groups, strict=True), strict=True)
    }
