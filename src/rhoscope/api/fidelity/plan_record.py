"""The record of a plan. docs/fidelity.md specifies its JSON object."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rhoscope.api.fidelity.planning import plan, plan_rule, planned_target
from rhoscope.api.shots.plans import UNTARGETED
from rhoscope.core.arrays import Array
from rhoscope.fidelity.planning import RULES, covered_weight
from rhoscope.report.record import Record
from rhoscope.shadows.table import bloch_axes


def _with_weights(target: str, done: list[str], chosen: list[str], values: dict[str, Any]) -> Record:
    ket = planned_target(target, len(chosen[0]))
    covered = [covered_weight(ket, done + chosen[: count + 1]) for count in range(len(chosen))]
    rows = [
        (setting, f"{share:.1%}, which determines the fidelity" if share > 1 - 1e-10 else f"{share:.1%}")
        for setting, share in zip(chosen, covered, strict=True)
    ]
    return Record([("setting", "Pauli weight covered so far"), *rows], values | {"covered_weight": covered})


def _angle_rows(unitaries: Array) -> Sequence[tuple[str, str]]:
    x, y, z = np.moveaxis(bloch_axes(unitaries), -1, 0)
    angles = np.degrees(np.stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)], axis=-1))
    rows = [
        (str(index), " ".join(f"{a:z.6g},{b:z.6g}" for a, b in row))
        for index, row in enumerate(angles.round(9))
    ]
    return [("setting", "each qubit's axis: its polar angle and azimuth, in degrees"), *rows]


def describe_plan(
    target: str, settings: int | None, qubits: int | None, rule: str | None, done: list[str], seed: int
) -> Record:
    rule = rule if target in UNTARGETED else plan_rule(target, qubits, rule, done)
    chosen: list[str] | Array = plan(target, settings, qubits=qubits, rule=rule, measured=done, seed=seed)
    values = {"target": target, "rule": rule}
    if isinstance(chosen, np.ndarray):
        return Record(_angle_rows(chosen), values | {"unitaries": chosen})
    if rule in RULES:
        return _with_weights(target, done, chosen, values | {"settings": chosen})
    return Record([(setting, "") for setting in chosen], values | {"settings": chosen})
