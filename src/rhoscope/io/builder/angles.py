"""Phases in the unit that their heading or an option states."""

import re

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError

# A scan in radians may run over a few turns, while tomography in degrees needs a good part of 180.
_MOST_RADIANS = 40
_OTHER_UNIT = re.compile(r"pi\b|π|mrad|turn|cycle")


def in_radians(phases: Array, heading: str, degrees: bool | None) -> tuple[Array, str]:
    """The phases, and a note of the unit that they had."""
    heading = heading.lower()
    if degrees is None and _OTHER_UNIT.search(heading):
        raise FileError(f"the column {heading!r} has a unit of its own; give phases in radians or degrees")
    if degrees is None and re.search("deg|°|rad", heading):
        degrees = "rad" not in heading or "grad" in heading
    largest = np.abs(phases).max(initial=0)
    if degrees is None and (largest > _MOST_RADIANS or (largest > 7 and not (phases % 1).any())):
        raise FileError(
            f"the phases reach {largest:g}, which looks like degrees; give --degrees, or --radians if they "
            "are radians (degrees=True or False in Python)",
            option="--degrees",
        )
    return (np.radians(phases), "phases in degrees") if degrees else (phases, "phases in radians")
