"""A network that estimates the fidelity to one target from a few Pauli settings (Zhang et al.)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rhoscope.core.arrays import Array, frozen_array
from rhoscope.core.errors import OptionError, require_choice, require_integer, require_number
from rhoscope.fidelity.classes import CLASSES
from rhoscope.fidelity.paper_states import PURITY_LAWS
from rhoscope.fidelity.priors import PRIORS
from rhoscope.measurements import Pauli
from rhoscope.neural.recipe import Recipe, option
from rhoscope.states.convert import as_ket

MAX_QUBITS = 8
MAX_OUTCOMES = 4096


def most_settings(dim: int) -> int:
    """A network reads this many settings: 8, or as many as have 512 outcomes."""
    return max(8, 512 // dim)


@dataclass(frozen=True, kw_only=True)
class FidelityRecipe(Recipe):
    """A network for rhoscope fidelity that knows one target, its settings and their shots."""

    kind: ClassVar[str] = "fidelity"
    before: ClassVar[dict[str, Any]] = {"correlated_errors": False}
    target: Any = option(
        None, "The pure target: a name such as ghz, or a .npy file.", command_line_type=str | None
    )
    settings: Any = option(None, "The Pauli settings, such as XXX,ZZZ.", command_line_type=str | None)
    shots: Any = option(10_000, "Shots a setting.", command_line_type=int)
    shot_range: float = option(1.6, "The model serves shots within this factor of that number.")
    readout: Any = None
    prior: str = option("device", "device, or paper for the random errors of Zhang et al. alone.")
    correlated_errors: bool = option(True, "Let the device prior hold errors on several qubits at once.")
    purity: str = option("H", "The paper's purity law, A to I. E gives pure states.")
    classes: int = option(122, "The paper's division of the fidelity: 66, 122 or 234.")
    inputs: str = option("physics", "physics, or the paper's frequencies or expectations.")
    head: str = option("mixture", "mixture, or classes for the paper's ReLU network and softmax.")
    width: int = option(128, "Units in each hidden layer.")
    depth: int = option(4, "Hidden layers.")
    examples: int = option(16_384, "New simulated experiments an epoch.")
    held_out: int = option(8192, "Experiments to test on. Each family is calibrated on half as many.")
    epochs: int = option(40, "The most epochs to train for.")
    batch_size: int = option(1024, "Examples a step.")
    learning_rate: float = option(0.012, "The peak learning rate.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.target is None or self.settings is None:
            raise OptionError("a fidelity model needs a target and settings, such as ghz and XXX,ZZZ")
        require_choice("prior", self.prior, PRIORS)
        require_choice("purity law", self.purity, PURITY_LAWS)
        require_choice("inputs", self.inputs, ("physics", "frequencies", "expectations"))
        require_choice("head", self.head, ("mixture", "classes"))
        if require_integer("classes", self.classes) not in CLASSES:
            raise OptionError(f"classes must be 66, 122 or 234, got {self.classes}")
        require_number("shot_range", self.shot_range, low=1, high=100)
        require_integer("width", self.width, maximum=8192)
        require_integer("depth", self.depth, maximum=32)
        require_integer("examples", self.examples, maximum=10**6)
        require_integer("held_out", self.held_out, minimum=200, maximum=10**5)
        self._store_plainly()

    def _store_plainly(self) -> None:
        """One spelling for each experiment, in values that a model's card can hold."""
        settings = self.settings.split(",") if isinstance(self.settings, str) else self.settings
        measurement = Pauli(settings, self.readout)
        count = len(measurement.settings)
        require_integer("the number of qubits", measurement.qubits, maximum=MAX_QUBITS)
        require_integer("the number of settings", count, maximum=MAX_OUTCOMES // measurement.dim)
        if len(set(measurement.settings)) < count:
            raise OptionError("list each setting once; repeated settings are pooled, so add up their shots")
        shots = frozen_array("shots", self.shots, float)
        if shots.shape not in ((), (count,)) or not 1 <= shots.min() <= shots.max() <= 1e12:
            raise OptionError(
                f"shots must be one number from 1 to 10^12, or one a setting, got {self.shots!r}"
            )
        target = self.target
        if isinstance(target, list | tuple) and all(isinstance(entry, str) for entry in target):
            amplitudes = frozen_array("target", [complex(entry) for entry in target], complex)
            as_ket(amplitudes, measurement.dim, name="target")
        else:
            amplitudes = as_ket(target, measurement.dim, name="target").round(7)
        plain = {
            "target": tuple(str(amplitude + 0) for amplitude in amplitudes.tolist()),
            "settings": measurement.settings,
            "shots": tuple(np.broadcast_to(shots, count).tolist()),
            "readout": None if measurement.readout is None else measurement.readout.tolist(),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def lacks_correlated_errors(self) -> bool:
        return self.prior == "device" and not self.correlated_errors

    @property
    def prior_in_words(self) -> str:
        return "random errors and local noise" if self.lacks_correlated_errors else PRIORS[self.prior]

    @property
    def ket(self) -> Array:
        return as_ket([complex(entry) for entry in self.target])

    def label(self) -> str:
        return f"fidelity-{len(self.settings[0])}q-{len(self.settings)}s"
