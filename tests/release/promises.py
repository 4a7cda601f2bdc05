"""What a release promises: its names, its JSON keys, and files that it stored.

Run this with a release installed to pin it: `python tests/release/promises.py tests/release/VERSION`.
It only grows, and each folder holds as much of it as its release knew.
"""

import contextlib
import dataclasses
import inspect
import io
import itertools
import json
import sys
from pathlib import Path

import numpy as np
import typer

import rhoscope as rs
from rhoscope import cli
from rhoscope import measurements as m
from rhoscope.measurements.modes.heterodyne import Heterodyne
from rhoscope.measurements.modes.moments import Moments
from rhoscope.measurements.modes.quadrature_density import QuadratureDensity

MODULES = ("measurements", "methods", "states", "noise", "plots", "qiskit", "io")
JSON_COMMANDS = {
    "reconstruct": "reconstruct pauli.csv --target HD --json",
    "compare": "compare pauli.csv --target HD --methods mle,linear --json",
    "certify": "certify few.csv --next next.json --json",
    "plan": "plan ghz --qubits 3 --json",
    "fidelity": "fidelity pauli.csv --target HD --method linear --threshold 0.5 --json",
    "classify": "classify husimi.rho --next 2 --json",
    "reconstruct with excess scatter": "reconstruct drifting.rho --target HD --json",
    "reconstruct a map": "reconstruct wigner.csv --no-intervals --json",
    "reconstruct a chain": "reconstruct shots.rho --method chain --bond 2 --target ghz --json",
    "self-calibrate": "reconstruct plates.rho --self-calibrate efficiency --no-intervals --json",
    "process": "process process.csv --target x --json",
    "process with loss": "process lossy.rho --lossy --json",
    "calibrate": "calibrate known.rho --json",
    "inspect": "inspect pauli.csv --json",
    "inspect a refusal": "inspect summary.csv --json",
    "pairs": "pairs shots.rho --json",
    "fidelity with bounds": "fidelity observables.csv --target HD --json",
    "plan unitaries": "plan haar --qubits 2 --settings 2 --json",
}


def _signature(thing):
    """Each argument's name, its place if it may be given by place, and whether it is required."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {
        each.name: [None if each.kind is each.KEYWORD_ONLY else place, each.default is each.empty]
        for place, each in enumerate(parameters)
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def python_names():
    found = {}
    for prefix, module in [("", rs), *((f"{name}.", getattr(rs, name)) for name in MODULES)]:
        for name in module.__all__:
            thing = getattr(module, name)
            found[prefix + name] = _signature(thing)
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
                for member in {*dir(thing), *(field.name for field in fields)}:
                    if not member.startswith("_") and module is not rs.methods:
                        found[f"{prefix}{name}.{member}"] = _signature(getattr(thing, member, None))
    return dict(sorted(found.items()))


def flags(command=None, path="rhoscope"):
    command = command or typer.main.get_command(cli._application(""))
    options = [each for each in command.params if each.param_type_name == "option"]
    found = {path: sorted(flag for each in options for flag in (*each.opts, *each.secondary_opts))}
    for name, child in getattr(command, "commands", {}).items():
        found |= flags(child, f"{path} {name}")
    return found


def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as stream, contextlib.suppress(SystemExit):
        cli.main(line.split())
    return stream.getvalue()


def key_paths(value, path=""):
    if isinstance(value, dict):
        nested = (key_paths(item, f"{path}.{key}") | {f"{path}.{key}"} for key, item in value.items())
        return set().union(*nested)
    return set().union(*(key_paths(item, path) for item in value)) if isinstance(value, list) else set()


def data_sets():
    """One of each measurement. Nothing here is random, so that any release makes the same."""
    ket = np.array([0.8, 0.2j, -0.4, 0.3 + 0.2j])
    mode, alphas = rs.states.coherent(0.5 + 0.3j), m.grid(2.5, 9)
    turn = np.array([[0.8, 0.6j], [0.6j, 0.8]])
    labels = [first + second for first in "HVDR" for second in "HVDR"]

    def counted(measurement, state=ket, **others):
        return rs.Data(measurement, counts=np.round(500 * rs.simulate(state, measurement).values), **others)

    def averaged(measurement, state=mode, sigma=0.01):
        return rs.simulate(state, measurement).replace(sigma=sigma)

    pauli, edges = counted(m.pauli(2)), np.linspace(-3, 3, 11)
    angles = np.array(list(itertools.product([(0, 0), (45, 22.5), (45, 0)], repeat=2)))
    plates = m.waveplates(angles[..., 0], angles[..., 1], detectors=2)
    confusion = 0.92 * np.eye(4) + 0.08 * np.roll(np.eye(4), 1, axis=0)
    gate = np.array([0.9**0.5 * turn, 0.1**0.5 * np.diag([1, 1j])])
    ghz = counted(m.pauli(3), rs.states.ghz(3))
    return {
        "pauli": pauli,
        "few": counted(m.pauli(["ZZ"])),
        "readout": counted(m.pauli(2, readout=[[0.97, 0.06], [0.03, 0.94]])),
        "projectors": counted(m.projectors(labels, times=np.arange(1, 17) / 8)),
        "background": counted(m.projectors(labels), background=2.0, notes=["accidentals"]),
        "bases": counted(m.bases([np.eye(2), turn]), ket[:2]),
        "operators": counted(m.operators(m.pauli(1).operators().reshape(3, 2, 2, 2)), ket[:2]),
        "observables": averaged(m.pauli_observables(["XI", "YZ", "ZZ"]), ket),
        "wigner": averaged(m.wigner(alphas, cutoff=5)),
        "husimi": averaged(m.husimi(m.grid(4, 12), thermal_photons=0), sigma=0),
        "generalised_q": averaged(m.generalised_q(alphas[4], [0, 1], cutoff=4)),
        "homodyne": counted(m.homodyne([0, 1, 2], np.linspace(-3, 3, 9), efficiency=0.9, cutoff=4), mode),
        "drifting": pauli.replace(counts=pauli.counts + 60 * (np.arange(36) % 5 == 0).reshape(9, 4)),
        "plates": counted(plates),
        "joint_readout": counted(m.pauli(2, readout={(0, 1): confusion})),
        "calibrated_readout": counted(m.pauli(2, readout=[[0.97, 0.06], [0.03, 0.94]], readout_shots=2000)),
        "heterodyne": counted(Heterodyne(edges, edges, 0.5, cutoff=4), mode),
        "moments": averaged(Moments(2, cutoff=4)),
        "density": averaged(QuadratureDensity([0, 1, 2], edges, 0.9, cutoff=4)),
        "process": counted(m.process(1, m.pauli(1)), gate),
        "lossy": counted(m.process(1, m.pauli(1), sent=500), turn @ np.diag([1, 0.7])),
        "known": counted(m.process(list("01+-RL"), m.pauli(1)), np.eye(2)),
        "shots": rs.Shots.from_data(ghz.replace(counts=ghz.counts // 10)),
        "turned_shots": rs.Shots(
            ["01", "11", "10"],
            unitaries=[[turn, np.eye(2)], [np.eye(2), turn]],
            settings=[0, 1, 1],
            readout=[[0.97, 0.06], [0.03, 0.94]],
            readout_shots=2000,
            notes=["after pulses"],
        ),
    }


def results(data):
    dim = data["wigner"].replace(values=0.7 * data["wigner"].values + 0.02)
    return {
        "reconstruction": rs.reconstruct(data["pauli"], rank=1),
        "scaled": rs.reconstruct(dim),
        "reconstructions": rs.reconstruct([data["pauli"], data["pauli"]], "linear"),
        "certificate": rs.certify(data["pauli"]),
        "estimate": rs.estimate_fidelity(data["pauli"], "HD", "linear"),
        "check": rs.check_fidelity(data["few"], "phi+", 0.3, method="bounds"),
        "classification": rs.classify(data["husimi"]),
        "self_calibrated": rs.reconstruct(data["plates"], self_calibrate="efficiency"),
        "gate": rs.reconstruct_process(data["process"], rank=2),
        "lossy_gate": rs.reconstruct_process(data["lossy"], trace_preserving=False),
        "gates": rs.reconstruct_process([data["process"], data["known"]], "linear"),
        "chain": rs.reconstruct(data["shots"], rs.methods.Chain(bond=2)),
        "calibration": (calibration := rs.calibrate(data["known"])),
        "calibration_by_qubit": rs.calibrate(data["known"], by_qubit=True),
        "calibrated": rs.reconstruct(rs.Data(calibration.measurement, counts=data["known"].counts[2])),
    }


def contents(thing):
    """The numbers and words that a stored thing holds, as plain values."""
    if isinstance(thing, rs.Reconstructions | list):
        return [contents(each) for each in thing]
    if isinstance(thing, rs.Data | rs.Shots):
        return thing.describe()
    if isinstance(thing, m.Measurement):
        return contents(thing.operators())
    if isinstance(thing, rs.ChainReconstruction):
        return {name: contents(getattr(thing, name)) for name in ("data", "tensors", "details", "warnings")}
    if dataclasses.is_dataclass(thing):
        names = [field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")]
        return {name: contents(getattr(thing, name)) for name in names}
    if isinstance(thing, dict):
        return {name: contents(value) for name, value in thing.items()}
    if isinstance(thing, np.ndarray):
        ramp = np.arange(1, thing.size + 1).reshape(thing.shape)
        return round(float(np.sum(ramp * (thing.real + 2 * thing.imag))), 9)
    return list(thing) if isinstance(thing, tuple) else thing


def figures(made):
    """Intervals that rest on what a file holds beside the result's fields."""
    estimates = {
        "chain": made["chain"].fidelity("ghz"),
        "calibrated": made["calibrated"].expectation("Z"),
        "self_calibrated": next(iter(made["self_calibrated"].apparatus.values())),
        "lossy_gate": made["lossy_gate"].survival(),
    }
    return {name: [each.value, each.low, each.high] for name, each in estimates.items()}


def pin(folder):
    folder.mkdir(exist_ok=True)
    with contextlib.chdir(folder):
        data = data_sets()
        for name, each in (data | (made := results(data))).items():
            rs.save(each, f"{name}.rho")
        for name in ("pauli", "few", "projectors", "observables", "wigner", "homodyne", "process"):
            rs.save(data[name], f"{name}.csv")
        rs.save(data["pauli"], "pauli.json")
        printed("reconstruct pauli.csv few.csv --no-intervals --summary summary.csv -o lines.jsonl")
        printed("process process.csv known.rho --no-intervals --summary gates.csv -o gates.jsonl")
        rs.train("nne", qubits=1, width=8, epochs=2, output="nne.safetensors")
        qubit = rs.Data(m.pauli(1), counts=[[70, 30], [20, 80], [55, 45]])
        keys = {name: sorted(key_paths(json.loads(printed(line)))) for name, line in JSON_COMMANDS.items()}
        Path("next.json").unlink()
        promised = {
            "names": python_names(),
            "flags": flags(),
            "keys": keys,
            "results": {name: contents(each) for name, each in made.items()},
            "figures": figures(made),
            "model": contents(rs.reconstruct(qubit, "nne", model="nne.safetensors").rho),
        }
        parts = (
            f'"{part}": {{\n'
            + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items())
            + "}"
            if isinstance(found, dict)
            else f'"{part}": {found}'
            for part, found in promised.items()
        )
        Path("promises.json").write_text("{" + ",\n".join(parts) + "}\n")


if __name__ == "__main__":
    pin(Path(sys.argv[1]))
