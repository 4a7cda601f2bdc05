"""The seven-class classifier of optical states, after Ahmed et al., PRR 3, 033278, section IV A."""

from dataclasses import dataclass
from typing import ClassVar

from rhoscope.core.errors import require_integer
from rhoscope.neural.recipe import Recipe, option


@dataclass(frozen=True, kw_only=True)
class ClassifierRecipe(Recipe):
    """The network behind classify, which names an optical state from its Husimi picture."""

    kind: ClassVar[str] = "classifier"
    epochs: int = option(75, "The most passes to make.")
    patience: int = option(75, "Stop after this many epochs without a better validation loss.")
    batch_size: int = option(192, "Examples a step.")
    learning_rate: float = option(4e-3, "The peak learning rate.")
    examples: int = option(120_000, "Clean states to learn from. Each pass mixes and distorts them afresh.")
    width: int = option(48, "Filters in the first layer.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("examples", self.examples, minimum=100, maximum=1_000_000)
        require_integer("width", self.width, maximum=256)
