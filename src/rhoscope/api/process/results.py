"""What did this gate do?"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, SupportsIndex, TypedDict, Unpack, overload

from rhoscope.api.inputs import require_data
from rhoscope.api.process.assumptions import gate_assumptions
from rhoscope.api.process.choi_states import mean_survival, on_choi_state, process_of, with_lost_level
from rhoscope.api.process.figures import ProcessFigures
from rhoscope.api.process.pictures import gate_picture
from rhoscope.api.process.record import describe_process
from rhoscope.api.publishable import Publishable
from rhoscope.api.sweeps.many_results import FigureMethod, ManyResults
from rhoscope.core.errors import DataError, OptionError, require_choice, require_integer
from rhoscope.core.findings import Assumption
from rhoscope.core.parallel import workers
from rhoscope.data import Data
from rhoscope.estimators.base import Fit, Method
from rhoscope.estimators.linear import Linear
from rhoscope.estimators.mle import MLE
from rhoscope.estimators.squares import LeastSquares
from rhoscope.interop import exports
from rhoscope.measurements.preparations import require_room
from rhoscope.report.record import Picture, Record, RecordOptions
from rhoscope.states.choi import blocks, survivals

METHODS = {"mle": MLE, "linear": Linear, "least-squares": LeastSquares}


@dataclass(frozen=True, eq=False, repr=False)
class ProcessReconstruction(ProcessFigures, Publishable):
    """An estimated gate or channel, as `choi`, `kraus`, `chi` and `pauli_transfer`, with its figures."""

    def _record(self, options: RecordOptions) -> Record:
        return describe_process(self, options)

    def _picture(self, kind: str, options: RecordOptions) -> Picture:
        return gate_picture(self, kind, options)

    @cached_property
    def assumptions(self) -> tuple[Assumption, ...]:
        """What this gate rests on and its data cannot test; see `Reconstruction.assumptions`."""
        return gate_assumptions(self, {"unitarity": self._unitarity}, with_rotations=False)

    def to_qutip(self) -> Any:
        """The process as a superoperator, with its subsystems in the same order."""
        return exports.process_to_qutip(self.choi, self.input_dims, self.output_dims)

    def to_qiskit(self) -> Any:
        """The process as a Qiskit `Choi`, whose qubit 0 is our first qubit."""
        return exports.process_to_qiskit(self.choi, self.input_dims, self.output_dims)


class ProcessReconstructions(list[ProcessReconstruction], ManyResults):
    """The gates of a sweep. Each figure of one gate is a method here too, and gives a `Series`."""

    _kind = ProcessReconstruction
    average_fidelity: FigureMethod
    unitarity: FigureMethod
    coherent_error: FigureMethod
    survival: FigureMethod
    diamond_distance: FigureMethod

    @overload
    def __getitem__(self, index: SupportsIndex) -> ProcessReconstruction: ...
    @overload
    def __getitem__(self, index: slice) -> "ProcessReconstructions": ...
    def __getitem__(self, index: SupportsIndex | slice) -> "ProcessReconstruction | ProcessReconstructions":
        if isinstance(index, slice):
            return ProcessReconstructions(super().__getitem__(index))
        return super().__getitem__(index)


def _method(method: str | Method, data: Data, rank: int | None) -> Any:
    chosen: Any = method
    if not isinstance(method, Method):
        name = require_choice("method", method, ("auto", *METHODS))
        chosen = METHODS[name if name != "auto" else "least-squares" if data.counts is None else "mle"]()
    if type(chosen) not in METHODS.values():
        raise OptionError(f"the method {chosen.name} fits states only; a process takes {', '.join(METHODS)}")
    if rank is not None and isinstance(chosen, Linear):
        raise OptionError("the method linear takes no rank; mle and least-squares do")
    return chosen if rank is None else replace(chosen, rank=rank)


def _require_enough(data: Data, rank: int | None, trace_preserving: bool) -> None:
    process = process_of(data)
    inputs, preparations = process.inputs, process.preparations
    require_room(inputs, process.outputs)
    if rank is not None and trace_preserving:
        require_integer("rank", rank, minimum=-(-inputs // process.outputs))
    sees_all_levels = survivals(preparations.states.mean(axis=0), inputs)[0] > 1e-9
    if not preparations.span_all and (rank is None or not sees_all_levels):
        remedy = ", or state a Kraus rank" if sees_all_levels else ""
        raise DataError(
            f"too few preparations: a process on dimension {inputs} needs {inputs**2} that are linearly "
            f"independent, such as all products of 0, 1, + and R, and these are {preparations.independent}; "
            f"add more{remedy}",
            code="too-few-preparations",
            option="--rank 1" if sees_all_levels else None,
        )


def _lossy_fit(data: Data, method: Any) -> Fit:
    """The fit, with its Choi state scaled by the mean survival."""
    arrived, inputs = on_choi_state(data, False), process_of(data).inputs
    # The lost level would use up Kraus operators, so a stated rank fits the shape of what arrived.
    if isinstance(method, MLE) and method.rank is None and (whole := with_lost_level(data)) is not None:
        fit = method.fit(whole)
        kept = blocks(fit.rho, inputs)[:, :, :-1, :, :-1]
        return replace(fit, rho=kept.reshape(1, *[arrived.measurement.dim] * 2))
    fit = method.fit(arrived)
    return replace(fit, rho=mean_survival(data, fit.rho)[0] * fit.rho)


def _fitted(
    stack: Data, method: Any, trace_preserving: bool, shot_noise_only: bool
) -> Iterator[ProcessReconstruction]:
    rank, inputs = getattr(method, "rank", None), process_of(stack).inputs
    _require_enough(stack, rank, trace_preserving)
    whole = trace_preserving and method.handles_stack(stack)
    for part in [stack] if whole else stack:
        fit = method.fit(on_choi_state(part, True)) if trace_preserving else _lossy_fit(part, method)
        for index, state in enumerate(fit.rho):
            iterations = None if fit.iterations is None else int(fit.iterations[index])
            gap = None if fit.gap is None else float(fit.gap[index])
            found = inputs * state, method.name, bool(fit.converged[index]), part[index]
            yield ProcessReconstruction(*found, iterations, gap, trace_preserving, rank, shot_noise_only)


class _Keywords(TypedDict, total=False):
    """Those of `reconstruct_process`, for its overloads."""

    rank: int | None
    trace_preserving: bool
    shot_noise_only: bool
    jobs: int | None
    cluster: str | None


@overload
def reconstruct_process(
    data: Data, method: str | Method = ..., **keywords: Unpack[_Keywords]
) -> ProcessReconstruction: ...
@overload
def reconstruct_process(
    data: Sequence[Data] | Iterator[Data], method: str | Method = ..., **keywords: Unpack[_Keywords]
) -> ProcessReconstructions: ...
def reconstruct_process(
    data: Data | Iterable[Data],
    method: str | Method = "auto",
    *,
    rank: int | None = None,
    trace_preserving: bool = True,
    shot_noise_only: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
) -> ProcessReconstruction | ProcessReconstructions:
    """Estimate the gate or channel behind data on `measurements.process`.

    Args:
        method: "mle" is certified maximum likelihood over completely positive maps, and "linear" is linear
            inversion, projected onto them. "auto" is "mle" for counts and "least-squares" for averages.
        rank: The most Kraus operators to allow, which makes do with fewer settings.
        trace_preserving: False fits a lossy or heralded process. Every setting must then have been given
            equally many copies, unless the measurement says how many were `sent`.
        shot_noise_only, jobs, cluster: As for `reconstruct`.

    Returns:
        A `ProcessReconstruction`, or a list of them for a stack or a list. Typed code passes `[stack]`.
        That list also has `coordinates`, and gives each figure as a series.
    """
    is_list = isinstance(data, Sequence | Iterator) and not isinstance(data, str)
    items = [require_data(item) for item in (data if is_list else [data])]
    results = ProcessReconstructions()
    with workers(jobs, cluster=cluster):
        for item in items:
            results += _fitted(
                item.as_stack(), _method(method, item, rank), bool(trace_preserving), shot_noise_only
            )
    return results if is_list or items[0].is_stack else results[0]
