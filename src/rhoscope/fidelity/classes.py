"""The classes of root fidelity in Zhang et al., PRL 127, 130503, note 4 of the supplement."""

import numpy as np

from rhoscope.core.arrays import Array

# How many classes divide 0 to 0.6, 0.6 to 0.8 and 0.8 to 1.
CLASSES = {66: (6, 10, 50), 122: (12, 20, 90), 234: (24, 40, 170)}


def class_edges(classes: int) -> Array:
    return np.interp(np.arange(classes + 1), np.cumsum([0, *CLASSES[classes]]), [0, 0.6, 0.8, 1])


def draw_root_fidelities(count: int, classes: int, rng: np.random.Generator) -> Array:
    """Every class is equally likely, and so is every value within a class."""
    return np.interp(rng.uniform(0, classes, count), np.arange(classes + 1), class_edges(classes))
