"""Conventions that would explain a poor fidelity to the target."""

from typing import TypeAlias, cast

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Check
from rhoscope.core.shell import quoted
from rhoscope.measurements import Measurement, Process
from rhoscope.states.gates import reverse_subsystems
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.states.qubits import reversed_order

# Under each convention's words: the estimate that it would give, and the option that chooses it.
_Rivals: TypeAlias = dict[str, tuple[Array, str]]
_FLIP_RL = "--flip-rl"
_REVERSE = "--bit-order qiskit"
_REVERSE_INPUTS = "--relabel in:reversed"
_REVERSING = f"Reversing the qubit order ({_REVERSE}, or the opposite of what you gave)"


def _flipping_y(measurement: Measurement) -> str:
    """The option that conjugates it. Whole bases have no R or L to flip, unless wave plates set them."""
    if not measurement.sums_to_one or measurement.wave_plates is not None:
        return _FLIP_RL
    return "--relabel " + quoted(",".join(f"{qubit}:-Y" for qubit in range(len(measurement.dims))))


def _of_state(rho: Array, measurement: Measurement) -> _Rivals:
    qubits, flip = len(measurement.dims), _flipping_y(measurement)
    rivals = {f"Flipping R and L, or the sign of Y ({flip}),": (rho.conj(), flip)}
    if qubits > 1:
        turned, both = rho[np.ix_(*[reversed_order(qubits)] * 2)], f"{_REVERSE} {flip}"
        rivals[_REVERSING] = turned, _REVERSE
        rivals[f"Reversing the qubit order and flipping R and L ({both})"] = turned.conj(), both
    return rivals


def _of_process(state: Array, process: Process) -> _Rivals:
    rivals = {
        f"Flipping R and L in the preparations and the outcomes ({_FLIP_RL})": (state.conj(), _FLIP_RL),
        _REVERSING: (reverse_subsystems(state, process.input_space.dims, process.inner.dims), _REVERSE),
    }
    if len(inputs := process.input_space.dims) > 1 and process.preparations.bloch_vectors is not None:
        for side, option, dims in (
            ("preparations", _REVERSE_INPUTS, (inputs, (process.outputs,))),
            ("outputs", f"{_REVERSE} {_REVERSE_INPUTS}", ((process.inputs,), process.inner.dims)),
        ):
            words = f"Reversing the qubit order of the {side} alone ({option})"
            rivals[words] = reverse_subsystems(state, *dims), option
    return rivals


def check_conventions(rho: Array, measurement: Measurement, target: Array) -> Check | None:
    """A failure if another convention would make the fidelity to the target far higher."""
    if not measurement.space.is_qubits:
        return None
    is_process = measurement.subject == "process"
    rivals = _of_process(rho, cast(Process, measurement)) if is_process else _of_state(rho, measurement)
    now = unchecked_fidelity(rho, target)
    fidelities = {words: unchecked_fidelity(rival, target) for words, (rival, _) in rivals.items()}
    for words, value in fidelities.items():
        # The first of several that tie is the simplest.
        if value > max(fidelities.values()) - 0.01 and value > now + 0.1 and 1 - value < (1 - now) / 2:
            message = f"{words} would raise the fidelity from {now:.3f} to {value:.3f}."
            return Check("conventions", False, message, option=rivals[words][1])
    return None
