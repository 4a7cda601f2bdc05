"""What do these gates do, apart from the errors of preparation and readout?"""

import os
from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from rhoscope.api.gatesets.fitted import FittedSet
from rhoscope.api.gatesets.gate import GateOfSet
from rhoscope.api.gatesets.record import describe_set
from rhoscope.api.publishable import Publishable
from rhoscope.core.errors import DataError, InputError, OptionError, UnsuitedError, concerning
from rhoscope.core.memory import require_memory
from rhoscope.core.threads import threads_for
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.circuits.targets import target_unitaries
from rhoscope.gatesets.analysis import Setup
from rhoscope.gatesets.fitting import fit_gate_set
from rhoscope.gatesets.layout import combination, pauli_basis
from rhoscope.gatesets.preparing import require_contrast, require_enough
from rhoscope.io import load
from rhoscope.report.record import Picture, Record, RecordOptions

# So many matrices of the parameters' size are alive at once.
_MATRICES = 8


class _UnknownGateError(OptionError, KeyError):
    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class GateSetReconstruction(FittedSet, Publishable):
    """The gates by name, as in a dictionary, with the `state` and the `readout`.

    Each gate is a `ProcessReconstruction` that knows its target, as in `gates["Gx"].fidelity()`.
    """

    _takes_target: ClassVar[bool] = False

    @cached_property
    def _gates(self) -> dict[str, GateOfSet]:
        return {name: GateOfSet.of(self, name) for name in self.targets}

    def __getitem__(self, name: str) -> GateOfSet:
        """A name may leave out its qubits, if no other gate shares it."""
        matches = (
            [name] if name in self.targets else [each for each in self if each.partition(":")[0] == name]
        )
        if len(matches) != 1:
            raise _UnknownGateError(f"there is no gate {name!r}; choose one of: {', '.join(matches or self)}")
        return self._gates[matches[0]]

    def __iter__(self) -> Iterator[str]:
        return iter(self.targets)

    def __len__(self) -> int:
        return len(self.targets)

    def keys(self) -> KeysView[str]:
        return self._gates.keys()

    def values(self) -> ValuesView[GateOfSet]:
        return self._gates.values()

    def items(self) -> ItemsView[str, GateOfSet]:
        return self._gates.items()

    def _record(self, options: RecordOptions) -> Record:
        with threads_for(len(self.state)):
            return describe_set(self, self._gates, options)

    def _picture(self, kind: str, options: RecordOptions) -> Picture:
        raise UnsuitedError(
            f"the plot {kind!r} is of one gate, as in gates[{next(iter(self))!r}].plot({kind!r})"
        )


def data_set_in(path: Path) -> Path:
    """The file itself, or the counts in a folder that pyGSTi made for an experiment."""
    return inner if (inner := path / "data" / "dataset.txt").is_file() else path


def require_circuits(data: object) -> CircuitCounts:
    if not isinstance(data, CircuitCounts):
        held = data.describe() if hasattr(data, "describe") else f"a {type(data).__name__}"
        raise UnsuitedError(
            "a gate set needs the counts of circuits, as in a table circuit,outcome,counts, and this is "
            f"{held}",
            code="not-circuits",
        )
    if not data.gates:
        raise DataError("too few circuits: none of them has a gate", code="too-few-circuits")
    if data.counts.max() <= 1 and (data.counts % 1).any():
        raise DataError(
            "the counts look like frequencies; give the shots of each circuit with --shots",
            code="frequencies",
            option="--shots N",
        )
    return data


def reconstruct_gates(
    data: CircuitCounts | str | os.PathLike[str],
    targets: Mapping[str, Any] | None = None,
    *,
    positive: bool = True,
    shot_noise_only: bool = False,
) -> GateSetReconstruction:
    """Estimate a set of gates on one or two qubits, together with the initial state and the readout.

    Args:
        data: The counts of circuits such as `gate_set_circuits` designs, or their file.
        targets: What each gate is meant to be, where its name does not say: another name, or a unitary.
        positive: False asks only that the gates keep the trace, and not that they are completely positive.
        shot_noise_only: Do not widen the intervals when the check on the fit fails.
    """
    if isinstance(data, str | os.PathLike):
        counts = load(data_set_in(Path(data)))
        with concerning(os.fspath(data)):
            counts = require_circuits(counts)
            return reconstruct_gates(counts, targets, positive=positive, shot_noise_only=shot_noise_only)
    data = require_circuits(data)
    unitaries = target_unitaries(data.gates, data.labels, targets)
    size = len(unitaries) * 16**data.qubits
    require_memory(_MATRICES * 8 * size**2, f"a set of {len(unitaries)} gates")
    with threads_for(size):
        setup = Setup.of(data, unitaries)
        require_enough(setup.problem, setup.gauge)
        require_contrast(setup.problem, data.labels)
        fit = fit_gate_set(setup.problem, setup.targets, setup.gauge, data.labels, positive=bool(positive))
    gates, state, effects = setup.problem.layout.parts(fit.vector)
    basis, options = pauli_basis(2**data.qubits), (bool(positive), bool(shot_noise_only))
    matrices = gates, combination(state, basis), combination(effects, basis)
    result = GateSetReconstruction(data, unitaries, *matrices, fit.converged, fit.iterations, *options)
    vars(result)["_setup"] = setup  # It is the same that the result would make from its fields.
    return result
