"""The record of a Gaussian state. docs/gaussian.md specifies its JSON object."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.api.entanglement import with_verdict
from rhoscope.api.gaussian.estimates import GaussianEstimate
from rhoscope.api.gaussian.pictures import pictures_of
from rhoscope.api.gaussian.targets import gaussian_target
from rhoscope.api.optimum import Optimum
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.text import decimal
from rhoscope.data import Data
from rhoscope.gaussian import figures
from rhoscope.report.lines import interval_record
from rhoscope.report.quoting import excess_factor
from rhoscope.report.record import Record, RecordOptions, Section, ShownFigure, data_facts
from rhoscope.report.summary import sensible
from rhoscope.states.modes.gaussian import symplectic_eigenvalues
from rhoscope.states.space import cut_in_words, places_of

_MOST_MODES_PRINTED = 4
_TERMS_SHOWN = 4
_ROTATED = "fidelity_up_to_phases"
_MAY_BE_ASKED = ("squeezing", "mean_photons", _ROTATED)


def _finite(estimate: Estimate, options: RecordOptions) -> Estimate:
    """Renderers take two finite ends, or none. A single bound goes into the words beside the figure."""
    if options.intervals is False:
        return Estimate(estimate.value)
    is_bounded = math.isfinite((estimate.high or 0) - (estimate.low or 0))
    return estimate if is_bounded else Estimate(estimate.value, method=estimate.method)


def _bounds(figures: Mapping[str, ShownFigure]) -> dict[str, dict[str, float | None]]:
    """The ends of the intervals that lack one, or both."""
    ends = {name: (each.estimate.low or 0, each.estimate.high or 0) for name, each in figures.items()}
    return {
        name: {"low": low if math.isfinite(low) else None, "high": high if math.isfinite(high) else None}
        for name, (low, high) in ends.items()
        if not math.isfinite(high - low)
    }


def _rendered(
    figure: ShownFigure, bound: Mapping[str, float | None] | None, options: RecordOptions
) -> ShownFigure:
    words = ""
    if bound is not None:
        # Rounding must not sharpen a bound.
        low, high, words = bound["low"], bound["high"], "not determined by these phases"
        if low:
            words = f"at least {decimal(math.floor(100 * low) / 100, 2)}, given these phases"
        elif high is not None:
            words = f"at most {decimal(math.ceil(100 * high) / 100, 2)}, given these phases"
    qualifier = "; ".join(filter(None, [figure.qualifier, words]))
    return replace(figure, estimate=_finite(figure.estimate, options), qualifier=qualifier)


def _figures(result: GaussianEstimate, options: RecordOptions) -> dict[str, ShownFigure]:
    level, space, shown = options.confidence, result.data.space, {}
    if options.target is not None:
        estimate = result.fidelity(options.target, confidence=level)
        shown["fidelity"] = ShownFigure(estimate, f"to {options.target_name}")
    if _ROTATED in options.figures:
        estimate = result.fidelity(options.target, up_to="phases", confidence=level)
        shown[_ROTATED] = ShownFigure(estimate, f"to {options.target_name}")
    if result.modes > 1:
        cut = 0 if options.cut is None else options.cut
        across = f"bits, across {cut_in_words(space, places_of(space, cut))}" if result.modes > 2 else "bits"
        shown["log_negativity"] = ShownFigure(result.log_negativity(cut, confidence=level), across, math.inf)
    squeezing = result.squeezing(confidence=level)
    shown["squeezing"] = ShownFigure(squeezing, "dB", math.inf, -math.inf)
    shown["antisqueezing"] = ShownFigure(squeezing.settings["antisqueezing"], "dB", math.inf)
    # A scan's zero of phase is set by the state's own axes, so their angle would say nothing.
    if result.modes == 1 and not result._lacks_phase_reference:
        shown["squeezing_angle"] = ShownFigure(squeezing.settings["angle"], "rad", math.inf, -math.inf)
    shown["purity"] = ShownFigure(result.purity(confidence=level))
    in_all = "in all modes" if result.modes > 1 else ""
    shown["mean_photons"] = ShownFigure(result.mean_photons(confidence=level), in_all, math.inf)
    return shown


def quadrature_names(result: GaussianEstimate) -> list[str]:
    labels = [label if label.isdigit() else f"_{label}" for label in result.data.space.labels]
    return [letter + label for label in (labels if labels[1:] else [""]) for letter in "xp"]


def _squeezing_verdict(result: GaussianEstimate, confidence: float) -> tuple[bool, str]:
    estimate, level = result.squeezing(confidence=confidence), f"{100 * confidence:g}% confidence"
    if not (result._is_physical and (estimate.high or 0) < 0):
        return False, f"not shown at {level}"
    if result.modes == 1:
        return True, f"yes, at {level}"
    weights, names = estimate.settings["quadrature"], quadrature_names(result)
    large = np.flatnonzero(np.abs(weights) > 0.15 * np.abs(weights).max())
    kept = sorted(large[np.argsort(-np.abs(weights[large]))[:_TERMS_SHOWN]])
    weights = weights * np.sign(weights[kept[0]])
    terms = " ".join(
        f"{'−' if weights[row] < 0 else '+'} {abs(weights[row]):.2f} {names[row]}" for row in kept
    )
    rest = " + …" if len(large) > len(kept) else ""
    return True, f"yes, at {level}, most in {terms.removeprefix('+ ')}{rest}"


def _of_each_mode(result: GaussianEstimate, options: RecordOptions) -> list[dict[str, Estimate]]:
    methods = {"mean_photons": result.mean_photons, "squeezing": result.squeezing, "purity": result.purity}
    return [
        {
            name: _finite(method(mode, confidence=options.confidence), options)
            for name, method in methods.items()
        }
        for mode in range(result.modes)
    ]


def _sections(result: GaussianEstimate, by_mode: list[dict[str, Estimate]], pictures: Any) -> list[Section]:
    names, matrix = quadrature_names(result), list[tuple[str, ...]]()
    if result.modes <= _MOST_MODES_PRINTED:
        rows = zip([*names, "mean"], [*result.covariance, result.means], strict=True)
        matrix = [("", *names, ""), *((name, *map(decimal, row), "") for name, row in rows)]
    sections = [
        Section(
            "covariance",
            "The covariance matrix",
            "The covariance matrix and the means of the quadratures. The vacuum's variance is 1/2.",
            pictures[:2],
            table=matrix,
        ),
        Section(
            "residuals",
            "The samples beside a normal distribution",
            "Of all the quadratures and phases that were tested, this one is the furthest from normal.",
            pictures[2:],
        ),
    ]
    if result.modes > 1:
        table = [("mode", "mean photons", "squeezing (dB)", "purity")]
        for label, own in zip(result.data.space.labels, by_mode, strict=True):
            table.append((label, *(sensible(estimate.quoted) for estimate in own.values())))  # type: ignore[arg-type]
        sections.append(Section("modes", "Each mode", "The figures of each mode on its own.", table=table))
    return sections


def _errors(errors: Any) -> Any:
    listed = errors.astype(object)
    listed[np.isinf(errors)] = None
    return listed.tolist()


def describe_gaussian(result: GaussianEstimate, options: RecordOptions) -> Record:
    if others := [name for name in options.figures if name not in _MAY_BE_ASKED]:
        raise UnsuitedError(f"{others[0]} needs a density matrix, which a Gaussian fit does not have")
    if options.cut is not None:
        result._sides(options.cut, None)
    space, by_mode, costed = (
        result.data.space,
        _of_each_mode(result, options),
        result._usual_figures(options.cut),
    )
    if options.target is not None:
        costed = {"fidelity": figures.fidelity(gaussian_target(options.target, result.modes))} | costed
    shown = _figures(result, options)
    bounds = {} if options.intervals is False else _bounds(shown)
    doubts = (
        []
        if options.intervals is False
        else [own for each in shown.values() for own in each.estimate.warnings]
    )
    values = {
        "method": result.method,
        "converged": result.converged,
        "modes": result.modes,
        "labels": space.labels,
        "covariance": result.covariance,
        "means": result.means,
        "covariance_errors": _errors(result.covariance_errors),
        "mean_errors": _errors(result.mean_errors),
        "symplectic_eigenvalues": symplectic_eigenvalues(result.covariance),
        "squeezed_quadrature": result.squeezing().settings["quadrature"],
        "by_mode": [{name: interval_record(each.quoted) for name, each in own.items()} for own in by_mode],
        "bounds": bounds,
        "squeezed": None,
        "notes": result.data.notes,
    }
    if coordinates := result.data.coordinates:
        values["coordinates"] = dict(coordinates)
    highlights, covers = [], "sampling noise"
    if isinstance(result.data, Data) and result.data.measurement.has_calibration_noise:
        covers += " and the error of the phases that were found"
    if _ROTATED in shown and isinstance(best := shown[_ROTATED].estimate, Optimum):
        values["settings"] = {_ROTATED: best.settings}
        angles = ", ".join(decimal(angle, 3) for (angle,) in best.settings["angles"])
        highlights.append(("correct the modes", f"exp(iθn) with θ = {angles}"))
    if result._is_automatic:
        highlights.append(("model", "a Gaussian state, since these samples are too large for the Fock basis"))
    if options.intervals is not False:
        values["squeezed"], words = _squeezing_verdict(result, options.confidence)
        highlights.append(("squeezed", words))
    if (excess := result._diagnosis.excess) > 1.005:
        covers += f", widened {excess_factor(excess**2)} times since a check failed"
    pictures = pictures_of(result, quadrature_names(result)) if options.pictures else []
    record = Record(
        [
            *(fact for fact in data_facts(result.data) if fact[0] != "subsystems"),
            ("method", "gaussian: maximum likelihood under the uncertainty relation"),
        ],
        values,
        (*result._cautions, *dict.fromkeys(each for each in doubts if each not in result.warnings)),
        {name: _rendered(each, bounds.get(name), options) for name, each in shown.items()}
        | dict.fromkeys(sorted({"fidelity", "log_negativity"} - shown.keys())),
        covers,
        checks=result.checks(),
        sections=_sections(result, by_mode, pictures) if options.pictures else (),
        overview=pictures,
        data=result.data,
        subject="Gaussian state",
        assumptions=result._assumptions(costed if options.costs else {}),
        highlights=highlights,
    )
    if result.modes == 1 or options.intervals is False:
        return with_verdict(record, None, space)
    check = result.entanglement(cut=0 if options.cut is None else options.cut, confidence=options.confidence)
    if not math.isfinite(check.estimate.high or 0):
        check = replace(check, estimate=replace(check.estimate, high=None))
    return with_verdict(record, check, space)
