"""A chain that was fitted to shots: its figures, and what its checks allow to be said of them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from rhoscope.api.shots.plans import shots_fidelity
from rhoscope.api.shots.simulation import simulated_shots
from rhoscope.api.shots.targets import Target, read_target
from rhoscope.chains.network import Network
from rhoscope.chains.outcome import ChainFit
from rhoscope.core.arrays import Array, Seed
from rhoscope.core.errors import UnsuitedError, checked_confidence
from rhoscope.core.estimate import Estimate
from rhoscope.core.extras import require_extra
from rhoscope.core.findings import Check, Finding, failures
from rhoscope.data.shots import Shots
from rhoscope.shadows.observables import chosen_qubits, is_list, limits_of, pauli_terms

_METHOD = "fits to independent parts of the shots, with their bias and any rival fits"
_UNFAIR = ("chain-too-small", "chain-too-mixed", "chain-contradicted", "fit-failed")
_LARGEST_RIVALRY = 0.1
_SUSPICIOUS_GAIN = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class ChainEstimate:
    """The fields and figures of a `ChainReconstruction`."""

    data: Shots
    _fit: ChainFit
    method = "chain"

    @property
    def qubits(self) -> int:
        return self.data.qubits

    @property
    def tensors(self) -> list[Array]:
        """One tensor (left, 2, Kraus, right) a qubit. ρ is their product times its conjugate, over Kraus."""
        return [tensor.copy() for tensor in self._fit.state.tensors]

    @property
    def converged(self) -> bool:
        """Whether another start reached the same state."""
        return any(check.name == "converged" and check.passed for check in self._fit.checks)

    @property
    def details(self) -> dict[str, Any]:
        """What the held-out shots chose, and what they cost it, in nats a shot."""
        chosen = next(trial for trial in self._fit.trials if trial.chosen)
        return {
            "family": chosen.family,
            "bond": self._fit.state.bond,
            "start": chosen.start,
            "held_out_nats": self._fit.held_out_cost,
        }

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """Every failed check."""
        return failures(self._fit.checks)

    def _estimate(
        self,
        figure: Callable[[Network], float],
        limits: tuple[float, float],
        confidence: float,
        *,
        linearised: Callable[[Network], float] | None = None,
        checks: Sequence[Check] = (),
        without_a_model: Callable[[], Estimate] | None = None,
    ) -> Estimate:
        confidence, value = checked_confidence(confidence), float(np.clip(figure(self._fit.state), *limits))
        failed = [check for check in (*self._fit.checks, *checks) if check.passed is False]
        (low, high), method = limits, "no narrower interval, since a check failed"
        if not failed:
            (low, high), method = self._fit.ends(figure, confidence, linearised), _METHOD
        elif without_a_model is not None and not any(check.code in _UNFAIR for check in failed):
            # The chain is a fair model, so a figure that the shots measure directly still stands.
            direct = without_a_model()
            if not direct.warnings and direct.low is not None and direct.high is not None:
                low, high, method = (
                    min(direct.low, value),
                    max(direct.high, value),
                    "the shots, without a model",
                )
        low, high = float(max(low, limits[0])), float(min(high, limits[1]))
        return Estimate(value, low, high, confidence, method, None, failures(tuple(failed)))

    def fidelity(self, target: Any, *, confidence: float = 0.95) -> Estimate:
        """The squared fidelity to a pure target: a name, stabilisers, or tensors (left, 2, right)."""
        aim = read_target(target, self.qubits)
        checks = [self._check_target(aim)]
        return self._estimate(lambda state: state.fidelity(aim.tensors), (0, 1), confidence, checks=checks)

    def purity(self, qubits: Sequence[int] | None = None, *, confidence: float = 0.95) -> Estimate:
        """tr ρ² of these qubits, or of all."""
        chosen = chosen_qubits(qubits, self.qubits)
        fitted, is_part = self._fit.state, len(chosen) < self.qubits
        return self._estimate(
            lambda state: state.purity(chosen),
            (0.5 ** len(chosen), 1),
            confidence,
            linearised=lambda other: 2 * fitted.overlap(other, chosen) - fitted.purity(chosen),
            without_a_model=(lambda: self.data.purity(chosen, confidence=confidence)) if is_part else None,
        )

    @overload
    def expectation(self, observable: str, *, confidence: float = ...) -> Estimate: ...  # type: ignore[overload-overlap]
    @overload
    def expectation(self, observable: Sequence[object], *, confidence: float = ...) -> list[Estimate]: ...  # type: ignore[overload-overlap]
    @overload
    def expectation(self, observable: object, *, confidence: float = ...) -> Estimate: ...
    def expectation(self, observable: Any, *, confidence: float = 0.95) -> Estimate | list[Estimate]:
        """An `Estimate`, or a list of them; see `Shots.expectation`. It need not have been measured."""
        if is_list(observable):
            return [self.expectation(each, confidence=confidence) for each in observable]
        terms = pauli_terms(observable, self.qubits)
        return self._estimate(
            lambda state: state.expectation(terms),
            limits_of(terms),
            confidence,
            without_a_model=lambda: self.data.expectation(observable, confidence=confidence),
        )

    def reduced(self, qubits: Sequence[int]) -> Array:
        """The density matrix of a few qubits, in this order."""
        return self._fit.state.reduced(chosen_qubits(qubits, self.qubits))

    def sample(self, settings: Any, shots: int = 1, *, seed: Seed = 0) -> Shots:
        """So many shots of this state in each of `settings`, which are Pauli settings or unitaries."""
        return simulated_shots(self._fit.state, settings, shots, seed=seed)

    def _check_target(self, aim: Target) -> Check:
        value = self._fit.state.fidelity(aim.tensors)
        with suppress(UnsuitedError):
            direct = shots_fidelity(self.data, aim, 0.999)
            if not (direct.low or 0) - 0.02 <= value <= (direct.high or 1) + 0.02:
                message = f"The chain's fidelity is {value:.3f}, but the stabilisers give {direct}."
                return Check("target", False, message, "fidelity-contradicted")
        others = [value, *(rival.fidelity(aim.tensors) for rival in self._fit.rivals)]
        if max(others) - min(others) > _LARGEST_RIVALRY:
            message = (
                "The shots do not determine the fidelity: fits that predict held-out shots equally well "
                f"give from {min(others):.2f} to {max(others):.2f}."
            )
            return Check("target", False, message, "fidelity-open")
        if self.warnings:
            return Check("target", None, "The failed checks leave the fidelity open.")
        return Check(
            "target", True, "The fits that predict held-out shots equally well agree on the fidelity."
        )

    def _check_conventions(self, aim: Target) -> Check:
        state, tensors = self._fit.state, aim.tensors
        slips = [
            ("the order of the qubits were reversed", [tensor.T for tensor in tensors[::-1]], "--bit-order"),
            ("the sign of Y were reversed", [tensor.conj() for tensor in tensors], None),
        ]
        value, gain = state.fidelity(tensors), _SUSPICIOUS_GAIN * max(state.purity() ** 0.5, 0.1)
        for words, changed, option in slips:
            if (other := state.fidelity(changed)) > value + gain:
                message = f"The fidelity would be {other:.3f} instead of {value:.3f} if {words}."
                return Check("conventions", False, message, option=option)
        return Check("conventions", True, "Reversing the qubits or Y would not raise the fidelity much.")

    def checks(self, target: Any = None) -> tuple[Check, ...]:
        """Do starts agree, is the chain large enough, does it predict the shots, and is it the only one?

        With a target, they also ask whether the shots determine the fidelity, and look for a slip.
        """
        if target is None:
            return self._fit.checks
        aim = read_target(target, self.qubits)
        return (*self._fit.checks, self._check_target(aim), self._check_conventions(aim))

    def to_quimb(self) -> Any:
        """ρ as quimb's `MatrixProductOperator`, whose site 0 is our first qubit."""
        require_extra("quimb", "quimb", "Converting to a quimb operator")
        from quimb.tensor import MatrixProductOperator

        arrays = []
        for tensor in self._fit.state.tensors:
            doubled = np.einsum("askc,btkd->abcdst", tensor, tensor.conj())
            arrays.append(doubled.reshape(len(tensor) ** 2, -1, 2, 2))
        arrays[0] = arrays[0][0]
        arrays[-1] = arrays[-1][..., 0, :, :]
        return MatrixProductOperator(arrays, shape="lrud")
