"""From samples and their times to their phases, or to the reason why they have none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import DataError
from rhoscope.data.scans.evidence import Dependence, gain_in_shape, unexplained_shares
from rhoscope.data.scans.moments import Blocks, Moments
from rhoscope.data.scans.periodic import Periodic, periodic_fits
from rhoscope.data.scans.splines import Fitted, best_spline, with_sharp_ends
from rhoscope.data.scans.tracking import BLOCKS_A_TURN, DRIVES, Drive, Sweep, tracked

PLAUSIBLE_SCANS = 64
_QUICKLY_TRACKED_TURNS, _MOST_TRACKED_TURNS, _FEWEST_BLOCKS = 20, 400, 64
_TERMS_OF_A_RAMP = 6
# In blocks, how far the rough path may have misplaced the end of a sweep.
_REACH = 3
_FINE_BLOCKS_A_TURN, _FEWEST_FINE_BLOCKS = 96, 1024
# In radians: the error of the phase beyond which it counts as not found, and a jitter that any lab has.
_LARGEST_ERROR, _JITTER = 0.12, 0.07
# A long record shows the slightest drift of the laser, so time may explain this share of a moment.
_HARMLESS_SHARE = 0.003
_LEAST_SPAN, _LEAST_FOLLOWED = 0.9 * np.pi, 0.6
# In nats a sample. Below this, the state has so little phase that any phases give its photon numbers.
_FAINT = 0.01
# In nats: how near the best a fit must be to be considered, and a further charge for each of its terms.
_NEAR, _SEARCH = 40.0, 1.0
# A fit that is this near the first in nats may stand in for it.
_AS_GOOD = 3.0
# How many terms a phase may have: these, and more for each standard deviation by which the scan stands out.
_HARMLESS_TERMS, _TERMS_A_DEVIATION = 14, 0.2
_EVIDENT_MEAN = 5.0
_MOST_COMPARED = 10_000


@dataclass(frozen=True, eq=False)
class Scan:
    """The phases of the samples that were `followed`.

    Attributes:
        terms, errors: A sparse matrix with a row a sample, and one with a column for each plausible scan.
            Their product is how far those scans differ from this one. They are None for a stated period.
        error: The root mean square of those differences, less the rotation that all samples share. If
            another form of scan fits as well and differs by more, it is that difference.
    """

    followed: Array
    phases: Array
    turns: float
    sweeps: int = 1
    terms: object = None
    errors: Array | None = None
    error: float = 0


def _refusal(cause: str) -> DataError:
    return DataError(
        f"the scan of the phase cannot be followed: {cause}. Log the phase, or state the period of a linear "
        "ramp with --scan PERIOD. If the phases are spread evenly, --scan none gives the photon numbers",
        code="scan-not-followed",
        option="--scan none",
    )


def _is_explained(times: Array, samples: Array, phases: Array, moments: Moments, jitter: float) -> bool:
    shares = unexplained_shares(times, samples, phases, moments)
    return max(shares) <= _HARMLESS_SHARE + min(moments.information * jitter**2, 0.2)


def _in_our_convention(phases: Array, samples: Array) -> Array:
    """Rising at first, and 0 where the mean is greatest or, without a mean, the variance."""
    moving = phases[np.abs(phases - phases[0]) > 0.3][:1]
    phases = -phases if (moving < phases[0]).any() else phases
    single = Blocks(phases, np.ones(len(samples)), samples, samples**2)
    (_, *of_mean), (level, *of_variance) = Moments.at_known_phases(single, phases).coefficients
    if math.hypot(*of_mean) > _EVIDENT_MEAN * math.sqrt(2 * level / len(samples)):
        return phases - math.atan2(of_mean[1], of_mean[0])
    return phases - math.atan2(of_variance[1], of_variance[0]) / 2


def _along_sweeps(coarse: Blocks, fine: Blocks, drive: Drive) -> Fitted | None:
    fit = best_spline(sweeps := tracked(coarse, drive), fine)
    if fit is None or len(sweeps) == 1:
        return fit
    return best_spline(with_sharp_ends(fit, sweeps, fine, _REACH / len(coarse.times)), fine) or fit


def _leaves_a_trace(fit: Fitted, times: Array, samples: Array) -> bool:
    followed = fit.basis.sweep_at(times) >= 0
    return any(
        unexplained_shares(times[followed], samples[followed], fit.phases(times[followed]), fit.moments)
    )


def _fits(times: Array, samples: Array, evidence: list[Dependence]) -> list[Fitted]:
    """The mean goes through a cycle in a turn, and the variance through two. Either may give the speed."""
    fits, tried = list[Fitted | None](), list[float]()
    for order, (share, line) in sorted(enumerate(evidence[:2], start=1), key=lambda each: -each[1].share):
        turns = line / order
        if not share or any(abs(turns - other) < 0.1 for other in tried):
            continue
        number = min(max(round(_FINE_BLOCKS_A_TURN * turns), _FEWEST_FINE_BLOCKS), 4 * len(samples))
        fine, ends = Blocks.of(times, samples, number), np.array([0.0, 1.0])
        # A ramp needs the least signal, since all its turns share a few terms.
        fits.append(best_spline([Sweep(0, 1, ends, 2 * np.pi * turns * ends)], fine, _TERMS_OF_A_RAMP))
        if turns <= _MOST_TRACKED_TURNS and not any(0.75 < turns / other < 1.35 for other in tried):
            fits += periodic_fits(fine, turns, line)
            regular = max(filter(None, fits), key=lambda fit: fit.score, default=None)
            # Free sweeps take long for many turns, and cannot gain if nothing is left to explain.
            if turns <= _QUICKLY_TRACKED_TURNS or regular is None or _leaves_a_trace(regular, times, samples):
                coarse = Blocks.of(times, samples, max(round(BLOCKS_A_TURN * turns), _FEWEST_BLOCKS))
                fits += [_along_sweeps(coarse, fine, drive) for drive in DRIVES]
        tried.append(turns)
    return list(filter(None, fits))


def _searched_score(fit: Fitted) -> float:
    """A search through many paths gains more from noise than its few terms would."""
    return fit.score - _SEARCH * len(fit.coefficients)


def _best_fits(times: Array, samples: Array, evidence: list[Dependence]) -> list[Fitted]:
    """Those that explain the mean and the variance about equally well. Higher moments help to rank them."""
    fits = _fits(times, samples, evidence)
    best = max((fit.score for fit in fits), default=0)

    def merit(fit: Fitted) -> float:
        followed = fit.basis.sweep_at(times) >= 0
        shape = gain_in_shape(samples[followed], fit.phases(times[followed]), fit.moments)
        return _searched_score(fit) + shape

    return sorted((fit for fit in fits if fit.score > best - _NEAR - 0.02 * best), key=merit, reverse=True)


def _with_errors(fit: Fitted, followed: Array, times: Array, samples: Array) -> Scan:
    terms = fit.basis.at(times)
    phases = terms @ fit.coefficients
    (mean, variance), (of_mean, of_variance) = fit.moments.at(phases), fit.moments.slopes(phases)
    residuals = samples - mean
    scores = of_mean * residuals / variance + of_variance * (residuals**2 - variance) / (2 * variance**2)
    # The samples are not normal, so their scores scatter by more or less than the information says.
    factor = math.sqrt(np.sum(scores**2) / np.sum(of_mean**2 / variance + (of_variance / variance) ** 2 / 2))
    normals = np.random.default_rng(0).standard_normal((terms.shape[1], PLAUSIBLE_SCANS))
    errors = factor * fit.errors(normals)
    rotations = np.asarray(terms.mean(axis=0)).ravel() @ errors
    squares = np.sum(errors * ((terms.T @ terms) @ errors), axis=0) / len(times)
    error = math.sqrt(max(np.mean(squares - rotations**2), 0))
    sweeps = np.split(phases, np.flatnonzero(np.diff(fit.basis.sweep_at(times))) + 1)
    turns = sum(np.abs(np.diff(each)).sum() for each in sweeps) / (2 * np.pi)
    return Scan(followed, _in_our_convention(phases, samples), turns, len(sweeps), terms, errors, error)


def _scan_or_fault(fit: Fitted, times: Array, samples: Array) -> Scan | str:
    numbers = fit.basis.sweep_at(times)
    if (followed := numbers >= 0).mean() < _LEAST_FOLLOWED:
        return f"only {followed.mean():.0%} of the samples lie on smooth sweeps"
    times, samples, numbers = times[followed], samples[followed], numbers[followed]
    if not _is_explained(times, samples, phases := fit.phases(times), fit.moments, _JITTER):
        return (
            "the samples depend on time in a way that no smooth phase explains. The scan may be too fast for "
            "so few samples, the state or the gain may drift, or neighbouring samples may be correlated"
        )
    # A phase with many free terms can shun the extremes, and so inflate the swing of the moments.
    if len(fit.coefficients) > _HARMLESS_TERMS + _TERMS_A_DEVIATION * math.sqrt(2 * max(fit.gain, 0)):
        return "it is too irregular for so few samples, as with hum or vibrations, and would bias the state"
    span = max(np.ptp(each) for each in np.split(phases, np.flatnonzero(np.diff(numbers)) + 1))
    if span < _LEAST_SPAN:
        return f"the samples fit best with sweeps of {span:.2g} rad, and half a turn is needed"
    scan = _with_errors(fit, followed, times, samples)
    return scan if scan.error <= _LARGEST_ERROR else f"the samples fix it only to {scan.error:.2g} rad"


def _disagreement(fit: Fitted, rival: Fitted, times: Array) -> float:
    """The error of the phase that would change the mean and the variance as much as the rival fit does.

    Unlike the phases themselves, this does not depend on their zero, or on a direction that no sample shows.
    """
    times = times[:: -(-len(times) // _MOST_COMPARED)]
    times = times[fit.basis.sweep_at(times) >= 0]
    # A periodic drive has a phase in its flyback too, and that is where two fits differ most.
    times = times if isinstance(rival.basis, Periodic) else times[rival.basis.sweep_at(times) >= 0]
    if not len(times):
        return 0
    (mean, variance), (other_mean, other) = (each.moments.at(each.phases(times)) for each in (fit, rival))
    squares = 2 * (mean - other_mean) ** 2 / (variance + other) + np.log(variance / other) ** 2 / 2
    return math.sqrt(squares.mean() / fit.moments.information)


def found_scan(times: Array, samples: Array, evidence: list[Dependence]) -> Scan | None:
    """None if the mean and the variance show the phase too faintly. The times rise from 0 to 1."""
    fits, faults = _best_fits(times, samples, evidence), []
    for fit in fits:
        if fit.score >= fits[0].score - _AS_GOOD:
            if isinstance(found := _scan_or_fault(fit, times, samples), Scan):
                # Its own error holds only if its form is right, and other forms may fit as well.
                rivals = (each for each in fits if _searched_score(each) >= _searched_score(fit) - _AS_GOOD)
                return replace(
                    found, error=max(found.error, *(_disagreement(fit, each, times) for each in rivals))
                )
            faults.append(found)
    if not fits or max(fits[0].gain / len(samples), *(each.share / 2 for each in evidence[:2])) < _FAINT:
        return None
    raise _refusal(faults[0])


def stated_scan(times: Array, samples: Array, turns: float, evidence: list[Dependence]) -> Scan:
    """A linear ramp of so many turns, unless the samples contradict it."""
    phases = 2 * np.pi * turns * times
    single = Blocks(times, np.ones(len(samples)), samples, samples**2)
    moments = Moments.at_known_phases(single, phases)
    gain = float(np.sum(single.costs(*single.pooled()) - single.costs(*moments.at(phases))))
    # A search for any dependence on time would miss a slight error of the period, which a free fit finds.
    free = next(iter(_best_fits(times, samples, evidence)), None)
    tolerated = 12 + moments.information * len(samples) * _JITTER**2 / 2
    if (free and free.score > gain + tolerated) or not _is_explained(
        times, samples, phases, moments, _JITTER
    ):
        raise DataError(
            "the samples contradict a linear ramp of the stated period, which is the time for 2π of phase in "
            "the unit of the times; --scan auto finds the phase from the samples",
            code="scan-not-followed",
            option="--scan auto",
        )
    return Scan(np.ones(len(samples), bool), _in_our_convention(phases, samples), turns)
