"""States by name, sized to fit the data."""

import functools
from collections.abc import Callable

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError, StateError
from rhoscope.core.memory import require_memory
from rhoscope.states import optical, qubits


def _qubit_count(dim: int) -> int:
    if dim < 2 or dim & (dim - 1):
        raise StateError(f"it is a state of qubits, but the data has dimension {dim}")
    return dim.bit_length() - 1


def _maximally_mixed(dim: int) -> Array:
    require_memory(32 * dim**2, f"a density matrix of dimension {dim}")
    return np.eye(dim, dtype=complex) / dim


# Each name's spelling for messages, and its builder from the dimension and the text after the colon.
_SIZED: dict[str, tuple[str, Callable[..., Array]]] = {
    "ghz": ("ghz", lambda dim: qubits.ghz(_qubit_count(dim))),
    "w": ("w", lambda dim: qubits.w(_qubit_count(dim))),
    "dicke": ("dicke:K", lambda dim, ones: qubits.dicke(_qubit_count(dim), int(ones))),
    "cluster": ("cluster", lambda dim: qubits.cluster(_qubit_count(dim))),
    "mixed": ("mixed", _maximally_mixed),
}


def _complex(text: str) -> complex:
    return complex(text.replace(" ", "").replace("i", "j"))


# Each optical name's spelling, its builder, and the readers of the arguments after the colon.
_OPTICAL: dict[str, tuple[str, Callable[..., Array], tuple[Callable[[str], object], ...]]] = {
    "vacuum": ("vacuum", functools.partial(optical.fock, 0), ()),
    "fock": ("fock:N", optical.fock, (int,)),
    "coherent": ("coherent:ALPHA", optical.coherent, (_complex,)),
    "thermal": ("thermal:MEAN", optical.thermal, (float,)),
    "squeezed": ("squeezed:Z", optical.squeezed, (_complex,)),
    "cat": ("cat:ALPHA[,SPACING,WORD]", optical.cat, (_complex, int, int)),
    "binomial": ("binomial:SPACING,ORDER[,WORD]", optical.binomial, (int, int, int)),
    "num": ("num:MEAN[,WORD]", optical.num, (float, int)),
    "gkp": ("gkp:DELTA[,WORD]", optical.gkp, (float, int)),
}


def is_optical_name(name: str) -> bool:
    return name.strip().lower().partition(":")[0] in _OPTICAL


def is_name(name: str) -> bool:
    """Whether this names a state, even if a file is called the same."""
    text = name.strip().lower()
    known = text.partition(":")[0] in (*_OPTICAL, *_SIZED, *qubits.BELL_STATES)
    return known or set(text.upper()) <= set(qubits.KET_LETTERS)


def optical_spellings() -> str:
    return ", ".join(entry[0] for entry in _OPTICAL.values())


def _build(kind: str, arguments: list[str], dim: int | None) -> Array:
    if kind in _OPTICAL:
        _, build, readers = _OPTICAL[kind]
        pairs = zip(readers[: len(arguments)], arguments, strict=True)
        return build(*(read(argument) for read, argument in pairs), cutoff=dim)
    if dim is None:
        raise StateError("it has no size of its own; give the number of qubits or levels")
    return _SIZED[kind][1](dim, *arguments)


def named(name: str, dim: int | None = None) -> Array:
    """The ket (or, for a mixed state, the density matrix) called `name`.

    `dim` sizes the names that have no size of their own, such as `ghz`, `w` and `dicke:2`. For an optical
    state such as `cat:2` it is the cutoff, which by default is as large as the state needs.
    """
    text = name.strip().lower().replace("−", "-").replace("φ", "phi").replace("ψ", "psi")
    kind, _, arguments = text.partition(":")
    if text in qubits.BELL_STATES:
        return qubits.bell(text)
    spellings = {kind: str(entry[0]) for kind, entry in (*_SIZED.items(), *_OPTICAL.items())}
    if kind in spellings:
        try:
            return _build(kind, arguments.split(",") if arguments else [], dim)
        except InputError as error:
            raise StateError(f"state {name!r}: {error}") from None
        except (TypeError, ValueError):
            raise StateError(f"cannot read the state {name!r}; write it as {spellings[kind]}") from None
    if text and set(text.upper()) <= set(qubits.KET_LETTERS):
        return qubits.qubits_ket(text)
    known = ", ".join([*qubits.BELL_STATES, *spellings.values()])
    raise StateError(
        f"unknown state {name!r}; use {known}, a product such as HV or 010, "
        "a sum such as HH+VV or 0.6|00> + 0.8i|11>, or a .npy, .qasm, .rho or text file"
    )
