"""Slips of convention that would explain a poor fit, or a poor fidelity."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.measurements import Measurement
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.states.qubits import PAULI_MATRICES, reversed_order
from rhoscope.uncertainty.goodness import Goodness, goodness
from rhoscope.uncertainty.model import Model

_I, _X, _Y, _Z = PAULI_MATRICES
# Each way to mirror a qubit's Bloch sphere is a transpose, then this unitary.
_MIRRORS = {
    "the Y outcome is flipped (R and L are swapped)": _I,
    "the X outcome is flipped (D and A are swapped)": _Z,
    "the Z outcome is flipped (H and V are swapped)": _X,
    "outcomes 0 and 1 are swapped in every setting": _Y,
    "the labels X and Y are swapped": (_I - 1j * _Z) / np.sqrt(2),
    "the labels Y and Z are swapped": (_I + 1j * _X) / np.sqrt(2),
    "the labels X and Z are swapped": (_X + _Z) / np.sqrt(2),
}
_MOST_SWAPS = 40


def _transposed(matrices: Array, qubit: int) -> Array:
    split = (2**qubit, 2, matrices.shape[-1] >> qubit + 1)
    return matrices.reshape(-1, *split, *split).swapaxes(2, 5).reshape(matrices.shape)


class _Mirrored(Measurement):
    """A measurement of product operators, with one qubit's Bloch sphere mirrored."""

    def __init__(self, inner: Measurement, qubit: int) -> None:
        self._inner, self._qubit = inner, qubit
        self.dim, self.shape = inner.dim, inner.shape
        self.positive, self.sums_to_one = inner.positive, inner.sums_to_one

    def forward(self, rho: Array) -> Array:
        return self._inner.forward(_transposed(rho, self._qubit))

    def adjoint(self, weights: Array) -> Array:
        return _transposed(self._inner.adjoint(weights), self._qubit)


def _relabellings(data: Data, poor: Goodness) -> Iterator[tuple[str, Array]]:
    """Reorderings of the counts: of all bits, of one bit in a bad setting, or of two settings."""
    measurement, counts, worst = data.measurement, data.observed, int(poor.excess.argmax())
    name = measurement.setting_name
    if measurement.outcomes_are_bits:
        qubits = len(measurement.dims)
        if qubits > 1:
            order = reversed_order(qubits)
            yield "the outcome bits run in the opposite order to the settings' letters", counts[:, order]
        for row in np.argsort(-poor.excess)[:2]:
            for qubit in range(qubits):
                changed = counts.copy()
                changed[row] = counts[row, np.arange(2**qubits) ^ 1 << qubits - 1 - qubit]
                yield f"qubit {qubit}'s outcome is flipped in the setting {name(row)}", changed
    if measurement.outcomes_are_bits or (len(measurement.shape) == 1 and not measurement.sums_to_one):
        for other in np.argsort(-poor.excess)[1:_MOST_SWAPS]:
            changed = counts.copy()
            changed[[worst, other]] = counts[[other, worst]]
            yield f"the labels {name(worst)} and {name(other)} are swapped", changed


def _mirror_in_words(qubit: int, rho: Array, target: Array | None) -> Finding:
    """All mirrors of one qubit fit equally well, so only a target can tell them apart."""
    qubits = len(rho).bit_length() - 1
    either = " (or, equally, the other qubit)" * (qubits == 2)
    if target is not None:
        before, after = np.eye(2**qubit), np.eye(2 ** (qubits - qubit - 1))
        turns = np.array([kron_all([before, turn, after]) for turn in _MIRRORS.values()])
        fidelities = unchecked_fidelity(turns @ rho @ dagger(turns), target)
        if fidelities.max() > 0.7:
            words = list(_MIRRORS)[fidelities.argmax()]
            words = f"on qubit {qubit}{either} {words}, which gives the fidelity {fidelities.max():.3f}"
            return Finding("fit-labels", words)
    words = f"qubit {qubit}{either} is mirrored, by a flipped outcome or two swapped labels such as R and L"
    return Finding("fit-mirrored", words)


def mending_change(model: Model, poor: Goodness, target: Array | None) -> Finding | None:
    """The one change, if any, after which a state explains the data, or nearly does."""
    data, dims = model.data, model.data.measurement.dims
    blank, scored = np.eye(len(model.rho), dtype=complex) / len(model.rho), []

    def score(words: Finding, changed: Data, rho: Array) -> None:
        if (test := goodness(replace(model, data=changed, rho=rho), rho)) is not None:
            scored.append((test.statistic, words, test))

    if set(dims) == {2} and len(dims) > 1:
        for qubit in range(len(dims)):
            mirrored = data.replace(measurement=_Mirrored(data.measurement, qubit))
            rho = replace(model, rho=blank).refit(mirrored.as_stack()).rho[0]
            words = _mirror_in_words(qubit, rho, target)
            if len(dims) > 2 or not scored or words.code == "fit-labels":
                score(words, mirrored, rho)
                # On two qubits the two mirrors tie, so the one that the target singles out stays.
                del scored[: -1 if len(dims) == 2 else 0]
    is_counted = data.counts is not None and data.background is None
    if is_counted and (candidates := list(_relabellings(data, poor))):
        stack = data.replace(counts=np.array([counts for _, counts in candidates]))
        for (change, _), changed, rho in zip(candidates, stack, model.refit(stack).rho, strict=True):
            score(Finding("fit-labels", change), changed, rho)
    if not scored:
        return None
    statistic, words, test = min(scored, key=lambda entry: entry[0])
    mended = not test.is_poor and statistic < poor.statistic - 25
    return (
        words if mended or statistic - test.expected < 0.05 * (poor.statistic - poor.expected) - 25 else None
    )


def flattering_change(rho: Array, dims: tuple[int, ...], target: Array) -> str | None:
    """A convention under which the fidelity to the target would be far higher."""
    rivals = {"flipping R and L (--flip-rl), or the sign of Y,": rho.conj()} if set(dims) == {2} else {}
    if rivals and len(dims) > 1:
        order = reversed_order(len(dims))
        turned = rho[np.ix_(order, order)]
        rivals["reversing the qubit order (--bit-order)"] = turned
        rivals["reversing the qubit order and flipping R and L"] = turned.conj()
    now = unchecked_fidelity(rho, target)
    fidelities = {words: unchecked_fidelity(rival, target) for words, rival in rivals.items()}
    for words, value in fidelities.items():
        # The first of several that tie is the simplest.
        if value > max(fidelities.values()) - 0.01 and value > now + 0.1 and 1 - value < (1 - now) / 2:
            return f"{words[0].upper()}{words[1:]} would raise the fidelity from {now:.3f} to {value:.3f}."
    return None
