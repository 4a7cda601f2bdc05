"""From a qubit's analogue signal to a bit: a stated threshold, or the best line between calibration shots."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.io.options import listed

_THRESHOLD = re.compile(r"(?:(above|below):?\s*)?([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)", re.IGNORECASE)


@dataclass(frozen=True)
class Boundary:
    """A signal z is bit 0 if Re(z · conj(direction)) exceeds `level`."""

    direction: complex
    level: float

    def bits(self, signals: Array) -> Array:
        return ((signals * np.conj(self.direction)).real <= self.level).view(np.uint8)

    def __str__(self) -> str:
        x, y = self.direction.real, self.direction.imag
        if not y:
            return f"{'above' if x > 0 else 'below'} {self.level / x:.6g}"
        return f"{x:.3f} I {y:+.3f} Q above {self.level:.4g}"


class Cloud(NamedTuple):
    """One qubit's signals: the data's, the calibration's by prepared bit, and the boundary."""

    signals: Array
    zeros: Array
    ones: Array
    direction: complex
    level: float


def stated(option: object, qubits: int) -> list[tuple[str | None, float]] | None:
    """The option `boundary` as each qubit's side of bit 0 and its level. None lets the data choose."""
    if option is None or str(option).lower() == "auto":
        return None
    found = [_THRESHOLD.fullmatch(part) for part in listed(str(option))]
    matches = [match for match in found if match]
    if len(matches) < len(found) or len(found) not in (1, qubits):
        raise OptionError(
            f"--boundary takes auto, or above:X or below:X for bit 0, once or for each of {qubits} qubits"
        )
    return [(match[1] and match[1].lower(), float(match[2])) for match in matches] * (qubits // len(matches))


def at_threshold(side: str | None, level: float, zeros: Array | None, ones: Array | None) -> Boundary:
    """The boundary at a level of the signal, or of I. Calibration shots can tell which side is bit 0."""
    if side is None:
        if zeros is None or ones is None:
            raise FileError(
                f"say which side is bit 0, with --boundary above:{level:g} or --boundary below:{level:g}",
                code="unknown-boundary",
                option="--boundary SIDE:X",
            )
        side = "above" if zeros.real.mean() > ones.real.mean() else "below"
    return Boundary(1, level) if side == "above" else Boundary(-1, -level)


def best_line(zeros: Array, ones: Array) -> Boundary:
    """Fisher's direction, and the level along it at which the fewest shots fall on the wrong side."""
    points = [np.column_stack([each.real, each.imag]) for each in (zeros, ones)]
    scatter = sum(np.cov(each.T) for each in points)
    # Without a little on the diagonal, photon counts would have no inverse, as they have no Q.
    scatter = scatter + np.eye(2) * (1e-9 * np.trace(scatter) or 1)
    direction = complex(*np.linalg.solve(scatter, points[0].mean(axis=0) - points[1].mean(axis=0)))
    if not direction:
        raise FileError("the calibration shots of 0 and 1 have the same mean")
    direction /= abs(direction)
    upper, lower = (np.sort((each * np.conj(direction)).real) for each in (zeros, ones))
    values = np.unique(np.concatenate([upper, lower]))
    levels = (values[1:] + values[:-1]) / 2
    errors = np.searchsorted(upper, levels) / len(upper) - np.searchsorted(lower, levels) / len(lower)
    best = levels[errors <= errors.min() + 1e-12]
    return Boundary(direction, float(best[len(best) // 2]))
