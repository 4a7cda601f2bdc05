"""What a fit leaves behind, and the intervals that follow from it. Nothing here loads Numba."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from rhoscope.chains.families import stacked, unstacked
from rhoscope.chains.network import Network
from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.findings import Check

# Beyond the light terms that a larger chain showed there are lighter ones, which weigh about as much again.
LOST_IN_ALL = 2
Figure: TypeAlias = Callable[[Network], float]


class Trial(NamedTuple):
    """A chain that was tried, and how many more nats a held-out shot cost it than the chosen one."""

    family: str
    bond: int
    start: str
    loss: float
    error: float
    chosen: bool


@dataclass(frozen=True, eq=False)
class ChainFit:
    """The state, and the evidence on it.

    Attributes:
        replicas: Fits to independent parts of the shots. There are none if an earlier check failed.
        rivals: Other fits that predict held-out shots as well.
        richer: Fits of more general chains. They lost by their noise alone, so they may be nearer the truth.
        twin: A state with the same local figures, of which the shots allow up to `twin_share`.
        lost: The weight of Schmidt terms that were too light to tell from noise, and were left out.
        strings: A sample of Pauli strings: the chain's value, the shots' value and its standard error.
    """

    state: Network
    checks: tuple[Check, ...]
    trials: tuple[Trial, ...]
    held_out_cost: float
    held_out: str
    replicas: tuple[Network, ...]
    rivals: tuple[Network, ...]
    richer: tuple[Network, ...]
    twin: Network | None
    twin_share: float
    lost: float
    strings: Array

    def ends(
        self, figure: Figure, confidence: float, linearised: Figure | None = None
    ) -> tuple[float, float]:
        """An interval for noise, bias, rivals and the twin. A curved figure gives its tangent too.

        A fit's bias falls as 1/N, and as 1/√N at the edge of the positive states. Seen from the replicas,
        the second law leaves more bias in the whole fit, so the interval allows for that.
        """
        from scipy.special import stdtrit

        value, parts = figure(self.state), np.array([figure(each) for each in self.replicas])
        reach = stdtrit(len(parts) - 1, (1 + confidence) / 2) * parts.std(ddof=1) / math.sqrt(len(parts))
        bias = (parts.mean() - value) / (math.sqrt(len(parts)) - 1)
        if self.twin is not None:
            reach += self.twin_share * abs((linearised or figure)(self.twin) - value)
        values = [value, *map(figure, (*self.rivals, *self.richer))]
        # Entanglement that is left out reads as noise, and shrinks every figure towards zero.
        shrunk = LOST_IN_ALL * self.lost * value * (1 if linearised is None else 2)
        low = min(values) - reach - max(bias, 0) + min(shrunk, 0)
        return low, max(values) + reach - min(bias, 0) + max(shrunk, 0)

    def arguments(self) -> dict[str, Any]:
        """Plain values for a file. Each chain is one array, padded with zeros."""
        return {
            "state": stacked(self.state.tensors, complex),
            "checks": [astuple(check) for check in self.checks],
            "trials": [tuple(trial) for trial in self.trials],
            "held_out_cost": self.held_out_cost,
            "held_out": self.held_out,
            "replicas": [stacked(each.tensors, complex) for each in self.replicas],
            "rivals": [stacked(each.tensors, complex) for each in self.rivals],
            "richer": [stacked(each.tensors, complex) for each in self.richer],
            "twin": None if self.twin is None else stacked(self.twin.tensors, complex),
            "twin_share": self.twin_share,
            "lost": self.lost,
            "strings": self.strings,
        }

    @classmethod
    def from_arguments(cls, **stored: Any) -> Self:
        return cls(
            _network(stored["state"]),
            tuple(Check(*each) for each in stored["checks"]),
            tuple(Trial(*each) for each in stored["trials"]),
            float(stored["held_out_cost"]),
            str(stored["held_out"]),
            tuple(map(_network, stored["replicas"])),
            tuple(map(_network, stored["rivals"])),
            tuple(map(_network, stored["richer"])),
            None if stored["twin"] is None else _network(stored["twin"]),
            float(stored["twin_share"]),
            float(stored["lost"]),
            frozen_array("strings", stored["strings"], float),
        )


def _network(stored: object) -> Network:
    stack = frozen_array("a chain", stored, complex)
    if stack.ndim != 5 or not stack.size or stack.shape[2] != 2 or stack.shape[1] != stack.shape[4]:
        raise ValueError(f"a chain has the shape {stack.shape}")
    return Network(unstacked(stack))
