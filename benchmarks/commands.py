"""Whole commands, from the start of Python to the last line, beside the first release.

python benchmarks/commands.py [CASE...]
"""

import os
import subprocess
import sys
import time

import numpy as np
from common import first_release, format_seconds, output_path, print_table, timed

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.neural.classifier.classes import dephased
from rhoscope.states.channels import add_white_noise

STRIP = np.linspace(-4.5, 4.5, 250) + 1j * np.linspace(-1.4, 1.4, 77)[:, None]
# A command is repeated for about this long, and its median time counts.
BUDGET = 8


def six_qubits():
    ket = rs.states.haar(64)
    np.save(target := output_path("target.npy"), ket)
    data = rs.simulate(add_white_noise(rs.states.projector(ket), 0.1), m.pauli(6), shots=1000)
    return data, ["--target", target, "--intervals"]


def parity_map(rho, alphas, contrast=1, sigma=0.04):
    exact = rs.simulate(rho, m.parity(alphas))
    return exact.replace(values=np.random.default_rng(0).normal(contrast * exact.values, sigma), sigma=None)


def ideal_cat():
    return parity_map(rs.states.cat(2), STRIP), ["--target", "cat:2", "--intervals"]


def lab_cat():
    """Lossy, dephased and warm, and read at less than full contrast."""
    cat = dephased(rs.noise.photon_loss(rs.states.projector(rs.states.cat(2.5, cutoff=30)), 0.08), 0.1)
    rho = 0.9 * cat + 0.1 * rs.states.thermal(1.5, cutoff=30)
    return parity_map(rho, STRIP, 0.93), ["--target", "cat:2.5", "--intervals"]


def warm_map():
    return parity_map(rs.states.thermal(0.5), m.grid(3.6, 100), sigma=0.013), ["--intervals"]


def stack():
    return rs.simulate(rs.states.bures(4, size=2000), m.pauli(2), shots=1000), ["--no-intervals"]


CASES = {
    "six": ("6 qubits", six_qubits),
    "lab-cat": ("A 77 × 250 parity map of a decohered cat", lab_cat),
    "ideal-cat": ("The same of an ideal cat", ideal_cat),
    "warm": ("A 100 × 100 map of a thermal state", warm_map),
    "stack": ("2,000 two-qubit states, without intervals", stack),
}
FIT = "import sys, rhoscope as rs; rs.reconstruct(rs.load(sys.argv[1])).rho"


def run(arguments, source=None):
    """The seconds until the first word on the state, and until the end."""
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    started, first = time.perf_counter(), None
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    with subprocess.Popen([sys.executable, *arguments], env=environment, **pipes) as process:
        for line in process.stdout:
            if first is None and "purity" in line:
                first = time.perf_counter() - started
    if process.returncode:
        sys.exit(f"{arguments} failed")
    return first, time.perf_counter() - started


def main(names):
    released, rows = first_release(), []
    for source in (released, None):
        run(["-m", "rhoscope", "--help"], source)  # Compiles the bytecode.
    for name in names:
        label, make = CASES[name]
        data, options = make()
        rs.save(data, path := output_path(f"{name}.{'rho' if name == 'stack' else 'csv'}"))
        command = ["-m", "rhoscope", "reconstruct", path, *options]
        before, _ = timed(lambda command=command: run(command, released), budget=BUDGET)
        now, (first, _) = timed(lambda command=command: run(command), budget=BUDGET)
        fit, _ = timed(lambda path=path: run(["-c", FIT, path]), budget=BUDGET / 4)
        rows.append([label, *map(format_seconds, (before, now)), f"{before / now:.1f}×"])
        rows[-1] += map(format_seconds, (first, fit))
        print(*rows[-1], file=sys.stderr)
    print_table(["Data", "First release", "Now", "Gain", "First figures after", "Loading and fitting"], rows)


if __name__ == "__main__":
    if set(sys.argv[1:]) - set(CASES):
        sys.exit(f"the cases are: {' '.join(CASES)}")
    main(sys.argv[1:] or CASES)
