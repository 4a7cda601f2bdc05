"""From one file to its data: which container it is, and which layout that holds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rhoscope.core.errors import FileError, InputError
from rhoscope.data import Data
from rhoscope.io.containers.arrays import Arrays, StoredArray, chosen, listing, only
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.json_text import is_json, json_document
from rhoscope.io.containers.known import CONTAINERS, arrays_of
from rhoscope.io.containers.table import NoHeaderError
from rhoscope.io.containers.text import read_text
from rhoscope.io.containers.text_arrays import has_labels, text_arrays
from rhoscope.io.containers.trees import tree_arrays
from rhoscope.io.containers.workbooks import read_workbook
from rhoscope.io.file_names import setting_in_name, with_setting_column
from rhoscope.io.layouts.known import ARRAY_READERS, table_kinds
from rhoscope.io.layouts.optical.text_grid import read_text_grid
from rhoscope.io.layouts.qubits import json_counts
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.layouts.tables import from_columns
from rhoscope.io.layouts.tables.delimited import TABLE_OPTIONS, read_delimited
from rhoscope.io.layouts.unknown import unknown_array
from rhoscope.io.options import DECLARATIONS, OTHER_QUANTITIES, ReadOptions
from rhoscope.io.saving.archive import read_archived_data
from rhoscope.io.vendors import qiskit_json
from rhoscope.io.vendors.kwiat import read_bare_matrix, read_kwiat

_OF_MODES = ("quantity", "thermal_photons", "qutip_scale", "axis_scale", "x_axis", "y_axis", "axis_order")
_CONVENTIONS = ("bit_order", "flip_rl", "shots", "efficiency", "degrees", "vacuum_variance", *_OF_MODES)
_WITHOUT_SETTINGS = ("unknown-layout", "unknown-measurement")


def read_file(path: Path, options: ReadOptions) -> Record:
    """The file's data. With the option `join`, its name gives the setting if its content does not."""
    named = setting_in_name(path)
    try:
        data = _read(path, options, _read_text)
    except InputError as error:
        if named is None or not (options.join or error.code in _WITHOUT_SETTINGS):
            raise
        if options.join:
            if error.code not in _WITHOUT_SETTINGS:
                with suppress(InputError):
                    return _read_named(path, *named, options)
                raise
            return _read_named(path, *named, options)
        if _reads_with_name(path, *named, options):
            cause = (
                f"the file does not name its setting; if that is {named[1]}, as in its name, give all such "
                "files with --join"
            )
            raise FileError(cause, code="unknown-measurement", option="--join") from None
        raise
    # Rows such as 01,244 pass for projectors, which a file called XY.csv does not mean.
    labels = getattr(data.measurement, "labels", None) if isinstance(data, Data) else None
    if options.join and named and labels and not "".join(labels).strip("01+-"):
        return _read_named(path, *named, options)
    return data


def _reads_with_name(path: Path, heading: str, label: str, options: ReadOptions) -> bool:
    try:
        _read_named(path, heading, label, options)
    except InputError as error:
        return error.option is not None and error.option.startswith("--bits")
    return True


def _read(path: Path, options: ReadOptions, from_text: Callable[[Path, str, ReadOptions], Record]) -> Record:
    if (kind := binary_kind(path)) == "xlsx":
        options.take("sheet")
        name, data = read_workbook(path, options, lambda text: from_text(path, text, options))
        return noted(data, f"the sheet {name}")
    if kind is None:
        return from_text(path, read_text(path), options)
    if kind != "rho":
        data = read_arrays(CONTAINERS[kind](path), options)
        options.refuse("these arrays", *(name for name in TABLE_OPTIONS if name not in options.log.applied))
        return data
    options.refuse("a .rho file, which records its own measurement", *TABLE_OPTIONS, *_CONVENTIONS)
    data = read_archived_data(path)
    options.log.applied.add("saved")
    return data.with_cutoff(options.cutoff) if options.cutoff and isinstance(data, Data) else data


def _read_named(path: Path, heading: str, label: str, options: ReadOptions) -> Record:
    def from_text(path: Path, text: str, options: ReadOptions) -> Record:
        if not is_json(path, text):
            table, names = with_setting_column(text, heading, label)
            return _read_text(path, table, replace(options, columns=names) if names else options)
        document = json_document(text)
        nodes = {place: node for place, node in json_counts.walk(document) if json_counts.is_counts(node)}
        place = json_counts.chosen_path(list(nodes), options)
        options.take("array")
        return _read_document(
            {label: document if place is None else nodes[place]}, replace(options, array=None)
        )

    if binary_kind(path) in CONTAINERS:
        arrays, name = chosen(arrays_of(path), options.take("array"))
        values = arrays[
            only(arrays, [each for each in arrays if arrays[each].shape] or list(arrays))
            if name is None
            else name
        ].read()
        if label.strip("XYZ"):
            header = [heading, "counts" if heading == "setting" else "quadrature"]
            data = _read_table(
                from_columns.table_text(header, ([label, value] for value in values.ravel().tolist())),
                options,
            )
        else:
            data = _read_document({label: values.tolist()}, replace(options, array=None))
    else:
        data = _read(path, options, from_text)
    return noted(data, "each file's name gives its setting")


def _read_table(text: str, options: ReadOptions) -> Record:
    return read_delimited(text, table_kinds(options), options)


def _read_text(path: Path, text: str, options: ReadOptions) -> Record:
    if (data := read_kwiat(path, text, options)) is not None:
        return data
    if is_json(path, text):
        document = json_document(text)
        if '"__type__"' in text or '"memory_slots"' in text:
            return qiskit_json.read(document, options) or _read_document(
                qiskit_json.decoded(document), options
            )
        return _read_document(document, options)
    try:
        return _read_table(text, options)
    except NoHeaderError:
        if (bare := _read_bare(text, options)) is None:
            raise
        return bare


def _read_bare(text: str, options: ReadOptions) -> Record | None:
    """Numbers without a header."""
    explained = options.given("settings", "measurement") or options.quantity in OTHER_QUANTITIES
    explained = explained or (has_labels(text) and not options.given("quantity", "x_axis"))
    if not explained and (data := read_bare_matrix(text, options) or read_text_grid(text, options)):
        return data
    try:
        arrays = text_arrays(text, options.decimal, counts=bool(explained) and options.quantity is None)
    except InputError:
        if explained:
            raise
        return None
    if explained or len(arrays) > 1:
        return read_arrays(arrays, options) if arrays else None
    for array in arrays.values():
        # Below a line of words, or in a few columns, the numbers are more likely a table.
        advice = unknown_array(array.shape)
        if (
            not (array.is_text or array.notes)
            and advice.option != "--measurement FILE"
            and len(array.shape) > 0
        ):
            raise unknown_array(array.shape, columns=True)
    return None


def _table_or_none(text: str | None, options: ReadOptions) -> Record | None:
    try:
        return None if text is None else _read_table(text, replace(options, decimal="."))
    except NoHeaderError:
        return None


def _read_document(document: Any, options: ReadOptions) -> Record:
    """Nested objects and lists: counts by setting, records, one number a label, or arrays."""
    if isinstance(document, dict):
        options = options.completed_by(
            {key: str(document[key]).lower() for key in DECLARATIONS if key in document}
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
    wanted = (options.array or "").strip("/")
    found = {
        place: data
        for place in outermost
        if wanted in ("", place) and (data := _table_or_none(tables[place], options))
    }
    if (place := json_counts.chosen_path(list(found), options)) is not None:
        options.take("array")
        return noted(found[place], f"the key {place}") if place else found[place]
    if not (arrays := tree_arrays(document)):
        raise FileError(f"the file has no rows of data; {json_counts.SHAPE}")
    return read_arrays(arrays, options)


def read_arrays(arrays: Arrays, options: ReadOptions) -> Record:
    """The first layout that knows these arrays. Lists of one length are tried as a table's columns too."""
    arrays, name = chosen(arrays, options.take("array"))
    remarks = [note for array in arrays.values() for note in array.notes]
    if name is None and not options.given("quantity", "measurement") and (keyed := _keyed_by_labels(arrays)):
        return noted(_read_document(keyed, replace(options, array=None)), *remarks)
    try:
        data = next(filter(None, (read(arrays, name, options) for read in ARRAY_READERS)), None)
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


def _keyed_by_labels(arrays: Arrays) -> dict[str, Any] | None:
    """Arrays that are named for their settings, such as XZ or HV, as a document of their groups."""
    labelled: dict[str, StoredArray] = {
        name: array
        for name, array in arrays.items()
        if (label := name.rpartition("/")[2]) and not (label.strip("IXYZ") and label.strip("HVDARL"))
    }
    names = {name.rpartition("/")[2] for name in labelled}
    if len(names) < 3 or (names == set("XYZ") and any(len(array.shape) > 1 for array in labelled.values())):
        return None
    document: dict[str, Any] = {}
    for name, array in labelled.items():
        group, _, label = name.rpartition("/")
        values = array.read()
        (document.setdefault(group, {}) if group else document)[label] = (
            values.astype(str) if array.is_text else values
        ).tolist()
    found = any(
        json_counts.is_keyed(node) or from_columns.labelled_text(node)
        for _, node in json_counts.walk(document)
    )
    return document if found else None
