"""`rhoscope simulate`."""

from enum import StrEnum
from itertools import product
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from rhoscope import data, measurements
from rhoscope.api.shots.targets import dense_target
from rhoscope.cli.shared.destinations import SIMULATED, Force, check_destination
from rhoscope.cli.shared.numbers import numbers_in
from rhoscope.cli.simulate import gate_sets, joint
from rhoscope.cli.simulate.optical import simulated_map, simulated_samples
from rhoscope.cli.simulate.shots import simulate_shots, table_stream, wants_shots
from rhoscope.core.arrays import Array
from rhoscope.core.console import remark, standard_output
from rhoscope.core.errors import OptionError
from rhoscope.core.files import atomic_write
from rhoscope.core.memory import require_memory
from rhoscope.data.shot_arrays import MOST_QUBITS
from rhoscope.io.saving.writing import DELIMITER_OF, SUFFIXES, save, write_samples, write_table
from rhoscope.states import as_density_matrix
from rhoscope.states.channels import add_white_noise
from rhoscope.states.convert import as_optical_state
from rhoscope.states.gates import as_choi, named_gate
from rhoscope.states.joint.given import is_joint_name
from rhoscope.states.named import is_optical_name

_DEFAULT_SHOTS = 1000
_DEFAULT_SIGMA = 0.01
_DEFAULT_POINTS = 41
_DEFAULT_PHASES = 12


class Kind(StrEnum):
    PAULI = "pauli"
    PROJECTORS = "projectors"
    OBSERVABLES = "observables"
    WIGNER = "wigner"
    HUSIMI = "husimi"
    PARITY = "parity"
    CHARACTERISTIC = "characteristic"
    HOMODYNE = "homodyne"


_MAPS = (Kind.WIGNER, Kind.HUSIMI, Kind.PARITY, Kind.CHARACTERISTIC)
_JOINT_MAPS = (Kind.WIGNER, Kind.HUSIMI, Kind.PARITY)
_APPLIES_TO = {
    **dict.fromkeys(["qubits", "settings", "white-noise"], (Kind.PAULI, Kind.PROJECTORS, Kind.OBSERVABLES)),
    "depolarising": (Kind.PAULI,),
    "modes": (*_JOINT_MAPS, Kind.HOMODYNE),
    "process": (Kind.PAULI, Kind.PROJECTORS),
    **dict.fromkeys(["extent", "points"], _MAPS),
    "thermal-photons": _JOINT_MAPS,
    **dict.fromkeys(["phases", "efficiency"], (Kind.HOMODYNE,)),
}


def simulate(
    state: Annotated[
        str | None, typer.Argument(help="A name such as phi+, ghz, HV or cat:2, or a .npy file.")
    ] = None,
    *,
    qubits: Annotated[
        int | None,
        typer.Option(
            min=1, max=MOST_QUBITS, help="The number of qubits, for a state of any size such as ghz."
        ),
    ] = None,
    modes: Annotated[
        int | None,
        typer.Option(min=1, max=4, help="The number of modes of a joint state, which follow any --qubits."),
    ] = None,
    process: Annotated[
        bool,
        typer.Option("--process", help="STATE is a gate, such as cnot, or a file of its Kraus operators."),
    ] = False,
    measurement: Annotated[
        Kind, typer.Option(help="Counts or averages of qubits, or a map or samples of modes.")
    ] = Kind.PAULI,
    settings: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...",
            help="Only these, such as XX,ZZ or HH,HV; or random:K, haar:K, pairs, plan, plan:K, equator.",
        ),
    ] = None,
    shots: Annotated[
        int | None, typer.Option(min=1, help=f"Shots a setting or phase; {_DEFAULT_SHOTS} unless given.")
    ] = None,
    sigma: Annotated[
        float | None, typer.Option(min=0, help=f"Gaussian noise on averages; {_DEFAULT_SIGMA} unless given.")
    ] = None,
    white_noise: Annotated[
        float, typer.Option(min=0, max=1, help="Mix in this share of the maximally mixed state.")
    ] = 0.0,
    depolarising: Annotated[
        float,
        typer.Option(
            min=0,
            max=1,
            help="The chance that each qubit is replaced by white noise; with --gates, all after each gate.",
        ),
    ] = 0.0,
    extent: Annotated[
        float | None, typer.Option(help="A map's largest Re(alpha) and Im(alpha); else it fits the state.")
    ] = None,
    points: Annotated[
        int | None,
        typer.Option(
            min=2,
            help=f"Points along a map's side ({_DEFAULT_POINTS}), or random ones for several modes.",
        ),
    ] = None,
    thermal_photons: Annotated[
        float | None, typer.Option(min=0, help="Amplifier noise that blurs a map, in photons.")
    ] = None,
    phases: Annotated[
        int | None,
        typer.Option(min=1, help=f"Homodyne phases in half a turn; {_DEFAULT_PHASES} unless given."),
    ] = None,
    efficiency: Annotated[float | None, typer.Option(help="The homodyne efficiency; 1 unless given.")] = None,
    gates: gate_sets.Gates = None,
    max_length: gate_sets.MaxLength = None,
    fewer_pairs: gate_sets.FewerPairs = False,
    over_rotation: gate_sets.OverRotation = 0.0,
    thermal: gate_sets.Thermal = 0.0,
    readout_error: gate_sets.ReadoutError = 0.0,
    channel: gate_sets.Channels = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same data.")] = 0,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT", help="A .csv, .tsv, .json or .rho file; else print the table."
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Simulate measurements of a state, a process or a gate set, in a format that rhoscope reads."""
    if output is not None:
        suffixes = DELIMITER_OF if measurement is Kind.HOMODYNE else SUFFIXES
        check_destination(output, "simulation", suffixes=suffixes, inputs=[state or gates], force=force)
    design = {"max_length": max_length, "fewer_pairs": fewer_pairs}
    errors = {"over_rotation": over_rotation, "thermal": thermal, "readout": readout_error}
    if gates is not None:
        others = [state, modes, settings, sigma, extent, points, thermal_photons, phases, efficiency]
        if process or white_noise or measurement is not Kind.PAULI or others != [None] * len(others):
            raise OptionError(gate_sets.STANDS_ALONE)
        options = {"depolarising": depolarising, "shots": shots or _DEFAULT_SHOTS, "seed": seed}
        gate_sets.simulate_gate_set(gates, channel or [], qubits, design, errors | options, output)
        return
    if channel or any((design | errors).values()):
        raise OptionError(gate_sets.NEED_GATES, option="--gates x90,y90")
    if state is None:
        raise OptionError("give a STATE, such as phi+, or the --gates of a gate set")
    if modes is None and is_joint_name(state):
        if measurement not in _APPLIES_TO["modes"]:
            raise OptionError(f"{state} has a mode; give --measurement {' or '.join(_APPLIES_TO['modes'])}")
        modes = 1 if qubits else 2
    is_joint = modes is not None and modes + (qubits or 0) > 1
    given: dict[str, object] = {
        "qubits": None if is_joint and measurement in _JOINT_MAPS else qubits,
        "modes": modes,
    }
    given |= {"settings": settings, "white-noise": white_noise or None, "extent": extent}
    given |= {
        "points": points,
        "thermal-photons": thermal_photons,
        "phases": phases,
        "efficiency": efficiency,
        "depolarising": depolarising or None,
        "process": process or None,
    }
    for name, kinds in _APPLIES_TO.items():
        if given[name] is not None and measurement not in kinds:
            raise OptionError(f"--{name} needs --measurement {' or '.join(kinds)}")
    averages = (Kind.OBSERVABLES, *_MAPS)
    if measurement in averages:
        if shots is not None:
            raise OptionError("averages take --sigma, not --shots")
        sigma = _DEFAULT_SIGMA if sigma is None else sigma
    else:
        if sigma is not None:
            raise OptionError(f"counts take --shots; --sigma needs --measurement {' or '.join(averages)}")
        shots = shots or _DEFAULT_SHOTS

    labels = None if settings is None else [label.strip().upper() for label in settings.split(",")]
    if process:
        if depolarising:
            raise OptionError("--process takes --white-noise, not --depolarising")
        choi, inputs, outputs = _channel(state, qubits, white_noise)
        experiment = measurements.process(inputs, _measurement(measurement, outputs, labels))
        _write(data.simulate(choi, experiment, shots=shots, seed=seed), output)
    elif is_joint and measurement is Kind.HOMODYNE:
        if output is None:
            raise OptionError("samples of several modes need a file; give --output")
        quadratures = joint.simulated_joint_samples(
            joint.read_joint_state(state, 0, modes or 1),
            phases=phases or joint.PHASES,
            shots=shots or _DEFAULT_SHOTS,
            efficiency=1 if efficiency is None else efficiency,
            seed=seed,
        )
        with atomic_write(output) as temporary:
            save(quadratures, temporary)
            temporary.write_text(f"# {SIMULATED}\n{temporary.read_text('utf-8')}", "utf-8")
    elif is_joint:
        joint_map = joint.simulated_joint_map(
            joint.read_joint_state(state, qubits or 0, modes or 1),
            qubits or 0,
            measurement.value,
            extent=extent,
            points=points,
            thermal_photons=thermal_photons or 0,
            sigma=sigma or 0,
            seed=seed,
        )
        _write(joint_map, output)
    elif measurement is Kind.HOMODYNE:
        efficiency = 1 if efficiency is None else efficiency
        samples = simulated_samples(
            _mode_state(state),
            phases=phases or _DEFAULT_PHASES,
            shots=shots or _DEFAULT_SHOTS,
            efficiency=efficiency,
            seed=seed,
        )
        with table_stream(output) as (stream, delimiter):
            write_samples(*samples, stream, efficiency=efficiency, delimiter=delimiter)
    elif measurement in _MAPS:
        simulated = simulated_map(
            _mode_state(state),
            measurement.value,
            extent=extent,
            points=points or _DEFAULT_POINTS,
            thermal_photons=thermal_photons or 0,
            sigma=sigma or 0,
            seed=seed,
        )
        _write(simulated, output)
    elif measurement is Kind.PAULI and (depolarising or wants_shots(state, qubits, settings)):
        noise = {"depolarising": depolarising, "white_noise": white_noise}
        simulate_shots(state, qubits, settings, shots or _DEFAULT_SHOTS, seed, output, **noise)
    else:
        rho = _qubit_state(state, len(labels[0]) if qubits is None and labels else qubits)
        rho = add_white_noise(rho, white_noise)
        linear_map = _measurement(measurement, len(rho).bit_length() - 1, labels)
        _write(data.simulate(rho, linear_map, shots=shots, sigma=sigma, seed=seed), output)
    if output is not None:
        remark(f"wrote {output}")


def _single(rho: Array, state: str) -> Array:
    if rho.ndim > 2:
        raise OptionError(f"{state} holds a stack of states; give one")
    return rho


def _mode_state(state: str) -> Array:
    return _single(as_density_matrix(as_optical_state(state)), state)


def _qubit_state(state: str, qubits: int | None) -> Array:
    if is_optical_name(state):
        raise OptionError(
            f"{state} is a state of one mode; give --measurement {', '.join(_MAPS)} or homodyne"
        )
    if qubits is not None:
        require_memory(16 * 4 ** min(qubits, 64), f"a state of {qubits} qubits")
    rho = _single(
        as_density_matrix(dense_target(state, qubits), dims=None if qubits is None else (2,) * qubits), state
    )
    if len(rho).bit_count() != 1:
        raise OptionError(f"{state} has dimension {len(rho)}, so it is not a state of qubits")
    return rho


def _channel(source: str, qubits: int | None, white_noise: float) -> tuple[Array, int, int]:
    """The gate's Choi matrix, and the number of qubits that go in and come out."""
    require_memory(64 * 16 ** min(qubits or 1, 64), f"a process on {qubits} qubits")
    gate = numbers_in(source, "the gate")
    shape = (named_gate(gate, 2 ** (qubits or 1)) if isinstance(gate, str) else gate).shape[-2:]
    if len(shape) < 2 or any(side < 2 or side.bit_count() != 1 for side in shape):
        raise OptionError(f"{source} has shape {shape}, so it is not a gate on qubits")
    outputs, inputs = (2**qubits, 2**qubits) if qubits else shape
    choi = as_choi(gate, inputs, outputs, may_lose=True, name="gate")
    noisy = (1 - white_noise) * choi + white_noise * np.eye(len(choi)) / outputs
    return noisy, inputs.bit_length() - 1, outputs.bit_length() - 1


def _write(simulated: data.Data, output: Path | None) -> None:
    if output is None:
        with standard_output() as stream:
            write_table(simulated, stream)
    elif output.suffix.lower() == ".rho":
        save(simulated.replace(notes=[*simulated.notes, SIMULATED]), output, force=True)
    elif output.suffix.lower() == ".json":
        with atomic_write(output) as temporary:
            save(simulated, temporary)
            text = temporary.read_text("utf-8")
            temporary.write_text(text.replace("{", f'{{\n  "comment": "{SIMULATED}",', 1), "utf-8")
    else:
        with table_stream(output) as (stream, delimiter):
            write_table(simulated, stream, delimiter=delimiter)


def _measurement(kind: Kind, qubits: int, labels: list[str] | None) -> measurements.Measurement:
    if kind is Kind.PAULI:
        return measurements.pauli(labels or qubits)
    if kind is Kind.PROJECTORS:
        return measurements.projectors(labels or _all_words("HVDARL", qubits))
    return measurements.pauli_observables(labels or _all_words("IXYZ", qubits)[1:])


def _all_words(letters: str, qubits: int) -> list[str]:
    count = len(letters) ** qubits
    require_memory(100 * count, f"a list of {count:,} settings")
    return ["".join(word) for word in product(letters, repeat=qubits)]
