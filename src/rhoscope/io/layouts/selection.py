"""The options `keep` and `each`, on columns of any origin: a table's, arrays, or the bits of outcomes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError
from rhoscope.io.options import ReadOptions

_VALUES_LISTED = 12


def _meaning(text: str) -> tuple[int, float | str]:
    """The same for 1, 1.0 and True. Numbers sort by size, and before words."""
    word = text.strip().casefold()
    try:
        return (0, float({"true": "1", "false": "0"}.get(word, word))) if word != "nan" else (1, word)
    except ValueError:
        return 1, word


def _some(values: Sequence[str]) -> str:
    return ", ".join(value[:30] for value in values[:_VALUES_LISTED]) + (
        ", ..." if values[_VALUES_LISTED:] else ""
    )


def weight(rows: Array, weights: Array | None) -> float:
    return float(len(rows) if weights is None else weights[rows].sum())


def kept_rows(
    columns: Mapping[str, tuple[Sequence[str], Array]], weights: Array | None, options: ReadOptions
) -> Array:
    """The rows that meet every condition on these columns, each its distinct texts and each row's code."""
    rows = np.arange(len(next(iter(columns.values()))[1]), dtype=np.int32)
    for name, wanted in options.conditions.items():
        if name in columns:
            texts, codes = columns[name]
            meets = np.array([_meaning(text) in map(_meaning, wanted) for text in texts])
            before, rows = weight(rows, weights), rows[meets[codes[rows]]]
            if not weight(rows, weights):
                raise FileError(
                    f"nothing is left with {name} = {' or '.join(wanted)}; its values are {_some(texts)}",
                    code="nothing-kept",
                )
            options.log.share(
                f"kept those with {name} = {' or '.join(wanted)}", weight(rows, weights), before
            )
            options.log.applied.add(f"keep {name}")
    return rows


def grouped(
    texts: Sequence[str], codes: Array, rows: Array, weights: Array | None, options: ReadOptions
) -> Iterator[tuple[str, Array]]:
    """Each value that occurs among these rows, in ascending order, with its rows."""
    options.take("each")
    spelling = {_meaning(text): text for text in reversed(texts)}
    ranks = {meaning: rank for rank, meaning in enumerate(sorted(spelling))}
    of_rows = np.array([ranks[_meaning(text)] for text in texts])[codes[rows]]
    parts = np.split(
        rows[np.argsort(of_rows, kind="stable")], np.cumsum(np.bincount(of_rows, minlength=len(ranks)))[:-1]
    )
    for meaning, part in zip(ranks, parts, strict=True):
        if share := weight(part, weights):
            value = spelling[meaning]
            options.log.values[value] = options.log.values.get(value, 0) + share
            yield value, part


def without(options: ReadOptions, names: Collection[str]) -> ReadOptions:
    """The options, less the selections by these names."""
    keep = {name: values for name, values in options.conditions.items() if name not in names}
    return replace(options, keep=keep or None, each=None if options.each in names else options.each)


def selection_notes(options: ReadOptions) -> list[str]:
    """What was kept and left out, with its share."""
    notes = [
        f"{words}: {part / whole:.2%} ({part:,.0f} of {whole:,.0f})"
        for words, (part, whole) in options.log.shares.items()
    ]
    if values := options.log.values:
        total = sum(values.values())
        shares = [f"{value[:20]} ({weight / total:.1%})" for value, weight in values.items()]
        if options.index is None:
            notes.append(f"a data set for each {options.each}: {_some(shares)}")
        else:
            notes.append(f"kept those with {options.each} = {shares[options.index]}")
    return notes
