"""States of modes together with other modes, qubits or qudits. Each mode keeps its own number of levels.

Here `sizes` holds the size of each subsystem, and None for a mode.
"""

import cmath
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array, dagger, frozen_array, kron_all, trace
from rhoscope.core.errors import InputError, StateError
from rhoscope.core.memory import require_memory
from rhoscope.states import optical
from rhoscope.states.convert import StateLike, as_state, is_file, projector, unwrapped
from rhoscope.states.joint.levels import populations_of, resized
from rhoscope.states.named import is_optical_name, named
from rhoscope.states.qubits import KET_LETTERS, qubits_ket
from rhoscope.states.typed import KetSum, is_typed, to_complex

Sizes: TypeAlias = Sequence[int | None]

SPELLINGS = (
    "entangled-cat:ALPHA[,WORD], two-mode-squeezed:Z, a product such as cat:2*fock:1, "
    "a sum such as |0>|coherent:2> + |1>|coherent:-2>, or a file"
)
_LABEL = re.compile(r"\|([^|>⟩]*)[>⟩]")
# A name takes the numbers that follow it as its arguments.
_PART = re.compile(r"[a-z]+:[^,]*(?:,[-+\d. ]+(?=,|$))*|[^,\s]+")
_ATOMIC_LEVELS = {"g": "0", "e": "1", "f": "2"}
_EMPTY = 1e-12


class OwnLevels(NamedTuple):
    """A ket or density matrices, and the sizes of the subsystems that make up its dimension."""

    state: Array
    dims: tuple[int, ...]

    def with_axes(self) -> Array:
        """One state with an axis for each subsystem's row, and one for its column: 1 long in a ket."""
        columns = self.dims if self.state.ndim > 1 else (1,) * len(self.dims)
        return self.state.reshape(*self.dims, *columns)


def _one_part(text: str) -> Array:
    if is_optical_name(text):
        return named(text)
    if (text := _ATOMIC_LEVELS.get(text, text)).isdecimal():
        return optical.fock(int(text))
    if len(text) == 1 and text.upper() in KET_LETTERS:
        return qubits_ket(text)
    raise ValueError(f"{text!r} is no level and no named state of one subsystem")


def _parts(label: str, by_digit: bool) -> list[Array]:
    words = _PART.findall(label.lower())
    if len(words) == 1 and not is_optical_name(label) and (by_digit or not words[0].isdecimal()):
        words = list(words[0])
    parts = [_one_part(word.strip()) for word in words]
    if not parts or any(part.ndim > 1 for part in parts):
        raise ValueError(f"|{label}> is no ket")
    return parts


def _summed(text: str, count: int, by_digit: bool = False) -> OwnLevels:
    """All subsystems get the same number of levels, since brackets hide which one a ket belongs to."""
    kets = {label.lower(): _parts(label, by_digit) for label in _LABEL.findall(text)}
    levels = max((len(part) for parts in kets.values() for part in parts), default=2)
    require_memory(64 * levels ** max([count, *map(len, kets.values())]), "this state")
    total = KetSum(text, lambda label: kron_all([optical.padded(part, levels) for part in kets[label]]))
    amplitudes = np.asarray(total.whole())
    if amplitudes.size == levels**count:
        return OwnLevels(amplitudes, (levels,) * count)
    # |01> has a digit for each subsystem, unless the 01 is just one of several kets.
    if not by_digit and amplitudes.size == levels and all(len(label) == count for label in kets):
        return _summed(text, count, by_digit=True)
    raise ValueError(f"each term needs one ket for each of the {count} subsystems")


def _multiplied(names: Sequence[str]) -> OwnLevels:
    parts = [_one_part(name.strip()) for name in names]
    if any(part.ndim > 1 for part in parts):
        parts = [projector(part) if part.ndim == 1 else part for part in parts]
    require_memory(64 * math.prod(part.size for part in parts), "this state")
    return OwnLevels(kron_all(parts), tuple(map(len, parts)))


def _entangled_cat(sizes: Sizes, alpha: str, word: str = "0") -> OwnLevels:
    """|α, α, …⟩ ± |−α, −α, …⟩, where a qubit is in 0 and in 1 instead."""
    if word.strip() not in ("0", "1"):
        raise ValueError("the word must be 0 for the even state or 1 for the odd one")
    branches = [
        [
            optical.coherent(sign * to_complex(alpha)) if size is None else np.eye(size)[level]
            for size in sizes
        ]
        for level, sign in enumerate((1, -1))
    ]
    dims = tuple(map(len, branches[0]))
    require_memory(64 * math.prod(dims), "this state")
    ket = kron_all(branches[0]) + (-1) ** int(word) * kron_all(branches[1])
    return OwnLevels(ket / (np.linalg.norm(ket) or 1), dims)


def _two_mode_squeezed(sizes: Sizes, z: str) -> OwnLevels:
    """exp(z* ab − z a†b†) on the vacuum."""
    if tuple(sizes) != (None, None):
        raise ValueError("it needs two modes")
    size, angle = cmath.polar(to_complex(z))
    populations = optical.thermal(math.sinh(size) ** 2).diagonal().real
    amplitudes = np.sqrt(populations) * (-cmath.exp(1j * angle)) ** np.arange(len(populations))
    return OwnLevels(np.diag(amplitudes).ravel(), (len(populations),) * 2)


_NAMES: dict[str, Callable[..., OwnLevels]] = {
    "entangled-cat": _entangled_cat,
    "two-mode-squeezed": _two_mode_squeezed,
}


def is_joint_name(text: str) -> bool:
    """Whether the text can only be a state of several subsystems with a mode among them."""
    parts = _LABEL.findall(text) if "|" in text else re.split("[*⊗]", text)
    is_product = len(parts) > 1 and any(map(is_optical_name, parts))
    return is_product or text.strip().lower().partition(":")[0] in _NAMES


def _spelt(text: str, sizes: Sizes) -> OwnLevels:
    plain = text.replace("−", "-").strip().lower()
    kind, _, arguments = plain.partition(":")
    try:
        if "|" in plain:
            return _summed(plain, len(sizes))
        if kind in _NAMES:
            return _NAMES[kind](sizes, *arguments.split(","))
        names = ["0"] * len(sizes) if plain == "vacuum" else re.split("[*⊗]", plain)
        if len(names) != len(sizes):
            raise ValueError(f"it needs a state for each of the {len(sizes)} subsystems")
        return _multiplied(names)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        if isinstance(error, InputError) and error.code == "too-large":
            raise
        cause = "" if isinstance(error, TypeError | LookupError) else f": {error}"
        raise StateError(f"cannot read the state {text[:80]!r}{cause}; use {SPELLINGS}") from None


def _splits(dim: int, sizes: Sizes, measured: Sequence[int]) -> set[tuple[int, ...]]:
    """The subsystems that a bare dimension may stand for: modes of equal size, or those of the data."""
    fixed = math.prod(filter(None, sizes))
    levels = round((dim / fixed) ** (1 / sizes.count(None)))
    candidates = {tuple(size or levels for size in sizes), tuple(measured)}
    return {dims for dims in candidates if math.prod(dims) == dim and min(dims, default=0) > 1}


def _are_density_matrices(array: Array) -> bool:
    if array.shape[-1] != array.shape[-2]:
        return False
    return bool(np.abs(array - dagger(array)).max() < 0.01 and np.abs(trace(array) - 1).max() < 0.02)


def _of_array(array: Array, sizes: Sizes, measured: Sequence[int], name: str, may_be_ket: bool) -> OwnLevels:
    count = len(sizes)
    rows, columns = array.shape[:count], array.shape[count:]
    if columns == rows or columns == (1,) * count:
        return OwnLevels(array.reshape(math.prod(rows), -1), rows)
    array = array.ravel() if array.ndim == 2 and 1 in array.shape else np.atleast_1d(array)
    splits = _splits(array.shape[-1], sizes, measured)
    if may_be_ket and array.ndim == count and not (splits and _are_density_matrices(array)):
        return OwnLevels(array.ravel(), array.shape)
    if len(splits) == 1:
        return OwnLevels(array, splits.pop())
    meanings = " or ".join(" × ".join(map(str, dims)) for dims in sorted(splits))
    raise StateError(
        f"the {name} has dimension {array.shape[-1]}, which "
        + (f"may be {meanings} levels" if splits else "does not say how many levels each subsystem has")
        + "; give it an axis for each subsystem, as in ket.reshape(10, 12) or rho.reshape(10, 12, 10, 12)"
    )


def _stated_dims(state: StateLike) -> Sequence[int] | None:
    """Those of a result, or of a QuTiP state, if it has several subsystems."""
    dims = getattr(state, "dims", None)
    if isinstance(dims, list):
        dims = max(dims, key=math.prod)
    return dims if isinstance(dims, list | tuple) and len(dims) > 1 else None


def as_given(
    state: StateLike, sizes: Sizes, measured: Sequence[int], name: str, *, may_be_ket: bool = True
) -> OwnLevels:
    """The numbers before they are checked and normalised. `measured` are the sizes that the data has."""
    if isinstance(state, str) and not is_file(state) and ("|" in state or not is_typed(state)):
        return _spelt(state, sizes)
    array = frozen_array(name, unwrapped(state, None), complex)
    if (dims := _stated_dims(state)) is None:
        return _of_array(array, sizes, measured, name, may_be_ket)
    if len(dims) != len(sizes):
        raise StateError(f"the {name} has {len(dims)} subsystems, but the data has {len(sizes)}")
    return OwnLevels(array, tuple(dims))


def joint_state(state: StateLike, sizes: Sizes, measured: Sequence[int], name: str = "state") -> OwnLevels:
    """A checked ket or density matrices. Each mode has no more levels than it occupies."""
    array, dims = as_given(state, sizes, measured, name)
    array = as_state(array, name=name)
    mean = array if array.ndim <= 2 else array.reshape(-1, *array.shape[-2:]).mean(axis=0)
    occupied = [int(np.flatnonzero(each > _EMPTY)[-1]) + 1 for each in populations_of(mean, dims)]
    for place, (size, used) in enumerate(zip(sizes, occupied, strict=True)):
        if used > (size or optical.MAX_CUTOFF):
            raise StateError(
                f"the {name} occupies {used} levels of subsystem {place}, which has "
                f"{size or optical.MAX_CUTOFF}; are its subsystems in the order of the data?"
            )
    own = tuple(size or max(used, 2) for size, used in zip(sizes, occupied, strict=True))
    return OwnLevels(resized(array, dims, own), own)
