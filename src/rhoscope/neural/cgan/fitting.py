"""Training a new generator on one data set, until its fit to the data stops improving."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError
from rhoscope.core.findings import Finding
from rhoscope.core.progress import Progress
from rhoscope.data import Data
from rhoscope.estimators.base import Fit
from rhoscope.neural import runtime
from rhoscope.neural.cgan.losses import Loss
from rhoscope.neural.cgan.networks import GeneratorNetwork
from rhoscope.neural.cgan.options import FittedNetwork
from rhoscope.neural.cgan.target import Target, whitened
from rhoscope.neural.layers import Expectation, density_matrix, state_from_factor

LossMaker = Callable[[Target, torch.device], Loss]
# Eq. 56 of the paper.
_DECAY, _DECAY_STEPS = 0.96, 1000
_STEPS_BETWEEN_CHECKS = 10
# Adam with so short a memory jitters about the answer, so the estimate is a running mean of its factors.
_MEMORY = 0.95
_TOLERANCE, _WHITENED_TOLERANCE = 1e-4, 5e-4
_CUT, _MOST_CUTS = 0.3, 2
# The two networks swing widely at first, and the misfit says little until they settle.
_SETTLING_STEPS, _LEAVING_STEPS = 200, 400
# A fit that leaves the noise ends at the last state whose misfit is within this factor of the noise's.
_WITHIN_NOISE = 1.1
_LEANS_PURE = Finding(
    "leans-pure",
    "Without a gradient penalty, cgan makes the state as pure as the noise allows. The method auto does not.",
    "--method auto",
)


class _Plateau:
    """Cuts the learning rate each time the misfit stalls, and ends the fit when cuts no longer help."""

    def __init__(self, target: Target, patience: int, settling: int) -> None:
        # A gain of 2 in χ² is what one more parameter would win from noise alone.
        exact = target.noise_level == 0
        self._gain = 0.015 if exact else float(np.clip(1 / len(target.values), 5e-4, 0.015))
        self._target, self._patience = target, patience
        self._mark, self._since, self.cuts = math.inf, settling, 0

    def reached(self, iteration: int, misfit: float) -> bool:
        if misfit < self._mark * (1 - self._gain):
            self._mark, self._since = misfit, max(iteration, self._since)
        # A fit that is known to be short of the data gets longer, and is not held to a lucky early mark.
        exact = self._target.noise_level == 0
        short = exact or self._target.shortfall(self._mark)
        if iteration - self._since >= self._patience * (5 if exact else 3 if short and self.cuts else 1):
            self._since, self.cuts = iteration, self.cuts + 1
            self._mark = misfit if short else self._mark
        return self.cuts > _MOST_CUTS


class _Trainer:
    """The generator, followed by the density-matrix, expectation and noise layers."""

    def __init__(self, target: Target, make_loss: LossMaker, device: torch.device) -> None:
        self._target, self._expectation = target, Expectation(target.measurement)
        self._values, self._scale, self._present = (
            runtime.to_tensor(array, device) for array in (target.values[None], target.scale, target.present)
        )
        self._network = GeneratorNetwork(len(target.values), target.measurement.dim).to(device)
        self._parameters = list(self._network.parameters())
        self._loss = make_loss(target, device)
        self.leaves_the_noise, self._noise = self._loss.leaves_the_noise, None
        if target.noise is not None and target.noise.any() and self._loss.takes_noise:
            self._noise = runtime.to_tensor(target.noise, device)
        self._optimiser = self._loss.optimiser(self._parameters)

    def _generated(self, factor: torch.Tensor) -> torch.Tensor:
        expected: torch.Tensor = self._expectation(density_matrix(factor))
        expected = expected.reshape(1, -1)[:, self._present] * self._scale
        if self._target.free_intensity:
            expected = expected * (expected * self._values).sum() / expected.square().sum()
        return expected if self._noise is None else expected + self._noise * torch.randn_like(expected)

    def step(self, learning_rate: float, cut: float, misfit: float) -> tuple[Array, dict[str, float]]:
        """Update each network once. Returns the factor, at unit norm, and the losses.

        Only the generator's rate is `cut`: a discriminator that keeps pace damps their oscillation.
        """
        factor = self._network(self._values)
        factor = factor / torch.linalg.vector_norm(factor)
        if not factor.isfinite().all():
            raise OptionError("the training diverged; try a lower learning_rate", code="diverged")
        generated = self._generated(factor)
        loss = self._loss.of(self._values, generated) + self._loss.penalty(factor, misfit)
        self._optimiser.param_groups[0]["lr"] = learning_rate * cut
        self._optimiser.zero_grad()
        loss.backward(inputs=self._parameters)
        self._optimiser.step()
        losses = {"loss": loss.item(), **self._loss.learn(self._values, generated.detach(), learning_rate)}
        return factor[0].detach().cpu().numpy(), losses


def _train(
    trainer: _Trainer, target: Target, method: FittedNetwork, tolerance: float, progress: Progress
) -> Fit:
    dim, started = target.measurement.dim, time.perf_counter()
    settling = _LEAVING_STEPS if trainer.leaves_the_noise else _SETTLING_STEPS
    plateau, history = _Plateau(target, method.patience, settling), defaultdict[str, list[Any]](list)
    enough = _WITHIN_NOISE * (target.noise_level or 0) if trainer.leaves_the_noise else 0
    mean, best = np.zeros((dim, dim), complex), np.eye(dim, dtype=complex) / dim
    least, stopped = target.misfit(best), False
    for iteration in range(1, method.max_iterations + 1):
        rate, cut = method.learning_rate * _DECAY ** ((iteration - 1) / _DECAY_STEPS), _CUT**plateau.cuts
        factor, losses = trainer.step(rate, cut, least)
        mean = _MEMORY * mean + (1 - _MEMORY) * factor
        if iteration % _STEPS_BETWEEN_CHECKS and iteration < method.max_iterations:
            continue
        rho = state_from_factor(mean)
        if (misfit := target.misfit(rho)) < max(least, enough):
            least, best = min(misfit, least), rho
        entries = {"iteration": iteration, "seconds": time.perf_counter() - started, "misfit": misfit}
        entries |= {"learning_rate": rate * cut, **losses}
        for name, value in (entries | ({"rho": rho} if method.keep_states else {})).items():
            history[name].append(value)
        progress.update(iteration, f"misfit {least:.3g}")
        if stopped := least <= tolerance or plateau.reached(iteration, misfit):
            break
    remarks = {"history": {name: np.array(values) for name, values in history.items()}}
    warnings = (_LEANS_PURE,) if trainer.leaves_the_noise else ()
    return Fit(best[None], np.array([stopped]), np.array([iteration]), warnings=warnings, remarks=remarks)


def _judged(fit: Fit, target: Target, tolerance: float) -> Fit:
    """The fit with its misfit to the data. One that stalled short of the data has not converged."""
    misfit = target.misfit(fit.rho[0])
    fit = replace(fit, remarks={"misfit": misfit, **fit.remarks})
    if misfit <= tolerance or not (words := target.shortfall(misfit)):
        return fit
    warning = Finding(
        "stalled", f"The state {words}. Compare another seed, and the method auto.", "--method auto"
    )
    return replace(fit, converged=np.array([False]), warnings=(*fit.warnings, warning))


def fit_network(data: Data, method: FittedNetwork, make_loss: LossMaker, whiten: bool) -> Fit:
    """The state of one data set."""
    device = runtime.checked_device(method.device)
    seen = whitened(data) if whiten else data
    target, tolerance = Target(seen), method.tolerance
    if tolerance is None:
        tolerance = _TOLERANCE if seen is data else _WHITENED_TOLERANCE
    with (
        runtime.one_thread(),
        runtime.seeded(method.seed, device),
        torch.inference_mode(False),
        torch.enable_grad(),
        Progress(method.name, method.max_iterations) as progress,
    ):
        fit = _train(_Trainer(target, make_loss, device), target, method, tolerance, progress)
    return _judged(fit, Target(data), tolerance)
