"""`rhoscope plan`."""

from typing import Annotated

import typer

from rhoscope.api.fidelity.plan_record import describe_plan
from rhoscope.cli.shared.output import print_record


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
            help="greedy (the default), largest, stabilisers (that if large), equator or two-settings.",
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
    print_record(describe_plan(target, settings, qubits, rule, done, seed), as_json)
