"""Measurements: linear maps from states to expected outcomes, each with its adjoint."""

from rhoscope.measurements.base import Measurement
from rhoscope.measurements.kets import Bases, Projectors, bases, projectors
from rhoscope.measurements.learned import Learned, LearnedByQubit
from rhoscope.measurements.matrices import Operators, operators
from rhoscope.measurements.modes.characteristic import Characteristic, characteristic
from rhoscope.measurements.modes.counters import photon_counter
from rhoscope.measurements.modes.optical import Optical
from rhoscope.measurements.modes.phase_space import PhaseSpace, grid, husimi, parity, wigner
from rhoscope.measurements.modes.photon_counting import GeneralisedQ, generalised_q
from rhoscope.measurements.modes.quadratures import Homodyne, homodyne
from rhoscope.measurements.observables import PauliObservables, pauli_observables
from rhoscope.measurements.pauli_settings import Pauli, pauli
from rhoscope.measurements.processes import Process, process
from rhoscope.measurements.products import Product, product
from rhoscope.measurements.pulses import ProductBases, pulses
from rhoscope.measurements.readout import JointReadout, WithReadout
from rhoscope.measurements.standard import mub, sic
from rhoscope.measurements.wave_plates import three_photon, waveplates

__all__ = [
    "Measurement",
    "bases",
    "characteristic",
    "generalised_q",
    "grid",
    "homodyne",
    "husimi",
    "mub",
    "operators",
    "parity",
    "pauli",
    "pauli_observables",
    "photon_counter",
    "process",
    "product",
    "projectors",
    "pulses",
    "sic",
    "three_photon",
    "waveplates",
    "wigner",
]
