"""`rhoscope plan --gates`."""

from collections.abc import Mapping
from pathlib import Path

from rhoscope import api
from rhoscope.cli.shared.destinations import check_destination
from rhoscope.cli.shared.output import print_record
from rhoscope.cli.shared.targets import gate_targets
from rhoscope.core.console import remark
from rhoscope.core.errors import InputError
from rhoscope.core.shell import command_line
from rhoscope.data.circuits.circuit import layer_parts
from rhoscope.data.circuits.pygsti_names import pygsti_names
from rhoscope.data.circuits.targets import by_gate, target_unitaries
from rhoscope.io.saving.designs import PYGSTI_SUFFIXES, TABLE_IN_ARCHIVE, design_suffix


def _is_usual(name: str, labels: tuple[str, ...]) -> bool:
    try:
        target_unitaries([name], labels)
    except InputError:
        return False
    return True


def _target_options(design: api.GateSetDesign, targets: Mapping[str, str], suffix: str) -> list[str]:
    """The targets again, under the names that the file has."""
    given = by_gate(targets, design.targets, "--target")
    if suffix not in PYGSTI_SUFFIXES:
        return [word for name, target in given.items() for word in ("--target", f"{name}={target}")]
    words = []
    for gate, theirs in pygsti_names(sorted(design.targets), design.labels, design.targets).items():
        for part, name in zip(layer_parts(gate), layer_parts(theirs), strict=False):
            target = given.get(part, given.get(part.partition(":")[0]))
            # A gate that was given a standard name is known by it, and may list its qubits in another order.
            if target is not None and (name == part or not _is_usual(name, design.labels)):
                words += ["--target", f"{name}={target}"]
    return words


def _next_step(output: Path, options: list[str]) -> str:
    task, counts = {
        ".zip": (f"run its programs in their order, and fill in its {TABLE_IN_ARCHIVE}", TABLE_IN_ARCHIVE),
        ".list": ("run its circuits in their order, and write pyGSTi's data set to counts.txt", "counts.txt"),
    }.get(output.suffix.lower(), ("run its circuits in their order, and fill in the counts", str(output)))
    return f"wrote {output}; {task}. Then run: {command_line(['rhoscope', 'gates', counts, *options])}"


def plan_gates(
    gates: str,
    *,
    max_length: int | None,
    fewer_pairs: bool,
    pairs: list[str],
    qubits: int | None,
    output: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    targets = gate_targets(pairs)
    if output is not None:
        # A plan that exists may have been filled in, so none counts as ours to replace.
        suffixes = [design_suffix(output)]
        check_destination(output, "empty plan", suffixes=suffixes, inputs=targets.values(), force=force)
    length = {} if max_length is None else {"max_length": max_length}
    design = api.gate_set_circuits(gates, **length, fewer_pairs=fewer_pairs, targets=targets, qubits=qubits)
    if output is not None:
        api.save(design, output, force=True)
    print_record(design._record, as_json)
    if output is not None:
        remark(_next_step(output, _target_options(design, targets, design_suffix(output))))
    elif not as_json:
        remark("add -o circuits.csv to write these circuits as a table to fill in")
