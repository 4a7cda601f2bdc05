"""Choosing how many threads linear algebra gets."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

# Below this dimension, waking a second thread costs more than it saves, and far more on a busy machine.
_THREADED_DIMENSION = 1024


@cache
def _controller(scipy_is_loaded: bool) -> Any:
    """Finding the libraries takes milliseconds, so it is redone only when SciPy brings its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_for(dim: int) -> AbstractContextManager[Any]:
    """A context in which matrices of this dimension get the thread count that suits them."""
    if dim >= _THREADED_DIMENSION:
        return nullcontext()
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")
