"""Numba's compiler, with a cache that may fail. Importing this module loads Numba."""

from typing import Any

import numba


def compiled(function: Any) -> Any:
    """A kernel that releases the GIL, and is compiled on first use."""
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # There is nowhere to keep the machine code.
        return numba.njit(**options)(function)
