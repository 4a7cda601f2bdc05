"""Which layout a container's contents have: the text of a table, a document, or named arrays."""

import re
from dataclasses import replace
from typing import Any

from rhoscope.core.errors import FileError, InputError
from rhoscope.io.containers.arrays import Arrays, StoredArray, chosen, listing, named, only, read_one
from rhoscope.io.containers.json_text import entries
from rhoscope.io.containers.table import NoHeaderError
from rhoscope.io.containers.trees import tree_arrays
from rhoscope.io.layouts import preparations
from rhoscope.io.layouts.known import ARRAY_READERS, table_kinds
from rhoscope.io.layouts.processes import from_stack, is_process
from rhoscope.io.layouts.qubits import json_counts
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.layouts.tables import from_columns
from rhoscope.io.layouts.tables.delimited import read_delimited
from rhoscope.io.layouts.unknown import unknown_array
from rhoscope.io.options import DECLARATIONS, ReadOptions

_NAME_OF_DATA = re.compile("^$|count|coinc|data|result|expect|value|average|measure|tomo", re.IGNORECASE)


def read_table(text: str, options: ReadOptions) -> Record:
    return read_delimited(text, table_kinds(options), options)


def _table_or_none(text: str | None, options: ReadOptions) -> Record | None:
    try:
        return None if text is None else read_table(text, replace(options, decimal="."))
    except NoHeaderError:
        return None


def read_document(document: Any, options: ReadOptions) -> Record:
    """Nested objects and lists: counts by setting, records, one number a label, or arrays."""
    if isinstance(document, dict):
        options = options.completed_by(
            {key: str(document[key]).lower() for key in DECLARATIONS if key in document}
        )
    if (data := _read_labelled(document, options)) is not None:
        return data
    if not (arrays := tree_arrays(document)):
        raise FileError(f"the file has no rows of data; {json_counts.SHAPE}")
    return read_arrays(arrays, options)


def _preparations_text(node: Any, options: ReadOptions) -> str | None:
    """The table of {"0+": {"XZ": {"00": 480}}}. Keys such as 0 and 1 alone may number runs instead."""
    if not isinstance(node, dict) or not preparations.is_wanted(options):
        return None
    inner = {
        key: value
        for key, value in node.items()
        if isinstance(value, dict) and (json_counts.is_keyed(value) or from_columns.labelled_text(value))
    }
    are_labels = (
        2 * sum(bool(preparations.as_label(key)) for key in inner) > len(inner)
        and not "".join(inner).isdigit()
    )
    if len(inner) < 2 or not (are_labels or options.preparations is not None):
        return None
    cells = [(key, setting, value) for key, row in inner.items() for setting, value in entries(row)]
    if not all(isinstance(value, dict) for _, _, value in cells):
        return from_columns.table_text(("preparation", "setting", "counts"), cells)
    rows = ((key, setting, *pair) for key, setting, value in cells for pair in entries(value))
    return from_columns.table_text(("preparation", "setting", "outcome", "counts"), rows)


def _read_labelled(document: Any, options: ReadOptions) -> Record | None:
    wanted = None if options.array is None else options.array.strip("/")
    processes = {
        place: text
        for place, node in json_counts.walk(document)
        if wanted in (None, place) and (text := _preparations_text(node, options))
    }
    if (place := json_counts.chosen_path(list(processes), options)) is not None:
        options.take("array")
        return noted(
            read_table(processes[place], replace(options, decimal=".")),
            *([f"the key {place}"] if place else []),
        )
    if (data := json_counts.read(document, options)) is not None:
        return data
    tables = {
        place: text
        for place, node in json_counts.walk(document)
        if (
            text := from_columns.records_text(node)
            if isinstance(node, list)
            else from_columns.labelled_text(node)
        )
    }
    # A record that looks like a table by itself is still a row of the list around it.
    outermost = [place for place in tables if place.rpartition("/")[0] not in tables or not place]
    if not wanted:
        # One number a label may also be metadata, such as the angle of a plate for each.
        records = {place for place, node in json_counts.walk(document) if isinstance(node, list)}
        outermost = [place for place in outermost if place in records or _NAME_OF_DATA.search(place)]
    found = {
        place: data
        for place in outermost
        if wanted in (None, "", place) and (data := _table_or_none(tables[place], options))
    }
    if (place := json_counts.chosen_path(list(found), options)) is not None:
        options.take("array")
        return noted(found[place], f"the key {place}") if place else found[place]
    return None


def read_arrays(arrays: Arrays, options: ReadOptions) -> Record:
    """The first layout that knows these arrays. Lists of one length are tried as a table's columns too."""
    arrays, name = chosen(arrays, options.take("array"))
    remarks = [note for array in arrays.values() for note in array.notes]
    may_be_keyed = name is None and not options.given("quantity", "measurement")
    if may_be_keyed and (data := _read_labelled(_keyed_by_labels(arrays), replace(options, array=None))):
        return noted(data, *remarks)
    try:
        data = _read_known(arrays, name, options)
    except InputError as error:
        if (
            error.code == "too-large"
            or (data := _table_or_none(from_columns.columns_text(arrays), options)) is None
        ):
            raise
    if (data := data or _table_or_none(from_columns.columns_text(arrays), options)) is not None:
        return noted(data, *remarks)
    lists = [each for each, array in arrays.items() if array.shape and not array.is_text]
    if name is None and not lists:
        raise NoHeaderError(f"the file holds no array of numbers, but {listing(arrays)}")
    name = only(arrays, lists) if name is None else name
    raise unknown_array(arrays[name].shape, name=name)


def _read_known(arrays: Arrays, name: str | None, options: ReadOptions) -> Record | None:
    """An array of preparations makes a process of a stack. Single shots see to their own."""
    inputs = preparations.arrays_among(arrays, options)
    data = next(filter(None, (read(arrays, name, options) for read in ARRAY_READERS)), None)
    if (
        data is None
        or not inputs
        or options.preparations is not None
        or is_process(data)
        or "preparations" in options.log.applied
    ):
        return data
    return from_stack(data, read_one(arrays, inputs, "preparations"), options)


def _keyed_by_labels(arrays: Arrays) -> dict[str, Any] | None:
    """Arrays that are named for their settings, such as XZ or HV, as a document of their groups."""
    labelled: dict[str, StoredArray] = {
        name: array
        for name, array in arrays.items()
        if (label := name.rpartition("/")[2]) and not (label.strip("IXYZ") and label.strip("HVDARL"))
    }
    names = {name.rpartition("/")[2] for name in labelled}
    others = [name for name, array in arrays.items() if name not in labelled and array.shape]
    if named(arrays, "counts?") or len(others) >= len(labelled):
        return None
    if len(names) < 3 or (names == set("XYZ") and any(len(array.shape) > 1 for array in labelled.values())):
        return None
    document: dict[str, Any] = {}
    for name, array in labelled.items():
        group, _, label = name.rpartition("/")
        values = array.read()
        (document.setdefault(group, {}) if group else document)[label] = (
            values.astype(str) if array.is_text else values
        ).tolist()
    return document
