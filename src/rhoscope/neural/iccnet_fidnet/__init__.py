"""ICCNet and FidNet (Teo et al., New J. Phys. 23, 103021), which predict s_cvx and fidelity."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from rhoscope.core.errors import OptionError, require_choice, require_integer
from rhoscope.data import Data
from rhoscope.measurements import Bases, Measurement, Pauli, Projectors
from rhoscope.neural.recipe import Recipe, option

MEASUREMENTS = ("bases", "projectors", "three-photon")
MAX_DIMENSION = 64


def is_of_kind(measurement: Measurement, kind: str) -> bool:
    kinds = Bases | Pauli if kind == "bases" else Projectors
    return isinstance(measurement, kinds) and measurement.readout_matrices() is None


@dataclass(frozen=True, kw_only=True)
class BenchmarkingRecipe(Recipe):
    """What the two networks share. Recipes with the same experiments share their labels too."""

    before: ClassVar[dict[str, Any]] = {"prior": "paper"}
    epochs: int = option(40, "The most passes to make.")
    batch_size: int = option(128, "Examples a step.")
    learning_rate: float = option(3e-3, "The peak learning rate.")
    dim: int = option(16, "The dimension, up to 64; three-photon data has 4.")
    measurement: str = option("bases", "bases, projectors (random ones) or three-photon.")
    settings: int = option(10, "The most bases, or projectors, that the model will be shown.")
    encoding: str = option("invariant", "invariant (one network) or image (the paper's, one for each size).")
    states: int = option(5000, "Simulated states to learn from.")
    prior: str = option("noisy", "noisy, or paper for low ranks without noise, at one number of shots.")
    max_rank: int = option(3, "The ranks of the states before any noise run from 1 to this.")
    shots: int = option(5000, "Copies a setting. The noisy prior takes 1/50 to 200 times as many.")
    bootstrap: tuple[Data, ...] | None = option(
        None,
        "A file of your own data to add resampled copies of; repeat it.",
        command_line_type=list[Path] | None,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("encoding", self.encoding, ("invariant", "image"))
        require_choice("prior", self.prior, ("noisy", "paper"))
        three_photon = require_choice("measurement", self.measurement, MEASUREMENTS) == "three-photon"
        if require_integer("dim", self.dim, minimum=2, maximum=MAX_DIMENSION) != 4 and three_photon:
            raise OptionError(f"three-photon data has dim 4, not {self.dim}")
        require_integer("settings", self.settings, maximum=16 if three_photon else self.dim**2)
        require_integer("states", self.states, minimum=10)
        require_integer("max_rank", self.max_rank)
        require_integer("shots", self.shots)
        # A stored card holds only each data set's digest.
        for data in (item for item in self.bootstrap or () if isinstance(item, Data)):
            if data.measurement.dim != self.dim or not is_of_kind(data.measurement, self.measurement):
                raise OptionError(
                    f"bootstrap needs {self.measurement} in dimension {self.dim}, got {data.describe()}"
                )
            if data.counts is None:
                raise OptionError("bootstrap needs counts, whose noise it resamples; got averages")

    @property
    def shot_range(self) -> tuple[float, float]:
        if self.prior == "paper":
            return self.shots, self.shots
        return max(1, self.shots / 50), 200 * self.shots

    @property
    def guarded(self) -> bool:
        """Whether the model knows noise, and can tell data that is unlike its examples."""
        return self.prior == "noisy" and self.encoding == "invariant"

    def label(self) -> str:
        return f"{self.kind}-{self.measurement}-d{self.dim}"


@dataclass(frozen=True, kw_only=True)
class ICCNetRecipe(BenchmarkingRecipe):
    """ICCNet, which predicts whether data is complete."""

    kind: ClassVar[str] = "iccnet"


@dataclass(frozen=True, kw_only=True)
class FidNetRecipe(BenchmarkingRecipe):
    """FidNet, which predicts the fidelity of the estimate to a target."""

    kind: ClassVar[str] = "fidnet"
    targets: str = option("both", "right (the true states), wrong (rotated away from them) or both.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("targets", self.targets, ("right", "wrong", "both"))
