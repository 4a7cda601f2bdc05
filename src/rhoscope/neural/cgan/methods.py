"""The methods `cgan` and `generator`."""

import os
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from rhoscope.core.errors import require_choice, require_number
from rhoscope.data import Data
from rhoscope.estimators.base import Fit
from rhoscope.neural.cgan.one_pass import one_pass
from rhoscope.neural.cgan.options import FittedNetwork
from rhoscope.neural.recipe import require_torch

_PAPERS_GRADIENT_PENALTY = 10.0
LOSSES = ("l1", "l2", "cross-entropy", "kl")


@dataclass(frozen=True, kw_only=True)
class CGAN(FittedNetwork):
    """A generator and a discriminator, trained on this data alone (Ahmed et al., PRR 3, 033278).

    It takes any measurement. Where the data's noise is known, the generated data gets the same noise.
    `details["misfit"]` is the root-mean-square residual as a share of the data's peak, and
    `details["history"]` holds arrays that follow the training.

    Args:
        l1_weight: The weight of the mean absolute residual beside the discriminator's verdict.
        rank_penalty: The weight of a preference for low rank, in proportion to the misfit. The paper has 0.
        gradient_penalty: The weight that holds the discriminator's slope near 1, which makes the learned
            loss much like least squares. The default is the paper's 10 for a rank penalty on noisy data, and
            otherwise 0, as in effect in the authors' code. With 0, noisy data gives a nearly pure state.
        whiten: Whether to restate exact data (`sigma=0`) so that its faint components count as much as
            its strong ones. The paper does not.
        learning_rate: Adam's, at the start.
        max_iterations: When to give up; the result then says that it has not converged.
        patience: The iterations without a better fit after which the learning rate is cut. The third
            such stall ends the fit. Exact data gets five times as many.
        tolerance: A misfit that ends the fit at once. The default is 0.0001, or 0.0005 for whitened data.
        keep_states: Whether the history holds the estimate too, under `"rho"`.
        seed: Sets the first weights and the noise layer.
        device: Where torch runs, such as `"cuda"`.
    """

    name: ClassVar[str] = "cgan"
    l1_weight: float = 1.0
    rank_penalty: float = 3.0
    gradient_penalty: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("l1_weight", self.l1_weight, low=0)
        require_number("rank_penalty", self.rank_penalty, low=0)
        if self.gradient_penalty is not None:
            require_number("gradient_penalty", self.gradient_penalty, low=0)

    def fit_slice(self, data: Data) -> Fit:
        require_torch("the method cgan")
        from rhoscope.neural.cgan import fitting, losses

        usual = _PAPERS_GRADIENT_PENALTY if self.rank_penalty and not data.is_exact else 0
        gradient_penalty = usual if self.gradient_penalty is None else self.gradient_penalty
        loss = partial(losses.Adversarial, self.l1_weight, self.rank_penalty, gradient_penalty)
        return fitting.fit_network(data, self, loss, self.whiten)


@dataclass(frozen=True, kw_only=True)
class Generator(FittedNetwork):
    """The generator of `CGAN` with a fixed loss, and its options from `whiten` on.

    Args:
        loss: `"l1"`, `"l2"`, `"cross-entropy"` or `"kl"`. The last two compare distributions, so they
            are never whitened.
        model: The file or name of a generator from `rhoscope train generator`. It gives the state in
            one pass, with no fit, and the result rests on the states that it was trained on.
    """

    name: ClassVar[str] = "generator"
    loss: str = "l2"
    model: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("loss", self.loss, LOSSES)

    def fit_slice(self, data: Data) -> Fit:
        if self.model is not None:
            return one_pass(data, self.model, self.device)
        require_torch("the method generator")
        from rhoscope.neural.cgan import fitting, losses

        whiten = self.whiten and self.loss in ("l1", "l2")
        return fitting.fit_network(data, self, partial(losses.fixed_loss, self.loss), whiten)
