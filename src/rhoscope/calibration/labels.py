"""Has a calibration learned a swap of labels? Its operators absorb one, and then fit perfectly."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Check, Finding
from rhoscope.core.shell import quoted, split_words
from rhoscope.data import Data
from rhoscope.data.dataset import signal_of
from rhoscope.measurements import Process
from rhoscope.uncertainty import changes

_MOST_SLIPS = 4
# Slips must remove this much of χ², and leave less than this share of the misfit of what they move.
_LEAST_GAIN, _LEFT_OVER = 50, 0.2
# A slip, and the data and the known states once it is undone.
_Slip: TypeAlias = tuple[Finding, Data, Array]
_Candidates: TypeAlias = Callable[[Data, Array], Iterator[_Slip]]


class _Explanation(NamedTuple):
    words: str
    option: str
    gain: float


def _expected(data: Data, states: Array) -> Array:
    """The counts that the nominal operators predict, with each state's own intensity."""
    chances = np.maximum(data.measurement.forward(states), 0)
    axes = -1 if data.measurement.sums_to_one else tuple(range(1, chances.ndim))
    return chances * signal_of(data).sum(axes, keepdims=True) / (chances.sum(axes, keepdims=True) + 1e-300)


def _misfit(counts: Array, expected: Array) -> Array:
    """Like χ², but an ordinary error of readout does not count as infinite where none is expected."""
    return (counts - expected) ** 2 / (np.abs(counts + expected) / 2 + 1)


def _by_setting(data: Data, states: Array) -> Array:
    misfit = _misfit(signal_of(data), _expected(data, states))
    return misfit.reshape(len(data), -1, data.measurement.outcomes_a_setting).sum(axis=(0, 2))


def _swapped_outputs(data: Data, states: Array) -> Iterator[_Slip]:
    worst = np.argsort(-_by_setting(data, states)).tolist()
    found = changes.other_plate_order(data), changes.mirrored_outcomes(data), changes.reorderings(data, worst)
    return ((slip, changed, states) for kind in found for slip, changed in kind)


def _joined(slips: Sequence[Finding]) -> str:
    options = [split_words(slip.option or "") for slip in slips]
    joined = ",".join(value for name, value in options if name == "--relabel")
    words = [f"{name} {quoted(value)}" for name, value in options if name != "--relabel"]
    return " ".join([*words, *([f"--relabel {quoted(joined)}"] if joined else [])])


def _swapped_states(data: Data, states: Array) -> Iterator[_Slip]:
    """Two letters that are swapped on a qubit of the known states."""
    process = Process(states, data.measurement)
    for slip, changed in changes.swapped_letters(Data(process, counts=data.counts), process):
        yield slip, data, cast(Process, changed.measurement).preparations.states


def _relabellings(data: Data, states: Array, candidates: _Candidates) -> _Explanation | None:
    """The fewest slips after which the nominal operators nearly fit."""
    first = misfit = _by_setting(data, states)
    slips = []
    for _ in range(_MOST_SLIPS):
        trials = ((_by_setting(*change[1:]), change) for change in candidates(data, states))
        # Rounding must not decide between two names for one change, of which the first is the likelier.
        best = min(trials, key=lambda trial: round(trial[0].sum(), 3), default=None)
        if best is None or misfit.sum() - best[0].sum() < max(_LEAST_GAIN, 0.02 * first.sum()):
            break
        misfit, (slip, data, states) = best
        slips.append(slip)
    moved = ~np.isclose(first, misfit)
    noise = len(data) * (data.measurement.outcomes_a_setting - 1) * np.count_nonzero(moved)
    if not slips or misfit[moved].sum() - noise > _LEFT_OVER * (first[moved].sum() - noise):
        return None
    return _Explanation("; ".join(slips), _joined(slips), float(first.sum() - misfit.sum()))


def _best_swap(counts: Array, expected: Array) -> tuple[int, int, float] | None:
    """The two rows, one of them the worst, whose counts would fit each other's expectation far better."""
    own = _misfit(counts, expected).sum(axis=1)
    worst = int(own.argmax())
    crossed = (_misfit(counts, expected[worst]) + _misfit(counts[worst], expected)).sum(axis=1)
    other = int((gains := own + own[worst] - crossed).argmax())
    if gains[other] < _LEAST_GAIN or crossed[other] > _LEFT_OVER * (own[worst] + own[other]):
        return None
    return min(worst, other), max(worst, other), float(gains[other])


def _whole_states_swapped(data: Data, states: Array) -> _Explanation | None:
    counts, expected = (each.reshape(len(data), -1) for each in (signal_of(data), _expected(data, states)))
    if not (swap := _best_swap(counts, expected)):
        return None
    first, second = swap[0] + 1, swap[1] + 1
    option = f"--relabel {quoted(f'in:#{first}=#{second}')}"
    return _Explanation(f"the known states number {first} and {second} are swapped", option, swap[2])


def _outcomes_swapped(data: Data, states: Array) -> Iterator[_Explanation]:
    if (width := data.measurement.outcomes_a_setting) == 1:
        return
    counts, expected = (
        each.reshape(len(data), -1, width).swapaxes(0, 2)
        for each in (signal_of(data), _expected(data, states))
    )
    if swap := _best_swap(counts.reshape(width, -1), expected.reshape(width, -1)):
        yield _Explanation(f"the outcomes {swap[0]} and {swap[1]} are swapped in every setting", "", swap[2])
    row = int(_misfit(counts, expected).sum(axis=(0, 2)).argmax())
    if swap := _best_swap(counts[:, row], expected[:, row]):
        name = data.measurement.setting_name(row)
        yield _Explanation(
            f"the outcomes {swap[0]} and {swap[1]} are swapped in the setting {name}", "", swap[2]
        )


def check_labels(data: Data, states: Array, *, states_are_in_file: bool) -> Check:
    """For a stack on the nominal measurement, and its known states.

    A mirror of the states and one of the detector may fit alike, and need different cures. Both are named.
    """
    in_detector = [
        *filter(None, [_relabellings(data, states, _swapped_outputs)]),
        *_outcomes_swapped(data, states),
    ]
    in_states = [
        *filter(None, [_relabellings(data, states, _swapped_states), _whole_states_swapped(data, states)])
    ]
    if not (gains := [each.gain for each in (*in_detector, *in_states)]):
        return Check("labels", True, "No swap of labels explains how the operators differ from nominal.")
    # The first of each kind is the likelier, and gives way only to one that is clearly better.
    of_detector, of_states = (
        next((each for each in kind if each.gain > 0.9 * max(gains)), None)
        for kind in (in_detector, in_states)
    )
    sentences, options = ["The calibration has learned a swap of labels."], []
    if of_states:
        options.append(of_states.option if states_are_in_file else None)
        cure = f"give {options[0]}" if options[0] else "mend the list of states"
        sentences.append(f"If {of_states.words}, every later result would inherit that: {cure}.")
    if of_detector:
        options.append(of_detector.option or None)
        cure = (
            f"give {options[-1]} here and for later files" if options[-1] else "mend its labels in every file"
        )
        sentences.append(
            f"If {'instead ' if of_states else ''}the detector is mislabelled, {of_detector.words}: {cure}."
        )
    if not of_states:
        sentences.append("If the known states are, mend those instead.")
    return Check("labels", False, " ".join(sentences), option=options[0])
