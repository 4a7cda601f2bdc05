"""Slips of convention that would explain a poor fit, or a poor fidelity."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.core.findings import Check, Finding
from rhoscope.data import Data
from rhoscope.data.relabelling import relabelled, setting_label
from rhoscope.measurements import Measurement
from rhoscope.measurements.derived import Mirrored
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.states.qubits import PAULI_MATRICES, reversed_order
from rhoscope.uncertainty.goodness import Goodness, goodness
from rhoscope.uncertainty.model import Model

_I, _X, _Y, _Z = PAULI_MATRICES
# Each way to mirror a qubit's Bloch sphere is a transpose, then this unitary.
_MIRRORS = (
    ("-Y", "the Y outcome is flipped (R and L are swapped)", _I),
    ("-X", "the X outcome is flipped (D and A are swapped)", _Z),
    ("-Z", "the Z outcome is flipped (H and V are swapped)", _X),
    ("-XYZ", "outcomes 0 and 1 are swapped in every setting", _Y),
    ("X=Y", "the labels X and Y are swapped", (_I - 1j * _Z) / np.sqrt(2)),
    ("Y=Z", "the labels Y and Z are swapped", (_I + 1j * _X) / np.sqrt(2)),
    ("X=Z", "the labels X and Z are swapped", (_X + _Z) / np.sqrt(2)),
)
_MOST_SWAPS = 40
# The chance that any of the changes tried would mend the fit by luck must be below this.
_LUCK = 0.01


class _Trial(NamedTuple):
    slip: Finding
    test: Goodness


def _slip(words: str, option: str, code: str = "fit-labels") -> Finding:
    return Finding(code, words, option)


def _reorderings(data: Data, poor: Goodness) -> Iterator[tuple[Finding, Array]]:
    """Reorderings of the counts: of all bits, of one bit in a bad setting, or of two settings."""
    measurement, worst = data.measurement, np.argsort(-poor.excess).tolist()
    name, qubits, changes = measurement.setting_name, len(measurement.dims), {}
    if measurement.outcomes_are_bits:
        if qubits > 1:
            words = "the outcome bits run in the opposite order to the settings' letters"
            option = "--bits " + ",".join(map(str, reversed(range(qubits))))
            yield _slip(words, option), data.observed[:, reversed_order(qubits)]
        for row in worst[:2]:
            for qubit in range(qubits):
                words = f"qubit {qubit}'s outcome is flipped in the setting {name(row)}"
                changes[f"{qubit}:-@{name(row)}"] = words
    if not measurement.is_mode:
        for other in worst[1:_MOST_SWAPS]:
            change = f"{setting_label(data, worst[0])}={setting_label(data, other)}"
            changes[change] = f"the labels {name(worst[0])} and {name(other)} are swapped"
    for change, words in changes.items():
        yield _slip(words, f"--relabel {shlex.quote(change)}"), relabelled(data, change).observed


def _mirror_in_words(qubit: int, rho: Array, target: Array | None) -> tuple[float, Finding]:
    """All mirrors of one qubit fit equally well, so only their fidelity to a target tells them apart."""
    qubits = len(rho).bit_length() - 1
    either = " (or, equally, the other qubit)" if qubits == 2 else ""
    if target is not None:
        before, after = np.eye(2**qubit), np.eye(2 ** (qubits - qubit - 1))
        turns = np.array([kron_all([before, turn, after]) for *_, turn in _MIRRORS])
        fidelities = unchecked_fidelity(turns @ rho @ dagger(turns), target)
        if fidelities.max() > 0.7:
            change, words, _ = _MIRRORS[fidelities.argmax()]
            words = f"on qubit {qubit}{either} {words}, which gives the fidelity {fidelities.max():.3f}"
            return fidelities.max(), _slip(words, f"--relabel {qubit}:{change}")
    words = f"qubit {qubit}{either} is mirrored, by a flipped outcome or two swapped labels such as R and L"
    return 0, _slip(words, f"--relabel {qubit}:-Y", "fit-mirrored")


def _trials(model: Model, poor: Goodness, target: Array | None) -> Iterator[_Trial]:
    data, dims = model.data, model.data.measurement.dims

    def tested(slip: Finding, changed: Data, rho: Array) -> Iterator[_Trial]:
        if (test := goodness(replace(model, data=changed, rho=rho), rho)) is not None:
            yield _Trial(slip, test)

    if set(dims) == {2} and len(dims) > 1:
        blank = replace(model, rho=np.eye(len(model.rho), dtype=complex) / len(model.rho))
        mirrors = []
        for qubit in range(len(dims)):
            mirrored = data.replace(measurement=Mirrored(data.measurement, qubit, np.diag([1.0, -1, 1])))
            rho = blank.refit(mirrored.as_stack()).rho[0]
            mirrors.append((*_mirror_in_words(qubit, rho, target), mirrored, rho))
        # On two qubits the two mirrors tie, so the one that the target singles out stays.
        for _, slip, mirrored, rho in [max(mirrors, key=lambda each: each[0])] if len(dims) == 2 else mirrors:
            yield from tested(slip, mirrored, rho)
    is_counted = data.counts is not None and data.background is None
    if is_counted and (candidates := list(_reorderings(data, poor))):
        stack = data.replace(counts=np.array([counts for _, counts in candidates]))
        for (slip, _), changed, rho in zip(candidates, stack, model.refit(stack).rho, strict=True):
            yield from tested(slip, changed, rho)


def suspected_slip(model: Model, poor: Goodness, target: Array | None) -> Finding | None:
    """The one change, if any, after which a state explains the data, or nearly does."""
    if poor.is_marginal or not (trials := list(_trials(model, poor, target))):
        return None
    slip, test = min(trials, key=lambda trial: trial.test.statistic)
    left = max(test.statistic, test.expected)
    if test.is_poor and left - test.expected > 0.05 * (poor.statistic - poor.expected) - 25:
        return None
    from scipy.special import fdtrc

    # Where few degrees of freedom are left, one of many changes may fit by luck, however poor the fit was.
    freedom = max(test.spare, 1)
    luck = len(trials) * fdtrc(freedom, freedom, poor.statistic / left) if freedom < 8 else 0
    if luck > _LUCK or poor.statistic - test.statistic < 25 + 2 * np.log(len(trials)):
        return None
    message = (
        f"One change would mend it, so a slip is suspected: {slip}. Check that; {slip.option} undoes it."
    )
    return Finding(slip.code, message, slip.option)


def check_conventions(rho: Array, measurement: Measurement, target: Array) -> Check | None:
    """A failure if another convention would make the fidelity to the target far higher."""
    qubits = len(measurement.dims)
    if set(measurement.dims) != {2}:
        return None
    every_y = "--relabel " + ",".join(f"{qubit}:-Y" for qubit in range(qubits))
    flip = every_y if measurement.outcomes_are_bits else "--flip-rl"
    rivals = {f"Flipping R and L, or the sign of Y ({flip}),": (rho.conj(), flip)}
    if qubits > 1:
        turned, reverse = rho[np.ix_(*[reversed_order(qubits)] * 2)], "--bit-order qiskit"
        rivals[f"Reversing the qubit order ({reverse}, or the opposite of what you gave)"] = turned, reverse
        both = f"{reverse} {flip}"
        rivals[f"Reversing the qubit order and flipping R and L ({both})"] = turned.conj(), both
    return best_convention(rho, target, rivals)


def best_convention(rho: Array, target: Array, rivals: dict[str, tuple[Array, str]]) -> Check | None:
    """`rivals` maps each convention's words to the estimate under it, and the option that chooses it."""
    now = unchecked_fidelity(rho, target)
    fidelities = {words: unchecked_fidelity(rival, target) for words, (rival, _) in rivals.items()}
    for words, value in fidelities.items():
        # The first of several that tie is the simplest.
        if value > max(fidelities.values()) - 0.01 and value > now + 0.1 and 1 - value < (1 - now) / 2:
            message = f"{words} would raise the fidelity from {now:.3f} to {value:.3f}."
            return Check("conventions", False, message, option=rivals[words][1])
    return None
