"""A saved result as the target of another."""

import os
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from rhoscope.core.errors import StateError, concerning
from rhoscope.io.saving.archive import SUFFIX, Codec, read_archive
from rhoscope.io.saving.kinds import IN_WORDS, is_same_kind, stored_kind

# The stored fields are enough, so the classes of results, which lie above this layer, are not built.
_CODECS = [
    Codec(type(name, (), {}), vars, SimpleNamespace)
    for name in (
        "Reconstruction",
        "Reconstructions",
        "ProcessReconstruction",
        "Estimate",
        "GateOfSet",
        "GateSetReconstruction",
    )
]


def is_saved(target: object) -> bool:
    return isinstance(target, str | os.PathLike) and os.fspath(target).lower().endswith(SUFFIX)


def opened(target: Any, kind: str = "state") -> Any:
    """The fields of the "state" or "gate" in a .rho file, or a stack's matrices. Other targets stay."""
    if not is_saved(target):
        return target
    with concerning(f"the target {os.fspath(target)}"):
        _require_kind(Path(target), kind)
        found = read_archive(Path(target), "result", _CODECS)
        results = found if isinstance(found, list | tuple) else getattr(found, "results", [found])
        if len(results) == 1:
            return results[0]
        if kind == "gate" or len({np.shape(getattr(each, "rho", ())) for each in results}) > 1:
            raise StateError(f"it holds {len(results)} results; save the one that is meant by itself")
        return np.array([each.rho for each in results])


def _require_kind(path: Path, kind: str) -> None:
    if (held := stored_kind(path)) is None:
        raise StateError(f"this is no {SUFFIX} file" if path.exists() else "there is no such file")
    if not is_same_kind(held, kind):
        raise StateError(f"it holds {IN_WORDS[held]}, and the target must be {IN_WORDS[kind]}")
