"""The text of a circuit, in pyGSTi's notation or with plain names between spaces. Powers stay unexpanded."""

import re
from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral

from rhoscope.core.errors import DataError
from rhoscope.data.circuits.circuit import (
    PYGSTI_GATE,
    Circuit,
    Power,
    gate_qubits,
    is_pygsti_name,
    label_order,
)

MAX_CHARACTERS = 1_000_000
MAX_NESTING = 16
MAX_DEPTH = 10_000_000
# Fiducials and germs recur in thousands of circuits, and a reader meets each circuit several times.
# Longer texts would only fill the caches.
_CACHED_CHARACTERS = 200

_PARENTHESES = re.compile(r"(\(|\)(?:\s*\^\s*[0-9]+)?)")
_TOKEN = re.compile(r"\[[^\[\]]*\]|\^\s*[0-9]+|\{\}|(?:\{\w+\}|[^\s\[\]{}^*|~,])+|[^\s*|~,]")
_TIME = r"(?:![0-9.]+)?"
_JOINED = re.compile(rf"({PYGSTI_GATE}){_TIME}")
_PLAIN = re.compile(r"[-+]?[^\W\d][\w+/.-]*(?:;[\w./+-]+)*(?::\w+)*")
_DEFAULT_STATE = re.compile(r"\A\s*rho0?(?![a-z0-9_:])")
_DEFAULT_READOUT = "Mdefault"
_OTHER_STATE_OR_READOUT = re.compile(rf"^rho[a-z0-9_]*|^Mdefault.*|^(?:{PYGSTI_GATE})+?(M[a-z0-9_:]*)$")
_LINES = re.compile(r"\(?\s*(\*|\w+(?:\s*,\s*\w+)*|)\s*,?\s*\)?(?:@\w+)?")


def _gates_in(word: str) -> list[str]:
    """One plain name, or several of pyGSTi's with nothing between them."""
    pieces = _JOINED.split(word)
    if not any(pieces[::2]):
        return pieces[1::2]
    if found := _OTHER_STATE_OR_READOUT.search(word):
        raise DataError(
            f"{found[1] or found[0]:.40} is a preparation or a measurement; a gate set has one of each, "
            "rho0 at the start and Mdefault at the end"
        )
    if not _PLAIN.fullmatch(word):
        raise DataError(f"{word!r:.40} is no gate's name; write one such as Gx, Gxpi2:0, x90 or cz:0:1")
    return [word]


def _layer(token: str) -> str:
    """The one name of gates that run side by side, whatever their order."""
    words = _TOKEN.findall(token[1:-1])
    parts = [gate for word in words for gate in _gates_in(word)]
    if len(parts) == 1:
        return parts[0]
    qubits = [label for part in parts for label in gate_qubits(part)]
    if not all(map(gate_qubits, parts)) or len(set(qubits)) < len(qubits):
        raise DataError(
            f"the gates in {token:.60} run at once, so each must name qubits of its own, as in [Gx:0Gy:1]; "
            "a sequence takes no square brackets"
        )
    parts.sort(key=lambda part: label_order(gate_qubits(part)[0]))
    return f"[{('' if all(map(is_pygsti_name, parts)) else ' ').join(parts)}]"


def _exponent(text: str) -> int:
    digits = text.partition("^")[2].strip() or "1"
    if len(digits.lstrip("0")) > len(str(MAX_DEPTH)):
        raise _too_deep()
    return int(digits.lstrip("0") or "0")


def _too_deep() -> DataError:
    return DataError(f"it runs more than {MAX_DEPTH:,} gates, which is the limit")


def _stretch(text: str) -> tuple[Circuit, int]:
    """The steps of a text without parentheses, and how many gates they run."""
    steps: list[str | Power] = []
    last: list[str] | None = None
    for token in _TOKEN.findall(text):
        if token.startswith("^"):
            if token == "^" or last is None:
                raise DataError(
                    "a ^ must stand between a gate or a bracket and a whole number, as in (GxGy)^8"
                )
            if last:
                gate, times = steps.pop(), _exponent(token)
                steps += [Power((gate,), times)] if times else []
            last = None
            continue
        if token in ("[", "]", "{", "}"):
            raise DataError(f"a {token} has no partner; square brackets hold only gates that run at once")
        last = [] if token == "{}" else [_layer(token)] if token.startswith("[") else _gates_in(token)
        steps += last
    return tuple(steps), sum(1 if isinstance(step, str) else step.times for step in steps)


_cached_stretch = lru_cache(maxsize=4096)(_stretch)


def _steps(text: str) -> Circuit:
    steps: list[str | Power] = []
    depth = 0
    outer: list[tuple[list[str | Power], int]] = []
    for piece in _PARENTHESES.split(text):
        if piece == "(":
            if len(outer) == MAX_NESTING:
                raise DataError(f"its brackets are nested more than {MAX_NESTING} deep, which is the limit")
            outer.append((steps, depth))
            steps, depth = [], 0
        elif piece.startswith(")"):
            if not outer:
                raise DataError("a ) has no partner")
            (before, depth_before), times = outer.pop(), _exponent(piece)
            if steps and times:
                before.append(Power(tuple(steps), times))
            steps, depth = before, depth_before + times * depth
        elif piece:
            more, count = (_cached_stretch if len(piece) <= _CACHED_CHARACTERS else _stretch)(piece)
            steps += more
            depth += count
        if depth > MAX_DEPTH:
            raise _too_deep()
    if outer:
        raise DataError("a ( has no partner")
    return tuple(steps)


@lru_cache(maxsize=64)
def _line_labels(text: str) -> tuple[str, ...]:
    found = _LINES.fullmatch(text.strip())
    labels = tuple(re.findall(r"\w+", found[1])) if found else ()
    if not found or len(set(labels)) < len(labels):
        raise DataError("an @ must be followed by the labels of different qubits, as in @(0,1)")
    return labels


def _parsed(text: str) -> tuple[Circuit, tuple[str, ...]]:
    try:
        if len(text) > MAX_CHARACTERS:
            raise DataError(f"it has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}")
        body, _, lines = text.partition("@")
        body = _DEFAULT_STATE.sub("", body, count=1).rstrip().removesuffix(_DEFAULT_READOUT)
        return _steps(body), _line_labels(lines)
    except DataError as error:
        shown = text if len(text) <= 60 else f"{text[:57]}..."
        raise DataError(f"the circuit {shown!r} cannot be read: {error}", code="invalid-circuit") from None


_cached_parsed = lru_cache(maxsize=2**15)(_parsed)


def parse_with_labels(text: str) -> tuple[Circuit, tuple[str, ...]]:
    """The circuit, and the labels of its qubits if it ends in some, as in @(0,1)."""
    return (_cached_parsed if len(text) <= _CACHED_CHARACTERS else _parsed)(text)


def parse_circuit(text: str) -> Circuit:
    """The steps of a text such as `Gx(GxGy)^8Gy@(0)` or `x90:0 (y90:1 cz)^4`, in time order."""
    return parse_with_labels(text)[0]


def _as_text(circuit: object, nesting: int = 0) -> str:
    if isinstance(circuit, str):
        return circuit
    if nesting <= 2 * MAX_NESTING + 1:
        if isinstance(circuit, Power) and isinstance(circuit.times, Integral):
            return f"({_as_text(circuit.body, nesting + 1)})^{circuit.times}"
        if isinstance(circuit, Sequence):
            return " ".join(step if type(step) is str else _as_text(step, nesting + 1) for step in circuit)
    if isinstance(text := getattr(circuit, "str", None), str):  # One of pyGSTi's circuits.
        return text
    raise DataError(
        f"a circuit must be a text such as 'Gx(GxGy)^8', or a list of gates' names, got {circuit!r:.60}",
        code="invalid-circuit",
    )


def as_circuit(circuit: object) -> tuple[Circuit, tuple[str, ...]]:
    """`parse_with_labels` for a text, a sequence of steps or one of pyGSTi's circuits."""
    return parse_with_labels(_as_text(circuit))
