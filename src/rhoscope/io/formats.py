"""From one file to its data: which container it is, and which layout that holds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rhoscope.core.errors import FileError, InputError
from rhoscope.data import Data
from rhoscope.io.containers.arrays import chosen, only
from rhoscope.io.containers.binary import binary_kind
from rhoscope.io.containers.json_text import is_json, json_document
from rhoscope.io.containers.known import CONTAINERS, arrays_of
from rhoscope.io.containers.table import NoHeaderError
from rhoscope.io.containers.text import read_text
from rhoscope.io.containers.text_arrays import has_labels, text_arrays
from rhoscope.io.containers.workbooks import read_workbook
from rhoscope.io.contents import read_arrays, read_document, read_table
from rhoscope.io.file_names import setting_in_name, with_setting_column
from rhoscope.io.layouts.optical.text_grid import read_text_grid
from rhoscope.io.layouts.qubits import json_counts, printed
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.layouts.tables import from_columns
from rhoscope.io.layouts.tables.delimited import TABLE_OPTIONS
from rhoscope.io.layouts.unknown import unknown_array
from rhoscope.io.options import OTHER_QUANTITIES, ReadOptions
from rhoscope.io.saving.archive import read_archived_data
from rhoscope.io.vendors import qiskit_json, shadow_text
from rhoscope.io.vendors.kwiat import read_bare_matrix, read_kwiat
from rhoscope.measurements.modes.heterodyne import Heterodyne

_OF_MODES = ("quantity", "thermal_photons", "qutip_scale", "axis_scale", "x_axis", "y_axis", "axis_order")
_CONVENTIONS = ("bit_order", "flip_rl", "shots", "efficiency", "degrees", "vacuum_variance", *_OF_MODES)
_WITHOUT_SETTINGS = ("unknown-layout", "unknown-measurement")


def read_file(path: Path, options: ReadOptions) -> Record:
    """The file's data. With the option `join`, its name gives the setting if its content does not."""
    in_name = setting_in_name(path)
    try:
        data = _read(path, options, _read_text)
    except InputError as error:
        if in_name is None or not (options.join or error.code in _WITHOUT_SETTINGS):
            raise
        if options.join:
            if error.code not in _WITHOUT_SETTINGS:
                with suppress(InputError):
                    return _read_named(path, *in_name, options)
                raise
            return _read_named(path, *in_name, options)
        if _reads_with_name(path, *in_name, options):
            cause = (
                f"the file does not name its setting; if that is {in_name[1]}, as in its name, give all such "
                "files with --join"
            )
            raise FileError(cause, code="unknown-measurement", option="--join") from None
        raise
    if (
        options.join
        and in_name
        and in_name[0] == "setting"
        and isinstance(data, Data)
        and _lacks_setting(data)
    ):
        return _read_named(path, *in_name, options)
    return data


def _lacks_setting(data: Data) -> bool:
    """Rows such as 01,244 pass for projectors, and I,Q for a mode. A file called XY.csv means neither."""
    labels = getattr(data.measurement, "labels", None)
    return isinstance(data.measurement, Heterodyne) or bool(labels and not "".join(labels).strip("01+-"))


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
            table, names = with_setting_column(text, heading, label, options.boundary is not None)
            return _read_text(path, table, replace(options, columns=names) if names else options)
        document = json_document(text)
        nodes = {place: node for place, node in json_counts.walk(document) if json_counts.is_counts(node)}
        place = json_counts.chosen_path(list(nodes), options)
        options.take("array")
        return read_document(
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
            data = read_table(
                from_columns.table_text(header, ([label, value] for value in values.ravel().tolist())),
                options,
            )
        else:
            data = read_document({label: values.tolist()}, replace(options, array=None))
    else:
        data = _read(path, options, from_text)
    return noted(data, "each file's name gives its setting")


def _read_text(path: Path, text: str, options: ReadOptions) -> Record:
    if (data := read_kwiat(path, text, options)) is not None:
        return data
    if is_json(path, text):
        document = json_document(text)
        if '"__type__"' in text or '"memory_slots"' in text:
            return qiskit_json.read(document, options) or read_document(
                qiskit_json.decoded(document), options
            )
        return read_document(document, options)
    if (table := shadow_text.as_table(text)) is not None:
        return noted(read_table(table, options), "a letter and an eigenvalue for each qubit")
    if printed.has_blocks(text) and (blocks := printed.read(text, options)):
        return blocks
    try:
        return read_table(text, options)
    except NoHeaderError:
        if (bare := printed.read(text, options) or _read_bare(text, options)) is None:
            raise
        return bare


def _read_bare(text: str, options: ReadOptions) -> Record | None:
    """Numbers without a header."""
    explained = options.given("settings", "measurement", "boundary") or options.quantity in OTHER_QUANTITIES
    explained = explained or (has_labels(text) and not options.given("quantity", "x_axis"))
    if not explained and (data := read_bare_matrix(text, options)):
        return data
    try:
        if not explained and (data := read_text_grid(text, options)):
            return data
        arrays = text_arrays(
            text, options.decimal, counts=bool(explained) and not options.given("quantity", "boundary")
        )
    except InputError as error:
        # Unless something says that these are bare numbers, the missing header is the likelier cause.
        if explained or error.option or options.given("quantity", "x_axis", "y_axis"):
            raise
        return None
    if explained or len(arrays) > 1:
        return read_arrays(arrays, options) if arrays else None
    for array in arrays.values():
        # Below a line of words, or in a few columns, the numbers are more likely a table.
        is_bare = array.shape and not array.is_text and not array.notes
        if is_bare and unknown_array(array.shape).option != "--measurement FILE":
            raise unknown_array(array.shape, columns=True)
    return None
