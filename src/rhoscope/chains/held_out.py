"""Setting shots aside, and comparing chains on them."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.shadows.table import ShotTable

_HELD_SHARE = 0.1
# With fewer settings each one is needed for the fit, so single shots are set aside instead.
_FEWEST_SETTINGS = 200


class Split:
    """A random tenth of the settings is `held` out, and the shots of the others are for `training`.

    Attributes:
        units: For each shot, a number that it shares with those that it cannot be parted from.
    """

    def __init__(self, table: ShotTable, rng: np.random.Generator) -> None:
        sizes = table.sizes
        self.by_setting = len(sizes) >= _FEWEST_SETTINGS and sizes.max() < 0.02 * len(table.bits)
        count = len(sizes) if self.by_setting else len(table.bits)
        self.units = rng.permutation(count)[table.settings if self.by_setting else slice(None)]
        is_held = self.units < _HELD_SHARE * count
        self.training, self.held = np.flatnonzero(~is_held), np.flatnonzero(is_held)

    def parts(self, count: int) -> list[Array]:
        """All shots, in so many independent parts."""
        return [np.flatnonzero(self.units % count == part) for part in range(count)]

    def mean_and_error(self, values: Array) -> tuple[float, float]:
        """Of one number for each held-out shot."""
        residuals = np.bincount(self.units[self.held], values - values.mean())
        return float(values.mean()), float(np.linalg.norm(residuals)) / len(values)
