"""The summary that the command prints for many data sets."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from rhoscope.core.text import decimal, printable
from rhoscope.data import Data
from rhoscope.report.record import Record, RecordOptions, data_facts
from rhoscope.report.summary import WIDTH, folded, folded_rows
from rhoscope.report.sweep import Sweep, field_of, points_of

_LONGEST_LISTED, _FIGURES_LISTED, _WARNINGS_LISTED = 40, 3, 5


def sweep_table(sweep: Sweep, options: RecordOptions) -> str:
    """The leading figures against the coordinates. Only the full summary lists a long sweep."""
    if not options.full and (not sweep.coordinates or len(sweep.points) > _LONGEST_LISTED):
        return ""
    first, *others = sweep.figures
    # The entropy says much the same as the purity, so it gives way to a figure of entanglement.
    others.sort(key=lambda name: (name not in options.figures, name == "entropy"))
    names = [first, *others][: None if options.full else _FIGURES_LISTED]
    rows = sweep.table(names)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, folded(sweep.caption(names), WIDTH)]).rstrip()


def _figure_rows(sweep: Sweep) -> Iterator[tuple[str, str]]:
    for name in sweep.figures:
        values = field_of(sweep.quoted(name), "value")
        mean, lowest, highest = (
            decimal(float(summary(values))) for summary in (np.nanmean, np.nanmin, np.nanmax)
        )
        yield name.replace("_", " "), f"mean {mean}, from {lowest} to {highest}  {sweep.qualifier(name)}"


def _hints(records: Sequence[Record]) -> Iterator[tuple[str, str]]:
    kinds = Counter(next(iter(found)) for each in records if (found := each.values.get("higher_fidelity")))
    for up_to, _ in kinds.most_common(1):
        yield (
            "higher fidelity",
            f"for {kinds.total()} of {len(records)} after a rotation; see --up-to {up_to}",
        )


def stack_text(file: str, data: Data, records: Sequence[Record], options: RecordOptions) -> str:
    """The mean and range of each figure, which data sets have each problem, and a short sweep in full."""
    sweep, facts = Sweep(points_of(records)), dict(data_facts(data))
    assumed = [each if options.full else each.brief or each for each in records[0].assumptions or ()]
    assumed += ["These costs are for the first data set."] if assumed else []
    rows = [
        *_figure_rows(sweep),
        *sweep.check_counts(),
        *(("warning", caution) for caution in sweep.commonest_cautions(_WARNINGS_LISTED)),
        *_hints(records),
        *(("" if place else "assumes", each) for place, each in enumerate(assumed)),
        *(facts | {"data": f"{printable(file)}: {facts['data']}"}).items(),
        ("method", sweep.methods),
        ("each data set", "--summary or --json lists them; --plot draws them; --index N shows one"),
    ]
    return "\n\n".join(
        filter(None, [folded_rows(rows, cut_notes=not options.full), sweep_table(sweep, options)])
    )
