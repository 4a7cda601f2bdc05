"""The figures that a record has only when asked, their settings in words, and the hint at one of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rhoscope.analysis.analysis import Analysis
from rhoscope.analysis.figure import Figure, expectation_figure
from rhoscope.analysis.maxima.rotated_fidelity import UP_TO, RotatedFidelity
from rhoscope.api.figure_records import Listed
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, require_choice
from rhoscope.core.text import decimal
from rhoscope.report.lines import interval_record
from rhoscope.report.quoting import OF_MODE, POPULATION
from rhoscope.report.record import Record, RecordOptions, Rows

ROTATED = {f"fidelity_up_to_{up_to}": up_to for up_to in UP_TO}
# A hint needs this gain in fidelity, which must also be this share of the infidelity.
_GAIN, _SHARE = 0.05, 1 / 3
_LARGEST_LOOKED_AT = 128
# Noise alone moves these from 0 in the direction that would show nonclassical light.
_NONCLASSICAL_SIGN = {"negative_volume": 1, "squeezing": -1}


class Asked(NamedTuple):
    """A figure, with any settings that reach it, and those in short lines."""

    listed: Listed
    settings: Mapping[str, Any] | None = None
    lines: Rows = ()


def asked_names(
    figures: str | None, up_to: str | None, target: str | None, known: Sequence[str]
) -> tuple[str, ...]:
    """The figures that --figures and --up-to name."""
    names = [] if up_to is None else [f"fidelity_up_to_{require_choice('--up-to', up_to, tuple(UP_TO))}"]
    for name in [] if figures is None else figures.split(","):
        names.append(require_choice("figure", name.strip().lower().replace("-", "_"), known))
    if target is None and (needy := [name for name in names if name in (*ROTATED, "diamond_distance")]):
        raise OptionError(f"the {needy[0].replace('_', ' ')} needs a --target", option="--target")
    return tuple(dict.fromkeys(names))


def asked_rotation(options: RecordOptions) -> str | None:
    """The kind of rotation that pictures apply to the target: that of the first such fidelity."""
    return next((ROTATED[name] for name in options.figures if name in ROTATED), None)


def target_words(options: RecordOptions) -> str:
    """What a caption calls the target that is drawn."""
    if up_to := asked_rotation(options):
        return f"the target, rotated by the {UP_TO[up_to]} that bring it nearest"
    return "the target"


def costed_figures(asked: Mapping[str, Asked], rho: Array, *, may_turn: bool = False) -> dict[str, Figure]:
    """For the costs of assumptions. To first order, a rotated fidelity is the fidelity to its best target.

    That fails if an assumption `may_turn` the state by any angle.
    """
    figures = {name: each.listed.figure for name, each in asked.items()}
    for name, figure in figures.items():
        if name in ROTATED and figure.peaks and not may_turn:
            figures[name] = expectation_figure(figure.peaks(rho[None])[0], figure.limits)
    return figures


def rotation_text(angles: Sequence[float] | None, kind: str, up_to: str) -> str:
    """One subsystem's correction."""
    if angles is None:
        return "a unitary, which --json gives"
    numbers = [decimal(angle, 3) for angle in angles]
    if kind == "mode":
        return f"exp(iθn) with θ = {numbers[0]}"
    if kind == "qudit":
        return f"phases of {', '.join(numbers)} from level 1 on"
    axes = "z" if up_to == "phases" else "zyz"
    return ", then ".join(f"R{axis}({number})" for axis, number in zip(axes, numbers, strict=True))


def with_asked(record: Record, asked: Mapping[str, Asked]) -> Record:
    """The record with the settings of these figures, and with what a reader could mistake in them."""
    values, figures = dict(record.values), dict(record.figures)
    if settings := {name: each.settings for name, each in asked.items() if each.settings}:
        values["settings"] = settings
    if populations := [name for name in asked if name.startswith(POPULATION) and OF_MODE not in name]:
        values["photon_numbers"] = [interval_record(record.shown[name].estimate) for name in populations]
    for name in asked:
        shown, sign = record.shown[name], _NONCLASSICAL_SIGN.get(name.partition(OF_MODE)[0], 0)
        value, low, high = shown.estimate.value, shown.estimate.low, shown.estimate.high
        if sign * value > 0 and low is not None and high is not None and low <= 0 <= high:
            words = filter(None, [shown.qualifier, "which noise alone could give"])
            figures[name] = replace(shown, qualifier=", ".join(words))
    lines = [line for each in asked.values() for line in each.lines]
    return replace(record, values=values, figures=figures, highlights=[*record.highlights, *lines])


def with_hint(
    record: Record,
    analysis: Analysis,
    options: RecordOptions,
    rotated: Callable[[str], RotatedFidelity],
    kinds: Sequence[str],
) -> Record:
    """The record, pointing to a fidelity up to one of these `kinds` of rotation if that is much higher."""
    model = analysis.model
    if options.brief or len(model.rho) > _LARGEST_LOOKED_AT or ROTATED.keys() & options.figures:
        return record
    fidelity = record.shown["fidelity"].estimate.value
    needed = fidelity + max(_GAIN, _SHARE * (1 - fidelity), model.noise_edge)
    # No rotation lifts the fidelity above the largest eigenvalue, which spares most results the search.
    if model.eigenvalues[0] <= needed:
        return record
    reached = {up_to: rotated(up_to).quick_value(model.rho) for up_to in kinds}
    if not (higher := {up_to: value for up_to, value in reached.items() if value > needed}):
        return record
    numbers = ", ".join(f"{value:.3f} up to {UP_TO[up_to]}" for up_to, value in higher.items())
    highlights = [*record.highlights, ("higher fidelity", f"{numbers}; see --up-to {next(iter(higher))}")]
    return replace(record, values={**record.values, "higher_fidelity": higher}, highlights=highlights)
