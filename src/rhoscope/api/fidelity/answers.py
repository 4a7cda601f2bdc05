"""Each method's estimate of the fidelity on one data set, and which of them leads."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rhoscope.analysis.assumptions.sites import can_be_costed
from rhoscope.api.fidelity import cautions
from rhoscope.api.fidelity.assumptions import assumptions_of_estimate
from rhoscope.api.fidelity.from_shots import FromShots
from rhoscope.api.fidelity.gates import gate_ket, require_direct_gate
from rhoscope.api.fidelity.next_settings import next_setting
from rhoscope.api.fidelity.verdicts import FidelityCheck, verdict_of
from rhoscope.api.inputs import require_one_data_set
from rhoscope.api.process.choi_states import on_choi_state, process_of
from rhoscope.api.shots import plans
from rhoscope.api.shots.targets import dense_target, read_target
from rhoscope.core.arrays import Array
from rhoscope.core.errors import (
    InputError,
    OptionError,
    StateError,
    UnsuitedError,
    checked_confidence,
    require_choice,
)
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Assumption, Finding, coded
from rhoscope.core.memory import require_memory
from rhoscope.data import Data
from rhoscope.data.leakage import leakage_of, with_leakage
from rhoscope.data.pauli_table import pauli_table
from rhoscope.data.shots import Shots
from rhoscope.fidelity.bounds import WithoutPrior
from rhoscope.fidelity.planning import MOST_PLANNED_QUBITS, determines_fidelity
from rhoscope.fidelity.priors import PRIORS
from rhoscope.io.saving.targets import opened
from rhoscope.neural.fidelity.blind_spots import BLIND
from rhoscope.neural.fidelity.prediction import UNLIKE_PRIOR, predict_fidelity, readable_table
from rhoscope.states.convert import StateLike, as_density_matrix, as_ket, is_pure
from rhoscope.states.space import stated_dims

METHODS = ("neural", "bounds", "linear", "fidnet")
# The bounds and the linear solver each hold about this many complex d × d matrices at once.
_MATRICES_HELD = 24
_LARGEST_STAND_IN = 128
_LEANER = (
    "for a stabiliser state such as ghz, measure its plan and use the method linear; "
    "otherwise reconstruct with --rank 1, or with --method chain"
)


class _Linear(NamedTuple):
    """The unbiased estimate, and its standard error without any excess scatter that a fit shows."""

    estimate: Estimate
    shot_noise: float


@dataclass(frozen=True, eq=False)
class FidelityAnswers:
    """The arguments are those of `estimate_fidelity`. Each method runs when it is needed, and only once."""

    data: Data | Shots
    target: StateLike
    asked: str | None = None
    confidence: float = 0.95
    prior: str | None = None
    model: str | os.PathLike[str] | None = None
    device: str = "cpu"
    may_use_network: bool = True

    def __post_init__(self) -> None:
        if self.asked is not None:
            require_choice("method", self.asked, METHODS)
        checked_confidence(self.confidence)
        if not isinstance(self.data, Shots):
            data = require_one_data_set(self.data, "an estimate of the fidelity", of_a_gate_too=True)
            object.__setattr__(self, "data", data)
        if self.is_of_a_gate:
            require_direct_gate(self.data, self.asked or ("neural" if self.prior or self.model else "linear"))
        if self.prior is not None and require_choice("prior", self.prior, PRIORS) and self.method != "neural":
            raise OptionError(f"a prior is chosen for the method neural, not for {self.method}")
        if self.model is not None and self.method in ("bounds", "linear"):
            raise OptionError(f"the method {self.method} uses no model")

    @property
    def is_of_a_gate(self) -> bool:
        """Its process fidelity is the fidelity of its Choi state."""
        return isinstance(self.data, Data) and self.data.measurement.subject == "process"

    @property
    def method(self) -> str:
        """The one that leads: that which was asked for, or else the best that applies."""
        return self._choice[0]

    @property
    def why_no_network(self) -> str | None:
        return self._choice[1]

    @cached_property
    def _choice(self) -> tuple[str, str | None]:
        """The method, and why it is not the network if that was the default."""
        if self.asked is not None:
            return self.asked, None
        if self.is_of_a_gate:
            return "linear", None
        if self.prior is not None or self.model is not None:
            return "neural", None
        if self._is_large:
            with suppress(UnsuitedError):
                self._by("linear")
                return "linear", None
            if self.from_shots.bounds is not None:
                return "bounds", None
        if isinstance(self.data, Shots):
            return "linear", None
        if not self.may_use_network:
            return "bounds" if self._dense_linear is None else "linear", None
        dense = self._dense
        try:
            readable_table(dense)
        except InputError as error:
            return "bounds" if self._dense_linear is None else "linear", str(error)
        if self._dense_linear is not None:
            return "linear", "these settings give the fidelity without a prior"
        return "neural", None

    @property
    def _is_large(self) -> bool:
        if isinstance(self.data, Shots):
            return True
        return self.data.measurement.outcomes_are_bits and len(self.data.space.dims) > MOST_PLANNED_QUBITS

    @cached_property
    def from_shots(self) -> FromShots:
        return FromShots(self.data, self.target, self.confidence)

    @property
    def is_bounded_by_shots(self) -> bool:
        """Whether the bounds are those of a stabiliser state, which need no matrix."""
        is_too_large = len(self.data.space.dims) > MOST_PLANNED_QUBITS
        wanted = self.method == "bounds" and self._is_large and (is_too_large or self.asked is None)
        return wanted and self.from_shots.bounds is not None

    @property
    def bounds(self) -> Estimate:
        return (self.is_bounded_by_shots and self.from_shots.bounds) or self._without_prior.bounds

    @cached_property
    def _shots(self) -> Shots:
        return self.data if isinstance(self.data, Shots) else Shots.from_data(self.data)

    @cached_property
    def _dense(self) -> Data:
        """The data for the methods that hold whole matrices, refused at once if those cannot fit."""
        needed = 16 * _MATRICES_HELD * min(self.data.space.dim, 2**100) ** 2
        require_memory(needed, "this estimate of the fidelity", _LEANER)
        if isinstance(self.data, Shots):
            return self.data.marginal()
        return on_choi_state(self.data, True) if self.is_of_a_gate else self.data

    @cached_property
    def _ket(self) -> Array:
        space = self.data.space
        if isinstance(self.data, Data) and self.is_of_a_gate:
            return gate_ket(self.target, process_of(self.data).inputs, process_of(self.data).outputs)
        if space.has_mode:
            raise UnsuitedError(
                "optical data has no direct estimate; reconstruct it, and ask the result's fidelity"
            )
        target = dense_target(self.target, len(space.dims)) if space.is_qubits else opened(self.target)
        return as_ket(target, space.dim, dims=stated_dims(space), name="target")

    @cached_property
    def _matrix(self) -> Array:
        space = self._dense.space
        rho = as_density_matrix(opened(self.target), space.dim, stated_dims(space), name="target")
        if rho.ndim > 2:
            raise StateError(f"the target must be one state, got a stack of shape {rho.shape}")
        return rho

    @property
    def has_mixed_target(self) -> bool:
        """Only fidnet takes one."""
        return self.asked == "fidnet" and not is_pure(self._matrix)

    @cached_property
    def _without_prior(self) -> WithoutPrior:
        data = self._dense
        return WithoutPrior(data, self._matrix if self.has_mixed_target else self._ket, self.confidence)

    def _by_stabilisers(self, shots: Shots) -> _Linear:
        estimate = plans.shots_fidelity(shots, self.target, self.confidence)
        return _Linear(estimate, estimate.error or 0)

    @cached_property
    def _dense_linear(self) -> _Linear | None:
        if (found := self._without_prior.linear) is not None:
            return _Linear(found, self._without_prior.shot_noise or 0)
        if self.is_of_a_gate:
            raise UnsuitedError(
                "these inputs and settings do not determine the gate's fidelity; rhoscope plan --precision "
                "with --data says what to add, and rhoscope process fits what there is",
                code="settings-incomplete",
            )
        # The settings may still be a plan of sampled stabilisers, if the counts can be single shots.
        with suppress(InputError):
            if read_target(self.target, len(self.data.space.dims)).stabilisers:
                return self._by_stabilisers(Shots.from_data(self._dense))
        return None

    @cached_property
    def _linear(self) -> _Linear:
        """The unbiased estimate, by sampled stabilisers or by whole matrices."""
        if self._is_large:
            try:
                return self._by_stabilisers(self._shots)
            except UnsuitedError as error:
                is_final = isinstance(self.data, Shots) or error.code == "settings-unplanned"
                if is_final and len(self.data.space.dims) > MOST_PLANNED_QUBITS:
                    raise
        if self._dense_linear is None:
            raise UnsuitedError(
                "these settings do not determine the fidelity, as linear requires; use bounds or neural"
            )
        return self._dense_linear

    @cached_property
    def _neural(self) -> Estimate:
        options: dict[str, Any] = {"prior": self.prior, "model": self.model, "device": self.device}
        estimate = predict_fidelity(
            self._dense, self._ket, self.confidence, self._without_prior.budget, **options
        )
        if not determines_fidelity(self._ket, pauli_table(self._dense).settings):
            return estimate
        return replace(estimate, warnings=(*estimate.warnings, cautions.LINEAR_APPLIES))

    @cached_property
    def _fidnet(self) -> Estimate:
        """It predicts the fidelity of one fitting state, so its own errors say nothing of the truth."""
        from rhoscope.neural.iccnet_fidnet.prediction import predict_for

        value, prior, warnings = predict_for(self._dense, self._matrix, self.model, self.device)
        findings = (cautions.OF_A_FITTING_STATE, *map(coded, warnings))
        if not self._has_known_noise:
            findings += (cautions.UNKNOWN_NOISE,)
            return Estimate(value, 0.0, 1.0, self.confidence, "predicted by fidnet", prior, findings)
        sure = self._by(self.trusted)
        low, high = np.clip([min(value, sure.low or 0), max(value, sure.high or 0)], 0, 1).tolist()
        method = f"predicted by fidnet, with the interval of the {sure.method}"
        return Estimate(value, low, high, self.confidence, method, prior, findings)

    def _by(self, method: str) -> Estimate:
        if method == "bounds":
            return self.bounds
        if method == "linear":
            return self._linear.estimate
        return self._neural if method == "neural" else self._fidnet

    @cached_property
    def leakage(self) -> Estimate | None:
        return None if self.data.leaked is None else leakage_of(self.data, self.confidence)

    def by_method(self, method: str) -> Estimate:
        """Of all shots, those that leaked included."""
        estimate = self.linear.estimate if method == "linear" and self.linear else self._by(method)
        return estimate if self.leakage is None else with_leakage(estimate, self.leakage)

    @cached_property
    def assumptions(self) -> tuple[Assumption, ...]:
        return self.assumptions_at(self.by_method(self.method).value)

    def assumptions_at(self, fidelity: float, *, is_to_target: bool = True) -> tuple[Assumption, ...]:
        """Their costs to this fidelity, which may be to a GHZ state of another phase than the target's."""
        ket, data = None, self.data
        if is_to_target and data.space.dim <= _LARGEST_STAND_IN and can_be_costed(data := self._dense):
            with suppress(InputError):  # The target may be mixed.
                ket = self._ket
        return assumptions_of_estimate(data, ket, fidelity)

    def _final(self, method: str) -> Estimate:
        return replace(self.by_method(method), warnings=self.warnings, assumptions=self.assumptions)

    @property
    def leading(self) -> Estimate:
        return self._final(self.method)

    @property
    def _has_known_noise(self) -> bool:
        """Only fidnet answers without it. The other methods refuse such data themselves."""
        return self.method != "fidnet" or self._dense.counts is not None or self._dense.sigma is not None

    @property
    def _stands_alone(self) -> bool:
        """A linear estimate that was chosen for its own sake needs no bounds beside it."""
        return self.method == "linear" and not self.why_no_network

    @property
    def linear(self) -> _Linear | None:
        if self._stands_alone:
            return self._linear
        return self._dense_linear if self._has_known_noise and not self.is_bounded_by_shots else None

    def without_prior(self) -> dict[str, Estimate]:
        """The estimates that need no network, as far as they apply."""
        methods = [] if self._stands_alone or not self._has_known_noise else ["bounds"]
        methods += [] if self.linear is None else ["linear"]
        return {method: self.by_method(method) for method in methods}

    def estimates(self) -> dict[str, Estimate]:
        """Those, after the network's if one leads."""
        if self.method in ("bounds", "linear"):
            return self.without_prior()
        return {self.method: self.by_method(self.method), **self.without_prior()}

    @property
    def _doubts_on_prior(self) -> tuple[Finding, ...]:
        if self.method != "neural":
            return ()
        both = [self._neural, self._without_prior.bounds]
        disagree = max(each.low or 0 for each in both) > min(each.high or 0 for each in both)
        unlike = [each for each in self._neural.warnings if each.code in (UNLIKE_PRIOR.code, BLIND)]
        return (*unlike, cautions.DISAGREEMENT) if disagree else tuple(unlike)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """Those of every estimate."""
        own = [warning for estimate in self.estimates().values() for warning in estimate.warnings]
        fell_back = [cautions.ONLY_BOUNDS] if self.why_no_network and self.method == "bounds" else []
        fell_back += [cautions.LOWER_BOUND] if self.is_bounded_by_shots else []
        return tuple(dict.fromkeys((*self._doubts_on_prior, *fell_back, *own)))

    @property
    def trusted(self) -> str:
        """The method that a verdict rests on."""
        if self._doubts_on_prior or (self.method == "fidnet" and self._has_known_noise):
            return "bounds" if self.linear is None else "linear"
        return self.method

    def check(self, threshold: float, resolution: float) -> FidelityCheck:
        """The verdict, and the setting to measure next if there is none."""
        estimate = self._final(self.trusted)
        verdict = verdict_of(estimate, threshold, resolution)
        return FidelityCheck(
            verdict, threshold, estimate, self._next_setting() if verdict == "undecided" else None
        )

    def _next_setting(self) -> str | None:
        try:
            return next_setting(
                self.data if self._is_large or self.is_of_a_gate else self._dense, self.target
            )
        except InputError:  # Other measurements, and mixed targets, have no plan.
            return None
