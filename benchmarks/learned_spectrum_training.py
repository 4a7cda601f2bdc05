"""The second stage of the training of `neural`: fresh examples, with the simulated labs among them.

    rhoscope train neural -o first.safetensors
    python benchmarks/learned_spectrum_training.py first.safetensors neural.safetensors

The labs are no part of the package, so the command alone cannot learn from them.
"""

import sys
from pathlib import Path

import numpy as np
from learned_spectrum_labs import QUBITS, experiments

from rhoscope.neural import runtime, training
from rhoscope.neural.neural import SpectrumRecipe
from rhoscope.neural.neural.examples import FAMILY_ALLOWANCE, FIELDS, Order, as_shard, group_of
from rhoscope.neural.neural.task import PLAN, SpectrumTask
from rhoscope.neural.shards import shards
from rhoscope.neural.store import read_model
from rhoscope.neural.task import STREAM_NAMES
from rhoscope.states.priors import log_uniform

RECIPE = SpectrumRecipe(examples=500_000, epochs=5, learning_rate=1e-3, seed=1)
_LAB_SHARE, _RUNS_A_GROUP = 0.08, 2


def _lab_groups(order):
    rng, qubits, groups = np.random.default_rng(order.seed), order.dim.bit_length() - 1, []
    for lab in rng.choice([lab for lab, sizes in QUBITS.items() if qubits in sizes], order.groups):
        shots = int(log_uniform(25, 20_000, 1, rng)[0])
        data, truth = experiments(
            str(lab), qubits, shots, _RUNS_A_GROUP, order.group_size // _RUNS_A_GROUP, rng
        )
        groups.append(group_of(data, truth, FAMILY_ALLOWANCE, order.candidates))
    return as_shard(groups)


class WithLabs(SpectrumTask):
    def __init__(self, recipe, start):
        super().__init__(recipe)
        self._start = start

    def network(self):
        network = super().network()
        runtime.set_weights(network, read_model(self._start)[1])
        return network

    def _make(self, folder, stream, examples):
        made = super()._make(folder, stream, examples)
        for dim in (4, 8, 16):
            groups, seed = (
                round(_LAB_SHARE * len(made[dim][0])),
                int(self.stream(stream, dim).integers(2**62)),
            )
            order = Order(dim, groups, PLAN[dim][1], seed, self.recipe.candidates)
            (shard,) = shards(folder, f"{STREAM_NAMES[stream]}-labs-d{dim}", _lab_groups, [order])
            made[dim] = [
                np.concatenate([own, shard[name]]) for own, name in zip(made[dim], FIELDS, strict=True)
            ]
        return made


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    print(training.train(WithLabs(RECIPE, Path(sys.argv[1])), output=Path(sys.argv[2])))
