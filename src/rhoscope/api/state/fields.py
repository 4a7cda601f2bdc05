"""An estimated state, and the analysis behind it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from rhoscope.analysis.analysis import Analysis, model_for
from rhoscope.api.analysed import Analysed
from rhoscope.api.shots.targets import dense_target
from rhoscope.calibration.joint_fit import JointModel
from rhoscope.calibration.maps import corrected
from rhoscope.calibration.self_calibration import fitted_faults
from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding, coded, findings_among
from rhoscope.data import Data
from rhoscope.estimators.averages.map_checks import map_warnings
from rhoscope.estimators.base import Choices, Ranged
from rhoscope.estimators.targets import predicted
from rhoscope.io.saving.targets import opened
from rhoscope.states.convert import StateLike
from rhoscope.states.metrics import spectrum
from rhoscope.states.space import Space, state_on


def spelt_out(space: Space, target: StateLike) -> StateLike:
    """The ket of a target such as graph:0-1,1-2, or the result in a .rho file. Others stay."""
    target = opened(target)
    is_structured = isinstance(target, str) and ":" in target and space.is_qubits
    return dense_target(target, len(space.dims)) if is_structured else target


def target_on(space: Space, target: StateLike) -> Array:
    state = state_on(space, spelt_out(space, target), "target")
    if state.ndim > 2:
        raise StateError(f"the target must be one state, got a stack of shape {state.shape}")
    return state


def _estimates(rows: Sequence[Ranged]) -> dict[str, Estimate]:
    return {name: Estimate(value, low, high, 0.95, "the profile of χ²") for name, value, low, high in rows}


@dataclass(frozen=True, eq=False, repr=False)
class StateFields(Analysed):
    """The fields of a `Reconstruction`.

    Attributes:
        rho: The density matrix, a complex array of shape (d, d).
        method: The name of the method that found it.
        converged: Whether the method met its stopping rule.
        data: The data that it was fitted to.
        method_warnings: The method's own part of `warnings`.
        iterations: How many the method took, if it iterates.
        gap: The log-likelihood is certified to lie within this many nats of its maximum, or None.
        prior: The trained prior that the estimate rests on, or None.
        details: What else the method chose or found.
    """

    rho: Array
    method: str
    converged: bool
    data: Data
    method_warnings: tuple[str, ...] = ()
    iterations: int | None = None
    gap: float | None = None
    prior: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    _choices: Choices = field(init=False)

    def __post_init__(self) -> None:
        self._found_with(Choices.from_labels(self.details, self.method))

    def _found_with(self, choices: Choices) -> Self:
        object.__setattr__(self, "_choices", choices)
        return self

    @cached_property
    def _analysis(self) -> Analysis:
        model = model_for(self.data, self.rho, self._choices)
        return Analysis(model, not self._choices.shot_noise_only, self.prior)

    @property
    def dims(self) -> tuple[int, ...]:
        """The sizes of the subsystems."""
        return self.data.space.dims

    @cached_property
    def eigenvalues(self) -> Array:
        """The spectrum, largest first."""
        return spectrum(self.rho, self._choices.rank)

    @cached_property
    def _on_true_axes(self) -> Data:
        factor = self._choices.displacement
        return self.data if factor is None else corrected(self.data, displacement=factor)

    @cached_property
    def prediction(self) -> Array:
        """The counts or values that this state predicts, with any fitted scale and offset applied."""
        if self._choices.faults:
            return self._analysis.model.predict(self.rho)
        values = predicted(self._on_true_axes.as_stack(), self.rho[None])[0]
        return (self._choices.scale or 1) * values + (self._choices.offset or 0)

    @cached_property
    def apparatus(self) -> dict[str, Estimate]:
        """What a calibration found, by name, with 95% intervals.

        Counts have ratios of efficiencies, angles in radians, and drifts. A map has its `contrast`, its
        `offset`, and the `displacement` by which the file's axes are multiplied.
        """
        model = self._analysis.model
        if isinstance(model, JointModel):
            return fitted_faults(model, self._choices)
        return _estimates(self._choices.map_estimates)

    @cached_property
    def noise(self) -> dict[str, Estimate]:
        """If a mode's state is a ket followed by noise, that noise, with 95% intervals that assume so.

        `loss` is the share of the photons lost, `dephasing` the rms of the phase in radians, and `heating`
        the thermal photons added. It is empty for any other fit.
        """
        return _estimates(self._choices.rates)

    @cached_property
    def _map_warnings(self) -> tuple[Finding, ...]:
        return tuple(map_warnings(self._on_true_axes, self.rho, self._choices, lambda: self.prediction))

    def _cautions(self) -> tuple[Finding, ...]:
        return (*findings_among(self.data.notes), *map(coded, self.method_warnings), *self._map_warnings)

    def _target(self, target: StateLike) -> Array:
        return target_on(self.data.space, target)
