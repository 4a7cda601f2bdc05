"""Nested objects and lists: counts by setting or by preparation, records, or one number a label."""

import re
from collections.abc import Iterator
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.core.shell import quoted
from rhoscope.data.circuits.recognition import are_circuits
from rhoscope.io.builder import preparations
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.fields import some, text_of
from rhoscope.io.containers.json_text import entries
from rhoscope.io.descriptions.description import Description
from rhoscope.io.options import DECLARATIONS, ReadOptions
from rhoscope.io.proposals import circuits
from rhoscope.io.proposals.collections import is_counts, kind_of_lists
from rhoscope.io.proposals.settings import Labels, labels_of_rows
from rhoscope.io.proposals.tables.describing import of_columns

SHAPE = 'expected counts such as {"XZ": {"00": 480, "11": 520}}'
_INNER = ("counts", "memory", "samples", "bitstrings", "outcomes", "probabilities")
_ONE_SHOT = {"0", "1", "-1", "0.0", "1.0", "-1.0", "[0]", "[1]", "True", "False"}
_NAME_OF_DATA = re.compile("^$|count|coinc|data|result|expect|value|average|measure|tomo", re.IGNORECASE)


def _path(*parts: str | None) -> str:
    return "/".join(filter(None, parts))


def _is_setting(key: str) -> bool:
    # Most keys of a large file are outcomes, which are dismissed at once.
    return not key.isdigit() and bool(re.fullmatch("[XYZ]+", bare_label(key)))


def _inner_key(value: Any) -> str | None:
    """Where a setting that has its own metadata keeps its counts."""
    is_wrapped = isinstance(value, dict) and not is_counts(value)
    return (
        next((key for key in _INNER if isinstance(value.get(key), dict | list)), None) if is_wrapped else None
    )


def _unwrapped(value: Any) -> Any:
    return value[key] if (key := _inner_key(value)) else value


def _counts_entry(path: str, settings: list[tuple[str, Any]]) -> tuple[Any, list[str]]:
    """The entry for the outcomes below `path`, and notes."""
    if len(inner := {_inner_key(value) for _, value in settings if value}) > 1:
        raise FileError(
            f"the settings keep their counts under different keys: {some(sorted(map(str, inner)))}"
        )
    lists, notes = kind_of_lists((label, _unwrapped(value)) for label, value in settings)
    path = _path(path, *inner, "{outcome}")
    return {"from": path, **lists} if lists else path, notes


def walk(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every object and list of objects in a document, with its path."""
    if isinstance(node, dict):
        children: Any = () if is_counts(node) else node.items()
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        children = enumerate(node)
    else:
        return
    yield path, node
    for key, child in children:
        if key != "" or not is_counts(child):  # The empty circuit would take its parent's path.
            yield from walk(child, _path(path, str(key)))


def chosen_path(paths: list[str], options: ReadOptions) -> str | None:
    """The one among these places in a document that the option `array` leaves, if any."""
    if options.array is not None:
        wanted = options.array.strip("/")
        paths = [wanted] if wanted in paths else [path for path in paths if path.startswith(wanted + "/")]
    if len(paths) > 1:
        raise FileError(
            f"the keys {', '.join(map(repr, paths)):.200} all hold counts; choose one with --array",
            code="ambiguous-array",
            option=f"--array {quoted(paths[0] or '/')}",
        )
    return paths[0] if paths else None


def _is_keyed(node: Any) -> bool:
    if not isinstance(node, dict):
        return False
    values = {key: _unwrapped(value) for key, value in node.items() if _is_setting(key)}
    if any(is_counts(value) for value in values.values()):
        return True
    # x and y alone are as likely the axes of a map, and z its values.
    lists = [
        key
        for key, value in values.items()
        if isinstance(value, list) and value and not isinstance(value[0], dict)
    ]
    if any(len(key) > 1 and key.isupper() for key in lists):
        return True
    return (
        bool(lists)
        and all(map(str.isupper, lists))
        and all(
            _is_setting(key) and (len(value) == 2 or set(map(str, value)) <= _ONE_SHOT)
            for key, value in node.items()
            if isinstance(value, list)
        )
    )


def _by_setting(node: dict[str, Any]) -> tuple[list[tuple[str, Any]], list[str]]:
    """The settings with their values, and the other keys. Counts under a misspelt setting are no metadata."""
    settings, others = [], []
    for key, value in entries(node):
        inner = _unwrapped(value)
        if _is_setting(key) and not isinstance(inner, dict | list):
            raise FileError(f"entry {key!r} does not map outcomes to counts; {SHAPE}")
        is_like = isinstance(inner, list) and 2 * sum(letter in "XYZ" for letter in key) >= max(len(key), 2)
        if _is_setting(key) or is_counts(inner) or is_like:
            settings.append((key, value))
        else:
            others.append(key)
    return settings, others


def _ignoring(description: Description, keys: list[str]) -> Description:
    unread = [key for key in dict.fromkeys(keys) if key not in DECLARATIONS]
    return description.edited(
        *[f"keys not read: {some(unread)}"] if unread else [], ignore=list(dict.fromkeys(keys)) or None
    )


def _one_number_a_label(node: Any, path: str) -> Description | None:
    """Such as {"HV": 324} or {"XI": 0.03}. A misspelt label is an error, and no metadata."""
    if not isinstance(node, dict) or "".join(node).isdigit() or "counts" in node:
        return None
    numbered = [key for key, value in node.items() if isinstance(value, int | float)]
    for letters, role, recorded in (("HVDARLPM", "setting", "counts"), ("IXYZ", "observable", "value")):
        labels = [key for key in numbered if re.fullmatch(f"[{letters}]+", bare_label(key))]
        if len(labels) > max(2, len(numbered) / 2):
            others = [
                key
                for key in node
                if key not in labels and not (key in numbered and len(key) == len(labels[0]))
            ]
            return _ignoring(Description({recorded: _path(path, f"{{{role}}}")}), others)
    return None


def _by_preparation(node: Any, path: str, options: ReadOptions) -> Description | None:
    """Such as {"0+": {"XZ": {"00": 480}}}. Keys such as 0 and 1 alone may number runs instead."""
    if not isinstance(node, dict) or not preparations.is_wanted(options):
        return None
    inner = {key: value for key, value in node.items() if _is_keyed(value) or _one_number_a_label(value, "")}
    are_labels = (
        2 * sum(bool(preparations.as_label(key)) for key in inner) > len(inner)
        and not "".join(inner).isdigit()
    )
    if len(inner) < 2 or not (are_labels or options.preparations is not None):
        return None
    path, others = _path(path, "{preparation}"), [key for key in node if key not in inner]
    if not _is_keyed(first := next(iter(inner.values()))):
        found = _one_number_a_label(first, path)
        return found and _ignoring(found, [*others, *found.entries.get("ignore", ())])
    parts = [_by_setting(value) for value in inner.values()]
    counts, notes = _counts_entry(
        _path(path, "{setting}"), [each for settings, _ in parts for each in settings]
    )
    return _ignoring(
        Description({"counts": counts}, tuple(notes)), [*others, *(key for _, keys in parts for key in keys)]
    )


def _from_qiskit_experiments(records: list[Any], path: str) -> Description | None:
    """`ExperimentData.data()` numbers each qubit's basis and preparation, first qubit first."""
    metadata = [record.get("metadata") for record in records]
    if not all(isinstance(each, dict) and "m_idx" in each for each in metadata):
        return None
    if metadata[0].get("cond_clbits") or len({str(each.get("clbits")) for each in metadata}) > 1:
        raise FileError(
            "the experiment has conditional outcomes, or several sets of bits; read it with "
            "rhoscope.qiskit.load"
        )
    found: dict[str, Any] = {
        "counts": _path(path, "counts/{outcome}"),
        "bit_order": "qiskit",
        "bits": metadata[0].get("clbits"),
    }
    for role, key, means in (("setting", "m_idx", "ZXY"), ("preparation", "p_idx", "01+R")):
        if key in metadata[0]:
            found[role] = {"from": _path(path, f"metadata/{key}[:, ::-1]"), "means": list(means)}
    note = (
        "Qiskit Experiments' m_idx 0, 1, 2 are taken for its default bases Z, X, Y"
        + ", and p_idx for 0, 1, +, +i" * ("preparation" in found)
    )
    return Description({}).edited(note, **found)


def _listed_counts(node: list[Any], path: str, parent: Any, options: ReadOptions) -> Description:
    """Dictionaries whose settings come from the option, or from a list beside them."""
    lists = (
        {
            key: value
            for key, value in parent.items()
            if isinstance(value, list) and len(value) == len(node) and value is not node
        }
        if isinstance(parent, dict)
        else {}
    )
    beside = [key for key, value in lists.items() if all(_is_setting(str(item)) for item in value)]
    if options.settings is None and len(beside) == 1:
        labels = Labels(
            list(map(str, lists[beside[0]])),
            {"from": _path(path.rpartition("/")[0], beside[0])},
            f"from {beside[0]}",
        )
    else:
        fields = [key for key in node[0] if key != _inner_key(node[0])] if _inner_key(node[0]) else []
        varying = [
            key for key in fields if len({str(record.get(key)) for record in node}) > 1 and "shot" not in key
        ]
        labels = labels_of_rows(options, len(node), "dictionaries of counts", [*lists, *varying])
    counts, notes = _counts_entry(_path(path, "{row}"), list(zip(labels.labels, node, strict=True)))
    return Description(
        {"counts": counts, "setting": labels.entry | {"along": "row"}},
        (labels.note, *notes),
        frozenset(["settings"]),
    )


def _cell(value: Any) -> str:
    return repr(value) if isinstance(value, dict | list) else text_of(value)


def _of_records(records: list[Any], path: str, options: ReadOptions) -> Description | None:
    if not all(isinstance(record, dict) for record in records):
        return None
    keys = list(dict.fromkeys(key for record in records[:1000] for key in record))[:2000]
    return of_columns(
        [_path(path, key) for key in keys],
        lambda most: [[_cell(record.get(key)) for key in keys] for record in records[:most]],
        options,
        (),
        keys,
    )


def _has_labels(record: dict[str, Any]) -> bool:
    """Whether a record names its own setting or circuit, which makes it a row of a table."""
    return any(
        (isinstance(value, str | list) and _is_setting(str(value)[:5000]))
        or (isinstance(value, str) and are_circuits([value], are_called_so=key.lower() == "circuit"))
        for key, value in record.items()
    )


def _candidates(nodes: dict[str, Any], options: ReadOptions) -> tuple[str, Description | None]:
    wanted = None if options.array is None else options.array.strip("/")
    found = {
        path: each
        for path, node in nodes.items()
        if wanted in (None, path)
        and (each := circuits.of_node(node, path) or _by_preparation(node, path, options))
    }
    if (path := chosen_path(list(found), options)) is not None:
        return path, found[path]
    listed = [
        path
        for path, node in nodes.items()
        if isinstance(node, list)
        and all(is_counts(_unwrapped(item)) for item in node)
        and not _has_labels(node[0])
    ]
    if (
        path := chosen_path(
            [path for path, node in nodes.items() if path in listed or _is_keyed(node)], options
        )
    ) is not None:
        if path in listed:
            experiment = _from_qiskit_experiments(nodes[path], path) if options.settings is None else None
            return path, experiment or _listed_counts(
                nodes[path], path, nodes[path.rpartition("/")[0]], options
            )
        settings, others = _by_setting(nodes[path])
        counts, notes = _counts_entry(_path(path, "{setting}"), settings)
        return path, _ignoring(Description({"counts": counts}, tuple(notes)), others)
    # A record is a row of the list around it. One number a label may be metadata, such as a plate's angles.
    outermost = [
        path for path in nodes if not path or not isinstance(nodes.get(path.rpartition("/")[0]), list)
    ]
    found = {
        path: each
        for path in outermost
        if wanted in (None, "", path)
        and (wanted or isinstance(nodes[path], list) or _NAME_OF_DATA.search(path))
        if (
            each := _of_records(nodes[path], path, options)
            if isinstance(nodes[path], list)
            else _one_number_a_label(nodes[path], path)
        )
    }
    path = chosen_path(list(found), options)
    return path or "", None if path is None else found[path]


def propose(document: Any, options: ReadOptions) -> Description | None:
    """None if the document has no labelled counts. It may still have arrays."""
    path, found = _candidates(dict(walk(document)), options)
    return found and found.edited(*[f"the key {path}"] if path else [], answers=["array"])


def of_printed(document: dict[str, Any], options: ReadOptions) -> Description:
    """The sets of counts that `printed_document` found."""
    rows = list(document)
    labels = [found["setting"] for found in document.values() if found["setting"]]
    if labels and options.settings is None:
        if len(labels) < len(rows):
            row = next(row for row in rows if not document[row]["setting"])
            raise FileError(f"{row}: these counts have no setting before them, as others do")
        if len(set(labels)) < len(labels):
            raise FileError("a setting comes twice, so the text may hold several data sets; keep one in it")
        found = Labels(labels, {"from": "{row}/setting"}, "as printed")
    else:
        found = labels_of_rows(options, len(rows), "sets of counts")
    setting = found.entry if "from" in found.entry else found.entry | {"along": "row"}
    notes = f"{len(rows)} sets of counts from {rows[0].partition(',')[0]} on, and no other text", found.note
    return Description(
        {"format": "printed", "counts": "{row}/counts/{outcome}", "setting": setting},
        notes,
        frozenset(["settings"]),
    )
