"""The ways out that a result gains by describing itself as a record."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from rhoscope.core.errors import OptionError, OutputError, checked_confidence
from rhoscope.core.text import aligned
from rhoscope.core.unused import without_effect
from rhoscope.report.lines import plain_values
from rhoscope.report.record import Record, RecordOptions
from rhoscope.states.convert import StateLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A notebook's card has the intervals that are guessed to take less than this many seconds.
_CARD_PATIENCE = 0.1


class Described(ABC):
    _takes_target: ClassVar[bool] = True

    @abstractmethod
    def _record(self, options: RecordOptions) -> Record:
        """Everything that is said about this result."""

    @classmethod
    def _records(
        cls, results: Sequence[Self], targets: Sequence[Any], options: RecordOptions
    ) -> list[Record]:
        """The records of many results, each with its own target."""
        pairs = zip(results, targets, strict=True)
        return [result._record(replace(options, target=target)) for result, target in pairs]

    @classmethod
    def _options(cls, target: StateLike, confidence: float, intervals: bool | None) -> RecordOptions:
        if not cls._takes_target:
            without_effect(f"a {cls.__name__} has no figure that needs one", target=target is not None)
        if intervals is False:
            without_effect("there are no intervals", confidence=confidence != RecordOptions.confidence)
        name = os.fspath(target) if isinstance(target, str | os.PathLike) else RecordOptions.target_name
        return RecordOptions(target, name, checked_confidence(confidence), intervals)

    def to_dict(
        self, target: StateLike | None = None, *, confidence: float = 0.95, intervals: bool | None = None
    ) -> dict[str, Any]:
        """What the command prints with --json, as plain values.

        Args:
            intervals: True for all of them, False for none. By default, those that are quick.
        """
        return plain_values(
            self._record(replace(self._options(target, confidence, intervals), pictures=False))
        )

    def plot(self, *, title: str = "") -> "Figure":
        """A Matplotlib figure of the result, and of the data beside the fit."""
        from rhoscope.report.plots import overview

        return overview(self._record(RecordOptions(intervals=False)), title)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        target: StateLike | None = None,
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
        record = self._record(replace(self._options(target, confidence, intervals), errors=True))
        inputs = [each for each in (source, target) if isinstance(each, str | os.PathLike)]
        html.write(record, path, title=title or Path(source or "").name, inputs=inputs)

    def _repr_html_(self) -> str:
        from rhoscope.report import html

        return html.card(self._record(RecordOptions(errors=True, patience=_CARD_PATIENCE, quiet=True)))

    def __repr__(self) -> str:
        return aligned(self._record(RecordOptions(intervals=False)).rows(), wrap=True)
