"""A user's target, observable, readout and earlier data, as a question that shots can be planned for."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from rhoscope.api.fidelity.gates import gate_ket, gate_qubits, input_labels, is_gate
from rhoscope.api.fidelity.planning import planned_target
from rhoscope.api.inputs import require_one_data_set
from rhoscope.api.process.choi_states import process_of
from rhoscope.api.shots.targets import dense_target, read_target
from rhoscope.api.state.observables import as_observable
from rhoscope.core.arrays import Array, frozen_array, unit_trace
from rhoscope.core.errors import (
    InputError,
    OptionError,
    StateError,
    UnsuitedError,
    require_integer,
    require_number,
)
from rhoscope.core.findings import assumptions_among
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.fidelity.budgets.counts import Counts, parts_of
from rhoscope.fidelity.budgets.dense import DenseQuestion
from rhoscope.fidelity.budgets.question import USUAL_FIDELITY, Forecast, Look, Question, cautious_fidelity
from rhoscope.fidelity.budgets.sampled import MOST_SETTINGS, SampledQuestion
from rhoscope.fidelity.planning import MOST_PLANNED_QUBITS
from rhoscope.fidelity.weighting import has_pauli_settings, with_fidelity
from rhoscope.io.builder.measured import Account
from rhoscope.io.options import ReadOptions
from rhoscope.io.reading import load
from rhoscope.io.saving.targets import opened
from rhoscope.io.steps.readout import with_readout
from rhoscope.measurements import Pauli
from rhoscope.measurements.processes import of_outputs
from rhoscope.states.convert import as_density_matrix, as_state, projector
from rhoscope.states.gates import as_choi
from rhoscope.states.qubits import KET_LETTERS
from rhoscope.states.space import qubit_space

_MOST_QUBITS_OF_A_GATE = 3
# Beyond this, a stabiliser state's settings are sampled.
_MOST_LISTED_QUBITS = 6
_FEWEST_SAMPLED_SETTINGS = 20


def _observable_qubits(observable: Any, expected: Any) -> int:
    """From the expected state, or from an observable that lists every qubit."""
    if expected is not None and not isinstance(expected, Real):
        with suppress(InputError):
            return as_state(opened(expected)).shape[-1].bit_length() - 1
    if hasattr(observable, "num_qubits"):
        return int(observable.num_qubits)
    if not isinstance(observable, str | Mapping):
        return len(np.atleast_1d(frozen_array("observable", observable, complex))).bit_length() - 1
    text = (observable if isinstance(observable, str) else " ".join(map(str, observable))).upper()
    if numbers := re.findall(r"[IXYZ](\d+)", text):
        return max(map(int, numbers)) + 1
    return max(map(len, re.findall("[IXYZ]+", text)), default=1)


def plain_counts(data: Any) -> Data | Shots:
    """The data, if it is whole counts of Pauli settings."""
    if isinstance(data, Shots):
        is_plain = data.unitaries is None
    else:
        data = require_one_data_set(data, "a plan", of_a_gate_too=True)
        is_plain = has_pauli_settings(data.measurement) and data.background is None
        is_plain = is_plain and data.counts is not None and not (data.counts % 1).any()
        if data.measurement.subject == "process":
            labels = process_of(data).preparations.labels or ("?",)
            is_plain = is_plain and not "".join(labels).strip(KET_LETTERS) and process_of(data).sent is None
    if not is_plain:
        raise UnsuitedError(
            "the data must be whole counts of Pauli settings, and for a gate of inputs such as 0+ without "
            f"loss, unlike {data.describe()}; a plan can take its reconstruction as what is expected",
            option="--expected",
        )
    return data


def has_readout(data: Data | Shots) -> bool:
    return (
        data.readout is not None if isinstance(data, Shots) else of_outputs(data.measurement).models_readout
    )


def _qubits_of(data: Data | Shots) -> int:
    return data.qubits if isinstance(data, Shots) else len(of_outputs(data.measurement).dims)


def _read_like(qubits: int, readout: Any, earlier: Data | Shots | None, *, of_shots: bool) -> Data | Shots:
    """Data that carries the errors of readout: those that were given, or else those of the earlier data."""
    if isinstance(readout, Data | Shots):
        if not has_readout(readout) or _qubits_of(readout) != qubits:
            raise OptionError(
                f"the readout needs a calibration of {qubits} qubits, unlike {readout.describe()}"
            )
        return plain_counts(readout)
    if readout is None and earlier is not None:
        return earlier
    blank: Data | Shots = Shots(np.zeros((1, qubits), dtype=int), bases=["Z" * qubits])
    blank = blank if of_shots else Data(Pauli(["Z" * qubits]), counts=np.ones((1, 2**qubits)))
    return blank if readout is None else with_readout(blank, ReadOptions(readout=readout), Account())


def _notes(data: Data | Shots) -> tuple[str, ...]:
    """Those that still hold once more is measured."""
    kept = [note for note in data.notes if "readout" in note]
    return tuple(dict.fromkeys((*assumptions_among(data.notes), *kept)))


@dataclass(frozen=True, eq=False)
class Asked:
    """A question, with what is known before any further shot.

    Attributes:
        kind: "state", "gate" or "observable".
        earlier: The data that was given, of which `counts` starts as a copy.
        expected: The state, or the fidelity, that the user stated.
        guess: For an observable, the state to plan for otherwise.
    """

    question: Question
    kind: str
    counts: Counts
    earlier: Data | Shots | None
    expected: Array | float | None = None
    guess: Array | None = None

    def forecast(self, look: Look | None) -> Forecast:
        if self.expected is not None:
            return self.question.forecast(self.counts, self.expected, is_stated=True)
        guess = self.guess if self.kind == "observable" else cautious_fidelity(look)
        return self.question.forecast(self.counts, guess, is_stated=False)


def _expected(expected: Any, qubits: int, kind: str) -> Array | float | None:
    if expected is None or isinstance(expected, Real):
        return None if expected is None else require_number("the expected fidelity", expected, low=0, high=1)
    if kind == "gate":
        return unit_trace(as_choi(opened(expected, "gate"), 2**qubits, 2**qubits, name="expected gate"))
    if qubits > MOST_PLANNED_QUBITS:
        raise OptionError(f"on {qubits} qubits, give what is expected as a fidelity, such as 0.8")
    rho = as_density_matrix(dense_target(expected, qubits), dims=(2,) * qubits, name="expected state")
    if rho.ndim > 2:
        raise StateError(f"the expected state must be one state, got a stack of shape {rho.shape}")
    return rho


def _size(target: Any, observable: Any, expected: Any, kind: str) -> int:
    if kind == "gate":
        return gate_qubits(target)
    if target is None:
        return _observable_qubits(observable, expected)
    try:
        return read_target(target, None).qubits
    except StateError as error:
        if error.option != "--qubits" or (
            observable is None and (expected is None or isinstance(expected, Real))
        ):
            raise
        return (
            _observable_qubits(observable, expected)
            if observable is not None
            else _observable_qubits("", expected)
        )


def _kind(target: Any, observable: Any, inputs: str | None, earlier: Data | Shots | None) -> str:
    if target is None and observable is None:
        raise OptionError("give a target, or an observable")
    of_a_gate = isinstance(earlier, Data) and earlier.measurement.subject == "process"
    if not (of_a_gate or inputs is not None or is_gate(target)):
        return "state" if observable is None else "observable"
    if observable is not None:
        raise OptionError("an observable is measured on a state, so it does not go with a gate or its inputs")
    if earlier is not None and not of_a_gate:
        raise OptionError(f"the target is a gate, and the data has no preparations: {earlier.describe()}")
    return "gate"


def _sampled(state: Any, earlier: Data | Shots | None, readout: Any, most: int | None) -> SampledQuestion:
    like = _read_like(state.qubits, readout, earlier, of_shots=True)
    if isinstance(like, Data):
        if like.measurement.models_readout and like.measurement.readout_matrices() is None:
            raise UnsuitedError(
                "sampled stabilisers take one readout matrix a qubit, and no correlated errors"
            )
        like = Shots.from_data(like)
    given = {name: like.arguments()[name] for name in ("readout", "readout_shots")}
    blank = Shots(like.bits[:1], bases=["Z" * state.qubits], notes=_notes(like), **given)
    if most is not None:
        most = require_integer("the most settings", most, minimum=_FEWEST_SAMPLED_SETTINGS) - 1
    return SampledQuestion(state, blank, min(most or MOST_SETTINGS, 2 * MOST_SETTINGS))


def asked_for(
    target: Any,
    *,
    observable: Any = None,
    expected: Any = None,
    data: Any = None,
    readout: Any = None,
    qubits: int | None = None,
    inputs: str | None = None,
    max_settings: int | None = None,
) -> Asked:
    """The arguments are those of `plan_shots`."""
    data = load(data) if isinstance(data, str | os.PathLike | Mapping) else data
    earlier = None if data is None else plain_counts(data)
    kind = _kind(target, observable, inputs, earlier)
    if earlier is not None:
        own = _qubits_of(earlier)
        if qubits not in (None, own):
            raise OptionError(f"the data is of {own} qubits, and the plan is for {qubits}")
        qubits = own
    qubits = (
        _size(target, observable, expected, kind) if qubits is None else require_integer("qubits", qubits)
    )
    counts, stated = Counts([] if earlier is None else parts_of(earlier)), _expected(expected, qubits, kind)
    state = read_target(target, qubits) if kind == "state" else None
    if state is not None and state.stabilisers is not None and qubits > _MOST_LISTED_QUBITS:
        if isinstance(stated, np.ndarray):
            stated = float(np.clip(np.vdot(ket := state.ket, stated @ ket).real, 0, 1))
        return Asked(
            _sampled(state.stabilisers, earlier, readout, max_settings), kind, counts, earlier, stated
        )
    _require_small(kind, qubits, max_settings)
    like = _read_like(qubits, readout, earlier, of_shots=False)
    like = like.marginal() if isinstance(like, Shots) else like
    shared: dict[str, Any] = {"outputs": of_outputs(like.measurement), "notes": _notes(like)}
    if kind == "gate":
        ket = gate_ket(target, 2**qubits, 2**qubits)
        question = DenseQuestion(projector(ket), ket, inputs=input_labels(inputs, qubits), **shared)
        return Asked(question, kind, counts, earlier, stated)
    if kind == "state":
        ket = planned_target(target, qubits)
        return Asked(DenseQuestion(projector(ket), ket, **shared), kind, counts, earlier, stated)
    question = DenseQuestion(as_observable(observable, qubit_space(qubits)), None, **shared)
    if np.ptp(question.limits) <= 1e-12 * np.abs(question.limits).max():
        raise OptionError("the observable has the same value in every state, so there is nothing to measure")
    if target is None and isinstance(stated, float):
        raise OptionError("an expected fidelity needs a target; give one, or give the expected state")
    guess = None
    if target is not None:
        guess = with_fidelity(
            planned_target(target, qubits), stated if isinstance(stated, float) else USUAL_FIDELITY
        )
    return Asked(question, kind, counts, earlier, guess if isinstance(stated, float) else stated, guess)


def _require_small(kind: str, qubits: int, max_settings: int | None) -> None:
    most = _MOST_QUBITS_OF_A_GATE if kind == "gate" else MOST_PLANNED_QUBITS
    if qubits > most:
        remedy = {
            "gate": "",
            "state": "; beyond, it must be a stabiliser state such as ghz, cluster or a Clifford circuit",
            "observable": "; plan for the qubits that it acts on, or measure random settings",
        }[kind]
        raise UnsuitedError(f"shots for this {kind} are planned on up to {most} qubits, got {qubits}{remedy}")
    if max_settings is not None:
        raise OptionError(
            f"only a stabiliser state of over {_MOST_LISTED_QUBITS} qubits takes a limit on its settings; "
            "this plan has those that determine the figure"
        )
