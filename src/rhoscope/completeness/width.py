"""s_cvx: how far a fixed random observable can vary over the states that fit the data."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rhoscope.completeness.constraints import Constraints
from rhoscope.completeness.fitting_states import constraints_from, physical_fit
from rhoscope.completeness.interior_point import Minimum, minimise
from rhoscope.core.arrays import Array, unit_trace
from rhoscope.data import Data
from rhoscope.states import hilbert_schmidt
from rhoscope.states.projection import nearest_positive

THRESHOLD = 1e-3
# A first setting that nearly fixes the state would otherwise make the unit of s_cvx vanish.
_SMALLEST_UNIT = 0.1


@cache
def probe(dim: int) -> Array:
    """The random full-rank state Z, rescaled so that its eigenvalues span 1."""
    state = hilbert_schmidt(dim, seed=[2021, dim])
    return state / np.ptp(np.linalg.eigvalsh(state))


@dataclass(frozen=True, eq=False)
class Width:
    """The two programs' solutions over one feasible set."""

    constraints: Constraints
    lowest: Minimum
    highest: Minimum

    @classmethod
    def over(cls, constraints: Constraints, tolerance: float = 1e-8) -> "Width":
        observable = probe(constraints.dim)
        return cls(constraints, *(minimise(constraints, sign * observable, tolerance) for sign in (1, -1)))

    @property
    def at_most(self) -> float:
        """From the dual bounds. It is negative only if no state is feasible."""
        return -self.highest.bound - self.lowest.bound

    @property
    def at_least(self) -> float:
        """From two states that were found to fit.

        On the boundary, missing the constraints by ε can move a state by √ε, so that much is taken off.
        """
        violation = max(self.lowest.violation, self.highest.violation)
        return min(-self.highest.value - self.lowest.value - 5 * violation**0.5, self.at_most)


@dataclass(frozen=True, eq=False)
class Assessment:
    """The verdict, s_cvx, one state that fits, and the programs behind them unless none were needed."""

    verdict: str
    s_cvx: float
    rho: Array
    width: Width | None


def _verdict(width: Width, unit: float) -> str:
    if width.at_most < -1e-7 or not np.isfinite(width.at_most):
        return "undecided"
    if width.at_most < THRESHOLD * unit:
        return "complete"
    return "incomplete" if width.at_least >= THRESHOLD * unit else "undecided"


def _exact_values_apply(data: Data) -> bool:
    """Whether the values can be the constraints as they are. Each whole setting must sum to one."""
    measurement = data.measurement
    if not data.is_exact or measurement.readout_matrices() is not None:
        return False
    return not measurement.sums_to_one or bool(np.abs(data.observed.sum(axis=-1) - 1).max() < 1e-12)


def _solved_exactly(data: Data) -> Width | None:
    """The programs on exact values, unless those turn out to belong to no state."""
    constraints = constraints_from(data, None)
    if constraints.leave_one_matrix:
        return None
    width = Width.over(constraints)
    mismatch = np.nanmax(np.abs(data.measurement.forward(width.lowest.state) - data.observed))
    return width if width.at_most > -1e-9 and mismatch < 1e-5 * np.nanmax(np.abs(data.observed)) else None


def assess(data: Data, unit: float | None = None) -> Assessment:
    """Certify one data set. `unit` is the width for its first setting, if the caller already has it."""
    fitted, reliable = None, True
    width = _solved_exactly(data) if _exact_values_apply(data) else None
    if width is None:
        fit = physical_fit(data)
        fitted = fit.rho[0]
        reliable = bool(fit.converged[0] or fit.gap is None or fit.gap[0] < 1)
        constraints = constraints_from(data, fitted)
        if constraints.leave_one_matrix:
            return Assessment("complete", 0.0, fitted, None)
        width = Width.over(constraints)
    unit = unit or unit_width(data, fitted)
    verdict = _verdict(width, unit) if reliable else "undecided"
    rho = unit_trace(nearest_positive(width.lowest.state))
    return Assessment(verdict, float(np.clip(np.nan_to_num(width.at_most / unit, nan=1), 0, 1)), rho, width)


def unit_width(data: Data, rho: Array | None) -> float:
    """The width that the first setting alone leaves."""
    return max(Width.over(constraints_from(data, rho, first_only=True), 1e-5).at_most, _SMALLEST_UNIT)
