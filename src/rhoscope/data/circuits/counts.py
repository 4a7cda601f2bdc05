"""The counts of many circuits."""

from dataclasses import dataclass

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Finding
from rhoscope.data.circuits.circuit import Circuit


@dataclass(frozen=True, eq=False)
class CircuitCounts:
    """Circuits that start from 0 on every qubit and end in a Z readout.

    Attributes:
        counts: Of shape (circuits, 2ⁿ). The first qubit is the top bit.
        labels: The qubits' labels, as the gates' names use them.
    """

    circuits: tuple[Circuit, ...]
    counts: Array
    labels: tuple[str, ...]
    notes: tuple[Finding, ...] = ()
