"""Gaussian states, as the covariance matrix and the means of x₀, p₀, x₁, p₁, ... The vacuum's is I/2.

The functions take stacks. They go on smoothly past the uncertainty relation, since an unconstrained estimate
may lie there, and give NaN where they cannot.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import StateError, require_integer

# A typed matrix is rounded, and may miss the uncertainty relation by this share.
_ROUNDING = 5e-3
NAMES = "vacuum, coherent:ALPHA, thermal:MEAN, squeezed:Z or tms:Z"


def symplectic_form(modes: int) -> Array:
    return np.kron(np.eye(modes), [[0.0, 1.0], [-1.0, 0.0]])


def quadratures_of(modes: Sequence[int]) -> Array:
    """The rows of these modes in a covariance matrix."""
    return (2 * np.array(modes)[:, None] + [0, 1]).ravel()


def _roots(covariances: Array) -> tuple[Array, Array]:
    """Matrices R with V = RRᵀ, and whether each V is positive. The others get a stand-in."""
    try:
        return np.linalg.cholesky(covariances), np.ones(covariances.shape[:-2], bool)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariances)
        return vectors * np.sqrt(np.abs(values) + 1e-300)[..., None, :], values[..., 0] > 0


def symplectic_eigenvalues(covariances: Array) -> Array:
    """In ascending order. A state's are at least 1/2."""
    modes, (roots, are_positive) = covariances.shape[-1] // 2, _roots(covariances)
    form = roots.swapaxes(-1, -2) @ symplectic_form(modes) @ roots
    squares = np.linalg.eigvalsh(-form @ form)[..., 1::2]
    return np.where(are_positive[..., None], np.sqrt(np.abs(squares)), np.nan)


class NormalModes(NamedTuple):
    """Williamson's decomposition, from the most mixed mode to the purest.

    Attributes:
        values: The symplectic eigenvalues.
        columns: A complex vector c for each mode, such that V = Σ 2 Re cc†.
    """

    values: Array
    columns: Array

    @classmethod
    def of(cls, covariance: Array) -> "NormalModes":
        modes, root = len(covariance) // 2, np.linalg.cholesky(covariance)
        values, vectors = np.linalg.eigh(1j * root.T @ symplectic_form(modes) @ root)
        return cls(-values[:modes], root @ vectors[:, :modes])

    def with_values(self, values: Array) -> Array:
        """The covariance matrix that has these symplectic eigenvalues instead."""
        return 2 * (self.columns * (values / self.values) @ self.columns.conj().T).real


def least_variance(covariances: Array) -> Array:
    """That of the most squeezed quadrature of any superposition of the modes."""
    return np.linalg.eigvalsh(covariances)[..., 0]


def log_purity(covariances: Array) -> Array:
    roots, are_positive = _roots(2 * covariances)
    return np.where(are_positive, -np.linalg.slogdet(roots)[1], np.nan)


def mean_photons(covariances: Array, means: Array) -> Array:
    """The sum over all modes."""
    return (covariances.diagonal(0, -2, -1) + means**2 - 0.5).sum(axis=-1) / 2


def signed_log_negativity(covariances: Array, side: Sequence[int]) -> Array:
    """In bits (Vidal and Werner, Phys. Rev. A 65, 032314). Below 0 it is the margin to entanglement."""
    signs = np.ones(covariances.shape[-1])
    signs[2 * np.array(side) + 1] = -1
    terms = -np.log2(2 * symplectic_eigenvalues(covariances * np.outer(signs, signs)))
    return terms[..., 0] + terms[..., 1:].clip(min=0).sum(axis=-1)


@dataclass(frozen=True, eq=False, repr=False)
class GaussianState:
    """A checked covariance matrix with its means; see `gaussian`."""

    covariance: Array
    means: Array

    @property
    def modes(self) -> int:
        return len(self.means) // 2

    @property
    def is_pure(self) -> bool:
        return bool(symplectic_eigenvalues(self.covariance)[-1] < 0.5 + 1e-7)

    def __repr__(self) -> str:
        purity = math.exp(log_purity(self.covariance))
        return f"<Gaussian state of {self.modes} mode{'s' if self.modes > 1 else ''}, purity {purity:.4g}>"


def log_fidelity(covariances: Array, means: Array, target: GaussianState) -> Array:
    """Of the squared fidelity (Banchi, Braunstein and Pirandola, Phys. Rev. Lett. 115, 260501)."""
    total, shift = covariances + target.covariance, (means - target.means)[..., None]
    roots, are_positive = _roots(total)
    logs = -np.linalg.slogdet(roots)[1] - (np.linalg.solve(roots, shift) ** 2).sum(axis=(-2, -1)) / 2
    if not target.is_pure:
        form = symplectic_form(target.modes)
        auxiliary = form.T @ np.linalg.solve(total, form / 4 + target.covariance @ form @ covariances)
        sizes = np.abs(np.linalg.eigvals(2 * auxiliary @ form))
        logs = logs + np.arccosh(sizes.clip(min=1)).sum(axis=-1) / 2
        are_positive &= symplectic_eigenvalues(covariances)[..., 0] > 0.5 - 1e-7
    return np.where(are_positive, logs, np.nan)


def _reflection(angle: float) -> Array:
    return np.array([[math.cos(angle), math.sin(angle)], [math.sin(angle), -math.cos(angle)]])


def _one_name(name: str) -> tuple[Array, Array]:
    kind, colon, argument = name.strip().lower().replace("−", "-").partition(":")
    try:
        number = complex(argument.replace(" ", "").replace("i", "j")) if colon else 0j
    except ValueError:
        number = complex(math.nan)
    (size, angle), unit = cmath.polar(number), np.eye(2)
    if kind in ("vacuum", "fock") and size == 0:
        return unit / 2, np.zeros(2)
    if kind == "coherent" and colon and size < 1e9:
        return unit / 2, math.sqrt(2) * np.array([number.real, number.imag])
    if kind == "thermal" and colon and size < 1e9 and number == size:
        return (size + 0.5) * unit, np.zeros(2)
    if kind == "squeezed" and colon and size <= 5:
        return (math.cosh(2 * size) * unit - math.sinh(2 * size) * _reflection(angle)) / 2, np.zeros(2)
    if kind == "tms" and colon and size <= 5:
        own, shared = math.cosh(2 * size) * unit, math.sinh(2 * size) * _reflection(angle)
        return np.block([[own, shared], [shared, own]]) / 2, np.zeros(4)
    raise StateError(
        f"{name.strip()!r:.60} names no Gaussian state; use {NAMES}, several of them with commas between, "
        "or a covariance matrix"
    )


def _named(names: str, modes: int | None) -> tuple[Array, Array]:
    parts = [_one_name(name) for name in names.split(",")]
    if modes is not None and len(parts) == 1 and 2 * modes % len(parts[0][1]) == 0:
        parts *= 2 * modes // len(parts[0][1])
    means = np.concatenate([own for _, own in parts])
    covariance, start = np.zeros((len(means), len(means))), 0
    for block, _ in parts:
        covariance[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    return covariance, means


def _checked_covariance(given: ArrayLike) -> Array:
    matrix = frozen_array("a covariance matrix", given, float)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) % 2 or not matrix.size:
        raise StateError(
            f"a covariance matrix is square, with two rows for each mode; got shape {matrix.shape}"
        )
    if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise StateError("a covariance matrix must be symmetric")
    matrix = (matrix + matrix.T) / 2
    if not (least := symplectic_eigenvalues(matrix)[0]) >= 0.5 * (1 - _ROUNDING):
        cause = "it is not positive" if np.isnan(least) else f"a symplectic eigenvalue is {least:.4g}"
        raise StateError(
            f"the covariance matrix breaks the uncertainty relation: {cause}. The order is x, p of each mode "
            "in turn, and the vacuum's variance is 1/2"
        )
    normal = NormalModes.of(matrix)
    is_rounded = least < 0.5 - 1e-9
    return (
        normal.with_values(np.where(normal.values < 1 - least, 0.5, normal.values)) if is_rounded else matrix
    )


def gaussian(
    state: ArrayLike | str | GaussianState, means: ArrayLike | None = None, *, modes: int | None = None
) -> GaussianState:
    """A Gaussian state of any number of modes, as a target or to simulate.

    Args:
        state: The covariance matrix of x₀, p₀, x₁, p₁, ..., where the vacuum's is I/2. Or the name
            `vacuum`, `coherent:ALPHA`, `thermal:MEAN`, `squeezed:Z` or `tms:Z`, or a product such as
            `tms:0.5,vacuum`. `tms:Z` is the two-mode squeezed vacuum exp(Z a†b† − Z* ab)|00⟩.
        means: The means in the same order, in place of the state's own. ⟨x⟩ + i⟨p⟩ is √2 α.
        modes: How many it must have. A single name is repeated to fill them.
    """
    modes = None if modes is None else require_integer("modes", modes, maximum=1000)
    if isinstance(state, GaussianState):
        covariance, own = state.covariance, state.means
    elif isinstance(state, str):
        covariance, own = _named(state, modes)
    else:
        own = np.zeros(len(covariance := _checked_covariance(state)))
    centre = frozen_array("means", own if means is None else means, float)
    if centre.shape != own.shape:
        raise StateError(f"expected {len(own)} means, x and p of each mode in turn; got shape {centre.shape}")
    if modes is not None and 2 * modes != len(own):
        raise StateError(f"expected a Gaussian state of {modes} modes, and this has {len(own) // 2}")
    return GaussianState(frozen_array("covariance", covariance, float), centre)
