"""`rhoscope plan --precision`."""

import re
from pathlib import Path
from typing import Any

from rhoscope import api
from rhoscope.cli.shared.destinations import check_destination
from rhoscope.cli.shared.output import print_record
from rhoscope.core.console import remark
from rhoscope.core.errors import OptionError
from rhoscope.core.shell import command_line
from rhoscope.io.reading import load
from rhoscope.io.saving.shot_tables import write_shots
from rhoscope.io.saving.writing import DELIMITER_OF


def _expected(text: str | None) -> str | float | None:
    """A number is a fidelity, unless it is two bits or more, which name a state."""
    if text is None or re.fullmatch("[01]{2,}", text):
        return text
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return text


def _next_step(
    budget: api.ShotBudget, target: str | None, given: dict[str, Any], bit_order: str | None
) -> str:
    counts, confidence = (
        "counts.csv" if budget.settings or not given["data"] else given["data"],
        budget.confidence,
    )
    reading = {"readout": given["readout"], "bit_order": bit_order}
    reading = {name: value for name, value in reading.items() if value is not None}
    if budget.kind == "observable":
        keywords = "".join(f", {name}={value!r}" for name, value in reading.items())
        level = "" if confidence == 0.95 else f", confidence={confidence:g}"
        step = f"rs.reconstruct(rs.load({counts!r}{keywords})).expectation({given['observable']!r}{level})"
    else:
        words = ["rhoscope", "fidelity", counts, "--target", str(target), "--method", "linear"]
        words += [word for name, value in reading.items() for word in (f"--{name.replace('_', '-')}", value)]
        step = command_line(words + ([] if confidence == 0.95 else ["--confidence", f"{confidence:g}"]))
    if not budget.settings:
        return f"run: {step}"
    columns = "preparation,setting,outcome,counts" if budget.kind == "gate" else "setting,outcome,counts"
    earlier = f", with the rows of {given['data']} among them" if given["data"] else ""
    order = (
        ". The settings below have the first qubit on the left, so reverse them"
        if bit_order == "qiskit"
        else ""
    )
    return f"put the counts in a table {columns}{earlier}{order}. Then run: {step}"


def plan_shots(
    target: str | None,
    given: dict[str, Any],
    *,
    bit_order: str | None,
    output: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """`given` holds the keywords of `rs.plan_shots`, as they were typed."""
    if output is not None:
        inputs = [target, *(given[name] for name in ("expected", "data", "readout"))]
        check_destination(output, "plan of shots", suffixes=DELIMITER_OF, inputs=inputs, force=force)
    read: dict[str, Any] = {"expected": _expected(given["expected"])}
    if bit_order is not None:
        if given["data"] is None:
            raise OptionError("--bit-order says how to read --data; the plan has the first qubit on the left")
        read |= {"data": load(given["data"], readout=given["readout"], bit_order=bit_order), "readout": None}
    budget = api.plan_shots(target, **(given | read))
    if output is not None:
        write_shots(budget.settings, budget.shots, output)
    then = _next_step(budget, target, given, bit_order)
    print_record(budget._record(then, listed=output is None), as_json)
    if output is not None:
        remark(f"wrote {output}")
