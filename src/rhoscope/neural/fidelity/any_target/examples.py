"""Simulated experiments to learn from: a random target and settings, and many states near that target."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rhoscope import states
from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.threads import threads_for
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.planning import choose_settings
from rhoscope.fidelity.priors import draw_states, family_shares
from rhoscope.neural.fidelity import most_settings
from rhoscope.neural.fidelity.any_target.features import Features
from rhoscope.states import channels, priors
from rhoscope.states.priors import log_uniform
from rhoscope.states.qubits import basis_bits

_STATES, _PAPERS_STATES = 352, 32
# Each end of an interval is set by the worst family, so the rare ones get more than their share.
_ROOTS = {family: share**0.5 for family, share in family_shares("device").items()}
_SHARES = {family: root / sum(_ROOTS.values()) for family, root in _ROOTS.items()}


class Order(NamedTuple):
    qubits: int
    experiments: int
    seed: int


def _textbook_ket(qubits: int, rng: Generator) -> Array:
    """A GHZ, Dicke, cluster or ring state, or a basis state."""
    bits = basis_bits(qubits)
    links = bits * np.roll(bits, 1, axis=1)
    kets = [
        states.ghz(qubits),
        states.dicke(qubits, 1),
        states.dicke(qubits, int(rng.integers(qubits + 1))),
        (-1.0) ** links[:, int(rng.integers(2)) :].sum(axis=1),
    ]
    return kets[rng.integers(len(kets))]


def _shallow_circuit(qubits: int, rng: Generator) -> Array:
    ket, bits = np.eye(1, 2**qubits, dtype=complex), basis_bits(qubits)
    for _ in range(rng.integers(1, 4)):
        ket = channels.rotate_qubits(ket, states.haar_unitary(2, size=qubits, seed=rng)[None])
        ket = ket * np.exp(1j * np.pi * (bits[:, 1:] * bits[:, :-1]) @ rng.random(qubits - 1) ** 0.3)
    return ket[0]


def _any_ket(qubits: int, rng: Generator) -> Array:
    dim = 2**qubits
    match rng.choice(7, p=[0.25, 0.22, 0.2, 0.12, 0.08, 0.07, 0.06]):
        case 1:
            return _textbook_ket(qubits, rng)
        case 2:
            return priors.structured_kets(dim, 1, rng)[0]
        case 3:
            return _shallow_circuit(qubits, rng)
        case 4:
            terms = rng.permutation(dim) < log_uniform(2, dim + 1, 1, rng)
            return terms * (states.haar(dim, seed=rng) if rng.random() < 0.6 else rng.choice([-1, 1], dim))
        case 5:
            return rng.normal(size=dim) + rng.normal() * (rng.random() < 0.5)
        case 6 if qubits > 1:
            first = int(rng.integers(1, qubits))
            return kron_all([_any_ket(size, rng)[None] for size in (first, qubits - first)])[0]
    return states.haar(dim, seed=rng)


def random_target(qubits: int, rng: Generator) -> Array:
    ket = _any_ket(qubits, rng).astype(complex)[None]
    if rng.random() < 0.12:
        ket = priors.with_coherent_error(ket, log_uniform(0.03, 1, 1, rng), rng)
    return ket[0] / np.linalg.norm(ket)


def _random_settings(ket: Array, rng: Generator) -> list[str]:
    """Mostly a plan. Otherwise settings that are alike on all qubits, random ones, or some of each."""
    qubits, most = len(ket).bit_length() - 1, most_settings(len(ket))
    count = min(int(rng.integers(2, 8) if rng.random() < 0.7 else log_uniform(1, most + 1, 1, rng)[0]), most)
    kind = rng.choice(4, p=[0.58, 0.08, 0.17, 0.17])
    if kind < 2:
        return choose_settings(ket, count, rule="largest" if kind else "greedy")
    alike = [letter * qubits for letter in rng.permutation(list("XYZ"))]
    anyhow = ["".join(letters) for letters in rng.choice(list("XYZ"), (count, qubits))]
    chosen = sorted(set((alike + anyhow if kind == 2 else anyhow)[: rng.integers(1, 2 * count + 1)][:count]))
    return chosen + choose_settings(ket, count - len(chosen), measured=chosen)


def _examples(qubits: int, rng: Generator) -> tuple[Array, Array]:
    ket, readout = random_target(qubits, rng), None
    if rng.random() < 0.2:
        up, down = log_uniform(0.005, 0.12, 1, rng) * rng.random((2, qubits))
        readout = np.array([[1 - up, down], [up, 1 - down]]).transpose(2, 0, 1)
    experiment = Experiment(ket, _random_settings(ket, rng), readout)
    shares = rng.lognormal(0, rng.uniform(0, 1.2) * (rng.random() < 0.2), experiment.shape[0])
    drawn = [
        draw_states(experiment, families, count, rng)
        for families, count in ((_SHARES, _STATES), (family_shares("paper"), _PAPERS_STATES))
    ]
    probabilities, fidelities = (np.concatenate(arrays) for arrays in zip(*drawn, strict=True))
    shots = np.clip(rng.lognormal(np.log(2500), 2, (len(fidelities), 1)), 3, 2e6) * shares / shares.mean()
    counts = experiment.poisson_counts(probabilities, shots, rng)
    return Features(experiment, shares)(counts, np.arange(len(counts)) >= _STATES), np.sqrt(fidelities)


def make_examples(order: Order) -> dict[str, Array]:
    rng = np.random.default_rng(order.seed)
    with threads_for(2**order.qubits):
        features, roots = zip(*(_examples(order.qubits, rng) for _ in range(order.experiments)), strict=True)
    return {"features": np.vstack(features).astype(np.float16), "roots": np.hstack(roots).astype(np.float32)}
