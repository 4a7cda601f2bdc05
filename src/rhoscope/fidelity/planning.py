"""Which Pauli settings say most about the fidelity to a pure target.

The fidelity is Σ a_P⟨P⟩/d over Pauli strings, where a_P is the target's expectation. A string's weight is
a_P²/d, and a setting covers the 2ⁿ strings that it gives when some of its letters are replaced by I.
"""

from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.measurements import Pauli, pauli
from rhoscope.measurements.pauli_algebra import apply_factors, pauli_expectations
from rhoscope.states import projector

MOST_PLANNED_QUBITS = 10
RULES = ("greedy", "largest")
# Rows X, Y, Z of a setting; columns I, X, Y, Z of the strings that it covers.
_COVERS = np.hstack([np.ones((3, 1)), np.eye(3)])


def _weights(ket: Array) -> Array:
    """Each string's share of the weight, by code. The identity needs no measuring and has none."""
    weights = pauli_expectations(projector(ket)) ** 2 / (len(ket) - 1)
    weights[0] = 0
    return weights


def _by_setting(weights: Array, qubits: int) -> Array:
    return apply_factors([_COVERS] * qubits, weights[None])[0]


def covered_weight(ket: Array, settings: Sequence[str]) -> float:
    """The share of the weight that the settings cover."""
    return min(float(_weights(ket)[np.unique(Pauli(settings).covered_strings())].sum()), 1)


def determines_fidelity(ket: Array, settings: Sequence[str]) -> bool:
    return covered_weight(ket, settings) > 1 - 1e-10


def choose_settings(
    ket: Array,
    count: int,
    *,
    rule: str = "greedy",
    measured: Sequence[str] = (),
    among: Sequence[str] | None = None,
) -> list[str]:
    """Up to `count` further settings, best first, so that a shorter plan is the start of a longer one.

    Args:
        rule: `"greedy"` takes the setting that covers the most weight not yet covered. `"largest"` takes
            the largest expectation value, as in Zhang et al., PRL 127, 130503.
        measured: Settings that count as chosen already.
        among: The candidates. The default is every setting.
    """
    qubits = len(ket).bit_length() - 1
    every, weights = pauli(qubits), _weights(ket)
    free = np.full(len(every.settings), among is None)
    if among is not None:
        free[Pauli(among).setting_numbers] = True
    times = np.zeros(len(weights))

    def take(setting: str) -> None:
        one = Pauli([setting])
        free[one.setting_numbers] = False
        times[one.covered_strings()] += 1

    for setting in measured:
        take(setting)
    chosen: list[str] = []
    while len(chosen) < count and free.any():
        gain = _by_setting(weights * (times == 0), qubits) if rule == "greedy" else weights[every.codes]
        # Ties go to the strings seen least often. Rounding makes them fall alike on every machine.
        again = _by_setting(weights / (1 + times), qubits)
        chosen.append(every.settings[np.lexsort((-again.round(10), -gain.round(10), ~free))[0]])
        take(chosen[-1])
    return chosen


def covering_settings(weights: Array) -> list[str]:
    """Few settings that measure every Pauli string with a weight, which are given by code."""
    qubits = len(weights).bit_length() // 2
    every, left = pauli(qubits), weights > 1e-14 * weights[1:].max()
    left[0] = False
    # A string without an identity has only one setting.
    chosen = np.flatnonzero(left[every.codes]).tolist()
    for rows in np.array_split(np.array(chosen, dtype=int), 1 + len(chosen) // 1024):
        left[every.covered_strings(rows)] = False
    while left.any():
        chosen.append(int(_by_setting(weights * left, qubits).argmax()))
        left[every.covered_strings(np.array(chosen[-1:]))] = False
    return [every.settings[row] for row in sorted(chosen)]
