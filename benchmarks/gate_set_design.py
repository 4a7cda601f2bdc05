"""Our designs of gate-set experiments beside pyGSTi's model packs, at equal total shots and greatest length.

    python benchmarks/gate_set_design.py [one-qubit] [two-qubits] [fits] [robust-germs]

PYGSTI_PYTHON names an interpreter that has pyGSTi, if this one has not. Every figure is our error over
pyGSTi's, so below 1 is better. For infidelities and rotations it is that of the gate on which we do worst.
"""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from common import print_table, run_parts
from scipy.linalg import expm

import rhoscope as rs
from rhoscope.data.circuits.circuit import Power
from rhoscope.data.circuits.parsing import parse_circuit
from rhoscope.gatesets.factoring import Factored
from rhoscope.gatesets.fitting import fit_gate_set
from rhoscope.gatesets.gauge import Gauge
from rhoscope.gatesets.layout import GateSet, Layout, depolarised, ideal_set, pauli_basis, transfer_matrix
from rhoscope.gatesets.linearised import Linearised
from rhoscope.gatesets.problem import Problem

TURNS = ["Gxpi2:0", "Gypi2:0", "Gxpi2:1", "Gypi2:1"]
PACKS = {
    "smq1Q_XY": TURNS[:2],
    "smq1Q_XYI": ["[]", *TURNS[:2]],
    "smq2Q_XYCPHASE": [*TURNS, "Gcphase:0:1"],
    "smq2Q_XYICNOT": ["[]", *TURNS, "Gcnot:0:1"],
}
SHOTS, FITS, SEED = 10_000_000, 200, 33
ANGLE, DEPOLARISING, ENTANGLING_FACTOR, SPAM = 0.01, 0.001, 10, 0.04
MEASURES = ("Infidelity", "Rotations", "All of the gates", "With state and readout")


@functools.cache
def their_designs(pack: str, length: int) -> list[list]:
    script = Path(__file__).with_name("peer_pygsti_designs.py")
    command = [os.environ.get("PYGSTI_PYTHON", sys.executable), script, pack, str(length)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return [list(map(parse_circuit, texts)) for texts in json.loads(printed)]


class Device:
    """Each gate turns by `angle` about a random axis, and depolarises. So do the state and the readout."""

    def __init__(self, targets: dict, angle: float = ANGLE, depolarising: float = DEPOLARISING) -> None:
        rng, self.names, self.ideal = (
            np.random.default_rng(SEED),
            tuple(targets),
            ideal_set([*targets.values()]),
        )
        dim = len(self.ideal.effects)
        self.layout, basis = Layout(dim, len(targets)), pauli_basis(dim)
        self.gauge, gates = Gauge.of(self.layout, self.ideal), []
        for name, target in targets.items():
            axis = rng.normal(size=dim**2 - 1)
            turn = expm(-0.5j * angle * dim**0.5 * np.tensordot(axis / np.linalg.norm(axis), basis[1:], 1))
            lost = depolarising * (ENTANGLING_FACTOR if name.count(":") == 2 else 1)
            gates.append(np.diag([1] + [1 - lost] * (dim**2 - 1)) @ transfer_matrix(turn @ target))
        self.vector = self.layout.vector(GateSet(np.array(gates), *depolarised(self.ideal, SPAM)[1:]))
        commutators = -1j * (basis[1:, None] @ basis - basis @ basis[1:, None])
        self.generators = np.einsum("iab,kjba->kij", basis, commutators).real

    def problem(self, circuits: list, counts: np.ndarray | None = None) -> Problem:
        shape = (len(circuits), self.layout.dim)
        counts = np.full(shape, SHOTS / np.prod(shape)) if counts is None else counts
        return Problem(self.layout, Factored.of(list(circuits), self.names), counts, np.arange(len(circuits)))

    def fisher_covariance(self, circuits: list) -> np.ndarray:
        return Linearised(self.problem(circuits), self.gauge, self.vector).covariance

    def fitted_covariance(self, circuits: list) -> np.ndarray:
        """The mean square of the misses of completely positive fits, from the truth in the fits' gauge."""

        def fitted(counts: np.ndarray) -> np.ndarray:
            problem, labels = self.problem(circuits, counts), ("0", "1")[: self.layout.dim // 2]
            return fit_gate_set(problem, self.ideal, self.gauge, labels, positive=True).vector

        rng, probabilities = np.random.default_rng(SEED), self.problem(circuits).probabilities(self.vector)
        counts = rng.multinomial(SHOTS // len(circuits), probabilities, (FITS, len(circuits))).astype(float)
        misses = np.array(list(map(fitted, counts))) - fitted(1e3 * SHOTS / len(circuits) * probabilities)
        return misses.T @ misses / FITS

    def errors(self, covariance: np.ndarray) -> list[np.ndarray]:
        """In the order of MEASURES, and up to factors that cancel in a ratio."""
        infidelities, rotations = [], []
        for place, target in enumerate(self.ideal.gates):
            own = covariance[self.layout.of_gate(place), self.layout.of_gate(place)]
            turns = (self.generators @ target)[:, 1:].reshape(len(self.generators), -1)
            infidelities.append(target[1:].ravel() @ own @ target[1:].ravel())
            rotations.append(np.trace(turns @ own @ turns.T))
        variances = covariance.diagonal()
        sums = variances[self.layout.of_gates].sum(), variances.sum()
        return [np.sqrt(each) for each in (infidelities, rotations, *sums)]


def ratios(device: Device, covariance_of, ours: list, theirs: list) -> list[str]:
    pairs = zip(*(device.errors(covariance_of(device, each)) for each in (ours, theirs)), strict=True)
    return [f"{np.max(own / other):.2f}" for own, other in pairs]


def compare(cases: list[tuple[str, int]], covariance_of=Device.fisher_covariance) -> None:
    rows = []
    for pack, length in cases:
        for is_reduced, theirs in enumerate(their_designs(pack, length)):
            ours = rs.gate_set_circuits(PACKS[pack], length, fewer_pairs=bool(is_reduced))
            row = [f"`{pack}`", length, "few" if is_reduced else "all", f"{len(ours):,}", f"{len(theirs):,}"]
            rows.append(row + ratios(Device(ours.targets), covariance_of, ours, theirs))
    print_table(["Pack", "Length", "Pairs", "Our circuits", "Theirs", *MEASURES], rows)


def one_qubit() -> None:
    """From the Fisher matrix."""
    compare([(pack, length) for pack in list(PACKS)[:2] for length in (4, 32, 256)])


def two_qubits() -> None:
    """From the Fisher matrix."""
    compare([(pack, length) for pack in list(PACKS)[2:] for length in (4, 32)])


def fits() -> None:
    """From the scatter of fits. Each ratio is good to about 7%."""
    compare([(pack, 32) for pack in list(PACKS)[:2]], Device.fitted_covariance)


def robust_germs() -> None:
    """Our errors on i, x90 and y90 over those without the robust germs, with a tenth of the depolarising."""
    main, rows = rs.gate_set_circuits(PACKS["smq1Q_XYI"], 16).germs, []
    for length in (32, 256, 2048):
        ours = rs.gate_set_circuits(PACKS["smq1Q_XYI"], length)
        without = [c for c in ours if all(step.body in main for step in c if isinstance(step, Power))]
        for angle in (0.001, 0.01, 0.1):
            device = Device(ours.targets, angle, DEPOLARISING / 10)
            rows.append([length, angle, *ratios(device, Device.fisher_covariance, ours, without)])
    print_table(["Length", "Angle", *MEASURES], rows)


if __name__ == "__main__":
    run_parts(one_qubit, two_qubits, fits, robust_germs)
