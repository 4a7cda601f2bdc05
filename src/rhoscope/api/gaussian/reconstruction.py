"""What Gaussian state is behind these quadratures?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from rhoscope.api.gaussian.estimates import GaussianEstimate
from rhoscope.api.gaussian.record import describe_gaussian
from rhoscope.api.gaussian.storage import restored_fit, stored_fields
from rhoscope.api.publishable import Publishable
from rhoscope.core.errors import OptionError, UnsuitedError
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.data.binned_quadratures import fits_fock_basis
from rhoscope.data.circuits.counts import refuse_circuits
from rhoscope.data.quadratures import Quadratures
from rhoscope.gaussian.design import design_of, plausible_designs
from rhoscope.gaussian.fitting import fit_gaussian
from rhoscope.report.record import Picture, Record, RecordOptions


@dataclass(frozen=True, eq=False, repr=False)
class GaussianReconstruction(GaussianEstimate, Publishable):
    """A Gaussian state of one or more modes, as a `covariance` matrix and `means`.

    Each figure is an `Estimate`. `checks()` says whether the state is Gaussian at all.
    """

    def _record(self, options: RecordOptions) -> Record:
        return describe_gaussian(self, options)

    def _picture(self, kind: str, options: RecordOptions) -> Picture:
        raise UnsuitedError(f"the plot {kind!r} needs a density matrix; a Gaussian fit has only its overview")


def gaussian_fields(result: GaussianReconstruction) -> dict[str, Any]:
    return {"data": result.data, "is_automatic": result._is_automatic, **stored_fields(result._fit)}


def gaussian_from_fields(
    *, data: Data | Quadratures, is_automatic: bool, **stored: Any
) -> GaussianReconstruction:
    return GaussianReconstruction(data, restored_fit(data, **stored), bool(is_automatic))


def wants_gaussian(data: object, method: object) -> bool:
    """`auto` assumes nothing of the state where a fit in the Fock basis is feasible."""
    if method == GaussianReconstruction.method:
        return True
    if method != "auto":
        return False
    items: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    return all(isinstance(item, Quadratures) for item in items) and not all(map(fits_fock_basis, items))


def _one(data: object, *, is_automatic: bool) -> GaussianReconstruction:
    refuse_circuits(data)
    if not isinstance(data, Data | Quadratures):
        raise UnsuitedError(
            f"the method gaussian needs homodyne or heterodyne samples, got {type(data).__name__}",
            code="not-quadratures",
        )
    if isinstance(data, Quadratures) and data.cutoff is not None:
        raise OptionError("the method gaussian takes no cutoff, since it has no Fock levels")
    with threads_for(2 * len(data.space.dims)):
        return GaussianReconstruction(
            data, fit_gaussian(design_of(data), plausible_designs(data)), is_automatic
        )


def reconstruct_gaussian(data: Any, method: object, **unused: Any) -> Any:
    """One result, or a list for a stack or a list. The `unused` options of other methods must not be set."""
    is_automatic = method == "auto"
    if given := [name for name, value in unused.items() if value]:
        chosen = ", which auto chose for these samples," if is_automatic else ""
        raise OptionError(f"the method gaussian{chosen} takes no {given[0]}")
    is_list = isinstance(data, Sequence | Iterator) and not isinstance(data, str)
    items = list(data) if is_list else [data]
    singles = [each for item in items for each in (item if isinstance(item, Data) else [item])]
    results = [_one(each, is_automatic=is_automatic) for each in singles]
    return results if is_list or getattr(data, "is_stack", False) else results[0]
