"""A figure of merit as a value: what it is, and nothing of how its interval is made."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from rhoscope.core.arrays import Array, overlap
from rhoscope.core.findings import Finding
from rhoscope.states.convert import is_pure, projector
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.states.space import Space, at_dimension, mode_space


@dataclass(frozen=True)
class Figure:
    """A real function of a density matrix. For a process, that is the Choi matrix at unit trace.

    Attributes:
        key: Figures with equal keys are the same function, so an analysis finds their interval once.
        function: From a stack of states to one number each. A mode's states may have any cutoff.
        limits: The least and the most that the figure can be.
        observable: If the figure is linear, it gives O with figure = tr Oρ, in any dimension asked for.
        is_quadratic: Whether it is of second degree in ρ, and defined for matrices that are no states.
        of_spectrum: The same figure from the eigenvalues, if those fix it. They are known anyway.
        range_at_purity: The least and most that it can be, given a purity and a dimension.
        value: Its value at the estimate, if that is known already.
        further_error: A standard error that resampled states do not show, independent of theirs.
        caveats: What to know about the figure itself, such as a target that had to be normalised.
        unclipped: If the figure rests on a limit for a whole region of states, the function that goes on
            beyond it. Resamples in that region would otherwise show no error.
        ends_from_refits: If its errors depend strongly on its own value, its own way to an interval: from
            the best fit, a state, the refits of repeats on that state, and a number of standard errors.
        peaks: If it is the greatest of many expectations, the best observable for each of a stack of
            Hermitian matrices.
        may_have_kinks: Whether nothing is known of its smoothness, as for a user's function.
        at_least: A figure that it never falls below.
        follows: Another figure, and the monotonic function that turns it into this one.
        margin_at_zero: By how many standard errors its interval must clear 0, to leave 0 out.
        quotes_the_fit: Whether the fit's value always leads, since the unbiased one is far noisier.
    """

    key: Hashable
    function: Callable[[Array], Array] = field(compare=False)
    limits: tuple[float, float] = field(compare=False)
    observable: Callable[[int], Array] | None = field(default=None, compare=False)
    is_quadratic: bool = False
    of_spectrum: Callable[[Array], Array] | None = field(default=None, compare=False)
    range_at_purity: Callable[[float, int], tuple[float, float]] | None = None
    value: float | None = field(default=None, compare=False)
    further_error: float = 0
    caveats: tuple[Finding, ...] = ()
    unclipped: Callable[[Array], Array] | None = field(default=None, compare=False)
    ends_from_refits: Callable[[Array, Array, Array, float], tuple[float, float]] | None = field(
        default=None, compare=False
    )
    peaks: Callable[[Array], Array] | None = field(default=None, compare=False)
    may_have_kinks: bool = False
    at_least: "Figure | None" = None
    follows: "tuple[Figure, Callable[[Any], Any]] | None" = field(default=None, compare=False)
    margin_at_zero: float = 0
    quotes_the_fit: bool = False


def negativity_margin(dim: int) -> float:
    """In standard errors, the bias of a negativity that a bootstrap may miss on a boundary of entanglement.

    Where the partial transpose has many zero eigenvalues, it sees as little as √2 − 1 of the bias, and the
    error is at least what it sees. Two qubits have at most one negative eigenvalue.
    """
    return 0.6 if dim == 4 else 1.5


def following(key: Hashable, source: Figure, monotonic: Callable[[Any], Any]) -> Figure:
    """A monotonic function of another figure, whose interval it shares."""
    least, most = sorted(float(monotonic(limit)) for limit in source.limits)
    return Figure(
        key, lambda rho: monotonic(source.function(rho)), (least, most), follows=(source, monotonic)
    )


def _on_levels(space: Space | None, state: Array, dim: int) -> Array:
    """Without a space, only a lone mode can differ in size."""
    return at_dimension(space or mode_space(dim), state, dim)


def _squared_norm(matrices: Array) -> Array:
    return overlap(matrices, matrices)


@cache
def purity_figure(dim: int) -> Figure:
    return Figure("purity", _squared_norm, (1 / dim, 1), is_quadratic=True)


def expectation_figure(matrix: Array, limits: tuple[float, float], space: Space | None = None) -> Figure:
    """tr Oρ. For a mode, O may have more levels than the states, or fewer."""
    return Figure(
        ("expectation", matrix.tobytes()),
        lambda rho: overlap(_on_levels(space, matrix, rho.shape[-1]), rho),
        limits,
        observable=lambda dim: _on_levels(space, matrix, dim),
    )


def fidelity_figure(target: Array, caveats: tuple[Finding, ...] = (), space: Space | None = None) -> Figure:
    """The squared fidelity to a checked ket or density matrix. It is linear if the target is pure."""

    def function(rho: Array) -> Array:
        # A mode's target loses what lies above the fit's levels. Normalising it would flatter the fit.
        return unchecked_fidelity(rho, _on_levels(space, target, rho.shape[-1]))

    def observable(dim: int) -> Array:
        return projector(own) if (own := _on_levels(space, target, dim)).ndim == 1 else own

    key = "fidelity", target.shape, target.tobytes()
    return Figure(key, function, (0, 1), observable if is_pure(target) else None, caveats=caveats)
