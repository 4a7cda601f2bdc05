"""What one wrong pulse or wave plate does: it turns one basis, projector or input of a site, and no other."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array, dagger, trace
from rhoscope.measurements import Measurement
from rhoscope.states.qubits import PAULI_MATRICES

_PAULI_BASES = np.array([[(np.eye(2) + sign * each) / 2 for sign in (1, -1)] for each in PAULI_MATRICES[1:]])
_MOST_GROUPS, _MOST_ELEMENTS = 40, 2**21


def _reduced(operators: Array, dims: Sequence[int], site: int) -> Array:
    split = math.prod(dims[:site]), dims[site], math.prod(dims[site + 1 :])
    return np.einsum("...aibajb->...ij", operators.reshape(*operators.shape[:-2], *split, *split))


def _distinct(groups: Array) -> Array | None:
    """The different groups (G, K, d, d) at unit trace, if they are few and determine the site's state."""
    sizes = trace(groups)[..., None, None]
    if sizes.min() < 1e-9:
        return None
    groups = groups / sizes
    groups = groups[np.unique(groups.round(6) + 0, axis=0, return_index=True)[1]]
    rows = groups.reshape(-1, groups[0, 0].size)
    is_complete = np.linalg.matrix_rank(rows, rtol=0.03) == rows.shape[1]
    return groups if is_complete and len(groups) <= _MOST_GROUPS else None


def input_groups(states: Array, dims: Sequence[int], site: int) -> Array | None:
    """A site's inputs, each alone. A Choi state is measured by their transposes."""
    return _distinct(_reduced(states, dims, site).mT[:, None])


def setting_groups(measurement: Measurement, site: int) -> Array | None:
    """A site's own bases, or its projectors if they are measured one at a time."""
    dims, width = measurement.dims, measurement.outcomes_a_setting
    is_large = measurement.size * measurement.dim**2 > _MOST_ELEMENTS
    if is_large or width not in (1, measurement.dim) or measurement.pauli_strings(slice(1)) is not None:
        return None
    if not measurement.positive:
        return None
    own = _reduced(measurement.operators().reshape(-1, width, measurement.dim, measurement.dim), dims, site)
    if width == 1:
        return _distinct(own)
    by_level = own.reshape(len(own), math.prod(dims[:site]), dims[site], -1, *own.shape[-2:])
    return _distinct(by_level.sum(axis=(1, 3)))


def _turns(levels: int, pair: tuple[int, int], angle: float) -> Array:
    """Rotations of two levels about each axis, in both senses."""
    generators = np.concatenate([PAULI_MATRICES[1:], -PAULI_MATRICES[1:]])
    turns = np.tile(np.eye(levels, dtype=complex), (len(generators), 1, 1))
    rows, columns = np.ix_(pair, pair)
    turns[:, rows, columns] = math.cos(angle / 2) * np.eye(2) - 1j * math.sin(angle / 2) * generators
    return turns


def misalignments(levels: int, groups: Array | None, angle: float) -> list[Array]:
    """For each group and each pair of neighbouring levels, the maps (6, d², d²) of its ways to be off.

    Without groups, a qubit has the Pauli bases, and a qudit turns as a whole.
    """
    if groups is None:
        groups = _PAULI_BASES if levels == 2 else np.eye(levels**2).reshape(1, -1, levels, levels)
    inverse = np.linalg.pinv(groups.conj().reshape(-1, levels**2)).reshape(levels**2, len(groups), -1)
    found = []
    for place, pair in itertools.product(range(len(groups)), itertools.pairwise(range(levels))):
        turns = _turns(levels, pair, angle)[:, None]
        moves = (turns @ groups[place] @ dagger(turns) - groups[place]).reshape(len(turns), -1, levels**2)
        found.append(np.eye(levels**2) + inverse[:, place] @ moves.conj())
    return found
