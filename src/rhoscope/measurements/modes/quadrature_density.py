"""The probability density of a quadrature at given points, in the convention of `homodyne`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError
from rhoscope.measurements.modes.optical import Optical
from rhoscope.measurements.modes.quadratures import Homodyne

# The mean over so narrow a bin is the density at its centre, to a part in 10⁵ even at 50 photons.
_WIDTH = 1e-3


class QuadratureDensity(Optical):
    """pr(x, θ) of shape (phases, points), for phases in radians and a vacuum variance of 1/2."""

    bound = 1.0

    def __init__(
        self, phases: ArrayLike, points: ArrayLike, efficiency: float = 1, cutoff: int | None = None
    ) -> None:
        self.points = frozen_array("points", points, float)
        if self.points.ndim != 1 or len(self.points) < 2 or np.diff(self.points).min() <= _WIDTH:
            raise DataError(f"points must be a list of increasing quadratures, more than {_WIDTH} apart")
        edges = (self.points[:, None] + [-_WIDTH / 2, _WIDTH / 2]).ravel()
        self._bins = Homodyne(phases, edges, efficiency, cutoff)
        self.phases, self.efficiency = self._bins.phases, self._bins.efficiency
        super().__init__(cutoff, self._bins.dim)
        self.shape = (len(self.phases), len(self.points))

    def forward(self, rho: Array) -> Array:
        return self._bins.forward(rho)[..., 1::2] / _WIDTH

    def adjoint(self, weights: Array) -> Array:
        spread = np.zeros((*weights.shape[:-1], self._bins.shape[1]))
        spread[..., 1::2] = weights / _WIDTH
        return self._bins.adjoint(spread)

    def _words(self) -> str:
        loss = f", efficiency {self.efficiency:g}" if self.efficiency < 1 else ""
        return f"quadrature densities at {len(self.phases)} phases{loss}"

    def setting_name(self, index: int) -> str:
        phase, point = divmod(index, len(self.points))
        return f"phase {self.phases[phase]:.3f}, x = {self.points[point]:.2f}"

    def arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("phases", "points", "efficiency", "cutoff")}
