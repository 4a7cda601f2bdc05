"""A rough path of the phase, whatever the shape of the scan, by Viterbi's algorithm.

The state is a phase and a speed. The speed changes slowly, or reverses at the corner of a triangle. The phase
may also be lost for a while, as in the flyback of a sawtooth, and be found again anywhere.
"""

from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.data.scans.moments import Blocks, Moments

BLOCKS_A_TURN = 32
_PHASES = 128
_STEP = 2 * np.pi / _PHASES
# In steps of the phase a block. A scan at the expected speed makes 4.
_SPEEDS = np.arange(-20, 21) / 2
_OTHER_DIRECTION = 4.0
_KEPT, _FROM_SLOWER, _FROM_FASTER, _REVERSED, _FOUND = range(5)
# A block counts as if it gave its phase no better than this, which is what the steps can follow.
_RESOLUTION = 0.06
_ROUNDS, _SHORTEST_SWEEP = 3, 5


class Drive(NamedTuple):
    """What it costs the path, in nats, to change its speed by one step, to reverse and to jump."""

    acceleration: float
    reversal: float
    jump: float


# A sine or a wandering phase, a triangle, and a sawtooth.
DRIVES = (Drive(0.7, 10, 20), Drive(3, 2, 20), Drive(3, 12, 9))


class Sweep(NamedTuple):
    """A stretch of time in which the phase is smooth, with rough phases at some times within it."""

    start: float
    end: float
    times: Array
    phases: Array


def _gains(blocks: Blocks, moments: Moments) -> Array:
    """For each block and phase, how many nats better that explains it than no phase does."""
    columns = Blocks(*(each[:, None] for each in blocks))
    gains = columns.costs(*blocks.pooled()) - columns.costs(*moments.at(_STEP * np.arange(_PHASES)))
    return gains / np.maximum(columns.counts * moments.information * _RESOLUTION**2, 1)


def _best_path(gains: Array, drive: Drive) -> tuple[Array, Array]:
    """Each block's phase in steps, or −1 where it is lost, and whether a new sweep starts there."""
    count, speeds = len(gains), np.arange(len(_SPEEDS))
    # Fractional speeds move by whole steps, in a rhythm that keeps their mean.
    shifts = np.diff(np.floor(np.arange(count + 1)[:, None] * _SPEEDS).astype(int), axis=0)
    origins = [
        (np.arange(_PHASES) - shift[:, None]) % _PHASES + _PHASES * speeds[:, None] for shift in shifts[:2]
    ]
    # While it is lost, the phase remembers its direction: falling or rising.
    direction = (_SPEEDS > 0).astype(int)
    sides = [np.flatnonzero(direction.repeat(_PHASES) == side) for side in (0, 1)]
    moves, lost_from = np.zeros((count, len(speeds), _PHASES), np.int8), np.full((count, 2), -1)
    found_from = np.zeros((count, 2), int)
    score, lost = np.zeros((len(speeds), _PHASES)), np.full(2, -drive.jump / 2)
    for block in range(count):
        for side, states in enumerate(sides):
            best = states[score.ravel()[states].argmax()]
            if score.flat[best] - drive.jump / 2 > lost[side]:
                lost[side], lost_from[block, side] = score.flat[best] - drive.jump / 2, best
        turned = lost[::-1] - _OTHER_DIRECTION
        found_from[block] = np.where(turned > lost, (1, 0), (0, 1))
        new, move = score.copy(), moves[block]
        for kind, rows, rival in (
            (_FROM_SLOWER, slice(1, None), score[:-1] - drive.acceleration),
            (_FROM_FASTER, slice(None, -1), score[1:] - drive.acceleration),
            (_REVERSED, slice(None), score[::-1] - drive.reversal),
            (_FOUND, slice(None), np.maximum(lost, turned)[direction, None] - drive.jump / 2),
        ):
            np.copyto(move[rows], kind, where=rival > new[rows])
            np.maximum(new[rows], rival, out=new[rows])
        score = new.take(origins[block % 2]) + gains[block]

    path, starts = np.full(count, -1), np.zeros(count, bool)
    is_lost, side = lost.max() > score.max(), int(lost.argmax())
    speed, phase = divmod(int(score.argmax()), _PHASES)
    for block in reversed(range(count)):
        if not is_lost:
            path[block], phase = phase, (phase - shifts[block, speed]) % _PHASES
            kind = moves[block, speed, phase]
            starts[block], is_lost = kind in (_REVERSED, _FOUND), kind == _FOUND
            side = found_from[block, direction[speed]]
            speed = (speed, speed - 1, speed + 1, len(speeds) - 1 - speed, speed)[kind]
        if is_lost and lost_from[block, side] >= 0:
            is_lost, (speed, phase) = False, divmod(lost_from[block, side], _PHASES)
    return path, starts


def tracked(blocks: Blocks, drive: Drive) -> list[Sweep]:
    """The sweeps of a scan that takes about `BLOCKS_A_TURN` of these blocks for a turn."""
    moments, count = Moments.guessed(blocks), len(blocks.times)
    for _ in range(_ROUNDS):
        path, starts = _best_path(_gains(blocks, moments), drive)
        if not blocks.counts[path >= 0].any():
            return []
        moments = Moments.at_known_phases(blocks.among(path >= 0), _STEP * path[path >= 0])
    followed, sweeps = np.flatnonzero(path >= 0), []
    for run in np.split(followed, np.flatnonzero(starts[followed])):
        if len(run) >= _SHORTEST_SWEEP:
            phases = np.unwrap(_STEP * path[run])
            sweeps.append(Sweep(run[0] / count, (run[-1] + 1) / count, blocks.times[run], phases))
    return sweeps
