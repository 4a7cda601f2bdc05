"""`rhoscope plan`."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import typer

from rhoscope import api
from rhoscope.api.fidelity import plan_rule, planned_target
from rhoscope.api.shots.plans import UNTARGETED
from rhoscope.cli.shared.output import print_record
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


def plan(
    target: Annotated[
        str,
        typer.Argument(
            metavar="TARGET", help="A pure state such as ghz or a .npy file; or pairs, random or haar."
        ),
    ],
    *,
    settings: Annotated[
        int | None,
        typer.Option("--settings", "-k", metavar="K", help="How many to choose: 4, or 100 stabilisers."),
    ] = None,
    qubits: Annotated[int | None, typer.Option(metavar="N", help="The size of a target such as ghz.")] = None,
    rule: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="greedy, largest, stabilisers or equator. The default: greedy, or stabilisers if large.",
        ),
    ] = None,
    measured: Annotated[
        str | None, typer.Option(metavar="XX,ZZ,...", help="Settings that you have already.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For random and haar.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
) -> None:
    """Choose the settings to measure: for the fidelity to a target, for all pairs, or at random."""
    done = [setting.strip() for setting in measured.split(",")] if measured else []
    rule = rule if target in UNTARGETED else plan_rule(target, qubits, rule, done)
    chosen = api.plan(target, settings, qubits=qubits, rule=rule, measured=done, seed=seed)
    values = {"target": target, "rule": rule}
    if isinstance(chosen, np.ndarray):
        record = Record(_angle_rows(chosen), values | {"unitaries": chosen})
    elif rule in RULES:
        record = _with_weights(target, done, chosen, values | {"settings": chosen})
    else:
        record = Record([(setting, "") for setting in chosen], values | {"settings": chosen})
    print_record(record, as_json)
