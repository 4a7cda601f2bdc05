"""States as people type them: sums of kets, and rows of complex numbers. Nothing is evaluated."""

import cmath
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError
from rhoscope.states.optical import MAX_CUTOFF
from rhoscope.states.qubits import KET_LETTERS, qubits_ket

_LEADING_UNIT = re.compile(r"[ij]\*?([\d.]+(?:e[-+]?\d+)?)$")
_TOKEN = re.compile(r"\|[^|>⟩]*[>⟩]|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|sqrt|exp|cos|sin|pi|\S", re.IGNORECASE)
_CONSTANTS = {"i": 1j, "j": 1j, "pi": math.pi, "π": math.pi}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "sqrt": cmath.sqrt, "√": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin
}  # fmt: skip
_LONGEST_SUM = 10**5
# MATLAB prints 0.5 + 0.1i, where the spaces do not separate numbers.
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ?([-+]) (?=[\d.]+(?:e[-+]?\d+)?\*?[ij])| (?=[-+] )", re.IGNORECASE)


def to_complex(text: str) -> complex:
    """A number written as 1, 0.7j, 1+0i, (1+0j) or -i0.7. Anything else is a ValueError."""
    plain = text.lower().replace("−", "-").strip("() \t\"'")
    plain = re.sub(r" ?([-+]) ?", r"\1", plain) if " " in plain else plain
    return complex(_LEADING_UNIT.sub(r"\1j", plain).replace("*", "").replace("im", "j").replace("i", "j"))


def complex_rows(text: str) -> Array:
    """The matrix in a text with a row a line, or a row in each pair of brackets."""
    lines = [line for line in text.splitlines() if not line.lstrip(' "').startswith(("#", "%", "//"))]
    body = "\n".join(lines).replace("{", "[").replace("}", "]")
    if "[" in body:
        body = re.sub(r"[\[\];]", "\n", body.replace("\n", " "))
    rows: list[list[complex]] = []
    for line in body.splitlines():
        if not (line := line.strip(" \t,;")):
            continue
        if mark := next((mark for mark in ";\t" if mark in line), None):
            cells = line.replace(",", ".").split(mark)
        else:
            cells = line.split(",") if "," in line else _SPACED_SIGN.sub(r"\1", line).split()
        try:
            rows.append([to_complex(cell) for cell in cells])
        except ValueError:
            if rows or sum(bool(re.match(r"\W*\d", cell)) for cell in cells):  # Else it is a heading.
                raise StateError(f"the row {line[:60]!r} is not all numbers") from None
    if len({len(row) for row in rows}) != 1:
        raise StateError("expected rows of numbers that all have the same length")
    return np.array(rows)


def is_typed(text: str) -> bool:
    """Whether the text spells out amplitudes, and is no name."""
    return "|" in text or text.lstrip().startswith(("[", "(")) or ("," in text and ":" not in text)


def typed_state(text: str, dim: int | None, *, mode: bool = False) -> Array:
    """The amplitudes of `0.6|00> + 0.8i|11>` or `1, i, -1`, or the matrix `[[1, 0], [0, 0]]`, as written."""
    plain = text.replace("−", "-").strip()
    try:
        if len(plain) > _LONGEST_SUM:
            raise ValueError("it is too long to be typed")
        if "|" in plain:
            # Where qubits would fit the dimension, only a digit beyond 1 shows that a label is a level.
            levels = dim if dim and (dim & (dim - 1) or re.search(r"\|\d*[2-9]", plain)) else None
            whole_kets = re.sub(r"[>⟩]\s*[⊗*]?\s*\|", "", plain)
            return np.asarray(_Sum(whole_kets, lambda label: _basis_ket(label, levels, mode)).whole())
        if re.match(r"\[\s*\[", plain):
            return complex_rows(plain)
        cells = plain.strip("[]").split(",") if plain[0] != "(" else plain[1:].removesuffix(")").split(",")
        if len(cells) == 1:
            return complex_rows(plain)
        return np.array([_Sum(cell, lambda label: _basis_ket(label, dim, mode)).whole() for cell in cells])
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise StateError(
            f"cannot read the state {text[:80]!r}: {error}; write it like 0.6|00> + 0.8i|11> or 1, i, -1"
        ) from None


def _basis_ket(label: str, dim: int | None, mode: bool) -> Array:
    letters = "".join(label.upper().replace(",", " ").split())
    if mode:
        if not letters.isdigit() or int(letters) >= MAX_CUTOFF:
            raise ValueError(f"|{label}> is no photon number below {MAX_CUTOFF}")
        return np.eye(MAX_CUTOFF, dtype=complex)[int(letters)]
    if letters.isdigit() and dim is not None and dim != 2 ** len(letters):
        levels = round(dim ** (1 / len(letters)))
        if levels ** len(letters) == dim and int(max(letters)) < levels:
            return 1.0 * (np.arange(dim) == int(letters, min(levels, 36)))
        if dim & (dim - 1) and int(letters) < dim:
            return 1.0 * (np.arange(dim) == int(letters))
    if not letters or letters.strip(KET_LETTERS):
        raise ValueError(f"|{label}> is no basis state" + (f" in dimension {dim}" if dim else ""))
    return qubits_ket(letters)


class _Sum:
    """Arithmetic on numbers and kets. Things side by side are multiplied, from the left."""

    def __init__(self, text: str, ket: Callable[[str], Array]) -> None:
        self._tokens, self._ket = ["", *_TOKEN.findall(text)[::-1]], ket

    def whole(self) -> Any:
        value = self._sum()
        if self._tokens[-1]:
            raise ValueError(f"{self._tokens[-1]!r} is out of place")
        return value

    def _sum(self) -> Any:
        terms: list[Any] = []
        while not terms or self._tokens[-1] in ("+", "-"):
            sign = self._tokens.pop() if self._tokens[-1] in ("+", "-") else "+"
            terms.append(-self._product() if sign == "-" else self._product())
        if len({np.shape(term) for term in terms}) > 1:
            raise ValueError("its terms are not all kets of one size")
        return sum(terms)

    def _product(self) -> Any:
        value = self._factor()
        while self._tokens[-1] not in ("", "+", "-", ")"):
            sign = self._tokens.pop() if self._tokens[-1] in ("*", "·", "⊗", "/") else "*"
            factor = self._factor()
            if np.ndim(factor) and (sign == "/" or np.size(value) * np.size(factor) > 2**24):
                raise ValueError("a ket is out of place")
            value = value * (1 / factor) if sign == "/" else np.kron(value, factor)
        return value

    def _factor(self) -> Any:
        if not self._tokens[-1]:
            raise ValueError("it ends too soon")
        word = self._tokens.pop().lower()
        if word == "(":
            value = self._sum()
            if self._tokens.pop() != ")":
                raise ValueError("a bracket is not closed")
            return value
        if word in _FUNCTIONS and not np.ndim(argument := self._factor()):
            return _FUNCTIONS[word](complex(argument))
        if word[0] == "|" and len(word) > 1:
            return self._ket(word[1:-1])
        if word in _CONSTANTS:
            return _CONSTANTS[word]
        if not word[-1].isdigit() and not word[0].isdigit():
            raise ValueError(f"{word!r} is out of place")
        return float(word)
