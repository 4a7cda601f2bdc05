"""Numba's compiler, with a cache that may fail. Importing this module loads Numba."""

from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):
    """A full disk, or a cache that another process damaged, costs only the time to compile again."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(function: Any) -> Any:
    """A kernel that releases the GIL, and is compiled on first use."""
    kernel: Any = numba.njit(nogil=True, fastmath=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # There is nowhere to keep the machine code.
        kernel._cache = _OptionalCache(function)
    return kernel
