"""All the outcomes of a setting in one place: a dictionary of counts, or a list of counts or shots."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

from rhoscope.core.errors import FileError
from rhoscope.io.containers.columns import bare_label

_OUTCOME = re.compile(r"0x[0-9a-f]+|[-+−\d ,.|>⟩()\[\]b]+|[gef]+|lost", re.IGNORECASE)


def is_counts(value: Any) -> bool:
    """Whether this is a dictionary from outcomes to numbers."""
    if not isinstance(value, dict) or not value:
        return False
    return all(
        _OUTCOME.fullmatch(key) and not isinstance(count, dict | list)
        for key, count in islice(value.items(), 3)
    )


def _are_counts(label: str, value: list[Any]) -> bool | None:
    """Whether a list has a count for each outcome; None if it may as well be so many shots."""
    if len(value) != 2 ** min(len(bare_label(label)), 40) or not all(
        isinstance(item, int | float) and item >= 0 for item in value
    ):
        return False
    return any(item >= len(value) or item % 1 for item in value) or None


def kind_of_lists(settings: Iterable[tuple[str, Any]]) -> tuple[dict[str, str], list[str]]:
    """The key `lists` for these settings' collections, if any is a list, and that in words."""
    if not (verdicts := {_are_counts(label, value) for label, value in settings if isinstance(value, list)}):
        return {}, []
    if verdicts == {None}:
        raise FileError(
            "each list could be the counts of all outcomes, or as many shots; write a dictionary of counts"
        )
    if False in verdicts:
        return {"lists": "shots"}, ["each entry of a list is one shot"]
    return {"lists": "counts"}, ["each list has the counts of the outcomes in binary order"]
