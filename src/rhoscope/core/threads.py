"""Choosing how many threads linear algebra gets."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

# Below this dimension, waking a second thread costs more than it saves, and far more on a busy machine.
_THREADED_DIMENSION = 1024
# Inside a limit, whether it covers the library that SciPy brings. Setting one again costs 40 µs.
_limited_with_scipy: ContextVar[bool | None] = ContextVar("limited_with_scipy", default=None)


@cache
def _controller(scipy_is_loaded: bool) -> Any:
    """Finding the libraries takes milliseconds, so it is redone only when SciPy brings its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spare_threads() -> int:
    """How many threads our own loops may use. Workers, and users who ask for one thread, get one."""
    return 1 if os.environ.get("OMP_NUM_THREADS") == "1" else usable_cores()


@contextmanager
def threads_for(dim: int) -> Iterator[None]:
    """A context in which matrices of this dimension get the thread count that suits them."""
    has_scipy = "scipy.linalg" in sys.modules
    if dim >= _THREADED_DIMENSION or _limited_with_scipy.get() == has_scipy:
        yield
        return
    token = _limited_with_scipy.set(has_scipy)
    try:
        with _controller(has_scipy).limit(limits=1, user_api="blas"):
            yield
    finally:
        _limited_with_scipy.reset(token)
