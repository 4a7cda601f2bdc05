"""The one place where JSON is parsed."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.core.errors import FileError
from rhoscope.io.containers.limits import MAX_NESTING, require_size

# The empty circuit {}, or its idle layer [], begins a table of pyGSTi's.
_START = re.compile(r"\s*(\{(?!\}\s*[^\s{])|\[(?!\]\s*\S)\s*[-\[\]{\"\d])")
_MEMORY_PER_CHARACTER = 10
_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class Repeated(dict[str, Any]):
    """An object that repeats a key. `pairs` keeps the entries that a dictionary drops."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def entries(node: dict[str, Any]) -> Iterable[tuple[str, Any]]:
    return node.pairs if isinstance(node, Repeated) else node.items()


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    plain = dict(pairs)
    return plain if len(plain) == len(pairs) else Repeated(pairs)


def is_json(path: Path, text: str) -> bool:
    # The JSON parser has the better message for a .json file that does not begin as JSON.
    return bool(_START.match(text)) or (path.suffix.lower() == ".json" and ("{" in text or "null" in text))


def json_document(text: str) -> Any:
    """A file of data as one document. One with an object on each line is a list of them."""
    require_size(len(text), "the JSON", copies=_MEMORY_PER_CHARACTER)
    if re.match(r"\s*\{[^\n]*\}[ \t]*\n\s*\{", text):
        text = "[" + re.sub(r"\}([ \t]*\n\s*)(?=\{)", r"},\1", text) + "]"
    return parse_json(text, object_pairs_hook=_object)


def parse_json(text: str, **hooks: Any) -> Any:
    """The document. `hooks` are those of `json.loads`."""
    # Removing strings is slow, and needed only to acquit a text whose strings hold brackets.
    if _bracket_depth(text) > MAX_NESTING and _bracket_depth(_JSON_STRING.sub("", text)) > MAX_NESTING:
        raise FileError(f"the JSON is nested too deeply: the limit is {MAX_NESTING} levels")
    try:
        return json.loads(text, **hooks)
    except json.JSONDecodeError as error:
        raise FileError(f"row {error.lineno}, column {error.colno}: invalid JSON: {error.msg}") from None
    except ValueError:
        raise FileError("the JSON has a number of absurd length") from None


def _bracket_depth(text: str) -> int:
    brackets = np.frombuffer(text.encode(errors="replace").translate(None, _NOT_BRACKETS), np.uint8)
    # Bit 1 is set in the codes of [ and {, and clear in those of ] and }.
    return int(np.cumsum((brackets & 2).view(np.int8) - 1, dtype=np.int32).max(initial=0))
