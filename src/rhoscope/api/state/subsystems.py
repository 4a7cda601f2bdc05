"""The subsystems of a state: each alone, and a mode after an outcome on the others."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, overlap, trace
from rhoscope.core.errors import OptionError, StateError, UnsuitedError
from rhoscope.core.text import decimal
from rhoscope.report.record import Picture, Rows, Section
from rhoscope.states.convert import StateLike, as_ket, as_optical_state
from rhoscope.states.joint.levels import resized
from rhoscope.states.joint.reduced import reduced_matrix
from rhoscope.states.space import Cut, Space, places_of

# Below this probability, the state after an outcome is mostly noise.
_RARE = 0.01
_MOST_PAIRS = 3


def _outcome(space: Space, place: int, state: StateLike) -> Array:
    """The ket in which one subsystem was found. A number is a level."""
    size, name = space.dims[place], f"outcome of subsystem {space.labels[place]}"
    state = f"|{state}>" if isinstance(state, int | np.integer) else state
    if space.kinds[place] != "mode":
        return as_ket(state, size, dims=(size,), name=name)
    ket = as_ket(as_optical_state(state, name=name), name=name)
    return resized(ket, ket.shape, (size,))


def reduced_state(rho: Array, space: Space, keep: Cut, given: Mapping[int | str, StateLike] | None) -> Array:
    if len(space.dims) < 2 or space.is_assumed:
        raise UnsuitedError(
            f"a reduced state needs several stated subsystems, and this is a state of {space}"
        )
    if not isinstance(given, Mapping | None):
        raise OptionError('given must hold a state for each subsystem that it names, such as {0: "+"}')
    places = places_of(space, keep, may_be_whole=True)
    found = {places_of(space, part)[0]: state for part, state in (given or {}).items()}
    if found.keys() & places:
        raise OptionError("a subsystem is either kept or given, not both")
    outcomes = {place: _outcome(space, place, state) for place, state in found.items()}
    matrix = reduced_matrix(rho, space.dims, places, outcomes)
    if trace(matrix) < 1e-9:
        raise StateError("the given outcome never occurs in this state")
    return matrix / trace(matrix)


def subsystem_values(rho: Array, space: Space) -> list[dict[str, Any]]:
    """Each subsystem's purity, and its mean level, which for a mode is its photon number."""
    states = (reduced_matrix(rho, space.dims, [place]) for place in range(len(space.dims)))
    return [
        {
            "purity": float(overlap(each, each)),
            "mean_level": float(each.diagonal().real @ np.arange(len(each))),
        }
        for each in states
    ]


def subsystem_facts(rho: Array, space: Space) -> Rows:
    return [
        (
            f"{kind} {label} alone",
            f"purity {decimal(each['purity'], 3)}, "
            f"mean {'photon number' if kind == 'mode' else 'level'} {decimal(each['mean_level'], 3)}",
        )
        for kind, label, each in zip(space.kinds, space.labels, subsystem_values(rho, space), strict=True)
    ]


def _wigner(rho: Array, title: str) -> Picture:
    return Picture("phase space", {"rho": rho, "quantity": "wigner", "title": title}, (title,))


def _pair(rho: Array, space: Space, places: tuple[int, ...]) -> dict[str, Any]:
    dims, labels = (tuple(each[place] for place in places) for each in (space.dims, space.labels))
    return {"rho": reduced_matrix(rho, space.dims, places), "dims": dims, "labels": labels}


def cut_picture(rho: Array, space: Space, places: tuple[int, ...], plane: str, **options: Any) -> Picture:
    words = f"The joint Wigner function at {'real' if plane == 're' else 'imaginary'} displacements"
    return Picture("wigner cut", _pair(rho, space, places) | {"plane": plane} | options, (words,))


def _of_pairs(rho: Array, space: Space) -> Iterator[Picture]:
    for places in list(combinations(space.modes, 2))[:_MOST_PAIRS]:
        yield from (cut_picture(rho, space, places, plane) for plane in ("re", "im"))
        yield Picture("joint photon numbers", _pair(rho, space, places), ("The joint photon numbers",))


def _conditional(rho: Array, space: Space) -> Iterator[Picture]:
    """The first mode, after outcomes in two bases of the first qubit or qudit."""
    others = [place for place in range(len(space.dims)) if place not in space.modes]
    for place in others[:1]:
        levels, mode = np.eye(space.dims[place]), space.modes[0]
        kets = {"0": levels[0], "1": levels[1]}
        kets |= {"+": (levels[0] + levels[1]) / 2**0.5, "−": (levels[0] - levels[1]) / 2**0.5}
        for name, ket in kets.items():
            matrix = reduced_matrix(rho, space.dims, [mode], {place: ket})
            if (chance := float(trace(matrix))) > _RARE:
                outcome = f"{space.kinds[place]} {space.labels[place]} in |{name}⟩"
                yield _wigner(matrix / chance, f"Mode {space.labels[mode]}, given {outcome} ({chance:.0%})")


def joint_sections(rho: Array, space: Space) -> list[Section]:
    """The pictures of modes with other subsystems. They show the reconstructed state, not the raw data."""
    colours = "Red is positive and blue is negative."
    alone = [
        _wigner(reduced_matrix(rho, space.dims, [place]), f"Mode {space.labels[place]} alone")
        for place in space.modes
    ]
    sections = [
        Section(
            "joint",
            "Two modes together",
            f"Two planes through the origin of the joint Wigner function. {colours} "
            "The vacuum would peak at 4/π².",
            list(_of_pairs(rho, space)),
        ),
        Section(
            "conditional",
            "Conditional Wigner functions",
            f"The mode after each outcome, with that outcome's probability. {colours}",
            list(_conditional(rho, space)),
        ),
        Section("modes", "Each mode alone", "A mode that is entangled with the rest looks mixed.", alone),
    ]
    return [section for section in sections if section.pictures]
