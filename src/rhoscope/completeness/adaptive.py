"""What to measure next: adaptive compressive tomography (Ahn et al., PRL 122, 100404)."""

import numpy as np
from numpy.random import Generator

from rhoscope.completeness.constraints import Constraints
from rhoscope.completeness.fitting_states import pauli_basis
from rhoscope.completeness.interior_point import minimise
from rhoscope.completeness.width import Assessment
from rhoscope.core.arrays import Array, from_spectrum, kron_all, unit_trace
from rhoscope.measurements import Pauli
from rhoscope.measurements.pauli_settings import all_settings
from rhoscope.states import ginibre, haar_unitary, partial_trace
from rhoscope.states.metrics import spectrum_entropy

_ROUNDS = 8
_PRODUCT_CANDIDATES = 128


def minimum_entropy_state(constraints: Constraints, start: Array, rng: Generator) -> Array:
    """A feasible state of locally least entropy.

    Entropy is concave, so minimising its tangent plane, again and again, never raises it. The first
    planes belong to a smoothed entropy, which slides past shallow minima.
    """
    best, least = start, float(spectrum_entropy(np.linalg.eigvalsh(start)))
    state, previous = start + 0.02 * ginibre(len(start), seed=rng), np.inf
    for smoothing in np.geomspace(0.1, 0.003, _ROUNDS):
        values, vectors = np.linalg.eigh(state)
        state = minimise(
            constraints, from_spectrum(-np.log(np.maximum(values, 0) + smoothing), vectors), 1e-4
        ).state
        entropy = float(spectrum_entropy(np.linalg.eigvalsh(state)))
        if entropy < least + 1e-3:
            best, least = state, entropy
        if abs(previous - entropy) < 2e-3:
            break
        previous = entropy
    return unit_trace(best)


def _most_telling(probabilities: Array) -> int:
    """Of (states, candidates, d), the candidate that best tells the first state from the others."""
    overlaps = np.sqrt(np.maximum(probabilities[0] * probabilities[1:], 0)).sum(axis=(0, 2))
    return int(overlaps.argmin())


def choose_basis(assessment: Assessment, among: str, rng: Generator) -> Array:
    """The next basis, with kets in columns. `among` is "any", "product" or "pauli"."""
    width, dim = assessment.width, len(assessment.rho)
    estimate, rivals = assessment.rho, [np.eye(dim) / dim]
    if width is not None and assessment.verdict != "complete":
        centre = (width.lowest.state + width.highest.state) / 2
        estimate = minimum_entropy_state(width.constraints, centre, rng)
        rivals = [width.lowest.state, width.highest.state]
    if among == "any":
        return np.linalg.eigh(estimate)[1][:, ::-1]
    # A local basis cannot diagonalise an entangled estimate, so take the one that tests it hardest.
    qubits, states = dim.bit_length() - 1, np.array([estimate, *rivals])
    if among == "pauli":
        settings = all_settings(qubits)
        return pauli_basis(settings[_most_telling(Pauli(settings).forward(states))])
    marginal = [np.linalg.eigh(partial_trace(estimate, qubit))[1][:, ::-1] for qubit in range(qubits)]
    random = haar_unitary(2, size=_PRODUCT_CANDIDATES * qubits, seed=rng).reshape(-1, qubits, 2, 2)
    candidates = np.array([kron_all(list(factors)) for factors in (marginal, *random)])
    probabilities = np.vecdot(candidates.mT, (states[:, None] @ candidates).mT).real
    return candidates[_most_telling(probabilities)]
