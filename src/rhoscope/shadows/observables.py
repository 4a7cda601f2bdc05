"""Whatever a user calls a sum of Pauli strings, turned into checked terms."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Complex, Integral
from typing import Any, NamedTuple, TypeAlias

from rhoscope.core.errors import OptionError
from rhoscope.states.qiskit_operators import checked_operator, is_qiskit

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?"
_TERM = re.compile(rf"\s*([+-]?)\s*({_NUMBER})?\s*\*?\s*((?:[IXYZ]\d*[\s*]*)*)")
_CORRELATOR = re.compile(r"([XYZ])(\d+) ([XYZ])(\d+)")
_FACTOR = re.compile(r"([IXYZ])(\d*)")


class PauliString(NamedTuple):
    """The qubits that it acts on, in rising order, and 0, 1, 2 for X, Y, Z on each."""

    qubits: tuple[int, ...]
    letters: tuple[int, ...]

    def __str__(self) -> str:
        return " ".join(f"{'XYZ'[letter]}{qubit}" for qubit, letter in zip(*self, strict=True)) or "I"


PauliSum: TypeAlias = dict[PauliString, float]
IDENTITY = PauliString((), ())


def _string(text: str, qubits: int) -> PauliString:
    factors = _FACTOR.findall(text)
    if factors == [("I", "")] or not factors:
        return IDENTITY
    if all(index for _, index in factors):
        letters = {int(index): letter for letter, index in factors}
        if len(letters) < len(factors):
            raise OptionError(f"the Pauli string {text.strip()!r:.60} names a qubit twice")
        if max(letters) >= qubits:
            raise OptionError(
                f"{text.strip()!r:.60} names qubit {max(letters)}, and the last is {qubits - 1}; "
                "these numbers count places from 0, whatever the qubits' labels"
            )
    elif len(factors) == qubits and not any(index for _, index in factors):
        letters = {index: letter for index, (letter, _) in enumerate(factors)}
    else:
        raise OptionError(
            f"the Pauli string {text.strip()!r:.60} needs a letter for each of {qubits} qubits, "
            "or a qubit's number after each letter, as in 'X0 Y7'"
        )
    support = tuple(sorted(index for index, letter in letters.items() if letter != "I"))
    return PauliString(support, tuple("XYZ".index(letters[index]) for index in support))


def _terms(text: object, qubits: int) -> Iterable[tuple[PauliString, float]]:
    if not isinstance(text, str) or not text.strip():
        raise OptionError(f"expected an observable such as 'X0 Y7' or '0.5 Z0 Z1 - X2', got {text!r:.60}")
    plain, place = text.upper().replace("−", "-").rstrip(), 0
    while place < len(plain):
        match = _TERM.match(plain, place)
        if match is None or not (match[2] or match[3]) or (place and not match[1]):
            raise OptionError(
                f"cannot read the observable {text!r:.60} from {plain[place:]!r:.20} on; "
                "write it like '0.5 Z0 Z1 - X2'"
            )
        yield _string(match[3], qubits), float(match[1] + (match[2] or "1"))
        place = match.end()


def _real(weight: Any) -> float:
    number = complex(weight) if isinstance(weight, Complex) else math.nan
    if abs(number.imag) > 1e-12 or not math.isfinite(number.real):
        raise OptionError(f"an observable's coefficients must be real numbers, got {weight!r:.40}")
    return number.real


def pauli_terms(observable: Any, qubits: int) -> PauliSum:
    """Read text, a dictionary from text to coefficients, or one of Qiskit's sparse operators."""
    # Correlators come by the ten thousand, and the full parser would take as long as their estimates.
    pair = _CORRELATOR.fullmatch(observable) if isinstance(observable, str) else None
    if pair and (first := int(pair[2])) < (second := int(pair[4])) < qubits:
        return {PauliString((first, second), ("XYZ".index(pair[1]), "XYZ".index(pair[3]))): 1.0}
    if is_qiskit(observable):
        from qiskit.quantum_info import SparsePauliOp

        operator = checked_operator(observable, lambda dim: dim == 2**qubits)
        parts = [(label[::-1], weight) for label, weight in SparsePauliOp(operator).to_list()]
    else:
        parts = list(observable.items()) if isinstance(observable, Mapping) else [(observable, 1.0)]
    total: PauliSum = {}
    for text, weight in parts:
        for string, factor in _terms(text, qubits):
            total[string] = total.get(string, 0) + _real(factor * _real(weight))
    return {string: weight for string, weight in total.items() if weight}


def is_list(observables: object) -> bool:
    """Whether this is several observables, as opposed to one."""
    if type(observables).__name__ == "PauliList":
        return True
    is_one = isinstance(observables, str | Mapping) or is_qiskit(observables)
    return isinstance(observables, Iterable) and not is_one


def limits_of(terms: PauliSum) -> tuple[float, float]:
    """No state's expectation lies outside these."""
    reach = sum(abs(weight) for string, weight in terms.items() if string.qubits)
    return terms.get(IDENTITY, 0) - reach, terms.get(IDENTITY, 0) + reach


def chosen_qubits(chosen: Any, qubits: int) -> list[int]:
    """A user's list of qubits, checked. None means all."""
    if chosen is None:
        return list(range(qubits))
    given = list(chosen) if isinstance(chosen, Iterable) else [chosen]
    whole = all(isinstance(each, Integral) and not isinstance(each, bool) for each in given)
    if not given or not whole or len(set(given)) < len(given) or min(given) < 0 or max(given) >= qubits:
        raise OptionError(f"qubits must list different numbers from 0 to {qubits - 1}, got {chosen!r:.60}")
    return [int(each) for each in given]
