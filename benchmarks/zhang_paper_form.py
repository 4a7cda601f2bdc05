"""The network of Zhang et al. as they trained it: ReLU layers, Nadam, and 2,440,000 fixed states."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import nn
from zhang_states import TABLE_S2, TABLE_S7, TABLE_S8

from rhoscope.fidelity.classes import class_edges, draw_root_fidelities
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.paper_states import paper_probabilities
from rhoscope.neural.recipe import Recipe
from rhoscope.neural.runtime import fast_precision
from rhoscope.neural.task import TRAINING, VALIDATION, Task, minibatches

CLASSES, SHOTS = 122, 10_000
EDGES = class_edges(CLASSES)
_STATES, _BLOCK = {TRAINING: 16_000 * CLASSES, VALIDATION: 4000 * CLASSES}, 8000


def class_of(roots):
    return np.searchsorted(EDGES[1:-1], roots, side="right")


def paper_counts(experiment, roots, rng):
    return experiment.poisson_counts(paper_probabilities(experiment, roots**2, "H", rng), SHOTS, rng)


@dataclass(frozen=True, kw_only=True)
class CellRecipe(Recipe):
    kind: ClassVar[str] = "zhang"
    target: str
    settings: int


class Classifier(nn.Module):
    """Counts to logits. Standardising the frequencies only shifts and scales the first layer."""

    def __init__(self, inputs, hidden):
        super().__init__()
        layers = (nn.Linear(*size) for size in itertools.pairwise([inputs, *hidden]))
        self.hidden = nn.Sequential(*(part for layer in layers for part in (layer, nn.ReLU(inplace=True))))
        self.last = nn.Linear(hidden[-1], CLASSES)
        self.register_buffer("mean", torch.zeros(inputs))
        self.register_buffer("scale", torch.ones(()))

    def forward(self, counts):
        frequencies = (counts / counts.sum(-1, keepdim=True)).flatten(1)
        with fast_precision(self):
            # In pieces that fit the processor's cache.
            pieces = ((frequencies - self.mean) / self.scale).split(1024)
            return torch.cat([self.last(self.hidden(piece)) for piece in pieces]).float()


class PaperNetwork(Task):
    recipe_type = CellRecipe

    @classmethod
    def for_cell(cls, target, settings):
        _, batch, epochs = TABLE_S2[target]
        sizes = {"batch_size": batch, "epochs": epochs, "patience": epochs}
        return cls(CellRecipe(target=target, settings=settings, learning_rate=2e-3, **sizes))

    def __init__(self, recipe):
        super().__init__(recipe)
        settings = TABLE_S7[recipe.target].split()[: recipe.settings]
        self.experiment = Experiment(TABLE_S8[recipe.target][0], settings)
        self.steps_per_epoch = _STATES[TRAINING] // recipe.batch_size

    def network(self):
        return Classifier(len(self.experiment.ideal), TABLE_S2[self.recipe.target][0])

    def _examples(self, stream):
        rng = self.stream(stream)
        roots = draw_root_fidelities(_STATES[stream], CLASSES, rng)
        blocks = [paper_counts(self.experiment, block, rng) for block in roots.reshape(-1, _BLOCK)]
        return np.concatenate(blocks), class_of(roots)

    def prepare(self, folder, network):
        self._training, self._validation = map(self._examples, _STATES)
        frequencies = self._training[0][:_BLOCK].reshape(_BLOCK, -1) / SHOTS
        network.mean.copy_(torch.from_numpy(frequencies.mean(axis=0)))
        network.scale.fill_(float(frequencies.std(axis=0).mean()))

    def batches(self, rng):
        return minibatches(self._training, self.recipe.batch_size, rng)

    def validation(self):
        return minibatches(self._validation, _BLOCK)

    def loss(self, network, counts, labels):
        return nn.functional.cross_entropy(network(counts), labels)

    def optimisers(self, network):
        return [torch.optim.NAdam(network.parameters(), self.recipe.learning_rate)]

    def schedule(self, share):
        return 1

    def valid_for(self):
        return {}

    def figures(self, network):
        return {}
