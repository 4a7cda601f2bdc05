"""Refusing work that cannot fit, before any of it is allocated."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rhoscope.core.errors import InputError

_ALWAYS_FITS = 2**26
_ASSUMED_MEMORY = 2**35
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
FEWER_UNKNOWNS = "for a large state from few settings, try rhoscope reconstruct --rank 1"


def _group_limits() -> Iterator[Path]:
    """The files that limit this process's control group, such as a Slurm job's, and each group around it."""
    lines = ["0::/", "0:memory:/"]
    with suppress(OSError, ValueError):
        lines += _OWN_GROUPS.read_text().splitlines()
    for _, controllers, name in (line.split(":", 2) for line in lines if line.count(":") >= 2):
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield _GROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield _GROUPS / "memory" / folder / "memory.limit_in_bytes"


def memory_limit() -> int:
    """Bytes this process may use: the least of the machine's, its groups' and its own limit."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _group_limits():
        with suppress(ValueError, OSError):
            limits.append(int(path.read_text()))
    if sys.platform == "win32":
        import ctypes

        kilobytes = ctypes.c_ulonglong()
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        limits.append(1024 * kilobytes.value)
    else:
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((limit for limit in limits if limit > 0), default=_ASSUMED_MEMORY)


def describe_bytes(size: float) -> str:
    if size >= 1e18:
        return f"about 10^{math.log10(size):.0f} bytes"
    power = max(0, int(math.log10(max(size, 1)) // 3))
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def require_memory(n_bytes: float, what: str, advice: str = "") -> None:
    """Raise an InputError that gives the size if `what` cannot fit in memory."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (limit := memory_limit()):
        sizes = f"{describe_bytes(n_bytes)} of memory, and {describe_bytes(limit)} is available"
        raise InputError(f"{what} would need {sizes}" + (f"; {advice}" if advice else ""), code="too-large")
