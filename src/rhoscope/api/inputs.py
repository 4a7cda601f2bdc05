"""Checks on the arguments that several public functions share."""

from rhoscope.core.errors import DataError, UnsuitedError
from rhoscope.data import Data
from rhoscope.data.binned_quadratures import binned
from rhoscope.data.circuits.counts import refuse_circuits
from rhoscope.data.quadratures import Quadratures


def require_data(data: object) -> Data:
    refuse_circuits(data)
    if isinstance(data, Quadratures):
        return binned(data)
    if not isinstance(data, Data):
        raise DataError(f"expected Data, from rs.load or rs.Data, got {type(data).__name__}")
    return data


def require_state_data(data: object) -> Data:
    checked = require_data(data)
    if checked.measurement.subject == "process":
        raise UnsuitedError(
            "this is the data of a process, since it names its preparations; use rhoscope process, or "
            "rs.reconstruct_process",
            code="is-a-process",
        )
    return checked


def require_one_data_set(data: object, purpose: str, *, of_a_gate_too: bool = False) -> Data:
    checked = require_data(data) if of_a_gate_too else require_state_data(data)
    if len(checked) > 1:
        raise DataError(
            f"{purpose} takes one data set, and this is a stack of {len(checked)}; pick one with --index, "
            "or in Python with data[i]",
            option="--index",
        )
    return checked[0] if checked.is_stack else checked
