"""The columns that correct a table of photon counts: accidentals, singles, drift and efficiency."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.containers import numbers
from rhoscope.io.containers.table import Table
from rhoscope.io.layouts.photonics.runs import Run
from rhoscope.io.layouts.tables.column_names import PARTIES, Headings, by_role, matches, party_rank
from rhoscope.io.options import ReadOptions

WHICH = rf"(?:photon_?|arm_?)?(?P<which>\d{{1,2}}|{'|'.join(PARTIES)}|[a-h])"
OUTCOME = r"_?(?P<outcome>[01]{1,10}|[tr]{1,10})"

_ACCIDENTALS = "accidentals?(?:_counts|_coincidences)?|acc|background(?:_counts)?"
_ONE_A_ROW = {
    "accidentals": _ACCIDENTALS,
    "window": r"(?:coincidence_|coinc_)?window(?:_[pnuµμ]?s)?",
    "intensity": "(?:relative_)?intensity|pump_power",
    "efficiency": "(?:relative_)?efficiency",
}
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1}
_SECONDS = {f"{prefix}s": factor for prefix, factor in _PREFIXES.items()} | {"sec": 1, "min": 60}
_TIME_UNIT = re.compile(rf"[\s_(\[/]({'|'.join(_SECONDS)})[)\]]?$")


def photon_numbers(found: dict[int, re.Match[str]]) -> dict[int, int]:
    """Each column's photon, counted from 1 in the order of the names: 0, 1 or A, B or Alice, Bob."""
    ranks = {index: party_rank(match.groupdict().get("which") or "0") for index, match in found.items()}
    order = sorted(set(ranks.values()))
    return {index: order.index(rank) + 1 for index, rank in ranks.items()}


def port_bits(text: str) -> str:
    """Ports written as t and r, as bits."""
    return text.lower().replace("t", "0").replace("r", "1")


def correction_columns(headings: Headings) -> dict[str, int]:
    roles = {index: role for role, pattern in _ONE_A_ROW.items() for index in matches(headings, pattern)}
    for index, match in matches(headings, f"(?:{_ACCIDENTALS}){OUTCOME}").items():
        roles[index] = f"accidentals_{port_bits(match['outcome'])}"
    singles = matches(
        headings,
        rf"(?:mean_|avg_)?singles?_?{WHICH}(?:_?(?P<port>[tr])|_(?P<bit>[01]))?",
        f"{WHICH}_singles?",
    )
    for index, photon in photon_numbers(singles).items():
        port = singles[index].groupdict().get("port") or singles[index].groupdict().get("bit")
        roles[index] = f"singles{photon}" + (f"_{'tr'[int(port_bits(port))]}" if port else "")
    return by_role(headings, roles)


def stacked(table: Table, roles: list[str], options: ReadOptions) -> Array:
    """Columns of counts, side by side."""
    if missing := [role for role in roles if role not in table.columns]:
        raise FileError(f"the table lacks the column {missing[0]}; it needs {', '.join(roles):.200}")
    return np.stack([numbers.numbers(table, role, options, allow="non-negative") for role in roles], axis=1)


def outcome_roles(stem: str, photons: int) -> list[str]:
    return [f"{stem}_{outcome:0{photons}b}" for outcome in range(2**photons)]


def _in_seconds(table: Table, role: str, default: str) -> float:
    unit = _TIME_UNIT.search(table.headings.get(role, "").lower())
    return _SECONDS[unit[1] if unit else default]


def with_corrections(run: Run, table: Table, options: ReadOptions) -> Run:
    """The run with the times and whatever else the table has of `correction_columns`."""
    photons, all_outcomes = run.kets.shape[1], run.counts.ndim == 2

    def column(role: str, allow: Literal["non-negative", "positive"], unit: float = 1) -> Array | None:
        return unit * numbers.numbers(table, role, options, allow=allow) if role in table.columns else None

    def for_each_count(values: Array | None) -> Array | None:
        return values[:, None] if all_outcomes and values is not None else values

    if not all_outcomes:
        accidentals = column("accidentals", "non-negative")
    elif any(role.startswith("accidentals") for role in table.columns):
        accidentals = stacked(table, outcome_roles("accidentals", photons), options)
    else:
        accidentals = None
    window = column("window", "non-negative", _in_seconds(table, "window", "ns") / _SECONDS["ns"])
    has_singles = any(role.startswith("singles") for role in table.columns)
    singles, notes = None, list(run.notes)
    if has_singles and accidentals is None and (options.window or window is not None):
        ports = ("_t", "_r") if all_outcomes else ("",)
        singles = stacked(table, [f"singles{k + 1}{port}" for k in range(photons) for port in ports], options)
        singles = singles.reshape(-1, photons, 2) if all_outcomes else singles
    elif has_singles and accidentals is None and options.window is None:
        notes.append("accidentals are not modelled; --window NS would derive them from the singles")
    elif window is not None and accidentals is None:
        notes.append("accidentals are not modelled, as the table has a window but no singles")
    return replace(
        run,
        times=column("time", "positive", 1 if singles is None else _in_seconds(table, "time", "s")),
        intensities=column("intensity", "positive"),
        efficiency=for_each_count(column("efficiency", "positive")),
        accidentals=accidentals,
        singles=singles,
        window=for_each_count(window),
        notes=tuple(notes),
    )
