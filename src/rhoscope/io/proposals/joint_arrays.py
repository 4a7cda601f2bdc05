"""Maps of several modes among named arrays: on a grid with an axis for each array of points, or scattered."""

from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.io.containers.arrays import one_of, plain_name
from rhoscope.io.descriptions.description import Description
from rhoscope.io.proposals.offer import Offer
from rhoscope.io.proposals.tables.describing import mapped_quantity
from rhoscope.io.proposals.tables.joint_columns import point_entries, point_roles, value_role

_ORDER = "the map's axes run over {}, in that order"


def _as_axes(offer: Offer, name: str, roles: dict[str, str]) -> tuple[list[str], dict[str, Any]]:
    """The map's axes, mode by mode, and each role's entry along its own."""
    ordered = sorted(roles, key=lambda each: (roles[each][-1], "_im" in roles[each]))
    shape = tuple(length for each in ordered for length in offer[each].shape)
    if shape != offer[name].shape:
        listed = ", ".join(f"{each} {offer[each].shape}" for each in ordered)
        raise FileError(
            f"{name} has shape {offer[name].shape}, which is neither that of its points nor that of the grid "
            f"of {listed}; say which axis is which with --description",
            option="--description FILE",
        )
    along = {
        each: [f"{roles[each][4:]}_{axis}" for axis in range(len(offer[each].shape))] for each in ordered
    }
    entries = {roles[each]: {"from": offer.ref(each), "along": along[each]} for each in ordered}
    return [axis for each in ordered for axis in along[each]], entries


def of_joint_maps(offer: Offer) -> Description | None:
    numeric = [name for name, array in offer.arrays.items() if array.shape and not array.is_text]
    maps = [name for name in numeric if value_role(plain_name(name))]
    if not maps and offer.name is None:
        return None
    roles = point_roles({name: plain_name(name) for name in numeric if name not in (*maps, offer.name)})
    # Real displacements are the two axes of one mode.
    are_axes = any("point" in role and offer[each].read().dtype.kind != "c" for each, role in roles.items())
    if are_axes or not any(role.endswith("1") for role in roles.values()):
        return None
    name = offer.chosen(maps)
    own = value_role(plain_name(name))
    quantity = mapped_quantity(offer.options.quantity or (None if own == "value" else own))
    sigma = one_of(offer.arrays, offer.named("sigmas?|stderr"), "sigma")
    entries: dict[str, Any] = {role: offer.ref(each) for each, role in roles.items()}
    axes, notes = None, []
    is_named = all(
        offer[each].axes and set(offer[each].axes) <= set(offer[name].axes) - {""} for each in roles
    )
    if not is_named and any(offer[each].shape != offer[name].shape for each in roles):
        axes, entries = _as_axes(offer, name, roles)
        notes = [_ORDER.format(", ".join(entry["from"] for entry in entries.values()))]
    lines: dict[str, Any] = {quantity: offer.ref(name), "axes": axes, **point_entries(entries)}
    return offer.described("", *notes, answers=["quantity"], **lines, sigma=sigma and offer.ref(sigma))
