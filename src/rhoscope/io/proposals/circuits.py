"""Counts by circuit outside a plain table: pyGSTi's text, a dictionary, or arrays."""

from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.core.shell import quoted
from rhoscope.data.circuits.recognition import are_circuits
from rhoscope.io.containers.fields import some, text_of
from rhoscope.io.containers.source import Source
from rhoscope.io.descriptions.description import Description
from rhoscope.io.options import DECLARATIONS, ReadOptions
from rhoscope.io.proposals.collections import is_counts
from rhoscope.io.proposals.offer import Offer
from rhoscope.io.proposals.tables.describing import of_text
from rhoscope.io.vendors import pygsti_text
from rhoscope.io.vendors.formats import as_format

_SAMPLED = 50


def of_pygsti(source: Source, options: ReadOptions) -> Description:
    _, notes, data_sets = pygsti_text.converted(source.text)
    if data_sets[1:] and pygsti_text.DATA_SET not in options.conditions:
        raise FileError(
            f"the file holds the data sets {some(data_sets)}; choose one with "
            f"--keep {pygsti_text.DATA_SET}=NAME",
            code="ambiguous-array",
            option=f"--keep {quoted(f'{pygsti_text.DATA_SET}={data_sets[0]}')}",
        )
    found = of_text(as_format(source, "pygsti"), options)
    if notes:  # The table's own notes speak of columns that the file does not have.
        found = Description(found.entries, tuple(notes), frozenset(["decimal"]))
        found = found.edited(header=None, first_row=None, delimiter=None)
    return found.edited(format="pygsti")


def _is_row(value: Any) -> bool:
    is_list = (
        isinstance(value, list) and len(value) in (2, 4, 8) and all(type(n) in (int, float) for n in value)
    )
    return is_list or is_counts(value)


def _keyed(node: dict[str, Any], path: str) -> Description | None:
    """Such as {"GxGy": {"0": 480, "1": 520}}. The counts may stand under a key of their own."""
    for inner in ("", "counts"):
        rows = {
            key: row
            for key, value in node.items()
            if _is_row(row := value.get(inner) if inner and isinstance(value, dict) else value)
        }
        if rows and are_circuits(list(rows)[:_SAMPLED]):
            counts = "/".join(filter(None, [path, "{circuit}", inner, "{outcome}"]))
            has_lists = any(isinstance(row, list) for row in rows.values())
            # A circuit with faulty counts is an error, and no metadata.
            others = [key for key in node if key not in rows and not are_circuits([key], are_called_so=True)]
            unread = [key for key in others if key not in DECLARATIONS]
            return Description({}).edited(
                *[f"keys not read: {some(unread)}"] if unread else [],
                counts={"from": counts, "lists": "counts"} if has_lists else counts,
                ignore=others or None,
            )
    return None


def _side_by_side(node: dict[str, Any], path: str) -> Description | None:
    """A list of circuits, and one of dictionaries."""
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    counts = [key for key, value in lists.items() if is_counts(value[0])]
    circuits = [
        key
        for key, value in lists.items()
        if counts and len(value) == len(lists[counts[0]]) and isinstance(value[0], str)
        if are_circuits(map(str, value[:_SAMPLED]))
    ]
    if len(counts) != 1 or len(circuits) != 1:
        return None
    entries = {"counts": f"{path}/{counts[0]}/{{row}}/{{outcome}}".lstrip("/")}
    return Description({**entries, "circuit": {"from": f"{path}/{circuits[0]}".lstrip("/"), "along": "row"}})


def of_node(node: Any, path: str) -> Description | None:
    return _keyed(node, path) or _side_by_side(node, path) if isinstance(node, dict) else None


def _of_array(offer: Offer, circuits: str, counts: str) -> Description:
    listed, stored = offer[circuits], offer[counts]
    axes = stored.axes or ("", "")
    along = axes.index(listed.axes[0]) if any(listed.axes) and listed.axes[0] in axes else None
    along = stored.shape.index(listed.shape[0]) if along is None else along
    labels = [name for name in [axes[1 - along]] if name and name in offer.arrays] or offer.called(
        "outcomes?(_labels)?"
    )
    return offer.described(
        counts,
        *[] if labels else ["each circuit has the counts of the outcomes in binary order"],
        counts=offer.ref(counts),
        axes=["outcome", "row"] if along else ["row", "outcome"],
        circuit={"from": offer.ref(circuits), "along": "row"},
        outcome={"from": offer.ref(labels[0]), "along": "outcome"} if labels else None,
    )


def of_arrays(offer: Offer) -> Description | None:
    """A list of circuits, and an array with the counts of all outcomes for each."""
    for name, array in offer.arrays.items():
        if not array.is_text or len(array.shape) != 1 or array.problem:
            continue
        fitting = [
            each
            for each, other in offer.arrays.items()
            if not other.is_text and len(other.shape) == 2 and array.shape[0] in other.shape
            if offer.name in (None, each)
        ]
        texts = map(text_of, array.read()[:_SAMPLED].tolist()) if fitting else ()
        if are_circuits(texts, are_called_so="circuit" in name.lower()):
            counted = [each for each in fitting if "count" in each.lower()]
            return _of_array(offer, name, offer.chosen(counted or fitting))
    return None
