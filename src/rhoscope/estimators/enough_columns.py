"""Certified fits to data that holds far fewer numbers than a state does.

Among the states that predict the same m numbers, some have a rank of at most √m (Pataki, Math. Oper. Res.
23, 339). So a factor of that many columns loses nothing, as long as only those numbers are wanted.
"""

import math

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.objective import Objective


class _Certified(FactorSearch):
    steps_between_checks = 10

    def gap(self, *, final: bool) -> Array:
        return self.objective.gap(self.current(), self.cost, self.gradient)


def search_from(objective: Objective, sigma: Array, numbers: float, mixing: float = 0.02) -> FactorSearch:
    """A search from a stack of matrices, for a cost that depends on so many linear functions of them."""
    if (rank := math.sqrt(numbers) + 2) > objective.dim / 2:
        return FactorSearch(objective, starting_factor(sigma, mixing=mixing))
    factor = starting_factor(sigma, int(rank), mixing)
    # Without some noise, a symmetric start could give an observed outcome no probability.
    noise = np.random.default_rng(0).standard_normal((objective.dim, 2 * int(rank))).view(complex)
    return _Certified(objective, factor + math.sqrt(mixing) * noise / np.linalg.norm(noise))
