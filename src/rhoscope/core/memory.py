"""Refusing work that cannot fit, before any of it is allocated."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from rhoscope.core.errors import InputError

_ALWAYS_FITS = 2**26
_ASSUMED_MEMORY = 2**35
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Bytes this process may use: the least of the machine's, the container's and its own limit."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(name).read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=_ASSUMED_MEMORY)


def describe_bytes(size: float) -> str:
    if size >= 1e18:
        return f"about 10^{math.log10(size):.0f} bytes"
    power = max(0, int(math.log10(max(size, 1)) // 3))
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def require_memory(n_bytes: float, what: str) -> None:
    """Raise an InputError that gives the size if `what` cannot fit in memory."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (limit := memory_limit()):
        sizes = f"{describe_bytes(n_bytes)} of memory, and {describe_bytes(limit)} is available"
        raise InputError(f"{what} would need {sizes}", code="too-large")
