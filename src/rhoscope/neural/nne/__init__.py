"""`nne`: a dense network from Pauli frequencies to a state (Xu and Xu, arXiv preprint, 2018)."""

from dataclasses import dataclass
from typing import Any, ClassVar

from rhoscope.core.errors import require_integer
from rhoscope.neural.recipe import Recipe, option

# The paper's Table I, by the number of qubits.
PAPER_WIDTHS = {1: 200, 2: 300, 3: 400, 4: 600, 5: 800}


@dataclass(frozen=True, kw_only=True)
class NNERecipe(Recipe):
    """The dense network of Xu and Xu, for complete Pauli data on a fixed number of qubits."""

    kind: ClassVar[str] = "nne"
    before: ClassVar[dict[str, Any]] = {"powers": 0}
    epochs: int = option(25, "The most passes to make, each of 100 batches of new states.")
    patience: int = option(25, "Stop after this many epochs without a better validation loss.")
    batch_size: int = option(512, "Examples a step.")
    learning_rate: float = option(0.04, "The peak learning rate.")
    qubits: int = option(2, "The number of qubits, from 1 to 5.")
    width: int | None = option(
        None, "Units in each of the two hidden layers; the default is the paper's, or 100 with powers."
    )
    powers: int | None = option(
        None, "Powers of the linear estimate that the output may add: 0 as in the paper, or 3 from 4 qubits."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("qubits", self.qubits, maximum=max(PAPER_WIDTHS))
        if self.width is not None:
            require_integer("width", self.width, maximum=8192)
        if self.powers is None:
            object.__setattr__(self, "powers", 3 if self.qubits >= 4 else 0)
        require_integer("powers", self.powers, minimum=0, maximum=6)

    @property
    def hidden_units(self) -> int:
        return self.width or (100 if self.powers else PAPER_WIDTHS[self.qubits])

    def label(self) -> str:
        return f"nne-{self.qubits}q"
