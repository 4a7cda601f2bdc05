"""Arguments that have no effect. They get a warning, since a refusal would break programs that pass them."""

import traceback
import warnings
from itertools import takewhile
from pathlib import Path

from rhoscope.core.findings import Finding

_PACKAGE = str(Path(__file__).parents[1])


class NoEffectWarning(UserWarning):
    code = "no-effect"


def without_effect(reason: str, **is_given: bool) -> tuple[Finding, ...]:
    """Warn of each argument that was given. The findings are for a result to carry too."""
    messages = [f"{name} has no effect: {reason}." for name, given in is_given.items() if given]
    for message in messages:
        warnings.warn(message, NoEffectWarning, stacklevel=users_level())
    return tuple(Finding(NoEffectWarning.code, message) for message in messages)


def users_level() -> int:
    """The `stacklevel` of the nearest caller outside this package, whose line Python then shows."""
    frames = reversed(traceback.extract_stack()[:-1])
    return 1 + sum(1 for _ in takewhile(lambda frame: frame.filename.startswith(_PACKAGE), frames))
