"""The search for one slip in the labels that would explain a poor fit."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.estimators.linear import linear_inversion
from rhoscope.estimators.targets import predicted
from rhoscope.measurements import Process
from rhoscope.measurements.derived import Mirrored
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.states.projection import nearest_state
from rhoscope.uncertainty import changes
from rhoscope.uncertainty.changes import MIRRORS, slip_of
from rhoscope.uncertainty.fit_test import FitTest
from rhoscope.uncertainty.goodness import Goodness, goodness, independent_numbers

# The chance that any of the changes tried would mend the fit by luck must be below this.
_LUCK, _LITTLE_FREEDOM = 0.01, 8
# A target tells equally good changes apart only if one of them comes this near to it.
_NEAR_TARGET = 0.7
# Rough fits whose misfits are within this factor are as good as each other.
_TIED = 1.5


class _Trial(NamedTuple):
    slip: Finding
    test: Goodness


class SlipSearch(ABC):
    """The fits after each single change to the labels. They are made once, whatever the target is."""

    _least_freedom = 1

    def __init__(self, fit_test: FitTest) -> None:
        self._model, self._fit_test = fit_test.model, fit_test

    @abstractmethod
    def _best(self, target: Array | None) -> tuple[_Trial | None, int]:
        """The change that fits best, and how many different ones were tried."""

    def _tested(self, changed: Data, rho: Array) -> Goodness | None:
        return goodness(replace(self._model, data=changed, rho=rho), rho)

    def _refitted(self, changed: Data) -> Array:
        dim = len(self._model.rho)
        blank = replace(self._model, data=changed, rho=np.eye(dim, dtype=complex) / dim)
        return blank.refit(changed.as_stack()).rho[0]

    def suspected(self, poor: Goodness, target: Array | None) -> Finding | None:
        """The one change, if any, after which a state or a process explains the data, or nearly does."""
        best, tried = (None, 0) if poor.is_marginal else self._best(target)
        if best is None:
            return None
        slip, test = best
        left = max(test.statistic, test.expected)
        if test.is_poor and left - test.expected > 0.05 * (poor.statistic - poor.expected) - 25:
            return None
        from scipy.special import fdtrc

        # Where few degrees of freedom are left, one of many changes may fit by luck, however poor the fit.
        freedom = max(test.spare, self._least_freedom)
        luck = tried * fdtrc(freedom, freedom, poor.statistic / left) if freedom < _LITTLE_FREEDOM else 0
        if luck > _LUCK or poor.statistic - test.statistic < 25 + 2 * np.log(tried):
            return None
        message = (
            f"One change would mend it, so a slip is suspected: {slip}. Check that; {slip.option} undoes it."
        )
        return Finding(slip.code, message, slip.option)


def _mirror_in_words(qubit: int, rho: Array, target: Array | None) -> tuple[float, Finding]:
    """All mirrors of one qubit fit equally well, so only their fidelity to a target tells them apart."""
    qubits = len(rho).bit_length() - 1
    either = " (or, equally, the other qubit)" if qubits == 2 else ""
    if target is not None:
        before, after = np.eye(2**qubit), np.eye(2 ** (qubits - qubit - 1))
        turns = np.array([kron_all([before, turn, after]) for *_, turn in MIRRORS])
        fidelities = unchecked_fidelity(turns @ rho @ dagger(turns), target)
        if fidelities.max() > _NEAR_TARGET:
            change, words, _ = MIRRORS[fidelities.argmax()]
            words = f"on qubit {qubit}{either} {words}, which gives the fidelity {fidelities.max():.3f}"
            return fidelities.max(), slip_of(words, f"--relabel {qubit}:{change}")
    words = f"qubit {qubit}{either} is mirrored, by a flipped outcome or two swapped labels such as R and L"
    return 0, slip_of(words, f"--relabel {qubit}:-Y", "fit-mirrored")


class StateSlips(SlipSearch):
    @cached_property
    def _mirrored(self) -> list[tuple[int, Array, Goodness]]:
        """For each qubit, the fit after its Bloch sphere is mirrored, and the test of that."""
        data, found = self._model.data, []
        for qubit in range(len(data.space.dims)) if data.space.is_qubits and len(self._model.rho) > 2 else ():
            mirrored = data.replace(measurement=Mirrored(data.measurement, qubit, np.diag([1.0, -1, 1])))
            if test := self._tested(mirrored, rho := self._refitted(mirrored)):
                found.append((qubit, rho, test))
        return found

    @cached_property
    def _reordered(self) -> list[_Trial]:
        data, poor = self._model.data, self._fit_test.of_best
        if poor is None or data.counts is None or data.background is not None:
            return []
        if not (candidates := list(changes.reorderings(data, np.argsort(-poor.excess).tolist()))):
            return []
        stack = data.replace(counts=np.array([each.data.observed for each in candidates]))
        tests = map(self._tested, stack, self._model.refit(stack).rho)
        return [_Trial(slip, test) for (slip, _), test in zip(candidates, tests, strict=True) if test]

    @cached_property
    def _plates_swapped(self) -> list[_Trial]:
        return [
            _Trial(slip, test)
            for slip, data in changes.other_plate_order(self._model.data)
            if (test := self._tested(data, self._refitted(data)))
        ]

    def _best(self, target: Array | None) -> tuple[_Trial | None, int]:
        mirrors = [(*_mirror_in_words(qubit, rho, target), test) for qubit, rho, test in self._mirrored]
        if len(mirrors) == 2:  # On two qubits they tie, so the one that the target singles out stays.
            mirrors = [max(mirrors, key=lambda each: each[0])]
        trials = [*self._plates_swapped, *(_Trial(slip, test) for _, slip, test in mirrors), *self._reordered]
        return min(trials, key=lambda trial: trial.test.statistic, default=None), len(trials)


class _RoughFit(NamedTuple):
    slip: Finding
    data: Data
    rho: Array
    misfit: float


class ProcessSlips(SlipSearch):
    """A process has too many possible slips to fit each, so linear inversion picks the one to fit."""

    # Even with no setting to spare, few changes leave one qubit's process completely positive.
    _least_freedom = 3

    def _rough(self, change: changes.Change) -> _RoughFit:
        own, changed = (cast(Process, each.measurement) for each in (self._model.data, change.data))
        data = change.data.replace(measurement=own.with_parts(changed.preparations, changed.inner))
        rho = nearest_state(linear_inversion(data.as_stack()))
        residuals = np.nan_to_num(data.observed - predicted(data.as_stack(), rho)[0])
        return _RoughFit(change.slip, data, rho[0], float(np.sum(residuals**2)))

    @cached_property
    def _tied(self) -> tuple[list[_RoughFit], int]:
        """The changes that fit best, with the likelier slips first, and the number of all."""
        model = self._model
        own = cast(Process, model.data.measurement)
        process = Process(own.preparations.states / own.inputs, own.inner, labels=own.preparations.labels)
        data, residuals = (
            model.data.replace(measurement=process),
            model.data.observed - model.predict(model.best),
        )
        excess = np.nansum(residuals.reshape(own.shape[0], -1, own.inner.outcomes_a_setting) ** 2, axis=-1)
        has_spare = independent_numbers(data) - model.parameters(len(model.rho)) >= _LITTLE_FREEDOM
        candidates = (
            changes.other_plate_order(data),
            changes.mirrored_outcomes(data),
            changes.swapped_letters(data, process),
            changes.reorderings(data, np.argsort(-excess.sum(axis=0)).tolist()),
            changes.swapped_preparations(data, process, excess),
            # With little to spare, a swap of two similar rows can pass for any small error.
            changes.swapped_rows(data, process, excess) if has_spare else (),
        )
        fits = [self._rough(change) for kind in candidates for change in kind]
        least = min((each.misfit for each in fits), default=0)
        return [each for each in fits if each.misfit <= _TIED * least], len(fits)

    def _best(self, target: Array | None) -> tuple[_Trial | None, int]:
        tied, tried = self._tied
        if not tied:
            return None, 0
        nearness = np.array([0 if target is None else unchecked_fidelity(each.rho, target) for each in tied])
        if is_told := nearness.max() > _NEAR_TARGET:
            tied = [each for each, value in zip(tied, nearness, strict=True) if value > nearness.max() - 0.02]
        # A change that gives much the same process as an earlier one differs at most in a few rows.
        alike = [each for each in tied if np.linalg.norm(each.rho - tied[0].rho) < 0.2]
        chosen = next(each for each in alike if each.misfit < 1.001 * min(other.misfit for other in alike))
        rho, words, code = self._refitted(chosen.data), str(chosen.slip), chosen.slip.code
        if (test := self._tested(chosen.data, rho)) is None:
            return None, 0
        if target is not None and is_told:
            words += f", which gives the fidelity {unchecked_fidelity(rho, target):.3f}"
        if len(alike) < len(tied):
            words += " (other swaps of labels fit as well" + (
                ")" if is_told else ", and give other processes)"
            )
            code = code if is_told else "fit-mirrored"
        return _Trial(Finding(code, words, chosen.slip.option), test), tried


def slip_search(fit_test: FitTest) -> SlipSearch:
    return (ProcessSlips if fit_test.model.data.measurement.subject == "process" else StateSlips)(fit_test)
