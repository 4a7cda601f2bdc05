"""The functions that users call, and their results."""

from rhoscope.api.calibration.counters import CounterCalibration
from rhoscope.api.calibration.detectors import Calibration
from rhoscope.api.calibration.dispatch import calibrate
from rhoscope.api.certification import Certificate, certify, measure_until_complete, next_basis
from rhoscope.api.classification import Classification, classify
from rhoscope.api.comparison import Comparison, compare
from rhoscope.api.entanglement import EntanglementCheck
from rhoscope.api.fidelity.budget import ShotBudget, plan_shots
from rhoscope.api.fidelity.entanglement import check_entanglement
from rhoscope.api.fidelity.estimates import check_fidelity, estimate_fidelity
from rhoscope.api.fidelity.loop import measure_until
from rhoscope.api.fidelity.loop_result import SequentialResult
from rhoscope.api.fidelity.planning import plan
from rhoscope.api.fidelity.verdicts import FidelityCheck
from rhoscope.api.gatesets.design import GateSetDesign, gate_set_circuits
from rhoscope.api.gatesets.reconstruction import GateSetReconstruction, reconstruct_gates
from rhoscope.api.gaussian.reconstruction import GaussianReconstruction
from rhoscope.api.inspection import Inspection, inspect
from rhoscope.api.process.results import ProcessReconstruction, ProcessReconstructions, reconstruct_process
from rhoscope.api.qubit_pairs import Pairs, pairs
from rhoscope.api.runs.two_runs import differ
from rhoscope.api.saving import load_result, save
from rhoscope.api.shots.reconstruction import ChainReconstruction
from rhoscope.api.shots.simulation import simulate
from rhoscope.api.state.reconstruction import reconstruct
from rhoscope.api.state.results import Reconstruction
from rhoscope.api.state.stacks import Reconstructions
from rhoscope.api.training import train
from rhoscope.core.estimate import Estimate

__all__ = [
    "Calibration",
    "Certificate",
    "ChainReconstruction",
    "Classification",
    "Comparison",
    "CounterCalibration",
    "EntanglementCheck",
    "Estimate",
    "FidelityCheck",
    "GateSetDesign",
    "GateSetReconstruction",
    "GaussianReconstruction",
    "Inspection",
    "Pairs",
    "ProcessReconstruction",
    "ProcessReconstructions",
    "Reconstruction",
    "Reconstructions",
    "SequentialResult",
    "ShotBudget",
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
    "load_result",
    "measure_until",
    "measure_until_complete",
    "next_basis",
    "pairs",
    "plan",
    "plan_shots",
    "reconstruct",
    "reconstruct_gates",
    "reconstruct_process",
    "save",
    "simulate",
    "train",
]
