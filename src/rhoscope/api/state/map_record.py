"""What a record says of a map's calibration, and of the noise that its state has suffered."""

from collections.abc import Mapping
from dataclasses import replace

from rhoscope.api.state.fields import StateFields
from rhoscope.core.estimate import Estimate
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Record
from rhoscope.report.summary import sensible

_UNITS = {"loss": "of the photons", "dephasing": "rad rms", "heating": "photons"}
_MEANINGS = {"contrast": "", "offset": "", "displacement": "× the axes"}
_SOURCES = {"vacuum": "from the vacuum's map", "stated": "from the map", None: "from the map"}


def _noise_rows(noise: Mapping[str, Estimate]) -> list[tuple[str, str]]:
    rows = [(name, f"{sensible(each)}  {_UNITS[name]}") for name, each in noise.items() if each.value]
    return [(name, f"{text}, if the state is a ket followed by noise") for name, text in rows]


def with_map_details(record: Record, result: StateFields) -> Record:
    choices, rows = result._choices, _noise_rows(result.noise)
    for name in (name for name, *_ in choices.map_estimates):
        is_own = name == "displacement" and "displacement" in choices.map_faults
        words = ", ".join(filter(None, [_MEANINGS[name], _SOURCES[None if is_own else choices.scale_source]]))
        rows.append((name, f"{sensible(result.apparatus[name])}  {words}"))
    noise = {name: interval_record(each) for name, each in result.noise.items()} or None
    return replace(record, values={**record.values, "noise": noise}, highlights=[*record.highlights, *rows])
