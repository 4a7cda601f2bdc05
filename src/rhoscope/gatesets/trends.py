"""The ways in which real gates tend to vary, and a search for them among the residuals.

A test for one pattern finds a far smaller drift than a test of the residuals' size does.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.gatesets.layout import GateSet, Layout, coordinates, pauli_basis, rotation_generators
from rhoscope.gatesets.linearised import Linearised
from rhoscope.measurements.pauli_algebra import string_of
from rhoscope.states.choi import generator

_MOST_TRENDS = 4
# The angle in radians that the longest circuit gathers, in the finite difference for a fluctuation.
_PROBE = 0.3


class Patterns(NamedTuple):
    """The residuals that each kind of variation would leave, as columns, and each kind in words.

    Those from `first_fluctuation` on are variances, and so have a known sign.
    """

    columns: Array
    words: list[str]
    first_fluctuation: int


class Trend(NamedTuple):
    """A pattern that stands out, and the shift from the fit to the gates' mean that it implies."""

    words: str
    sigmas: float
    shift: Array


def likely_changes(layout: Layout, parts: GateSet, names: Sequence[str]) -> tuple[Array, list[str]]:
    """As columns: the decay and rotations of each gate and of all at once, and the readout's errors."""
    side, qubits = layout.side, layout.dim.bit_length() - 1
    generators = np.concatenate([-np.eye(side)[None], rotation_generators(layout.dim)])[:, 1:]
    kinds = ["The decay", *(f"The {string_of(code, qubits)} rotation" for code in range(1, side))]
    rows = np.zeros((layout.gates + 1, side, layout.size))
    for place, gate in enumerate(parts.gates):
        rows[[place, -1], :, layout.of_gate(place)] = (generators @ gate).reshape(side, -1)
    of_readout = np.zeros((layout.dim, layout.size))
    of_readout[0, layout.of_state] = parts.state[1:]
    of_readout[np.arange(1, layout.dim), layout.of_effects.start + side * np.arange(layout.dim - 1)] = 1
    words = [f"{kind} of {name}" for name in (*names, "all gates") for kind in kinds]
    words += ["The error of preparation or readout"] * layout.dim
    return np.concatenate([rows.reshape(-1, layout.size), of_readout]).T, words


def _fluctuating(
    layout: Layout, targets: Sequence[Array], names: Sequence[str]
) -> Iterator[tuple[str, Array]]:
    """Each quantity that may fluctuate, with the Hamiltonian that it adds after each gate."""
    axes: Array = coordinates(np.array([generator(each) for each in targets]), pauli_basis(layout.dim)[1:])
    is_idle, alone = np.abs(axes).max(axis=1) < 1e-6, np.eye(layout.gates)[..., None]
    qubits = {"the qubit": 3} if layout.dim == 2 else {"the first qubit": 12, "the second qubit": 3}
    for qubit, code in qubits.items():
        detuning = np.eye(layout.side - 1)[code - 1]
        yield f"The frequency of {qubit}", np.tile(detuning, (layout.gates, 1))
        if is_idle.any():
            yield f"The frequency of {qubit} at rest", is_idle[:, None] * detuning
    yield "The amplitude of all pulses", axes
    for place in np.flatnonzero(~is_idle).tolist():
        yield f"The amplitude of {names[place]}", alone[place] * axes


def _responses(model: Linearised, hamiltonians: Array) -> tuple[Array, Array]:
    """How the probabilities change with this error, and on average if each shot has it with either sign."""
    problem = model.problem
    parts, angle = problem.layout.parts(model.vector), _PROBE / problem.depths.max()
    turn = np.tensordot(
        angle * hamiltonians / np.abs(hamiltonians).max(), rotation_generators(problem.layout.dim), 1
    )
    even, odd = parts.gates + turn @ turn @ parts.gates / 2, turn @ parts.gates
    vectors = (problem.layout.vector(parts._replace(gates=even + side * odd)) for side in (1, -1))
    above, below = map(problem.probabilities, vectors)
    return above - below, (above + below) / 2 - model.probabilities


def patterns_of(model: Linearised, targets: Sequence[Array]) -> Patterns:
    problem = model.problem
    layout, names, times = problem.layout, problem.factored.names, np.linspace(-1, 1, len(problem.depths))
    changes, changing = likely_changes(layout, layout.parts(model.vector), names)
    fluctuating = dict(_fluctuating(layout, targets, names))
    responses = np.array([_responses(model, each) for each in fluctuating.values()])
    slopes, averages = (model.whitened(each) for each in responses.transpose(1, 2, 3, 0))
    effects, along_rows = model.pushed(changes), "changes with the order of the rows"
    kinds = [
        (effects, changing, times, along_rows),
        (effects, changing, problem.depths / problem.depths.max(), "changes with the length of the circuit"),
        (slopes, fluctuating, times, along_rows),
        (slopes, fluctuating, 3 * times**2 - 1, along_rows),
        (averages, fluctuating, np.ones(len(times)), "seems to fluctuate from shot to shot"),
    ]
    columns = np.concatenate([each * covariate[:, None, None] for each, _, covariate, _ in kinds], axis=-1)
    words = [f"{what} {how}" for _, subjects, _, how in kinds for what in subjects]
    columns /= np.sqrt(np.einsum("ckb,ckb->b", columns, columns)) + 1e-12
    return Patterns(columns, words, len(words) - len(fluctuating))


def likeliest_fluctuation(residuals: Array, patterns: Patterns, fits: Array) -> Trend:
    """The one that the residuals favour most, however weakly."""
    first = patterns.first_fluctuation
    flat = patterns.columns[..., first:].reshape(residuals.size, -1)
    scores, norms = residuals.ravel() @ flat, np.einsum("rb,rb->b", flat, flat) + 1e-9
    best = int(np.argmax(sigmas := scores / np.sqrt(norms)))
    size = max(scores[best], 0) / norms[best]
    return Trend(patterns.words[first + best], float(sigmas[best]), -size * fits[:, first + best])


def trends_in(
    residuals: Array,
    patterns: Patterns,
    fits: Array,
    excess: Array | None,
    threshold: Callable[[float], float],
) -> list[Trend]:
    """Those that stand out, each after the earlier ones are taken out.

    Args:
        residuals, patterns: Both after a refit, which for the patterns changed the parameters by `fits`.
        excess: Each circuit's scatter beyond shot noise, if there is any.
        threshold: The standard deviations that the largest of so many must exceed.
    """
    columns, first, found = patterns.columns, patterns.first_fluctuation, list[Trend]()
    is_signed = np.arange(len(patterns.words)) < first
    needed = np.where(is_signed, threshold(2 * first), threshold(len(is_signed) - first))
    while len(found) < _MOST_TRENDS:
        flat = columns.reshape(residuals.size, -1)
        scores, norms = residuals.ravel() @ flat, np.einsum("rb,rb->b", flat, flat) + 1e-9
        extra = 0 if excess is None else np.square(np.einsum("ck,ckb->cb", excess, columns)).sum(axis=0)
        sigmas = np.where(is_signed, np.abs(scores), scores) / np.sqrt(norms + extra)
        best = int(np.argmax(sigmas - needed))
        if sigmas[best] < needed[best]:
            break
        size, overlaps = scores[best] / norms[best], flat[:, best] @ flat / norms[best]
        found.append(Trend(patterns.words[best], float(sigmas[best]), -size * fits[:, best]))
        residuals = residuals - size * columns[..., best]
        columns, fits = columns - columns[..., best, None] * overlaps, fits - fits[:, best, None] * overlaps
    return found
