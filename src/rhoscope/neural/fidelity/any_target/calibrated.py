"""The network for any target, calibrated on simulated copies of the experiment at hand."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.threads import threads_for
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.priors import draw_family, family_shares
from rhoscope.neural.fidelity.any_target import AnyTargetRecipe
from rhoscope.neural.fidelity.any_target.adaptation import Adaptation
from rhoscope.neural.fidelity.any_target.features import Features
from rhoscope.neural.fidelity.any_target.network import AnyTargetNetwork, Mixture, layer_sizes
from rhoscope.neural.fidelity.posterior import GRID, Posterior, calibrated_ranks, points_to_cover, stretched
from rhoscope.neural.library import dense_weights
from rhoscope.neural.neighbours import Neighbours
from rhoscope.neural.store import ModelCard, file_stamp, read_card

# Beyond so many outcomes half as many are made, to keep the wait to seconds.
_SIMULATIONS, _MANY_OUTCOMES = 4608, 768
# The network saw few experiments with more shots a setting, and they would hardly narrow its intervals.
_MOST_SHOTS = 1e6
_REFERENCES, _BLOCK = 1536, 256
# The adaptation reads the outcomes themselves while the simulations far outnumber them.
_MOST_OUTCOMES_READ = 256


@lru_cache(maxsize=4)
def _network(path: Path, stamp: tuple[int, int]) -> AnyTargetNetwork:
    recipe = AnyTargetRecipe.from_card(card := read_card(path))
    return AnyTargetNetwork(recipe, dense_weights(card, layer_sizes(recipe)))


class Calibrated:
    """Gives the posterior for counts (B, settings, d) of one experiment, with about these shots a setting.

    States of each family of the prior are measured as the data was. Where their true fidelities fall sets
    the intervals, so these hold even for a target unlike those that the network learned from.
    """

    def __init__(self, card: ModelCard, experiment: Experiment, shots: Array, prior: str) -> None:
        self._network, self._is_papers = _network(card.path, file_stamp(card.path)), prior == "paper"
        self._experiment, shares, rng = experiment, family_shares(prior), np.random.default_rng(0)
        self._thinning, shots = np.minimum(_MOST_SHOTS / shots, 1)[:, None], np.minimum(shots, _MOST_SHOTS)
        with threads_for(experiment.dim):
            self._features = Features(experiment, shots)
            count = _SIMULATIONS // len(shares) // (2 if experiment.ideal.size > _MANY_OUTCOMES else 1)
            drawn = [draw_family(experiment, family, count, rng) for family in shares]
            probabilities, fidelities = (np.concatenate(arrays) for arrays in zip(*drawn, strict=True))
            rows, inputs, mixture = self._read(experiment.poisson_counts(probabilities, shots, rng))
            roots = np.sqrt(fidelities)
            self._adaptation = Adaptation(inputs, mixture, stretched(roots))
            ends = self._adaptation.left_out.below(points_to_cover(roots))
            odds = np.repeat(list(shares.values()), count)
            overall = rng.choice(ends[:, 0], 4 * _SIMULATIONS, p=odds / odds.sum())
            self._ranks = calibrated_ranks(overall, np.split(ends, len(shares)))
            self._scale = np.maximum(rows.std(axis=0), 0.05)
            familiar = rng.permutation(rows / self._scale)[: 2 * _REFERENCES]
            self._neighbours = Neighbours.among(*np.split(familiar, 2))

    def _read(self, counts: Array) -> tuple[Array, Array, Mixture]:
        """The features, what the adaptation reads, and the network's own answer."""
        blocks = np.array_split(counts, -(-len(counts) // _BLOCK))
        rows = np.vstack([self._features(block, self._is_papers) for block in blocks])
        hidden = self._network.hidden(rows)
        inputs = [rows, hidden]
        if counts[0].size <= _MOST_OUTCOMES_READ:
            misses = np.sqrt(self._experiment.frequencies(counts)[0].clip(0)) - np.sqrt(
                self._experiment.ideal
            )
            inputs.append(misses / (np.linalg.norm(misses, axis=1, keepdims=True) + 1e-6))
        return rows, np.hstack(inputs), self._network.answer(rows, hidden)

    def __call__(self, counts: Array) -> Posterior:
        with threads_for(self._experiment.dim):
            rows, inputs, mixture = self._read(counts * self._thinning)
            unfamiliar = self._neighbours.is_unfamiliar(rows / self._scale)
            return Posterior(self._adaptation(inputs, mixture).below(GRID), self._ranks, unfamiliar)
