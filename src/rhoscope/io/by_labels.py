"""Reading a file by its own labels: proposing a description for it, and then building by that."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rhoscope.core.errors import FileError, InputError
from rhoscope.io.builder.building import Part
from rhoscope.io.builder.measured import Loaded
from rhoscope.io.containers.columns import NoHeaderError
from rhoscope.io.containers.source import Source, opened
from rhoscope.io.described import built, concerning_sheet, several_sheets
from rhoscope.io.descriptions.description import Description
from rhoscope.io.options import ReadOptions
from rhoscope.io.proposals.proposing import propose, propose_by_name
from rhoscope.io.proposals.tables.named_files import setting_in_name
from rhoscope.measurements.modes.heterodyne import Heterodyne

Described = tuple[Description, Loaded]
_WITHOUT_SETTINGS = ("unknown-layout", "unknown-measurement")


def _by_content(sheets: Sequence[Source], options: ReadOptions) -> Described:
    """Of a workbook's sheets, the only one that holds data."""
    outcomes: dict[Source, Description | InputError] = {}
    for sheet in sheets:
        try:
            outcomes[sheet] = propose(sheet, options.completed_by(sheet.declarations))
        except InputError as error:
            outcomes[sheet] = error
    if len(found := [sheet for sheet in sheets if not isinstance(outcomes[sheet], NoHeaderError)]) > 1:
        raise several_sheets(found)
    source = (found or sheets)[0]
    with concerning_sheet(source):
        if isinstance(description := outcomes[source], InputError):
            raise description
        if source.sheet and len(sheets) > 1:
            description = description.edited(sheet=source.sheet[0])
        return description, built([Part("", source, {})], description, options)


def _by_name(source: Source, options: ReadOptions, in_name: tuple[str, str]) -> Described:
    """Its description serves no other file, so none is given."""
    with concerning_sheet(source):
        return Description({}), built(
            [Part("", source, {})], propose_by_name(source, options, *in_name), options
        )


def _reads_by_name(source: Source, options: ReadOptions, in_name: tuple[str, str]) -> bool:
    try:
        _by_name(source, options, in_name)
    except InputError as error:
        return (error.option or "").startswith("--bits")
    return True


def _lacks_setting(loaded: Loaded) -> bool:
    """Rows such as 01,244 pass for projectors, and I,Q for a mode. A file called XY.csv means neither."""
    measurement = getattr(loaded.data, "measurement", None)
    labels = getattr(measurement, "labels", None)
    return isinstance(measurement, Heterodyne) or bool(labels and not "".join(labels).strip("01+-"))


def read_by_labels(origin: Any, options: ReadOptions) -> Described:
    """With the option `join`, a file's name gives the setting if its content does not."""
    sheets = opened(origin, options.sheet, options.decimal)
    in_name = setting_in_name(origin) if isinstance(origin, Path) else None
    try:
        description, loaded = _by_content(sheets, options)
    except InputError as error:
        if error.code not in _WITHOUT_SETTINGS:
            if in_name and options.join:
                with suppress(InputError):
                    return _by_name(sheets[0], options, in_name)
        elif in_name and options.join:
            return _by_name(sheets[0], options, in_name)
        elif in_name and _reads_by_name(sheets[0], options, in_name):
            cause = (
                f"the file does not name its setting; if that is {in_name[1]}, as in its name, give all such "
                "files with --join"
            )
            raise FileError(cause, code="unknown-measurement", option="--join") from None
        else:
            error.args = (f"{error}. For any layout, `rhoscope inspect` drafts a description",)
        raise
    if options.join and in_name and in_name[0] == "setting" and _lacks_setting(loaded):
        return _by_name(sheets[0], options, in_name)
    return description, loaded
