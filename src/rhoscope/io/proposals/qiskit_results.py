"""Which register of a Qiskit result holds the qubits, and what names each circuit's setting."""

from collections import defaultdict
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.core.shell import quoted
from rhoscope.data.agreement import circuit_notes
from rhoscope.interop.qiskit_plans import OWN_MEASUREMENTS
from rhoscope.io.containers.fields import some
from rhoscope.io.containers.source import Source
from rhoscope.io.descriptions.description import Description
from rhoscope.io.options import ReadOptions
from rhoscope.io.proposals.settings import Labels, given_labels, settings_needed
from rhoscope.io.vendors.qiskit_json import ALL_REGISTERS, circuits

Circuits = list[dict[str, Any]]


def _pooled(labels: Any, counts: Any) -> list[str]:
    runs = defaultdict(list)
    for label, own in zip(labels, counts, strict=True):
        runs[label.removeprefix("setting_")].append(own)
    return circuit_notes(runs)


def _of_our_circuits(found: Circuits, options: ReadOptions) -> Description:
    options.refuse("the circuits of rhoscope.qiskit, which record their settings", "bit_order")
    found = [circuit for circuit in found if "label" in circuit]
    kinds = {circuit["label"].partition("_")[0] for circuit in found}
    if "process" in kinds and kinds & {"setting", "axes"}:
        raise FileError("the result mixes circuits of a state with those of a process; save them apart")
    measured = [circuit for circuit in found if "calibration" not in circuit]
    notes = [
        "the first qubit is Qiskit's first measured qubit",
        *_pooled(*([each[key] for each in measured] for key in ("label", "counts"))),
    ]
    notes += [OWN_MEASUREMENTS] if any(len(circuit["registers"]) > 1 for circuit in found) else []
    roles = [
        "unitaries" if "axes" in kinds else "setting",
        *["preparation"] * ("process" in kinds),
        *["calibration"] * ("prepared" in kinds),
    ]
    return Description(
        {"format": "qiskit", "counts": "counts/{outcome}"} | {role: role for role in roles}, tuple(notes)
    )


def _of_a_gate_set(found: Circuits, options: ReadOptions) -> Description:
    options.refuse("the circuits of rhoscope.qiskit, which record their qubits", "bit_order")
    if not all("circuit" in circuit for circuit in found):
        raise FileError("the result mixes circuits of a gate set with others; save them apart")
    entries = {"format": "qiskit", "counts": "counts/{outcome}", "circuit": "circuit"}
    return Description(entries | {"ignore": ["metadata", "setting"]})


def _register(found: Circuits, qubits: int | None, options: ReadOptions) -> str:
    """The one that is asked for, the only one that was written to, or all if each has some of the qubits."""
    names = [name for name in found[0]["registers"] if all(name in circuit["registers"] for circuit in found)]
    live = [
        name
        for name in names
        if name != ALL_REGISTERS
        and any("1" in key for circuit in found for key in circuit["registers"][name])
    ]
    fitting = [
        name
        for name in names
        if name in (*live, ALL_REGISTERS) and len(next(iter(found[0]["registers"][name]), "")) == qubits
    ]
    if options.array is None and (len(live or names) == 1 or fitting == [ALL_REGISTERS]):
        return fitting[0] if fitting == [ALL_REGISTERS] else (live or names)[0]
    if options.array not in names:
        every = dict.fromkeys(
            name for circuit in found for name in circuit["registers"] if name != ALL_REGISTERS
        )
        raise FileError(
            f"the circuits have the registers {some(every, 12)}; choose one that all have with --array",
            code="ambiguous-array",
            option=f"--array {quoted(fitting[0]) if len(fitting) == 1 else 'NAME'}",
        )
    return str(options.array)


def propose(source: Source, options: ReadOptions) -> Description | None:
    if not ('"__type__"' in source.text or '"memory_slots"' in source.text) or not (
        found := circuits(source.tree)
    ):
        return None
    if any("circuit" in circuit for circuit in found):
        return _of_a_gate_set(found, options)
    if any("label" in circuit for circuit in found):
        return _of_our_circuits(found, options)
    if options.settings is not None:
        labels = given_labels(options, len(found))
    elif all(circuit["setting"] for circuit in found):
        labels = Labels(
            [circuit["setting"] for circuit in found], {"from": "setting"}, "from the circuits' names"
        )
    else:
        varying = [
            key
            for key in found[0]["metadata"]
            if key != "name" and len({str(each["metadata"].get(key)) for each in found}) > 1
        ]
        raise settings_needed(len(found), "circuits", [f"their metadata {key}" for key in varying])
    register = _register(found, len(labels.labels[0]), options)
    entries = {
        "format": "qiskit",
        "counts": f"registers/{register}/{{outcome}}",
        "setting": labels.entry | {"along": "row"},
        "bit_order": "qiskit",
    }
    notes = (
        f"Qiskit's register {register}"
        if register != ALL_REGISTERS
        else "all registers, the first rightmost",
        labels.note,
    )
    pooled = (
        _pooled(labels.labels, [circuit["registers"][register] for circuit in found])
        if not options.selecting
        else []
    )
    return Description(entries, (*notes, *pooled), frozenset(["array", "settings"]))
