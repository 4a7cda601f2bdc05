"""Gates that act as other usual gates than their names say. A fit that began at the names would go astray."""

from collections.abc import Iterator, Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError, StateError
from rhoscope.data.circuits.targets import target_unitaries
from rhoscope.gatesets import costs
from rhoscope.gatesets.layout import GateSet, depolarised, transfer_matrix
from rhoscope.gatesets.problem import Problem

# Y comes first, since a wrong sign of X fits exactly as well as one of Y, and is the rarer slip.
_PULSES = (*(f"{axis}{angle}" for axis in "yxz" for angle in (90, -90, 180, 45)), "h", "idle")
_ENTANGLING = ("cz", "swap", "iswap", "sqrt_iswap")
_DEEPEST = 8
# A slip must explain all but this share of the miss.
_LEFT = 0.4
# For some gates by their places, the name of a usual gate and its transfer matrix.
_Slip = dict[int, tuple[str, Array]]


def _usual_gates(name: str, labels: tuple[str, ...]) -> Iterator[tuple[str, Array]]:
    """Each as the option would spell it, with its transfer matrix."""
    directed = (
        [f"{gate}:{a}:{b}" for gate in ("cnot", "ecr") for a, b in (labels, labels[::-1])]
        if labels[1:]
        else []
    )
    on_each = [f"{pulse}:{label}" for label in labels for pulse in _PULSES[:-1]] if labels[1:] else []
    for usual in (*_PULSES, *_ENTANGLING, *directed, *on_each):
        try:
            yield usual, transfer_matrix(target_unitaries([name], labels, {name: usual})[name])
        except InputError:  # It acts on another number of qubits.
            continue


def _slips(names: Sequence[str], targets: GateSet, labels: tuple[str, ...]) -> list[_Slip]:
    """Each gate as another, and all quarter turns as half turns or as eighths."""
    usual = [dict(_usual_gates(name, labels)) for name in names]
    slips = [{place: pair} for place, own in enumerate(usual) for pair in own.items()]
    slips.sort(key=lambda slip: not all(name.startswith("y") for name, _ in slip.values()))
    quarters = [
        (place, axis)
        for place, own in enumerate(usual)
        for axis in "xy"
        if np.allclose(own.get(f"{axis}90", 0), targets.gates[place])
    ]
    for angle in (180, 45):
        slips.append({place: (f"{axis}{angle}", usual[place][f"{axis}{angle}"]) for place, axis in quarters})
    return slips


def require_right_names(problem: Problem, targets: GateSet, labels: tuple[str, ...]) -> None:
    """Ask only once a fit has gone badly, since one gate's large error may look like another's slip."""
    layout, names = problem.layout, problem.factored.names
    short = [problem.stages[0], *(each for each in problem.stages if each.depths.max() <= _DEEPEST)][-1]
    frequencies = short.counts / short.counts.sum(axis=1, keepdims=True)

    def miss(slip: _Slip) -> float:
        gates = np.array(
            [slip[place][1] if place in slip else gate for place, gate in enumerate(targets.gates)]
        )
        expected = short.probabilities(layout.vector(depolarised(targets._replace(gates=gates), 0.005)))
        # A poor readout is no slip, so the best linear map of the outcomes takes its place.
        expected = expected @ np.linalg.lstsq(expected, frequencies)[0]
        return float(costs.squared_misses(short.counts, expected).mean())

    named = least = miss(found := _Slip())
    if named < 2 / np.linalg.norm(short.counts.sum(axis=1)):
        return
    slips = _slips(names, targets, labels)
    while least > _LEFT**2 * named:
        misses = np.array([miss(found | slip) for slip in slips])
        if misses.min() > 0.8 * least:
            break
        found, least = found | slips[int(np.argmax(misses < misses.min() + 1e-3 * named))], misses.min()
    if least <= _LEFT * named:
        acts = " and ".join(f"{names[place]} acts as {usual}" for place, (usual, _) in found.items())
        if len(labels) > 1 and any(usual in ("y90", "y-90") for usual, _ in found.values()):
            acts += ", or that Y has the other sign on the other qubit, which no data tells apart"
        option = " ".join(f"--target {names[place]}={usual}" for place, (usual, _) in found.items())
        raise StateError(
            f"the short circuits show that {acts}. If that is what was run, give {option} (targets= in "
            "Python)",
            code="wrong-target",
            option=option,
        )
