"""Which qubits some circuits act on."""

from collections.abc import Collection, Iterable, Sequence

from rhoscope.core.errors import DataError, UnsuitedError
from rhoscope.data.circuits.circuit import gate_qubits, label_order

MAX_QUBITS = 2


def require_few_qubits(qubits: int, evidence: str) -> None:
    if qubits > MAX_QUBITS:
        raise UnsuitedError(
            f"gate-set tomography takes one or two qubits, but {evidence}; characterise each pair on its own",
            code="too-many-qubits",
        )


def _completed(named: list[str], qubits: int) -> tuple[str, ...]:
    """Labels for every qubit, when the circuits name only some."""
    for prefix in ("", "Q", "q"):
        usual = tuple(f"{prefix}{index}" for index in range(qubits))
        if set(named) <= set(usual):
            return usual
    raise DataError(
        f"the outcomes have {qubits} bits, but the circuits name only the qubit {named[0]}; "
        f"end a circuit with all the labels in the order of the bits, as in @({named[0]},other)"
    )


def register_labels(
    gates: Iterable[str], lines: Collection[Sequence[str]] = (), qubits: int | None = None
) -> tuple[str, ...]:
    """The labels of the register, with the top bit first.

    Args:
        gates: The gates' names.
        lines: The labels that circuits state, as in @(0,1). Without any that list every qubit, the labels
            are sorted.
        qubits: The number of bits in an outcome, if it is known.
    """
    used = {label for gate in gates for label in gate_qubits(gate)}
    named = sorted(used.union(*lines), key=label_order)
    listed = ", ".join(named[:8]) + (", ..." if len(named) > 8 else "")
    require_few_qubits(len(named), f"the circuits name {len(named)} ({listed})")
    qubits = qubits or max(len(named), 1)
    require_few_qubits(qubits, f"the outcomes have {qubits} bits")
    if len(named) > qubits:
        raise DataError(f"the circuits name the qubits {listed}, but the outcomes have only one bit")
    if len(named) < qubits:
        return _completed(named, qubits)
    orders = {tuple(line) for line in lines if len(line) == qubits}
    if len(orders) > 1:
        first, second = named
        raise DataError(
            f"some circuits end in @({first},{second}) and others in @({second},{first}), so the order of "
            "the bits is unclear; write them all in the order of the bits"
        )
    return orders.pop() if orders else tuple(named)
