"""What a record says of a map's calibration, and of the noise that its state has suffered."""

from collections.abc import Mapping
from dataclasses import replace

from rhoscope.api.state.fields import StateFields
from rhoscope.core.estimate import Estimate
from rhoscope.estimators.base import Choices
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Record
from rhoscope.report.summary import sensible

_UNITS = {"loss": "of the photons", "dephasing": "rad rms", "heating": "photons"}
_MEANINGS = {"contrast": "", "offset": "", "displacement": "× the axes"}
_SOURCES = {"vacuum": "from the vacuum's map", "map": "from the map itself"}


def _noise_rows(noise: Mapping[str, Estimate]) -> list[tuple[str, str]]:
    rows = [(name, f"{sensible(each)}  {_UNITS[name]}") for name, each in noise.items() if each.value]
    return [(name, f"{text}, if the state is a ket followed by noise") for name, text in rows]


def _sources(choices: Choices) -> dict[str, str]:
    """Where each calibrated part of a map came from, under its label in the details."""
    names = [{"contrast": "scale"}.get(name, name) for name, *_ in choices.map_estimates]
    sources = dict.fromkeys(names, "vacuum" if choices.scale_source == "vacuum" else "map")
    sources |= {"displacement": "map"} if "displacement" in choices.map_faults else {}
    return sources | ({"scale": "stated"} if choices.scale_source == "stated" else {})


def with_map_details(record: Record, result: StateFields) -> Record:
    rows, sources = _noise_rows(result.noise), _sources(result._choices)
    for name, *_ in result._choices.map_estimates:
        words = _MEANINGS[name], _SOURCES[sources["scale" if name == "contrast" else name]]
        rows.append((name, f"{sensible(result.apparatus[name])}  {', '.join(filter(None, words))}"))
    noise = {name: interval_record(each) for name, each in result.noise.items()}
    values = {**record.values, "noise": noise or None, "calibration": sources or None}
    return replace(record, values=values, highlights=[*record.highlights, *rows])
