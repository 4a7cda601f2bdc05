"""Settings that are not aimed at any one state."""

import itertools
import math

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.memory import require_memory
from rhoscope.shadows.table import unitaries_along

# Any two of these four columns hold all nine pairs of letters. In the first three, three rows are constant.
_ORTHOGONAL = np.array([(a, (a + b) % 3, (a + 2 * b) % 3, b) for b in range(3) for a in range(3)])


def spelled(bases: Array) -> list[str]:
    letters = np.frombuffer(b"XYZ", dtype=np.uint8)[np.ascontiguousarray(bases)]
    return [row.tobytes().decode() for row in letters]


def _covering(qubits: int, radices: list[int]) -> list[str]:
    """Two qubits differ in some digit of their numbers, and that digit's nine rows cover the pair."""
    digits = np.unravel_index(np.arange(qubits), radices)
    return list(
        dict.fromkeys(itertools.chain.from_iterable(spelled(_ORTHOGONAL[:, each]) for each in digits))
    )


def pair_settings(qubits: int) -> list[str]:
    """Pauli settings in which every two qubits meet in all nine ways: a covering array."""
    plans = []
    for fours in range(math.ceil(math.log(qubits, 4)) + 2):
        threes = next(count for count in itertools.count(not fours) if 4**fours * 3**count >= qubits)
        plans.append(_covering(qubits, [3] * threes + [4] * fours))
    return min(plans, key=len)


def random_settings(qubits: int, count: int, rng: np.random.Generator) -> list[str]:
    require_memory(count * (3 * qubits + 100), f"{count:,} settings")
    return spelled(rng.integers(3, size=(count, qubits), dtype=np.uint8))


def random_unitaries(qubits: int, count: int, rng: np.random.Generator) -> Array:
    """Each measures along a uniformly random axis, as a Haar-random unitary does."""
    require_memory(300 * count * qubits, f"{count:,} settings")
    axes = rng.normal(size=(count, qubits, 3))
    return unitaries_along(axes / np.linalg.norm(axes, axis=2, keepdims=True))
