"""One network that estimates the fidelity to any pure target, from any few Pauli settings."""

from dataclasses import dataclass
from typing import ClassVar

from rhoscope.core.errors import require_integer
from rhoscope.neural.fidelity import MAX_QUBITS
from rhoscope.neural.recipe import Recipe, option


@dataclass(frozen=True, kw_only=True)
class AnyTargetRecipe(Recipe):
    """The network that rhoscope fidelity ships with, for every target, settings and shots."""

    kind: ClassVar[str] = "fidelity-any-target"
    epochs: int = option(5, "The most passes to make.")
    batch_size: int = option(1024, "Examples a step.")
    learning_rate: float = option(3e-3, "The peak learning rate.")
    experiments: int = option(
        15_000, "Targets to learn from, each with its settings and some hundred states."
    )
    max_qubits: int = option(MAX_QUBITS, "The largest target to learn from.")
    width: int = option(176, "Units in each hidden layer.")
    depth: int = option(5, "Hidden layers.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("experiments", self.experiments)
        require_integer("max_qubits", self.max_qubits, maximum=MAX_QUBITS)
        require_integer("width", self.width, maximum=4096)
        require_integer("depth", self.depth, maximum=32)
