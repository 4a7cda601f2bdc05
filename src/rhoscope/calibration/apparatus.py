"""A nominal measurement with free parameters: efficiencies, analysers, and a drift of intensity."""

from collections.abc import Collection, Sequence

import numpy as np

from rhoscope.calibration.analysers import Analyser, FaultyPlates, TiltedAxes, factored, ports_of, product_of
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, UnsuitedError, require_choice
from rhoscope.measurements import Measurement
from rhoscope.measurements.pauli_algebra import pauli_expectations, pauli_sum
from rhoscope.states.qubits import basis_bits

# How large each kind of fault may well be. Among faults that fit equally well, this picks the smallest.
PRIOR_SIZES = {"efficiency": 0.3, "axes": 0.15, "plates": 0.15, "drift": 0.3}
_MOST_ELEMENTS = 10**7
_DRIFT_TERMS = ("linear", "quadratic", "cubic")
_STEP = 1e-6


def checked_kinds(kinds: str | Sequence[str], known: Collection[str] = PRIOR_SIZES) -> tuple[str, ...]:
    listed = kinds.split(",") if isinstance(kinds, str) else kinds
    if not isinstance(listed, Sequence):
        raise OptionError(f"self_calibrate takes a list of {', '.join(known)}, got {kinds!r}")
    chosen = {require_choice("kind of self-calibration", str(kind).strip(), known) for kind in listed}
    if {"axes", "plates"} <= chosen:
        raise OptionError("axes and plates describe the same faults; choose one")
    return tuple(kind for kind in known if kind in chosen)


def _efficiencies(measurement: Measurement, factors: list[Array] | None) -> tuple[list[str], Array]:
    """The names, and for each which outcomes that detector takes part in."""
    width, qubits = measurement.shape[-1], len(measurement.dims)
    has_ports = len(measurement.shape) > 1 or measurement.sums_to_one
    if factors is not None and (width == measurement.dim or not has_ports):
        bits = (
            np.tile(basis_bits(qubits), (measurement.size // width, 1))
            if has_ports
            else np.transpose(list(map(ports_of, factors)))
        )
        words = "outcome 1 over outcome 0" if has_ports else "V, A and L over H, D and R"
        return [f"qubit {qubit}: efficiency of {words}" for qubit in range(qubits)], bits
    if not has_ports:
        raise UnsuitedError(f"{measurement.describe()} have no detectors whose efficiencies could differ")
    names = [f"efficiency of outcome {outcome} over outcome 0" for outcome in range(1, width)]
    return names, np.tile(np.eye(width)[:, 1:], (measurement.size // width, 1))


def _drift(measurement: Measurement) -> tuple[list[str], Array]:
    if measurement.sums_to_one:
        raise UnsuitedError(
            "each setting has all its outcomes, so a drift of intensity does no harm and is not fitted"
        )
    times = np.linspace(-1, 1, measurement.shape[0]).repeat(measurement.size // measurement.shape[0])
    degree = int(np.clip((measurement.size - measurement.dim**2) // 4, 1, len(_DRIFT_TERMS)))
    names = [f"{term} drift of the intensity" for term in _DRIFT_TERMS[:degree]]
    return names, np.polynomial.legendre.legvander(times, degree)[:, 1:]


class Apparatus:
    """The outcomes as a function of a state and of parameters, for a stack of each.

    The first parameters are logarithms of factors on outcomes, and the rest belong to the qubits' analysers.

    Attributes:
        names, kinds, reported: The reported figures, the kind of each, and the matrix that gives them.
        sizes: Each parameter's size before the data is seen.
    """

    def __init__(self, measurement: Measurement, kinds: Sequence[str]) -> None:
        if measurement.size * measurement.dim**2 > _MOST_ELEMENTS:
            raise UnsuitedError(
                "a self-calibration takes up to 5 qubits; choose a few with --qubits", code="too-large"
            )
        self.measurement, self._analysers, product = measurement, list[Analyser](), factored(measurement)
        parts, columns = [], [np.zeros((measurement.size, 0))]
        for kind in kinds:
            if kind in ("efficiency", "drift"):
                names, design = (
                    _drift(measurement)
                    if kind == "drift"
                    else _efficiencies(measurement, product and product[1])
                )
                parts.append((kind, names, np.eye(len(names))))
                columns.append(design)
        self._design = np.hstack(columns)
        for kind in {"axes", "plates"}.intersection(kinds):
            if product is None:
                raise UnsuitedError(f"{kind} can be fitted only where each qubit has an analyser of its own")
            if kind == "plates" and measurement.wave_plates is None:
                raise UnsuitedError("the data does not give the angles of its wave plates; fit axes instead")
            self._weights = product[0]
            for qubit, nominal in enumerate(product[1]):
                plates = measurement.wave_plates
                self._analysers.append(
                    TiltedAxes(nominal, qubit) if kind == "axes" else FaultyPlates(nominal, qubit, plates)
                )
                parts.append((kind, self._analysers[-1].names, self._analysers[-1].reported))
        self.names = [name for _, names, _ in parts for name in names]
        self.kinds = [kind for kind, names, _ in parts for _ in names]
        self.sizes = np.array([PRIOR_SIZES[kind] for kind, _, matrix in parts for _ in matrix.T])
        self.reported, row, column = np.zeros((len(self.names), len(self.sizes))), 0, 0
        for *_, matrix in parts:
            self.reported[row : row + len(matrix), column : column + matrix.shape[1]] = matrix
            row, column = row + len(matrix), column + matrix.shape[1]

    def _split(self, parameters: Array) -> tuple[Array, list[Array]]:
        """Each outcome's factor, and each analyser's parameters."""
        ends = np.cumsum([self._design.shape[1], *(each.reported.shape[1] for each in self._analysers)])
        logarithms, *rest = np.split(parameters, ends[:-1], axis=-1)
        return np.exp(logarithms @ self._design.T), rest

    def _terms(self, parameters: Array) -> Array:
        gains, rest = self._split(parameters)
        factors = [analyser.factors(own) for analyser, own in zip(self._analysers, rest, strict=True)]
        return (gains * self._weights)[..., None] * product_of(factors)

    def operators(self, parameters: Array) -> Array:
        """For one set of parameters, of shape (L, d, d)."""
        if self._analysers:
            return pauli_sum(self._terms(parameters))
        return self._split(parameters)[0][:, None, None] * self.measurement.operators()

    def adjoint(self, weights: Array, parameters: Array) -> Array:
        if self._analysers:
            return pauli_sum((weights[:, None] @ self._terms(parameters))[:, 0])
        return self.measurement.adjoint(
            (weights * self._split(parameters)[0]).reshape(-1, *self.measurement.shape)
        )

    def outcomes(self, rho: Array, parameters: Array) -> tuple[Array, Array]:
        """The values (B, L), and their slopes in the parameters (B, L, m)."""
        (gains, rest), count = self._split(parameters), len(rho)
        slopes, values = (
            [],
            self.measurement.forward(rho).reshape(count, -1) * gains if not self._analysers else gains,
        )
        if self._analysers:
            # Each analyser is evaluated at its parameters, and a small step to either side of each.
            varied = [
                analyser.factors(
                    own[:, None]
                    + _STEP * np.vstack([np.zeros(own.shape[1]), np.eye(own.shape[1]), -np.eye(own.shape[1])])
                )
                for analyser, own in zip(self._analysers, rest, strict=True)
            ]
            expectations, scale = pauli_expectations(rho), (gains * self._weights)[..., None]
            for qubit, own in enumerate(varied):
                others = product_of([scale, *(each[:, 0] for each in varied if each is not own)])
                table = expectations.reshape(count, 4**qubit, 4, -1).swapaxes(2, 3).reshape(count, -1, 4)
                moved = np.vecdot(own, (others @ table)[:, None])
                values, (ahead, behind) = moved[:, 0], np.split(moved[:, 1:], 2, axis=1)
                slopes.append((ahead - behind).mT / (2 * _STEP))
        return values, np.concatenate([values[..., None] * self._design, *slopes], axis=-1)
