"""Training ICCNet and FidNet."""

import dataclasses
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from rhoscope import states
from rhoscope.core.arrays import Array, unit_trace
from rhoscope.core.progress import Progress
from rhoscope.core.threads import threads_for
from rhoscope.neural.iccnet_fidnet import BenchmarkingRecipe, FidNetRecipe, ICCNetRecipe
from rhoscope.neural.iccnet_fidnet.encodings import encoder_for
from rhoscope.neural.iccnet_fidnet.experiments import COMPLETE, NetworkInput, Order, make_experiments
from rhoscope.neural.iccnet_fidnet.networks import BenchmarkingNetwork
from rhoscope.neural.iccnet_fidnet.targets import wrong_target
from rhoscope.neural.runtime import device_of, predict, to_tensor
from rhoscope.neural.shards import shards
from rhoscope.neural.store import cache_folder, make_folder
from rhoscope.neural.task import STREAM_NAMES, TEST, TRAINING, VALIDATION, Batch, Task, minibatches

_STATES_PER_SHARD = 20
_SPLIT = {TRAINING: 0.8, VALIDATION: 0.1, TEST: 0.1}
_VERDICT_WEIGHT = 0.3
# A verdict needs these log odds, and more if a family would then get over this share of wrong ones.
_LEAST_ODDS, _WRONG_SHARE = 3.0, 0.01
_EXPERIMENT_OPTIONS = ("dim", "measurement", "settings", "prior", "max_rank", "shots", "seed")


class BenchmarkingTask(Task[BenchmarkingRecipe]):
    def network(self) -> BenchmarkingNetwork:
        return BenchmarkingNetwork(self.recipe)

    def _labelled(self, stream: int, bootstrapped: bool) -> list[dict[str, Array]]:
        """Labels are slow to make and both networks use them, so they stay in the cache."""
        recipe, name, share = self.recipe, STREAM_NAMES[stream], _SPLIT[stream]
        key = ICCNetRecipe(**{option: getattr(recipe, option) for option in _EXPERIMENT_OPTIONS})
        key = dataclasses.replace(key, bootstrap=recipe.bootstrap if bootstrapped else None)
        folder = cache_folder() / "labels" / key.file_stem()
        make_folder(folder)
        count, rng = max(1, round(share * recipe.states)), self.stream(stream, bootstrapped)
        size = min(_STATES_PER_SHARD, count)
        orders = [Order(key, size, bootstrapped, int(rng.integers(2**62))) for _ in range(count // size)]
        return shards(folder, f"{name}{size}", make_experiments, orders)

    @abstractmethod
    def _questions(self, experiment: dict[str, Array], rng: np.random.Generator) -> list[tuple[Any, Any]]:
        """The targets to show beside one experiment, each with its label."""

    def _examples(self, stream: int) -> list[list[Array]]:
        """Encoded rows, numbers of settings, labels and families, in one group for each network."""
        labelled = self._labelled(stream, False)
        if self.recipe.bootstrap:
            labelled += self._labelled(stream, True)
        rng, groups, encoding = self.stream(stream, 2), defaultdict(list), self.recipe.encoding
        with threads_for(self.recipe.dim), Progress("encoding", len(labelled)) as progress:
            for done, shard in enumerate(labelled):
                for index, size in enumerate(shard["size"]):
                    one = {name: column[index] for name, column in shard.items()}
                    record = NetworkInput(
                        one["kets"][:size].astype(complex), one["frequencies"][:size], one["noise"]
                    )
                    encoder = encoder_for(self.recipe, record)
                    # Exact data and counts go wrong in different ways.
                    family = 2 * one["family"] + (one["noise"] > 0)
                    for target, label in self._questions(one, rng):
                        example = encoder.encode(target), size, label, family
                        groups[size if encoding == "image" else 0].append(example)
                progress.update(done)
        return [[np.array(column) for column in zip(*groups[key], strict=True)] for key in sorted(groups)]

    def prepare(self, folder: Path, network: Any) -> None:
        self._training, self._validation, self._test = (self._examples(stream) for stream in _SPLIT)
        # Batch normalisation cannot train on a single example.
        self._training = [group for group in self._training if len(group[0]) > 1]
        for rows, sizes, *_ in self._training:
            network.member(int(sizes[0]))[0].adapt(to_tensor(rows, device_of(network)))
        self.steps_per_epoch = len(list(self.batches(self.stream(TRAINING))))

    def batches(self, rng: np.random.Generator) -> Iterator[Batch]:
        size = self.recipe.batch_size
        batches = [batch for group in self._training for batch in minibatches(group, size, rng)]
        return (batches[index] for index in rng.permutation(len(batches)))

    def validation(self) -> Iterator[Batch]:
        for group in self._validation:
            yield from minibatches(group, 4 * self.recipe.batch_size)

    def optimisers(self, network: torch.nn.Module) -> list[torch.optim.Optimizer]:
        rate = self.recipe.learning_rate
        return [torch.optim.NAdam(network.parameters(), rate, weight_decay=0.05, decoupled_weight_decay=True)]

    def loss(self, network: torch.nn.Module, *batch: Tensor) -> Tensor:
        rows, sizes, labels, _ = batch
        outputs = network(rows, sizes)
        errors = outputs[:, 0] - labels
        as_in_the_paper = self.recipe.kind == "fidnet" and self.recipe.encoding == "image"
        loss = (errors**2 if as_in_the_paper else errors.abs()).mean()
        if outputs.shape[1] == 1:
            return loss
        return loss + _VERDICT_WEIGHT * binary_cross_entropy_with_logits(
            outputs[:, 1], (labels > COMPLETE).float()
        )

    def _outputs(self, network: torch.nn.Module, groups: list[list[Array]]) -> list[Array]:
        """The network's outputs, then the numbers of settings, the labels and the families."""
        outputs = np.concatenate([predict(network, rows, sizes) for rows, sizes, *_ in groups])
        return [outputs, *(np.concatenate([group[column] for group in groups]) for column in (1, 2, 3))]

    def calibrate(self, network: Any) -> None:
        if self.recipe.guarded:
            known, rng = self._training[0][0], self.stream(VALIDATION, 3)
            rows = rng.permutation(known)[: len(network.memory.references)], self._validation[0][0]
            network.memory.remember(
                *(network.summaries(to_tensor(each, device_of(network))) for each in rows)
            )
        outputs, sizes, labels, _ = self._outputs(network, self._validation)
        predictions = outputs[:, 0]
        levels = np.linspace(0, 1, network.QUANTILES)
        for size in np.unique(sizes):
            quantiles = np.quantile(np.abs(predictions - labels)[sizes == size], levels, method="higher")
            network.errors[size - 1] = to_tensor(quantiles, device_of(network))

    def valid_for(self) -> dict[str, Any]:
        recipe = self.recipe
        return {
            "dim": recipe.dim,
            "measurement": recipe.measurement,
            "settings": recipe.settings,
            "ranks": f"1 to {recipe.max_rank}",
            "noise": "white, local or a stray state" if recipe.prior == "noisy" else "none",
        }

    def figures(self, network: torch.nn.Module) -> dict[str, Any]:
        outputs, sizes, labels, _ = self._outputs(network, self._test)
        means = np.bincount(sizes, labels)[sizes] / np.bincount(sizes)[sizes]
        unit, name = (1, "fidelity") if self.recipe.kind == "fidnet" else (10, "log10 s_cvx")
        return {
            f"mean absolute error in {name}": float(unit * np.abs(outputs[:, 0] - labels).mean()),
            "the same for the mean at each size": float(unit * np.abs(means - labels).mean()),
        }


class ICCNetTask(BenchmarkingTask):
    recipe_type = ICCNetRecipe

    def _questions(self, experiment: dict[str, Array], rng: np.random.Generator) -> list[tuple[Any, Any]]:
        return [(None, experiment["label"])]

    def calibrate(self, network: Any) -> None:
        super().calibrate(network)
        if not self.recipe.guarded:
            return
        outputs, _, labels, families = self._outputs(network, self._validation)
        limits = []
        for sign, opposite in ((-1, labels > COMPLETE), (1, labels <= COMPLETE)):
            odds = [
                sign * outputs[opposite & (families == each), 1] for each in np.unique(families[opposite])
            ]
            limits.append(sign * max([_LEAST_ODDS, *(np.quantile(each, 1 - _WRONG_SHARE) for each in odds)]))
        network.decisive_odds.copy_(torch.tensor(limits))

    def figures(self, network: Any) -> dict[str, Any]:
        figures = super().figures(network)
        if self.recipe.guarded:
            outputs, _, labels, _ = self._outputs(network, self._test)
            (low, high), odds, incomplete = network.decisive_odds.tolist(), outputs[:, 1], labels <= COMPLETE
            figures["incomplete data called complete"] = float(
                np.sum(odds[incomplete] > high) / max(1, incomplete.sum())
            )
            figures["share with decisive odds"] = float(np.mean((odds < low) | (odds > high)))
        return figures


class FidNetTask(BenchmarkingTask):
    recipe_type = FidNetRecipe
    recipe: FidNetRecipe

    def _questions(self, experiment: dict[str, Array], rng: np.random.Generator) -> list[tuple[Any, Any]]:
        truth, estimate = (unit_trace(experiment[name].astype(complex)) for name in ("truth", "estimate"))
        targets = [] if self.recipe.targets == "wrong" else [truth]
        if self.recipe.targets != "right":
            targets.append(wrong_target(truth, rng))
        return [(target, states.fidelity(estimate, target)) for target in targets]
