"""What a layout gives: `Data`, or `Shots` where a table of counts would be too large."""

import copy
from collections.abc import Collection
from typing import TypeAlias, TypeVar

from rhoscope.data import Data
from rhoscope.data.shots import Shots

Record: TypeAlias = Data | Shots
R = TypeVar("R", bound=Record)


def noted(record: R, *notes: str, without: Collection[str] = ()) -> R:
    """The record with more notes, each once. Its numbers are neither copied nor checked again."""
    changed = copy.copy(record)
    kept = [note for note in record.notes if note not in without]
    object.__setattr__(changed, "notes", tuple(dict.fromkeys([*kept, *notes])))
    return changed
