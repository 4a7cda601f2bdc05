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
from rhoscope.states.joint.given import OwnLevels, as_given, joint_state
from rhoscope.states.joint.levels import resized

Kind: TypeAlias = Literal["qubit", "qudit", "mode"]
# The size of each subsystem, in order, alone or under its label.
Dims: TypeAlias = Sequence[int] | Mapping[str, int]
# The subsystems on one side of a cut: their places, counted from 0, or their labels.
Cut: TypeAlias = int | str | Sequence[int | str]
# The number of Fock levels, for all modes or for each. None leaves it to the data.
Cutoff: TypeAlias = int | Sequence[int | None] | None


@dataclass(frozen=True)
class Space:
    """Qubits, qudits and modes. The first subsystem is the first Kronecker factor.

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

    @property
    def modes(self) -> tuple[int, ...]:
        """The places of the modes among the subsystems."""
        return tuple(place for place, kind in enumerate(self.kinds) if kind == "mode")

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


def places_of(space: Space, cut: Cut, *, may_be_whole: bool = False) -> tuple[int, ...]:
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
    if len(places) == len(space.dims) and not may_be_whole:
        raise UnsuitedError(f"a cut needs subsystems on both sides, and the part {cut!r} is the whole state")
    return tuple(places)


def cut_in_words(space: Space, places: Sequence[int]) -> str:
    rest = [place for place in range(len(space.dims)) if place not in places]
    return " | ".join(",".join(space.labels[place] for place in side) for side in (places, rest))


def stated_dims(space: Space) -> tuple[int, ...]:
    """The sizes by which typed kets are read: none, if the subsystems are only assumed."""
    return () if space.is_assumed or space.has_mode else space.dims


def is_joint(space: Space) -> bool:
    """Whether it has a mode together with other subsystems."""
    return space.has_mode and not space.is_one_mode


def cutoffs_of(space: Space, dims: Sequence[int] | None = None) -> int | tuple[int, ...]:
    """The `cutoff` that gives the space its own sizes, or these."""
    cutoffs = tuple((dims or space.dims)[place] for place in space.modes)
    return cutoffs[0] if len(cutoffs) == 1 else cutoffs


def with_more_levels(space: Space, spare: int) -> tuple[int, ...]:
    """The sizes of the subsystems if every mode has so many more levels."""
    return tuple(size + spare * (kind == "mode") for kind, size in zip(space.kinds, space.dims, strict=True))


def dims_at(space: Space, dim: int) -> tuple[int, ...]:
    """The sizes of the subsystems in a state of this dimension.

    Targets and resamples reach beyond the cutoffs. They do so by the same number of levels in every mode, so
    that their dimension says which levels they have.
    """
    if len(space.dims) == 1:
        return (dim,)
    spare = 0
    while space.has_mode and math.prod(with_more_levels(space, spare)) < dim:
        spare += 1
    if math.prod(dims := with_more_levels(space, spare)) != dim:
        raise UnsuitedError(f"a state of dimension {dim} is not one of {space}")
    return dims


def at_dimension(space: Space, state: Array, dim: int) -> Array:
    """A ket or matrices on the levels of `dims_at`. What is cut off is lost, and not normalised away."""
    return resized(state, dims_at(space, state.shape[-1]), dims_at(space, dim))


def _fixed_sizes(space: Space) -> list[int | None]:
    return [None if kind == "mode" else size for kind, size in zip(space.kinds, space.dims, strict=True)]


def on_own_levels(space: Space, state: StateLike, name: str = "state") -> OwnLevels:
    """A checked ket or density matrices. A mode's state keeps its own levels, whatever the cutoff is."""
    if is_joint(space):
        return joint_state(state, _fixed_sizes(space), space.dims, name)
    if space.has_mode:
        array = as_optical_state(state, name=name)
        return OwnLevels(array, array.shape[-1:])
    return OwnLevels(as_state(state, space.dim, dims=stated_dims(space), name=name), space.dims)


def with_whole_levels(space: Space, given: OwnLevels) -> Array:
    """A state or an operator with empty levels added, up to the nearest that `dims_at` knows."""
    if not is_joint(space):
        return given.state
    spare = max(0, *(own - size for own, size in zip(given.dims, space.dims, strict=True)))
    return resized(given.state, given.dims, with_more_levels(space, spare))


def state_on(space: Space, state: StateLike, name: str = "state") -> Array:
    """`on_own_levels` as a bare array, whose subsystems `dims_at` gives."""
    return with_whole_levels(space, on_own_levels(space, state, name))


def joint_operator(space: Space, operator: object, name: str) -> OwnLevels:
    """A matrix on a mode and other subsystems, unchecked, with the sizes that it is given on."""
    return as_given(operator, _fixed_sizes(space), space.dims, name, may_be_ket=False)


def with_axes(space: Space, state: Array) -> Array:
    """What `state_on` gave, in a form that it reads alike at any cutoffs."""
    return OwnLevels(state, dims_at(space, len(state))).with_axes() if is_joint(space) else state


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
    if is_joint(space):
        return reading_notes(as_given(state, _fixed_sizes(space), space.dims, "target").state)
    return reading_notes(state, None if space.has_mode else space.dim, dims=stated_dims(space))


def basis_labels(dims: Sequence[int]) -> list[str]:
    separator = "," if max(dims) > 10 else ""
    return [separator.join(map(str, digits)) for digits in np.ndindex(*dims)]
