"""Qiskit's observables, checked and without the projector terms of a `SparseObservable`."""

from collections.abc import Callable
from typing import Any

from rhoscope.core.errors import OptionError

# A term with k projectors is a sum of 2ᵏ strings.
_MOST_STRINGS = 2**18


def is_qiskit(thing: object) -> bool:
    return type(thing).__module__.startswith("qiskit")


def _without_projectors(observable: Any) -> Any:
    from qiskit.quantum_info import SparsePauliOp

    labels = [label for label, _, _ in observable.to_sparse_list()]
    projectors = [sum(letter not in "XYZ" for letter in label) for label in labels]
    if sum(2**count - 1 for count in projectors) > _MOST_STRINGS:
        raise OptionError(
            f"the observable has projectors on up to {max(projectors)} qubits at once, which make more than "
            f"{_MOST_STRINGS:,} Pauli strings; for the projector onto a state, ask for the fidelity to it",
            code="too-large",
        )
    return SparsePauliOp.from_sparse_observable(observable)


def checked_operator(observable: Any, fits: Callable[[int], bool]) -> Any:
    """The observable in a type that Qiskit's other operators take. `fits` judges its dimension."""
    from qiskit.quantum_info import SparseObservable

    if (qubits := getattr(observable, "num_qubits", None)) is not None and not fits(2**qubits):
        raise OptionError(
            f"the observable acts on {qubits} qubits, which is not the size of the state; give it on the "
            "measured qubits alone, without a layout applied"
        )
    if isinstance(observable, SparseObservable.Term):
        observable = SparseObservable(observable)
    return _without_projectors(observable) if isinstance(observable, SparseObservable) else observable
