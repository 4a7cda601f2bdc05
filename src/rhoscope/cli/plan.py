"""`rhoscope plan`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rhoscope import api
from rhoscope.api.fidelity.mode_plans import DISPLACEMENTS, describe_displacements, is_for_a_mode
from rhoscope.api.fidelity.plan_record import describe_plan
from rhoscope.cli.gate_plans import plan_gates
from rhoscope.cli.shared.destinations import Force, check_destination
from rhoscope.cli.shared.output import print_record
from rhoscope.cli.shot_plans import plan_shots
from rhoscope.core.console import remark
from rhoscope.core.errors import OptionError
from rhoscope.core.shell import quoted
from rhoscope.io.saving.plans import write_plan
from rhoscope.io.saving.writing import DELIMITER_OF


def plan(
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="TARGET", help="A pure state such as ghz, cat:2 or a .npy file; or pairs, random or haar."
        ),
    ] = None,
    *,
    settings: Annotated[
        int | None,
        typer.Option(
            "--settings",
            "-k",
            metavar="K",
            help="How many to choose: 4, 100 stabilisers, or for a mode about twice the cutoff squared. "
            "With --precision, the most for a large stabiliser state.",
        ),
    ] = None,
    qubits: Annotated[
        int | None, typer.Option(metavar="N", help="The size of a target such as ghz, or of a gate set.")
    ] = None,
    rule: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="greedy (the default), largest, stabilisers (that if large), equator or two-settings; "
            "displacements for a mode.",
        ),
    ] = None,
    measured: Annotated[
        str | None, typer.Option(metavar="XX,ZZ,...", help="Settings that you have already.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For random and haar.")] = 0,
    cutoff: Annotated[
        int | None, typer.Option(metavar="N", help="Plan a mode's displacements, for so many Fock levels.")
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(metavar="X", help="Plan the shots that give a state's or a gate's fidelity to ±X."),
    ] = None,
    expected: Annotated[
        str | None,
        typer.Option(metavar="F", help="With --precision: the fidelity that you expect (0.9), or the state."),
    ] = None,
    data: Annotated[
        str | None, typer.Option(metavar="FILE", help="With --precision: counts that you have already.")
    ] = None,
    bit_order: Annotated[
        str | None, typer.Option(metavar="ORDER", help="With --data: qiskit if its first qubit is rightmost.")
    ] = None,
    readout: Annotated[
        str | None, typer.Option(metavar="FILE", help="With --precision: a calibration of the readout.")
    ] = None,
    observable: Annotated[
        str | None,
        typer.Option(metavar="SUM", help="With --precision: plan for one such as 'Z0 Z1 - 0.5 X0'."),
    ] = None,
    inputs: Annotated[
        str | None,
        typer.Option(metavar="01+R", help="With --precision: the states that a gate's qubits can start in."),
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(metavar="P", help="With --precision: the interval's confidence (0.95).")
    ] = None,
    gates: Annotated[
        str | None,
        typer.Option(
            metavar="x90,y90,...", help="Plan gate-set tomography of these gates, on 1 or 2 qubits."
        ),
    ] = None,
    max_length: Annotated[
        int | None, typer.Option(metavar="L", help="With --gates: the most gates in a repeated germ (32).")
    ] = None,
    fewer_pairs: Annotated[
        bool, typer.Option("--fewer-pairs", help="With --gates: only the pairs of fiducials that are needed.")
    ] = False,
    targets: Annotated[
        list[str] | None,
        typer.Option(
            "--target", metavar="NAME=GATE", help="With --gates: what a gate should be, such as mine=u.npy."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.csv",
            help="Write the plan as a table, of shots or to fill in. A gate set's also goes to pyGSTi's .txt "
            "or .list, or to a .zip of OpenQASM.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
    force: Force = False,
) -> None:
    """Choose what to measure: for a fidelity or its precision, all pairs, at random, a mode or a gate set."""
    of_shots: dict[str, Any] = {"expected": expected, "data": data, "readout": readout}
    of_shots |= {"observable": observable, "inputs": inputs, "confidence": confidence, "bit-order": bit_order}
    if precision is not None:
        unsuited: dict[str, Any] = {
            "--rule": rule,
            "--cutoff": cutoff,
            "--seed": seed or None,
            "--gates": gates,
        }
        unsuited |= {"--max-length": max_length, "--fewer-pairs": fewer_pairs or None, "--target": targets}
        if measured is not None:
            raise OptionError(
                "with --precision, give the counts themselves as --data, not --measured", option="--data FILE"
            )
        if given := [name for name, value in unsuited.items() if value is not None]:
            raise OptionError(f"--precision does not go with {' or '.join(given)}")
        del of_shots["bit-order"]
        of_shots |= {"precision": precision, "qubits": qubits, "max_settings": settings}
        of_shots["confidence"] = 0.95 if confidence is None else confidence
        plan_shots(target, of_shots, bit_order=bit_order, output=output, as_json=as_json, force=force)
        return
    if given := [name for name, value in of_shots.items() if value is not None]:
        raise OptionError(f"--{given[0]} needs --precision, such as 0.01", option="--precision 0.01")
    if gates is not None:
        others = {"a TARGET": target, "--settings": settings, "--rule": rule, "--measured": measured}
        others |= {"--cutoff": cutoff, "--seed": seed or None}
        if given := [name for name, value in others.items() if value is not None]:
            raise OptionError(
                f"--gates does not go with {' or '.join(given)}; list the gates with commas and no spaces, "
                "as in --gates x90,y90,cz"
            )
        plan_gates(
            gates,
            max_length=max_length,
            fewer_pairs=fewer_pairs,
            pairs=targets or [],
            qubits=qubits,
            output=output,
            as_json=as_json,
            force=force,
        )
        return
    if max_length is not None or fewer_pairs or targets:
        raise OptionError("--max-length, --fewer-pairs and --target need --gates", option="--gates x90,y90")
    done = [setting.strip() for setting in measured.split(",")] if measured else []
    if not is_for_a_mode(target, rule, cutoff):
        if target is None:
            raise OptionError("give a TARGET or, for a mode, a --cutoff, or the --gates of a gate set")
        if output is not None:
            raise OptionError(
                "--output writes a mode's displacements. If the target is a mode's ket, add --rule "
                "displacements; for qubits, save what --json prints",
                option="--rule displacements",
            )
        print_record(describe_plan(target, settings, qubits, rule, done, seed), as_json)
        return
    if output is not None:
        # A plan that exists may have been filled in, so none counts as ours to replace.
        check_destination(output, "empty plan", suffixes=DELIMITER_OF, inputs=[target], force=force)
    alphas = api.plan(
        target, settings, qubits=qubits, rule=rule or DISPLACEMENTS, measured=done, seed=seed, cutoff=cutoff
    )
    if output is not None:
        write_plan(alphas, output)
    print_record(describe_displacements(target, cutoff, alphas, listed=output is None), as_json)
    if output is not None:
        remark(
            f"wrote {output}; fill in parity and sigma, then run: rhoscope reconstruct {quoted(str(output))}"
        )
