"""From a table's layout to a description. Its columns may be those of a text, lists, or fields of records."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rhoscope.core.errors import FileError, OptionError
from rhoscope.core.files import FORMAT_KEY
from rhoscope.io.containers import cells
from rhoscope.io.containers.columns import NoHeaderError, trimmed
from rhoscope.io.containers.fields import some
from rhoscope.io.containers.printed import parse_collection
from rhoscope.io.containers.source import Source
from rhoscope.io.descriptions.description import ROLES, Description
from rhoscope.io.options import COLUMN_OPTIONS, ReadOptions
from rhoscope.io.proposals.characteristic_names import characteristic_entries
from rhoscope.io.proposals.collections import kind_of_lists
from rhoscope.io.proposals.tables import joint_columns
from rhoscope.io.proposals.tables.arrangement import TableKind, find_layout
from rhoscope.io.proposals.tables.circuit_columns import circuit_entries
from rhoscope.io.proposals.tables.click_columns import wide_entries
from rhoscope.io.proposals.tables.counts_column import with_counts_checked
from rhoscope.io.proposals.tables.header import find_header, layouts_in_words, renamed, stated_names
from rhoscope.io.proposals.tables.kinds import table_kinds
from rhoscope.io.proposals.tables.mode_columns import mode_entries
from rhoscope.io.proposals.tables.named_files import with_setting_column
from rhoscope.io.proposals.tables.parity_columns import counted_entries
from rhoscope.io.proposals.tables.sample import (
    Columns,
    Rows,
    as_numbers,
    check_exposures,
    require_shots,
    written_once,
)
from rhoscope.measurements.modes.characteristic import MAPPED


def _value_role(columns: Columns, quantity: str | None) -> tuple[str, str]:
    """What a map holds, and the role of its column."""
    named = [role for role in MAPPED if role in columns.layout.columns]
    if quantity is None and len(named) > 1:
        raise FileError(
            f"the table has the columns {' and '.join(named)}; choose one with --quantity",
            option=f"--quantity {named[0]}",
        )
    if quantity in named or (quantity is None and named):
        return quantity or named[0], quantity or named[0]
    if "value" not in columns.layout.columns:
        raise FileError(f"the quantity is given as {quantity}, but the table's column is {named[0]}")
    return mapped_quantity(quantity), "value"


def mapped_quantity(quantity: str | None) -> str:
    if quantity not in MAPPED:
        cause = f"a map holds no {quantity}" if quantity else "the file does not say what it maps"
        raise FileError(
            f"{cause}; give --quantity wigner, husimi, parity or characteristic", option="--quantity NAME"
        )
    return quantity


def _joint_map_entries(columns: Columns, options: ReadOptions) -> dict[str, Any]:
    points = joint_columns.point_entries(
        {role: columns.entry(role) for role in columns.family(r"map_[a-z]+\d+")}
    )
    entries = {part: each if each[1:] else each[0] for part, each in points.items()}
    if columns.family("map_of_.*"):
        quantity = mapped_quantity(joint_columns.spread_quantity(columns) or options.quantity)
        return entries | joint_columns.spread_entries(columns, quantity)
    quantity, role = _value_role(columns, options.quantity)
    return entries | dict.fromkeys(("value", *MAPPED)) | {quantity: columns.entry(role)}


def _photon_entries(columns: Columns) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    if plates := columns.family(r"[qh]wp\d+"):
        photons = max(int(role[3:]) for role in plates)
        if missing := [
            role for plate in "qh" for k in range(photons) if (role := f"{plate}wp{k + 1}") not in plates
        ]:
            raise FileError(
                f"each photon needs the angles of both plates, and there is no column {missing[0]}"
            )
        units = {
            unit[0] == "rad"
            for role in plates
            if (unit := re.search("deg|°|rad", columns.heading(role).lower()))
        }
        if len(units) > 1:
            raise FileError("the plates' headings mix degrees and radians")
        second = "hwp" if re.search("hwp|half", columns.heading("hwp1").lower()) else "polariser"
        entries |= {
            role: [columns.entry(each) for each in plates if each[0] == plate]
            for role, plate in (("qwp", "q"), (second, "h"))
        }
    for stem in ("counts", "accidentals"):
        if found := columns.family(rf"{stem}_[01]+"):
            width = len(columns.family(r"qwp\d+")) or len(found[0]) - len(stem) - 1
            if missing := [
                role for k in range(2 ** min(width, 12)) if (role := f"{stem}_{k:0{width}b}") not in found
            ]:
                raise FileError(f"the table lacks the column {missing[0]}; it needs one for each outcome")
            entries[stem] = list(map(columns.entry, found))
    if singles := columns.family(r"singles\d+(_[tr])?"):
        entries["singles"] = list(map(columns.entry, singles))
    return entries


def _spread_entries(columns: Columns, options: ReadOptions) -> dict[str, Any]:
    """Columns that each hold the counts of one outcome, setting, or polarisation of a second photon."""
    layout = columns.layout
    counts, labels = (
        [columns.names[index] for index in layout.spread],
        [label.upper() for label in layout.spread.values()],
    )
    if layout.spread_role in layout.columns:
        both = [columns.entry("setting"), {"labels": labels, "along": "column"}]
        return {
            "counts": counts,
            "axes": ["row", "column"],
            "setting": both[:: -1 if options.bit_order == "qiskit" else 1],
        }
    # Tables made from dictionaries leave the outcomes that never came empty.
    axes = {"axes": ["row", "setting"]} if layout.spread_role == "setting" else {}
    return {
        "counts": {"from": counts, "missing": 0},
        **axes,
        layout.spread_role: {"labels": labels if axes else list(layout.spread.values())},
    }


def _described(columns: Columns, options: ReadOptions) -> Description:
    layout, roles = columns.layout, columns.layout.columns
    notes, answers = list(layout.notes), list(COLUMN_OPTIONS)
    if filled := written_once(columns):
        names = [
            {"from": name, "fill": "down"} if index in filled else name
            for index, name in enumerate(columns.names)
        ]
        columns, notes = replace(columns, names=names), [*notes, "an empty label is the one above it"]
    entries = {role: columns.entry(role) for role in roles if role in ROLES}
    entries |= _spread_entries(columns, options) if layout.spread else _photon_entries(columns)
    entries |= mode_entries(columns) | wide_entries(columns) | circuit_entries(columns)
    if "n" in roles:
        entries["moments"] = {"real": entries.pop("re"), "imag": entries.pop("im")}
    elif "joint map" in roles:
        entries |= _joint_map_entries(columns, options)
    elif "re" in roles:
        quantity, role = _value_role(columns, options.quantity)
        entries, answers = (
            entries | dict.fromkeys(("value", *MAPPED)) | {quantity: columns.entry(role)},
            [*answers, "quantity"],
        )
        if "im" not in roles:
            entries["im"], notes = {"constant": 0}, [*notes, "the points lie on the real axis"]
        if quantity == "characteristic":
            entries |= characteristic_entries(
                entries[quantity], {role: columns.entry(role) for role in roles}
            )
    elif "q" in roles:
        entries["heterodyne"] = {"real": columns.entry("i"), "imag": columns.entry("q")}
    elif signals := columns.family(r"i\d+"):
        parts = [
            [columns.entry(part + role[1:]) for role in signals if part + role[1:] in roles] for part in "iq"
        ]
        entries["signal"] = {"real": parts[0], "imag": parts[1]} if parts[1] else parts[0]
    elif "collection" in roles:
        collected = [_collection(cell) for (cell,) in columns.cells("collection")]
        # A circuit does not tell the number of qubits, so a list is taken for as many as it could count.
        settings = (
            ["Z" * (1 + (len(each) > 2)) for each in collected]
            if "circuit" in roles
            else list(map("".join, columns.cells("setting")))
        )
        lists, words = kind_of_lists(zip(settings, collected, strict=True))
        entries["counts"] = {"from": f"{columns.entry('collection')}/{{outcome}}", **lists}
        notes += [*words, f"the outcomes are in the column {columns.heading('collection')[:30]!r}"]
    elif "outcome" in roles and "counts" not in entries:
        if not options.counts_column:
            require_shots(columns)
        notes.append("each row is one shot")
    entries |= counted_entries(columns)
    if "prepared" in roles:
        entries["calibration"] = columns.entry("prepared")
    if "pulses" in roles and {cell.upper() for row in columns.cells("pulses") for cell in row} <= set("XYZ"):
        raise NoHeaderError(
            f"{columns.heading('pulses')!r} could hold pulses or Pauli bases; for bases, give "
            "--setting-column",
            option="--setting-column NAME",
        )
    is_exposure = "time" in roles and "quadrature" not in roles
    if is_exposure and options.time_column is None and FORMAT_KEY not in options.declared:
        check_exposures(columns, options)
    if columns.heading("setting").lower().startswith("recipe") and re.search(
        "[012]", "".join(columns.cells("setting")[0])
    ):
        entries["setting"], notes = (
            {"from": entries["setting"], "means": list("XYZ")},
            [*notes, "the bases 0, 1, 2 are X, Y, Z"],
        )
    if columns.heading("counts").lower() not in ("", "counts"):
        notes.append(f"the counts are the column {columns.heading('counts')[:30]!r}")
    if layout.frequencies and "outcome" in entries and "qwp" not in entries:
        numbers = as_numbers(
            [
                trimmed(row[index]) or "0"
                for row in columns.rows
                for index in layout.spread or roles["counts"]
            ],
            options.decimal,
        )
        if max(numbers or [2]) <= 1:  # "Frequency" is a word for counts too.
            entries["frequencies"] = entries.pop("counts")
    answers += ["quantity"] if entries.get(options.quantity or "") else []
    selected = {
        role.removeprefix("selection by "): index
        for role, (index, *_) in roles.items()
        if role.startswith("selection")
    }
    derived = {
        name: columns.names[index]
        for name, index in selected.items()
        if columns.names[index] != name
        and not (isinstance(columns.names[index], str) and cells.columns_called([columns.names[index]], name))
    }
    return Description({}).edited(*notes, answers=answers, **entries, fields=derived or None)


def _collection(cell: str) -> Any:
    try:
        return parse_collection(cell)
    except ValueError:
        return {}


def of_text(
    source: Source,
    options: ReadOptions,
    kinds: Sequence[TableKind] = (),
    named: tuple[str, str] | None = None,
) -> Description:
    """`named` is the heading and the label of a setting that the file's name gives."""
    lines, shift = cells.top_lines(source.text), int(named is not None)
    if named:
        lines, given = with_setting_column(lines, *named, options.boundary is not None)
        options = replace(options, columns=given) if given else options
    header, layout = find_header(lines, kinds or table_kinds(options), options)
    own = replace(
        header,
        cells=header.cells[shift:],
        written=cells.cells_of(cells.top_lines(source.text)[header.line - 1], header.delimiter)
        if named and header.line
        else header.written,
    )

    def rows(most: int | None) -> list[list[str]]:
        return [[*(named or ())[1:], *row] for row in cells.first_rows(source.text, own, most)]

    if not (sample := rows(cells.SEARCH_LINES)):
        raise FileError("the file has no rows of data")
    layout = with_counts_checked(layout, header.cells, sample, options)
    names: list[Any] = [trimmed(cell) for cell in own.cells]
    names = [
        name
        if cells.columns_called(own.cells, name) == [index] and not re.search(r"[{/]|^#\d", name)
        else f"#{index + 1}"
        for index, name in enumerate(names)
    ]
    if named:
        unit = re.findall(r"\((\w+)\)", named[0])
        names.insert(0, {"constant": float(named[1]), "unit": unit[0]} if unit else {"constant": named[1]})
    found = _described(Columns(layout, header.cells, names, sample, lambda: rows(None)), options)
    as_written = (
        cells.header_at(cells.top_lines(source.text), header.line - 1, header.delimiter).cells
        if header.line
        else [""] * len(own.cells)
    )
    place = {"header": header.line, "first_row": header.start + 1, "delimiter": header.delimiter}
    place["columns"] = (
        None
        if list(map(trimmed, own.cells)) == list(map(trimmed, as_written))
        else [trimmed(cell) for cell in own.cells]
    )
    return replace(
        found, entries={key: value for key, value in place.items() if value is not None} | dict(found.entries)
    )


def of_columns(
    names: Sequence[str],
    rows: Callable[[int | None], Rows],
    options: ReadOptions,
    kinds: Sequence[TableKind],
    written: Sequence[str],
    *,
    is_grid: bool = False,
) -> Description | None:
    """For lists or fields with these paths and headings. `rows` gives so many first entries as texts, or all.

    `is_grid` says that they are a labelled array and its coordinates, whose counts are never in doubt.
    """
    kinds, stated = kinds or table_kinds(options), stated_names(options)
    if stated and len(stated) != len(names):
        raise OptionError(
            f"--columns names {len(stated)} columns, and the file has {len(names)}: {some(written)}"
        )
    if len(headings := stated or renamed(list(written), options)) < 2 or not (
        sample := rows(cells.SEARCH_LINES)
    ):
        return None
    if (layout := find_layout(headings, sample[0], kinds, options)) is None:
        if stated:
            raise OptionError(f"--columns must include the names {layouts_in_words(kinds, {})}")
        return None
    layout = layout if is_grid else with_counts_checked(layout, headings, sample, options)
    found = _described(
        Columns(layout, headings, names, sample, lambda: rows(None)), replace(options, decimal=".")
    )
    used = {*layout.spread, *(index for indices in layout.columns.values() for index in indices)}
    unread = [
        name for index, name in enumerate(headings) if index not in used and name != "_" and not is_grid
    ]
    skipped = [name for name, heading in zip(written, headings, strict=True) if heading == "_"]
    return found.edited(*[f"columns not read: {some(unread)}"] if unread else [], ignore=skipped or None)
