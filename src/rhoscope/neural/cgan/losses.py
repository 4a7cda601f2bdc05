"""What a generator minimises: a fixed distance to the data, or one that a discriminator learns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import torch

from rhoscope.neural.cgan.networks import Discriminator
from rhoscope.neural.cgan.target import Target
from rhoscope.neural.runtime import to_tensor

_SMALLEST = 1e-7


class Loss(ABC):
    """A distance between the data and the generated data, both of shape (1, points)."""

    # Whether the generated data may pass through the noise layer, which can make it negative.
    takes_noise = True
    # Whether the fit first follows the noise, and then moves on to a purer state that does not.
    leaves_the_noise = False

    @staticmethod
    def optimiser(parameters: Iterable[torch.Tensor]) -> torch.optim.Optimizer:
        """The paper's Adam. Each step sets its learning rate."""
        return torch.optim.Adam(parameters, betas=(0.5, 0.5), eps=1e-10, fused=True)

    @abstractmethod
    def of(self, data: torch.Tensor, generated: torch.Tensor) -> torch.Tensor: ...

    def penalty(self, factor: torch.Tensor, misfit: float) -> torch.Tensor | float:
        """A cost on the state itself, given its factor at unit norm and the least misfit so far."""
        return 0.0

    def learn(self, data: torch.Tensor, generated: torch.Tensor, learning_rate: float) -> dict[str, float]:
        """Update the loss itself, and return figures for the history."""
        return {}


class _Distance(Loss):
    def __init__(self, power: int) -> None:
        self._power = power

    def of(self, data: torch.Tensor, generated: torch.Tensor) -> torch.Tensor:
        return (generated - data).abs().pow(self._power).mean()


class _Divergence(Loss):
    """Cross-entropy compares the shapes of two distributions; the KL divergence their totals too."""

    takes_noise = False

    def __init__(self, target: Target, device: torch.device, *, normalised: bool) -> None:
        self._normalised, measurement = normalised, target.measurement
        self._bounds = None if measurement.positive else to_tensor(measurement.bound * target.scale, device)

    def _masses(self, values: torch.Tensor) -> torch.Tensor:
        if self._bounds is not None:
            # A signed average, such as a parity, stands for the frequencies of two outcomes.
            values = torch.cat([self._bounds + values, self._bounds - values], -1)
        return values.clamp_min(0) + _SMALLEST

    def of(self, data: torch.Tensor, generated: torch.Tensor) -> torch.Tensor:
        seen, expected = self._masses(data), self._masses(generated)
        if self._normalised:
            return -(seen * (expected / expected.sum()).log()).sum() / seen.sum()
        return (seen * (seen / expected).log() - seen + expected).sum() / seen.sum()


class Adversarial(Loss):
    def __init__(
        self,
        l1_weight: float,
        rank_penalty: float,
        gradient_penalty: float,
        target: Target,
        device: torch.device,
    ) -> None:
        self._gradient_penalty = gradient_penalty
        self.leaves_the_noise = not gradient_penalty and bool(target.noise_level)
        self._l1_weight, self._rank_penalty, self._points = l1_weight, rank_penalty, len(target.values)
        self._discriminator = Discriminator(self._points).to(device)
        self._optimiser = self.optimiser(self._discriminator.parameters())

    def of(self, data: torch.Tensor, generated: torch.Tensor) -> torch.Tensor:
        distance = (generated - data).abs().mean()
        return self._discriminator.generator_loss(data, generated) + self._l1_weight * distance

    def penalty(self, factor: torch.Tensor, misfit: float) -> torch.Tensor | float:
        """tr √ρ − 1, which is 0 for a pure state.

        The gradient penalty makes the learned loss about the residuals' norm, so this weight asks a
        fixed gain in χ² of every eigenvalue, and vanishes as exact data is matched.
        """
        if not self._rank_penalty:
            return 0.0
        weight = self._rank_penalty * misfit / self._points**0.5
        excess: torch.Tensor = torch.linalg.svdvals(factor).sum() - 1
        return weight * excess

    def learn(self, data: torch.Tensor, generated: torch.Tensor, learning_rate: float) -> dict[str, float]:
        loss = self._discriminator.own_loss(data, generated, self._gradient_penalty)
        self._optimiser.param_groups[0]["lr"] = learning_rate
        self._optimiser.zero_grad()
        loss.backward()
        self._optimiser.step()
        return {"discriminator_loss": loss.item()}


def fixed_loss(name: str, target: Target, device: torch.device) -> Loss:
    if name in ("l1", "l2"):
        return _Distance(1 if name == "l1" else 2)
    return _Divergence(target, device, normalised=name == "cross-entropy")
