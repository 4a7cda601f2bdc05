"""The record of a gate set. docs/gate-sets.md specifies its JSON object."""

from collections.abc import Mapping

import numpy as np

from rhoscope.api.gatesets.budget import (
    Budget,
    budget_of,
    budget_table,
    budget_values,
    largest_rotations,
    overview_table,
)
from rhoscope.api.gatesets.fitted import FittedSet
from rhoscope.api.gatesets.gate import GateOfSet
from rhoscope.api.gatesets.gate_record import set_facts
from rhoscope.api.gatesets.verdicts import covered_errors, germ_names
from rhoscope.api.process.pictures import gate_picture
from rhoscope.core.estimate import Estimate
from rhoscope.core.progress import Progress
from rhoscope.core.text import decimal
from rhoscope.io.steps.gate_set_calibration import SetCalibration
from rhoscope.report.quoting import OF_GATE
from rhoscope.report.record import Picture, Record, RecordOptions, Section, ShownFigure

_GERMS_DRAWN = 16
# The figures' scales end at one of these.
_SCALES = (1e-4, 1e-3, 0.01, 0.1, 1)


def _scaled(estimates: Mapping[str, Estimate], qualifier: str) -> dict[str, ShownFigure]:
    largest = max(each.high or each.value for each in estimates.values())
    most = next((scale for scale in _SCALES if scale >= largest), 1)
    return {name: ShownFigure(each, qualifier, most) for name, each in estimates.items()}


def _budget_picture(budgets: Mapping[str, Budget]) -> Picture:
    parts = {
        name: {"coherent": each.figures["coherent_error"], **each.pauli_errors}
        for name, each in budgets.items()
    }
    arguments = {
        "parts": {name: {kind: part.value for kind, part in own.items()} for name, own in parts.items()},
        "totals": [each.figures["infidelity"] for each in budgets.values()],
    }
    return Picture("error budget", arguments, ("Each gate's infidelity, by its causes",))


def _misfit_picture(fitted: FittedSet) -> Picture:
    misfit = fitted._analysis.misfit
    sums, names = misfit.by_germ_and_length, germ_names(misfit)
    sigmas = np.where(sums.mean > 0, sums.sigmas, np.nan)
    ranked = np.argsort(-np.nan_to_num(sigmas, nan=-np.inf).max(axis=1))
    worst = sorted(
        ranked[:_GERMS_DRAWN], key=lambda germ: (names[germ] != "no germ", len(names[germ]), names[germ])
    )
    lengths = misfit.by_circuit.grouped(misfit.octaves)
    arguments = {
        "sigmas": sigmas[worst],
        "germs": [names[germ] for germ in worst],
        "ratios": np.where(lengths.mean > 0, lengths.observed, np.nan) / np.maximum(lengths.mean, 1e-9),
        "spreads": np.sqrt(lengths.variance.clip(min=0)) / np.maximum(lengths.mean, 1e-9),
    }
    return Picture("misfit", arguments, ("The misfit of each germ and length", "The misfit at each length"))


def _misfit_values(fitted: FittedSet) -> list[dict[str, object]]:
    misfit = fitted._analysis.misfit
    sums, names, sigmas = misfit.by_germ_and_length, germ_names(misfit), misfit.by_germ_and_length.sigmas
    return [
        {"germ": names[germ], "length": 2 ** int(octave), "sigmas": sigmas[germ, octave]}
        for germ, octave in np.argwhere(sums.mean > 0)
    ]


def _misreadings(fitted: FittedSet) -> str:
    """The SPAM error alone would hide a readout that is poor for another state."""
    seen = SetCalibration.of(fitted.state, fitted.effects).absorbed().confusion
    errors = 1 - seen[np.argsort(fitted._setup.order)].diagonal()
    rates = ", ".join(
        f"{error:.2%} for {state}" for state, error in zip(fitted.data.outcomes, errors, strict=True)
    )
    return f"{rates}, with the preparation's share"


def _spam_section(fitted: FittedSet) -> Section:
    outcomes, found = fitted.data.outcomes, SetCalibration.of(fitted.state, fitted.effects)
    table = [["true state", "initial population", *(f"read as {each}" for each in outcomes), ""]]
    for place, outcome in enumerate(outcomes):
        table.append(
            [outcome, decimal(found.populations[place]), *map(decimal, found.confusion[:, place]), ""]
        )
    caption = (
        "The data fixes the SPAM error, but the gauge decides how it divides between the initial state and "
        "the readout. These numbers therefore have no intervals: much of either error could be the other's."
    )
    caption += " The readout errors of the summary have both together, as an ordinary calibration would."
    return Section("spam", "Preparation and readout", caption, table=table)


def _sections(
    fitted: FittedSet, gates: Mapping[str, GateOfSet], budgets: Mapping[str, Budget], options: RecordOptions
) -> list[Section]:
    caption = (
        "The coherent error is the part of the process infidelity that a unitary correction would remove."
    )
    misfit = (
        "A cell holds the circuits in which a germ repeats to at most that many gates. Its colour shows by "
        f"how many standard deviations they misfit. Up to {_GERMS_DRAWN} germs are drawn, the worst if "
        "there are more."
    )
    sections = [
        Section("budget", "Error budget", caption, [_budget_picture(budgets)], table=overview_table(budgets)),
        Section("misfit", "Where the data misfits", misfit, [_misfit_picture(fitted)]),
    ]
    for place, (name, gate) in enumerate(gates.items()):
        own = RecordOptions(gate.target, intervals=options.intervals)
        pictures = [gate_picture(gate, "difference", own)] if options.errors else []
        table = budget_table(name, gate.target, budgets[name])
        sections.append(Section(f"gate-{place}", f"The gate {name}", "", pictures, table=table))
    return [*sections, _spam_section(fitted)]


def describe_set(fitted: FittedSet, gates: Mapping[str, GateOfSet], options: RecordOptions) -> Record:
    budgets = {}
    with Progress("intervals", len(gates)) as progress:
        for name, gate in gates.items():
            budgets[name] = budget_of(gate, options)
            progress.update(len(budgets))
    spam = fitted.spam_error(confidence=options.confidence)
    spam = Estimate(spam.value) if options.intervals is False else spam
    infidelities = {
        f"infidelity{OF_GATE}{name}": each.figures["infidelity"] for name, each in budgets.items()
    }
    values = {
        name: getattr(fitted, name) for name in ("method", "converged", "iterations", "positive", "deviance")
    }
    values |= {
        "notes": fitted.data.notes,
        "dims": (2,) * fitted.data.qubits,
        "labels": fitted.data.labels,
        "gates": {name: budget_values(gate, budgets[name]) for name, gate in gates.items()},
        **{name: getattr(fitted, name) for name in ("state", "effects", "readout")},
        "misfit": _misfit_values(fitted),
        "widened": fitted._analysis.is_widened,
    }
    sections = _sections(fitted, gates, budgets, options)
    rotations = [
        (f"rotations of {name}", words)
        for name, each in budgets.items()
        if (words := largest_rotations(each))
    ]
    return Record(
        set_facts(fitted),
        values,
        fitted._cautions(),
        _scaled(infidelities, "as a process") | _scaled({"spam_error": spam}, "from 0, with no gate"),
        covers=covered_errors(fitted._analysis),
        highlights=[("readout errors", _misreadings(fitted)), *rotations],
        checks=fitted.checks(),
        sections=sections,
        overview=[picture for section in sections[:2] for picture in section.pictures],
        data=fitted.data,
        subject="gate set",
        assumptions=fitted.assumptions,
    )
