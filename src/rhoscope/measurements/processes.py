"""Known states sent through a process and then measured: a linear map of the Choi matrix."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import DataError
from rhoscope.core.memory import require_memory
from rhoscope.measurements import pauli_algebra as algebra
from rhoscope.measurements.base import Measurement, from_hermitian_coordinates, in_place_of
from rhoscope.measurements.inversion import recovers_a_probe
from rhoscope.measurements.pauli_settings import AllOutcomes
from rhoscope.measurements.preparations import Preparations
from rhoscope.states.choi import blocks
from rhoscope.states.qubits import KET_LETTERS
from rhoscope.states.space import Dims, Space, assumed_space, qubit_space, stated_space


def _by_input(choi: Array, inputs: int) -> Array:
    """Choi matrices as (..., d_in², d_out²), whose row (i, j) is the image of |i⟩⟨j|."""
    return blocks(choi, inputs).swapaxes(-3, -2).reshape(*choi.shape[:-2], inputs**2, -1)


def _as_choi(rows: Array, inputs: int, outputs: int) -> Array:
    split = rows.reshape(*rows.shape[:-2], inputs, inputs, outputs, outputs).swapaxes(-3, -2)
    return split.reshape(*rows.shape[:-2], inputs * outputs, -1)


class Process(Measurement):
    """Preparations, then a measurement; see `process`."""

    subject = "process"

    def __init__(
        self,
        prepared: Any,
        measurement: Measurement,
        sent: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
    ) -> None:
        if not isinstance(measurement, Measurement) or measurement.subject != "state":
            raise DataError(f"expected a measurement such as pauli(2), got {type(measurement).__name__}")
        if measurement.awaits_cutoff:
            raise DataError("the measurement of a process's output needs a stated cutoff")
        self.preparations, self.inner = Preparations.of(prepared, measurement.dim, labels), measurement
        self.inputs, self.outputs = self.preparations.dim, measurement.dim
        self.dim, self.shape = self.inputs * self.outputs, (len(self.preparations), *measurement.shape)
        self.positive, self.sums_to_one = measurement.positive, measurement.sums_to_one
        self.input_dim, self.has_calibration_noise = self.inputs, measurement.has_calibration_noise
        self.sent = None if sent is None else self._checked(frozen_array("sent", sent, float))
        self._exposures: Array | None = None

    def _checked(self, sent: Array) -> Array:
        shape = self.shape[:-1] if self.sums_to_one else self.shape
        if sent.min(initial=0) < 0 or sent.shape not in ((), shape):
            raise DataError(f"sent must be one number of copies or have shape {shape}, got {sent.shape}")
        return np.broadcast_to(sent, shape)

    @property
    def input_space(self) -> Space:
        if self.inputs == self.outputs and not self.inner.space.is_assumed:
            return self.inner.space
        labels = self.preparations.labels
        if labels and 2 ** len(labels[0]) == self.inputs and set(labels[0]) <= set(KET_LETTERS):
            return qubit_space(len(labels[0]))
        return assumed_space(self.inputs)

    def _own_space(self) -> Space:
        """That of the Choi matrix, in which a mode is as many levels as its stated cutoff."""
        parts = self.input_space, self.inner.space
        whole = stated_space([size for part in parts for size in part.dims])
        return replace(whole, is_assumed=all(part.is_assumed for part in parts))

    def _shows_polarisation(self) -> bool:
        return self.inner.is_of_polarisation

    def with_dims(self, dims: Dims) -> Self:
        """They are those of the output, and of an input of the same size."""
        return self._with(self.preparations, self.inner.with_dims(dims))

    def forward(self, rho: Array) -> Array:
        images = self.preparations.mix(_by_input(rho, self.inputs))
        values = self.inner.forward(images.reshape(*images.shape[:-1], self.outputs, self.outputs))
        return values if self._exposures is None else values * self._exposures

    def adjoint(self, weights: Array) -> Array:
        matrices = self.inner.adjoint(weights if self._exposures is None else weights * self._exposures)
        rows = self.preparations.unmix(matrices.reshape(*matrices.shape[:-2], -1))
        return _as_choi(rows, self.inputs, self.outputs)

    def _with(self, preparations: Preparations, inner: Measurement | None = None) -> Self:
        other = copy.copy(self)
        other.preparations, other.inner = preparations, inner or self.inner
        vars(other).pop("fingerprint", None)
        vars(other).pop("bound", None)
        return other

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some of the constructor's arguments changed."""
        return type(self)(**(self.arguments() | changes))

    def on_choi_states(self, exposures: Array | None = None) -> Self:
        """The same map on J/d, which has unit trace and so is a state to the estimators and intervals.

        With `exposures`, which broadcast to the outcomes, the process may lose probability. The counts then
        have an unknown intensity, and nothing constrains the state.
        """
        other = self._with(self.preparations.scaled(self.inputs))
        if exposures is not None:
            other._exposures = None if np.ptp(exposures) == 0 else exposures / exposures.max()
            other.sums_to_one, other.input_dim = False, 1
        return other

    def with_parts(self, preparations: Preparations, inner: Measurement) -> Self:
        """For a map on Choi states, the same with other inputs, of unit trace, and another measurement."""
        return self._with(preparations.scaled(self.inputs), inner)

    def without_readout_errors(self) -> Self | None:
        inner = self.inner.without_readout_errors()
        return None if inner is None else self._with(self.preparations, inner)

    def with_even_inputs(self, scale: float) -> tuple[Self, Array]:
        preparations, lens = self.preparations.whitened()
        return self._with(preparations.scaled(scale)), lens

    def alternatives(self, rng: np.random.Generator) -> list[Self]:
        return [self._with(self.preparations, inner) for inner in self.inner.alternatives(rng)]

    def approximate_inverse(self) -> Callable[[Array], Array]:
        def apply(matrices: Array) -> Array:
            rows = (
                self.preparations.inverse_gram @ _by_input(matrices, self.inputs) @ self._inverse_of_outputs
            )
            return _as_choi(rows, self.inputs, self.outputs)

        return apply

    @cached_property
    def _inverse_of_outputs(self) -> Array:
        require_memory(64 * self.outputs**4, f"a process onto dimension {self.outputs}")
        units = np.array_split(np.eye(self.outputs**2), 1 + self.outputs**2 * self.inner.size // 2**22)
        images = [self.inner.adjoint(self.inner.forward(from_hermitian_coordinates(part))) for part in units]
        basis = from_hermitian_coordinates(np.eye(self.outputs**2)).reshape(self.outputs**2, -1)
        gram = basis.conj().T @ np.concatenate(images).reshape(basis.shape)
        return np.linalg.pinv(gram, rtol=1e-10, hermitian=True)

    @property
    def determines_every_state(self) -> bool | None:
        return self.preparations.span_all and self.inner.determines_every_state

    @property
    def determines_state_and_intensity(self) -> bool | None:
        complete = self.preparations.span_all and self.inner.determines_state_and_intensity
        if complete and self._exposures is not None and not self._exposures.all():
            return recovers_a_probe(self, np.ones(1))
        return complete

    def determined_by_settings(self, measured: Array) -> bool:
        weights = measured.reshape(*self.shape[:-1], 1) * 1.0
        return bool(self.determines_every_state) and recovers_a_probe(self, weights)

    def reordered(self) -> Measurement | None:
        letters, outcomes = self.preparations.letters, self.inner.reordered()
        if letters is None or not isinstance(outcomes, AllOutcomes) or self._exposures is not None:
            return None
        if not self.preparations.fills_most_products:
            return None
        # A preparation ρ contributes the coefficients of ρᵀ in I, X, Y and Z.
        factors = [algebra.pauli_expectations(each.mT) / 2 for each in letters]
        return algebra.KroneckerMap([*factors, *outcomes.factors])

    def reorder(self, values: Array) -> Array:
        rows = self.inner.reorder(values.reshape(-1, *self.inner.shape)).reshape(*values.shape[:2], -1)
        full = np.zeros((len(values), self.preparations.products, rows.shape[-1]))
        full[:, self.preparations.places] = rows
        return full.reshape(len(values), -1)

    def describe(self) -> str:
        return f"{self.shape[0]} preparations, each with {self.inner.describe()}"

    def setting_name(self, index: int) -> str:
        width = self.inner.size // self.outcomes_a_setting
        prepared, setting = divmod(index, width)
        setting = setting * self.outcomes_a_setting // self.inner.outcomes_a_setting
        return f"{self.preparations.name(prepared)} → {self.inner.setting_name(setting)}"

    def arguments(self) -> dict[str, Any]:
        prepared, labels = self.preparations.states, self.preparations.labels
        return {"prepared": prepared, "measurement": self.inner, "sent": self.sent, "labels": labels}


def of_outputs(measurement: Measurement) -> Measurement:
    """What measures the outputs of a process. A state's measurement is that itself."""
    return measurement.inner if isinstance(measurement, Process) else measurement


def with_outputs(measurement: Measurement, outputs: Measurement) -> Measurement:
    """The measurement with `outputs` in the place of `of_outputs`, on the same subsystems."""
    outputs = in_place_of(of_outputs(measurement), outputs)
    if isinstance(measurement, Process):
        return measurement.replace(measurement=outputs)
    return outputs


def process(prepared: Any, measurement: Measurement, *, sent: ArrayLike | None = None) -> Process:
    """P known inputs to a process, each followed by the same measurement. Counts have shape (P, *its shape).

    The outcomes are tr J (ρᵀ ⊗ E) for the Choi matrix J, which has the input first and trace d.

    Args:
        prepared: P labels such as "0+" or "HR", P kets, or P density matrices. A number of qubits stands
            for all products of 0, 1, + and R.
        sent: For a lossy process, how many copies went in: one number, or one a preparation and setting.
    """
    return Process(prepared, measurement, sent)
