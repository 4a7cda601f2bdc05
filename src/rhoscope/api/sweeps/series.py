"""One figure of many data sets."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, overload

import numpy as np

from rhoscope.api.sweeps.frames import as_frame, as_grid
from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.data.coordinates import indexed
from rhoscope.report.sweep import field_of


class Series(Sequence[Estimate]):
    """An `Estimate` for each data set, and their fields as arrays, with NaN where there is no interval.

    The intervals are computed when one of them is first read. Arithmetic with a number gives a series.
    """

    def __init__(self, estimates: Sequence[Estimate], coordinates: Mapping[str, Array]) -> None:
        self._estimates, self.coordinates = list(estimates), dict(coordinates)

    def __len__(self) -> int:
        return len(self._estimates)

    @overload
    def __getitem__(self, index: int) -> Estimate: ...
    @overload
    def __getitem__(self, index: slice | list[int] | Array) -> "Series": ...
    def __getitem__(self, index: int | slice | list[int] | Array) -> "Estimate | Series":
        places = np.arange(len(self))[index]
        if not np.ndim(places):
            return self._estimates[int(places)]
        return Series([self._estimates[place] for place in places], indexed(self.coordinates, places))

    @property
    def value(self) -> Array:
        return field_of(self._estimates, "value")

    @property
    def low(self) -> Array:
        return field_of(self._estimates, "low")

    @property
    def high(self) -> Array:
        return field_of(self._estimates, "high")

    @property
    def error(self) -> Array:
        """The standard errors."""
        return field_of(self._estimates, "error")

    @property
    def quoted(self) -> "Series":
        """The estimates to publish or to fit: the unbiased ones, where the bias matters."""
        return self._mapped(lambda each: each.quoted)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.value, dtype)

    def _mapped(self, function: Callable[[Estimate], Estimate]) -> "Series":
        return Series(list(map(function, self._estimates)), self.coordinates)

    def __add__(self, number: float) -> "Series":
        return self._mapped(lambda each: each + number)

    def __sub__(self, number: float) -> "Series":
        return self._mapped(lambda each: each - number)

    def __rsub__(self, number: float) -> "Series":
        return self._mapped(lambda each: number - each)

    def __mul__(self, number: float) -> "Series":
        return self._mapped(lambda each: each * number)

    def __truediv__(self, number: float) -> "Series":
        return self._mapped(lambda each: each / number)

    __radd__, __rmul__ = __add__, __mul__

    def _columns(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("value", "low", "high", "error")}

    def to_pandas(self) -> Any:
        """A `DataFrame` of the coordinates, `value`, `low`, `high` and `error`."""
        return as_frame(self.coordinates, self._columns())

    def to_xarray(self) -> Any:
        """The same as a `Dataset`, with a dimension for each parameter."""
        return as_grid(self.coordinates, self._columns())

    def __repr__(self) -> str:
        values = np.array2string(self.value, precision=4, threshold=12)
        against = f" against {' and '.join(self.coordinates)}" if self.coordinates else ""
        return f"<Series{against}: {values}>"
