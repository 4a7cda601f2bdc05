"""The assumptions behind counts and averages of qubits and qudits, for a state or for a process."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rhoscope.analysis.assumptions import site_errors as errors
from rhoscope.analysis.assumptions.misalignment import input_groups, misalignments, setting_groups
from rhoscope.analysis.assumptions.premise import Change, Cost, Premise, amount, cost_of, is_polynomial
from rhoscope.analysis.figure import Figure
from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.data.thermal import states_thermal
from rhoscope.measurements.processes import Process, of_outputs
from rhoscope.uncertainty.model import Model

ERROR, ANGLE = 0.01, 0.02
# Beyond these sizes only the figures that need no eigenvalues get a cost, and then none does.
_LARGEST_DIAGONALISED, _LARGEST_COSTED, _MOST_LEVELS = 32, 128, 9
_Ways = list[list[Change]]

READOUT_IDEAL = Premise(
    "readout-ideal",
    "no readout errors; 1% of them",
    "The readout makes no errors{}.",
    "Errors of 1%",
    ERROR,
    "--readout FILE",
)
NO_BACKGROUND = Premise(
    "no-background",
    "no accidentals; 1% of them",
    "The counts hold no accidentals or dark counts.",
    "A background of 1% of the counts",
    ERROR,
)
READOUT_CALIBRATION = Premise(
    "readout-calibration",
    "a perfectly prepared calibration; or else",
    "The readout's calibration prepared its states perfectly.",
    "If its errors were the preparation's",
    option="--thermal P",
    remedy="State a thermal population with --thermal.",
)
READOUT_STABLE = Premise(
    "readout-stable",
    "a steady readout; a drift of 1%",
    "The readout has not changed since its calibration{}.",
    "A change of 1% in its errors",
    ERROR,
)
SETTINGS_EXACT = Premise(
    "settings-exact",
    "exact settings; errors of 0.02 rad",
    "Each setting measures exactly the stated basis.",
    "Errors of 0.02 rad",
    ANGLE,
)
PREPARATION_EXACT = Premise(
    "preparation-exact",
    "exact inputs; errors of 1% and 0.02 rad",
    "The inputs are exactly the stated ones.",
    "A thermal population of 1% and errors of 0.02 rad",
    ERROR,
    "--thermal P",
)
KNOWN_STATES = Premise(
    "known-states-exact",
    "exact known states; an impurity of 1%",
    "The known states of the calibration were exactly the stated ones. Their errors pass into its operators.",
    "An impurity of 1%",
    ERROR,
)


def _at_unit_trace(change: Change) -> Change:
    return lambda rho: (changed := change(rho)) / np.trace(changed).real


class _Sites:
    """The sites of a state, or the inputs and then the outputs of a Choi state."""

    def __init__(self, data: Data, model: Model | None) -> None:
        self._measurement, self._model = data.measurement, model
        self.outputs, self.dims = of_outputs(data.measurement), data.space.dims
        first = len(self.dims) - len(self.outputs.dims)
        self.prepared, self.measured = range(first), range(first, len(self.dims))
        self._leanings = dict(zip(self.measured, errors.leanings(self.outputs), strict=True))

    def _undoing(self, site: int, maps: Sequence[Array]) -> list[Change]:
        return [errors.undoing({site: each}, self.dims) for each in maps]

    def misread(self, *signs: int) -> _Ways:
        return [
            self._undoing(site, maps)
            for site, leaning in self._leanings.items()
            for maps in zip(
                *(errors.misreadings(self.dims[site], s * ERROR, leaning) for s in signs), strict=True
            )
        ]

    def unseen_leakage(self) -> _Ways:
        """A leaked qubit reads as 1 in every setting, and adds nothing to a fidelity."""
        maps = {site: errors.misreadings(2, ERROR, leaning)[0] for site, leaning in self._leanings.items()}
        return [[errors.undoing({site: matrix / (1 - ERROR)}, self.dims)] for site, matrix in maps.items()]

    def _groups(self, site: int) -> Array | None:
        if site in self.prepared and isinstance(process := self._measurement, Process):
            return input_groups(process.preparations.states, self.dims[: len(self.prepared)], site)
        return setting_groups(self.outputs, site - len(self.prepared))

    def misaligned(self, sites: range) -> _Ways:
        return [
            [_at_unit_trace(change) for change in self._undoing(site, list(maps))]
            for site in sites
            for maps in misalignments(self.dims[site], self._groups(site), ANGLE)
        ]

    def warm_inputs(self) -> _Ways:
        return [self._undoing(site, [errors.mixing(self.dims[site], ERROR)]) for site in self.prepared]

    def less_pure(self) -> _Ways:
        return [
            [
                errors.applying(
                    {site: errors.mixing(self.dims[site], ERROR) for site in self.measured}, self.dims
                )
            ]
        ]

    def uncorrected(self, confusion: Array) -> _Ways:
        """A perfect readout, and inputs that are as impure as the calibration's states then were."""
        inputs = {
            site: errors.mixing(self.dims[site], 1 - matrix.diagonal().mean())
            for site, matrix in zip(self.prepared, confusion, strict=False)
        }
        without_inputs, without_readout = errors.undoing(inputs, self.dims), self._without_readout(confusion)
        return [[lambda rho: without_inputs(without_readout(rho))]]

    def _without_readout(self, confusion: Array) -> Change:
        """A fit that positivity has cut off is not linear in the readout, so a cheap one is done again."""
        model = self._model
        if (
            model
            and model.is_linear
            and model.affords(2000)
            and (ideal := self._measurement.without_readout_errors())
        ):
            other = replace(model, data=model.data.replace(measurement=ideal))
            shift = other.refit(other.data.as_stack()).rho[0] - model.best
            return lambda rho: rho + shift
        maps = {
            site: errors.misreading(matrix, self._leanings[site])
            for site, matrix in zip(self.measured, confusion, strict=True)
        }
        return errors.applying(maps, self.dims)

    def without_background(self) -> _Ways:
        return [[lambda rho: (rho - ERROR * np.eye(len(rho)) / len(rho)) / (1 - ERROR)]]


def _may_leak_unseen(data: Data | Shots) -> bool:
    has_all_outcomes = isinstance(data, Shots) or data.measurement.sums_to_one
    return data.leaked is None and data.space.is_qubits and has_all_outcomes


def _of_readout(premise: Premise, data: Data | Shots) -> Premise:
    leaks = ", and nothing leaks to other levels" if _may_leak_unseen(data) else ""
    return replace(premise, statement=premise.statement.format(leaks))


def premises_of(data: Data | Shots) -> Iterator[Premise]:
    is_open = data.space.is_qubits and not states_thermal(data)
    if isinstance(data, Shots):
        if data.readout is not None and is_open:
            yield READOUT_CALIBRATION
        yield _of_readout(READOUT_IDEAL if data.readout is None else READOUT_STABLE, data)
        yield SETTINGS_EXACT
        return
    outputs = of_outputs(data.measurement)
    if outputs.confusion_by_site() is not None and not states_thermal(data):
        yield READOUT_CALIBRATION if is_open else replace(READOUT_CALIBRATION, option=None, remedy="")
    elif outputs.confusion_by_site() is None and outputs.has_calibration_noise:
        yield KNOWN_STATES
    if outputs.confusion_by_site() is not None or outputs.has_calibration_noise:
        yield _of_readout(READOUT_STABLE, data)
    elif data.counts is None or outputs.sums_to_one:
        yield _of_readout(
            READOUT_IDEAL if data.counts is not None else replace(READOUT_IDEAL, option=None), data
        )
    else:
        yield replace(
            READOUT_IDEAL, statement="Each projector passes nothing that is orthogonal to it.", option=None
        )
        if data.background is None:
            yield NO_BACKGROUND
    yield SETTINGS_EXACT
    if outputs is not data.measurement:
        yield PREPARATION_EXACT if is_open else replace(PREPARATION_EXACT, option=None)


def _ways(code: str, sites: _Sites) -> _Ways:
    if code == READOUT_CALIBRATION.code:
        return sites.uncorrected(np.asarray(sites.outputs.confusion_by_site()))
    if code == PREPARATION_EXACT.code:
        return sites.warm_inputs() + sites.misaligned(sites.prepared)
    if code == SETTINGS_EXACT.code:
        return sites.misaligned(sites.measured)
    if code == KNOWN_STATES.code:
        return sites.less_pure()
    if code == NO_BACKGROUND.code:
        return sites.without_background()
    return sites.misread(1, -1) if code == READOUT_STABLE.code else sites.misread(1)


def _with_thermal_slope(
    premise: Premise, sites: _Sites, rho: Array, figures: Mapping[str, Figure]
) -> Premise:
    """A bound alone would leave a lab that knows its population guessing."""
    if premise.option is None or sites.prepared:
        return premise
    ((low, _),) = cost_of(sites.less_pure(), rho, dict(list(figures.items())[:1])).values()
    slope = f"Each 1% of thermal population lowers it by {amount(low)}; state yours with --thermal."
    return replace(premise, remedy=slope) if low < 0 else premise


def _with_unseen_leakage(cost: Cost, sites: _Sites, rho: Array, figures: Mapping[str, Figure]) -> Cost:
    linear = {name: figure for name, figure in figures.items() if figure.observable is not None}
    leaky = cost_of(sites.unseen_leakage(), rho, linear) if linear else {}
    return {name: (min(low, leaky.get(name, (0,))[0]), high) for name, (low, high) in cost.items()}


def can_be_costed(data: Data) -> bool:
    return (
        data.space.dim <= _LARGEST_COSTED * data.measurement.input_dim
        and max(data.space.dims) <= _MOST_LEVELS
    )


def of_sites(
    data: Data,
    rho: Array,
    figures: Mapping[str, Figure],
    values: Mapping[str, float],
    model: Model | None = None,
) -> Iterator[Assumption]:
    """`rho` is a state, or a process's Choi state. The `model` behind it may be fitted again."""
    is_small = len(rho) <= _LARGEST_DIAGONALISED
    costed = {name: figure for name, figure in figures.items() if is_small or is_polynomial(figure)}
    sites = _Sites(data, model) if costed and can_be_costed(data) else None
    for premise in premises_of(data):
        cost: Cost = {}
        if sites is not None:
            cost = cost_of(_ways(premise.code, sites), rho, costed)
            if premise.code in (READOUT_IDEAL.code, READOUT_STABLE.code) and _may_leak_unseen(data):
                cost = _with_unseen_leakage(cost, sites, rho, costed)
            if premise.code == READOUT_CALIBRATION.code:
                premise = _with_thermal_slope(premise, sites, rho, costed)
        yield premise.costing(cost, values, figures)
