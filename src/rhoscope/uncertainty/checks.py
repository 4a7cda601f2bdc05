"""The checks on the fit and on its convergence, in plain words."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Check
from rhoscope.uncertainty.absorbed_population import absorbed_population
from rhoscope.uncertainty.fit_test import FitTest
from rhoscope.uncertainty.goodness import PATTERN_LIMIT, Goodness, leaves_freedom, residual_pattern
from rhoscope.uncertainty.model import NOISE_FREE, Model
from rhoscope.uncertainty.slips import slip_search

_UNTESTABLE = (
    "There are too few settings for the data to disagree with a {}, so drift or miscalibration "
    "would go unseen, and the intervals cannot include them."
)


def _figures(model: Model, test: Goodness) -> str:
    return test.in_words("χ²" if model.data.counts is None else "deviance")


def _without_sigma(model: Model) -> Check:
    peak = np.nanmax(np.abs(model.data.observed + model.offset))
    residuals = model.data.observed - model.predict(model.rho)
    relative = float(np.sqrt(np.nanmean(residuals**2)) / (peak + 1e-300))
    size = f"The residuals are {100 * relative:.2g}% of the data's peak"
    if model.data.is_exact or relative < NOISE_FREE:
        is_exact = relative < 1e-3
        return Check("fit", is_exact, size + ("." if is_exact else ", although the data is exact."))
    if (pattern := residual_pattern(model)) is None:
        return Check("fit", None, f"{size}; a test needs their standard errors.")
    if pattern[0] < PATTERN_LIMIT:
        return Check("fit", True, f"{size}, and look like noise.")
    return Check("fit", False, f"{size}, and form a pattern: the state does not explain all of the map.")


class FitCheck:
    """Does the estimate, or failing that the best-fitting state, explain the data?"""

    def __init__(self, fit_test: FitTest) -> None:
        self._model, self._fit_test, self._slips = fit_test.model, fit_test, slip_search(fit_test)

    def verdict(self, target: Array | None = None, *, brief: bool = False) -> Check:
        """A `brief` one is the same, without a search for the cause of a failure."""
        model = self._model
        if model.counts_are_frequencies:
            message = "The counts look like frequencies, and a test needs the real counts."
            return Check("fit", None, message, option="--shots")
        if (test := self._fit_test.of_estimate) is None:
            return _without_sigma(model)
        remark, subject = "", model.data.measurement.subject
        if test.is_poor and not model.is_best:
            if not model.affords(100):
                message = (
                    "This estimate misses the data by more than its noise; mle would show if any state does."
                )
                return Check("fit", None, message, option="--method mle")
            own, test = test, self._fit_test.of_best or test
            if own.statistic > test.statistic + 2 * len(model.rho) ** 2 + 30:
                remark = (
                    f" This method's estimate fits much worse than the best {subject} ({own.statistic:,.0f})."
                )
        if (test := self._fit_test.sharpened(test, brief)).is_poor:
            return self._failure(test, target, brief)
        if test.chance is None or not leaves_freedom(model, test):
            return Check("fit", None, _UNTESTABLE.format(subject))
        message = f"A {subject} explains the data ({_figures(model, test)}).{remark}"
        return Check("fit", True, message, "fit-by-another-state" if remark else "")

    def _failure(self, test: Goodness, target: Array | None, brief: bool) -> Check:
        model = self._model
        name, subject = model.data.measurement.setting_name, model.data.measurement.subject
        names = dict.fromkeys(name(int(index)) for index in np.argsort(-test.excess)[:100])
        worst = ", ".join(list(names)[:3])
        kind = f"{subject} of rank {model.rank}" if model.limits_rank else subject
        message = f"No {kind} explains the data ({_figures(model, test)}). The worst settings are {worst}."
        if brief:
            return Check("fit", False, f"{message} With --index, the cause is looked for.", option="--index")
        if (free := self._fit_test.without_rank) and free.of_best:
            advice = (
                f"The rank is too low: a free one would bring the deviance to {free.of_best.statistic:,.1f}, "
                "so the intervals do not assume it. Raise --rank, or leave it out."
            )
            return Check("fit", False, f"{message} {advice}", option="--rank")
        may_relabel = model.is_linear and model.affords(4000)
        if may_relabel and (slip := self._slips.suspected(test, target)):
            return Check("fit", False, f"{message} {slip}", slip.code, slip.option)
        explained = self._fit_test.preparation
        if (
            cause := explained.finding
            if explained
            else model.affords(200) and absorbed_population(model, test)
        ):
            return Check("fit", False, f"{message} {cause}", cause.code, cause.option)
        # A large state's free rank was not tried, and a small one's may mend only a part.
        advice = "Try a higher rank, and look" if model.limits_rank else "Look"
        causes = (
            "drift or miscalibration" if subject == "state" else "errors of preparation or readout, or drift"
        )
        return Check("fit", False, f"{message} {advice} for {causes}.")


def check_convergence(method: str, converged: bool, iterations: int | None) -> Check:
    if not converged:
        message = f"The fit has not converged, so this may not be the answer that {method} seeks."
    else:
        message = "The method does not iterate." if iterations is None else "The fit met its stopping rule."
    return Check("converged", converged, message)
