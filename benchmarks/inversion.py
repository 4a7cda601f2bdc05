"""What xu.py and lohani.py share: models trained on first use, mean fidelities, and time per state."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from common import kept_folder, print_table, timed

import rhoscope as rs
from rhoscope.api.training import RECIPES
from rhoscope.core.arrays import Array
from rhoscope.neural.store import SUFFIX

_STACK, _MLE_STACK, _SINGLES = 2000, 200, 20


def cached_model(kind: str, **options: Any) -> Path:
    """The file of the model with these options, trained first unless this code has done so."""
    path = kept_folder() / f"{RECIPES[kind](**options).file_stem()}{SUFFIX}"
    return path if path.is_file() else rs.train(kind, output=path, **options).path


def measured(rho: Array, shots: int | None = None) -> rs.Data:
    """All Pauli settings on a stack of states."""
    return rs.simulate(rho, rs.measurements.pauli(rho.shape[-1].bit_length() - 1), shots=shots, seed=2)


def mean_fidelity(data: rs.Data, rho: Array, method: Any) -> float:
    return float(rs.states.fidelity(rs.reconstruct(data, method).rho, rho).mean())


def _seconds_per_state(data: rs.Data, method: str) -> tuple[float, float]:
    """One call a state, and one call for the whole stack."""
    singles = [data[index] for index in range(_SINGLES)]
    rs.reconstruct(singles[0], method)
    singly, _ = timed(lambda: [rs.reconstruct(single, method).rho for single in singles], budget=0.3)
    stacked, _ = timed(lambda: rs.reconstruct(data, method).rho, budget=0.3)
    return singly / _SINGLES, stacked / len(data)


def print_times(method: str, sizes: Sequence[int], ensemble: Any) -> None:
    print(f"Microseconds per state, at 2,000 shots, in stacks of {_STACK} ({_MLE_STACK} for mle)")
    rows = []
    for qubits in sizes:
        data = measured(ensemble(2**qubits, size=_STACK, seed=3), 2000)
        ours, mle = _seconds_per_state(data, method), _seconds_per_state(data[:_MLE_STACK], "mle")
        times = [f"{1e6 * seconds:,.{int(seconds < 1e-4)}f}" for seconds in (*ours, *mle)]
        rows.append([qubits, *times, *(f"{seconds / ours[1]:,.1f}" for seconds in mle)])
    header = [f"{name} {way}" for name in (method, "mle") for way in ("singly", "stack")]
    print_table(["Qubits", *header, f"mle singly ÷ {method} stack", f"mle stack ÷ {method} stack"], rows)
