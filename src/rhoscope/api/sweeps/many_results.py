"""What the results of a sweep share, whether they are states or gates."""

import inspect
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from rhoscope.api.described import Described
from rhoscope.api.sweeps.frames import as_frame, as_grid
from rhoscope.api.sweeps.series import Series
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OutputError, UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.data.coordinates import concatenated
from rhoscope.report.lines import plain_values
from rhoscope.report.record import Record
from rhoscope.report.sweep import Sweep, field_of, points_of
from rhoscope.report.table import UNBIASED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIELDS = {"": "value", "_low": "low", "_high": "high", "_error": "error"}


def _fields(name: str, estimates: Sequence[Estimate | None]) -> dict[str, Array]:
    return {name + suffix: field_of(estimates, field) for suffix, field in _FIELDS.items()}


class FigureMethod(Protocol):
    """A figure of every data set. It takes the arguments of one result's method."""

    def __call__(self, *arguments: Any, confidence: float = ..., **options: Any) -> Series: ...


def _is_figure(kind: type, name: str) -> bool:
    """A figure is a public method that is declared to return an estimate."""
    method = getattr(kind, name, None)
    if name.startswith("_") or not inspect.isfunction(method):
        return False
    returned = inspect.signature(method).return_annotation
    return returned == "Estimate" or (isinstance(returned, type) and issubclass(returned, Estimate))


class ManyResults:
    """A sequence of results of one `_kind` derives from this, and gains each of their figures as a series."""

    _kind: ClassVar[type[Described]]
    fidelity: FigureMethod
    leakage: FigureMethod
    figure: FigureMethod

    # A type checker that saw `__getattr__` would accept any misspelt name.
    if TYPE_CHECKING:

        def __iter__(self) -> Iterator[Any]: ...

    else:

        def __getattr__(self, name: str) -> FigureMethod:
            if not _is_figure(self._kind, name):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return self._of_each(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(name for name in dir(self._kind) if _is_figure(self._kind, name))]

    def _of_each(self, name: str) -> FigureMethod:
        method = getattr(self._kind, name)
        signature = inspect.signature(method)

        @wraps(method, assigned=("__name__", "__doc__"))
        def of_each(*arguments: Any, **options: Any) -> Series:
            call, estimates = signature.bind(None, *arguments, **options), []
            for result, target in zip(self, self._targets(call.arguments.get("target")), strict=True):
                if "target" in call.arguments:
                    call.arguments["target"] = target
                estimates.append(method(result, *call.args[1:], **call.kwargs))
            return Series(estimates, self.coordinates)

        return of_each

    def _targets(self, target: Any) -> Sequence[Any]:
        """One for each data set."""
        return [target for _ in self]

    @property
    def coordinates(self) -> dict[str, Array]:
        """Each coordinate that all the data sets have, as an array of shape (B,)."""
        return concatenated([result.data.coordinates for result in self])

    def _records(self, target: Any, confidence: float, intervals: bool | None) -> list[Record]:
        options = replace(self._kind._options(target, confidence, intervals), pictures=False)
        results = list(self)
        return self._kind._records(results, self._targets(target), options) if results else []

    def _sweep(self, target: Any, confidence: float, intervals: bool | None) -> Sweep:
        if not (records := self._records(target, confidence, intervals)):
            raise UnsuitedError("there are no results to show")
        return Sweep(points_of(records))

    def _columns(self, target: Any, confidence: float, intervals: bool | None) -> dict[str, Array]:
        sweep, columns = Sweep(points_of(self._records(target, confidence, intervals))), dict[str, Array]()
        for name, estimates in sweep.figures.items():
            columns |= _fields(name, estimates)
            if any(unbiased := [each and each.unbiased for each in estimates]):
                columns |= _fields(name + UNBIASED, unbiased)
        return columns | {"failed_checks": np.array([", ".join(point.failed) for point in sweep.points])}

    def to_dict(
        self, target: Any = None, *, confidence: float = 0.95, intervals: bool | None = None
    ) -> dict[str, Any]:
        """Under "results", what `to_dict` gives for each."""
        return {"results": list(map(plain_values, self._records(target, confidence, intervals)))}

    def to_pandas(
        self, target: Any = None, *, confidence: float = 0.95, intervals: bool | None = None
    ) -> Any:
        """A `DataFrame` with a row for each data set.

        Its columns are the coordinates, each figure of the summary with its `_low`, `_high` and `_error`,
        the same for an `_unbiased` figure where the bias matters, and the names of any `failed_checks`.
        """
        return as_frame(self.coordinates, self._columns(target, confidence, intervals))

    def to_xarray(
        self, target: Any = None, *, confidence: float = 0.95, intervals: bool | None = None
    ) -> Any:
        """What `to_pandas` gives, as a `Dataset` with a dimension for each parameter."""
        return as_grid(self.coordinates, self._columns(target, confidence, intervals))

    def plot(
        self, target: Any = None, *, title: str = "", confidence: float = 0.95, intervals: bool | None = None
    ) -> "Figure":
        """A Matplotlib figure with each figure against the parameter, and a cross where a check failed."""
        from rhoscope.report.plots import sweeps

        return sweeps.overview(self._sweep(target, confidence, intervals), title)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        target: Any = None,
        title: str = "",
        confidence: float = 0.95,
        intervals: bool | None = None,
    ) -> None:
        """Write those plots, the checks and a table of the figures as one HTML file."""
        from rhoscope.report.html import sweep_page

        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise OutputError(f"{path}: the name must end in .html or .htm")
        inputs = [target] if isinstance(target, str | os.PathLike) else []
        sweep_page.write(self._sweep(target, confidence, intervals), path, title=title, inputs=inputs)
