"""States and processes as other packages' objects. `states.convert` goes the other way."""

import math
from typing import Any

from rhoscope.core.arrays import Array
from rhoscope.core.extras import require_extra
from rhoscope.states.choi import blocks
from rhoscope.states.gates import reverse_subsystems


def to_qutip(rho: Array, dims: tuple[int, ...]) -> Any:
    """A `qutip.Qobj` whose subsystems are in our order, which is also QuTiP's."""
    require_extra("qutip", "qutip", "Converting to a QuTiP state")
    import qutip

    return qutip.Qobj(rho, dims=[list(dims), list(dims)])


def to_qiskit(rho: Array, dims: tuple[int, ...]) -> Any:
    """A Qiskit `DensityMatrix` whose qubit 0 is our first, and so the last Kronecker factor."""
    require_extra("qiskit", "qiskit", "Converting to a Qiskit state")
    from qiskit.quantum_info import DensityMatrix

    return DensityMatrix(rho.copy(), dims=dims[::-1]).reverse_qargs()


def process_to_qutip(choi: Array, inputs: tuple[int, ...], outputs: tuple[int, ...]) -> Any:
    """A superoperator, which acts on density matrices stacked column by column."""
    require_extra("qutip", "qutip", "Converting to a QuTiP superoperator")
    import qutip

    matrix = blocks(choi, math.prod(inputs)).transpose(3, 1, 2, 0).reshape(math.prod(outputs) ** 2, -1)
    return qutip.Qobj(matrix, dims=[[list(outputs)] * 2, [list(inputs)] * 2], superrep="super")


def process_to_qiskit(choi: Array, inputs: tuple[int, ...], outputs: tuple[int, ...]) -> Any:
    require_extra("qiskit", "qiskit", "Converting to a Qiskit channel")
    from qiskit.quantum_info import Choi

    return Choi(reverse_subsystems(choi, inputs, outputs).copy(), input_dims=inputs, output_dims=outputs)
