"""Slips of convention that would explain a gate's poor fidelity."""

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Check
from rhoscope.states.gates import reverse_subsystems
from rhoscope.uncertainty.conventions import best_convention


def check_conventions(
    state: Array, target: Array, inputs: tuple[int, ...], outputs: tuple[int, ...]
) -> Check | None:
    turned, reverse = reverse_subsystems(state, inputs, outputs), "--bit-order qiskit"
    rivals = {
        "Flipping R and L in the preparations and the outcomes (--flip-rl)": (state.conj(), "--flip-rl"),
        f"Reversing the qubit order ({reverse}, or the opposite of what you gave)": (turned, reverse),
    }
    return best_convention(state, target, rivals)
