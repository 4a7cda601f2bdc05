"""What a record says of a map's calibration, and of the noise that its state has suffered."""

import math
from collections.abc import Mapping
from dataclasses import replace

from rhoscope.analysis.assumptions.modes import TRUE_VACUUM, warm_reference
from rhoscope.api.state.fields import StateFields
from rhoscope.core.estimate import Estimate, normal_quantile
from rhoscope.core.findings import Assumption
from rhoscope.estimators.base import Choices
from rhoscope.report.lines import interval_record
from rhoscope.report.quoting import OF_MODE
from rhoscope.report.record import Record
from rhoscope.report.summary import sensible

_STORED = 0.95
_UNITS = {"loss": "of the photons", "dephasing": "rad rms", "heating": "photons"}
_MEANINGS = {"scale": "", "offset": "", "displacement": "× the axes"}
_SOURCES = {"vacuum": "from the vacuum's map", "map": "from the map itself"}


def _at_confidence(estimate: Estimate, confidence: float, least: float = -math.inf) -> Estimate:
    """A stored interval at the level of the record's others."""
    if estimate.low is None or estimate.high is None or confidence == _STORED:
        return estimate
    value, factor = estimate.value, normal_quantile(confidence) / normal_quantile(_STORED)
    low, high = (value + factor * (end - value) for end in (estimate.low, estimate.high))
    if factor > 1:  # A value that was held at 0, or at 1, may lie at an end and is no centre.
        margin = (factor - 1) * (estimate.high - estimate.low) / 2
        low, high = min(low, estimate.low - margin), max(high, estimate.high + margin)
    return replace(estimate, low=max(low, least), high=high, confidence=confidence)


def _noise_rows(noise: Mapping[str, Estimate]) -> list[tuple[str, str]]:
    rows = [(name, f"{sensible(each)}  {_UNITS[name]}") for name, each in noise.items() if each.value]
    return [(name, f"{text}, within this model") for name, text in rows]


def _label(name: str) -> str:
    """What the details call a part of the calibration."""
    return "scale" if name == "contrast" else name.partition(OF_MODE)[0]


def _sources(choices: Choices) -> dict[str, str]:
    """Where each calibrated part of a map came from, under its label in the details."""
    names = [_label(name) for name, *_ in choices.map_estimates]
    sources = dict.fromkeys(names, "vacuum" if choices.scale_source == "vacuum" else "map")
    if "displacement" in sources:
        # Axes that the map left open have no error of their own, and the vacuum's have.
        is_own = "displacement" in choices.map_faults or not choices.map_covariance[-1]
        sources["displacement"] = "map" if is_own else "vacuum"
    return sources | ({"scale": "stated"} if choices.scale_source == "stated" else {})


def _with_cost_to_calibration(assumption: Assumption, result: StateFields) -> Assumption:
    """A warm reference biases the very contrast and axes that it gave."""
    if assumption.code != TRUE_VACUUM.code:
        return assumption
    maps = [leaf for leaf in result.data.measurement.leaves if leaf.is_map]
    (contrast, factor), sources, cost = warm_reference(maps[0]), _sources(result._choices), {}
    ratios = {"scale": contrast ** len(maps), "displacement": factor}
    for name, value, *_ in result._choices.map_estimates:
        if sources[_label(name)] == "vacuum" and _label(name) in ratios:
            shift = value / ratios[_label(name)] - value
            cost[f"apparatus: {name}"] = min(shift, 0.0), max(shift, 0.0)
    return assumption.costing({**assumption.cost, **cost}, assumption.size)


def with_map_details(record: Record, result: StateFields) -> Record:
    level, sources = record.confidence or _STORED, _sources(result._choices)
    rates = {name: _at_confidence(each, level, least=0) for name, each in result.noise.items()}
    parts = {
        name: _at_confidence(result.apparatus[name], level) for name, *_ in result._choices.map_estimates
    }
    # The model belongs to the answer, since its rates mean nothing without it.
    facts = [row for row in record.facts if row[0] != "model"]
    rows = [*(row for row in record.facts if row[0] == "model"), *_noise_rows(rates)]
    for name, estimate in parts.items():
        words = _MEANINGS[_label(name)], _SOURCES[sources[_label(name)]]
        rows.append((name.replace("_", " "), f"{sensible(estimate)}  {', '.join(filter(None, words))}"))
    noise, apparatus = ({name: interval_record(each) for name, each in own.items()} for own in (rates, parts))
    values = {**record.values, "noise": noise or None, "calibration": sources or None}
    values |= {"apparatus": apparatus} if apparatus else {}
    if record.assumptions:
        costed = tuple(_with_cost_to_calibration(each, result) for each in record.assumptions)
        record = replace(record, assumptions=costed)
    return replace(record, facts=facts, values=values, highlights=[*record.highlights, *rows])
