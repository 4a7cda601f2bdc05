"""Training a fidelity network on simulated experiments that are new in every epoch."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

from rhoscope.core.arrays import Array
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.priors import draw_states, family_shares
from rhoscope.neural.fidelity import FidelityRecipe
from rhoscope.neural.fidelity.features import Features
from rhoscope.neural.fidelity.network import FidelityNetwork
from rhoscope.neural.fidelity.posterior import GRID, Posterior, calibrated_ranks, points_to_cover
from rhoscope.neural.runtime import fast_precision, load_network, predict, to_tensor
from rhoscope.neural.store import ModelCard
from rhoscope.neural.task import TEST, VALIDATION, Batch, Task, minibatches

# An example costs more to make than to learn from, so each is used twice.
_PASSES = 2
_BLOCK = 2048


def _posterior(network: FidelityNetwork, features: Array) -> Posterior:
    blocks = np.array_split(features, -(-len(features) // 512))
    cdf = np.vstack([predict(network, block, GRID) for block in blocks])
    unfamiliar = network.is_unfamiliar(network.summaries(to_tensor(features, network.mean.device)))
    return Posterior(cdf, network.ranks.numpy(force=True), unfamiliar.numpy())


class FidelityTask(Task[FidelityRecipe]):
    recipe_type = FidelityRecipe

    def __init__(self, recipe: FidelityRecipe) -> None:
        super().__init__(recipe)
        self.experiment = Experiment(recipe.ket, recipe.settings, recipe.readout)
        self.features = Features(self.experiment, recipe.inputs, np.array(recipe.shots))
        self.shares = family_shares(recipe.prior, recipe.correlated_errors)
        self.steps_per_epoch = _PASSES * max(1, recipe.examples // recipe.batch_size)

    def network(self) -> FidelityNetwork:
        return FidelityNetwork(self.recipe, self.features.size, self.features.summaries)

    def _block(self, shares: dict[str, float], count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        recipe = self.recipe
        probabilities, fidelities = draw_states(
            self.experiment, shares, count, rng, recipe.purity, recipe.classes
        )
        # Most experiments give each setting the same shots, and some do not.
        exponents = rng.uniform(-1, 1, (count, len(recipe.shots)))
        exponents = np.where(rng.random((count, 1)) < 0.8, exponents[:, :1], exponents)
        counts = self.experiment.poisson_counts(
            probabilities, recipe.shots * recipe.shot_range**exponents, rng
        )
        return self.features(counts), np.sqrt(fidelities).astype(np.float32)

    def examples(
        self, count: int, rng: np.random.Generator, family: str | None = None
    ) -> tuple[Array, Array]:
        """The features and root fidelities of experiments from the prior, or from one of its families."""
        shares = self.shares if family is None else {family: 1.0}
        blocks = [self._block(shares, min(_BLOCK, count - start), rng) for start in range(0, count, _BLOCK)]
        return np.vstack([block[0] for block in blocks]), np.concatenate([block[1] for block in blocks])

    def prepare(self, folder: Path, network: Any) -> None:
        self._validation = self.examples(min(_BLOCK, self.recipe.held_out), self.stream(VALIDATION))
        features, summaries = self._validation[0], self.features.summaries
        scale = np.maximum(features.std(axis=0), 0.05)
        # The details share one scale, at which together they weigh less than the summaries.
        scale[summaries:] = features[:, summaries:].std(axis=0).mean() + 1e-6
        if self.recipe.inputs == "physics":
            scale[summaries:] *= max(1, 2 * (len(scale) / summaries - 1) ** 0.5)
        network.mean.copy_(torch.from_numpy(features.mean(axis=0)))
        network.scale.copy_(torch.from_numpy(scale))

    def batches(self, rng: np.random.Generator) -> Iterator[Batch]:
        examples = self.examples(self.recipe.examples, rng)
        for _ in range(_PASSES):
            yield from minibatches(examples, self.recipe.batch_size, rng)

    def validation(self) -> Iterator[Batch]:
        return minibatches(self._validation, _BLOCK)

    def loss(self, network: Any, *batch: torch.Tensor) -> torch.Tensor:
        return network.head.loss(network.outputs(batch[0]), batch[1])

    def optimisers(self, network: Any) -> list[torch.optim.Optimizer]:
        with fast_precision(network):
            # Muon works in bfloat16, which is very slow where the hardware lacks it.
            if not torch.is_autocast_enabled(network.mean.device.type):
                return super().optimisers(network)
        rate, last = self.recipe.learning_rate, network.head.last.weight
        hidden = [tensor for tensor in network.parameters() if tensor.ndim == 2 and tensor is not last]
        others = [tensor for tensor in network.parameters() if tensor.ndim < 2 or tensor is last]
        return [
            torch.optim.Muon(hidden, rate, 0.02, 0.9, ns_steps=3, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, rate / 2, weight_decay=0, fused=True),
        ]

    def calibrate(self, network: Any) -> None:
        """On states that the network was neither trained nor stopped on."""
        rng, count, device = self.stream(VALIDATION, 1), self.recipe.held_out, network.mean.device
        references = self.examples(len(network.references), rng)[0]
        features, roots = self.examples(count, rng)
        network.remember(*(network.summaries(to_tensor(rows, device)) for rows in (references, features)))
        overall = _posterior(network, features).below(roots[:, None])
        families = (self.examples(count // 2, rng, family) for family in self.shares)
        ends = [_posterior(network, rows).below(points_to_cover(truths)) for rows, truths in families]
        network.ranks.copy_(to_tensor(calibrated_ranks(overall, ends), device))

    def valid_for(self) -> dict[str, Any]:
        recipe = self.recipe
        low, high = min(recipe.shots) / recipe.shot_range, max(recipe.shots) * recipe.shot_range
        return {
            "settings": " ".join(recipe.settings),
            "shots a setting": f"{low:.0f} to {high:.0f}",
            "prior": recipe.prior_in_words,
        }

    def figures(self, network: Any) -> dict[str, Any]:
        features, roots = self.examples(self.recipe.held_out, self.stream(TEST))
        posterior = _posterior(network, features)
        value, (low, high) = posterior.quantile(0.5), posterior.interval(0.95)
        return {
            "mean error of the fidelity": float(np.abs(value**2 - roots**2).mean()),
            "coverage of 95% intervals": float(np.mean((low <= roots) & (roots <= high))),
            "their median width": float(np.median(high**2 - low**2)),
        }


def posterior_for(card: ModelCard, counts: Array, device: str = "cpu") -> Posterior:
    """A model's posterior for counts (B, settings, d), with the settings in the model's order."""
    features = FidelityTask(FidelityRecipe.from_card(card)).features
    return _posterior(load_network(FidelityTask, card, device), features(counts))
