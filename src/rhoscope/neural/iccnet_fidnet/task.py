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

from rhoscope import states
from rhoscope.core.arrays import Array, unit_trace
from rhoscope.core.progress import Progress
from rhoscope.core.threads import threads_for
from rhoscope.neural.iccnet_fidnet import BenchmarkingRecipe, FidNetRecipe, ICCNetRecipe
from rhoscope.neural.iccnet_fidnet.encodings import ENCODINGS
from rhoscope.neural.iccnet_fidnet.experiments import Order, Record, make_experiments
from rhoscope.neural.iccnet_fidnet.networks import BenchmarkingNetwork
from rhoscope.neural.iccnet_fidnet.targets import wrong_target
from rhoscope.neural.runtime import device_of, predict, to_tensor
from rhoscope.neural.shards import shards
from rhoscope.neural.store import cache_folder, make_folder
from rhoscope.neural.task import STREAM_NAMES, TEST, TRAINING, VALIDATION, Batch, Task, minibatches

_STATES_PER_SHARD = 20
_SPLIT = {TRAINING: 0.8, VALIDATION: 0.1, TEST: 0.1}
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
        """Encoded rows, their numbers of settings and their labels, in one group for each network."""
        labelled = self._labelled(stream, False)
        if self.recipe.bootstrap:
            labelled += self._labelled(stream, True)
        rng, groups, encoding = self.stream(stream, 2), defaultdict(list), self.recipe.encoding
        with threads_for(self.recipe.dim), Progress("encoding", len(labelled)) as progress:
            for done, shard in enumerate(labelled):
                for index, size in enumerate(shard["size"]):
                    one = {name: column[index] for name, column in shard.items()}
                    record = Record(
                        one["kets"][:size].astype(complex), one["frequencies"][:size], one["noise"]
                    )
                    encoder = ENCODINGS[encoding](record)
                    for target, label in self._questions(one, rng):
                        groups[size if encoding == "image" else 0].append(
                            (encoder.encode(target), size, label)
                        )
                progress.update(done)
        return [[np.array(column) for column in zip(*groups[key], strict=True)] for key in sorted(groups)]

    def prepare(self, folder: Path, network: Any) -> None:
        self._training, self._validation, self._test = (self._examples(stream) for stream in _SPLIT)
        # Batch normalisation cannot train on a single example.
        self._training = [group for group in self._training if len(group[0]) > 1]
        for rows, sizes, _ in self._training:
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
        rows, sizes, labels = batch
        errors: Tensor = network(rows, sizes) - labels
        as_in_the_paper = self.recipe.kind == "fidnet" and self.recipe.encoding == "image"
        return (errors**2 if as_in_the_paper else errors.abs()).mean()

    def _predictions(self, network: torch.nn.Module, groups: list[list[Array]]) -> tuple[Array, Array, Array]:
        predictions = np.concatenate([predict(network, rows, sizes) for rows, sizes, _ in groups])
        sizes, labels = (np.concatenate([group[column] for group in groups]) for column in (1, 2))
        return predictions, sizes, labels

    def calibrate(self, network: Any) -> None:
        predictions, sizes, labels = self._predictions(network, self._validation)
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
        }

    def figures(self, network: torch.nn.Module) -> dict[str, Any]:
        predictions, sizes, labels = self._predictions(network, self._test)
        means = np.bincount(sizes, labels)[sizes] / np.bincount(sizes)[sizes]
        unit, name = (1, "fidelity") if self.recipe.kind == "fidnet" else (10, "log10 s_cvx")
        return {
            f"mean absolute error in {name}": float(unit * np.abs(predictions - labels).mean()),
            "the same for the mean at each size": float(unit * np.abs(means - labels).mean()),
        }


class ICCNetTask(BenchmarkingTask):
    recipe_type = ICCNetRecipe

    def _questions(self, experiment: dict[str, Array], rng: np.random.Generator) -> list[tuple[Any, Any]]:
        return [(None, experiment["label"])]


class FidNetTask(BenchmarkingTask):
    recipe_type = FidNetRecipe
    recipe: FidNetRecipe

    def _questions(self, experiment: dict[str, Array], rng: np.random.Generator) -> list[tuple[Any, Any]]:
        truth, estimate = (unit_trace(experiment[name].astype(complex)) for name in ("truth", "estimate"))
        targets = [] if self.recipe.targets == "wrong" else [truth]
        if self.recipe.targets != "right":
            targets.append(wrong_target(truth, rng))
        return [(target, states.fidelity(estimate, target)) for target in targets]
