"""Transmons and trapped ions that measure only the shots that a plan, or a loop, asks for."""

from functools import partial

import numpy as np

import rhoscope as rs

from . import ions, physics, transmons, truths
from .bench import Bench, Experiment
from .circuits import NAMED_GATES, _made, _mean_factor, _readout_options, _target
from .register import Register

_HEADER = "setting,outcome,counts"


def _register(bench: Bench, qubits: int, **options) -> Register:
    return Register(bench, bench.one_of(transmons.SIZES, ions.SIZES), qubits, **options)


def _calibration(options: list[str]) -> list[str]:
    return options[:2] if options[:1] == ["--readout"] else []


def _plan(bench: Bench, target: str, options: list[str], *more: str):
    """Each setting with its shots and its time, as they are measured in the plan's order."""
    plan = bench.run(
        "plan", target, "--precision", bench.one_of("0.015", "0.03"), *_calibration(options), *more
    )
    shots = np.array(plan["shots"])
    return zip(plan["settings"], shots, (shots.cumsum() - shots / 2) / max(shots.sum(), 1), strict=True)


def _rows(register: Register, factor, steps):
    return [
        (setting, *row)
        for setting, shots, time in steps
        for row in register.counts(register.chances(factor, setting, time), shots)
    ]


def _scored(file: str, target: str, options: list[str], fidelity: float, **more) -> Experiment:
    arguments = ["fidelity", file, "--target", target, "--method", "linear", *options]
    return Experiment(arguments, {"fidelity": fidelity, "fidelity: loop": fidelity}, **more)


def state(bench: Bench, *, has_pilot: bool):
    """Two or three qubits, with or without a short run of all settings before the plan."""
    register = _register(bench, bench.one_of(2, 3))
    ket, target = _target(bench, register.qubits)
    (factor, truth), options = _made(register, ket), _readout_options(register, "fidelity")
    rows, more = [], ["--qubits", str(register.qubits)]
    if has_pilot:
        rows = _rows(register, factor, [(each, 50, 0) for each in physics.words("XYZ", register.qubits)])
        more += ["--data", bench.table("pilot.csv", _HEADER, rows)]
    rows += _rows(register, factor, _plan(bench, target, options, *more))
    return _scored(bench.table("counts.csv", _HEADER, rows), target, options, truth({})["fidelity"])


def gate(bench: Bench):
    target = bench.one_of("x", "h", "cz", "cnot")
    unitary = NAMED_GATES[target]
    register = _register(bench, len(unitary).bit_length() - 1)
    kraus, options = physics.imperfect_gate(bench.rng, unitary), _readout_options(register, "process")
    rows = [
        (letters, *row)
        for (letters, setting), shots, time in _plan(bench, target, options)
        for row in _rows(
            register, np.hstack(kraus @ physics.kron(register.prepared(letters))), [(setting, shots, time)]
        )
    ]
    mean = np.array(np.hsplit(_mean_factor(register, np.hstack(kraus)), 2 * len(kraus)))
    file = bench.table("gate.csv", f"preparation,{_HEADER}", rows)
    return _scored(file, target, options, truths.of_gate(mean, unitary)["fidelity"])


def large_ghz(bench: Bench):
    register, ket = _register(bench, 9, leaks=False), physics.ghz(9)
    factor, options = physics.with_single_errors(bench.rng, ket), _readout_options(register, "fidelity")
    rows = _rows(register, factor, _plan(bench, "ghz", options, "--qubits", "9"))
    truth = np.sum(np.abs(ket @ _mean_factor(register, factor)) ** 2)
    return _scored(bench.table("counts.csv", _HEADER, rows), "ghz", options, truth)


def loop(bench: Bench):
    """The loop's own interval is scored, with the assumptions that the command states for its file."""
    register = _register(bench, bench.one_of(2, 3))
    ket, target = _target(bench, register.qubits)
    (factor, truth), options = _made(register, ket), _readout_options(register, "fidelity")
    options, times = options if "--thermal" not in options else [], bench.stream("times")
    bench.suffers("thermal", register.thermal)

    def measure(setting, shots):
        return dict(register.counts(register.chances(factor, setting, times.random()), shots))

    readout = bench.folder / options[1] if options else None
    run = rs.measure_until(measure, ket, precision=0.03, readout=readout, file=bench.folder / "run.csv")
    bench.earlier_warnings += [each.code for each in run.warnings]
    found = {"fidelity: loop": run.to_dict()["estimate"]}
    return _scored("run.csv", target, options, truth({})["fidelity"], read_summary=lambda _: found)


EXPERIMENTS = {
    "planned state": partial(state, has_pilot=False),
    "planned after a pilot": partial(state, has_pilot=True),
    "planned gate": gate,
    "planned large GHZ": large_ghz,
    "loop": loop,
}
