"""Counts in what a program printed: dictionaries among other text, or outcomes below each setting."""

import re
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.io.containers.table import bare_label
from rhoscope.io.containers.text import is_comment
from rhoscope.io.layouts.frequencies import with_shots
from rhoscope.io.layouts.qubits.count_cells import parse_collection, read_collected
from rhoscope.io.layouts.qubits.pauli_settings import labels_of_rows, order_in_words
from rhoscope.io.layouts.records import Record, noted
from rhoscope.io.options import ReadOptions

_DICTIONARY = re.compile(r"""\{\s*+(?:np\.\w+\()?['"(]*+[-+\d][^{}]*+\}?""")
_LAST_ENTRY = re.compile(r"""['"][01][01 ]*+['"]: ?\d++\s*+\}""")
_LABEL = re.compile(r"""(?<![A-Za-z])[XYZ]+(?:['"]?, ?['"]?[XYZ](?![A-Za-z]))*(?![A-Za-z])""")
_HEADING = re.compile(r"""\s*(?:(?i:basis|setting)\W{1,3})?(['"(\[]*[XYZ][XYZ'", ]*[)\]]?)\s*:?\s*""")
_ENTRY = re.compile(r"""\s*['"]?([01][01 ]*?)['"]?\s*[:=,;\t ]\s*(\d[\d.eE+-]*),?\s*""")
_FIRST_BLOCK = re.compile(r"""[XYZ]['")\]]*:?[ \t]*\n\s*['"]?[01]+['"]?[ \t]*[:=,;\t ][ \t]*\d""")

# A setting's label if it has one, its outcomes, and the line on which they start.
_Found = list[tuple[str | None, Any, int]]


def _dictionaries(text: str) -> _Found:
    found: _Found = []
    end, line = 0, 1
    for match in _DICTIONARY.finditer(text):
        before = text[end : match.start()]
        line += before.count("\n")
        labels = _LABEL.findall(before.rstrip().rpartition("\n")[2])
        try:
            found.append(
                (
                    bare_label(labels[0].replace('"', "")) if len(labels) == 1 else None,
                    parse_collection(match[0]),
                    line,
                )
            )
        except ValueError as cause:
            raise FileError(f"row {line}: {match[0][:40]!r} {cause}") from None
        end, line = match.end(), line + match[0].count("\n")
    others = _DICTIONARY.sub(lambda match: "\n" * match[0].count("\n"), text) if found else ""
    if stray := _LAST_ENTRY.search(others):
        line = others.count("\n", 0, stray.start()) + 1
        raise FileError(f"row {line}: {stray[0][:40]!r} ends a dictionary of counts that has no beginning")
    return found


def _blocks(text: str) -> _Found:
    """A block ends at an empty line or the next setting. A line that breaks it off would lose counts."""
    found: _Found = []
    inside = False
    for number, line in enumerate(text.split("\n"), start=1):
        entry = _ENTRY.fullmatch(line[:3000])
        if heading := _HEADING.fullmatch(line[:5000]):
            found.append((bare_label(heading[1].replace('"', "")), {}, number))
            inside = True
        elif inside and entry and entry[1] not in found[-1][1]:
            found[-1][1][entry[1]] = entry[2]
        elif line.strip() and (inside or (found and entry and len(entry[1]) == len(found[-1][0] or ""))):
            raise FileError(
                f"row {number}: expected a new outcome and its count below a setting, found {line[:60]!r}"
            )
        elif not line.strip():
            inside = inside and not found[-1][1]
    return found


def has_blocks(text: str) -> bool:
    return bool(_FIRST_BLOCK.search(text, 0, 10**6)) and any(
        _HEADING.fullmatch(line[:5000]) for line in text[: 10**6].split("\n")
    )


def read(text: str, options: ReadOptions) -> Record | None:
    """The counts, or None if the text has none in these forms."""
    text = "\n".join("" if is_comment(line) else line for line in text.split("\n"))
    if not (found := _blocks(text) if has_blocks(text) else _dictionaries(text)):
        return None
    labels = [label for label, _, _ in found if label]
    if labels and options.settings is None:
        if len(labels) < len(found):
            line = next(line for label, _, line in found if label is None)
            raise FileError(f"row {line}: these counts have no setting before them, as others do")
        if len(set(labels)) < len(labels):
            raise FileError("a setting comes twice, so the text may hold several data sets; keep one in it")
    else:
        labels = labels_of_rows(options, len(found), "sets of counts")
    settings = [(label, outcomes) for label, (_, outcomes, _) in zip(labels, found, strict=True)]
    options.log.applied.add("outcome_bits")
    data = with_shots(read_collected(settings, lambda at, _: f"row {found[at][2]}", options), options)
    order = order_in_words(labels)
    return noted(data, f"{len(found)} sets of counts from row {found[0][2]} on, and no other text", order)
