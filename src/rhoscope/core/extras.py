"""Optional dependencies, and the command that installs each."""

from importlib.util import find_spec

from rhoscope.core.errors import InputError


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise an InputError with the install command unless `module` can be imported."""
    try:
        found = find_spec(module) is not None
    except (ImportError, ValueError):
        found = False
    if not found:
        raise InputError(
            f"{purpose} needs {module}, which comes with the {extra} extra. In the rhoscope checkout, "
            f'run: pip install ".[{extra}]"',
            code="missing-extra",
        )
