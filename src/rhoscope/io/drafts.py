"""The description that `inspect` shows: the one in use, or a draft that asks what the file leaves open."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rhoscope.io.builder.variables import located_header
from rhoscope.io.containers.cells import has_number
from rhoscope.io.containers.fields import some
from rhoscope.io.containers.known import split_source
from rhoscope.io.containers.source import Source
from rhoscope.io.descriptions.description import Description, names_in
from rhoscope.io.descriptions.writing import toml_line, toml_text, toml_value
from rhoscope.io.inspection import Entry
from rhoscope.io.options import CONVENTIONS, NAMING_FILES, ReadOptions

_PLACE = ("header", "first_row", "delimiter")
_ENTRIES_SHOWN, _FEWEST_ALIKE = 30, 5
QUESTIONS = (
    "# Answer the questions that apply, and take the # off those lines. Their values are only examples."
)


def _from_folder(value: Any, folder: Path) -> Any:
    """A file's name as a description in this folder must give it."""
    if isinstance(value, dict) and isinstance(value.get("labels"), str):
        return value | {"labels": _from_folder(value["labels"], folder)}
    if not isinstance(value, str | os.PathLike) or (found := split_source(value))[0] is None:
        return value
    path = found[0].absolute()
    name = Path(os.path.relpath(path, folder.absolute())) if path.anchor == folder.absolute().anchor else path
    return name.as_posix() + (f":{found[1]}" if found[1] else "")


def in_use(
    description: Description, source: Source, options: ReadOptions, folder: Path, comments: Sequence[str] = ()
) -> str:
    """With the options as entries. Where a table stands is left out if it would be found anyway."""
    entries = dict(description.entries)
    if source.has_cells and "header" in entries and description.path is None:
        names, rest = (
            [name for entry in description.roles.values() for name in names_in(entry)],
            {key: entries[key] for key in entries if key not in _PLACE},
        )
        if "format" in entries or located_header(source.text, rest, names) == located_header(
            source.text, entries, names
        ):
            entries = rest
    entries |= description.conventions | {
        key: value for key, value in options.stated.items() if key in CONVENTIONS
    }
    if "keep" in options.stated:
        entries["keep"] = options.conditions
    entries = {
        key: _from_folder(value, folder)
        if key in (*NAMING_FILES, "setting") and (key != "setting" or isinstance(value, dict))
        else value
        for key, value in entries.items()
    }
    return toml_text(entries, comments)


def _lines(question: str, *examples: str) -> Iterator[str]:
    yield from ("", f"# {question}", *(f"# {example}" for example in examples))


def _likeliest(source: Source, contents: Sequence[Entry]) -> tuple[str, tuple[int, ...], tuple[str, ...]]:
    """A name to start from, with its shape and any names of its axes."""
    if source.has_cells:
        columns, (rows, width) = contents[0].columns, contents[0].shape
        cells = contents[0].example.split(", ")
        numeric = [
            name or f"#{at + 1}"
            for at, (name, cell) in enumerate(zip(columns, cells, strict=False))
            if has_number([cell])
        ]
        likely = [name for name in numeric if re.search("(?i)count|coinc", name)] or numeric or ["NAME"]
        return (likely[0], (rows,), ("row",)) if columns else ("[:]", (rows, width)[: 1 + (width > 1)], ())
    if counts := [entry for entry in contents if entry.kind == "counts"]:
        return f"{counts[0].name.rpartition('/')[0]}/{{key}}/{{outcome}}".lstrip("/"), (), ()
    groups = Counter(
        (entry.name.rpartition("/")[0], entry.shape) for entry in contents if entry.kind == "array"
    )
    for (group, shape), count in groups.most_common(1):
        if count > _FEWEST_ALIKE:
            return (
                f"{group}/{{key}}".lstrip("/"),
                (count, *shape),
                ("key", *(f"axis{at + 1}" for at in range(len(shape)))),
            )
    largest = max(
        (entry for entry in contents if entry.kind == "array"),
        key=lambda entry: math.prod(entry.shape),
        default=Entry("NAME", ""),
    )
    return largest.name or "[:]", largest.shape, largest.columns


def draft(source: Source, contents: Sequence[Entry], name: str, refusal: str) -> str:
    """Every line that would state a meaning is a comment, so that nothing in it is taken on trust."""
    held = [entry.in_words() for entry in contents[:_ENTRIES_SHOWN]] + ["..."] * bool(
        contents[_ENTRIES_SHOWN:]
    )
    head = [
        f"A draft. {name} is not read as it stands:",
        f"  {refusal:.200}",
        "",
        "It holds:",
        *(f"  {words}" for words in held),
        "",
    ]
    head.append(QUESTIONS[2:])
    array, shape, axes = _likeliest(source, contents)
    lines = (
        [*_lines("Which sheet?", toml_line("sheet", contents[0].name))]
        if source.sheet and len(contents) > 1
        else []
    )
    block = ['A block of cells is "B2:E10", and a column without a heading "#1".'] if source.has_cells else []
    lines += _lines(
        "Where is the data, and what is it? In place of counts, write frequencies, value for averages, "
        "outcome for single shots,",
        "signal for analogue shots, or wigner, husimi or parity for a map.",
        *block,
        toml_line("counts", array),
    )
    if shape and axes != ("row",):
        example = (
            list(axes)
            if axes and all(axes)
            else [*(f"axis{place}" for place in range(len(shape) - 2)), "setting", "outcome"][: len(shape)]
        )
        lines += _lines(
            f"What runs along each axis of the shape {shape}? Any name will do; setting, outcome, shot, site "
            "and iq have their meaning.",
            "Sizes reshape it, as in { shot = -1, segment = 20 }.",
            toml_line("axes", example),
        )
    texts = [entry.name for entry in contents if entry.kind == "text" and entry.shape] or [
        name or f"#{place + 1}"
        for place, name in sorted(
            enumerate(contents[0].columns),
            key=lambda pair: has_number(contents[0].example.split(", ")[pair[0] :][:1]),
        )
        if source.has_cells
    ]
    lines += _lines(
        "What was measured? Give bases (X, Y, Z, or H, V, D, A, R, L) as setting, or the pulses before a Z "
        "readout as pulses.",
        f"setting = {toml_value('key' if '{key}' in array else texts[0] if texts else 'NAME')}"
        + (f"    # the file has {some(map(toml_value, texts), 8)}" if texts[1:] else ""),
        'setting = { product = ["X", "Y", "Z"], fastest = "last" }',
        'pulses = { labels = ["I", "X90", "Y90"], along = "setting" }',
    )
    lines += _lines(
        "Is the first qubit the rightmost letter and bit? Lists and products always have it first.",
        'bit_order = "qiskit"',
    )
    lines += _lines(
        "Is it a process? Then what was prepared?",
        'preparation = { labels = ["0", "1", "+", "R"], along = "NAME" }',
    )
    lines += _lines(
        "Are these a mode's samples, or a map?",
        'quadrature = "NAME"',
        'phase = "NAME"',
        're = "NAME"',
        'im = "NAME"',
    )
    lines += _lines(
        "Do some entries calibrate the readout?",
        'calibration = { labels = ["0", "1"], along = "setting", at = "-2:" }',
    )
    return toml_text({}, head) + "\n".join(lines) + "\n"
