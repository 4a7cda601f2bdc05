"""What an experiment is given, and what it hands to the scorer."""

import json
import zlib
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .causes import CAUSES
from .running import accepts, printed

Truth = dict[str, float]


@dataclass(frozen=True)
class Experiment:
    """A command line, and the true value of each figure under its key in the JSON.

    `truth` is a function of that JSON where a key's meaning depends on it. `read_summary` finds the
    intervals that only the summary prints. An interval may miss by `rounding`, since a summary rounds.
    """

    arguments: list[str]
    truth: Truth | Callable[[dict], Truth]
    read_summary: Callable[[str], dict[str, dict]] | None = None
    rounding: float = 5e-5


class Bench:
    """One run's folder, random numbers and imperfections.

    Each imperfection has its own stream of random numbers, so switching it off changes nothing else.
    `rng` draws the state and the user's choices, and `noise` the shots.
    """

    def __init__(self, lab: str, seed: int, folder: Path, switched_on: Collection[str]):
        self.lab, self.seed, self.folder, self.switched_on = lab, seed, folder, switched_on
        self.rng, self.noise = self.stream("design"), self.stream("shots")
        self.causes: dict[str, float] = {}
        # True values that arise while the state is made, such as its loss.
        self.truths: dict[str, float] = {}
        self.earlier_commands: list[list[str]] = []
        self.earlier_warnings: list[str] = []
        self._streams = {cause: self.stream(cause) for cause in CAUSES}

    def stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(f"{self.lab} {name}".encode())])

    def draw(self, cause: str, low: float, high: float, shape=(), chance: float = 1):
        """Uniform sizes of an imperfection, or zeros if it is off or this run is spared."""
        stream = self._streams[cause]
        is_present = stream.random() < chance and cause in self.switched_on
        return stream.uniform(low, high, shape) * is_present

    def suffers(self, cause: str, sizes) -> None:
        """Record the largest of these as the true size of a cause, in the unit that `CAUSES` gives."""
        if (size := float(np.abs(sizes).max())) > 1e-6:
            self.causes[cause] = size

    def sometimes(self, chance: float) -> bool:
        return bool(self.rng.random() < chance)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def asks(self, command: str, *figures: str) -> list[str]:
        """The options for these figures and for one rotated fidelity, if the installed version has them."""
        up_to = str(self.stream("figures").choice(["phases", "local"]))
        options = ["--up-to", up_to, *(["--figures", ",".join(figures)] if figures else [])]
        return options if accepts(command, "--up-to") else []

    def table(self, name: str, header: str, rows: Iterable[Sequence]) -> str:
        lines = (
            ",".join(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row) for row in rows
        )
        (self.folder / name).write_text("\n".join([header, *lines, ""]), encoding="utf-8")
        return name

    def array(self, name: str, values: np.ndarray) -> str:
        np.save(self.folder / name, values)
        return name

    def run(self, *arguments: str) -> dict:
        """Run a command that comes before the scored one. Its user has seen its warnings."""
        output = json.loads(printed([*arguments, "--json"], self.folder))
        self.earlier_commands.append(list(arguments))
        self.earlier_warnings += [finding["code"] for finding in output.get("findings", ())]
        return output
