"""The fit: several starts, then larger bonds and richer noise for as long as held-out shots reward them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from rhoscope.chains.descent import Schedule, descend
from rhoscope.chains.families import DepolarisedKet, Family, NoisyKet, Purified
from rhoscope.chains.held_out import Split
from rhoscope.chains.likelihood import ShotLikelihood
from rhoscope.chains.network import Network, compressed
from rhoscope.core.arrays import Array
from rhoscope.core.memory import require_memory
from rhoscope.measurements.readout import redrawn
from rhoscope.shadows.table import ShotTable

# Free noise lets a qubit settle on the mirror image of its state, so a start holds the noise fixed.
_START = Schedule(300, 0.08, holds_noise=True)
_NEAR_START = Schedule(150, 0.03, holds_noise=True)
_SETTLE = Schedule(150, 0.02, epochs=0.5)
_GROW = Schedule(250, 0.03, epochs=0.5)
_POLISH = Schedule(150, 0.004, epochs=2)
_FINISH = Schedule(300, 0.002, epochs=6)
_REPLICA = Schedule(150, 0.008, epochs=3)
# Much noise smooths the landscape, but can drown faint correlations such as a W state's.
_STARTING_ERRORS = (0.1, 0.03, 0.01)
_STARTING_BOND = 4
_FEWEST_STARTS, _MOST_STARTS = 3, 5
_BONDS = (6, 8, 12, 16, 24, 32)
# Unless the user says otherwise, qubits × bond⁴ × matrices a shot stays below this.
_AFFORDABLE_WORK = 10**6
# Noise alone gives a Schmidt term a weight of up to some tens over the number of shots.
_NOISE_WEIGHT = 60
# One chain beats another if it predicts held-out shots better by so many standard errors.
_SIGNIFICANT = 2.5
_REPLICAS = 8

Model = TypeVar("Model", bound=Family)


@dataclass(frozen=True, eq=False)
class FittedChain:
    """A fit to the training shots, with its log-probability of each held-out shot."""

    model: Any
    start: str
    logs: Array
    state: Network

    @property
    def cost(self) -> float:
        return -float(self.logs.mean())


def likeness(first: Network, second: Network) -> float:
    """tr ρσ / max(tr ρ², tr σ²), which is 1 for equal states and 0 for orthogonal ones."""
    return first.overlap(second) / max(first.purity(), second.purity())


def same_state(first: Network, second: Network) -> bool:
    """Each qubit's noise costs two good fits a little of their likeness, so long chains are allowed less."""
    return likeness(first, second) > max(0.9 ** max(first.qubits / 40, 1), 0.5)


class ChainSearch:
    """Call `run`, and then read what it found.

    Attributes:
        tried: Every finished candidate, in order.
        best: The plainest one that no other beats.
        ket: The best one with depolarising noise alone.
        richer: Those with larger bonds or richer noise that did not win.
        repeats: Fits like the best from the other starts.
        outgrown: Whether the largest bond that is allowed still looked too small.
        lost: The weight that the largest chain tried had in Schmidt terms beyond the best one's.
    """

    def __init__(
        self,
        table: ShotTable,
        most: int | None,
        rng: np.random.Generator,
        report: Callable[[float, str], None],
    ) -> None:
        self.likelihood, self.split, self._rng = ShotLikelihood(table), Split(table, rng), rng
        self._qubits, self._report, self._stage, self._share = table.qubits, report, 0.0, 0.0
        work = table.qubits * (1 if table.bases is not None else 4)
        self._asked, self._reached = most, 1
        self.most = most or max(bond for bond in _BONDS if bond == 6 or work * bond**4 <= _AFFORDABLE_WORK)
        require_memory(
            400 * table.qubits * min(self.most, 2 ** (table.qubits // 2)) ** 4, "a chain this large"
        )
        self.tried: list[FittedChain] = []
        self.richer: list[FittedChain] = []
        self.repeats: list[FittedChain] = []
        self.outgrown, self.lost = False, 0.0

    def _enter(self, share: float) -> None:
        """A stage does not know how many descents it will take, so its progress only nears its end."""
        self._stage, self._share = self._stage + self._share, share

    def _descended(self, model: Model, *schedules: Schedule, shots: Array | None = None) -> Model:
        shots = self.split.training if shots is None else shots
        for schedule in schedules:
            model = model.resized(weight=0)
            for cost in descend(model, self.likelihood, shots, schedule, self._rng):
                gained = self._share / (8 * schedule.steps)
                self._stage, self._share = self._stage + gained, self._share - gained
                self._report(self._stage, f"bond {model.bond}, {cost:.2f} nats a shot")
        return model

    def _candidate(self, model: Family, start: str, *schedules: Schedule) -> FittedChain:
        model = self._descended(model, *schedules)
        return FittedChain(
            model, start, self.likelihood.logs(model.tensors(), self.split.held), model.network()
        )

    def beats(self, first: FittedChain, second: FittedChain) -> bool:
        gain, error = self.split.mean_and_error(first.logs - second.logs)
        return gain > _SIGNIFICANT * error

    def _pruned(self, found: FittedChain) -> FittedChain:
        """With smaller bonds if all their last terms are as light as noise, and held-out shots agree.

        Pruning bond by bond would also drop light terms that are real, and so lower every fidelity.
        """
        bond = found.model.resized(weight=min(_NOISE_WEIGHT / len(self.split.training), 0.01)).bond
        if bond == found.model.bond:
            return found
        smaller = self._candidate(found.model.resized(bond), found.start, _POLISH)
        return smaller if smaller.cost <= found.cost else found

    def _finished(self, model: Family, start: str, *schedules: Schedule) -> FittedChain:
        self.tried.append(self._pruned(self._candidate(model, start, *schedules, _POLISH)))
        return self.tried[-1]

    def _random_start(self, number: int) -> FittedChain:
        product = self._rng.normal(size=(self._qubits, 1, 2, 1, 2)) @ [1, 1j]
        model = DepolarisedKet.near(list(product), _STARTING_ERRORS[(number - 1) % len(_STARTING_ERRORS)])
        model = model.grown(min(_STARTING_BOND, self.most), self._rng, 0.3)
        return self._candidate(model, f"random start {number}", _START, _SETTLE)

    def _target_start(self, target: Sequence[Array]) -> FittedChain:
        model = DepolarisedKet.near(compressed(target, self.most), min(_STARTING_ERRORS))
        model = model.grown(max(model.bond, min(_STARTING_BOND, self.most)), self._rng)
        return self._candidate(model, "the target", _NEAR_START, _SETTLE)

    def _grown(self, found: FittedChain, reached: int) -> tuple[FittedChain, int]:
        """Larger bonds while they pay, and the size that the result was allowed."""
        for bond in sorted({*_BONDS, _STARTING_BOND, self.most}):
            if bond <= reached or (model := found.model.grown(bond, self._rng)).bond <= reached:
                continue
            if bond > self.most and self._asked is None:
                self.outgrown = found.model.bond == self.most
                break
            whole = self._candidate(model, found.start, _GROW, _POLISH)
            self.tried.append(larger := self._pruned(whole))
            # Terms that stand out of the noise need only help. Leaving them out would bias every figure.
            helps = larger.model.bond > found.model.bond and larger.cost < found.cost
            if not helps and not self.beats(larger, found):
                self.richer.append(larger)
                self._note_lost(whole, found.model.bond)
                break
            if larger.model.bond > self.most:
                self.outgrown = True
                break
            found, reached = larger, bond
            self._note_lost(whole, found.model.bond)
        return found, reached

    def _note_lost(self, whole: FittedChain, bond: int) -> None:
        self.lost = max(
            1 - whole.model.resized(bond).network().overlap(whole.state) / whole.state.purity(), 0
        )

    def _repeated(self, start: FittedChain, reached: int) -> FittedChain:
        """The best fit's size and family, from another start."""
        model, schedules = start.model, []
        if reached > model.bond:
            model, schedules = model.grown(reached, self._rng), [_GROW, _GROW]
        found = self._pruned(self._candidate(model, start.start, *schedules, _POLISH))
        if type(self.best.model) is not DepolarisedKet:
            model = _richer(found.model, type(self.best.model))
            if self.best.model.bond > self.ket.model.bond:
                model = model.grown(self.best.model.bond, self._rng)
            found = self._pruned(self._candidate(model, start.start, _SETTLE, _POLISH))
        self.tried.append(found)
        return found

    def run(self, target: Sequence[Array] | None) -> None:
        self._enter(0.15)
        starts = [self._random_start(number + 1) for number in range(_FEWEST_STARTS)]
        starts += [] if target is None else [self._target_start(target)]
        first, *others = sorted(starts, key=lambda start: start.cost)
        self._enter(0.35)
        self.ket, reached = self._grown(self._finished(first.model, first.start), first.model.bond)
        self.best, self._reached = self.ket, reached
        self._enter(0.15)
        for family in (NoisyKet, Purified):
            richer = self._finished(_richer(self.best.model, family), first.start, _SETTLE)
            if self.beats(richer, self.best):
                self.best, self.richer = richer, []
            else:
                self.richer.append(richer)
        if isinstance(self.best.model, Purified) and not self.outgrown:
            self.best, _ = self._grown(self.best, self.best.model.bond)
        self._enter(0.15)
        # Large chains are costly to repeat, so they stop at the first start that confirms them.
        wanted = len(others) if reached <= _STARTING_BOND else 1
        while len(self.repeats) < wanted or not (self.confirmed or self.outgrown):
            if (number := len(self.repeats) + 2) > (_MOST_STARTS if wanted > 1 else _FEWEST_STARTS):
                break
            found = self._repeated(others.pop(0) if others else self._random_start(number), reached)
            if self.beats(found, self.best) and found.model.bond <= self.most:
                found, self.best = self.best, found
            self.repeats.append(found)

    @property
    def confirmed(self) -> bool:
        return any(same_state(each.state, self.best.state) for each in self.repeats)

    def final(self) -> Family:
        """The best candidate, fitted to all shots."""
        self._enter(0.08)
        return self._descended(self.best.model, _FINISH, shots=np.arange(len(self.split.units)))

    def replicas(self, model: Family) -> list[Network]:
        """Fits to independent parts of the shots. They may use pruned terms, which the state may have."""
        model = model.grown(max(model.bond, self._reached), self._rng, 0.03)
        self._enter(0.12)
        whole, table, replicas = self.likelihood, self.likelihood.table, []
        for part in self.split.parts(_REPLICAS):
            if table.readout is not None and table.readout_shots is not None:
                # Each part gets the calibration that its share of those shots could have given.
                readout = redrawn(table.readout, table.readout_shots / _REPLICAS, self._rng)[0]
                self.likelihood = ShotLikelihood(replace(table, readout=readout))
            replicas.append(self._descended(model, _REPLICA, shots=part).network())
        self.likelihood = whole
        return replicas


def _richer(model: NoisyKet, family: type[Family]) -> Family:
    return (
        Purified(model.tensors()) if family is Purified else NoisyKet(model.parameters[0], model.channels())
    )
