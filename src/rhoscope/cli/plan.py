"""`rhoscope plan`."""

from typing import Annotated

import typer

from rhoscope import api
from rhoscope.api.fidelity import planned_target
from rhoscope.cli.output import print_record
from rhoscope.fidelity.planning import covered_weight
from rhoscope.report.record import Record


def plan(
    target: Annotated[
        str, typer.Argument(metavar="TARGET", help="A pure state: a name such as ghz, or a .npy file.")
    ],
    *,
    settings: Annotated[int, typer.Option("--settings", "-k", metavar="K", help="How many to choose.")] = 4,
    qubits: Annotated[int | None, typer.Option(metavar="N", help="The size of a target such as ghz.")] = None,
    rule: Annotated[
        str, typer.Option(metavar="NAME", help="greedy covers the most Pauli weight; largest is the paper's.")
    ] = "greedy",
    measured: Annotated[
        str | None, typer.Option(metavar="XX,ZZ,...", help="Settings that you have already.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
) -> None:
    """Choose the Pauli settings that say most about the fidelity to a target."""
    done = [setting.strip() for setting in measured.split(",")] if measured else []
    chosen = api.plan(target, settings, qubits=qubits, rule=rule, measured=done)
    ket = planned_target(target, len(chosen[0]))
    covered = [covered_weight(ket, done + chosen[: count + 1]) for count in range(len(chosen))]
    rows = [
        (setting, f"{share:.1%}" + ", which determines the fidelity" * (share > 1 - 1e-10))
        for setting, share in zip(chosen, covered, strict=True)
    ]
    values = {"target": target, "rule": rule, "settings": chosen, "covered_weight": covered}
    print_record(Record([("setting", "Pauli weight covered so far"), *rows], values), as_json)
