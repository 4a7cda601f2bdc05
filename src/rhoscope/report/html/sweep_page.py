"""The report on a sweep."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from rhoscope._version import __version__
from rhoscope.core.files import atomic_write
from rhoscope.report.html.pages import PAGE_VERSION, FilePath, _is_file, _sha256, _templates
from rhoscope.report.html.pictures import _STYLE, _png
from rhoscope.report.plots.sweeps import draw_figure
from rhoscope.report.sweep import Sweep

_PANEL_INCHES = (4.6, 3.2)
_MOST_LISTED = 20


def _image(sweep: Sweep, name: str) -> tuple[str, str]:
    with matplotlib.style.context(["default", _STYLE]):
        ax = Figure(_PANEL_INCHES, layout="constrained").add_subplot()
        draw_figure(ax, sweep, name)
        return _png(ax), f"The {sweep.label(name)} against {' and '.join(sweep.axes)}"


def _verdict(sweep: Sweep) -> tuple[str, str]:
    """The tone and the headline."""
    count = len(sweep.points)
    if failed := sum(bool(point.failed) for point in sweep.points):
        return "poor", f"A check failed for {failed} of {count} data sets"
    if sweep.check_counts():
        return "open", "No check failed, but some could not be made"
    return "good", "Every data set passed every check"


def write(
    sweep: Sweep, path: FilePath, *, title: str = "", command: str = "", inputs: Iterable[FilePath] = ()
) -> None:
    """Write the report, whole or not at all. It lists the hashes of those `inputs` that are files."""
    # An interval is not to be broken across lines.
    table = [
        [cell.replace(", ", ",\N{NO-BREAK SPACE}") for cell in row]
        for row in sweep.table(list(sweep.figures))
    ]
    failures = [
        (sweep.where(place), check)
        for place in sweep.order
        for check in sweep.points[place].checks
        if check.passed is False
    ]
    page = (
        _templates()
        .get_template("sweep.html")
        .render(
            sweep=sweep,
            title=title or f"Sweep over {' and '.join(sweep.axes)}",
            verdict=_verdict(sweep),
            failures=failures[:_MOST_LISTED],
            cautions=sweep.commonest_cautions(_MOST_LISTED),
            images=[_image(sweep, name) for name in sweep.figures],
            table=table,
            command=command,
            hashes=[(Path(file).name, _sha256(file)) for file in inputs if _is_file(file)],
            version=__version__,
            page_version=PAGE_VERSION,
            made=datetime.now(UTC),
        )
    )
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
