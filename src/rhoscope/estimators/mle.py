"""Certified maximum likelihood."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from rhoscope.core.errors import require_integer, require_number
from rhoscope.data import Data
from rhoscope.estimators.base import SLICE_ELEMENTS, Choices, Fit, Method
from rhoscope.estimators.few_settings import FactorLikelihood, has_few_settings
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.likelihood import Likelihood
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.search import Search, run
from rhoscope.estimators.working_rank import SMALLEST_DIMENSION, RoughFirstSearch, WorkingRankSearch

# A rough linear estimate is a better start than an exact one, which amplifies noise.
START_ITERATIONS = 12
_LIKELIEST = Choices(maximises_likelihood=True)


@dataclass(frozen=True, kw_only=True)
class LikelihoodMethod(Method):
    """An optimiser of the likelihood that stops on the certificate.

    Args:
        tolerance: The certified gap, in nats, at which to stop. The default is 1 nat, or 10⁻⁶ a count
            if that is tighter.
        max_iterations: When to give up; the result then says that it has not converged.
    """

    tolerance: float | None = None
    max_iterations: int = 5000

    def __post_init__(self) -> None:
        require_integer("max_iterations", self.max_iterations)
        if self.tolerance is not None:
            require_number("tolerance", self.tolerance, low=0, exclusive=True)

    @abstractmethod
    def start(self, likelihood: Likelihood, data: Data) -> Search:
        """The optimiser at its first point."""

    def fit_slice(self, data: Data) -> Fit:
        likelihood = Likelihood(data, self.tolerance)
        counts_in_total = likelihood.counts_in_total
        found = run(self.start(likelihood, data), self.max_iterations, self.name)
        gap = None if data.counts is None else found.gap * counts_in_total
        return Fit(found.rho, found.converged, found.iterations, gap, likelihood.warnings, _LIKELIEST)


@dataclass(frozen=True, kw_only=True)
class MLE(LikelihoodMethod):
    """Maximum likelihood by preconditioned L-BFGS, with a certified distance from the maximum.

    Args:
        rank: The highest rank to allow. Such a fit stops where the likelihood is flat, uncertified.
        tolerance: The certified gap in nats at which to stop: by default 1, or 10⁻⁶ a count if tighter.
        max_iterations: When to give up; the result then says that it has not converged.
    """

    name: ClassVar[str] = "mle"
    rank: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rank is not None:
            require_integer("rank", self.rank)

    def start(self, likelihood: Likelihood, data: Data) -> Search:
        rough = likelihood.to_frame(linear_inversion(data, iterations=START_ITERATIONS))
        if self.rank is None and len(data) == 1 and likelihood.dim >= SMALLEST_DIMENSION:
            if likelihood.kernel is not None and data.counts is not None:
                return RoughFirstSearch(likelihood, rough, likelihood.kernel)
            return WorkingRankSearch(likelihood, rough)
        return FactorSearch(likelihood, starting_factor(rough, self.rank))

    def working_doubles(self, data: Data) -> int:
        if has_few_settings(data, self.rank):
            return max(3 * data.measurement.size + 8 * data.measurement.dim**2, SLICE_ELEMENTS)
        large = data.measurement.dim >= SMALLEST_DIMENSION
        # Large states are fitted one at a time, so that each has its own working rank.
        return max(super().working_doubles(data), large * SLICE_ELEMENTS)

    def fit_slice(self, data: Data) -> Fit:
        limited = replace(_LIKELIEST, rank=self.rank)
        if self.rank is not None and has_few_settings(data, self.rank):
            objective = FactorLikelihood(data, self.tolerance)
            search = FactorSearch(objective, objective.starting_factor(self.rank))
            found = run(search, self.max_iterations, self.name)
            return Fit(found.rho, found.converged, found.iterations, choices=limited)
        fit = super().fit_slice(data)
        if self.rank is None or self.rank >= data.measurement.dim:
            return fit
        return replace(fit, gap=None, choices=limited)
