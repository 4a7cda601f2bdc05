"""Networks that a benchmark trains for itself, and keeps beside its results."""

import torch
from common import kept_folder

from rhoscope.api.training import RECIPES
from rhoscope.neural import runtime, training
from rhoscope.neural.store import SUFFIX, read_card
from rhoscope.neural.tasks import TASKS


class _Predrawn(torch.nn.Module):
    """Drawing random numbers would take half of a training, so each use is a stretch of one long draw."""

    def __init__(self, size):
        super().__init__()
        self.size, self._drawn = size, torch.zeros(0)

    def like(self, maps):
        if len(self._drawn) < 2 * maps.numel():
            self._drawn = self.draw(maps.new_ones(2 * maps.numel()))
        return self._drawn.as_strided(maps.shape, maps.stride(), int(torch.randint(maps.numel(), ())))


class QuickDropout(_Predrawn):
    def draw(self, ones):
        return torch.nn.functional.dropout(ones, self.size)

    def forward(self, maps):
        return maps * self.like(maps) if self.training else maps


class QuickNoise(_Predrawn):
    def draw(self, ones):
        return self.size * torch.randn_like(ones)

    def forward(self, maps):
        return maps + self.like(maps) if self.training else maps


def trained(task):
    """The card of a task's model, trained first unless this code has done so."""
    path = kept_folder() / f"{type(task).__name__}-{task.recipe.file_stem()}{SUFFIX}"
    return read_card(path) if path.is_file() else training.train(task, output=path)


def model_of(kind, **options):
    """The file that `rs.train(kind, **options)` would write."""
    return trained(TASKS[kind](RECIPES[kind](**options))).path


def network_of(task):
    return runtime.load_network(type(task), trained(task))
