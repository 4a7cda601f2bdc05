"""Is the state Gaussian, does one covariance matrix explain the data, and is it physical and determined?"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Check
from rhoscope.gaussian.figures import GaussianFigure
from rhoscope.gaussian.fitting import GaussianFit
from rhoscope.gaussian.intervals import Repeats
from rhoscope.gaussian.likelihood import Gap, likelihood
from rhoscope.gaussian.residuals import MEAN, SHAPES, VARIANCE, Series, function_moments, residual_series
from rhoscope.gaussian.uncertainty_relation import slack
from rhoscope.states.modes.gaussian import symplectic_eigenvalues
from rhoscope.uncertainty.checks import check_convergence

# Each check fails at most about this often by chance.
_FALSE_ALARMS = 0.005
_STANDARD_ERRORS = 3
_FEWEST_IN_A_CELL = 25
_NAMED = 4


class Test(NamedTuple):
    """The chance of such sums, the ratio of their χ² to its mean, and any cell that stands out."""

    chance: float
    ratio: float
    series: Series
    function: int
    cell: int | None
    is_over_time: bool = False


def _scores(sums: Array, shots: Array, function: int, scatter: float) -> Array:
    """Normal numbers from sums of a skewed function, by the cube root of Wilson and Hilferty."""
    scores, skew = sums / np.sqrt(shots * scatter), function_moments()[1][function] / np.sqrt(shots)
    if abs(function_moments()[1][function]) < 1e-6:
        return scores
    return 6 / skew * (np.cbrt(1 + skew * scores / 2) - 1) + skew / 6


def _tests(series: Series, function: int, *, over_time: bool = False, scatter: float = 1) -> Iterator[Test]:
    """Of all shots together, and of the cells."""
    from scipy.special import chdtrc

    table = series.by_period if over_time else series.by_cell
    for sums in [table] if over_time or table.shape[1] == 1 else [table.sum(axis=1, keepdims=True), table]:
        if (cells := np.flatnonzero(sums[0] >= _FEWEST_IN_A_CELL)).size:
            squares = _scores(sums[1 + function, cells], sums[0, cells], function, scatter) ** 2
            cell = int(cells[squares.argmax()]) if sums.shape[1] > 1 else None
            chance = float(chdtrc(len(cells), squares.sum()))
            yield Test(chance, float(squares.mean()), series, function, cell, over_time)


def _worst(tests: Sequence[Test]) -> Test:
    """Its chance allows for how many there were."""
    worst = min(tests, key=lambda test: (test.chance, -test.ratio))
    return worst._replace(chance=min(worst.chance * len(tests), 1))


def _chance_in_words(chance: float) -> str:
    return "p < 1e-9" if chance < 1e-9 else "p > 0.5" if chance > 0.5 else f"p = {chance:.2g}"


def _violation(covariances: Array, _: Array) -> Array:
    """How far V + iΩ/2 is from positive. It is convex, and at most 0 for a state."""
    values = -np.linalg.eigvalsh(slack(covariances))
    return values[..., 0] + values[..., 1:].clip(min=0).sum(axis=-1)


class Diagnosis:
    """The checks of one fit, and what they mean for its intervals."""

    def __init__(self, fit: GaussianFit, labels: Sequence[str]) -> None:
        self._fit, self._labels = fit, labels

    @cached_property
    def _series(self) -> list[Series]:
        # About the free fit, a wrong scale of the data fails one check, and not all of them.
        fit = self._fit
        has_density = np.isfinite(likelihood(fit.design.compressed(), fit.free).value)
        return residual_series(fit, fit.free if has_density else fit.physical)

    @cached_property
    def shape_test(self) -> Test:
        tests: list[Test] = []
        for series in self._series:
            # The radius of a mixture shows in its variance, which no parameter of the fit can take up.
            for function in (VARIANCE,) if series.subject == "radius" else SHAPES:
                tests += _tests(series, function)
        return _worst(tests)

    @cached_property
    def fit_test(self) -> Test:
        tests: list[Test] = []
        for series in self._series:
            if series.subject == "radius" and self.shape_test.chance < _FALSE_ALARMS:
                continue
            scatters = {MEAN: 1.0, VARIANCE: max((series.kurtosis - 1) / 2, 1)}
            for function in (MEAN,) if series.subject == "radius" else (MEAN, VARIANCE):
                tests += _tests(series, function, scatter=scatters[function])
                if self._fit.design.bin_width is None:
                    tests += _tests(series, function, over_time=True, scatter=scatters[function])
        return _worst(tests)

    @cached_property
    def excess(self) -> float:
        """The factor by which long tails or a misfit widen the errors, once a check has shown them."""
        ratio = 1.0
        if self.shape_test.chance < _FALSE_ALARMS:
            ratio = max(1, *((each.kurtosis - 1) / 2 for each in self._series if each.subject != "radius"))
        if self.fit_test.chance < _FALSE_ALARMS:
            ratio *= max(self.fit_test.ratio, 1)
        return float(np.sqrt(ratio))

    def _names(self, modes: Sequence[int]) -> str:
        names = [self._labels[mode] for mode in modes]
        if len(names) > _NAMED:
            return f"{len(names)} modes"
        return f"mode {names[0]}" if len(names) == 1 else f"modes {', '.join(names[:-1])} and {names[-1]}"

    def place(self, test: Test) -> str:
        """Where a test found its largest deviation."""
        series, design = test.series, self._fit.design
        words = self._names(series.modes) if design.modes > 1 else "the quadrature"
        if series.subject != "mode" and series.modes[1:]:
            words = f"{'the joint spread' if series.subject == 'radius' else 'a combination'} of {words}"
        if test.cell is None or test.is_over_time or design.is_heterodyne or len(series.modes) > 2:
            return words
        settings = np.flatnonzero(series.cell_of == test.cell)
        angles = design.angles[
            settings[np.argsort(design.angles[settings, series.modes[0]])[len(settings) // 2]]
        ]
        phases = " and ".join(f"{angle:.2f}" for angle in angles[list(series.modes)])
        phases = f"phases {phases}" if series.modes[1:] else f"phase {phases}"
        return f"{words} {'near' if settings[1:].size else 'at'} the {phases}"

    def _gaussian(self) -> Check:
        test = self.shape_test
        if test.chance >= _FALSE_ALARMS:
            return Check(
                "gaussian",
                True,
                f"The quadratures are normally distributed ({_chance_in_words(test.chance)}).",
            )
        message = (
            f"The state is not Gaussian: {self.place(test)} is not normally distributed "
            f"({_chance_in_words(test.chance)}). Phase noise or drift can cause this too. Squeezing, photon "
            "numbers and a verdict of entanglement still hold; the other figures are those of a Gaussian "
            "state with the same covariance matrix."
        )
        return Check("gaussian", False, message)

    def _explained(self) -> Check:
        test = self.fit_test
        chance, moment = _chance_in_words(test.chance), "variance" if test.function == VARIANCE else "mean"
        if test.chance >= _FALSE_ALARMS:
            over = "" if self._fit.design.bin_width is not None else " and throughout the run"
            return Check(
                "fit", True, f"The means and variances match the fit at all phases{over} ({chance})."
            )
        moment = "size" if test.series.subject == "radius" else moment
        if test.is_over_time:
            message = f"The {moment} of {self.place(test)} changes during the run ({chance}). Look for drift."
            return Check("fit", False, message, "fit-drift")
        message = (
            f"No state has these means and variances: the {moment} of {self.place(test)} misses the fit "
            f"({chance}). Look for drift, an offset of the detector, or wrong phases."
        )
        return Check("fit", False, message)

    def _breaks_the_relation(self) -> bool:
        from scipy.special import chdtrc

        fit = self._fit
        # The constraint has at most modes² directions, so this errs towards passing.
        if chdtrc(fit.design.modes**2, fit.cost / self.excess**2) < _FALSE_ALARMS / 2:
            return True
        if fit.gaps or fit.cost < 1:
            return False
        violation, error = Repeats(fit, self.excess).cross_validated(GaussianFigure(_violation))
        return violation > _STANDARD_ERRORS * error

    def _physical(self) -> Check:
        if not self._breaks_the_relation():
            return Check("physical", True, "The data obeys the uncertainty relation, within its noise.")
        least = symplectic_eigenvalues(self._fit.layout.covariance(self._fit.free))[0]
        size = (
            "a variance is negative"
            if np.isnan(least)
            else f"a symplectic eigenvalue is {least:.3f}, below 1/2"
        )
        message = (
            f"The data breaks the uncertainty relation: {size}. Check the vacuum's variance, and that the "
            "stated efficiency is not too low nor the noise too high"
        )
        if self._fit.design.modes > 1:
            message += ", and that the phases of all modes run the same way"
        return Check("physical", False, f"{message}.", option="--vacuum-variance X")

    def _gap_in_words(self, gap: Gap) -> str:
        if len(gap.modes) == 1:
            return (
                f"the covariance of {self._names(gap.modes)}, which needs three phases that differ modulo π"
            )
        first, second = (self._labels[mode] for mode in gap.modes)
        places = self._fit.layout.place[2 * gap.modes[0] :, 2 * gap.modes[1] :][:2, :2]
        unseen = (gap.directions[places] ** 2).sum(axis=-1) > 0.05
        elements = [
            f"{'xp'[row]}_{first} with {'xp'[column]}_{second}" for row, column in np.argwhere(unseen)
        ]
        return f"the correlation of {' and of '.join(elements)}"

    def _unique(self) -> Check:
        gaps = self._fit.gaps
        if not gaps:
            return Check(
                "unique", True, "What was measured determines every element of the covariance matrix."
            )
        of_modes, of_pairs = ([gap for gap in gaps if len(gap.modes) == size] for size in (1, 2))
        examples = "; and ".join(self._gap_in_words(kind[0]) for kind in (of_modes, of_pairs) if kind)
        others = len(gaps) - bool(of_modes) - bool(of_pairs)
        message = (
            f"The phases do not determine {examples}"
            + (f"; and {others} more such block{'s' if others > 1 else ''}. " if others else ". ")
            + "What is missing is set as near to an uncorrelated state as physics allows, and a figure "
            "that depends on it has only a bound. Step each mode through 0, 60° and 120°, independently of "
            "the others."
        )
        return Check("unique", False, message)

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        converged = check_convergence("gaussian", self._fit.converged, self._fit.iterations)
        return converged, self._gaussian(), self._explained(), self._physical(), self._unique()
