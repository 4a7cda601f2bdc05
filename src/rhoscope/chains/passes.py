"""The passes along a chain that this machine can run."""

from importlib import import_module
from typing import Any

from rhoscope.core.extras import has_numba


def passes() -> Any:
    """A module with `LANES`, `aligned_zeros`, `expand`, `sweep` and `collapse`."""
    return import_module("rhoscope.chains.kernel" if has_numba() else "rhoscope.chains.plain_kernel")
