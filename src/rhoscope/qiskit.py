"""Tomography with Qiskit; see docs/qiskit.md. `rhoscope.qiskit` loads Qiskit when it is first used."""

import functools
from collections.abc import Sequence
from typing import Any

from rhoscope.api import reconstruct
from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.extras import require_extra
from rhoscope.estimators.base import Method

require_extra("qiskit", "qiskit", "rhoscope.qiskit")

from rhoscope.interop.qiskit_circuits import calibration_circuits, circuits, read_result  # noqa: E402
from rhoscope.interop.qiskit_experiments import fit_outcomes, read_experiment  # noqa: E402

__all__ = ["calibration_circuits", "circuits", "fitter", "load"]


def load(result: Any, *, mitigate: bool = True) -> Any:
    """The counts that Qiskit measured, with Qiskit's qubit 0 as the first qubit.

    Args:
        result: The job or result of a sampler or backend that ran `circuits`, or a list of them,
            or the `ExperimentData` of a `StateTomography` or `MitigatedStateTomography`, or of a batch or
            parallel experiment of those.
        mitigate: Whether calibration circuits among them become readout matrices.

    Returns:
        `Data`, or a list with one for each tomography if there are several.
    """
    read = read_experiment if hasattr(result, "analysis_results") else read_result
    return read(result, mitigate)


def fitter(
    outcome_data: Array,
    shot_data: Array,
    measurement_data: Array,
    preparation_data: Array,
    *,
    measurement_basis: Any = None,
    measurement_qubits: Sequence[int] | None = None,
    method: str | Method = "auto",
    **options: Any,
) -> tuple[Any, dict[str, Any]]:
    """`reconstruct` as the `fitter` option of `StateTomography` and `MitigatedStateTomography`.

    Qiskit Experiments calls this. Its `fitter_options` are the keywords of `reconstruct`.
    """
    if preparation_data.size:
        raise UnsuitedError("this is process tomography; rhoscope reconstructs states")
    if "conditional_measurement_indices" in options:
        raise UnsuitedError("the rhoscope fitter does not take conditional_measurement_indices")
    fit = functools.partial(reconstruct, method=method, **options)
    return fit_outcomes(fit, outcome_data, measurement_data, measurement_basis, measurement_qubits)
