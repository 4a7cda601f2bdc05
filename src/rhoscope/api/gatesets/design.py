"""`gate_set_circuits`, and the design that it gives."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, overload

from rhoscope.api.gatesets.design_gates import listed_gates
from rhoscope.api.gatesets.design_record import design_record
from rhoscope.core.arrays import Array
from rhoscope.core.errors import require_integer
from rhoscope.core.findings import Finding
from rhoscope.core.text import aligned
from rhoscope.core.threads import threads_for
from rhoscope.data.circuits.circuit import Circuit, circuit_text
from rhoscope.gatesets.design.experiment import Experiment, design_experiment
from rhoscope.interop.qasm_sequences import qasm_programs
from rhoscope.report.lines import plain_values
from rhoscope.report.record import Record

_MOST_LENGTH = 2**16


class GateSetDesign(Sequence[Circuit]):
    """The circuits of a gate-set experiment, in the order in which to run them. `rs.save` writes them.

    Attributes:
        targets: Each gate's unitary on the whole register, by its name.
        labels: Those of the qubits, in the order of an outcome's bits.
        preparations: The fiducials that start a circuit, as gates' names in time order.
        measurements: The fiducials that end one.
        germs: The sequences that are repeated between them.
        lengths: The most gates that a repeated germ takes, at each stage.
    """

    def __init__(
        self, experiment: Experiment, targets: dict[str, Array], labels: tuple[str, ...], fewer_pairs: bool
    ) -> None:
        self._experiment, self._fewer_pairs = experiment, fewer_pairs
        self.targets, self.labels = targets, labels
        self.preparations, self.measurements = experiment.preparations, experiment.measurements
        self.germs, self.lengths = tuple(experiment.germs), tuple(experiment.lengths)

    def __len__(self) -> int:
        return len(self._experiment.circuits)

    def __iter__(self) -> Iterator[Circuit]:
        return iter(self._experiment.circuits)

    @overload
    def __getitem__(self, index: int) -> Circuit: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Circuit, ...]: ...
    def __getitem__(self, index: int | slice) -> Circuit | tuple[Circuit, ...]:
        return self._experiment.circuits[index]

    @cached_property
    def texts(self) -> tuple[str, ...]:
        """Each circuit as a text, such as `y90 (x90 y90)^4 x90`."""
        return tuple(map(circuit_text, self))

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return self._record.warnings

    def to_qasm(self) -> list[str]:
        """An OpenQASM 2 program a circuit, with a barrier after every gate. The first qubit is q[0]."""
        return list(qasm_programs(self, self.targets, self.labels))

    def to_dict(self) -> dict[str, Any]:
        """What `rhoscope plan --gates ... --json` prints, as plain values."""
        return plain_values(self._record)

    def __repr__(self) -> str:
        return aligned(self._record.rows(), wrap=True)

    @cached_property
    def _record(self) -> Record:
        return design_record(self._experiment, self.targets, self.labels, self._fewer_pairs)


def gate_set_circuits(
    gates: Iterable[str] | Mapping[str, Any],
    max_length: int = 32,
    *,
    fewer_pairs: bool = False,
    targets: Mapping[str, Any] | None = None,
    qubits: int | Iterable[object] | None = None,
) -> GateSetDesign:
    """Design gate-set tomography on one or two qubits: fiducials, and germs that amplify every error.

    Args:
        gates: Names such as `x90`, `cz`, `i` or `Gxpi2:0`, or a dictionary from names to unitaries. On two
            qubits, a one-qubit gate whose name has no qubit stands for that gate on each of them.
        max_length: The most gates that a repeated germ takes. The fiducials come on top.
        fewer_pairs: Run each germ between only the pairs of fiducials that it needs.
        targets: The unitaries of gates whose names have no usual meaning, as for `reconstruct_gates`.
        qubits: How many there are, or their labels in the order of the bits. By default the gates tell.

    Example:
        ```python
        design = rs.gate_set_circuits(["x90", "y90"], max_length=16)
        assert ("x90",) in design.germs
        ```
    """
    max_length = require_integer("max_length", max_length, maximum=_MOST_LENGTH)
    unitaries, labels = listed_gates(gates, targets, qubits)
    with threads_for(4 ** len(labels)):
        experiment = design_experiment(unitaries, labels, max_length, bool(fewer_pairs))
    return GateSetDesign(experiment, unitaries, labels, bool(fewer_pairs))
