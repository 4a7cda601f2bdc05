"""The figures and tests of a stack, found at once. One by one, they would cost more than the fit."""

from collections.abc import Sequence

import numpy as np

from rhoscope import states
from rhoscope.api.state.figures import StateEstimate
from rhoscope.uncertainty.goodness import find_goodness_together

# Above this, the arithmetic outweighs Python's overhead.
_LARGEST_DIMENSION = 16


def compute_together(results: Sequence[StateEstimate], brief: bool) -> None:
    """Fill in what the results of one stack of counts would otherwise each compute when asked.

    `brief` checks leave out the search for the cause of a failure, which costs hundreds of fits.
    """
    first = results[0]
    is_plain = first.data.counts is not None and first._choices.rank is None and not first._choices.faults
    alike = all(each.data.measurement is first.data.measurement for each in results)
    if len(results) < 2 or len(first.rho) > _LARGEST_DIMENSION or not (is_plain and alike):
        return
    rho, dims = np.array([each.rho for each in results]), first.dims
    figures = {"negativity of 0": states.negativity(rho, 0, dims=dims)} if len(dims) > 1 else {}
    figures |= {"concurrence": states.concurrence(rho)} if dims == (2, 2) else {}
    spectra = np.maximum(np.linalg.eigvalsh(rho)[:, ::-1], 0)
    for place, result in enumerate(results):
        vars(result)["eigenvalues"] = vars(result._model)["eigenvalues"] = spectra[place]
        result._known.update({name: float(values[place]) for name, values in figures.items()})
    find_goodness_together([each._model for each in results])
    for result in results if brief else ():
        vars(result)["_checks"] = result._run_checks(brief=True)
