"""A state that fits poorly because its readout's calibration took thermal population for errors."""

from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError
from rhoscope.core.findings import Finding
from rhoscope.data.thermal import states_thermal, with_thermal
from rhoscope.measurements import Measurement
from rhoscope.uncertainty.goodness import Goodness, goodness
from rhoscope.uncertainty.model import Model

# An explanation may leave this share of the excess deviance, since real errors are never quite its own.
LEFT_OVER = 0.15


def largest_populations(outputs: Measurement) -> Array | None:
    """The most that each qubit's calibration can have absorbed: the smaller of its two errors."""
    confusion = outputs.confusion_by_site() if outputs.space.is_qubits else None
    return None if confusion is None else np.minimum(confusion[:, 0, 1], confusion[:, 1, 0])


def absorbed_population(model: Model, poor: Goodness) -> Finding | None:
    """Such a calibration corrects too much, so that the counts ask for a state that is more than pure."""
    data = model.data
    if not model.is_linear or data.measurement.subject != "state" or data.counts is None:
        return None
    if states_thermal(data) or (largest := largest_populations(data.measurement)) is None:
        return None
    try:
        warm = replace(model, data=data.replace(measurement=with_thermal(data, largest).measurement))  # type: ignore[union-attr]
    except OptionError:
        return None
    test = goodness(warm, warm.refit(warm.data.as_stack()).rho[0])
    if test is None or (
        test.is_poor and test.statistic - test.expected > LEFT_OVER * (poor.statistic - poor.expected)
    ):
        return None
    message = (
        "The readout's calibration corrects too much, which makes the state look better than it is. A "
        f"thermal population that it absorbed would explain that: with up to {largest.max():.1%}, the "
        f"deviance would be {test.statistic:,.1f}. Measure the population and state it with --thermal, or "
        "calibrate again."
    )
    return Finding("fit-preparation", message)
