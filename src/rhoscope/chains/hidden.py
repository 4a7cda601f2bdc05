"""Coherence that the shots hardly see.

Turning one qubit of a GHZ state about Z gives an orthogonal state with the same local figures. A fit picks
one of these, however little the data says, so we look for such a twin and ask how much of it the shots allow.
"""

from typing import NamedTuple

import numpy as np

from rhoscope.chains.families import stacked
from rhoscope.chains.likelihood import ShotLikelihood
from rhoscope.chains.network import Network
from rhoscope.core.arrays import Array
from rhoscope.states.qubits import PAULI_MATRICES

_MOST_COMPARED, _MOST_TESTED = 24, 3
_LARGEST_LOCAL_CHANGE = 0.1
# Twice this is the 99% point of χ² with one degree of freedom.
_NATS_ALLOWED = 3.3


class Twin(NamedTuple):
    """The shots allow up to `share` of `state` to be mixed in, which moves the fit by `shift` out of 1."""

    state: Network
    qubit: int
    share: float
    shift: float


def _turned(state: Network, qubit: int) -> tuple[float, Network]:
    """How little a half turn of this qubit can change its neighbourhood, and the state after that turn."""
    window = list(range(max(qubit - 1, 0), min(qubit + 2, state.qubits)))
    strings = np.moveaxis(state.strings(window).reshape([4] * len(window)), window.index(qubit), 0)
    components = strings[1:].reshape(3, -1)
    strengths, axes = np.linalg.eigh(components @ components.T)
    tensors = list(state.tensors)
    tensors[qubit] = np.einsum("a,ast,ltkr->lskr", axes[:, -1], PAULI_MATRICES[1:], tensors[qubit])
    return float(strengths[:2].sum()), Network(tensors)


def _largest_share(gains: Array) -> float:
    """The upper end of the likelihood interval of w in (1 − w)ρ + wσ, from each shot's log p(σ)/p(ρ)."""
    shares, ratios = np.r_[0, np.geomspace(1e-4, 0.999, 60)], np.expm1(np.clip(gains, -50, 50))
    profile = np.array([np.log1p(share * ratios).sum() for share in shares])
    last = np.flatnonzero(profile > profile.max() - _NATS_ALLOWED)[-1]
    return float(np.append(shares, 1)[last + 1])


def hidden_twin(state: Network, likelihood: ShotLikelihood) -> Twin | None:
    """The twin that could move the state the most, if there is any."""
    turns = [(qubit, *_turned(state, qubit)) for qubit in range(state.qubits)]
    quiet = [(qubit, twin) for qubit, change, twin in turns if change < _LARGEST_LOCAL_CHANGE]
    purity, compared = state.purity(), []
    for qubit, twin in quiet[:: 1 + len(quiet) // _MOST_COMPARED]:
        if (distance := 1 - state.overlap(twin) / purity) > 0.05:
            compared.append((distance, qubit, twin))
    if not compared:
        return None
    shots = np.arange(len(likelihood.table.bits))
    own, twins = likelihood.logs(stacked(state.tensors), shots), []
    for distance, qubit, twin in sorted(compared, key=lambda each: -each[0])[:_MOST_TESTED]:
        share = _largest_share(likelihood.logs(stacked(twin.tensors), shots) - own)
        twins.append(Twin(twin, qubit, share, share * distance))
    return max(twins, key=lambda twin: twin.shift)
