"""Columns of samples of several modes, such as phase1,x1,phase2,x2 or I_a,Q_a,I_b,Q_b."""

import re
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.io.proposals.tables.arrangement import TableKind
from rhoscope.io.proposals.tables.column_names import PARTIES, Headings, by_role, matches, party_rank
from rhoscope.io.proposals.tables.sample import Columns

_WHICH = rf"(?:mode_?|ch_?|channel_?)?(?P<which>\d{{1,2}}|{'|'.join(PARTIES)}|[a-t])"
_UNIT = "(?:_deg|_degrees|_rad|_radians)?"
_PHASE = "(?:lo_)?(?:phases?|theta|phi|angle)"
_OF_QUBITS = ("setting", "pulses", "outcome", "counts", "preparation", "value", "wigner", "parity")


def _of_each_mode(headings: Headings, stem: str, unit: str = "") -> dict[int, int]:
    """The rank of each column's mode."""
    found = matches(headings, f"(?:{stem})_?{_WHICH}{unit}", f"{_WHICH}_(?:{stem}){unit}")
    return {index: party_rank(match["which"]) for index, match in found.items()}


def _paired(headings: Headings, families: dict[str, dict[int, int]]) -> dict[str, int]:
    """Roles that are numbered from 0, such as mode_x0 and mode_phase0. Each mode needs one of each family."""
    ranks = sorted({rank for family in families.values() for rank in family.values()})
    for family in families.values():
        for index, rank in family.items():
            if not all(rank in other.values() for other in families.values()):
                raise FileError(
                    f"the column {headings.written[index]!r} has no partner; each mode needs its "
                    + " and its ".join(_WORDS[name] for name in families)
                )
    roles = {
        index: f"mode_{name}{ranks.index(rank)}"
        for name, family in families.items()
        for index, rank in family.items()
    }
    return by_role(headings, roles)


_WORDS = {"x": "quadrature", "phase": "phase", "i": "I", "q": "Q"}


def _homodyne_columns(headings: Headings) -> dict[str, int] | None:
    samples = _of_each_mode(headings, "x|quadratures?|quad") or _of_each_mode(
        headings, "q|v|voltage|samples?"
    )
    phases = _of_each_mode(headings, _PHASE, _UNIT)
    if len(set(samples.values())) < 2 or any(map(headings.playing, _OF_QUBITS)):
        return None
    if phases:
        return _paired(headings, {"x": samples, "phase": phases})
    shared = headings.playing("phase")
    return _paired(headings, {"x": samples}) | {"mode_phase0": shared[0]} if len(shared) == 1 else None


def _heterodyne_columns(headings: Headings) -> dict[str, int] | None:
    """Beside a setting, I and Q are the readout signals of qubits."""
    real, imaginary = _of_each_mode(headings, "i|in_?phase"), _of_each_mode(headings, "q")
    # These words would otherwise be the I of the modes d and q.
    real = {index: rank for index, rank in real.items() if not re.fullmatch("id|iq", headings.plain[index])}
    if min(len(real), len(imaginary)) < 2 or any(map(headings.playing, _OF_QUBITS)):
        return None
    return _paired(headings, {"i": real, "q": imaginary})


HOMODYNE = TableKind(("mode_x0", "mode_phase0"), (), _homodyne_columns, last_resort=True)
HETERODYNE = TableKind(("mode_i0", "mode_q0"), (), _heterodyne_columns, last_resort=True)


def mode_entries(columns: Columns) -> dict[str, Any]:
    """The entries of a description for such columns, if the table has them."""
    x, phase, i, q = (list(map(columns.entry, columns.family(rf"mode_{name}\d+"))) for name in _WORDS)
    if x:
        return {"quadrature": x, "phase": phase if phase[1:] else phase[0]}
    return {"heterodyne": {"real": i, "imag": q}} if i else {}
