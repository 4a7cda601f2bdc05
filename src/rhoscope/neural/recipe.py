"""The options of a network family, which need no torch to be listed or checked."""

import dataclasses
import hashlib
import json
import os
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from rhoscope.core.errors import FileError, InputError, OptionError, require_integer, require_number
from rhoscope.core.extras import require_extra
from rhoscope.data import Data
from rhoscope.estimators.base import Method
from rhoscope.neural.store import ModelCard


def option(default: Any, description: str, *, command_line_type: Any = None) -> Any:
    """A recipe's field. The description is its help on the command line."""
    return dataclasses.field(default=default, metadata={"help": description, "type": command_line_type})


def require_torch(purpose: str) -> None:
    require_extra("neural", "torch", purpose)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Everything that determines a trained model. Fields are plain values, stored in the model's card.

    A field that is added later stands in `before`, with the value that describes older files.
    """

    kind: ClassVar[str]
    before: ClassVar[dict[str, Any]] = {}
    epochs: int = option(100, "The most passes to make.")
    patience: int = option(20, "Stop after this many epochs without a better validation loss.")
    batch_size: int = option(256, "Examples a step.")
    learning_rate: float = option(1e-3, "The peak learning rate.")
    seed: int = option(0, "The same seed gives the same model.")

    def __post_init__(self) -> None:
        for name in ("epochs", "patience", "batch_size"):
            require_integer(name, getattr(self, name))
        require_integer("seed", self.seed, minimum=0)
        require_number("learning_rate", self.learning_rate, low=0, exclusive=True)

    def label(self) -> str:
        """The start of the model's file name: the kind, then what sets this model apart."""
        return self.kind

    def config(self) -> dict[str, Any]:
        """The fields as they are stored."""
        return json.loads(json.dumps(vars(self), default=_plain))

    def file_stem(self) -> str:
        """A name that differs whenever the options do, so that no model overwrites another."""
        digest = hashlib.sha256(json.dumps(self.config(), sort_keys=True).encode()).hexdigest()
        return f"{self.label()}-{digest[:8]}"

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> Self:
        names = [field.name for field in dataclasses.fields(cls)]
        if unknown := [name for name in options if name not in names]:
            raise OptionError(f"{cls.kind} has no option {unknown[0]!r}; it takes: {', '.join(names)}")
        return cls(**options)

    @classmethod
    def from_card(cls, card: ModelCard) -> Self:
        try:
            return cls.from_options({**cls.before, **card.config})
        except InputError as error:
            raise FileError(
                f"{card.path}: this version of rhoscope cannot build the model: {error}"
            ) from None


def _plain(value: Any) -> Any:
    if isinstance(value, Data):
        digest = hashlib.sha256(value.measurement.fingerprint.encode() + value.observed.tobytes())
        return f"data {digest.hexdigest()[:12]}"
    return os.fspath(value) if isinstance(value, os.PathLike) else value.tolist()


@dataclass(frozen=True, kw_only=True)
class TrainedMethod(Method):
    """A reconstruction method that rests on a trained model.

    Args:
        model: A model's file or name. The default is a shipped or cached model that fits the data.
        device: Where torch runs, such as `"cuda"`.
    """

    model: str | os.PathLike[str] | None = None
    device: str = "cpu"
