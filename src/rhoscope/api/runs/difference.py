"""The verdict on two runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeAlias

from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Check, Finding
from rhoscope.core.text import aligned, decimal
from rhoscope.report.lines import interval_record, plain_values
from rhoscope.report.record import Record

Rotation: TypeAlias = Mapping[int, tuple[float, ...]]


@dataclass(frozen=True, repr=False)
class Difference(Check):
    """A check that fails if no one state or gate explains two runs.

    Attributes:
        chance: The p-value. The check fails below 0.01.
        distance: √(tr (ρ − σ)²/2), which is the trace distance for one qubit and for pure states. For
            gates it is between their Choi states. It is None unless both runs determine the state.
        settings: Those shared settings whose counts differ most.
        components: The Pauli expectations that differ most, as the second run's less the first's. For
            gates they are elements of the Pauli transfer matrix, such as "X→Y". A change in the share of
            shots that leaked is under "leakage".
        rotations: Each alternative that takes the first run to the second within their noise. It maps
            qubits to the angles θ of exp(−i θ·σ/2), in radians, which for a gate act on its output.
    """

    chance: float | None = None
    distance: Estimate | None = None
    settings: tuple[str, ...] = ()
    components: Mapping[str, Estimate] = field(default_factory=dict)
    rotations: tuple[Rotation, ...] = ()
    warnings: tuple[Finding, ...] = ()

    def __bool__(self) -> NoReturn:
        raise TypeError("read .passed, which is False if the runs differ and None if the data cannot tell")

    def _record(self) -> Record:
        facts = [("same", super().__str__())]
        if (distance := self.distance) is not None:
            level = f"{100 * (distance.confidence or 0):g}% confidence"
            facts.append(("distance", f"{distance}  Hilbert–Schmidt over √2, at {level}"))
        if self.settings:
            facts.append(("settings", ", ".join(self.settings)))
        if self.components:
            lines = [f"{name} changes by {each}" for name, each in self.components.items()]
            facts.append(("components", "\n".join(lines)))
        if self.rotations:
            words = "\nor ".join(map(_rotation_text, self.rotations))
            facts.append(("explained by", f"turning {words}"))
        values = {name: getattr(self, name) for name in ("name", "passed", "code", "message", "chance")}
        values |= {
            "distance": None if distance is None else interval_record(distance),
            "confidence": None if distance is None else distance.confidence,
            "settings": self.settings,
            "components": {name: interval_record(each) for name, each in self.components.items()},
            "rotations": self.rotations,
        }
        return Record(facts, values, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json, as plain values."""
        return plain_values(self._record())

    def __str__(self) -> str:
        return aligned(self._record().rows(), wrap=True)

    __repr__ = __str__


def _rotation_text(rotation: Rotation) -> str:
    parts = []
    for qubit, vector in rotation.items():
        angle = math.hypot(*vector)
        axis = ", ".join(decimal(part / (angle or 1), 2) for part in vector)
        parts.append(f"qubit {qubit} by {angle:.3f} rad about ({axis})")
    return "\nand ".join(parts)
