"""Maps, samples, densities and moments of a mode among named arrays."""

import re
from typing import Any

import numpy as np

from rhoscope.core.errors import FileError
from rhoscope.io.containers.arrays import UNNAMED, listing, one_of, plain_name
from rhoscope.io.descriptions.description import Description
from rhoscope.io.proposals.characteristic_names import (
    BESIDE_THE_REAL_PART,
    characteristic_entries,
    role_in_characteristic,
)
from rhoscope.io.proposals.grids import OF_MAPS, axis_entry, of_grid
from rhoscope.io.proposals.offer import Offer
from rhoscope.io.proposals.tables.describing import mapped_quantity
from rhoscope.measurements.modes.characteristic import MAPPED

_AXIS_ENDING = "(s|vec|vector|axis|values|vals|grid)?"
_MAP_ENDING = "(data|map|function|func|values)?"
_PHASES = "phases?|thetas?|angles?|phis?"
# Each role's names, in lower case and without underscores.
_NAMES = {
    "x": f"(x|re|real|realpha|alphare|rebeta|betare|betareal|betax){_AXIS_ENDING}",
    "y": f"(y|p|im|imag|imalpha|alphaim|imbeta|betaim|betaimag|betay){_AXIS_ENDING}",
    "points": "alphas?|betas?|displacements?",
    "sigma": "sigmas?|stderr",
    "wigner": f"(wigner|w){_MAP_ENDING}",
    "husimi": f"(husimi|q){_MAP_ENDING}",
    "parity": f"parity{_MAP_ENDING}",
    "value": "values?|data|map|z",
    "phase": _PHASES,
    "quadrature": "quadratures?|samples",
}
_DENSITY = "(quadrature)?(density|densities)|pr|pdf|marginals?|tomogram"
_ERRORS = "sigmas?|stderr|(moments?)?(unc|uncertainty|uncertainties|err|errors?|std|sigma)"
_SAMPLES = "heterodyne|iq|samples"


def _roles(offer: Offer) -> dict[str, str | None]:
    """What each array's name suggests."""
    roles = {
        name: next(
            (role for role, pattern in _NAMES.items() if re.fullmatch(pattern, plain_name(name))), None
        )
        for name, array in offer.arrays.items()
        if array.shape and not array.is_text
    }
    for name in roles:
        if (role := role_in_characteristic(plain_name(name))) in ("characteristic", *BESIDE_THE_REAL_PART):
            roles[name] = role
    if {"q", "p"} <= set(roles) and "x" not in roles.values():
        roles["q"] = "x"  # Beside p, q is the position and not the Husimi function.
    if all(offer.arrays.get(axis) and offer[axis].axes == (axis,) for axis in "IQ"):
        roles |= {"I": "x", "Q": "y"}
    return roles


def has_optical_names(offer: Offer) -> bool:
    return bool({*MAPPED, "y", "points", "phase", "quadrature"} & set(_roles(offer).values()))


def of_maps_and_samples(offer: Offer) -> Description | None:
    roles = _roles(offer)
    found = _of_map_or_samples(offer, dict(roles))
    if found is None or "characteristic" not in found.entries:
        return found
    beside = {
        wanted: offer.ref(name)
        for wanted in BESIDE_THE_REAL_PART
        if (name := one_of(offer.arrays, [each for each in roles if roles[each] == wanted], wanted))
    }
    return found.edited(**characteristic_entries(found.entries["characteristic"], beside))


def _of_map_or_samples(offer: Offer, roles: dict[str, str | None]) -> Description | None:
    options = offer.options

    def names(*wanted: str | None) -> list[str]:
        return [name for name, role in roles.items() if role in wanted]

    if not (options.given("quantity", "x_axis", "y_axis") or has_optical_names(offer) or names("x")):
        return None
    if UNNAMED in offer.arrays:
        return of_grid("[:]", offer[UNNAMED].shape, options.quantity, options)
    if not names(*MAPPED, "y", "points") and (phases := one_of(offer.arrays, names("phase"), "phase")):
        name = offer.chosen(names("quadrature") or names("x", "value"))
        by_row = (
            len(offer[name].shape) == 2
            and offer[phases].shape == offer[name].shape[:1]
            and not offer[name].axes
        )
        layout = (
            {"axes": ["angle", "shot"], "phase": {"from": offer.ref(phases), "along": "angle"}}
            if by_row
            else {"phase": offer.ref(phases)}
        )
        return offer.described("", quadrature=offer.ref(name), **layout)
    matrices = [name for name in names(None) if len(offer[name].shape) == 2]
    name = offer.chosen(
        (names(options.quantity) if options.quantity else []) or names(*MAPPED) or names("value") or matrices
    )
    role, ref, shape = roles.pop(name, None), offer.ref(name), offer[name].shape
    quantity = options.quantity or (role if role in MAPPED else None)
    x, y, points = (one_of(offer.arrays, names(role), role) for role in ("x", "y", "points"))
    sigma = one_of(offer.arrays, names("sigma") or offer.named("sigma"), "sigma")
    if sigma and offer[sigma].shape not in ((), shape):
        raise FileError(f"sigma has shape {offer[sigma].shape}, but {name} has {shape}")
    if points and offer[points].read().dtype.kind != "c":
        x, points = x or points, None  # Real displacements are an axis.
    is_named = (
        x
        and y
        and all(
            offer[each].axes and all(offer[each].axes) and set(offer[each].axes) <= set(offer[name].axes)
            for each in (x, y)
        )
    )
    entries: dict[str, Any]
    if points:
        if offer[points].shape != shape and not (
            offer[points].axes and set(offer[points].axes) <= set(offer[name].axes)
        ):
            hint = "; it looks transposed" if offer[points].shape == shape[::-1] else ""
            raise FileError(f"{name} has shape {shape}, but its points have {offer[points].shape}{hint}")
        entries = {
            role: {"from": offer.ref(points), "part": part} for role, part in (("re", "real"), ("im", "imag"))
        }
    elif (
        x
        and y
        and (offer[x].shape == offer[y].shape == shape or (is_named and not options.given(*OF_MAPS[1:])))
    ):
        entries = {"re": offer.ref(x), "im": offer.ref(y)}
    else:
        own = [(offer.ref(each), offer[each].read()) if each else None for each in (x, y)]
        order = "xy" if x and offer[x].axes and offer[name].axes[:1] == offer[x].axes != ("",) else None
        return of_grid(ref, shape, quantity, options, own[0], own[1], order).edited(
            sigma=sigma and offer.ref(sigma)
        )
    return offer.described(
        "",
        answers=["quantity"],
        **{mapped_quantity(quantity): ref},
        **entries,
        sigma=sigma and offer.ref(sigma),
    )


def of_samples_without_phases(offer: Offer) -> Description | None:
    """A list of quadratures or a matrix with a trace in each row, perhaps beside their times."""
    stated, candidates = offer.options.quantity == "quadrature", offer.named("quadratures?")
    if offer.named(_PHASES) or not (stated or (candidates and offer.options.quantity is None)):
        return None
    times = offer.one("time", "t|times?|timestamps?")
    lists = [each for each, array in offer.arrays.items() if array.shape and each != times]
    shape = offer[name := offer.chosen(candidates or lists)].shape
    # An array that is as long may be the phases, under an unknown name.
    if not stated and any(offer[each].shape[0] in shape for each in lists if each != name):
        return None
    if len(shape) > 2 or (times and offer[times].shape not in (shape, shape[-1:])):
        raise FileError(
            f"quadratures without phases are a list, or a matrix with a trace in each row; the shape is "
            f"{shape}" + (f", and {times} {offer[times].shape}" if times else "")
        )
    if shape[1:] == (2,):
        raise FileError("name the two columns, as in --columns time,quadrature", option="--columns NAMES")
    clock: Any = times and offer.ref(times)
    if times and offer[times].shape != shape:
        clock = {"from": clock, "along": "shot"}
    axes = ["repeat", "shot"] if shape[1:] else None
    return offer.described("", answers=["quantity"], quadrature=offer.ref(name), axes=axes, time=clock)


def of_moments(offer: Offer) -> Description | None:
    quantity, candidates = offer.options.quantity, offer.named("(field)?moments?")
    if quantity != "moments" and (quantity or not candidates or offer.name not in (None, *candidates)):
        return None
    errors = offer.one("sigma", _ERRORS)
    name = offer.chosen(
        candidates or [each for each in offer.named(".*") if len(offer[each].shape) == 2 and each != errors]
    )
    if len(shape := offer[name].shape) != 2:
        raise FileError(f"moments must be a square matrix [n, m], got shape {shape}")
    axes = None if sorted(offer[name].axes) == ["m", "n"] else ["n", "m"]
    return offer.described(
        "", answers=["quantity"], moments=offer.ref(name), axes=axes, sigma=errors and offer.ref(errors)
    )


def of_heterodyne(offer: Offer) -> Description | None:
    """Arrays I and Q, or complex samples. Two real columns count only if an option says so."""
    if not (stated := offer.options.quantity == "heterodyne") and offer.options.quantity is not None:
        return None
    patterns = ("i|inphase|re|real|x", "q|im|imag|p|y") if stated else ("i|inphase", "q")
    if (
        all(map(offer.named, patterns))
        and offer.name is None
        and (stated or not offer.named("values?|wigner|husimi|parity|w|z|counts?"))
    ):
        name, imaginary = (
            offer.one(role, pattern) or "" for role, pattern in zip("iq", patterns, strict=True)
        )
        if (shape := offer[name].shape) != offer[imaginary].shape:
            raise FileError(f"I has shape {shape}, and Q {offer[imaginary].shape}")
        entry: Any = {"real": offer.ref(name), "imag": offer.ref(imaginary)}
        axes = ["shot"] * len(shape)
    else:
        candidates = (
            [offer.name] if offer.name is not None else offer.named(_SAMPLES, ".*" if stated else _SAMPLES)
        )
        if not stated and (not candidates or candidates[0] == UNNAMED or offer.named(_PHASES)):
            return None
        entry, shape = offer.ref(name := offer.chosen(candidates)), offer[name].shape
        if offer[name].read().dtype.kind == "c" and (stated or name in offer.named(_SAMPLES)):
            axes = ["shot"] * len(shape)
        elif not stated:
            return None
        elif len(shape) != 2 or 2 not in shape:
            raise FileError(f"heterodyne samples are complex, or two columns I and Q; got shape {shape}")
        else:
            axes = ["shot", "iq"] if shape[1] == 2 else ["iq", "shot"]
    is_named = bool(offer[name].axes) and all(offer[name].axes) and "iq" not in axes
    return offer.described(
        "", answers=["quantity"], heterodyne=entry, axes=axes if len(axes) > 1 and not is_named else None
    )


def of_densities(offer: Offer) -> Description | None:
    """A matrix beside its quadratures and phases, which --x-axis and --y-axis may give instead."""
    options = offer.options
    lists = [
        [each for each in offer.named(pattern) if len(offer[each].shape) == 1]
        for pattern in (_PHASES, "x(s|vec|axis|values)?|quadratures?|q")
    ]
    matrices = [each for each in offer.named(".*") if len(offer[each].shape) == 2]
    if options.quantity != "density":
        lengths = sorted(offer[names[0]].shape[0] for names in lists if names)
        matrices = [
            each for each in matrices if sorted(offer[each].shape) == lengths and offer.name in (None, each)
        ]
        if options.quantity or not matrices or offer.named("wigner|husimi|parity|y|p"):
            return None
    name = offer.chosen([each for each in offer.named(_DENSITY) if each in matrices] or matrices)
    shape, found = (
        offer[name].shape,
        [one_of(offer.arrays, names, role) for names, role in zip(lists, ("phase", "x"), strict=True)],
    )
    own, given = (
        [(offer.ref(each), offer[each].read()) if each else None for each in found],
        [options.y_axis, options.x_axis],
    )
    if len(shape) != 2 or any(
        stored is None and option is None for stored, option in zip(own, given, strict=True)
    ):
        raise FileError(
            "densities are a matrix [phase, x] with both its axes; name them as in --array "
            "density=pr,phase=phi,x=q, or give x as --x-axis and the phases as --y-axis; the file holds "
            f"{listing(offer.arrays)}",
            option="--x-axis START:STOP --y-axis START:STOP",
        )
    sizes = tuple(
        len(stored[1]) if stored and option is None else np.asarray(option).size
        for stored, option in zip(own, given, strict=True)
    )
    is_named_so = bool(
        found[1] and any(offer[found[1]].axes) and offer[name].axes[:1] == offer[found[1]].axes
    )
    step = -1 if options.axis_order == "xy" or is_named_so or shape != sizes == shape[::-1] else 1
    (phase, rows), (quadrature, columns) = (
        axis_entry(*each) for each in zip(("angle", "x"), own, given, shape[::step], strict=True)
    )
    if (rows, columns) != shape[::step]:
        raise FileError(
            f"the densities have shape {shape[::step]}, for {rows} phases and {columns} quadratures"
        )
    note = f"{name or 'the matrix'} is indexed [{', '.join(['phase', 'x'][::step])}]"
    return offer.described(
        "",
        note,
        answers=OF_MAPS,
        density=offer.ref(name),
        axes=["angle", "x"][::step],
        phase=phase,
        quadrature=quadrature,
    )
