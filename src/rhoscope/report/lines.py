"""A record as one line of strict JSON. Each command's page of the manual specifies its keys."""

import json
from dataclasses import asdict
from typing import Any

from rhoscope._version import __version__
from rhoscope.core.estimate import Estimate
from rhoscope.core.files import FORMAT_KEY
from rhoscope.report.record import Record

RECORD_VERSION = 1


def interval_record(estimate: Estimate) -> dict[str, float | None]:
    return {"value": estimate.value, "low": estimate.low, "high": estimate.high}


def _plain(value: Any) -> Any:
    """A complex number or array is an object with `real` and `imag`."""
    is_complex = isinstance(value, complex) or value.dtype.kind == "c"
    return {"real": value.real, "imag": value.imag} if is_complex else value.tolist()


def as_json(entries: dict[str, Any]) -> str:
    stamped = entries | {"version": __version__, FORMAT_KEY: RECORD_VERSION}
    return json.dumps(stamped, allow_nan=False, default=_plain)


def json_line(record: Record, **heading: Any) -> str:
    """`heading` holds what only the caller knows, such as the file's name."""
    entries = {**heading, **record.values}
    if record.figures:
        entries |= {name: each and interval_record(each.estimate) for name, each in record.figures.items()}
        methods = {name: each.estimate.method for name, each in record.shown.items() if each.estimate.method}
        entries |= {"confidence": record.confidence, "interval_methods": methods}
        entries["checks"] = [asdict(check) for check in record.checks]
    findings = [{"code": each.code, "message": each, "option": each.option} for each in record.warnings]
    return as_json(entries | {"warnings": record.warnings, "findings": findings})
