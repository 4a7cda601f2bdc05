"""Circuits with their counts, or with room for them, as pyGSTi's text, a table or JSON."""

import csv
import io
import json
from collections.abc import Mapping, Sequence

from rhoscope.core.arrays import Array
from rhoscope.core.files import FORMAT_KEY
from rhoscope.data.circuits.circuit import Circuit, circuit_text, gate_names, renamed
from rhoscope.data.circuits.counts import CircuitCounts, outcome_names
from rhoscope.data.circuits.pygsti_names import pygsti_label, pygsti_names
from rhoscope.io.containers.numbers import number_text
from rhoscope.io.options import FORMAT_VERSION


def _cells(circuits: int, qubits: int, counts: Array | None, blank: str) -> list[list[str]]:
    if counts is None:
        return [[blank] * 2**qubits] * circuits
    return [list(map(number_text, row)) for row in counts.astype(float).tolist()]


def pygsti_text(
    circuits: Sequence[Circuit],
    labels: Sequence[str],
    counts: Array | None = None,
    targets: Mapping[str, Array] | None = None,
) -> str:
    """Without counts it is a template of zeros. Comments list the gates that had to take another name."""
    names = pygsti_names(gate_names(circuits), labels, targets)
    lines = [f"# {FORMAT_KEY}: {FORMAT_VERSION}"]
    lines += [f"# {theirs} stands for {ours}" for ours, theirs in names.items() if ours != theirs]
    lines.append("## Columns = " + ", ".join(f"{outcome} count" for outcome in outcome_names(len(labels))))
    their_labels = list(map(pygsti_label, labels))
    for circuit, cells in zip(circuits, _cells(len(circuits), len(labels), counts, "0"), strict=True):
        lines.append("  ".join([circuit_text(renamed(circuit, names), their_labels), *cells]))
    return "\n".join(lines) + "\n"


def _texts(circuits: Sequence[Circuit], labels: Sequence[str]) -> list[str]:
    """The usual labels need no mention, so that most cells need no quotes."""
    is_usual = list(labels) == list(map(str, range(len(labels))))
    return [circuit_text(circuit, () if is_usual else labels) for circuit in circuits]


def table_text(
    circuits: Sequence[Circuit], labels: Sequence[str], counts: Array | None = None, delimiter: str = ","
) -> str:
    """A row for each circuit and outcome. Without counts, those cells are empty."""
    stream = io.StringIO()
    stream.write(f"# {FORMAT_KEY}: {FORMAT_VERSION}\n")
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    writer.writerow(["circuit", "outcome", "counts"])
    cells = _cells(len(circuits), len(labels), counts, "")
    for text, row in zip(_texts(circuits, labels), cells, strict=True):
        writer.writerows([text, *pair] for pair in zip(outcome_names(len(labels)), row, strict=True))
    return stream.getvalue()


def _json_text(data: CircuitCounts) -> str:
    """A record for each circuit, since one may be repeated."""
    records = [
        json.dumps(
            {"circuit": text}
            | {f"n{key}": int(n) if n.is_integer() else n for key, n in zip(data.outcomes, row, strict=True)}
        )
        for text, row in zip(_texts(data.circuits, data.labels), data.counts.tolist(), strict=True)
    ]
    rows = ",\n    ".join(records)
    return f'{{\n  "{FORMAT_KEY}": {FORMAT_VERSION},\n  "circuits": [\n    {rows}\n  ]\n}}\n'


def counts_text(data: CircuitCounts, suffix: str) -> str:
    """The content of a .txt, .json, .tsv or .csv file."""
    if suffix == ".txt":
        return pygsti_text(data.circuits, data.labels, data.counts)
    if suffix == ".json":
        return _json_text(data)
    return table_text(data.circuits, data.labels, data.counts, "\t" if suffix == ".tsv" else ",")
