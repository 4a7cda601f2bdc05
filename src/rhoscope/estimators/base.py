"""What every reconstruction method is, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.memory import FEWER_UNKNOWNS, require_memory
from rhoscope.core.parallel import parallel_map
from rhoscope.core.threads import threads_for
from rhoscope.data import Data

# The numbers in one slice of a stack: enough to amortise Python's overhead, few enough to stay in cache.
SLICE_ELEMENTS = 2**21


_LABELS = {
    "rank": "rank",
    "cutoff": "cutoff",
    "noise": "noise level",
    "scale": "scale",
    "offset": "offset",
    "displacement": "displacement",
}
# A name, a value, and the ends of its 95% interval.
Ranged: TypeAlias = tuple[str, float, float, float]


@dataclass(frozen=True)
class Choices:
    """What a fit assumed or found beside the state. The intervals and checks rest on these.

    Attributes:
        rank, cutoff: The limit on the rank, and the number of Fock levels that the data chose.
        noise: The scatter of averages about the fit.
        scale, offset: If they were fitted, the data is scale × the state's values + offset.
        maximises_likelihood: Whether the estimate is the likeliest state of its rank.
        faults, fault_values, fault_errors: The kinds of self-calibration, its parameters, and their errors.
        shot_noise_only: Whether the user wants intervals without any excess scatter.
        rates: If the estimate is a ket followed by noise, the size of each kind of noise.
        displacement: If it was calibrated, the factor on a map's axes, or on those of each mode.
        scale_source: "stated" or "vacuum" if a map's scale is known, so that intervals need not free it.
        map_faults, map_estimates: What a map calibrated by itself, and every part that was measured.
        map_covariance: That of the scale, offset and displacement, in the units of the corrected map.
        local_ranks: If the data chose them, the ranks of the reduced states and then that of the whole.
        local_noise: With those, each subsystem's decay by photon loss, and then the share of a background.
    """

    rank: int | None = None
    cutoff: int | tuple[int, ...] | None = None
    noise: float | None = None
    scale: float | None = None
    offset: float | None = None
    maximises_likelihood: bool = False
    shot_noise_only: bool = False
    faults: tuple[str, ...] = ()
    fault_values: tuple[float, ...] = ()
    fault_errors: tuple[float, ...] = ()
    rates: tuple[Ranged, ...] = ()
    displacement: float | tuple[float, ...] | None = None
    scale_source: str | None = None
    map_faults: tuple[str, ...] = ()
    map_estimates: tuple[Ranged, ...] = ()
    map_covariance: tuple[float, ...] = ()
    local_ranks: tuple[int, ...] = ()
    local_noise: tuple[float, ...] = ()

    def labelled(self) -> dict[str, Any]:
        return {label: value for name, label in _LABELS.items() if (value := getattr(self, name)) is not None}

    @classmethod
    def from_labels(cls, details: Mapping[str, Any], method: str) -> Self:
        """For a result that a user built, or that a file of format version 1 holds."""
        stored: dict[str, Any] = {name: details.get(label) for name, label in _LABELS.items()}
        return cls(**stored, maximises_likelihood=method in ("mle", "imle", "apg"))


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates for a stack of B data sets.

    Attributes:
        rho: Density matrices, of shape (B, d, d).
        converged: Whether each met its stopping rule, of shape (B,).
        iterations: The iterations that each took, if the method iterates.
        gap: Each one's certified distance from the maximum log-likelihood in nats, if there is one.
        warnings: What the user should know about all of them.
        remarks: Anything that is only for display, under a label fit for a summary.
        prior: The trained prior that the estimates rest on, if any.
    """

    rho: Array
    converged: Array
    iterations: Array | None = None
    gap: Array | None = None
    warnings: tuple[str, ...] = ()
    choices: Choices = Choices()
    remarks: Mapping[str, Any] = field(default_factory=dict)
    prior: str | None = None

    @property
    def details(self) -> dict[str, Any]:
        """The choices and remarks, by their labels."""
        return {**self.choices.labelled(), **self.remarks}


def _joined(fits: Sequence[Fit]) -> Fit:
    names = [name for name, value in vars(fits[0]).items() if isinstance(value, np.ndarray)]
    arrays: dict[str, Any] = {name: np.concatenate([getattr(fit, name) for fit in fits]) for name in names}
    warnings = tuple(dict.fromkeys(warning for fit in fits for warning in fit.warnings))
    return replace(fits[0], warnings=warnings, **arrays)


class Method(ABC):
    """A reconstruction method: a frozen dataclass of options, with `fit_slice` for the work."""

    name: ClassVar[str]
    # Working memory in doubles, for each outcome and for each matrix element.
    doubles_per_outcome: ClassVar[int] = 6
    doubles_per_element: ClassVar[int] = 56
    # Whether it takes optical data without a cutoff, and says in its `Choices` which it used.
    chooses_cutoff: ClassVar[bool] = False

    @abstractmethod
    def fit_slice(self, data: Data) -> Fit:
        """Estimate the states of a stack that is small enough to handle at once."""

    def handles_stack(self, data: Data) -> bool:
        """Whether `fit` can take this stack whole. If not, callers pass its data sets one by one."""
        return data.values is None or not np.isnan(data.values).any()

    def working_doubles(self, data: Data) -> int:
        """The memory that one data set takes during the fit."""
        measurement = data.measurement
        return self.doubles_per_outcome * measurement.size + self.doubles_per_element * measurement.dim**2

    def require_room(self, data: Data) -> None:
        needed = 8 * self.working_doubles(data) + 32 * len(data) * data.measurement.dim**2
        require_memory(needed, f"{self.name} on {data.measurement.describe()}", FEWER_UNKNOWNS)

    def fit(self, data: Data) -> Fit:
        """Estimate the state of one data set, or of each in a stack."""
        self.require_room(data)
        stack, doubles = data.as_stack(), self.working_doubles(data)
        step = max(1, SLICE_ELEMENTS // doubles)
        if len(stack) <= step:
            return self._fit_alone(stack)
        slices = [stack[start : start + step] for start in range(0, len(stack), step)]
        return _joined(list(parallel_map(self._fit_alone, slices, self.name)))

    def _fit_alone(self, data: Data) -> Fit:
        with threads_for(data.measurement.dim):
            return self.fit_slice(data)
