"""The ways out that a result gains by describing itself as a record."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rhoscope.core.errors import OptionError, OutputError
from rhoscope.core.text import aligned
from rhoscope.report.record import Record, Wishes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A notebook's card has the intervals that are guessed to take less than this many seconds.
_CARD_PATIENCE = 0.1


class Described(ABC):
    @staticmethod  # noqa: B027
    def _prepare_records(results: Sequence[Any], brief: bool) -> None:
        """Do at once, for the results of one stack, what each record would otherwise do alone."""

    @abstractmethod
    def _record(self, wishes: Wishes) -> Record:
        """Everything that is said about this result."""

    def plot(self, *, title: str = "") -> "Figure":
        """A Matplotlib figure of the result, and of the data beside the fit."""
        from rhoscope.report.plots import overview

        return overview(self._record(Wishes(intervals=False)), title)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        target: Any = None,
        title: str = "",
        source: str | os.PathLike[str] | None = None,
        confidence: float = 0.95,
        intervals: bool | None = None,
    ) -> None:
        """Write the verdict, figures and plots as one HTML file that needs no network.

        Args:
            source: The file that the data came from, to record its name and SHA-256.
            intervals: True for all of them, False for none. By default, those that are quick.
        """
        from rhoscope.report import html

        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise OutputError(f"{path}: the name must end in .html or .htm")
        if source is not None and not Path(source).is_file():
            raise OptionError(f"{source}: the source must be the file that the data came from")
        if source is not None and Path(path).exists() and Path(path).samefile(source):
            raise OutputError(f"{path}: this is the source, and the report would overwrite it")
        name = os.fspath(target) if isinstance(target, str | os.PathLike) else ""
        record = self._record(Wishes(target, name or "the target", confidence, intervals, errors=True))
        html.write(record, path, title=title or Path(source or "").name, inputs=filter(None, (source, name)))

    def _repr_html_(self) -> str:
        from rhoscope.report import html

        return html.card(self._record(Wishes(errors=True, patience=_CARD_PATIENCE, quiet=True)))

    def __repr__(self) -> str:
        return aligned(self._record(Wishes(intervals=False)).rows(), wrap=True)
