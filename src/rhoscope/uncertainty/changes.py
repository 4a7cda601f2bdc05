"""The slips that a lab may have made in its labels, each with the option that undoes it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.core.findings import Finding
from rhoscope.core.shell import quoted
from rhoscope.data import Data
from rhoscope.data.dataset import arrays_in
from rhoscope.data.relabelling import relabelled, setting_label
from rhoscope.measurements import Measurement, Process
from rhoscope.measurements.analysers import orthogonal
from rhoscope.measurements.matrices import Operators
from rhoscope.measurements.processes import of_outputs, with_outputs
from rhoscope.measurements.wave_plates import PLATE_ORDERS, transmitted_kets
from rhoscope.states.qubits import PAULI_MATRICES, reversed_order

_I, _X, _Y, _Z = PAULI_MATRICES
# Each way to mirror a qubit's Bloch sphere is a transpose, then this unitary.
MIRRORS = (
    ("-Y", "the Y outcome is flipped (R and L are swapped)", _I),
    ("-X", "the X outcome is flipped (D and A are swapped)", _Z),
    ("-Z", "the Z outcome is flipped (H and V are swapped)", _X),
    ("-XYZ", "outcomes 0 and 1 are swapped in every setting", _Y),
    ("X=Y", "the labels X and Y are swapped", (_I - 1j * _Z) / np.sqrt(2)),
    ("Y=Z", "the labels Y and Z are swapped", (_I + 1j * _X) / np.sqrt(2)),
    ("X=Z", "the labels X and Z are swapped", (_X + _Z) / np.sqrt(2)),
)
_MOST_SWAPS = 40
_MOST_ELEMENTS = 2**21


class Change(NamedTuple):
    """A slip in words, and the data once it is undone."""

    slip: Finding
    data: Data


def slip_of(words: str, option: str, code: str = "fit-labels") -> Finding:
    return Finding(code, words, option)


def _relabelling(data: Data, change: str, words: str) -> Change:
    return Change(slip_of(words, f"--relabel {quoted(change)}"), relabelled(data, change))


def _each_and_all(qubits: int) -> Iterator[tuple[Sequence[int], str]]:
    """A wrong convention holds for every qubit, and a wrong cable for one."""
    if qubits > 1:
        yield range(qubits), "every qubit"
    for qubit in range(qubits):
        yield [qubit], f"qubit {qubit}"


def reorderings(data: Data, worst: Sequence[int]) -> Iterator[Change]:
    """Of all bits, of one bit in a bad setting, or of two settings. `worst` ranks the outputs' settings."""
    outputs = of_outputs(data.measurement)
    name, qubits = outputs.setting_name, len(outputs.dims)
    if outputs.outcomes_are_bits:
        if qubits > 1:
            words = "the outcome bits run in the opposite order to the settings' letters"
            option = "--bits " + quoted(",".join(map(str, reversed(range(qubits)))))
            arrays = {key: array[..., reversed_order(qubits)] for key, array in arrays_in(data).items()}
            yield Change(slip_of(words, option), data.replace(**arrays))
        for row in worst[:2]:
            if (label := setting_label(data, row)) is None:
                continue
            for qubit in range(qubits):
                words = f"qubit {qubit}'s outcome is flipped in the setting {name(row)}"
                yield _relabelling(data, f"{qubit}:-@{label}", words)
    for other in () if data.space.has_mode else worst[1:_MOST_SWAPS]:
        if (first := setting_label(data, worst[0])) and (second := setting_label(data, other)):
            words = f"the labels {name(worst[0])} and {name(other)} are swapped"
            yield _relabelling(data, f"{first}={second}", words)


def mirrored_outcomes(data: Data) -> Iterator[Change]:
    space = of_outputs(data.measurement).space
    for qubits, where in _each_and_all(len(space.dims) if space.is_qubits else 0):
        for change, words, _ in MIRRORS:
            yield _relabelling(data, ",".join(f"{qubit}:{change}" for qubit in qubits), f"on {where} {words}")


def swapped_letters(data: Data, process: Process) -> Iterator[Change]:
    """Two states of one qubit, or of each, were prepared in each other's place."""
    if (vectors := process.preparations.bloch_vectors) is None:
        return
    axes = {"R": (0, 1, 0), "+": (1, 0, 0), "0": (0, 0, 1), "L": (0, -1, 0), "-": (-1, 0, 0), "1": (0, 0, -1)}
    directions = vectors.reshape(-1, 3) / (np.linalg.norm(vectors, axis=-1).reshape(-1, 1) + 1e-300)
    used = [letter for letter, axis in axes.items() if (directions @ axis).max() > 0.999]
    opposite = [pair for pair in (("R", "L"), ("+", "-"), ("0", "1")) if set(pair) & set(used)]
    for qubits, where in _each_and_all(vectors.shape[1]):
        for first, second in dict.fromkeys([*opposite, *combinations(used, 2)]):
            change = ",".join(f"in{qubit}:{first}={second}" for qubit in qubits)
            yield _relabelling(data, change, f"on {where} the preparations {first} and {second} are swapped")


def _swaps(data: Data, excess: Array, prefix: str, kind: str, name: Callable[[int], str]) -> Iterator[Change]:
    first, *others = np.argsort(-excess)[: _MOST_SWAPS // 2].tolist()
    for other in others:
        words = f"the {kind} {name(first)} and {name(other)} are swapped"
        yield _relabelling(data, f"{prefix}#{first + 1}=#{other + 1}", words)


def swapped_preparations(data: Data, process: Process, excess: Array) -> Iterator[Change]:
    """`excess` is the misfit of each preparation and setting."""
    return _swaps(data, excess.sum(axis=1), "in:", "preparations", process.preparations.name)


def swapped_rows(data: Data, process: Process, excess: Array) -> Iterator[Change]:
    return _swaps(data, excess.ravel(), "", "rows", process.setting_name)


def _behind_plates(outputs: Measurement, order: str) -> Measurement:
    """Each setting's operators, whatever times and detectors they hold, behind the plates in this order."""
    plates = outputs.wave_plates
    old, new = (
        np.stack(
            [kets := transmitted_kets(plates.quarter, plates.half, each, plates.flip_rl), orthogonal(kets)],
            -1,
        )
        for each in (plates.plate_order, order)
    )
    turns = np.array([kron_all(list(photons)) for photons in new @ dagger(old)])[:, None]
    matrices = turns @ outputs.operators().reshape(len(turns), -1, outputs.dim, outputs.dim) @ dagger(turns)
    return Operators(matrices.reshape(*outputs.shape, outputs.dim, outputs.dim))


def other_plate_order(data: Data) -> Iterator[Change]:
    outputs = of_outputs(data.measurement)
    if outputs.wave_plates is None or outputs.size * outputs.dim**2 > _MOST_ELEMENTS:
        return
    [order] = set(PLATE_ORDERS) - {outputs.wave_plates.plate_order}
    words = f"light meets the {order.upper().replace('-', ' before the ')}"
    changed = with_outputs(data.measurement, _behind_plates(outputs, order))
    yield Change(slip_of(words, f"--plate-order {order}"), data.replace(measurement=changed))
