"""Pure states of any size, in forms that never become an array of 2ⁿ amplitudes."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rhoscope.chains import kets
from rhoscope.core.arrays import Array, generator
from rhoscope.core.decoding import decoded
from rhoscope.core.errors import InputError, StateError, concerning, require_integer
from rhoscope.data.shot_arrays import MOST_QUBITS, small_digits
from rhoscope.io.containers.known import stored_arrays
from rhoscope.io.saving.targets import opened
from rhoscope.states.circuits import as_written
from rhoscope.states.convert import as_ket
from rhoscope.states.foreign_circuits import with_qasm_read
from rhoscope.states.qubits import BELL_STATES, KET_LETTERS, PAULI_MATRICES, bell, qubits_ket
from rhoscope.states.stabilisers import SignedString, StabiliserState
from rhoscope.states.typed import bare_sum

_SPELLINGS = {
    "ghz": "ghz",
    "cluster": "cluster or cluster:ROWSxCOLUMNS",
    "graph": "graph:0-1,1-2",
    "stabilisers": "stabilisers:XX,-ZZ",
    "w": "w",
    "dicke": "dicke:K",
    "brickwork": "brickwork:LAYERS,SEED",
}
_BELL_STABILISERS = {"phi+": "XX,ZZ", "phi-": "-XX,ZZ", "psi+": "XX,-ZZ", "psi-": "-XX,-ZZ"}
_OUR_NAMES = re.compile(r"(graph|stabili[sz]ers|cluster|brickwork):|.*\.txt$", re.IGNORECASE)
_MOST_DENSE_QUBITS = 24
_LARGEST_TEXT = 2**22


class Target:
    """A pure state. Its `stabilisers` are None unless it was given as a stabiliser state.

    Args:
        build: Gives its tensors. Without it they follow from the stabilisers, which may be costly.
    """

    def __init__(
        self, qubits: int, stabilisers: StabiliserState | None, build: Callable[[], list[Array]] | None = None
    ) -> None:
        self.qubits, self.stabilisers, self._build = qubits, stabilisers, build
        self.is_short_chain = build is not None

    @cached_property
    def tensors(self) -> list[Array]:
        if self._build is not None:
            return self._build()
        state = self.stabilisers
        assert state is not None
        bits = state.measure(np.full(self.qubits, 3), np.zeros((1, self.qubits), dtype=np.uint8))[0]
        return kets.projected(bits, [(each.sign, each.letters(self.qubits)) for each in state.generators])

    @property
    def ket(self) -> Array:
        return kets.to_ket(self.tensors)


def _of_tensors(tensors: list[Array]) -> Target:
    return Target(len(tensors), None, lambda: tensors)


def _of_stabilisers(labels: Sequence[str]) -> Target:
    texts = [re.sub(r"\s", "", label).upper().replace("_", "I").replace("−", "-") for label in labels]
    letters = small_digits("stabilisers", [text[1:] if text[:1] in "+-" else text for text in texts], "IXYZ")
    qubits = require_integer("the number of qubits", letters.shape[1], maximum=MOST_QUBITS)
    signs = [-1 if text.startswith("-") else 1 for text in texts]
    return Target(qubits, StabiliserState(list(map(SignedString.of, letters, signs)), qubits))


def _product(label: str) -> Target:
    states = [qubits_ket(letter) for letter in label]
    vectors = np.array([[np.vdot(ket, pauli @ ket).real for pauli in PAULI_MATRICES[1:]] for ket in states])
    letters = np.diag(np.abs(vectors).argmax(axis=1) + 1)
    generators = list(map(SignedString.of, letters, np.rint(vectors.sum(axis=1)).astype(int).tolist()))
    return Target(
        len(label), StabiliserState(generators, len(label)), lambda: [k[None, :, None] for k in states]
    )


def _graph(edges: list[tuple[int, int]], qubits: int | None) -> Target:
    count = require_integer("the number of qubits", qubits or max(map(max, edges)) + 1, maximum=MOST_QUBITS)
    return Target(count, StabiliserState.graph(edges, count))


def _grid(rows: int, columns: int) -> Target:
    count = require_integer("the number of qubits", rows * columns, maximum=MOST_QUBITS)
    across = [(qubit, qubit + 1) for qubit in range(count) if (qubit + 1) % columns]
    return _graph(across + [(qubit, qubit + columns) for qubit in range(count - columns)], count)


def _named(kind: str, arguments: list[str], qubits: int | None) -> Target:
    if kind == "stabilisers":
        return _of_stabilisers(arguments)
    if kind == "graph":
        return _graph([(int(a), int(b)) for a, b in (edge.split("-") for edge in arguments)], qubits)
    if kind == "cluster" and arguments:
        (shape,) = arguments
        return _grid(*map(int, shape.split("x")))
    if (count := qubits) is None:
        raise StateError("it has no size of its own; give the number of qubits", option="--qubits")
    match kind, [int(each) for each in arguments]:
        case "ghz", []:
            return Target(count, StabiliserState.ghz(count), lambda: kets.ghz(count))
        case "cluster", []:
            return Target(count, _grid(1, count).stabilisers, lambda: kets.cluster(count))
        case "w", []:
            return _of_tensors(kets.dicke(count, 1))
        case "dicke", [ones]:
            return _of_tensors(kets.dicke(count, require_integer("K", ones, minimum=0, maximum=count)))
        case "brickwork", [layers, seed]:
            layers = require_integer("LAYERS", layers, maximum=1000)
            return _of_tensors(kets.random_circuit(count, layers, generator(seed)))
    raise ValueError(kind)


def _from_file(path: Path) -> Target:
    if not path.is_file():
        raise StateError("there is no such file")
    if path.suffix.lower() == ".npz":
        arrays = stored_arrays(path) or {}
        names = sorted(arrays, key=lambda name: [part.zfill(9) for part in re.split(r"(\d+)", name)])
        return _of_tensors(kets.checked_tensors([arrays[name].read() for name in names]))
    if path.stat().st_size > _LARGEST_TEXT:
        raise StateError(f"it is too long for a list of {MOST_QUBITS} stabilisers")
    lines = [line.partition("#")[0] for line in decoded(path.read_bytes()).splitlines()]
    return _of_stabilisers([line for line in lines if line.strip()])


def _from_text(text: str, qubits: int | None) -> Target | None:
    plain = text.strip().lower().replace("−", "-")
    kind, _, arguments = plain.replace("stabilizers", "stabilisers").partition(":")
    with concerning(f"state {text!r:.60}"):
        if plain.endswith((".npz", ".txt")):
            return _from_file(Path(text))
        if plain in BELL_STATES:
            stabilisers = _of_stabilisers(_BELL_STABILISERS[plain].split(",")).stabilisers
            return Target(2, stabilisers, lambda: kets.from_ket(bell(plain)))
        if kind in _SPELLINGS:
            try:
                return _named(kind, arguments.split(",") if arguments else [], qubits)
            except InputError:
                raise
            except (TypeError, ValueError):
                raise StateError(f"write it as {_SPELLINGS[kind]}") from None
        if bare_sum(plain, qubits and 2**qubits) and (qubits or 0) <= _MOST_DENSE_QUBITS:
            return None
        if 0 < len(plain) <= MOST_QUBITS and set(plain.upper()) <= set(KET_LETTERS):
            return _product(plain)
        if (qubits or 0) > _MOST_DENSE_QUBITS and not plain.endswith(".npy"):
            raise StateError(
                f"use {', '.join(_SPELLINGS.values())}, a product such as 01+, a .txt file of stabilisers "
                "or a .npz file of tensors"
            )
    return None


def _from_qiskit(state: Any) -> Target | None:
    from qiskit import QiskitError, QuantumCircuit
    from qiskit.quantum_info import Clifford

    state = getattr(state, "clifford", state)
    if not isinstance(state, QuantumCircuit | Clifford):
        return None
    qubits = state.num_qubits
    if isinstance(state, QuantumCircuit):
        state, qubits = as_written(state.remove_final_measurements(inplace=False))
    try:
        labels = [label[0] + label[:0:-1] for label in Clifford(state).to_labels(mode="S")]
    except QiskitError as error:
        if state.num_qubits <= _MOST_DENSE_QUBITS:
            return None
        raise StateError(
            f"a circuit this wide must be a Clifford circuit, measured only at its end: {error}"
        ) from None
    # Routing returns each ancilla to 0, so that its Z is 1 in every stabiliser.
    if any(label[1 + qubits :].strip("IZ") for label in labels) or any(
        label[: 1 + qubits] != "+" + "I" * qubits for label in labels[qubits:]
    ):
        return None
    return _of_stabilisers([label[: 1 + qubits] for label in labels[:qubits]])


def _from_quimb(state: Any) -> Target:
    if not hasattr(state, "site_ind") or not hasattr(state, "L") or state.cyclic:
        raise StateError(f"expected quimb's MatrixProductState with open ends, got {type(state).__name__}")
    tensors = []
    for site in range(state.L):
        left = [state.bond(site - 1, site)] if site else []
        right = [state.bond(site, site + 1)] if site + 1 < state.L else []
        array = np.asarray(state[site].transpose(*left, state.site_ind(site), *right).data)
        array = array if left else array[None]
        tensors.append(array if right else array[..., None])
    return _of_tensors(kets.checked_tensors(tensors))


def _structured(target: Any, qubits: int | None) -> Target | None:
    package = type(target).__module__.partition(".")[0]
    if isinstance(target, Target):
        return target
    if isinstance(target, str | os.PathLike):
        return _from_text(os.fspath(target), qubits)
    if package == "qiskit":
        return _from_qiskit(target)
    if package == "quimb" and not isinstance(target, np.ndarray):
        return _from_quimb(target)
    if hasattr(target, "to_stabilizers"):  # Stim's tableau.
        return _of_stabilisers([str(each) for each in target.to_stabilizers()])
    if isinstance(target, list | tuple) and target:
        if all(isinstance(each, str) or hasattr(each, "pauli_indices") for each in target):
            return _of_stabilisers([str(each) for each in target])
        if any(getattr(each, "ndim", 0) == 3 for each in target):
            return _of_tensors(kets.checked_tensors(target))
    return None


def read_target(target: Any, qubits: int | None, *, name: str = "target") -> Target:
    """A name, stabilisers, tensors (left, 2, right), a file of either, or any small pure state."""
    if qubits is not None:
        require_integer("qubits", qubits, maximum=MOST_QUBITS)
    target = with_qasm_read(opened(target))
    if (found := _structured(target, qubits)) is None:
        dims = (2,) * qubits if qubits and qubits <= _MOST_DENSE_QUBITS else ()
        ket = as_ket(target, 2 ** len(dims) if dims else None, dims=dims, name=name)
        if len(ket).bit_count() != 1:
            raise StateError(f"the {name} has dimension {len(ket)}, so it is not a state of qubits")
        found = _of_tensors(kets.from_ket(ket))
    if qubits is not None and found.qubits != qubits:
        raise StateError(f"the {name} is a state of {found.qubits} qubits, and {qubits} are expected")
    return found


def structured_size(name: str) -> int | None:
    """The number of qubits that a name gives of itself, if it is one that this module reads."""
    with suppress(InputError):
        return found.qubits if (found := _from_text(name, None)) else None
    return None


def dense_target(target: Any, qubits: int | None) -> Any:
    """The target for code that takes small states: a ket, if it has a form that only this module reads."""
    target = opened(target)
    is_ours = _OUR_NAMES.match(target) if isinstance(target, str) else isinstance(target, list | Target)
    found = _structured(target, qubits) if is_ours else None
    return target if found is None else found.ket
