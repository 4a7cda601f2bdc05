"""Gathering the checks on one reconstruction."""

from rhoscope.completeness.width import assess
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Check
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.estimators.base import Choices
from rhoscope.uncertainty.checks import check_cutoff, check_fit, check_sharpness
from rhoscope.uncertainty.conventions import flattering_change
from rhoscope.uncertainty.model import Model

# Up to here the certificate takes about a second.
_CERTIFIED_DIMENSION, _CERTIFIED_OUTCOMES = 32, 700


def model_of(data: Data, rho: Array, choices: Choices) -> Model:
    if choices.scale is not None:
        sigma = None if data.sigma is None else data.sigma / choices.scale
        data = data.replace(values=(data.observed - (choices.offset or 0)) / choices.scale, sigma=sigma)
    if data.counts is None:
        return Model(data, rho, uncalibrated=choices.scale is not None)
    return Model(data, rho, choices.rank, is_best=choices.maximises_likelihood)


def check_uniqueness(model: Model) -> Check:
    data, measurement = model.data, model.data.measurement
    if measurement.is_mode:
        return check_sharpness(model)
    if data.determines_every_state:
        return Check("unique", True, "The settings determine every state.")
    if model.rank is not None:
        message = f"The settings are too few for a general state; this one assumes rank {model.rank}."
        return Check("unique", None, message)
    small = measurement.dim <= _CERTIFIED_DIMENSION and measurement.size <= _CERTIFIED_OUTCOMES
    verdict = assess(data).verdict if small else "undecided"
    if verdict == "complete":
        return Check("unique", True, "The settings are few, but only one state fits them best.")
    if verdict == "incomplete":
        return Check("unique", False, "Other states fit equally well. certify --next says what to measure.")
    if data.determines_every_state is None:
        return Check("unique", None, "Run certify to learn whether other states fit as well.")
    return Check(
        "unique", False, "The settings do not determine every state, so others may fit as well; try certify."
    )


def check_convergence(method: str, converged: bool, iterations: int | None) -> Check:
    if not converged:
        message = f"The fit has not converged, so this may not be the state that {method} seeks."
    else:
        message = "The method does not iterate." if iterations is None else "The fit met its stopping rule."
    return Check("converged", converged, message)


def all_checks(model: Model, convergence: Check, uniqueness: Check) -> tuple[Check, ...]:
    with threads_for(len(model.rho)):
        checks = [convergence, check_fit(model, None), uniqueness]
        if model.data.measurement.is_mode:
            checks.append(check_cutoff(model))
    return tuple(checks)


def with_target(checks: tuple[Check, ...], model: Model, target: Array) -> tuple[Check, ...]:
    """The checks again, now that a target can point to a slip of convention."""
    if model.data.measurement.is_mode:
        return checks
    with threads_for(len(model.rho)):
        checks = tuple(
            check_fit(model, target) if check.code == "fit-mirrored" else check for check in checks
        )
        change = flattering_change(model.rho, model.data.measurement.dims, target)
    return checks if change is None else (*checks, Check("conventions", False, change))
