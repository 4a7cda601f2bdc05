"""Are the data's analogue shots a mixture of the calibration's two clouds, whatever their shape?"""

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Finding
from rhoscope.core.tails import chi_squared_tail
from rhoscope.io.builder.qubits.boundaries import Boundary, Cloud
from rhoscope.io.builder.qubits.cloud_fits import REACH, Cells, Clouds, cells_of
from rhoscope.io.containers.fields import some

FEWEST_COMPARED = 50
_SIGNIFICANCE = 0.002
# A share of the shots matters from this size on, and from that of the data's shot noise.
_LEAST_SHARE = 0.002
_LEAST_CONTRAST = 0.3
_PLOT = "`rhoscope inspect` with --plot draws the clouds."
_ADVICE = {
    "clouds-moved": "The intervals do not allow for that; take calibration shots together with the data.",
    "third-cloud": (
        "The intervals do not allow for such shots. If they are leakage, assign the levels 0, 1 and 2 "
        "yourself, and read those with --leaked 2."
    ),
}


class _Fault(NamedTuple):
    """`size` is about the share of the shots that it misreads."""

    code: str
    size: float
    words: str


def _is_more(count: float, other: float, odds: float, significance: float) -> bool:
    """Whether one count exceeds `odds` times another beyond chance, by the ratio of likelihoods."""
    if count <= odds * other:
        return False
    means = (count + other) * np.array([odds, 1]) / (1 + odds)
    deviance = 2 * sum(n * math.log(n / mean) for n, mean in zip((count, other), means, strict=True) if n)
    return math.erfc(math.sqrt(max(deviance, 0) / 2)) / 2 < significance


def _chance_of_mixture(cells: Cells, known: Clouds, kept: Array) -> float:
    """Any mean over the data must lie on the line through the same means over the two calibrations."""
    distances = known.distances(cells.points)
    nearer = 1 / (1 + np.exp(np.clip((distances[0] ** 2 - distances[1] ** 2) / 2, -50, 50)))
    features = [nearer]
    for part, centre, width in zip((nearer, 1 - nearer), known.centres, known.widths, strict=True):
        offsets = (cells.points - centre) / width
        x, y = offsets.real.clip(-3, 3), offsets.imag.clip(-3, 3)
        features += [part * each for each in (x, y)[: cells.axes]]
        features.append(part * (np.minimum(np.abs(offsets), 2.5) - 1))
    values, samples = np.array(features), [kept * each for each in (cells.data, cells.zeros, cells.ones)]
    data, zeros, ones = (values @ each / each.sum() for each in samples)
    weight = float(np.clip((data[0] - ones[0]) / (zeros[0] - ones[0]), 0, 1))
    noise = 1e-12 * np.eye(len(values))
    for factor, counts in zip((1, weight, 1 - weight), samples, strict=True):
        noise += factor**2 * np.cov(values, aweights=counts, bias=True) / counts.sum()
    whitening = np.linalg.inv(np.linalg.cholesky(noise))
    offset, line = whitening @ (data - ones), whitening @ (zeros - ones)
    statistic, freedom = offset @ offset - (offset @ line) ** 2 / (line @ line), len(values) - 1
    # The noise is itself estimated, which fattens the tail as for Hotelling's statistic.
    fewest = min(each.sum() for each in samples)
    return chi_squared_tail(fewest * math.log1p(statistic / fewest), freedom, 2 * freedom)


def _located(cells: Cells, known: Clouds) -> Clouds:
    """The data's clouds, in the calibration's widths. One that has left its place is looked for elsewhere."""
    found = cells.fitted(cells.data, known._replace(shares=np.full(2, 0.5)))
    for _ in range(2):
        lost, empty = 1 - found.shares.sum(), int(found.shares.argmin())
        spot = cells.densest(cells.data * cells.outside(found), known.widths[empty])
        if spot is None or lost < max(0.1, 5 * found.shares[empty]):
            break
        centres = np.where(np.arange(2) == empty, spot, found.centres)
        found = cells.fitted(cells.data, Clouds(centres, known.widths, np.full(2, 0.5)))
    moves = [np.sum(np.abs(each - known.centres) ** 2) for each in (found.centres, found.centres[::-1])]
    if moves[0] <= moves[1]:
        return found
    return cells.fitted(cells.data, Clouds(found.centres[::-1], known.widths, found.shares[::-1]))


def _has_third(cells: Cells, counts: Array, clouds: Clouds, significance: float) -> bool:
    """Whether the shots thin out between a third cloud and each other one, as those of a tail would not."""
    if len(clouds.centres) < 3:
        return False
    radius = clouds.widths[2] * (0.8 if cells.axes == 2 else 0.5)
    for centre in clouds.centres[:2]:
        path = np.linspace(clouds.centres[2], centre, 12)
        peak, *others = (np.abs(cells.points - path[:, None]) < radius) @ counts
        if not _is_more(peak, min(others), 1.5, significance / len(path)):
            return False
    return True


def _misread(cells: Cells, clouds: Clouds, boundary: Boundary) -> Array:
    """The share of each cloud that lies on the side of the other bit."""
    normal = boundary.direction.conjugate()
    margins = np.array([(cells.in_lab(centre) * normal).real - boundary.level for centre in clouds.centres])
    across = np.linalg.norm((boundary.direction.real, boundary.direction.imag) @ cells.frame)
    scores = margins * [1, -1, 1][: len(margins)] / (across * clouds.widths)
    return np.array([math.erfc(score / math.sqrt(2)) / 2 for score in scores])


def _third_cloud(cells: Cells, three: Clouds, boundary: Boundary, whose: str, more: str = "") -> _Fault:
    share, spot = float(three.shares[2]), cells.in_lab(three.centres[2])
    place = f"I = {spot.real:.3g}, Q = {spot.imag:.3g}" if cells.axes == 2 else f"a signal of {spot.real:.3g}"
    ones = _misread(cells, three, boundary)[2]
    words = (
        f"about {share:.1%} of the {whose} shots lie in a third cloud, near {place}{more}. The boundary "
        f"reads {max(ones, 1 - ones):.0%} of them as bit {round(ones)}."
    )
    return _Fault("third-cloud", share, words)


def _moved(cells: Cells, known: Clouds, found: Clouds, boundary: Boundary, rates: Array) -> _Fault:
    """`rates` are the calibration's own errors of assignment."""
    change = _misread(cells, found, boundary) - _misread(cells, known, boundary)
    before, after = (np.array([cells.in_lab(centre) for centre in each.centres]) for each in (known, found))
    moves = np.abs(after - before) / abs(gap := before[1] - before[0])
    words = (
        f"the clouds of 0 and 1 have moved by {moves[0]:.0%} and {moves[1]:.0%} of the distance between them"
    )
    if cells.axes == 2 and abs(turn := cmath.phase((after[1] - after[0]) / gap)) > 0.05:
        words += f", and the line through them has turned by {turn:.2f} rad"
    if np.abs((growth := found.widths / known.widths) - 1).max() > 0.15:
        words += f", and they are {growth[0]:.1f} and {growth[1]:.1f} times as wide"
    now = (rates + change).clip(0, 1)
    words += (
        f". The boundary now misreads about {now[0]:.1%} of 0s and {now[1]:.1%} of 1s, where the calibration "
        f"says {rates[0]:.1%} and {rates[1]:.1%}."
    )
    # A cloud that the data hardly has is poorly located, and does little harm.
    return _Fault("clouds-moved", float(np.max(np.abs(change) * np.minimum(2 * found.shares, 1))), words)


def _proportions(cells: Cells, known: Clouds, found: Clouds) -> Array:
    """The weight of a calibration shot of 0 and of 1 in the mixture that has the data's tails."""
    data, zeros, ones = (
        np.average(np.less(*clouds.distances(cells.points)), weights=counts)
        for counts, clouds in ((cells.data, found), (cells.zeros, known), (cells.ones, known))
    )
    share = np.clip((data - ones) / max(zeros - ones, _LEAST_CONTRAST), 0, 1)
    return np.array([share / cells.zeros.sum(), (1 - share) / cells.ones.sum()])


def _elsewhere(
    cells: Cells, known: Clouds, located: Clouds, boundary: Boundary, significance: float
) -> tuple[_Fault | None, Clouds]:
    """Any shots that belong to neither cloud, and the fit that has them as a third."""
    weights, sizes = _proportions(cells, known, located), [cells.zeros.sum(), cells.ones.sum()]
    mixture, worth, shots = weights @ [cells.zeros, cells.ones], 1 / (weights**2 @ sizes), cells.data.sum()
    both = cells.zeros + cells.ones
    found, calibrated = cells.with_third(cells.data, located), cells.with_third(both, known)
    expected = float(mixture @ cells.outside(calibrated))
    # Shots must lie outside the data's own clouds too, or those have merely moved.
    counts = [float(cells.data @ cells.outside(each)) for each in (calibrated, found)]
    is_excess = _is_more(min(counts), expected * worth, 1.3 * shots / worth, significance)
    share = counts[1] / shots
    is_apart = _has_third(cells, cells.data, found, significance)
    is_compact = len(found.shares) == 3 and found.widths[2] < 2 * found.widths[:2].max()
    if is_apart or (is_excess and is_compact and found.shares[2] > (share - expected) / 2):
        more = "" if is_apart else ", unless a cloud has changed its shape"
        more += "" if is_excess else ", where the calibration has shots too"
        return _third_cloud(cells, found, boundary, "data's", more), found
    if is_excess:
        words = (
            f"{share:.1%} of the shots lie outside both clouds, against {expected:.1%} in the calibration."
        )
        return _Fault("third-cloud", share - expected, words), known
    if _has_third(cells, both, calibrated, significance):
        return _third_cloud(cells, calibrated, boundary, "calibration's"), calibrated
    return None, known


def _faults(cloud: Cloud, significance: float) -> list[_Fault]:
    boundary = Boundary(cloud.direction, cloud.level)
    rates = np.array([boundary.bits(cloud.zeros).mean(), 1 - boundary.bits(cloud.ones).mean()])
    if 1 - rates.sum() < _LEAST_CONTRAST or (cells := cells_of(*cloud[:3])) is None:
        return []
    known = cells.fitted(cells.zeros + cells.ones, cells.start)
    located = _located(cells, known)
    stray, clouds = _elsewhere(cells, known, located, boundary, significance)
    faults, distances = [stray] if stray else [], clouds.distances(cells.points)
    kept = (distances.argmin(axis=0) < 2) | (distances.min(axis=0) > REACH)
    if _chance_of_mixture(cells, known, kept) < significance:
        mixture = _proportions(cells, known, located) @ [cells.zeros, cells.ones]
        before = cells.fitted(kept * mixture, known, free_widths=True)
        after = cells.fitted(kept * cells.data, located, free_widths=True)
        faults.append(_moved(cells, before, after, boundary, rates))
    return [each for each in faults if each.size > max(_LEAST_SHARE, 0.5 / math.sqrt(len(cloud.signals)))]


def cloud_notes(clouds: Mapping[int, Cloud]) -> list[str]:
    """A warning of each kind, which describes the worst qubit and names the others."""
    if any(min(map(len, cloud[:3])) < FEWEST_COMPARED for cloud in clouds.values()):
        return ["there are too few shots to compare the data's clouds with the calibration's"]
    faults = [
        (fault, qubit)
        for qubit, cloud in clouds.items()
        for fault in _faults(cloud, _SIGNIFICANCE / len(clouds))
    ]
    notes: list[str] = []
    for code, advice in _ADVICE.items():
        if own := sorted((each for each in faults if each[0].code == code), reverse=True):
            (worst, qubit), others = own[0], sorted(qubit for _, qubit in own[1:])
            also = (
                f" This concerns qubit{'s' if others[1:] else ''} {some(others, 12)} too." if others else ""
            )
            notes.append(Finding(code, f"On qubit {qubit}, {worst.words}{also} {advice} {_PLOT}"))
    return notes
