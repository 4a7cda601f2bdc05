"""The characteristic function χ(β) = tr ρD(β), on a grid or at scattered points.

With the parity P, D(β) is the displaced parity at β/2 times P. So the two parts of χ are the parity maps of
the Hermitian matrices (Pρ + ρP)/2 and (Pρ − ρP)/2i, and are as exact and as fast as those.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array
from rhoscope.core.errors import require_choice
from rhoscope.measurements.modes.optical import Optical
from rhoscope.measurements.modes.phase_space import (
    QUANTITIES,
    PhaseSpace,
    checked_displacements,
    levels_seen,
)
from rhoscope.measurements.modes.unseen import ODD_COHERENCES

# All that a file's map may hold.
MAPPED = (*QUANTITIES, "characteristic")
_MOST_LEVELS_IN_FRINGES = 48


def _visible_levels(betas: Array) -> float:
    """A state shows by how far χ reaches, and a displaced one by fringes that the points must resolve."""
    spacing_squared = np.ptp(betas.real) * np.ptp(betas.imag) / betas.size
    resolved = (math.pi / 2) ** 2 / max(spacing_squared, 1e-9)
    return max(levels_seen(betas / 2), min(resolved, _MOST_LEVELS_IN_FRINGES))


class Characteristic(Optical):
    """The characteristic function at the displacements `alphas`; see `characteristic`."""

    is_map, drawn_as, positive, bound = True, "characteristic", False, 1.0
    quantity = title = "characteristic"

    def __init__(self, alphas: ArrayLike, part: str = "both", cutoff: int | None = None) -> None:
        self.alphas, self.part = checked_displacements(alphas), require_choice("part", part, ("both", "real"))
        super().__init__(cutoff, _visible_levels(self.alphas))
        self.shape = self.alphas.shape if part == "real" else (*self.alphas.shape, 2)
        self.unseen = ODD_COHERENCES if part == "real" else None

    @cached_property
    def _tables(self) -> tuple[PhaseSpace, Array]:
        """The parity map, and for each part of χ the factors on the elements of ρ."""
        signs = (-1.0) ** np.arange(self.dim)
        factors = np.array([(signs[:, None] + signs) / 2, (signs[:, None] - signs) / 2j])
        return PhaseSpace(self.alphas / 2, "parity", self.dim), factors

    def forward(self, rho: Array) -> Array:
        parity, factors = self._tables
        if self.part == "real":
            return parity.forward(factors[0] * rho)
        return np.stack([parity.forward(each * rho) for each in factors], axis=-1)

    def adjoint(self, weights: Array) -> Array:
        parity, (even, odd) = self._tables
        if self.part == "real":
            return even * parity.adjoint(weights)
        return even * parity.adjoint(weights[..., 0]) - odd * parity.adjoint(weights[..., 1])

    def as_real(self, numbers: Any) -> Any:
        if self.part == "real" or not isinstance(numbers, np.ndarray | list | tuple):
            return numbers
        array = np.asarray(numbers)
        if array.dtype.kind != "c":
            return numbers
        # NumPy's complex NaN has an imaginary part of zero, which was not measured either.
        is_missing = np.isnan(array.real) & (array.imag == 0)
        return np.stack([array.real, np.where(is_missing, np.nan, array.imag)], axis=-1)

    def at(self, alphas: ArrayLike) -> "Characteristic":
        """The same parts at other displacements."""
        return self.changed(alphas=alphas)

    def phase_space_points(self) -> Array:
        return self.alphas

    def _words(self) -> str:
        part = "the real part of " if self.part == "real" else ""
        return f"{part}the characteristic function at {' × '.join(map(str, self.alphas.shape))} points"

    def setting_name(self, index: int) -> str:
        point, part = (index, 0) if self.part == "real" else divmod(index, 2)
        beta = self.alphas.ravel()[point]
        return f"{('Re', 'Im')[part]} χ at β = {beta.real:.2f}{beta.imag:+.2f}i"

    def arguments(self) -> dict[str, Any]:
        return {"alphas": self.alphas, "part": self.part, "cutoff": self.cutoff}


def characteristic(betas: ArrayLike, *, part: str = "both", cutoff: int | None = None) -> Characteristic:
    """The characteristic function χ(β) = tr ρD(β), with D(β) = exp(βa† − β*a). It is 1 at β = 0.

    Args:
        betas: A list or a grid of complex displacements.
        part: With "both", values have a last axis for Re χ and Im χ, and `Data` takes complex values too.
            With "real" they are Re χ alone, which cannot see coherences between even and odd photon numbers.
        cutoff: The number of Fock levels. The default lets the data choose.
    """
    return Characteristic(betas, part, cutoff)
