"""What `reconstruct` returns for many data sets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast, overload

import numpy as np

from rhoscope.api.state.results import Reconstruction
from rhoscope.api.sweeps.many_results import FigureMethod, ManyResults
from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError, UnsuitedError
from rhoscope.data import Data
from rhoscope.estimators.base import Fit


@dataclass(frozen=True, eq=False)
class FittedStack:
    """A stack and its fit. Each result is unpacked on demand, which costs more than some fits do."""

    data: Data
    method: str
    fit: Fit

    def with_choices(self, **changes: Any) -> "FittedStack":
        return replace(self, fit=replace(self.fit, choices=replace(self.fit.choices, **changes)))

    def with_warnings(self, warnings: tuple[str, ...]) -> "FittedStack":
        return replace(self, fit=replace(self.fit, warnings=(*self.fit.warnings, *warnings)))

    def result(self, index: int) -> Reconstruction:
        fit = self.fit
        return Reconstruction(
            rho=fit.rho[index],
            method=self.method,
            converged=bool(fit.converged[index]),
            data=self.data[index],
            method_warnings=fit.warnings,
            iterations=None if fit.iterations is None else int(fit.iterations[index]),
            gap=None if fit.gap is None else float(fit.gap[index]),
            prior=fit.prior,
            details=fit.details,
        )._found_with(fit.choices)


class Reconstructions(Sequence[Reconstruction], ManyResults):
    """The results for many data sets, in order. `rho` and `converged` give them all as arrays.

    Each figure of a `Reconstruction` is a method here too, with the same arguments, and gives a `Series`.
    """

    _kind = Reconstruction
    purity: FigureMethod
    entropy: FigureMethod
    concurrence: FigureMethod
    negativity: FigureMethod
    expectation: FigureMethod
    fidelity_with_leakage: FigureMethod
    chsh: FigureMethod
    tangle: FigureMethod
    entanglement_of_formation: FigureMethod
    linear_entropy: FigureMethod
    wigner_at_origin: FigureMethod
    negative_volume: FigureMethod
    population: FigureMethod
    mean_photons: FigureMethod
    g2: FigureMethod
    squeezing: FigureMethod
    cat_fidelity: FigureMethod
    coherent_fidelity: FigureMethod

    def __init__(self, results: Sequence[Reconstruction | tuple[FittedStack, int]]) -> None:
        self._entries = list(results)

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, index: int) -> Reconstruction: ...
    @overload
    def __getitem__(self, index: slice | list[int] | Array) -> "Reconstructions": ...
    def __getitem__(self, index: int | slice | list[int] | Array) -> "Reconstruction | Reconstructions":
        """One result, or those that a slice, a mask or a list of places picks."""
        if isinstance(index, slice):
            return Reconstructions(self._entries[index])
        if np.ndim(index):
            return Reconstructions([self._entries[place] for place in np.arange(len(self))[index]])
        place = cast(int, index)
        entry = self._entries[place]
        if not isinstance(entry, Reconstruction):
            entry = self._entries[place] = entry[0].result(entry[1])
        return entry

    def _gathered(self, name: str) -> list[Array]:
        return [
            getattr(entry, name)
            if isinstance(entry, Reconstruction)
            else getattr(entry[0].fit, name)[entry[1]]
            for entry in self._entries
        ]

    @cached_property
    def rho(self) -> Array:
        """Every density matrix, of shape (B, d, d)."""
        spaces = [
            (each if isinstance(each, Reconstruction) else each[0]).data.space for each in self._entries
        ]
        # Two modes of 7 and 8 levels have the dimension of 8 and 7, but another basis.
        if len({space.dims if space.has_mode else space.dim for space in spaces}) > 1:
            raise UnsuitedError("these states differ in dimension; read each result's rho, or fix the cutoff")
        return np.array(self._gathered("rho"))

    @cached_property
    def converged(self) -> Array:
        """Whether each fit converged, of shape (B,)."""
        return np.array(self._gathered("converged"), dtype=bool)

    def _targets(self, target: Any) -> Sequence[Any]:
        """A stack of density matrices gives each data set its own target."""
        if not (isinstance(target, np.ndarray) and target.ndim == 3):
            return super()._targets(target)
        if len(target) != len(self):
            raise StateError(f"there are {len(target)} targets for {len(self)} data sets")
        return list(target)

    def __repr__(self) -> str:
        return f"<{len(self)} reconstructions, {self.converged.sum()} converged>"
