"""The part of `rhoscope simulate` that gives the counts of circuits."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from rhoscope.api.gatesets.design import gate_set_circuits
from rhoscope.cli.shared.destinations import SIMULATED
from rhoscope.cli.shared.targets import gate_targets
from rhoscope.core.console import remark, standard_output
from rhoscope.core.errors import OptionError
from rhoscope.core.files import atomic_write
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.circuits.experiments import simulate_experiment
from rhoscope.io.circuit_lists import read_circuits
from rhoscope.io.containers.known import split_source
from rhoscope.io.saving.circuit_tables import counts_text
from rhoscope.io.saving.writing import SUFFIXES, save

STANDS_ALONE = (
    "--gates takes no state, measurement or --white-noise; list the gates with commas and no spaces, as in "
    "--gates x90,y90,cz"
)
NEED_GATES = (
    "--max-length, --fewer-pairs, --over-rotation, --thermal, --readout-error and --channel need --gates"
)
_option = partial(typer.Option, rich_help_panel="Gate sets")
Gates = Annotated[
    str | None,
    _option(
        metavar="A,B,...|FILE", help="Run a design for these gates, such as x90,y90, or a file's circuits."
    ),
]
MaxLength = Annotated[int | None, _option(min=1, metavar="L", help="The most gates in a repeated germ.")]
FewerPairs = Annotated[bool, _option("--fewer-pairs", help="Only the pairs of fiducials that are needed.")]
OverRotation = Annotated[float, _option(min=-1, max=1, help="The share by which each gate turns too far.")]
Thermal = Annotated[float, _option(min=0, max=1, help="The chance that a qubit starts in 1.")]
ReadoutError = Annotated[float, _option(min=0, max=1, help="The chance that the readout flips a bit.")]
Channels = Annotated[
    list[str] | None, _option(metavar="NAME=GATE", help="What a gate really does, such as x90=kraus.npy.")
]


def _circuits(source: str, qubits: int | None, design: Mapping[str, Any]) -> Any:
    """Those of a file, or those that `rhoscope plan` would choose for these gates."""
    is_file = source.lower().endswith((*SUFFIXES, ".list", ".xlsx")) or split_source(source)[0] is not None
    if not is_file:
        return gate_set_circuits(source, qubits=qubits, **design)
    if design:
        raise OptionError(f"{source} lists its circuits, so --max-length and --fewer-pairs do not apply")
    return read_circuits(Path(source))


def _write(data: CircuitCounts, output: Path | None) -> None:
    if output is None:
        with standard_output() as stream:
            stream.write(counts_text(data, ".csv"))
    elif (suffix := output.suffix.lower()) == ".rho":
        save(data.with_notes(SIMULATED), output, force=True)
    else:
        text = counts_text(data, suffix)
        text = (
            text.replace("{", f'{{\n  "comment": "{SIMULATED}",', 1)
            if suffix == ".json"
            else f"# {SIMULATED}\n{text}"
        )
        with atomic_write(output) as temporary:
            temporary.write_text(text, "utf-8")


def simulate_gate_set(
    source: str,
    channels: Sequence[str],
    qubits: int | None,
    design: Mapping[str, Any],
    options: Mapping[str, Any],
    output: Path | None,
) -> None:
    circuits = _circuits(source, qubits, {name: value for name, value in design.items() if value})
    _write(
        simulate_experiment(circuits, gate_targets(channels, "--channel"), qubits=qubits, **options), output
    )
    if output is not None:
        remark(f"wrote {output}")
