"""States of low rank whose reduced states have low rank too: the Tucker form of a factor of ρ.

Two entangled cats fill 12 Fock levels each, but only two states of each mode. Noise in the other ten would
pass for entanglement, and would hide a mixture of the two.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.states.joint.levels import resized_rows
from rhoscope.states.joint.loss import with_loss
from rhoscope.states.metrics import parameter_count
from rhoscope.states.space import Space


def unfolded(tensor: Array, place: int) -> Array:
    """The matrix whose rows are one axis of the tensor."""
    return np.moveaxis(tensor, place, 0).reshape(tensor.shape[place], -1)


def applied(matrices: Sequence[Array | None], tensor: Array) -> Array:
    """Each matrix, if there is one, acts on the axis in its place."""
    for place, matrix in enumerate(matrices):
        if matrix is not None:
            before, after = tensor.shape[:place], tensor.shape[place + 1 :]
            tensor = (matrix @ tensor.reshape(math.prod(before), matrix.shape[1], -1)).reshape(
                *before, -1, *after
            )
    return tensor


def possible_ranks(dims: Sequence[int], local: Sequence[int], rank: int) -> tuple[tuple[int, ...], int]:
    """The nearest lower ranks that a state can have: none exceeds the product of the others."""
    ranks = [*(max(min(pair), 1) for pair in zip(dims, local, strict=True)), max(rank, 1)]
    ranks = [min(each, math.prod(ranks) // each) for each in ranks]
    return tuple(ranks[:-1]), ranks[-1]


@dataclass(frozen=True, eq=False)
class LocalState:
    """ρ = (1 − share) Λ(TT†) + share × background, where T = (U₁ ⊗ U₂ ⊗ …) core.

    Attributes:
        frames: For each subsystem, a unitary whose first columns are its U.
        core: It has an axis for each subsystem and one for the columns of T, and unit norm.
        background: If there is one, each subsystem's populations in a diagonal product state. That stands for
            all mixing that is spread too thinly to be resolved.
        decays: If Λ loses photons, each subsystem's rate times time. One that is 0 is held there.
    """

    frames: tuple[Array, ...]
    core: Array
    background: tuple[Array, ...] = ()
    share: float = 0
    decays: tuple[float, ...] = ()

    @classmethod
    def near(cls, factor: Array, dims: Sequence[int], local: Sequence[int], rank: int) -> Self:
        """The leading part of TT†, by the higher-order singular value decomposition."""
        local, rank = possible_ranks(dims, local, rank)
        missing = max(rank - factor.shape[1], 0)
        tensor = np.pad(factor, ((0, 0), (0, missing))).reshape(*dims, -1)
        *frames, columns = (
            np.linalg.eigh((rows := unfolded(tensor, place)) @ dagger(rows))[1][:, ::-1]
            for place in range(tensor.ndim)
        )
        # A subsystem that fills its levels keeps their basis, so that nothing needs to be transformed.
        frames = [
            each if kept < len(each) else np.eye(kept) for each, kept in zip(frames, local, strict=True)
        ]
        kept = zip((*frames, columns), (*local, rank), strict=True)
        core = applied([dagger(frame[:, :count]) for frame, count in kept], tensor)
        # A part that is exactly zero has no gradient.
        core = core + 1e-6 * np.random.default_rng(0).standard_normal((*core.shape[:-1], 2 * rank)).view(
            complex
        )
        return cls(tuple(frames), core / np.linalg.norm(core))

    @property
    def dims(self) -> tuple[int, ...]:
        return tuple(map(len, self.frames))

    @property
    def local_ranks(self) -> tuple[int, ...]:
        return self.core.shape[:-1]

    @property
    def rank(self) -> int:
        """That of T."""
        return self.core.shape[-1]

    @property
    def form(self) -> tuple[object, ...]:
        """What two fits of one model share."""
        return self.dims, self.core.shape, bool(self.background), self.lossy

    @property
    def lossy(self) -> tuple[int, ...]:
        """The places of the modes whose loss is fitted."""
        return tuple(place for place, decay in enumerate(self.decays) if decay)

    @property
    def parameters(self) -> int:
        turns = sum(2 * kept * (size - kept) for size, kept in zip(self.dims, self.local_ranks, strict=True))
        return (
            turns
            + parameter_count(math.prod(self.local_ranks), self.rank)
            + bool(self.background)
            + len(self.lossy)
        )

    @property
    def bases(self) -> list[Array]:
        return [frame[:, :kept] for frame, kept in zip(self.frames, self.local_ranks, strict=True)]

    @cached_property
    def factor(self) -> Array:
        """T, whose largest column comes first."""
        columns = applied(self.bases, self.core).reshape(-1, self.rank)
        return columns @ np.linalg.eigh(dagger(columns) @ columns)[1][:, ::-1]

    @property
    def rho(self) -> Array:
        return self.after_noise(self.factor)

    def after_noise(self, factor: Array) -> Array:
        """The state that this loss and background make of another T."""
        rho = (1 - self.share) * with_loss(factor @ dagger(factor), self.dims, self.decays)
        return rho + self.share * np.diag(kron_all(list(self.background))) if self.background else rho

    def populations(self, place: int) -> Array:
        """Those of one subsystem's levels, in TT†."""
        return (np.abs(unfolded(self.factor.reshape(*self.dims, -1), place)) ** 2).sum(axis=1)

    def surroundings(self, space: Space) -> tuple[Array, ...]:
        """A background for it: a mode's photon numbers and their neighbours, and all levels of the others."""
        spread = [
            np.convolve(self.populations(place), np.ones(3))[1:-1] if kind == "mode" else np.ones(size)
            for place, (kind, size) in enumerate(zip(space.kinds, self.dims, strict=True))
        ]
        return tuple(each / each.sum() for each in spread)

    def with_background(self, space: Space, share: float) -> Self:
        return replace(self, background=self.surroundings(space), share=share)

    def with_decay(self, places: Sequence[int], decay: float) -> Self:
        decays = self.decays or (0.0,) * len(self.dims)
        return replace(
            self, decays=tuple(decay if place in places else own for place, own in enumerate(decays))
        )

    def changed(
        self,
        dims: Sequence[int] | None = None,
        local: Sequence[int] | None = None,
        rank: int | None = None,
        factor: Array | None = None,
    ) -> Self:
        """The nearest state of another form, or the nearest to another `factor` on the new levels."""
        dims = dims or self.dims
        factor = resized_rows(self.factor, self.dims, dims) if factor is None else factor
        state = self.near(factor, dims, local or self.local_ranks, rank or self.rank)
        pairs = zip(self.background, dims, strict=False)
        cut = [np.pad(each[:size], (0, max(size - len(each), 0))) + 1e-12 for each, size in pairs]
        return replace(
            state, background=tuple(each / each.sum() for each in cut), share=self.share, decays=self.decays
        )
