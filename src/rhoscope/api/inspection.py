"""What does this file hold, and how would it be read?"""

import inspect as signatures
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from rhoscope.core.errors import InputError
from rhoscope.core.findings import Finding, findings_among
from rhoscope.core.shell import command_line
from rhoscope.core.text import aligned, printable
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.io.builder.processes import is_process
from rhoscope.io.containers.source import Source, opened
from rhoscope.io.descriptions.description import Description
from rhoscope.io.drafts import QUESTIONS, draft, in_use
from rhoscope.io.file_names import files_of
from rhoscope.io.flags import advised, typed_words
from rhoscope.io.inspection import Entry, contents
from rhoscope.io.options import ReadOptions
from rhoscope.io.reading import Paths, described_and_loaded, is_in_memory, with_keywords_of
from rhoscope.report.lines import plain_values
from rhoscope.report.record import Record

_CONTAINERS = {
    "json": "JSON",
    "xlsx": "an Excel workbook",
    "npy": "a NumPy array",
    "npz": "NumPy arrays",
    "hdf5": "HDF5",
    "netcdf3": "netCDF-3",
    "yaml": "YAML",
    "object": "a Python object",
    "mat": "MATLAB",
    "mat73": "MATLAB 7.3",
    "rho": "rhoscope's own",
}
_ENTRIES_SHOWN = 20
_MOST_STEPS = 5
_GUESS = "That is a guess, and so is what follows from it. The file does not say, and only you can know."
_OPEN_QUESTIONS = (
    "unknown-",
    "invalid-data",
    "ambiguous-array",
    "ambiguous-column",
    "ambiguous-sheet",
    "empty-cell",
)


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """What a file holds, and how it would be read.

    Attributes:
        container: The kind of file, such as "text" or "hdf5", or None if it cannot be opened.
        contents: Its tables, sheets, arrays or keys, each with a `name`, `kind` and `shape`.
        refusal: What `load` raises with these options, or None if it reads the file.
        data: The data in a few words. After a refusal, it is what following the refusal's advice gives.
        notes, warnings: The conventions that it was read with, and what to know about it.
        command: The command that reads it so, or None if there is none.
        description: The text of the description that reads it. If the file does not say what its numbers
            mean, it is a draft whose comments ask that.
        complete: Whether it was read in the end. If not, the command has a part to fill in.
    """

    file: str
    container: str | None = None
    contents: tuple[Entry, ...] = ()
    refusal: InputError | None = None
    data: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Finding, ...] = ()
    command: str | None = None
    complete: bool = False
    description: str | None = None

    def _rows(self) -> list[tuple[str, str]]:
        entries = [entry.in_words() for entry in self.contents[:_ENTRIES_SHOWN]]
        if self.contents[_ENTRIES_SHOWN:]:
            entries.append("... and more, which --json lists")
        rows = [("file", self.file), ("format", _CONTAINERS.get(self.container or "", self.container))]
        rows += [("" if place else "holds", entry) for place, entry in enumerate(entries)]
        if self.refusal is not None:
            rows.append(("not read", str(self.refusal).removeprefix(f"{self.file}: ")))
            rows.append(("if that fits" if self.complete else "fill in", self.command))
            rows.append(("", _GUESS if self.complete else None))
        rows += [("data", self.data), ("read as", "; ".join(self.notes))]
        rows += [("warning", warning) for warning in self.warnings]
        if self.refusal is None:
            rows.append(("command", self.command))
        shown = [(label, printable(text)) for label, text in rows if text]
        label = "description" if self.refusal is None else "draft"
        # A draft begins with what stands above.
        before, mark, questions = (self.description or "").partition(QUESTIONS)
        return shown + (
            [(label, (mark + questions if mark else before).rstrip())] if self.description else []
        )

    def _record(self) -> Record:
        values, error = dict(vars(self)), self.refusal
        values["contents"] = [asdict(entry) for entry in self.contents]
        values["refusal"] = error and {"code": error.code, "message": str(error), "option": error.option}
        return Record((), values, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """What `rhoscope inspect` prints with --json, as plain values."""
        return plain_values(self._record())

    def __repr__(self) -> str:
        return aligned(self._rows())


def _command(name: str, files: list[str], keywords: Mapping[str, Any], *lacking: str) -> str | None:
    words = typed_words(keywords)
    return (
        None
        if words is None or not files
        else " ".join([command_line(["rhoscope", name, *files, *words]), *lacking])
    )


def _followed(
    found: Inspection, path: Paths, files: list[str], keywords: dict[str, Any]
) -> tuple[Inspection, Description | None]:
    """A refusal's advice is followed as far as it goes, so that a complete command is one that has worked."""
    for _ in range(_MOST_STEPS):
        try:
            description, loaded = described_and_loaded(path, ReadOptions(**keywords))
        except InputError as error:
            found = replace(found, refusal=found.refusal or error)
            if error.option is None:
                break
            if (more := advised(error.option)) is None:
                name = "process" if error.code == "unknown-preparation" else "reconstruct"
                return replace(found, command=_command(name, files, keywords, error.option)), None
            keywords = keywords | more
        else:
            data, warnings = loaded.data, findings_among(loaded.data.notes)
            notes = tuple(note for note in data.notes if note not in warnings)
            name = (
                "gates"
                if isinstance(data, CircuitCounts)
                else "process"
                if is_process(data)
                else "reconstruct"
            )
            command = _command(name, files, keywords)
            return replace(
                found, data=data.describe(), notes=notes, warnings=warnings, command=command, complete=True
            ), description
    return found, None


def inspected(
    path: Paths, keywords: dict[str, Any], folder: Path, *, always_drafts: bool = False
) -> Inspection:
    """`folder` is where the description is to stand, from which it names any other files."""
    options = ReadOptions(**keywords)  # A bad option is the caller's mistake, and no fault of the file.
    if isinstance(path, str | os.PathLike):
        files = [os.fspath(path)]
    elif is_in_memory(path):
        files = []
    else:
        files, keywords = [os.fspath(each) for each in path], keywords | {"join": True}  # type: ignore[union-attr]
    found, sources = Inspection(files[0] if files else ""), list[Source]()
    with suppress(InputError):  # Reading it will give the cause.
        sources = opened(
            path if is_in_memory(path) else files_of(files)[0],
            None if "{" in str(options.sheet) else options.sheet,
        )
        found = replace(found, container=sources[0].container, contents=tuple(contents(sources)))
    found, description = _followed(found, path, files, keywords)
    if description is not None and found.refusal is None and sources:
        source = next(
            (each for each in sources if each.sheet and each.sheet[0] == description.entries.get("sheet")),
            sources[0],
        )
        assumed = [
            f"To be checked: {note}" for note in found.notes if "assumed" in note or "taken for" in note
        ]
        return replace(
            found, description=in_use(description, source, ReadOptions(**keywords), folder, assumed)
        )
    asks = found.refusal is not None and (always_drafts or found.refusal.code.startswith(_OPEN_QUESTIONS))
    if asks and found.contents and options.description is None:
        cause = str(found.refusal).removeprefix(f"{found.file}: ")
        return replace(
            found, description=draft(sources[0], found.contents, Path(found.file).name or "The object", cause)
        )
    return found


@with_keywords_of(ReadOptions)
def inspect(path: Paths, **keywords: Any) -> Inspection:
    """Show what a file holds, how `load` would read it with these keywords, and the command that does.

    A file that cannot be read raises nothing: the result's `refusal` says why.
    """
    signatures.signature(inspect).bind(path, **keywords)
    return inspected(path, keywords, Path())
