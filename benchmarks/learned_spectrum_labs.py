"""Counts from the simulated labs, for `neural` to learn from and to be tested on.

No estimator can undo the errors of an apparatus that it is not told about. So the state to be found is the
one that unlimited shots would give.
"""

from pathlib import Path

import numpy as np
from labs import circuits, ions, photons, physics, transmons
from labs.bench import Bench
from labs.causes import CAUSES
from labs.register import Register

import rhoscope as rs
from rhoscope import measurements as m

_SIZES = {"transmons": transmons.SIZES, "ions": ions.SIZES}
QUBITS = {"transmons": (2, 3, 4), "ions": (2, 3, 4), "photons": (2,)}
_UNLIMITED = 1e7


def _ket(bench, qubits):
    return physics.ghz(qubits) if bench.sometimes(0.4) else physics.random_kets(bench.rng, 2**qubits)


def _of_a_register(bench, qubits):
    register = Register(bench, _SIZES[bench.lab], qubits)
    factor, settings = circuits._made(register, _ket(bench, qubits))[0], physics.words("XYZ", qubits)
    # A leaked qubit reads as 1.
    merged = [np.array([[1, 0, 0], [0, 1, 1]])[:, : 2 + register.leakage.any()]] * qubits
    return [
        physics.on_each(merged, register.chances(factor, *each)).ravel() for each in circuits._timed(settings)
    ]


def _of_photons(bench, labels):
    rho, analysers = (
        physics.imperfect(bench.rng, physics.projector(_ket(bench, 2))),
        photons.Analysers(bench, 2),
    )
    brightness = photons._brightness(bench, len(labels))
    signal = np.array([analysers.ports(rho, each)[0] for each in labels])
    return brightness / brightness.mean() * (signal + bench.draw("accidentals", 0.002, 0.04) / 4)


def experiments(lab, qubits, shots, runs, repeats, rng):
    """A stack of counts from so many runs of a lab, each repeated with fresh shots, and the states."""
    benches = [Bench(lab, int(rng.integers(2**62)), Path(), CAUSES) for _ in range(runs)]
    if lab == "photons":
        labels = physics.words("HVDR" if rng.random() < 0.5 else "HVDARL", 2)
        measurement, chances = m.projectors(labels), np.array([_of_photons(each, labels) for each in benches])
        counts = rng.poisson(shots * chances.repeat(repeats, axis=0))
    else:
        measurement, chances = m.pauli(qubits), np.array([_of_a_register(each, qubits) for each in benches])
        counts = rng.multinomial(shots, chances.repeat(repeats, axis=0))
    states = rs.reconstruct(rs.Data(measurement, counts=_UNLIMITED * chances), "mle").rho
    return rs.Data(measurement, counts=counts), states.repeat(repeats, axis=0)
