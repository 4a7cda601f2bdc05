"""Whether texts are circuits. Nearly any word could name a gate, so this asks for more than their syntax."""

import re
from collections.abc import Iterable
from contextlib import suppress

from rhoscope.core.errors import InputError
from rhoscope.data.circuits.circuit import Circuit, Power, is_pygsti_name
from rhoscope.data.circuits.parsing import parse_circuit
from rhoscope.data.circuits.usual_gates import usual_unitary

_EMPTY = re.compile(r"(rho0)?\{\}")


def _parsed(text: str) -> Circuit:
    with suppress(InputError):
        return parse_circuit(text)
    return ()


def has_usual_meaning(gate: str) -> bool:
    return usual_unitary(gate.partition(":")[0], ("0", "1"), has_qubits=True) is not None


def is_surely_circuit(text: str) -> bool:
    """Whether no setting, pulse or run is called so: it is empty, has a power, or has pyGSTi's names."""
    if _EMPTY.match(text):
        return True
    steps = _parsed(text)
    if any(isinstance(step, Power) for step in steps):
        return "^" in text or "G" in text
    gates = [step for step in steps if isinstance(step, str)]
    if not gates or not all(map(is_pygsti_name, gates)):
        return False
    return ":" in text or "@" in text or any(gate[0] == "G" and has_usual_meaning(gate) for gate in gates)


def are_circuits(texts: Iterable[str], *, are_called_so: bool = False) -> bool:
    """Pulses for a state have as many words in each setting, and circuits do not.

    Under a heading such as "circuit", any sequence or known gate will do, but no setting or serial name.
    """
    lengths = set()
    for text in texts:
        if is_surely_circuit(text):
            return True
        gates = [step for step in _parsed(text) if isinstance(step, str)]
        is_known = any(has_usual_meaning(gate) and gate not in ("X", "Y", "Z") for gate in gates)
        if are_called_so and is_known:
            return True
        if gates and (are_called_so or is_known):
            lengths.add(len(gates))
    return len(lengths) > 1
