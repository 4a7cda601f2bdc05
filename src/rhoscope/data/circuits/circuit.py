"""A sequence of gates, with its repetitions left unexpanded."""

from collections import Counter
from typing import NamedTuple


class Power(NamedTuple):
    body: "Circuit"
    times: int


# Time runs from left to right. A string names one gate of the set, which acts on the whole register.
Circuit = tuple[str | Power, ...]


def gate_counts(circuit: Circuit) -> Counter[str]:
    """How often each gate runs."""
    counts: Counter[str] = Counter()
    for step in circuit:
        if isinstance(step, str):
            counts[step] += 1
        else:
            counts.update({gate: step.times * count for gate, count in gate_counts(step.body).items()})
    return counts


def circuit_text(circuit: Circuit) -> str:
    """As pyGSTi writes it."""
    steps = [s if isinstance(s, str) else f"({circuit_text(s.body)})^{s.times}" for s in circuit]
    return "".join(steps) or "{}"
