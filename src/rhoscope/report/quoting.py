"""How a figure is quoted: its name, and its numbers to the digit that the interval decides."""

import math

from rhoscope.core.estimate import Estimate
from rhoscope.core.text import decimal

_NAMES = {
    "chsh": "CHSH value",
    "average_fidelity": "average gate fidelity",
    "fidelity_up_to_local": "fidelity up to local unitaries",
    "g2": "correlation g²(0)",
    "mean_photons": "mean photon number",
}
_SYMBOLS = {"spam_error": "SPAM error", "wigner_at_origin": "W(0)", "g2": "g²(0)"}
# With a number of photons, this names the figure that is their probability.
POPULATION = "population_"
# Where there are several modes, this and a label follow the name of each one's figure.
OF_MODE = "_of_mode_"
# The same for the gates of a set.
OF_GATE = "_of_gate_"
# An interval spans at least this many units of the last digit.
_UNITS = 6


def symbol_or_name(name: str) -> str:
    """The label of a figure's row in a terminal."""
    if OF_MODE in name:
        own, _, label = name.partition(OF_MODE)
        return f"{symbol_or_name(own)} of mode {label}"
    if OF_GATE in name:
        return name.replace(OF_GATE, " of ", 1)
    if name.startswith(POPULATION):
        return f"P({name.removeprefix(POPULATION)})"
    return _SYMBOLS.get(name, name.replace("_", " "))


def figure_name(name: str) -> str:
    own, _, label = name.partition(OF_MODE)
    return _NAMES.get(own, symbol_or_name(own)) + (f" of mode {label}" if label else "")


def capitalised(words: str) -> str:
    """Unlike `str.capitalize`, it keeps the capitals of CHSH."""
    return words[:1].upper() + words[1:]


def rounded(estimate: Estimate, scale: float = 1) -> list[str]:
    """The value and then any ends, which are rounded outwards, all times a power of ten."""
    value, low, high = estimate.value, estimate.low, estimate.high
    width = 0 if low is None or high is None else high - low
    digits = math.ceil(-math.log10(scale * width / _UNITS)) if width > 1e-12 else 4 - round(math.log10(scale))
    digits = min(max(digits, 0), 7)
    if low is None or high is None:
        return [decimal(scale * value, digits)]
    # The small shift keeps an end that is round already from moving by a whole digit.
    ends = math.floor(scale * low * 10**digits + 1e-6), math.ceil(scale * high * 10**digits - 1e-6)
    return [decimal(number, digits) for number in (scale * value, *(end / 10**digits for end in ends))]


def excess_factor(ratio: float) -> str:
    """By how much the data scatter more than their noise, from the ratio of the variances."""
    factor = ratio**0.5
    return f"{factor:.{2 if factor < 1.1 else 1 if factor < 10 else 0}f}"
