"""The circuits of a gate-set experiment as OpenQASM 2 programs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from math import isclose, pi

from rhoscope.core.arrays import Array
from rhoscope.core.extras import require_extra
from rhoscope.data.circuits.circuit import Circuit, circuit_text
from rhoscope.interop.gate_steps import Step, standard_steps
from rhoscope.interop.qiskit_labels import sequence_label


def _angle(radians: float) -> str:
    turns = Fraction(radians / pi).limit_denominator(360)
    if not isclose(turns * pi, radians, abs_tol=1e-12):
        return f"{radians:.15f}"
    top = {0: "0", 1: "pi", -1: "-pi"}.get(turns.numerator, f"{turns.numerator}*pi")
    return top if turns.denominator == 1 else f"{top}/{turns.denominator}"


def _synthesised(name: str, unitary: Array) -> list[Step]:
    require_extra("qiskit", "qiskit", f"writing the gate {name} as OpenQASM")
    from qiskit import transpile

    from rhoscope.interop.qiskit_sequences import entangling_circuit

    circuit = transpile(entangling_circuit(unitary), basis_gates=["u3", "cx"], optimization_level=1)
    return [
        Step(step.name, tuple(map(float, step.params)), tuple(circuit.find_bit(q).index for q in step.qubits))
        for step in circuit.data
    ]


def _lines(name: str, unitary: Array) -> str:
    lines = []
    # The published qelib1.inc has no sx, so that gate goes without its name.
    steps = standard_steps("" if name.lower().startswith("sx") else name, unitary)
    for step in steps or _synthesised(name, unitary):
        angles = f"({','.join(map(_angle, step.angles))})" if step.angles else ""
        lines.append(f"{step.name}{angles} {','.join(f'q[{wire}]' for wire in step.wires)};\n")
        lines += ["barrier q;\n"] if len(step.wires) == 2 else []
    return "".join(lines).removesuffix("barrier q;\n") + "barrier q;\n"


def qasm_programs(
    circuits: Iterable[Circuit], targets: Mapping[str, Array], labels: Sequence[str]
) -> Iterator[str]:
    """The first qubit is q[0]. The classical register's name holds the circuit, as in `rs.qiskit`."""
    gates = {name: _lines(name, unitary) for name, unitary in targets.items()}

    def body(circuit: Circuit) -> str:
        return "".join(gates[s] if isinstance(s, str) else body(s.body) * s.times for s in circuit)

    for circuit in circuits:
        text = circuit_text(circuit, labels)
        register = sequence_label(text)
        yield (
            f'OPENQASM 2.0;\ninclude "qelib1.inc";\n// {text}\nqreg q[{len(labels)}];\n'
            f"creg {register}[{len(labels)}];\n{body(circuit)}measure q -> {register};\n"
        )
