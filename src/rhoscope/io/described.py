"""Reading by a description, whether a user wrote it or it was proposed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.core.errors import FileError, InputError, concerning
from rhoscope.core.files import FORMAT_KEY
from rhoscope.core.shell import quoted
from rhoscope.data import Data
from rhoscope.io.builder.building import Part, build
from rhoscope.io.builder.measured import Account, Loaded
from rhoscope.io.containers.fields import SITE, Field, natural_order, some
from rhoscope.io.containers.source import Source, opened
from rhoscope.io.descriptions.description import Description, names_in
from rhoscope.io.descriptions.patterns import field_names, matched, split, without_slices
from rhoscope.io.options import ReadOptions
from rhoscope.io.saving.archive import read_archived_data
from rhoscope.io.steps.calibration_files import calibration_shots
from rhoscope.io.vendors import kwiat
from rhoscope.io.vendors.formats import as_format

_NOT_FOR_ARCHIVES = ("bits", "bit_order", "flip_rl", "shots", "outcome_bits")


def with_conventions(options: ReadOptions, description: Description) -> ReadOptions:
    """The options, and where they leave the choice, the description's."""
    return replace(options, **description.conventions | options.stated)


def _archived(source: Source, options: ReadOptions) -> Loaded:
    options.refuse("a .rho file, which records its own measurement", *_NOT_FOR_ARCHIVES)
    if isinstance(data := read_archived_data(source.path), Data) and options.cutoff:
        return Loaded(data.with_cutoff(options.cutoff), Account(taken=("cutoff",)))
    return Loaded(data)


def _decoded(part: Part, description: Description, options: ReadOptions) -> Part:
    source, name = replace(part.source, decimal=options.decimal), description.entries.get("format")
    if source.has_cells and any(
        not without_slices(each)[0] for each in names_in(list(description.roles.values()))
    ):
        name = name or "matrix"
    # A new source would parse its document again.
    return part._replace(source=as_format(source if source.has_cells else part.source, name))


def built(parts: Sequence[Part], description: Description, options: ReadOptions) -> Loaded:
    """Two formats state their own meaning in full, and all others go to the builder."""
    source = parts[0].source
    source = as_format(source, "table") if description.entries.get("format") == "table" else source
    options = with_conventions(options, description).completed_by(source.declarations)
    if source.container == "rho":
        loaded = _archived(source, options)
    elif description.entries.get("format") == "kwiat":
        loaded = Loaded(kwiat.read_kwiat(source.path, source.text, options), Account(taken=kwiat.TAKES))
    elif not description.roles:
        raise FileError('the description does not say where the data is; add a line such as counts = "NAME"')
    else:
        if description.recorded == "signal" and options.readout is not None:
            options = replace(options, readout=calibration_shots(options))
        loaded = build([_decoded(part, description, options) for part in parts], description, options)
    notes, taken = list(description.reasons), list(description.answers)
    if source.sheet:
        notes += [] if parts[1:] else [f"the sheet {source.sheet[0]}"]
        taken.append("sheet")
    taken += ["decimal"] if source.has_cells else []
    is_saved = source.container == "rho" or FORMAT_KEY in options.declared
    return replace(loaded, account=Account(tuple(notes), tuple(taken), saved=(is_saved,)) + loaded.account)


def several_sheets(sheets: Sequence[Source]) -> FileError:
    names = [each.sheet[0] for each in sheets if each.sheet]
    cause = f"the sheets {', '.join(map(repr, names))} all hold data; choose one with --sheet"
    return FileError(cause, code="ambiguous-sheet", option=f"--sheet {quoted(names[0])}")


@contextmanager
def concerning_sheet(source: Source) -> Iterator[None]:
    """Name the sheet in a refusal, and any formulas that may be its cause."""
    try:
        with concerning(f"sheet {source.sheet[0]!r}" if source.sheet else ""):
            yield
    except InputError as error:
        if source.sheet and (cells := source.sheet[1].uncomputed):
            raise FileError(
                f"{error}; a formula has no value until a spreadsheet program has computed and saved it, and "
                f"none has for {some(cells, 5)}",
                code="uncomputed-formula",
            ) from None
        raise


def _fitting(names: Sequence[str], pattern: str, what: str) -> dict[str, dict[str, Field]]:
    """Those that fit the pattern, in natural order, each with the fields in its name."""
    fitting = sorted((name for name in names if matched(pattern, name) is not None), key=natural_order)
    if not fitting:
        raise FileError(f"no {what} fits the pattern {pattern!r}; there are {some(names)}")
    fields = split(Field(what, np.arange(len(fitting))[:, None], fitting), pattern)
    return {
        name: {key: replace(field, values=field.values[place], axes=(SITE,)) for key, field in fields.items()}
        for place, name in enumerate(fitting)
    }


def _parts_of(origin: Any, name: str, given: dict[str, Field], options: ReadOptions) -> list[Part]:
    """One file, or each of its sheets that fits a pattern."""
    if not field_names(pattern := str(options.sheet)):
        if len(sheets := opened(origin, options.sheet, options.decimal)) > 1:
            raise several_sheets(sheets)
        return [Part(name, sheets[0], given)]
    by_name = {each.sheet[0]: each for each in opened(origin, None, options.decimal) if each.sheet}
    fitting = _fitting(list(by_name), pattern, "sheet")
    return [
        Part(f"{name} sheet {own!r}".strip(), by_name[own], given | more) for own, more in fitting.items()
    ]


def read_as_described(origins: Sequence[Any], description: Description, options: ReadOptions) -> Loaded:
    """One file or object; or several files, if the description has a pattern for their names."""
    if (pattern := description.entries.get("files")) is None:
        parts = _parts_of(origins[0], "", {}, options)
        with concerning_sheet(parts[0].source if not parts[0].name else Source("text")):
            return built(parts, description, options)
    files = {"/".join(origin.parts[-1 - pattern.count("/") :]): origin for origin in origins}
    with description.concerning("files"):
        if len(files) < len(origins):
            raise FileError(
                'several files have one name; put their folder in the pattern, as in "{run}/{setting}.csv"'
            )
        fitting = _fitting(list(files), pattern, "file")
    parts = []
    for name, given in fitting.items():
        with concerning(name):
            parts += _parts_of(files[name], name, given, options)
    others = [name for name in files if name not in fitting and not name.endswith(".toml")]
    return built(parts, description.edited(*[f"files not read: {some(others)}"] if others else []), options)
