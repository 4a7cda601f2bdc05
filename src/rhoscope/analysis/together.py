"""The analyses of a stack, begun at once. One by one, their small steps would cost more than the fit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rhoscope.analysis.analysis import Analysis
from rhoscope.analysis.figure import Figure
from rhoscope.uncertainty.goodness import goodness_of_each

# Above this, the arithmetic outweighs Python's overhead.
_LARGEST_DIMENSION = 16


def analysed_together(analyses: Sequence[Analysis], figures: Iterable[Figure]) -> Sequence[Analysis]:
    """Equivalent analyses that know these figures and their tests of fit, if all share one measurement."""
    models = [each.model for each in analyses]
    first = models[0]
    is_alike = all(each.data.measurement is first.data.measurement and each.is_linear for each in models)
    is_small = len(first.rho) <= _LARGEST_DIMENSION
    if len(models) < 2 or not (is_alike and is_small) or first.data.counts is None:
        return analyses
    rho = np.array([each.rho for each in models])
    values = {figure: figure.function(rho).tolist() for figure in figures}
    return [
        replace(
            analysis,
            known_values={figure: found[place] for figure, found in values.items()},
            known_goodness=test,
        )
        for place, (analysis, test) in enumerate(zip(analyses, goodness_of_each(models), strict=True))
    ]
