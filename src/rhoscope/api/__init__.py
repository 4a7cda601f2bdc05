"""The functions that users call, and their results."""

from rhoscope.api.calibration import Calibration, calibrate
from rhoscope.api.certification import Certificate, certify, measure_until_complete, next_basis
from rhoscope.api.classification import Classification, classify
from rhoscope.api.fidelity import check_fidelity, estimate_fidelity, plan
from rhoscope.api.process.results import ProcessReconstruction, reconstruct_process
from rhoscope.api.saving import load_result, save
from rhoscope.api.shots.reconstruction import ChainReconstruction
from rhoscope.api.shots.simulation import simulate
from rhoscope.api.state.reconstruction import reconstruct
from rhoscope.api.state.results import Reconstruction
from rhoscope.api.state.stacks import Reconstructions
from rhoscope.api.training import train
from rhoscope.core.estimate import Estimate
from rhoscope.fidelity.sequential import FidelityCheck

__all__ = [
    "Calibration",
    "Certificate",
    "ChainReconstruction",
    "Classification",
    "Estimate",
    "FidelityCheck",
    "ProcessReconstruction",
    "Reconstruction",
    "Reconstructions",
    "calibrate",
    "certify",
    "check_fidelity",
    "classify",
    "estimate_fidelity",
    "load_result",
    "measure_until_complete",
    "next_basis",
    "plan",
    "reconstruct",
    "reconstruct_process",
    "save",
    "simulate",
    "train",
]
