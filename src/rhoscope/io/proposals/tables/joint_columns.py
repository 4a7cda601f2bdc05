"""Maps of several modes, or of qubits with modes, by the names of their columns or arrays."""

import re
from collections.abc import Mapping
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.io.proposals.tables.arrangement import TableKind
from rhoscope.io.proposals.tables.column_names import PARTIES, Headings, by_role, matches, party_rank
from rhoscope.io.proposals.tables.parity_columns import counted_columns
from rhoscope.io.proposals.tables.sample import Columns
from rhoscope.measurements.modes.phase_space import QUANTITIES

_GREEK = {"alpha": "1", "α": "1", "beta": "2", "β": "2", "gamma": "3", "γ": "3"}
_MODE = (
    rf"(?:(?:alphas?|betas?|α|β|mode|cavity|cav)?(?P<which>\d{{1,2}}|{'|'.join(PARTIES)}|[a-d])"
    rf"|(?P<greek>{'|'.join(_GREEK)})s?)"
)
_PARTS = {"re": "(?:re|real|x)", "im": "(?:im|imag|p|y)"}
_PAULI = "(?:qubit_)?(?:pauli(?:_string)?|observable|operator|basis|setting|axis)|qubit"
_VALUES = {
    "parity": "(?:joint_?)?parity",
    "wigner": "(?:joint_?)?(?:wigner(?:_?function)?|w)",
    "husimi": "(?:joint_?)?(?:husimi|q)",
    "value": "values?",
}


def place_in_joint_map(name: str) -> tuple[str, int] | None:
    """For a name such as re1, Im(β) or alpha_b: "re", "im" or "point", and the rank of its mode."""
    letters = "".join(filter(str.isalnum, name[:100].casefold()))
    patterns = [(part, each) for part, stem in _PARTS.items() for each in (stem + _MODE, _MODE + stem)]
    for part, pattern in [*patterns, ("point", f"(?=alpha|beta|gamma|[αβγ]){_MODE}")]:
        if match := re.fullmatch(pattern, letters):
            return part, party_rank(match["which"] or _GREEK[match["greek"]])
    return None


def point_roles(names: Mapping[Any, str]) -> dict[Any, str]:
    """Roles such as map_re0, map_im0 and map_point1, for those names that give a mode's whole points."""
    found = {key: place for key, name in names.items() if (place := place_in_joint_map(name))}
    places = set(found.values())
    whole = {rank for _, rank in places if {("re", rank), ("im", rank)} <= places}
    ranks = sorted(whole or {rank for part, rank in places if part == "point"})
    if len(ranks) > 1 or len(places) > 2:
        for key, (part, rank) in found.items():
            if part != "point" and rank not in whole and whole:
                raise FileError(
                    f"{names[key]!r} has no partner; each mode needs a real and an imaginary part"
                )
    return {
        key: f"map_{part}{ranks.index(rank)}"
        for key, (part, rank) in found.items()
        if rank in ranks and (part == "point") != bool(whole)
    }


def point_entries(entries: Mapping[str, Any]) -> dict[str, list[Any]]:
    """`re` and `im`, from the entry of each of those roles."""
    found: dict[str, list[Any]] = {"re": [], "im": []}
    for role in sorted(entries, key=lambda role: (len(role), role)):
        for name, part in (("re", "real"), ("im", "imag")):
            if role.startswith("map_point"):
                own = entries[role] if isinstance(entries[role], dict) else {"from": entries[role]}
                found[name].append(own | {"part": part})
            elif role.startswith(f"map_{name}"):
                found[name].append(entries[role])
    return found


def value_role(plain_name: str) -> str | None:
    return next((role for role, names in _VALUES.items() if re.fullmatch(names, plain_name)), None)


def _pauli_columns(headings: Headings) -> dict[int, str]:
    """A column of Pauli strings, or a column of values for each string."""
    below = headings.below
    for index in matches(headings, _PAULI):
        if index < len(below) and re.fullmatch("[IXYZ]+", below[index].upper()):
            if headings.playing("outcome"):
                raise FileError(
                    "a map for each outcome of a qubit cannot be read, since it may or may not be divided by "
                    "that outcome's probability; give the mean of the Pauli operator times the parity, with "
                    "a column of I, X, Y and Z"
                )
            return {index: "observable"}
    for stem in (f"(?P<stem>{'|'.join(_VALUES.values())})_?", "(?P<stem>)"):
        spread = matches(headings, f"{stem}(?P<letters>[ixyz]{{1,3}})")
        if len(spread) >= 3 and any("z" in match["letters"] for match in spread.values()):
            return {
                index: f"map_of_{match['letters'].upper()}_{value_role(match['stem']) or 'value'}"
                for index, match in spread.items()
            }
    return {}


def _columns(headings: Headings) -> dict[str, int] | None:
    values = {index: role for index, name in enumerate(headings.plain) if (role := value_role(name))}
    values |= {index: role for role, index in counted_columns(headings).items() if role != "repetitions"}
    is_plain = len(headings.playing("re")) == len(headings.playing("im")) == 1
    if not values and not is_plain and sum(map(bool, map(place_in_joint_map, headings.written))) < 2:
        return None
    points = point_roles(dict(enumerate(headings.written))) if values or not is_plain else {}
    has_several = any(role.endswith("1") for role in points.values())
    if is_plain and not has_several:
        points = {headings.playing(part)[0]: f"map_{part}0" for part in _PARTS}
    paulis = _pauli_columns(headings) if points else {}
    is_spread = len(paulis) > 1
    if not (has_several or paulis) or not (values or is_spread):
        return None
    return (
        by_role(headings, points | paulis | ({} if is_spread else values))
        | counted_columns(headings)
        | {"joint map": min(points)}
    )


JOINT_MAP = TableKind(("joint map",), ("sigma",), _columns)


def spread_quantity(columns: Columns) -> str | None:
    """What the columns of each Pauli string say that they hold."""
    return next(
        (each for role in columns.family("map_of_.*") if (each := role.split("_")[-1]) in QUANTITIES), None
    )


def spread_entries(columns: Columns, quantity: str) -> dict[str, Any]:
    roles = columns.family("map_of_.*")
    labels = [role.split("_")[2] for role in roles]
    return {
        quantity: list(map(columns.entry, roles)),
        "axes": ["row", "observable"],
        "observable": {"labels": labels},
    }
