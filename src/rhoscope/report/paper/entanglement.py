"""The verdict on entanglement in a paper's words."""

from collections.abc import Iterator, Mapping
from typing import Any

from rhoscope.report.paper import references as cited
from rhoscope.report.paper.procedure import Piece
from rhoscope.report.record import Record


def _kind(record: Record, check: Mapping[str, Any]) -> str:
    if check["cut"] is None:
        return "genuine multipartite entanglement"
    if record.values.get("modes") == 2 or len(record.values.get("dims", ())) == 2:
        return "entanglement"
    subsystems = "subsystems" if check["cut"][1:] else "subsystem"
    return f"entanglement between {subsystems} {', '.join(check['cut'])} and the rest"


def verdict(record: Record) -> str:
    """One sentence, or nothing if the record has no verdict."""
    if (check := record.values.get("entanglement")) is None:
        return ""
    level, kind = f"at {100 * check['confidence']:g}% confidence", _kind(record, check)
    if check["verdict"] == "undecided":
        return f"The data do not show {kind} {level}."
    if (number := check["schmidt_number"] or 0) > 2:
        kind += f", with a Schmidt number of at least {number},"
    return f"The data show {kind} {level}."


def reasoning(record: Record) -> Iterator[Piece]:
    if not (sentence := verdict(record)):
        return
    check = record.values["entanglement"]
    yield f"{sentence} "
    if check["verdict"] == "undecided":
        return
    number = check["schmidt_number"] or 0
    rival = "separable state" if check["cut"] else "biseparable state"
    rival = f"state of Schmidt number {number - 1}" if number > 2 else rival
    # Rounded down, as a lower limit must be.
    low = int(check["estimate"]["low"] * 1e4) / 1e4
    counted = " of all shots, leaked ones included," if "leakage" in record.shown else ""
    yield f"The lower confidence limit on the {check['witness']}{counted} is {low:.4f}, "
    yield f"more than any {rival} can reach"
    if check["witness"] == "fidelity":
        yield cited.BOURENNANE if number <= 2 else cited.FICKLER
    else:
        yield cited.VIDAL if number <= 2 else cited.ELTSCHKA
    yield ". "
