"""Optional dependencies, and the command that installs each."""

import re
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec

from rhoscope.core.errors import InputError


def _packages(extra: str, module: str) -> str:
    """The extra's own requirements, which pip finds wherever rhoscope itself came from."""
    from importlib.metadata import PackageNotFoundError, requires

    with suppress(PackageNotFoundError):
        lines = (line.partition(";") for line in requires("rhoscope") or ())
        if listed := [name for name, _, marker in lines if re.search(f"extra == .{extra}.$", marker)]:
            return " ".join(f'"{name.strip()}"' for name in listed)
    return module


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise an InputError with the install command unless `module` can be imported."""
    try:
        found = find_spec(module) is not None
    except (ImportError, ValueError):
        found = False
    if not found:
        raise InputError(
            f"{purpose} needs {module}, which comes with the {extra} extra. To add it, run: "
            f"pip install {_packages(extra, module)}",
            code="missing-extra",
        )


@cache
def has_numba() -> bool:
    """Some machines have no wheel of it, and it refuses to load beside a NumPy that is too new."""
    try:
        import_module("numba")
    except (ImportError, OSError):
        return False
    return True
