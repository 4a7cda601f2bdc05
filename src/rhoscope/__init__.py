"""Quantum tomography: from a lab's file to a state or gate that you can trust."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from rhoscope import io as io
from rhoscope import measurements, methods, states
from rhoscope._version import __version__
from rhoscope.api import (
    Calibration,
    Certificate,
    ChainReconstruction,
    Classification,
    Comparison,
    CounterCalibration,
    EntanglementCheck,
    Estimate,
    FidelityCheck,
    GateSetDesign,
    GateSetReconstruction,
    GaussianReconstruction,
    Inspection,
    Pairs,
    ProcessReconstruction,
    ProcessReconstructions,
    Reconstruction,
    Reconstructions,
    SequentialResult,
    ShotBudget,
    calibrate,
    certify,
    check_entanglement,
    check_fidelity,
    classify,
    compare,
    differ,
    estimate_fidelity,
    gate_set_circuits,
    inspect,
    load_result,
    measure_until,
    measure_until_complete,
    next_basis,
    pairs,
    plan,
    plan_shots,
    reconstruct,
    reconstruct_gates,
    reconstruct_process,
    save,
    simulate,
    train,
)
from rhoscope.core.errors import InputError
from rhoscope.core.parallel import workers
from rhoscope.data import Data, noise
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.io import load

__all__ = [
    "Calibration",
    "Certificate",
    "ChainReconstruction",
    "CircuitCounts",
    "Classification",
    "Comparison",
    "CounterCalibration",
    "Data",
    "EntanglementCheck",
    "Estimate",
    "FidelityCheck",
    "GateSetDesign",
    "GateSetReconstruction",
    "GaussianReconstruction",
    "InputError",
    "Inspection",
    "Pairs",
    "ProcessReconstruction",
    "ProcessReconstructions",
    "Quadratures",
    "Reconstruction",
    "Reconstructions",
    "SequentialResult",
    "ShotBudget",
    "Shots",
    "__version__",
    "calibrate",
    "certify",
    "check_entanglement",
    "check_fidelity",
    "classify",
    "compare",
    "differ",
    "estimate_fidelity",
    "gate_set_circuits",
    "inspect",
    "load",
    "load_result",
    "measure_until",
    "measure_until_complete",
    "measurements",
    "methods",
    "next_basis",
    "noise",
    "pairs",
    "plan",
    "plan_shots",
    "reconstruct",
    "reconstruct_gates",
    "reconstruct_process",
    "save",
    "simulate",
    "states",
    "train",
    "workers",
]

# A type checker that saw `__getattr__` would accept any misspelt name.
if TYPE_CHECKING:
    from rhoscope import plots as plots
    from rhoscope import qiskit as qiskit
else:

    def __getattr__(name: str) -> object:
        # Matplotlib is slow to import and Qiskit is optional, so these load when they are first used.
        if name in ("plots", "qiskit"):
            return _import_module(f"rhoscope.{name}")
        raise AttributeError(f"module 'rhoscope' has no attribute {name!r}")
