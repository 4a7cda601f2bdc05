"""A Gaussian state from whatever a user gives as a target."""

import os
import re
from pathlib import Path
from typing import Any

from rhoscope.api.gaussian.storage import saved_state
from rhoscope.core.errors import StateError, concerning
from rhoscope.io.containers.known import arrays_of, split_source
from rhoscope.states.modes.gaussian import GaussianState, gaussian


def _from_file(path: Path, name: str | None) -> Any:
    if path.suffix.lower() == ".rho":
        return saved_state(path)
    arrays = arrays_of(path)
    matrices = [each for each, array in arrays.items() if len(array.shape) == 2 and name in (None, each)]
    if len(matrices) != 1:
        raise StateError(f"{path} must hold one covariance matrix, or name it as in {path}:NAME")
    means = [each for each in arrays if each.lower() in ("mean", "means")]
    return gaussian(arrays[matrices[0]].read(), arrays[means[0]].read().ravel() if means else None)


def gaussian_target(target: Any, modes: int) -> GaussianState:
    """From a name, a covariance matrix, a file of one, a state or a Gaussian result."""
    with concerning("the target"):
        if isinstance(target, str | os.PathLike):
            path, name = split_source(os.fspath(target))
            if path is None and re.search(r"\.[a-z]\w+$", os.fspath(target)):
                raise StateError(f"{os.fspath(target)}: there is no such file")
            target = os.fspath(target) if path is None else _from_file(path, name)
        return gaussian(getattr(target, "state", target), modes=modes)
