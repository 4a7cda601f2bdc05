"""Stochastic descent of the negative log-likelihood."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rhoscope.chains.families import Family
from rhoscope.chains.likelihood import ShotLikelihood
from rhoscope.core.arrays import Array

_MOMENTUM, _MEMORY = 0.9, 0.98
_WARM_UP_STEPS = 10
_SMALLEST_BATCH = 400


class Schedule(NamedTuple):
    """So many steps at up to this rate, in batches that add up to at least `epochs` passes over the shots."""

    steps: int
    rate: float
    epochs: float = 0
    holds_noise: bool = False


def descend(
    model: Family, likelihood: ShotLikelihood, shots: Array, schedule: Schedule, rng: np.random.Generator
) -> Iterator[float]:
    """Move the model's parameters by Adam, at a rate that falls to zero, and yield each batch's cost."""
    steps, free = schedule.steps, model.parameters[: 1 if schedule.holds_noise else None]
    batch = min(max(_SMALLEST_BATCH, int(schedule.epochs * len(shots) / steps)), len(shots))
    means = [np.zeros_like(each) for each in free]
    powers = [np.zeros(each.shape, dtype=np.float32) for each in free]
    queue = shots[:0]
    for step in range(1, steps + 1):
        queue = rng.permutation(shots) if len(queue) < batch else queue
        cost, gradient = likelihood.cost_and_gradient(model.tensors(), queue[:batch])
        queue = queue[batch:]
        rate = schedule.rate * min(step / _WARM_UP_STEPS, 1 - step / (steps + 1))
        rate *= math.sqrt(1 - _MEMORY**step) / (1 - _MOMENTUM**step)
        for parameter, mean, power, slope in zip(
            free, means, powers, model.pulled_back(gradient), strict=False
        ):
            mean += (1 - _MOMENTUM) * (slope - mean)
            power += (1 - _MEMORY) * (np.abs(slope) ** 2 - power)
            parameter -= rate * mean / (np.sqrt(power) + 1e-6)
        yield cost
