"""A photon counter's clicks: the names of their columns."""

from typing import Any

from rhoscope.io.proposals.tables.column_names import Headings, by_role, matches
from rhoscope.io.proposals.tables.sample import Columns

PROBE_NAMES = (
    r"probes?(_mean)?(_photons?)?|(probe_)?(mean|avg|average)_?(n|photons?(_?num(ber)?s?)?)|n_?(bar|mean|avg)"
    r"|mu|μ|µ|alpha_?(2|sq|squared)|photons?_per_pulse"
)
_CLICKS = r"(n_|num_|number_of_)?(clicks?|photons?|detections?)|photon_number|n|k"
_OF_CLICKS = (
    r"(?:counts?|clicks?|[nck])?_?(?P<clicks>\d{1,3})(?:_?(?:clicks?|photons?))?(?:_?(?:plus|or_more)|\+)?"
)


def long_columns(headings: Headings) -> dict[str, int] | None:
    """A row for each number of clicks. Without probes, no other column may say what was measured."""
    probes, clicks = matches(headings, PROBE_NAMES), matches(headings, _CLICKS)
    others = len(headings.written) - len(headings.selecting) - 2
    if len(clicks) != 1 or not headings.playing("counts") or (others and not probes):
        return None
    return by_role(headings, dict.fromkeys(probes, "probe_photons") | dict.fromkeys(clicks, "clicks"))


def wide_columns(headings: Headings) -> dict[str, int] | None:
    """A row for each probe, with a column for each number of clicks."""
    roles = dict.fromkeys(matches(headings, PROBE_NAMES), "probe_photons")
    counted = {index: int(match["clicks"]) for index, match in matches(headings, _OF_CLICKS).items()}
    counted |= dict.fromkeys(matches(headings, "no_?clicks?|off"), 0)
    if list(counted.values()) == [0]:
        counted |= dict.fromkeys(matches(headings, "clicks?|on"), 1)
    says_clicks = any("click" in headings.plain[index] for index in counted)
    if len(counted) < 2 or not (roles or (says_clicks and len(counted) == len(headings.written))):
        return None
    return by_role(headings, roles | {index: f"clicks_{number}" for index, number in counted.items()})


def wide_entries(columns: Columns) -> dict[str, Any]:
    """Those of a description, if the table has such columns."""
    if not (roles := columns.family(r"clicks_\d+")):
        return {}
    return {
        "counts": list(map(columns.entry, roles)),
        "axes": ["row", "column"],
        "clicks": {"labels": [int(role.removeprefix("clicks_")) for role in roles], "along": "column"},
    }
