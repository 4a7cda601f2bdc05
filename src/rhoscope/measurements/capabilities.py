"""What a measurement may know beyond its linear map: its readout, its costs, and faster ways to compute."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from rhoscope.core.arrays import Array


class Kernel(Protocol):
    """For one set of counts, −Σ fⱼ log pⱼ and its gradient: at ρ, at ρ = TT†, or the gradient roughly."""

    # The cost's second derivative in a typical direction of ρ.
    curvature: float

    def __call__(self, rho: Array) -> tuple[float, Array]: ...

    def of_factor(self, factor: Array) -> tuple[float, Array, Array]: ...

    def rough_gradient(self, factor: Array) -> Array: ...


class Capabilities:
    """Every answer here means "nothing known", so a measurement replaces only those that it has."""

    def readout_matrices(self) -> Array | None:
        """The errors of readout that the operators include, as one matrix a[measured, prepared] a qubit."""
        return None

    def readout_shots_by_site(self) -> Array | None:
        """The calibration shots behind each column of `readout_matrices`, where they are known."""
        return None

    def confusion_by_site(self) -> Array | None:
        """The same for each site alone, where errors may be correlated: as a mean over the others."""
        return self.readout_matrices()

    @property
    def models_readout(self) -> bool:
        return self.readout_matrices() is not None

    def averaged_strings(self) -> Sequence[str]:
        """For averages of Pauli strings, the string of each outcome."""
        return ()

    def pauli_strings(self, settings: Array | slice = slice(None)) -> Array | None:
        """For Pauli settings, the codes of the distinct strings that those chosen measure."""
        return None

    def phase_space_points(self) -> Array:
        """The displacements at which a mode was measured, if any."""
        return np.zeros(0, dtype=complex)

    def spanning_kets(self) -> Array | None:
        """One ket an outcome, whose projectors span what the measurement sees, if it has such kets."""
        return None

    @property
    def table_bytes(self) -> int:
        """The memory that its factors' operators take, once it is first applied."""
        return 0

    @property
    def multiplications(self) -> float:
        """About how many `forward` takes, where those far outnumber the outcomes and the elements."""
        return 0

    def determined_by_settings(self, measured: Array) -> bool | None:
        """Whether the settings in this mask determine every state, if there is a quick way to know."""
        return None

    def approximate_inverse(self) -> Callable[[Array], Array] | None:
        """About the inverse of `adjoint` after `forward`, up to a factor, if that is cheap."""
        return None

    def closed_form_inverse(self, values: Array, weights: Array) -> Array | None:
        """The unit-trace matrices that fit a stack of values best, where a formula gives them."""
        return None

    def fused_likelihood(self, counts: Array) -> Kernel | None:
        """A faster way to the likelihood of these counts than `forward` and `adjoint`, if there is one."""
        return None

    def factor_rotations(self) -> Any:
        """A way to measure a factor of ρ without any d × d matrix, as `PauliRotations` does, or None."""
        return None
