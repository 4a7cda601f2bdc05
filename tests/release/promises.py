"""What a release promises: its names, its JSON keys, and files that it stored.

Run this with a release installed to pin it: `python tests/release/promises.py tests/release/NAME`.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
from pathlib import Path

import numpy as np
import typer

import rhoscope as rs
from rhoscope import cli
from rhoscope import measurements as m

MODULES = ("measurements", "methods", "states", "noise", "plots", "qiskit", "io")
JSON_COMMANDS = {
    "reconstruct": "reconstruct pauli.csv --target HD --json",
    "compare": "compare pauli.csv --target HD --methods mle,linear --json",
    "certify": "certify few.csv --next next.json --json",
    "plan": "plan ghz --qubits 3 --json",
    "fidelity": "fidelity pauli.csv --target HD --method linear --threshold 0.5 --json",
    "classify": "classify husimi.rho --next 2 --json",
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

    return {
        "pauli": counted(m.pauli(2)),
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
    }


def contents(thing):
    """The numbers and words that a stored thing holds, as plain values."""
    if isinstance(thing, rs.Reconstructions):
        return [contents(each) for each in thing]
    if isinstance(thing, rs.Data):
        return thing.describe()
    if dataclasses.is_dataclass(thing):
        names = [field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")]
        return {name: contents(getattr(thing, name)) for name in names}
    if isinstance(thing, dict):
        return {name: contents(value) for name, value in thing.items()}
    if isinstance(thing, np.ndarray):
        ramp = np.arange(1, thing.size + 1).reshape(thing.shape)
        return round(float(np.sum(ramp * (thing.real + 2 * thing.imag))), 9)
    return list(thing) if isinstance(thing, tuple) else thing


def pin(folder):
    folder.mkdir(exist_ok=True)
    with contextlib.chdir(folder):
        data = data_sets()
        for name, each in (data | (made := results(data))).items():
            rs.save(each, f"{name}.rho")
        for name in ("pauli", "few", "projectors", "observables", "wigner", "homodyne"):
            rs.save(data[name], f"{name}.csv")
        rs.save(data["pauli"], "pauli.json")
        printed("reconstruct pauli.csv few.csv --no-intervals --summary summary.csv -o lines.jsonl")
        rs.train("nne", qubits=1, width=8, epochs=2, output="nne.safetensors")
        qubit = rs.Data(m.pauli(1), counts=[[70, 30], [20, 80], [55, 45]])
        keys = {name: sorted(key_paths(json.loads(printed(line)))) for name, line in JSON_COMMANDS.items()}
        Path("next.json").unlink()
        promised = {
            "names": python_names(),
            "flags": flags(),
            "keys": keys,
            "results": {name: contents(each) for name, each in made.items()},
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
