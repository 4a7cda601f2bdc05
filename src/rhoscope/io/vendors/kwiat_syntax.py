"""The Kwiat group's text files look like Python or MATLAB. They are parsed here, and never evaluated."""

import re
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.builder.photons.runs import LARGEST_NUMBER
from rhoscope.states.typed import to_complex

# A table takes two levels, and a matrix for each photon three.
MAX_NESTING = 8

_COMMENT = re.compile(r"(#|%|//).*|^[ \t]*(import|from)[ \t].*", re.MULTILINE)
_ASSIGNMENT = re.compile(
    r"""(?:^|;)[ \t]*(?!dtype\b)(?:
        conf[ \t]*(?:\.|[\[(][ \t]*['"‘’“”])(?P<key>\w{1,60})(?:['"‘’“”][ \t]*[\])])?
        | (?P<name>[a-z_]\w{0,60})
    )[ \t]*=""",
    re.MULTILINE | re.IGNORECASE | re.VERBOSE,
)
_WRAPPER = re.compile(r"\b(?:np\.|numpy\.)?(?:array|matrix|(?:float|complex|int)\d+)\(|\bdtype ?= ?[\w.'\"]+")
_FILLED = re.compile(r"(?:np\.|numpy\.)?(eye|identity|ones)\((\d{1,4})\)")
_TOKEN = re.compile(r"[\[\]]|[^\[\],]+")
_TRUTH = {"yes": 1, "y": 1, "true": 1, "t": 1, "1": 1, "no": 0, "n": 0, "false": 0, "f": 0, "0": 0}


def assignments(text: str) -> dict[str, str]:
    """The text of each value by its lower-case name: `tomo_input`, or `conf.window` however that is spelt."""
    text = _COMMENT.sub("", text)
    matches = list(_ASSIGNMENT.finditer(text))
    found: dict[str, str] = {}
    for match, end in zip(matches, [*(later.start() for later in matches[1:]), len(text)], strict=False):
        name = (f"conf.{match['key']}" if match["key"] else match["name"]).lower()
        value = " ".join(text[match.end() : end].split()).rstrip("; ")
        if found.setdefault(name, value) != value:
            raise FileError(f"{name} is set twice, to different values; keep one data set a file")
    return found


def _nested(name: str, text: str) -> Any:
    stack: list[list[Any]] = [[]]
    plain = _WRAPPER.sub("(", text)
    for token in _TOKEN.findall(plain if "," in plain else plain.replace(" ", ",")):
        if token == "[":
            if len(stack) > MAX_NESTING:
                raise FileError(f"{name} is nested more than {MAX_NESTING} deep")
            stack.append([])
        elif token == "]":
            if len(stack) == 1:
                raise FileError(f"{name} has a ] too many")
            stack[-2].append(stack.pop())
        elif token.strip("() "):
            stack[-1].append(token.strip())
    if len(stack) > 1:
        raise FileError(f"{name} lacks a closing ]; is the file cut short?")
    if len(stack[0]) != 1:
        raise FileError(f"{name} must be one number or list, and is {text[:30]!r}...{text[30:][-30:]!r}")
    return stack[0][0]


def _numbers(name: str, value: Any, depth: int) -> Any:
    if isinstance(value, list):
        if depth >= MAX_NESTING:
            raise FileError(f"{name} is nested more than {MAX_NESTING} deep")
        if len(lengths := [len(row) for row in value if isinstance(row, list)]) == len(value):
            for row, length in enumerate(lengths):
                if length != lengths[0]:
                    raise FileError(f"{name}: row {row + 1} has {length} entries, but row 1 has {lengths[0]}")
        return [_numbers(name, item, depth + 1) for item in value]
    try:
        number = to_complex(value) if isinstance(value, str) else complex(value)
        if abs(number) < LARGEST_NUMBER and not isinstance(value, bool):
            return number
    except (ValueError, TypeError, OverflowError):
        pass
    raise FileError(f"{name} holds {value!r:.40}, which is not a plain, finite number; nothing is evaluated")


def complex_array(name: str, value: Any) -> Array:
    """The numbers of an assignment's text, or of nested lists."""
    if isinstance(value, str):
        if filled := _FILLED.fullmatch(value):
            if filled[1] != "ones" and int(filled[2]) > 1024:
                raise FileError(f"{name} is too large: {value}")
            return (np.ones if filled[1] == "ones" else np.eye)(int(filled[2]), dtype=complex)
        value = _nested(name, value)
    numbers = _numbers(name, value, 0)
    try:
        return np.array(numbers, dtype=complex)
    except ValueError:
        raise FileError(f"{name} is not a rectangular array") from None


def non_negative(name: str, array: Array) -> Array:
    """The real part of numbers that can have no other."""
    if (bad := (array.imag != 0) | (array.real < 0)).any():
        row = f" in row {np.argwhere(bad)[0, 0] + 1}" if array.ndim else ""
        raise FileError(f"{name}{row} must be real and not negative, got {array[bad][0]:g}")
    return array.real


def real_array(name: str, value: Any) -> Array:
    return non_negative(name, complex_array(name, value))


def switch(name: str, value: Any) -> bool:
    """A setting written as 1, 'yes', True and the like."""
    word = str(value).strip("'\"‘’“” ").lower()
    if word not in _TRUTH:
        raise FileError(f"{name} must be yes or no, got {value!r:.40}")
    return bool(_TRUTH[word])
