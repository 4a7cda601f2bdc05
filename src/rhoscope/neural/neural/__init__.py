"""`neural`: maximum likelihood, corrected by one small network for every dimension and shot number."""

from dataclasses import dataclass
from typing import Any, ClassVar

from rhoscope.core.errors import require_integer
from rhoscope.neural.recipe import Recipe, option


@dataclass(frozen=True, kw_only=True)
class SpectrumRecipe(Recipe):
    """The network behind the method neural, for every dimension and shot number."""

    kind: ClassVar[str] = "neural"
    before: ClassVar[dict[str, Any]] = {"candidates": False}
    epochs: int = option(16, "The most passes to make.")
    batch_size: int = option(16, "Groups of like experiments a step.")
    learning_rate: float = option(3e-3, "The peak learning rate.")
    examples: int = option(1_000_000, "About how many simulated experiments to learn from.")
    max_qubits: int = option(7, "The largest system to learn from; the model serves larger ones too.")
    width: int = option(128, "Units in each hidden layer.")
    correct_eigenvectors: bool = option(True, "Let the network add the patterns that local noise leaves.")
    candidates: bool = option(True, "Let it blend in simpler estimates, such as a thermal state's.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("examples", self.examples)
        require_integer("max_qubits", self.max_qubits, maximum=7)
        require_integer("width", self.width, maximum=4096)
