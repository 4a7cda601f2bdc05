"""Many results as plain values: each data set's coordinates, figures and verdicts."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Check
from rhoscope.core.text import printable
from rhoscope.data.coordinates import axes_of, concatenated, distinct_points
from rhoscope.report.record import Record, ShownFigure
from rhoscope.report.summary import sensible

_FAILURES_NAMED = 6


@dataclass(frozen=True, eq=False)
class Point:
    """What a sweep keeps of one record. It holds no matrix, so a long run can keep them all."""

    file: str
    index: int
    coordinates: Mapping[str, Any]
    figures: Mapping[str, ShownFigure]
    checks: tuple[Check, ...]
    cautions: tuple[str, ...]
    assumptions: tuple[str, ...]
    method: str
    subject: str
    confidence: float | None
    has_excess: bool

    @property
    def failed(self) -> list[str]:
        return [check.name for check in self.checks if check.passed is False]


def points_of(records: Sequence[Record], file: str = "") -> list[Point]:
    return [_point(record, file, index) for index, record in enumerate(records)]


def _point(record: Record, file: str, index: int) -> Point:
    return Point(
        file,
        index,
        getattr(record.data, "coordinates", {}),
        record.shown,
        record.checks,
        record.cautions,
        record.assumptions or (),
        record.values["method"],
        record.subject,
        record.confidence,
        bool(record.values.get("excess")),
    )


def field_of(estimates: Sequence[Estimate | None], name: str) -> Array:
    """One field of each estimate, with NaN where there is none."""
    return np.array([None if each is None else getattr(each, name) for each in estimates], dtype=float)


def coordinate_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value))


@dataclass(frozen=True, eq=False)
class Sweep:
    points: Sequence[Point]

    @cached_property
    def coordinates(self) -> dict[str, Array]:
        return concatenated([point.coordinates for point in self.points])

    @cached_property
    def axes(self) -> dict[str, Array]:
        """What tells the data sets apart: their coordinates, and else their files or places."""
        files = np.array([point.file for point in self.points])
        axes = {name: self.coordinates[name] for name in axes_of(self.coordinates)}
        if distinct_points(axes | {"file": files}) > distinct_points(axes):
            axes["file"] = files
        if axes.keys() <= {"file"} and len(set(files)) < max(len(files), 2):
            axes["index"] = np.array([point.index for point in self.points])
        return axes

    @cached_property
    def order(self) -> Array:
        """The places of the points, by ascending numbers. Texts keep the order in which they first come."""
        keys = []
        for values in self.axes.values():
            _, first, codes = np.unique(values, return_index=True, return_inverse=True)
            keys.append(first[codes] if values.dtype.kind == "U" else codes)
        return np.lexsort(keys[::-1])

    @cached_property
    def figures(self) -> dict[str, list[Estimate | None]]:
        """Each figure that any data set has."""
        names = dict.fromkeys(name for point in self.points for name in point.figures)
        return {
            name: [point.figures[name].estimate if name in point.figures else None for point in self.points]
            for name in names
        }

    def quoted(self, name: str) -> list[Estimate | None]:
        """The estimates to publish, which are the unbiased ones where the bias matters."""
        return [None if each is None else each.quoted for each in self.figures[name]]

    def qualifier(self, name: str) -> str:
        """The words that all data sets have for a figure, and for how many it is the unbiased estimate."""
        shown = [point.figures[name] for point in self.points if name in point.figures]
        first, *others = (re.split("[,;] ", each.qualifier) for each in shown)
        parts = [part for part in first if part and all(part in other for other in others)]
        if unbiased := sum(each.estimate.unbiased is not None for each in shown):
            parts.append(f"unbiased for {unbiased} of {len(self.points)}")
        return ", ".join(parts)

    def label(self, name: str) -> str:
        words, qualifier = name.replace("_", " "), self.qualifier(name)
        if qualifier.startswith("to ") and name.endswith("fidelity"):
            return f"{words} {qualifier}"
        return f"{words} ({qualifier})" if qualifier else words

    def caption(self, names: Sequence[str]) -> str:
        """What the headings of a table of these figures leave out."""
        labels = [self.label(name) for name in names if self.qualifier(name)]
        sentences = [f"In full: {'; '.join(labels)}."] if labels else []
        return " ".join([*sentences, self.about_intervals]).strip()

    @property
    def about_intervals(self) -> str:
        if not self.confidence:
            return ""
        widened = sum(point.has_excess for point in self.points)
        excess = f", and for {widened} of {len(self.points)} allow for excess scatter" if widened else ""
        return f"The intervals are at {100 * self.confidence:g}% confidence{excess}."

    def where(self, place: int) -> str:
        """One data set's place along each axis."""
        pairs = ((printable(name), values[place].item()) for name, values in self.axes.items())
        return ", ".join(f"{name} = {coordinate_text(value)}" for name, value in pairs)

    @property
    def confidence(self) -> float | None:
        return next(filter(None, (point.confidence for point in self.points)), None)

    @property
    def methods(self) -> str:
        return ", ".join(dict.fromkeys(point.method for point in self.points))

    def check_counts(self) -> list[tuple[str, str]]:
        """For which data sets each check failed, and for how many it could not be made."""
        places = defaultdict(list)
        for place in self.order:
            for check in self.points[place].checks:
                places[check.name, check.passed].append(place)
        total, rows = len(self.points), []
        for (name, passed), own in places.items():
            if passed is False:
                named = [self._with_index(place) for place in own[:_FAILURES_NAMED]]
                named += ["…"] if own[_FAILURES_NAMED:] else []
                rows.append((f"check {name}", f"FAILED for {len(own)} of {total}: {'; '.join(named)}"))
        return rows + [
            (f"check {name}", f"not checked for {len(own)} of {total}")
            for (name, passed), own in places.items()
            if passed is None
        ]

    def _with_index(self, place: int) -> str:
        is_of_stack = "index" not in self.axes and any(point.index for point in self.points)
        return self.where(place) + (f" (index {self.points[place].index})" if is_of_stack else "")

    def commonest_cautions(self, most: int) -> list[str]:
        counts = Counter(caution for point in self.points for caution in point.cautions)
        lines = [f"{caution} ({times} of {len(self.points)})" for caution, times in counts.most_common(most)]
        if len(counts) > most:
            lines.append(f"Each data set's own result lists the other warnings ({len(counts) - most}).")
        return lines

    def table(self, names: Sequence[str]) -> list[list[str]]:
        """A heading, and a row a data set with its coordinates, these figures and its failed checks."""
        rows = [[*map(printable, self.axes), *(name.replace("_", " ") for name in names), ""]]
        quoted = list(map(self.quoted, names))
        for place in self.order:
            failed = ", ".join(self.points[place].failed)
            estimates = [each[place] for each in quoted]
            rows.append(
                [
                    *(coordinate_text(values[place].item()) for values in self.axes.values()),
                    *("" if each is None else sensible(each) for each in estimates),
                    failed and f"FAILED: {failed}",
                ]
            )
        return rows
