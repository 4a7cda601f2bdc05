"""Pauli averages: the mean of one Pauli string a row, perhaps with its standard error."""

import re

import numpy as np

from rhoscope.core.errors import FileError, OptionError
from rhoscope.data import Data
from rhoscope.io.builder.measured import Kind
from rhoscope.io.builder.qubits.settings import for_field
from rhoscope.io.builder.table import Table
from rhoscope.io.containers.columns import Column, bare_label
from rhoscope.io.containers.limits import require_qubits
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import pauli_observables

# Noise and readout correction can push an average past 1, but counts and percentages go far past it.
_LARGEST_AVERAGE = 2.0
_NOISE_ALLOWANCE = 6
_FACTOR = re.compile(r"([IXYZ])(\d{1,4})")
# pyQuil puts the prepared state and a coefficient in front: Z0_0 * Z0_1→(1+0j)*X0Y1.
_NUMBERED = re.compile(r"(?:(?P<prepared>[^→]*)→)?(?:1\+0J\*)?(?P<factors>(?:[IXYZ]\d{1,4}\*?)+)")


def _numbered(observable: Column, options: ReadOptions) -> tuple[list[str], list[str]]:
    """Labels such as X0Y1 as full Pauli strings, and the qubits' order in words."""
    if options.bit_order == "qiskit":
        raise OptionError("labels such as X0Y1 number their qubits, so --bit-order does not apply")
    prepared = set()

    def factors(text: str) -> dict[int, str]:
        if not (match := _NUMBERED.fullmatch(bare_label(text))):
            raise ValueError("is no product of Pauli operators such as X0Y1")
        prepared.add(match["prepared"])
        if len(prepared) > 1:
            raise ValueError("belongs to another prepared state than the rows above")
        pairs = _FACTOR.findall(match["factors"])
        if len(letters := {int(qubit): letter for letter, qubit in pairs}) < len(pairs):
            raise ValueError("names a qubit twice")
        return letters

    products = observable.parse(factors)
    qubits = sorted(set().union(*products))
    require_qubits(len(qubits))
    labels = ["".join(product.get(qubit, "I") for qubit in qubits) for product in products]
    return labels, [f"the qubits, first to last, are the file's {', '.join(map(str, qubits))}"]


def read(table: Table, options: ReadOptions) -> Data:
    """An average that is missing from an array was not measured."""
    observable, options = table.column("observable"), for_field(options, table.fields["observable"])
    if observable.texts[0][-1:].isdigit():
        distinct, notes = _numbered(observable, options)
    else:
        distinct = [options.in_our_order(label) for label in observable.labels("IXYZ")]
        notes = options.order_notes(len(distinct[0]))
    labels = [distinct[code] for code in observable.codes]
    values = table.numbers("value", missing=table.fields["value"].pool is None)
    sigma = (
        table.numbers("sigma", "non-negative", missing=bool(np.isnan(values).any()))
        if "sigma" in table
        else None
    )

    too_large = np.abs(values) > _LARGEST_AVERAGE + (0 if sigma is None else _NOISE_ALLOWANCE * sigma)
    if too_large.any():
        row = int(too_large.argmax())
        raise FileError(f"{table.place(row)}: value {values[row]:g} is far outside a Pauli average's -1 to 1")
    return Data(pauli_observables(labels), values=values, sigma=sigma, notes=notes)


KIND = Kind("Pauli averages", ("observable", "value"), ("sigma",), ("bit_order",), read, refuses=("shots",))
