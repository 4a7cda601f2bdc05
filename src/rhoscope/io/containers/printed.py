"""What a program printed: dictionaries and lists in cells or among other text, or outcomes below settings.

Nothing is evaluated.
"""

import re
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.containers.json_text import Repeated
from rhoscope.io.containers.text import is_comment

_WRAPPER = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_AROUND = re.compile(r"^\w+\((?=[{\[])|(?<=[}\]])(?:, ?dtype=\w+)?\)$")
_PAIR = re.compile(r"""\s*+(\([^()]*+\)|[^:,{}()]++)\s*+:([^,{}]++)(?:,|$)""")
_DICTIONARY = re.compile(r"""\{\s*+(?:np\.\w+\()?['"(]*+[-+\d][^{}]*+\}?""")
_LAST_ENTRY = re.compile(r"""['"][01][01 ]*+['"]: ?\d++\s*+\}""")
_LABEL = re.compile(r"""(?<![A-Za-z])[XYZ]+(?:['"]?, ?['"]?[XYZ](?![A-Za-z]))*(?![A-Za-z])""")
_HEADING = re.compile(r"""\s*(?:(?i:basis|setting)\W{1,3})?(['"(\[]*[XYZ][XYZ'", ]*[)\]]?)\s*:?\s*""")
_ENTRY = re.compile(r"""\s*['"]?([01][01 ]*?)['"]?\s*[:=,;\t ]\s*(\d[\d.eE+-]*),?\s*""")
_FIRST_BLOCK = re.compile(r"""[XYZ]['")\]]*:?[ \t]*\n\s*['"]?[01]+['"]?[ \t]*[:=,;\t ][ \t]*\d""")

# A setting's label if it has one, its outcomes, and the line on which they start.
_Found = list[tuple[str | None, Any, int]]


def parse_collection(cell: str) -> Any:
    """The dictionary or list that Python printed as this text."""
    text = _AROUND.sub("", _WRAPPER.sub(r"\1", cell))
    if "..." in text:
        raise ValueError("was shortened with ..., so shots are lost; save them in full")
    if text.startswith("{"):
        pairs, place, body = [], 0, text[1:].removesuffix("}").rstrip()
        while match := _PAIR.match(body, place):
            pairs.append((match[1].strip(" '\""), match[2].strip(" '\"")))
            place = match.end()
        if place < len(body) or not text.endswith("}"):
            raise ValueError("is no dictionary of counts such as {'00': 480, '11': 520}")
        return Repeated(pairs)
    if text.count("[") != text.count("]"):
        raise ValueError("lacks a bracket; is it cut short?")
    if inner := re.findall(r"[\[(]([^\[\]()]*)[\])]", text[1:-1]):
        return [re.split(r"[\s,]+", shot.strip(" ,")) for shot in inner]
    if "'" in text or '"' in text:
        return re.findall(r"""['"]([^'"]*)['"]""", text)
    words = re.findall(r"[^\s,;\[\]]+", text)
    is_numeric = text.startswith("[") and all(
        re.fullmatch(r"-?(0|[1-9]\d{0,17})(\.\d*)?(e[-+]?\d+)?", word) for word in words
    )
    return [float(word) for word in words] if is_numeric else words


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


def printed_document(text: str) -> dict[str, Any]:
    """Under the row on which each set of counts starts, its `setting` if it has one, and its `counts`."""
    text = "\n".join("" if is_comment(line) else line for line in text.split("\n"))
    found = _blocks(text) if has_blocks(text) else _dictionaries(text)
    rows = [f"row {line}" for _, _, line in found]
    names = rows if len(set(rows)) == len(rows) else [f"{row}, set {at + 1}" for at, row in enumerate(rows)]
    return {
        name: {"setting": label, "counts": counts}
        for name, (label, counts, _) in zip(names, found, strict=True)
    }
