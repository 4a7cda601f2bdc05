"""The subsystems that a state lives on."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, UnsuitedError, require_integer
from rhoscope.states.convert import StateLike, as_optical_state, as_state, default_dims, reading_notes

Kind: TypeAlias = Literal["qubit", "qudit", "mode"]
# The size of each subsystem, in order, alone or under its label.
Dims: TypeAlias = Sequence[int] | Mapping[str, int]
# The subsystems on one side of a cut: their places, counted from 0, or their labels.
Cut: TypeAlias = int | str | Sequence[int | str]


@dataclass(frozen=True)
class Space:
    """Qubits, qudits or a mode. The first subsystem is the first Kronecker factor.

    Attributes:
        kinds: "qubit", "qudit" or "mode", for each subsystem.
        dims: Their sizes. A mode's is its cutoff.
        labels: What the lab calls them. By default they are numbered from 0.
        is_assumed: Whether nothing stated the subsystems, so that they follow from the dimension alone.
    """

    kinds: tuple[Kind, ...]
    dims: tuple[int, ...]
    labels: tuple[str, ...]
    is_assumed: bool = False

    @property
    def dim(self) -> int:
        return math.prod(self.dims)

    @property
    def is_qubits(self) -> bool:
        return set(self.kinds) == {"qubit"}

    @property
    def has_mode(self) -> bool:
        """Whether the true state may reach beyond `dim`, which is then only a cutoff."""
        return "mode" in self.kinds

    @property
    def is_one_mode(self) -> bool:
        """Whether it is one bosonic mode and nothing else, so that `dim` counts its Fock levels."""
        return self.kinds == ("mode",)

    def __str__(self) -> str:
        parts = Counter(zip(self.kinds, self.dims, strict=True))
        return " and ".join(_in_words(kind, size, count) for (kind, size), count in parts.items())


def _in_words(kind: Kind, size: int, count: int) -> str:
    words = f"1 {kind}" if count == 1 else f"{count} {kind}s"
    return words if kind == "qubit" else f"{words} of {size} levels"


def stated_space(dims: Dims) -> Space:
    """The qubits and qudits of these sizes."""
    if isinstance(dims, str) or not isinstance(dims, Mapping | Sequence | np.ndarray) or not len(dims):
        raise OptionError(f"dims must list the size of each subsystem, such as (3, 3), got {dims!r}")
    labelled = list(dims.items() if isinstance(dims, Mapping) else enumerate(dims))
    sizes = tuple(require_integer("each of dims", size, minimum=2) for _, size in labelled)
    labels = tuple(str(label) for label, _ in labelled)
    if len(set(labels)) < len(labels):
        raise OptionError(f"the subsystems need distinct labels, got {', '.join(labels)}")
    return Space(tuple("qubit" if size == 2 else "qudit" for size in sizes), sizes, labels)


@cache
def qubit_space(count: int) -> Space:
    return stated_space((2,) * count)


def mode_space(levels: int) -> Space:
    return Space(("mode",), (levels,), ("0",))


@cache
def assumed_space(dim: int) -> Space:
    """For bare matrices: qubits if the dimension is a power of two, and otherwise one qudit."""
    if dim < 2:
        return Space(("qudit",), (dim,), ("0",))
    # A prime dimension has no other subsystems.
    could_split = any(dim % factor == 0 for factor in range(2, math.isqrt(dim) + 1))
    return replace(stated_space(default_dims(dim)), is_assumed=could_split)


def has_labels(space: Space) -> bool:
    """Whether the subsystems are called anything but their places."""
    return any(label != str(place) for place, label in enumerate(space.labels))


def labelled_dims(space: Space, chosen: Sequence[int] | None = None) -> dict[str, int]:
    """The `dims` that state these subsystems again, or all of them."""
    places = range(len(space.dims)) if chosen is None else chosen
    return {space.labels[place]: space.dims[place] for place in places}


def places_of(space: Space, cut: Cut) -> tuple[int, ...]:
    """Numbers are places. Texts are labels or, unless all of them are, places too."""
    parts = [part.strip() for part in cut.split(",")] if isinstance(cut, str) else np.ravel(cut).tolist()
    if all(isinstance(part, str) and part in space.labels for part in parts):
        known = {label: place for place, label in enumerate(space.labels)}
    else:
        known = {str(place): place for place in range(len(space.dims))}
    places = [known.get(str(part), -1) for part in parts]
    if not places or -1 in places or len(set(places)) < len(places):
        labels = f", or the labels {', '.join(space.labels)}" if has_labels(space) else ""
        raise UnsuitedError(
            f"expected distinct subsystems from 0 to {len(space.dims) - 1}{labels}, got {cut!r}"
        )
    if len(places) == len(space.dims):
        raise UnsuitedError(f"a cut needs subsystems on both sides, and the part {cut!r} is the whole state")
    return tuple(places)


def cut_in_words(space: Space, places: Sequence[int]) -> str:
    rest = [place for place in range(len(space.dims)) if place not in places]
    return " | ".join(",".join(space.labels[place] for place in side) for side in (places, rest))


def stated_dims(space: Space) -> tuple[int, ...]:
    """The sizes by which typed kets are read: none, if the subsystems are only assumed."""
    return () if space.is_assumed or space.has_mode else space.dims


def state_on(space: Space, state: StateLike, name: str = "state") -> Array:
    """A checked ket or density matrices. A mode's state keeps its own levels, whatever the cutoff is."""
    if space.has_mode:
        return as_optical_state(state, name=name)
    return as_state(state, space.dim, dims=stated_dims(space), name=name)


def are_alike(first: Space, second: Space) -> bool:
    """Whether they have the same subsystems, apart from labels and cutoffs."""
    sizes = zip(first.kinds, first.dims, second.dims, strict=False)
    return first.kinds == second.kinds and all(
        kind == "mode" or ours == theirs for kind, ours, theirs in sizes
    )


def acts_on(space: Space, dim: int) -> bool:
    """Whether an operator of this dimension acts on the space. A mode's may reach beyond the cutoff."""
    return dim >= space.dim if space.has_mode else dim == space.dim


def notes_on_reading(space: Space, state: StateLike) -> tuple[str, ...]:
    """What `state_on` changes about a target that it accepts, in words."""
    return reading_notes(state, None if space.has_mode else space.dim, dims=stated_dims(space))


def basis_labels(dims: Sequence[int]) -> list[str]:
    separator = "," if max(dims) > 10 else ""
    return [separator.join(map(str, digits)) for digits in np.ndindex(*dims)]
