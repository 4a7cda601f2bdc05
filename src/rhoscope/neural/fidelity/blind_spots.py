"""Ordinary errors that a few settings cannot see, and that a network could therefore only guess."""

import itertools
from collections.abc import Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Finding
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.planning import choose_settings
from rhoscope.neural.fidelity.any_target.patterns import Errors
from rhoscope.neural.fidelity.any_target.regression import outcome_weights

BLIND = "error-unseen"
# A flip that one setting sees in full has a visibility of about 1.
_LEAST_VISIBILITY, _LEAST_COST = 0.15, 0.1
# A rotation's amplitude is the root of its cost, so it may be this many times a like flip's chance.
_LARGEST_ROTATION = 8
_MOST_ADDED = 4
_KINDS = ("a bit flip", "a flip about Y", "dephasing")


def _hidden_flip(ket: Array, settings: Sequence[str]) -> str | None:
    """Words for a flip of one qubit that changes no outcome, at least beside some rotations of the qubits."""
    experiment = Experiment(ket, settings)
    errors, weights = Errors(experiment), outcome_weights(experiment, np.ones(len(settings)), 0.1)
    turns = errors.coherent(1j * errors.singles, (3 * experiment.qubits) ** 0.5).shifts * weights
    gram = turns @ turns.T + (_LEAST_VISIBILITY / _LARGEST_ROTATION) ** 2 * np.eye(len(turns))
    shifts, costs, _ = errors.flips()
    for axis, qubit in itertools.product((2, 0, 1), range(experiment.qubits)):
        if (cost := costs[3 * qubit + axis]) > _LEAST_COST:
            shift = shifts[3 * qubit + axis] * weights / cost
            alone, overlaps = shift @ shift, turns @ shift
            if alone - overlaps @ np.linalg.solve(gram, overlaps) < _LEAST_VISIBILITY**2:
                masked = "" if alone < _LEAST_VISIBILITY**2 else " if the qubits are also slightly rotated"
                return f"{_KINDS[axis]} of qubit {qubit}{masked}"
    return None


def blind_spots(ket: Array, settings: Sequence[str]) -> list[Finding]:
    """A warning that names such an error, and the settings that would show it."""
    if (hidden := _hidden_flip(ket, settings)) is None:
        return []
    more = choose_settings(ket, _MOST_ADDED, measured=settings)
    count = next((n for n in range(1, len(more)) if not _hidden_flip(ket, [*settings, *more[:n]])), len(more))
    advice = f" Also measure {', '.join(more[:count])}." if more else ""
    message = f"These settings cannot see {hidden}, so the network may be far off, and only the bounds hold."
    return [Finding(BLIND, message + advice)]
