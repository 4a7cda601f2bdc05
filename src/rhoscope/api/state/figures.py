"""The figures of a state: what each is, which of them a summary lists, and the methods that give them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, overload

import numpy as np

from rhoscope import states
from rhoscope.analysis.elements import Elements
from rhoscope.analysis.figure import (
    Figure,
    expectation_figure,
    fidelity_figure,
    following,
    negativity_margin,
    purity_figure,
)
from rhoscope.analysis.intervals.agreement import entropy_range
from rhoscope.analysis.maxima.chsh import CHSH
from rhoscope.analysis.maxima.rotated_fidelity import RotatedFidelity
from rhoscope.analysis.user_figure import UserFunction
from rhoscope.api.figure_records import Listed
from rhoscope.api.optimum import Optimum, with_settings
from rhoscope.api.state.fields import spelt_out
from rhoscope.api.state.mode_figures import ModeFigures
from rhoscope.api.state.observables import as_observable
from rhoscope.api.state.settings import chsh_settings, correction_settings
from rhoscope.core.arrays import Array, unit_trace
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.data.leakage import leakage_of, with_leakage
from rhoscope.states.convert import StateLike
from rhoscope.states.metrics import signed_concurrence, signed_negativity, spectrum_entropy
from rhoscope.states.space import Cut, Space, at_dimension, cut_in_words, dims_at, notes_on_reading, places_of

# All that a summary may list, which are the keys of its JSON and the columns of its table.
FIGURES = ("fidelity", "purity", "entropy", "concurrence", "negativity")
_TWO_QUBITS = ("qubit", "qubit")
_LARGEST_NEGATIVITY_DIMENSION = 1024
_ASSUMED_QUBITS = Finding(
    "subsystems-assumed",
    "The data does not state its subsystems, so this cut exists only if they are qubits.",
    "--dims LIST",
)
CONCURRENCE = Figure("concurrence", states.concurrence, (0, 1), unclipped=signed_concurrence)


def _formation(concurrence: Array) -> Array:
    larger = (1 + np.sqrt(1 - np.square(concurrence))) / 2
    return spectrum_entropy(np.stack([larger, 1 - larger], axis=-1))


TANGLE = following("tangle", CONCURRENCE, np.square)
FORMATION = following("entanglement of formation", CONCURRENCE, _formation)


def linear_entropy_figure(space: Space) -> Figure:
    """A mode has infinitely many levels, whatever its cutoff is."""
    scale = 1 if space.has_mode else space.dim / max(space.dim - 1, 1)
    return following("linear entropy", purity_figure(space.dim), lambda purity: scale * (1 - purity))


@cache
def _entropy(dim: int) -> Figure:
    limits = 0, math.log2(dim)
    return Figure(
        "entropy", states.entropy, limits, of_spectrum=spectrum_entropy, range_at_purity=entropy_range
    )


def _negativity(space: Space, part: int | Sequence[int]) -> Figure:
    chosen = tuple(np.atleast_1d(part).tolist())
    # A mode's cutoff is no limit on its entanglement.
    sizes = [math.inf if place in space.modes else size for place, size in enumerate(space.dims)]
    sides = (
        [size for place, size in enumerate(sizes) if (place in chosen) == side] for side in (True, False)
    )
    limits = 0, (min(map(math.prod, sides)) - 1) / 2

    def signed(rho: Array) -> Array:
        return signed_negativity(rho, part, dims_at(space, rho.shape[-1]))

    caveats = (_ASSUMED_QUBITS,) if space.is_assumed and space.dim > 4 else ()
    return Figure(
        ("negativity", chosen),
        lambda rho: np.maximum(signed(rho), 0) + 0.0,
        limits,
        caveats=caveats,
        unclipped=signed,
        margin_at_zero=negativity_margin(space.dim),
    )


@cache
def listed_figures(space: Space, cut: Cut | None = None) -> Mapping[str, Listed]:
    """Those of a summary that need no target."""
    listed = {"purity": Listed(purity_figure(space.dim)), "entropy": Listed(_entropy(space.dim), "bits")}
    if_qubits = "if these are two qubits" if space.is_assumed else ""
    if space.kinds == _TWO_QUBITS:
        listed["concurrence"] = Listed(CONCURRENCE, if_qubits)
    if cut is not None:
        places = places_of(space, cut)
        listed["negativity"] = Listed(_negativity(space, places), f"across {cut_in_words(space, places)}")
    elif space.kinds == _TWO_QUBITS:
        listed["negativity"] = Listed(_negativity(space, 0), if_qubits)
    elif len(space.dims) > 1 and not space.is_assumed and space.dim <= _LARGEST_NEGATIVITY_DIMENSION:
        words = f"first {space.kinds[0]} | rest" if len(space.dims) > 2 else ""
        listed["negativity"] = Listed(_negativity(space, 0), words)
    return listed


class StateFigures(ModeFigures):
    def _fidelity(self, target: StateLike, state: Array) -> Figure:
        """`state` is the target once it is checked."""
        notes = notes_on_reading(self.data.space, spelt_out(self.data.space, target))
        return fidelity_figure(
            state, tuple(Finding("target-changed", note) for note in notes), self.data.space
        )

    def _rotated_fidelity(self, target: StateLike, up_to: str) -> tuple[Figure, dict[str, Any]]:
        """The figure, and the settings that reach it."""
        state = self._target(target)
        rotated = RotatedFidelity.to(state, self.data.space, up_to)
        figure = replace(rotated.figure, caveats=self._fidelity(target, state).caveats)
        return figure, correction_settings(rotated, self.rho, self.data)

    def _of_two_qubits(self, name: str, figure: Figure) -> Figure:
        if self.data.space.kinds != _TWO_QUBITS:
            raise UnsuitedError(f"{name} needs two qubits, and this is a state of {self.data.space}")
        return figure

    def figure(
        self,
        function: Callable[[Array], Any],
        *,
        limits: tuple[float | None, float | None] | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """Any real function of one density matrix, with the interval of a bias-corrected bootstrap.

        Args:
            function: It is called a few hundred times, each with its own array of the shape of `rho`.
            limits: The least and the most that it can be, which the interval then keeps to.
        """
        dim = len(self.rho)
        # A mode's resamples have spare levels, which the function does not expect.
        figure = UserFunction.checked(function, limits).figure(
            self.rho, lambda states: unit_trace(at_dimension(self.data.space, states, dim))
        )
        # The interval cannot wait: by then a loop may have changed what the function refers to.
        return self._analysis.estimate(figure, confidence)

    @overload
    def fidelity(self, target: StateLike, *, up_to: None = ..., confidence: float = ...) -> Estimate: ...
    @overload
    def fidelity(self, target: StateLike, *, up_to: str, confidence: float = ...) -> Optimum: ...
    def fidelity(self, target: StateLike, *, up_to: str | None = None, confidence: float = 0.95) -> Estimate:
        """The squared fidelity to a ket, a density matrix, a name, a file, or a QuTiP or Qiskit state.

        Like every figure of `rho`, it is conditional on no leakage; see `fidelity_with_leakage`.

        Args:
            up_to: "phases" gives the greatest fidelity after Z rotations, or a mode's rotation, and "local"
                after any unitary on each subsystem. The estimate's `settings` then hold that correction.
        """
        if up_to is not None:
            figure, settings = self._rotated_fidelity(target, up_to)
            return with_settings(self._estimate(figure, confidence), settings)
        return self._estimate(self._fidelity(target, self._target(target)), confidence)

    def leakage(self, *, confidence: float = 0.95) -> Estimate:
        """The share of the shots that had leaked, for data that was read with `leaked`."""
        return leakage_of(self.data, confidence)

    def fidelity_with_leakage(self, target: StateLike, *, confidence: float = 0.95) -> Estimate:
        """The fidelity of all shots, in which each one that leaked counts as 0."""
        return with_leakage(self.fidelity(target, confidence=confidence), self.leakage(confidence=confidence))

    def expectation(self, observable: Any, *, confidence: float = 0.95) -> Estimate:
        """tr Oρ for a Hermitian matrix, a QuTiP or Qiskit operator, or Pauli strings such as "XZ".

        Their sums are written as "0.5 Z0 Z1 - X2", or as a dictionary from strings to coefficients.
        """
        matrix = as_observable(observable, self.data.space)
        lowest, *_, highest = np.linalg.eigvalsh(matrix).tolist()
        return self._estimate(expectation_figure(matrix, (lowest, highest), self.data.space), confidence)

    def purity(self, *, confidence: float = 0.95) -> Estimate:
        """tr ρ²."""
        return self._estimate(purity_figure(len(self.rho)), confidence)

    def entropy(self, *, confidence: float = 0.95) -> Estimate:
        """The von Neumann entropy, in bits."""
        return self._estimate(_entropy(len(self.rho)), confidence)

    def concurrence(self, *, confidence: float = 0.95) -> Estimate:
        """The concurrence, for two qubits."""
        return self._estimate(self._of_two_qubits("concurrence", CONCURRENCE), confidence)

    def tangle(self, *, confidence: float = 0.95) -> Estimate:
        """The squared concurrence, for two qubits."""
        return self._estimate(self._of_two_qubits("the tangle", TANGLE), confidence)

    def entanglement_of_formation(self, *, confidence: float = 0.95) -> Estimate:
        """The entanglement of formation of two qubits, in bits."""
        return self._estimate(self._of_two_qubits("the entanglement of formation", FORMATION), confidence)

    def chsh(self, *, confidence: float = 0.95) -> Optimum:
        """The greatest CHSH value that two qubits in this state can give, with the `settings` for it."""
        estimate = self._estimate(self._of_two_qubits("the CHSH value", CHSH), confidence)
        return with_settings(estimate, chsh_settings(self.rho, self.data))

    def linear_entropy(self, *, confidence: float = 0.95) -> Estimate:
        """(1 − tr ρ²) d/(d − 1), which is 1 for the fully mixed state. For a mode it is 1 − tr ρ²."""
        return self._estimate(linear_entropy_figure(self.data.space), confidence)

    def negativity(self, part: Cut = 0, *, confidence: float = 0.95) -> Estimate:
        """The negativity between the subsystems `part`, by label or counted from 0, and the rest."""
        if len(self.dims) < 2:
            advice = "; if it has parts, give their sizes as dims" if self.data.space.is_assumed else ""
            raise UnsuitedError(
                f"negativity needs at least two subsystems, and this is a state of {self.data.space}{advice}"
            )
        return self._estimate(_negativity(self.data.space, places_of(self.data.space, part)), confidence)

    def elements(self, *, confidence: float = 0.95) -> Elements:
        """The density matrix with a standard error and an interval for each real and imaginary part."""
        return self._analysis.elements(confidence)
