"""Quantum tomography: from a lab's file to a state or gate that you can trust."""

from importlib import import_module as _import_module
from typing import Any as _Any

from rhoscope import measurements, methods, states
from rhoscope._version import __version__
from rhoscope.api import (
    Calibration,
    Certificate,
    ChainReconstruction,
    Classification,
    Estimate,
    FidelityCheck,
    ProcessReconstruction,
    Reconstruction,
    Reconstructions,
    calibrate,
    certify,
    check_fidelity,
    classify,
    estimate_fidelity,
    load_result,
    measure_until_complete,
    next_basis,
    plan,
    reconstruct,
    reconstruct_process,
    save,
    simulate,
    train,
)
from rhoscope.core.errors import InputError
from rhoscope.core.parallel import workers
from rhoscope.data import Data, noise
from rhoscope.data.shots import Shots
from rhoscope.io import load

__all__ = [
    "Calibration",
    "Certificate",
    "ChainReconstruction",
    "Classification",
    "Data",
    "Estimate",
    "FidelityCheck",
    "InputError",
    "ProcessReconstruction",
    "Reconstruction",
    "Reconstructions",
    "Shots",
    "__version__",
    "calibrate",
    "certify",
    "check_fidelity",
    "classify",
    "estimate_fidelity",
    "load",
    "load_result",
    "measure_until_complete",
    "measurements",
    "methods",
    "next_basis",
    "noise",
    "plan",
    "reconstruct",
    "reconstruct_process",
    "save",
    "simulate",
    "states",
    "train",
    "workers",
]


def __getattr__(name: str) -> _Any:
    # Matplotlib is slow to import and Qiskit is optional, so these load when they are first used.
    if name in ("plots", "qiskit"):
        return _import_module(f"rhoscope.{name}")
    raise AttributeError(f"module 'rhoscope' has no attribute {name!r}")
