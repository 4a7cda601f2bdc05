"""The one training loop: seeded, validated, stopped early, and resumable after an interruption."""

import math
import shutil
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from rhoscope._version import __version__
from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError, OptionError
from rhoscope.core.progress import Progress
from rhoscope.neural import runtime
from rhoscope.neural.store import SUFFIX, ModelCard, cache_folder, make_folder, read_model, write_model
from rhoscope.neural.task import TRAINING, Batch, Task

_SECONDS_BETWEEN_CHECKPOINTS = 5.0


@dataclass
class _Tally:
    epochs: int = 0
    best_epoch: int = 0
    validation_loss: float = math.inf
    seconds: float = 0.0
    # For each epoch, the mean loss of its steps and then the validation loss.
    curve: list[list[float]] = field(default_factory=list)


class _Run:
    """One training in progress. Its folder in the cache holds what a restart needs."""

    def __init__(self, task: Task, device: torch.device) -> None:
        self.recipe, self.task, self.device = task.recipe, task, device
        if task.needs_doubles:
            runtime.require_double_precision(device, f"training {self.recipe.kind}")
        self.folder = cache_folder() / "unfinished" / self.recipe.file_stem()
        self._checkpoint = self.folder / f"checkpoint{SUFFIX}"
        make_folder(self.folder)
        with runtime.seeded(self.recipe.seed, device):
            self.network = self.task.network().to(device)
            self.task.prepare(self.folder, self.network)
        self.optimisers = self.task.optimisers(self.network)
        self._peak_rates = [group["lr"] for group in self._groups()]
        self.tally, self.best = _Tally(), runtime.weights_of(self.network)
        with suppress(InputError):  # No checkpoint, or a damaged one, means starting afresh.
            self._resume()

    def _groups(self) -> list[dict[str, Any]]:
        return [group for each in self.optimisers for group in each.param_groups]

    def save(self) -> None:
        tensors = {f"now/{name}": array for name, array in runtime.weights_of(self.network).items()}
        tensors |= {f"best/{name}": array for name, array in self.best.items()}
        for number, optimiser in enumerate(self.optimisers):
            for index, entries in optimiser.state_dict()["state"].items():
                tensors |= {f"{number}/{index}/{key}": value.cpu().numpy() for key, value in entries.items()}
        write_model(ModelCard("checkpoint", {}, training=asdict(self.tally), path=self._checkpoint), tensors)

    def _resume(self) -> None:
        card, tensors = read_model(self._checkpoint)
        sections: dict[str, dict[str, Array]] = defaultdict(dict)
        for name, array in tensors.items():
            section, _, rest = name.partition("/")
            sections[section][rest] = array
        runtime.set_weights(self.network, sections["now"])
        self.tally, self.best = _Tally(**card.training), sections["best"]
        for number, optimiser in enumerate(self.optimisers):
            state: dict[int, dict[str, torch.Tensor]] = defaultdict(dict)
            for name, array in sections[str(number)].items():
                index, _, key = name.partition("/")
                state[int(index)][key] = torch.from_numpy(np.array(array))
            optimiser.load_state_dict({**optimiser.state_dict(), "state": dict(state)})

    def _loss(self, batch: Batch) -> torch.Tensor:
        return self.task.loss(self.network, *(runtime.to_tensor(array, self.device) for array in batch))

    def _step(self, batch: Batch, share: float) -> float:
        for group, peak in zip(self._groups(), self._peak_rates, strict=True):
            group["lr"] = peak * self.task.schedule(share)
        self.network.zero_grad()
        loss = self._loss(batch)
        loss.backward()
        norm = torch.nn.utils.clip_grad_norm_(self.network.parameters(), self.task.max_gradient_norm)
        if torch.isfinite(norm):
            for optimiser in self.optimisers:
                optimiser.step()
        return loss.item()

    def _validation_loss(self) -> float:
        self.network.eval()
        with torch.no_grad():
            scores = [(float(self._loss(batch)), len(batch[0])) for batch in self.task.validation()]
        return sum(loss * count for loss, count in scores) / sum(count for _, count in scores)

    def epoch(self, progress: Progress) -> None:
        tally, started, losses = self.tally, time.monotonic(), []
        # Seeding each epoch afresh is what makes a resumed run equal an unbroken one.
        rng = self.task.stream(TRAINING, tally.epochs)
        self.network.train()
        with runtime.seeded(int(rng.integers(2**62)), self.device):
            for step, batch in enumerate(self.task.batches(rng)):
                done = tally.epochs + step / self.task.steps_per_epoch
                losses.append(self._step(batch, done / self.recipe.epochs))
                progress.update(done, f"epoch {tally.epochs + 1}, best loss {tally.validation_loss:.4g}")
            loss = self._validation_loss()
        tally.epochs += 1
        tally.seconds += time.monotonic() - started
        tally.curve.append([float(f"{each:.4g}") for each in (np.mean(losses), loss)])
        if loss < tally.validation_loss:
            tally.validation_loss, tally.best_epoch = loss, tally.epochs
            self.best = runtime.weights_of(self.network)

    def finished(self) -> bool:
        tally = self.tally
        return tally.epochs >= self.recipe.epochs or tally.epochs - tally.best_epoch >= self.recipe.patience

    def stored_weights(self) -> dict[str, Array]:
        """The weights as the file will hold them. The network gets them too, so that it tests as stored."""
        weights = runtime.weights_of(self.network)
        if self.task.half_precision:
            matrices = [name for name, tensor in self.network.named_parameters() if tensor.ndim > 1]
            weights |= {name: weights[name].astype(np.float16) for name in matrices}
            runtime.set_weights(self.network, weights)
        return weights


def train(task: Task, *, device: str = "cpu", output: Path | None = None) -> ModelCard:
    """Train a model into the cache, or to `output`. The same call resumes an interrupted training."""
    recipe, run = task.recipe, _Run(task, runtime.checked_device(device))
    saved = time.monotonic()
    with Progress(f"training {recipe.label()}", recipe.epochs) as progress:
        while not run.finished():
            run.epoch(progress)
            if run.finished() or time.monotonic() - saved >= _SECONDS_BETWEEN_CHECKPOINTS:
                run.save()
                saved = time.monotonic()
    if not run.tally.best_epoch:
        shutil.rmtree(run.folder, ignore_errors=True)
        raise OptionError("the training diverged; try a lower learning_rate", code="diverged")
    runtime.set_weights(run.network, run.best)
    run.network.eval()
    run.stored_weights()
    with runtime.seeded(recipe.seed, run.device):
        task.calibrate(run.network)
        figures = task.figures(run.network)
    training: dict[str, Any] = {**asdict(run.tally), "rhoscope": __version__}
    path = output or cache_folder() / f"{recipe.file_stem()}{SUFFIX}"
    card = ModelCard(recipe.kind, recipe.config(), task.valid_for(), figures, training, path)
    write_model(card, run.stored_weights())
    shutil.rmtree(run.folder, ignore_errors=True)
    return card
