"""What a state or a gate gives to a paper: plots, a table of its figures, and a methods paragraph."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING

from rhoscope.api.described import Described
from rhoscope.core.errors import OptionError
from rhoscope.core.unused import without_effect
from rhoscope.report.paper.methods import methods_text
from rhoscope.report.paper.table import latex_table
from rhoscope.report.record import Picture, RecordOptions
from rhoscope.states.convert import StateLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Publishable(Described):
    @abstractmethod
    def _picture(self, kind: str, options: RecordOptions) -> Picture:
        """One of the plots for a paper, or a refusal that names those that there are."""

    def plot(
        self,
        kind: str = "overview",
        target: StateLike | None = None,
        *,
        title: str = "",
        columns: int | None = None,
    ) -> "Figure":
        """A Matplotlib figure of the result.

        Args:
            kind: "overview" has the data beside the fit. "city", a state's "pauli" and a gate's
                "difference" are the functions of those names in `rhoscope.plots`, and take a `target`.
            columns: For those, the width as 1 or 2 columns of a journal.
        """
        from rhoscope.report.plots import for_journal

        if not isinstance(kind, str):
            raise OptionError(f'kind must be the name of a plot, such as "city", got {type(kind).__name__}')
        if kind == "overview":
            without_effect(
                "the overview is always the same", target=target is not None, columns=bool(columns)
            )
            return super().plot(title=title)
        return for_journal(self._picture(kind, RecordOptions(target)), columns, title)

    def latex_table(
        self, target: StateLike | None = None, *, confidence: float = 0.95, intervals: bool | None = None
    ) -> str:
        """The figures and their intervals as a LaTeX table, which needs no package.

        Args:
            intervals: True for all of them, False for none. By default, those that are quick.
        """
        options = self._options(target, confidence, intervals)
        return latex_table(self._record(replace(options, pictures=False)))

    def methods_text(
        self,
        target: StateLike | None = None,
        *,
        latex: bool = False,
        confidence: float = 0.95,
        intervals: bool | None = None,
    ) -> str:
        """A paragraph that states how this result was found, and then its references.

        Give it the same arguments as `latex_table`, so that it describes the same figures.
        """
        options = self._options(target, confidence, intervals)
        return methods_text(self._record(replace(options, pictures=False)), latex=latex)
