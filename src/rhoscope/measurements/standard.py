"""Measurements that have a name: mutually unbiased bases, and the symmetric measurement of a qubit."""

import math
from itertools import product

import numpy as np

from rhoscope.core.arrays import Array, dagger
from rhoscope.core.errors import DataError, require_integer
from rhoscope.core.memory import require_memory
from rhoscope.measurements.kets import Bases
from rhoscope.measurements.matrices import Operators
from rhoscope.measurements.pulses import ProductBases
from rhoscope.states import projector


def _prime_power(dim: int) -> tuple[int, int]:
    prime = next(divisor for divisor in range(2, dim + 1) if dim % divisor == 0)
    if prime ** (power := round(math.log(dim, prime))) != dim:
        raise DataError(
            f"a full set of mutually unbiased bases is known only for a power of a prime, and {dim} is none"
        )
    return prime, power


def _symmetric_forms(digits: Array, prime: int) -> Array:
    """As many symmetric matrices as the field has elements, any two of which differ by an invertible one.

    They are the Hankel matrices of the sequences that obey the first irreducible recurrence.
    """
    power = digits.shape[1]
    for recurrence in digits:
        sequences = digits
        for _ in range(power - 1):
            sequences = np.column_stack([sequences, sequences[:, -power:] @ recurrence % prime])
        forms = sequences[:, np.add.outer(range(power), range(power))]
        if (np.round(np.linalg.det(forms[1:])) % prime).all():
            break
    return forms


def mub(dim: int, sites: int = 1) -> Bases:
    """The d + 1 mutually unbiased bases of Wootters and Fields, Ann. Phys. 191, 363, for a prime power d.

    The computational basis comes first, and a qubit has Z, X, Y. For an odd prime, ket m of basis k + 1 has
    the amplitudes ω^(kj² + mj)/√d, with ω = exp(2πi/d). Other powers have no standard order; see `unitaries`.
    With several `sites`, each is measured in each of its own bases, and the last site's changes fastest.
    """
    if require_integer("sites", sites, maximum=20) > 1:
        rotations = dagger(mub(dim).unitaries)
        require_memory(48 * (dim**2 * (dim + 1)) ** sites, f"the unbiased bases of {sites} sites")
        return ProductBases(rotations[list(product(range(dim + 1), repeat=sites))])
    prime, power = _prime_power(require_integer("dim", dim, minimum=2, maximum=1024))
    require_memory(100 * dim**3, f"the mutually unbiased bases of dimension {dim}")
    digits = np.array(list(product(range(prime), repeat=power)))
    squares = np.einsum("ja,kab,jb->kj", digits, _symmetric_forms(digits, prime), digits)
    turns = squares[:, :, None] / (4 if prime == 2 else prime) + digits @ digits.T / prime
    return Bases(np.concatenate([np.eye(dim)[None], np.exp(2j * np.pi * (turns % 1)) / math.sqrt(dim)]))


def sic() -> Operators:
    """A qubit's symmetric outcomes: |0⟩, then (|0⟩ + √2 ωᵏ|1⟩)/√3 for k = 0, 1, 2 and ω = exp(2πi/3)."""
    others = [[1, math.sqrt(2) * np.exp(2j * np.pi * k / 3)] for k in range(3)]
    return Operators(projector(np.array([[math.sqrt(3), 0], *others]) / math.sqrt(3)) / 2)
