"""The one place where JSON is parsed."""

import json
import re
from typing import Any

import numpy as np

from rhoscope.core.errors import FileError
from rhoscope.io.containers.limits import MAX_NESTING

_JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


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
