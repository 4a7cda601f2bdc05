"""What a purity says about the entropy, so that their intervals never contradict each other."""

import math

import numpy as np

from rhoscope.states.metrics import spectrum_entropy


def entropy_range(purity: float, dim: int) -> tuple[float, float]:
    """The least and greatest entropy at this purity."""
    purity = min(max(purity, 1 / dim), 1)

    def with_one_apart(levels: int, sign: int) -> float:
        """All eigenvalues are equal but one, which is larger or smaller."""
        apart = (1 + sign * math.sqrt(max((levels - 1) * (levels * purity - 1), 0))) / levels
        spectrum = np.append(np.full(levels - 1, (1 - apart) / (levels - 1)), max(apart, 0))
        return float(spectrum_entropy(spectrum))

    return with_one_apart(min(max(math.ceil(1 / purity), 2), dim), -1), with_one_apart(dim, 1)
