"""Model files: safetensors with a versioned card, shipped in the package or kept in the user's cache."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from rhoscope.core.arrays import Array
from rhoscope.core.console import remark
from rhoscope.core.errors import FileError, InputError, OutputError, UnsuitedError
from rhoscope.core.files import atomic_write
from rhoscope.core.text import aligned

FORMAT_VERSION = 1
SUFFIX = ".safetensors"
SHIPPED = Path(__file__).parent / "models"
_SECTIONS = ("config", "valid_for", "figures", "training")


@dataclass(frozen=True, repr=False)
class ModelCard:
    """What a model file says about itself.

    Attributes:
        kind: The network family, as `train` names it.
        config: The options that it was trained with; passing them to `train` repeats it.
        valid_for: The data that it was made for.
        figures: What it scored on examples that it was neither trained nor stopped on.
        training: How the training went.
        path: The file.
    """

    kind: str
    config: Mapping[str, Any]
    valid_for: Mapping[str, Any] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    training: Mapping[str, Any] = field(default_factory=dict)
    path: Path = Path()

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def shipped(self) -> bool:
        return self.path.parent == SHIPPED

    def __repr__(self) -> str:
        rows = [
            ("model", f"{self.name} ({self.kind})"),
            ("file", "shipped" if self.shipped else str(self.path)),
        ]
        return aligned([*rows, ("valid for", _lines(self.valid_for)), ("test figures", _lines(self.figures))])


def _lines(entries: Mapping[str, Any]) -> str:
    return "\n".join(
        f"{label}: {value:.4g}" if isinstance(value, float) else f"{label}: {value!s:.90}"
        for label, value in entries.items()
    )


def cache_folder() -> Path:
    """Where trained models go: RHOSCOPE_CACHE, or the platform's folder for caches."""
    if chosen := os.environ.get("RHOSCOPE_CACHE"):
        return Path(chosen).expanduser()
    from platformdirs import user_cache_path

    return user_cache_path("rhoscope")


def _checksum(text: str, tensors: Mapping[str, Array]) -> str:
    digest = hashlib.sha256(text.encode())
    for name in sorted(tensors):
        digest.update(name.encode() + tensors[name].tobytes())
    return digest.hexdigest()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot create the folder {folder}: {error.strerror}") from None


def write_model(card: ModelCard, tensors: Mapping[str, Array]) -> None:
    """Write the tensors and their card to `card.path`."""
    from safetensors.numpy import save

    text = json.dumps({"kind": card.kind, **{name: dict(getattr(card, name)) for name in _SECTIONS}})
    contiguous = {name: array.copy(order="C") for name, array in tensors.items()}
    metadata = {"rhoscope_model": str(FORMAT_VERSION), "card": text, "sha256": _checksum(text, contiguous)}
    with atomic_write(card.path) as temporary:
        temporary.write_bytes(save(contiguous, metadata))


def _parsed_card(path: Path, metadata: Mapping[str, str]) -> ModelCard:
    if "rhoscope_model" not in metadata:
        raise FileError(f"{path}: this safetensors file is not a rhoscope model")
    if (version := int(metadata["rhoscope_model"])) > FORMAT_VERSION:
        raise FileError(
            f"{path}: the model has format version {version}, and this rhoscope reads up to "
            f"{FORMAT_VERSION}; upgrade rhoscope"
        )
    entries = json.loads(metadata["card"])
    sections: dict[str, Any] = {name: dict(entries[name]) for name in _SECTIONS}
    return ModelCard(kind=str(entries["kind"]), path=path, **sections)


def read_model(path: Path, *, with_tensors: bool = True) -> tuple[ModelCard, dict[str, Array]]:
    """A file's card and its tensors, checked against their checksum."""
    from safetensors import SafetensorError, safe_open

    if not path.is_file():
        raise FileError(f"{path}: there is no such model file; `rhoscope models` lists the ones at hand")
    try:
        with safe_open(path, framework="numpy") as file:
            metadata = file.metadata() or {}
            card, names = _parsed_card(path, metadata), file.keys()
            tensors = {name: file.get_tensor(name) for name in names if with_tensors}
        if with_tensors and _checksum(metadata["card"], tensors) != metadata["sha256"]:
            raise ValueError("its checksum does not match")
    except InputError:
        raise
    except (SafetensorError, OSError, KeyError, TypeError, ValueError, RecursionError) as error:
        raise FileError(f"{path}: the model file is damaged, or is not one ({error})") from None
    return card, tensors


def file_stamp(path: Path) -> tuple[int, int]:
    """Something that changes whenever the file does."""
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return 0, 0


@lru_cache(maxsize=256)
def _card(path: Path, stamp: tuple[int, int]) -> ModelCard:
    return read_model(path, with_tensors=False)[0]


def read_card(path: Path) -> ModelCard:
    return _card(path, file_stamp(path))


def _readable_cards(folder: Path, kind: str = "") -> list[ModelCard]:
    """Models in a folder, newest first. A model's file name starts with its kind."""
    paths, cards = sorted(folder.glob(f"{kind}*{SUFFIX}")), []
    for path in paths if folder == SHIPPED else sorted(paths, key=file_stamp, reverse=True):
        try:
            cards.append(read_card(path))
        except InputError as error:
            remark(f"skipped {error}")
    return cards


def list_models() -> list[ModelCard]:
    """The shipped models, then those in the user's cache."""
    return _readable_cards(SHIPPED) + _readable_cards(cache_folder())


def named_model(model: str | os.PathLike[str]) -> ModelCard:
    """The model at a path, or under a name that `rhoscope models` lists."""
    places = [Path(model), SHIPPED / f"{model}{SUFFIX}", cache_folder() / f"{model}{SUFFIX}"]
    return read_card(next((place for place in places if place.is_file()), places[0]))


def find_model(
    kind: str, model: str | os.PathLike[str] | None, objection: Callable[[ModelCard], str | None], remedy: str
) -> ModelCard:
    """The model to use: the user's choice, else a shipped one that fits, else the newest cached one.

    Args:
        model: A path, or a name that `rhoscope models` lists.
        objection: Says why a model does not fit the data, or returns None.
        remedy: What to tell the user if none fits.
    """
    if model is None:
        for folder in (lambda: SHIPPED, cache_folder):
            for card in _readable_cards(folder(), kind):
                if card.kind == kind and objection(card) is None:
                    return card
        raise UnsuitedError(f"no {kind} model fits this data; {remedy}", code="no-model")
    card = named_model(model)
    if card.kind != kind:
        raise UnsuitedError(f"{model}: this is a {card.kind} model, and the method needs a {kind} model")
    if (reason := objection(card)) is not None:
        raise UnsuitedError(f"{model}: {reason}")
    return card
