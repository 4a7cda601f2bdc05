"""The simulated experiments of Table I of Teo et al., each labelled by the exact certificate."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from common import kept_folder

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.threads import threads_for
from rhoscope.neural.iccnet_fidnet.experiments import adaptive_steps, assessed_prefixes, tabulated
from rhoscope.neural.shards import shards

RANKS = (1, 2, 3)
_STATES_PER_SHARD = 50


class Kind(NamedTuple):
    """One row of the table. `shots` is None for exact data."""

    dim: int
    adaptive: bool
    shots: int | None

    def __str__(self):
        noise = f"{self.shots:,} shots" if self.shots else "exact"
        return f"{'Adaptive' if self.adaptive else 'Random'} bases, {noise}"


def run_of(kind, rank, sizes, rng):
    """A random state, and its data and exact assessment at each of these numbers of bases."""
    truth = rs.states.ginibre(kind.dim, rank, seed=rng)
    with threads_for(kind.dim):
        if kind.adaptive:
            steps = list(islice(adaptive_steps(truth, kind.shots, rng), max(sizes)))
            return truth, [steps[size - 1] for size in sizes]
        unitaries = [np.eye(kind.dim), *rs.states.haar_unitary(kind.dim, size=max(sizes) - 1, seed=rng)]
        data = rs.simulate(truth, m.bases(unitaries), shots=kind.shots, seed=rng)
        return truth, assessed_prefixes(data, sizes)


def _shard(order):
    kind, sizes, stream, number = order
    rng = np.random.default_rng([stream, number, kind.dim, kind.adaptive, kind.shots or 0])
    runs = [run_of(kind, rng.choice(RANKS), sizes, rng) for _ in range(_STATES_PER_SHARD)]
    return tabulated([(truth, 0, *step) for truth, steps in runs for step in steps], max(sizes))


def labelled(kind, sizes, stream, states):
    """Shards of experiments to learn from or to stop on."""
    folder = kept_folder() / "teo-labels"
    folder.mkdir(exist_ok=True)
    name = "-".join(map(str, (*kind, *sizes, stream)))
    orders = [(kind, sizes, stream, number) for number in range(states // _STATES_PER_SHARD)]
    return shards(folder, name, _shard, orders)
