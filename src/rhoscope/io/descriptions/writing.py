"""A description as the text of its file."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from rhoscope.core.files import FORMAT_KEY
from rhoscope.core.text import printable
from rhoscope.io.descriptions.description import VERSION


def toml_value(value: Any) -> str:
    """Raises TypeError for what only Python can hold, such as a measurement."""
    if isinstance(value, str | os.PathLike):
        # JSON's escapes are TOML's too, and these keep a terminal safe from a file's names.
        return re.sub(
            r"[\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]",
            lambda found: f"\\u{ord(found[0]):04x}",
            json.dumps(os.fspath(value), ensure_ascii=False),
        )
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Real):
        return repr(int(value) if isinstance(value, Integral) else float(value))
    if isinstance(value, Mapping):
        return "{ " + ", ".join(toml_line(str(key), each) for key, each in value.items()) + " }"
    if isinstance(value, list | tuple | range | np.ndarray):
        return f"[{', '.join(map(toml_value, value))}]"
    raise TypeError(type(value).__name__)


def toml_line(key: str, value: Any) -> str:
    return f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"


def toml_text(entries: Mapping[str, Any], comments: Iterable[str] = ()) -> str:
    lines = [*(f"# {printable(comment)}".rstrip() for comment in comments), toml_line(FORMAT_KEY, VERSION)]
    for key, value in entries.items():
        try:
            lines += [toml_line(key, value)] if key != FORMAT_KEY else []
        except TypeError:
            lines.append(f"# {key} was given as a Python object; save it in a file, and name that here.")
    return "\n".join(lines) + "\n"
