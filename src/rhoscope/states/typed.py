"""States as people type them: sums of kets, and rows of complex numbers. Nothing is evaluated."""

import cmath
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array, kron_all
from rhoscope.core.errors import StateError
from rhoscope.states.optical import MAX_CUTOFF
from rhoscope.states.qubits import KET_LETTERS, qubits_ket

_LEADING_UNIT = re.compile(r"[ij]\*?([\d.]+(?:e[-+]?\d+)?)$")
_TOKEN = re.compile(r"\|[^|>⟩]*[>⟩]|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|sqrt|exp|cos|sin|pi|\S", re.IGNORECASE)
_CONSTANTS = {"i": 1j, "j": 1j, "pi": math.pi, "π": math.pi}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "sqrt": cmath.sqrt, "√": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin
}  # fmt: skip
_BARE_LETTERS = re.compile(r"(?<![a-hk-z])[HVDARL]+(?=\s*(?:[-+)]|$))", re.IGNORECASE)
_BARE_DIGITS = re.compile(r"(?<![\d./√a-hk-z])\d+(?=\s*(?:[-+)]|$))", re.IGNORECASE)
_DIVIDED = re.compile(r"(\(.*\))(\s*/\s*(?:sqrt|√)?\(?[\d.]+\)?)")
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


def bare_sum(text: str, dim: int | None) -> str | None:
    """`HH+VV` or `00+i11` with its kets written out, or None if the text is no such sum.

    The signs are states too, so 0+1 is a product if the data has three qubits, or no size is known.
    """
    plain = text.replace("−", "-").strip()
    if (is_typed(plain) and not _DIVIDED.fullmatch(plain)) or re.search("[|,:]", plain):
        return None
    body, divisor = match.groups() if (match := _DIVIDED.fullmatch(plain)) else (plain, "")
    pattern = _BARE_LETTERS if _BARE_LETTERS.search(body) else _BARE_DIGITS
    labels = pattern.findall(body)
    if len(labels) < 2 or len(set(map(len, labels))) > 1:
        return None
    if set(plain.upper()) <= set(KET_LETTERS):
        is_product = 2 ** len(plain) == dim if dim else pattern is _BARE_DIGITS or len(labels[0]) == 1
        if is_product:
            return None
    return pattern.sub(r"|\g<0>>", body) + divisor


def typed_state(text: str, dim: int | None, dims: Sequence[int] = (), *, mode: bool = False) -> Array:
    """The amplitudes of `0.6|00> + 0.8i|11>` or `1, i, -1`, or the matrix `[[1, 0], [0, 0]]`, as written.

    `dims` are the sizes of the subsystems, if they are stated.
    """
    plain = text.replace("−", "-").strip()
    try:
        if len(plain) > _LONGEST_SUM:
            raise ValueError("it is too long to be typed")
        if "|" in plain:
            # Where qubits would fit the dimension, only a digit beyond 1 shows that a label is a level.
            levels = dim if dim and (dim & (dim - 1) or re.search(r"\|\d*[2-9]", plain)) else None
            whole_kets = re.sub(r"[>⟩]\s*[⊗*]?\s*\|", ",", plain)
            return np.asarray(KetSum(whole_kets, lambda label: _basis_ket(label, levels, dims, mode)).whole())
        if re.match(r"\[\s*\[", plain):
            return complex_rows(plain)
        cells = plain.strip("[]").split(",") if plain[0] != "(" else plain[1:].removesuffix(")").split(",")
        if len(cells) == 1:
            return complex_rows(plain)
        return np.array(
            [KetSum(cell, lambda label: _basis_ket(label, dim, dims, mode)).whole() for cell in cells]
        )
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise StateError(
            f"cannot read the state {text[:80]!r}: {error}; write it like 0.6|00> + 0.8i|11> or 1, i, -1"
        ) from None


def _ket_of_part(symbol: str, size: int) -> Array:
    if symbol.isdecimal() and int(symbol) < size:
        return 1.0 * (np.arange(size) == int(symbol))
    if size == 2 and len(symbol) == 1 and symbol in KET_LETTERS:
        return qubits_ket(symbol)
    raise ValueError(f"{symbol} is no state of a subsystem with the levels 0 to {size - 1}")


def _level(label: str, letters: str, dim: int) -> int | None:
    """The level that digits stand for when they are not one for each stated subsystem."""
    levels = round(dim ** (1 / len(letters)))
    if levels ** len(letters) == dim and int(max(letters)) < levels:
        return int(letters, min(levels, 36))
    if not dim & (dim - 1) or int(letters) >= dim:
        return None
    if int(letters) >= 10 and label.strip() != str(int(letters)):
        raise ValueError(f"|{label}> has several subsystems, so give their sizes as dims")
    return int(letters)


def _basis_ket(label: str, dim: int | None, dims: Sequence[int], mode: bool) -> Array:
    words = label.upper().replace(",", " ").split()
    letters = "".join(words)
    if mode:
        if not letters.isdigit() or int(letters) >= MAX_CUTOFF:
            raise ValueError(f"|{label}> is no photon number below {MAX_CUTOFF}")
        return np.eye(MAX_CUTOFF, dtype=complex)[int(letters)]
    if len(letters) > 1 and 2 ** len(letters) == math.prod(dims) and not letters.strip(KET_LETTERS):
        return qubits_ket(letters)
    for symbols in (words, letters):
        if dims and len(symbols) == len(dims):
            return kron_all([_ket_of_part(*each) for each in zip(symbols, dims, strict=True)])
    # Stated subsystems leave nothing to guess, but a lone digit can only be a level of the whole.
    may_be_level = letters.isdigit() and (not dims or len(letters) == 1)
    if may_be_level and dim is not None and (level := _level(label, letters, dim)) is not None:
        return 1.0 * (np.arange(dim) == level)
    if letters and not letters.strip(KET_LETTERS) and not any(size & (size - 1) for size in dims):
        return qubits_ket(letters)
    if dims:
        raise ValueError(f"|{label}> needs one level for each subsystem, and their sizes are {tuple(dims)}")
    raise ValueError(f"|{label}> is no basis state" + (f" in dimension {dim}" if dim else ""))


class KetSum:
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
