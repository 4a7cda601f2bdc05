"""The options that `cgan` and `generator` share."""

from dataclasses import dataclass
from typing import ClassVar

from rhoscope.core.errors import require_integer, require_number
from rhoscope.data import Data
from rhoscope.estimators.base import Method

_WEIGHT_DOUBLES = 2**23


@dataclass(frozen=True, kw_only=True)
class FittedNetwork(Method):
    # The 64-channel images of every layer, and their gradients.
    doubles_per_element: ClassVar[int] = 600
    doubles_per_outcome: ClassVar[int] = 30

    whiten: bool = True
    learning_rate: float = 2e-4
    max_iterations: int = 5000
    patience: int = 60
    tolerance: float | None = None
    keep_states: bool = False
    seed: int = 0
    device: str = "cpu"

    def __post_init__(self) -> None:
        require_number("learning_rate", self.learning_rate, low=0, exclusive=True)
        require_integer("max_iterations", self.max_iterations)
        require_integer("patience", self.patience)
        if self.tolerance is not None:
            require_number("tolerance", self.tolerance, low=0)
        require_integer("seed", self.seed, minimum=0, maximum=2**63 - 1)

    def handles_stack(self, data: Data) -> bool:
        # Each data set has its own networks and its own history.
        return False

    def working_doubles(self, data: Data) -> int:
        # The weights and Adam's moments fill a slice by themselves, so each slice is one data set.
        return _WEIGHT_DOUBLES + super().working_doubles(data)
