"""The gates that a user lists, as names with their unitaries on one register."""

import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, StateError, require_integer
from rhoscope.data.circuits.circuit import gate_qubits, label_order
from rhoscope.data.circuits.parsing import parse_circuit
from rhoscope.data.circuits.register import require_few_qubits
from rhoscope.data.circuits.targets import by_gate, target_unitaries

# The search holds a square matrix of all the gates' parameters, 240 for each gate on two qubits.
_MOST_GATES = {1: 32, 2: 16}
_ONE, _TWO = ("0",), ("0", "1")


def _names(gates: Any) -> list[str]:
    if isinstance(gates, str):
        gates = re.findall(r"(?:\[[^\]]*\]|\([^)]*\)|[^\s,])+", gates)
    if not isinstance(gates, Iterable) or not (listed := list(gates)):
        raise OptionError("list the gates, as in x90, y90, cz", option="gates")
    names = []
    for gate in listed:
        if not isinstance(gate, str):
            raise OptionError(
                f"each gate needs a name, got {type(gate).__name__}; give unitaries in a dictionary, "
                "as in {'x90': None, 'mine': unitary}"
            )
        steps = parse_circuit(gate)
        if len(steps) != 1 or not isinstance(steps[0], str):
            raise OptionError(f"{gate!r:.60} is not the name of one gate, such as x90, z-45, Gxpi2:0 or cz")
        names.append(steps[0])
    return names


def _own(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    return {key: target for key, target in given.items() if key in (name, name.partition(":")[0])}


def _width(name: str, given: Mapping[str, Any]) -> int:
    """The qubits of a gate whose name lists none. An idle of any width has 0."""
    own = _own(name, given)
    shape = np.shape(own[name]) if isinstance(own.get(name), np.ndarray) else ()
    if shape and shape[-1] > 4:
        require_few_qubits((shape[-1] - 1).bit_length(), f"the gate {name} has dimension {shape[-1]}")
    found, refusals = {}, {}
    for labels in (_ONE, _TWO):
        try:
            found[len(labels)] = target_unitaries([name], labels, own)[name]
        except StateError as refusal:
            refusals[len(labels)] = refusal
    if not found:
        raise refusals[1 if shape[-1:] == (2,) else 2]
    is_idle = len(found) == 2 and np.allclose(found[2], found[2][0, 0] * np.eye(4))
    return 0 if is_idle else max(found)


def _labels(names: list[str], widths: Mapping[str, int], qubits: Any) -> tuple[str, ...]:
    named = sorted({label for name in names for label in gate_qubits(name)}, key=label_order)
    require_few_qubits(len(named), f"the gates name {len(named)} ({', '.join(named):.80})")
    if isinstance(qubits, Iterable) and not isinstance(qubits, str):
        labels = tuple(map(str, qubits))
        require_few_qubits(len(labels), f"qubits lists {len(labels)}")
        if not labels or len(set(labels)) < len(labels) or not all(re.fullmatch(r"\w+", s) for s in labels):
            raise OptionError(
                f"qubits must be 1, 2, or different labels such as ['Q0', 'Q1'], got {qubits!r}"
            )
        return labels
    if isinstance(qubits, Integral):
        require_few_qubits(int(qubits), f"qubits is {qubits}")
    count = max(1, len(named), *widths.values()) if qubits is None else require_integer("qubits", qubits)
    if len(named) > count:
        raise OptionError(f"qubits is {count}, but the gates name the qubits {' and '.join(named)}")
    if len(named) == count:
        return tuple(named)
    if not set(named) <= set(_TWO):
        raise OptionError(
            f"the gates need two qubits and name only {named[0]}; name both, as in cz:{named[0]}:other"
        )
    return _TWO[:count]


def listed_gates(
    gates: Any, targets: Mapping[str, Any] | None, qubits: Any
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Each gate's unitary, and the labels of the register."""
    names = _names(gates)
    given = by_gate(targets, names, "targets")
    if isinstance(gates, Mapping):
        given |= by_gate({key: each for key, each in gates.items() if each is not None}, names, "gates")
    widths = {name: _width(name, given) for name in names if not gate_qubits(name)}
    labels = _labels(names, widths, qubits)
    placed = [
        f"{name}:{label}" if label else name
        for name in names
        for label in (labels if widths.get(name) == 1 and len(labels) == 2 else [""])
    ]
    if twice := next((name for name in placed if placed.count(name) > 1), None):
        raise OptionError(f"the gate {twice} is listed twice", option="gates")
    if len(placed) > (most := _MOST_GATES[len(labels)]):
        raise OptionError(f"a design takes at most {most} gates on these qubits, and there are {len(placed)}")
    return target_unitaries(placed, labels, given), labels
