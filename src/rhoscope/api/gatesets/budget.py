"""What each gate's error is made of."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rhoscope.analysis.figure import expectation_figure
from rhoscope.api.gatesets.gate import GateOfSet
from rhoscope.api.process.nearest_unitary import stands_out
from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.estimate import Estimate
from rhoscope.gatesets.spectra import target_angle
from rhoscope.measurements.pauli_algebra import pauli_sum
from rhoscope.report.lines import interval_record
from rhoscope.report.quoting import rounded
from rhoscope.report.record import RecordOptions
from rhoscope.report.summary import sensible
from rhoscope.states.choi import from_kraus
from rhoscope.states.qubits import PAULI_MATRICES

_ROWS = {
    "infidelity": "process infidelity",
    "average_infidelity": "average infidelity",
    "coherent_error": "coherent error",
    "incoherent_error": "incoherent error",
    "diamond_distance": "diamond distance",
    "eigenvalue_infidelity": "eigenvalue infidelity",
    "over_rotation": "over-rotation",
}
_ANGLES = ("over_rotation",)


class Budget(NamedTuple):
    """A gate's figures by name, the Pauli errors that make up its incoherent error, and its rotations."""

    figures: dict[str, Estimate]
    pauli_errors: dict[str, Estimate]
    rotations: dict[str, Estimate]


def _kinds_of_error(labels: tuple[str, ...]) -> dict[str, list[int]]:
    """The codes of the Pauli strings in each."""
    if len(labels) == 1:
        return {"X errors": [1], "Y errors": [2], "Z errors": [3]}
    both = [4 * first + second for first, second in itertools.product((1, 2, 3), repeat=2)]
    return {f"on {labels[0]} alone": [4, 8, 12], f"on {labels[1]} alone": [1, 2, 3], "on both": both}


def _pauli_errors(gate: GateOfSet, confidence: float) -> dict[str, Estimate]:
    """The chances of Pauli errors after the nearest unitary."""
    errors, found = pauli_sum(np.eye(len(gate.choi))) @ gate.nearest_unitary, {}
    for kind, codes in _kinds_of_error(gate.gate_set.data.labels).items():
        figure = expectation_figure(from_kraus(errors[codes]) / len(gate.target), (0, 1))
        found[kind] = gate._estimate(figure, confidence)
    return found


def budget_of(gate: GateOfSet, options: RecordOptions) -> Budget:
    level = {"confidence": options.confidence}
    figures = {
        "infidelity": 1 - gate.fidelity(**level),
        "average_infidelity": 1 - gate.average_fidelity(**level),
        "coherent_error": gate.coherent_error(**level),
        "incoherent_error": 1 - gate.fidelity(gate.nearest_unitary, **level),
        "diamond_distance": gate.diamond_distance(**level),
        "eigenvalue_infidelity": 1 - gate.eigenvalue_fidelity(**level),
    }
    if target_angle(gate.target) is not None:
        figures["over_rotation"] = gate.over_rotation(**level)
    parts = figures, _pauli_errors(gate, options.confidence)
    if options.intervals is False:
        bare = [{name: Estimate(each.value) for name, each in part.items()} for part in parts]
        return Budget(bare[0], bare[1], {})
    # Each interval is computed here, while the progress shows, and not when it is first printed.
    whole = [{name: replace(each) for name, each in part.items()} for part in parts]
    return Budget(whole[0], whole[1], gate.rotations(**level))


def budget_values(gate: GateOfSet, budget: Budget) -> dict[str, Any]:
    """One gate's JSON object."""
    figures = {name: budget.figures.get(name) for name in _ROWS}
    figures |= {
        name: 1 - budget.figures[name.replace("fid", "infid")] for name in ("fidelity", "average_fidelity")
    }
    values: dict[str, Any] = {name: each and interval_record(each) for name, each in figures.items()}
    values["standard_errors"] = {name: each.error for name, each in figures.items() if each}
    values["unbiased"] = {
        name: interval_record(each.unbiased) for name, each in figures.items() if each and each.unbiased
    }
    for name in ("pauli_errors", "rotations"):
        values[name] = {kind: interval_record(each) for kind, each in getattr(budget, name).items()}
    return values | {name: getattr(gate, name) for name in ("target", "pauli_transfer", "eigenvalues")}


def _cell(name: str, estimate: Estimate) -> str:
    return sensible(estimate.quoted, 1000 if name in _ANGLES else 100)


def budget_table(name: str, target: Array, budget: Budget) -> list[list[str]]:
    """Of one gate, with whether each figure depends on the gauge."""
    gauges = dict.fromkeys(("infidelity", "average_infidelity", "incoherent_error"), "hardly")
    gauges |= dict.fromkeys(("eigenvalue_infidelity", "over_rotation"), "no")
    rows = [[name, "value", "depends on the gauge"]]
    for figure, estimate in budget.figures.items():
        unit = "mrad" if figure in _ANGLES else "%"
        turn = f" of a turn by {np.degrees(target_angle(target) or 0):.4g}°" if figure in _ANGLES else ""
        rows.append([f"{_ROWS[figure]}{turn} ({unit})", _cell(figure, estimate), gauges.get(figure, "yes")])
        for kind, part in budget.pauli_errors.items() if figure == "incoherent_error" else ():
            rows.append([f"… {kind} (%)", _cell(kind, part), "yes"])
    for string, angle in budget.rotations.items():
        if len(string) == 1 or stands_out(angle, len(string)):
            pauli = kron_all([PAULI_MATRICES["IXYZ".index(letter)] for letter in string])
            gauge = "hardly" if np.allclose(pauli @ target, target @ pauli) else "yes"
            rows.append([f"rotation about {string} (mrad)", sensible(angle, 1000), gauge])
    return rows


def overview_table(budgets: Mapping[str, Budget]) -> list[list[str]]:
    """A row for each gate, in percent."""
    shown = ("coherent_error", "diamond_distance")
    rows = [["gate", "average infidelity (%)", *(f"{_ROWS[name]} (%)" for name in shown), ""]]
    for name, budget in budgets.items():
        rows.append(
            [name, *(_cell(each, budget.figures[each]) for each in ("average_infidelity", *shown)), ""]
        )
    return rows


def largest_rotations(budget: Budget) -> str:
    """Those that stand out from the noise, or nothing."""
    clear = [
        f"{string} by {rounded(angle, 1000)[0]} mrad"
        for string, angle in budget.rotations.items()
        if stands_out(angle, len(string))
    ]
    return ", ".join(clear[:3])
