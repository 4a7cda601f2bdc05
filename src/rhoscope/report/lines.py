"""A record as one line of strict JSON. Each command's page of the manual specifies its keys."""

import json
from dataclasses import asdict
from typing import Any

from rhoscope._version import __version__
from rhoscope.core.estimate import Estimate
from rhoscope.core.files import FORMAT_KEY
from rhoscope.core.findings import assumption_entries, finding_entries
from rhoscope.report.record import Record

RECORD_VERSION = 1


def interval_record(estimate: Estimate) -> dict[str, float | None]:
    return {"value": estimate.value, "low": estimate.low, "high": estimate.high}


def _plain(value: Any) -> Any:
    """A complex number or array is an object with `real` and `imag`."""
    is_complex = isinstance(value, complex) or value.dtype.kind == "c"
    return {"real": value.real, "imag": value.imag} if is_complex else value.tolist()


def plain_data(value: Any) -> Any:
    """Arrays and complex numbers, at any depth, as JSON holds them."""
    return json.loads(json.dumps(value, default=_plain))


def _as_json(entries: dict[str, Any]) -> str:
    stamped = entries | {"version": __version__, FORMAT_KEY: RECORD_VERSION}
    return json.dumps(stamped, allow_nan=False, default=_plain)


def json_line(record: Record, **heading: Any) -> str:
    """`heading` holds what only the caller knows, such as the file's name."""
    entries = {**heading, **record.values}
    if record.figures:
        entries |= {name: each and interval_record(each.estimate) for name, each in record.figures.items()}
        methods = {name: each.estimate.method for name, each in record.shown.items() if each.estimate.method}
        entries |= {"confidence": record.confidence, "interval_methods": methods}
        entries["standard_errors"] = {name: each.estimate.error for name, each in record.shown.items()}
        entries["unbiased"] = {
            name: interval_record(each.estimate.unbiased)
            for name, each in record.shown.items()
            if each.estimate.unbiased
        }
        entries["checks"] = [asdict(check) for check in record.checks]
    if record.assumptions is not None:
        entries["assumptions"] = assumption_entries(record.assumptions)
    return _as_json(entries | finding_entries(record.warnings))


def plain_values(record: Record) -> dict[str, Any]:
    """What a program would get by parsing `json_line`."""
    return json.loads(json_line(record))
