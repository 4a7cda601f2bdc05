"""A sequence of gates, with its repetitions left unexpanded."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

IDLE_LAYER = "[]"
# pyGSTi needs no spaces, since only the first letter of a name or of a qubit's label may be a capital.
PYGSTI_GATE = r"(?:[GI][a-z0-9_]+|\{[a-z0-9_]+\})(?:;[a-z0-9_Q./-]+)*(?::[QTLADa-z0-9_][a-z0-9_]*)*"
_PYGSTI_GATE = re.compile(PYGSTI_GATE)


class Power(NamedTuple):
    body: "Circuit"
    times: int


# Time runs from left to right. A string names one gate of the set, which acts on the whole register.
Circuit = tuple[str | Power, ...]


def circuit_depth(circuit: Circuit) -> int:
    """How many gates run in all."""
    return sum(1 if isinstance(step, str) else step.times * circuit_depth(step.body) for step in circuit)


def gate_names(circuits: Iterable[Circuit]) -> tuple[str, ...]:
    """The gates that these circuits use, sorted."""
    steps = set[str | Power]().union(*circuits)
    bodies = {step.body for step in steps if isinstance(step, Power)}
    inner = gate_names(bodies) if bodies else ()
    return tuple(sorted({step for step in steps if isinstance(step, str)}.union(inner)))


def renamed(circuit: Circuit, names: Mapping[str, str]) -> Circuit:
    return tuple(
        names[step] if isinstance(step, str) else Power(renamed(step.body, names), step.times)
        for step in circuit
    )


def layer_parts(gate: str) -> list[str]:
    """The gates that run side by side in a layer such as [Gx:0Gy:1]. Any other gate is its own only part."""
    if not gate.startswith("["):
        return [gate]
    return gate[1:-1].split() if " " in gate else _PYGSTI_GATE.findall(gate)


def gate_qubits(gate: str) -> list[str]:
    """The labels of the qubits that a gate or a layer names, in its own order."""
    return [label for part in layer_parts(gate) for label in part.split(":")[1:]]


def label_order(label: str) -> tuple[str, int, str]:
    """A key that sorts Q2 before Q10."""
    stem = label.rstrip("0123456789")
    return stem, len(label), label


@lru_cache(maxsize=1024)
def is_pygsti_name(gate: str) -> bool:
    """Whether pyGSTi reads this as the same gate. It takes a name that starts with I for an instrument."""
    return " " not in gate and all(
        _PYGSTI_GATE.fullmatch(part) and not part.startswith("I") for part in layer_parts(gate)
    )


def _text(circuit: Circuit, separator: str) -> str:
    return separator.join(
        step
        if isinstance(step, str)
        else f"({_text(step.body, separator)})" + ("" if step.times == 1 else f"^{step.times}")
        for step in circuit
    )


def circuit_text(circuit: Circuit, labels: Sequence[str] = ()) -> str:
    """As pyGSTi writes it, but with spaces if the names need them. Any labels follow, as in @(0,1)."""
    separator = "" if all(map(is_pygsti_name, gate_names([circuit]))) else " "
    return (_text(circuit, separator) or "{}") + (f"@({','.join(labels)})" if labels else "")
