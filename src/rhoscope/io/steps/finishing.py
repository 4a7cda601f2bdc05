"""After the files are built: joining them, the later steps in their order, and options that had no effect."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, OptionError
from rhoscope.core.findings import Finding, findings_among
from rhoscope.core.unused import NoEffectWarning
from rhoscope.data import Data
from rhoscope.data.agreement import POOLED_DIFFER, agreement
from rhoscope.data.circuits.counts import CircuitCounts, refuse_circuits
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.relabelling import relabelled
from rhoscope.data.shots import Shots
from rhoscope.data.thermal import with_thermal
from rhoscope.io.builder import preparations
from rhoscope.io.builder.joining import joined, of_one_form
from rhoscope.io.builder.measured import Account, Loaded, Measured, with_notes
from rhoscope.io.builder.processes import from_stack, is_process, joined_processes, on_inner
from rhoscope.io.builder.repeats import NOT_EVENTS, copies
from rhoscope.io.containers.fields import meaning, some, text_of
from rhoscope.io.options import ReadOptions, flag
from rhoscope.io.steps.readout import with_readout
from rhoscope.io.steps.real_measurement import with_stated_measurement
from rhoscope.io.steps.subsets import on_qubits
from rhoscope.measurements.processes import Process, of_outputs
from rhoscope.states.qubits import KET_LETTERS

_ALWAYS_APPLIED = (
    "description",
    "join",
    "keep",
    "index",
    "qubits",
    "relabel",
    "measurement",
    "preparations",
    "readout",
    "thermal",
)
_OF_QUBITS_AND_GATES = ("qubits", "relabel", "preparations", "readout", "thermal")
# Programs pass these where they have no effect, so they get a warning. Any other option is then refused.
_TOLERATED = (
    "flip_rl",
    "bit_order",
    "bits",
    "outcome_bits",
    "decimal",
    "shots",
    "setting_column",
    "outcome_column",
    "counts_column",
    "time_column",
)


def _differing_notes(parts: Sequence[Measured], files: Sequence[Path]) -> list[str]:
    if isinstance(parts[0], CircuitCounts):  # The check on the fit of a gate set compares its rows.
        return []
    if (found := agreement(of_one_form(parts))) is None or not found.differs:
        return []
    names = [file.name for file in files]
    names = names if len(set(names)) == len(names) else list(map(str, files))
    advice = "If they are of different states, leave out --join."
    return [found.warning("The files that were joined", advice, names.__getitem__)]


def joined_files(parts: Sequence[Loaded], files: Sequence[Path]) -> Loaded:
    every = [part.data for part in parts]
    notes = [f"joined {len(files)} file{'s' if files[1:] else ''}: {some((file.name for file in files), 4)}"]
    # A few counts may agree by chance, and so may the counts of an eigenstate.
    rich = [part for part in every if isinstance(part, Data) and np.count_nonzero(part.observed) > 3]
    if len({(part.measurement.fingerprint, part.observed.tobytes()) for part in rich}) < len(rich):
        notes.append(copies("Two of the files hold the same data"))
    if len({tuple(value for value, _ in part.account.groups) for part in parts}) > 1:
        raise FileError("the files do not all have the same values to make a data set of each; use --keep")
    data = joined_processes(every) if any(map(is_process, every)) else joined(every)
    account = sum((part.account for part in parts), Account(tuple(_differing_notes(every, files))))
    return Loaded(data, account + Account(tuple(notes)), parts[0].coordinates)


def _selection_notes(account: Account, options: ReadOptions) -> list[str]:
    """What was kept and left out, with its share."""
    parts, wholes, groups = (defaultdict[str, float](float) for _ in range(3))
    for words, part, whole in account.shares:
        parts[words] += part
        wholes[words] += whole
    for value, weight in account.groups:
        groups[value] += weight
    scope = " in all data sets together" if len(groups) > 1 or options.index is not None else ""
    notes = [
        f"{words}: {parts[words] / whole:.2%} ({parts[words]:,.0f} of {whole:,.0f}{scope})"
        for words, whole in wholes.items()
    ]
    if shares := [f"{value[:20]} ({weight / sum(groups.values()):.1%})" for value, weight in groups.items()]:
        names = "/".join(options.parameters)
        is_one = options.index is not None and options.index < len(shares)
        notes.append(
            f"kept those with {names} = {shares[options.index or 0]}"
            if is_one
            else f"a data set for each {names}: {some(shares, 12)}"
        )
    return notes


def _by_coordinates(data: Measured, options: ReadOptions, account: Account) -> tuple[Measured, Account]:
    """A saved stack has no rows left to select by, but it has its coordinates."""
    for name, wanted in options.conditions.items():
        if isinstance(data, Data) and name in data.coordinates and f"keep {name}" not in account.taken:
            values = list(map(text_of, np.atleast_1d(data.coordinates[name]).tolist()))
            if not (
                kept := [
                    place for place, value in enumerate(values) if meaning(value) in map(meaning, wanted)
                ]
            ):
                raise FileError(
                    f"nothing is left with {name} = {' or '.join(wanted)}; its values are {some(values, 12)}",
                    code="nothing-kept",
                )
            data = data[np.array(kept) if kept[1:] else kept[0]]
            account += Account((f"kept those with {name} = {' or '.join(wanted)}",), (f"keep {name}",))
    known = list(getattr(data, "coordinates", ()))
    is_stacked = options.each in known or all(name in known for name in options.parameters)
    return data, account + Account(taken=("each",) if is_stacked else ())


def _picked(data: Measured, index: int | None) -> Measured:
    if index is None:
        return data
    if index > (last := len(data) - 1 if isinstance(data, Data) else 0):
        raise OptionError(f"--index {index} is past the last data set, which is number {last}")
    return (
        with_notes(data[index], f"data set {index} of {last + 1}, counted from 0")
        if isinstance(data, Data)
        else data
    )


def _unused(data: Measured, options: ReadOptions, given: Mapping[str, Any], account: Account) -> list[str]:
    """Ignoring an option would let a user believe in a correction that was never made."""
    what = f"this file of {(data.measurement if isinstance(data, Data) else data).describe()}"
    for name in options.conditions:
        if f"keep {name}" not in account.taken:
            raise OptionError(
                f"--keep does not apply: {what} has no {name!r} to select by", code="option-does-not-apply"
            )
    if options.readout_qubits is not None and "readout_qubits" not in account.taken:
        raise OptionError("--readout-qubits needs a calibration from --readout", code="option-does-not-apply")
    unused = [name for name in given if name not in (*account.taken, *_ALWAYS_APPLIED)]
    options.refuse(what, *(name for name in unused if name not in _TOLERATED or name in account.refused))
    is_default = {
        "flip_rl": not options.flip_rl,
        "bit_order": options.bit_order == "rhoscope",
        "time_column": options.time_column == "none",
    }
    remedies = {"flip_rl": " To flip the sign of Y on a qubit, give --relabel 0:-Y."}
    return [
        Finding(
            NoEffectWarning.code, f"{flag(name)} ({name}) has no effect on {what}.{remedies.get(name, '')}"
        )
        for name in unused
        if not is_default.get(name)
    ]


def _prepares_by_letters(data: Data) -> bool:
    process = data.measurement
    labels = (
        process.preparations.labels
        if isinstance(process, Process) and process.inner.space.is_qubits
        else None
    )
    return labels is not None and set("".join(labels)) <= set(KET_LETTERS)


def _with_other_y(data: Data) -> Data:
    """Where a process's R is prepared as Y−, its outputs' R, which is the outcome 0 of Y, is Y− too."""
    qubits = len(of_outputs(data.measurement).dims)
    flipped = relabelled(data, ",".join(f"{qubit}:-Y" for qubit in range(qubits)))
    return flipped.replace(
        notes=[
            *data.notes,
            "R and L are flipped in the preparations, and so is the sign of Y in the outcomes",
        ]
    )


def _has_fractions(counts: Array) -> bool:
    whole = counts.round()
    return not np.array_equal(counts, whole) and bool((np.abs(counts - whole) > 1e-6).any())


def _finished_circuits(loaded: Loaded, options: ReadOptions, given: Mapping[str, Any]) -> Loaded:
    data, account = loaded.data, loaded.account
    if options.wants_shots:
        refuse_circuits(data)
    if option := options.given("readout", "thermal"):
        cause = f"{option} does not apply to circuits, whose fit finds the preparation and the readout itself"
        raise OptionError(cause, code="option-does-not-apply")
    options.refuse("the counts of circuits", *_OF_QUBITS_AND_GATES, "measurement")
    notes = [*account.notes, *_picked(data, options.index).notes, *_unused(data, options, given, account)]
    notes = sorted([*notes, *_selection_notes(account, options)], key=lambda note: isinstance(note, Finding))
    return replace(loaded, data=with_notes(data, *notes, without=data.notes))


def finished(loaded: Loaded, options: ReadOptions, given: Mapping[str, Any]) -> Loaded:
    """`given` are the options that a user stated, each of which must have had an effect in the end."""
    data, account = loaded.data, loaded.account
    if isinstance(data, CircuitCounts):
        return _finished_circuits(loaded, options, given)
    if isinstance(data, Quadratures):
        options.refuse(data.describe(), *_OF_QUBITS_AND_GATES)
    # A mode's scale is the first thing to check, and for qubits where the settings came from.
    notes = (*data.notes, *account.notes) if data.space.has_mode else (*account.notes, *data.notes)
    data = with_notes(data, *sorted(notes, key=lambda note: isinstance(note, Finding)), without=data.notes)
    # Circuits are rows too, and each of many files may drift within itself. One such warning is enough.
    differing = [note for note in findings_among((*account.notes, *notes)) if note.code == POOLED_DIFFER]
    data = with_notes(data, without=set(differing) - set(differing[:1]))
    if isinstance(data, Data):
        data = data.replace(coordinates=loaded.coordinates) if loaded.coordinates else data
        if options.measurement is not None and "measurement" not in account.taken:
            data = on_inner(data, partial(with_stated_measurement, options=options))
    elif options.measurement is not None:
        options.refuse(data.describe(), "measurement")
    if (
        isinstance(data, Data)
        and data.counts is not None
        and options.shots is None
        and not any(account.saved)
    ):
        data = with_notes(data, NOT_EVENTS) if _has_fractions(data.counts) else data
    if (
        options.preparations is not None
        and "preparations" not in account.taken
        and preparations.is_wanted(options)
    ):
        data, account = (
            from_stack(data, options.preparations, options),
            account + Account(taken=("bit_order",)),
        )
    data, account = _by_coordinates(data, options, account)
    data = _picked(data, options.index)
    if isinstance(data, Data | Shots) and (options.readout is not None or account.calibrations):
        data = with_readout(data, options, account)
        from_file = () if account.calibrations else ("readout_rows", "readout_qubits")
        account += Account(taken=(*from_file, "decimal"))
    if isinstance(data, Data | Shots) and options.thermal is not None:
        data = with_thermal(data, options.thermal)
    if (
        options.flip_rl
        and "flip_rl" not in account.taken
        and isinstance(data, Data)
        and _prepares_by_letters(data)
    ):
        data, account = _with_other_y(data), account + Account(taken=("flip_rl",))
    data = on_qubits(with_notes(data, *_unused(data, options, given, account)), options)
    if options.relabel is not None:
        if not isinstance(data, Data):
            raise OptionError("--relabel does not apply to single shots; choose a few qubits with --qubits")
        data = relabelled(data, options.relabel)
    if options.wants_shots and isinstance(data, Data):
        data = Shots.from_data(data)
    return replace(loaded, data=with_notes(data, *_selection_notes(account, options)), account=account)
