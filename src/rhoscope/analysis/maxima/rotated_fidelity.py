"""The fidelity to a pure target, up to rotations of single subsystems."""

from dataclasses import dataclass

import numpy as np

from rhoscope.analysis.figure import Figure
from rhoscope.analysis.intervals.maximum import maximum_figure
from rhoscope.analysis.maxima.local_unitaries import Orbit, generators_of
from rhoscope.core.arrays import Array, dagger
from rhoscope.core.errors import UnsuitedError, require_choice
from rhoscope.states.convert import is_pure
from rhoscope.states.space import Space, at_dimension, dims_at

UP_TO = {"phases": "phases", "local": "local unitaries"}


def kinds_of_rotation(target: Array, space: Space) -> tuple[str, ...]:
    """Those that could reveal a misaligned frame. Any pure state of one subsystem is a turned target."""
    if not is_pure(target):
        return ()
    return ("phases",) if space.has_mode or len(space.dims) == 1 else tuple(UP_TO)


@dataclass(frozen=True, eq=False)
class RotatedFidelity:
    """The greatest ⟨ψ|U ρ U†|ψ⟩, times `scale`, plus `offset`. Those two count a gate's leakage."""

    ket: Array
    space: Space
    up_to: str
    scale: float = 1
    offset: float = 0

    @classmethod
    def to(cls, target: Array, space: Space, up_to: str) -> "RotatedFidelity":
        """For a checked ket or density matrix."""
        require_choice("up_to", up_to, tuple(UP_TO))
        if not is_pure(target):
            raise UnsuitedError(f"a fidelity up to {UP_TO[up_to]} needs a pure state or a unitary as target")
        if space.has_mode and up_to == "local":
            raise UnsuitedError(
                'a mode can only be rotated in phase space; give up_to="phases" (--up-to phases)'
            )
        return cls(target if target.ndim == 1 else np.linalg.eigh(target)[1][:, -1], space, up_to)

    def _orbit(self, dim: int) -> Orbit:
        """A mode's rotation mixes no levels, so those of the target beyond `dim` add nothing."""
        dims, ket = dims_at(self.space, dim), at_dimension(self.space, self.ket, dim).astype(complex)
        sites = zip(self.space.kinds, dims, strict=True)
        return Orbit(ket, [generators_of(kind, size, self.up_to) for kind, size in sites])

    def _peaks(self, stack: Array) -> Array:
        dim = stack.shape[-1]
        return self.scale * self._orbit(dim).nearest(stack) + self.offset * np.eye(dim)

    @property
    def figure(self) -> Figure:
        key = "fidelity", self.up_to, self.ket.tobytes(), self.scale, self.offset
        return maximum_figure(key, self._peaks, (0, 1))

    def quick_value(self, rho: Array) -> float:
        return self.scale * self._orbit(len(rho)).quick_height(rho) + self.offset

    def turned_target(self, rho: Array) -> Array:
        """The projector on U†|ψ⟩, with which the state has this fidelity. A mode's keeps all its levels."""
        rho = at_dimension(self.space, rho, max(len(rho), len(self.ket)))
        return self._orbit(len(rho)).nearest(rho[None])[0]

    def corrections(self, rho: Array) -> list[Array]:
        """The unitary U for each subsystem."""
        return [dagger(turn) for turn in self._orbit(len(rho)).simplest(rho)]
