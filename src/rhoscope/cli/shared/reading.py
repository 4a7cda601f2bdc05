"""The options that say how to read a file, defined once for every command that reads one."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from rhoscope.core.errors import UnsuitedError, concerning
from rhoscope.core.shell import quoted
from rhoscope.data import Data
from rhoscope.data.binned_quadratures import binned
from rhoscope.data.circuits.counts import CircuitCounts, refuse_circuits
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.io.builder.processes import is_process
from rhoscope.io.containers.known import split_source
from rhoscope.io.descriptions.description import Description, read_description
from rhoscope.io.descriptions.patterns import without_slices
from rhoscope.io.file_names import files_of
from rhoscope.io.flags import PANELS, parsed
from rhoscope.io.options import NAMING_FILES, ReadOptions
from rhoscope.io.reading import read

_MAY_NAME_FILES = (*NAMING_FILES, "description", "x_axis", "y_axis", "settings")


@dataclass(frozen=True)
class Loader:
    """`load` with the command line's options. Under --join, any path stands for all the files `joined`."""

    options: dict[str, Any]
    joined: tuple[Path, ...] = ()
    described: tuple[str, ...] = ()

    def measured(self, path: Path) -> Any:
        """`Data`, `Shots` or `Quadratures`, as the file decides."""
        data = read(self.joined or path, ReadOptions(**self.options))
        with concerning(path):
            refuse_circuits(data)
        return data

    def circuits(self, path: Path) -> CircuitCounts:
        data = read(self.joined or path, ReadOptions(**self.options))
        if not isinstance(data, CircuitCounts):
            raise UnsuitedError(
                f"{path}: gate-set tomography needs the counts of circuits, and this file holds "
                f"{data.describe()}; use rhoscope {'process' if is_process(data) else 'reconstruct'}"
            )
        return data

    def __call__(self, path: Path) -> Data:
        if isinstance(data := self.measured(path), Shots):
            raise UnsuitedError(
                f"{path}: {data.describe()} are too large for this; choose a few qubits, as in --qubits "
                f"{quoted('0,1')}",
                code="too-many-qubits",
                option="--qubits 0,1",
            )
        with concerning(path):
            return binned(data) if isinstance(data, Quadratures) else data

    def shots(self, path: Path) -> Shots:
        """Single shots, even from a file that is small enough for `Data`."""
        return cast(Shots, read(self.joined or path, ReadOptions(**self.options, wants_shots=True)))

    @property
    def other_inputs(self) -> list[str | None]:
        """The files that the options and the description name, which no output is to overwrite."""
        given = [value for name in _MAY_NAME_FILES if isinstance(value := self.options.get(name), str)]
        named: list[str | None] = []
        for source in (*given, *self.described):
            if (path := split_source(without_slices(source)[0])[0]) is not None:
                named += [str(path), source]
        return [*dict.fromkeys(named), *map(str, self.joined)]


def _sources_in(entry: Any, description: Description) -> Iterator[str]:
    """Any text in a description's tables may name a file, as those of labels and of bases do."""
    if isinstance(entry, str):
        yield description.located(without_slices(entry)[0])
    elif isinstance(entry, dict):
        for inner in entry.values():
            yield from _sources_in(inner, description)


def _parameter(panel: str, name: str, kind: type, shown: str, words: str) -> inspect.Parameter:
    flags, metavar = ([shown], None) if kind is bool else ([], shown)
    option = typer.Option(*flags, help=words, metavar=metavar, rich_help_panel=panel, show_default=False)
    annotation: Any = Annotated[kind | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading options. Its parameter `load_file` gets a `Loader` that applies them."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "load_file"]
    shared = [_parameter(panel, name, *row) for panel, rows in PANELS.items() for name, row in rows.items()]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        options = {each.name: parsed(each.name, arguments.pop(each.name)) for each in shared}
        ReadOptions(**options)  # A bad option is one error, not one for each file.
        joined: tuple[Path, ...] = ()
        stated = (
            Description({}) if options["description"] is None else read_description(options["description"])
        )
        joins = options["join"] or stated.entries.get("join") or "files" in stated.entries
        # A command that takes two runs joins each folder on its own.
        if joins and arguments.keys() & {"file", "files"}:
            joined = tuple(
                files_of(
                    arguments.get("files") or [arguments["file"]], stated.entries.get("files", "").count("/")
                )
            )
            arguments |= {"files": [joined[0]]} if "files" in arguments else {"file": joined[0]}
        command(**arguments, load_file=Loader(options, joined, tuple(_sources_in(stated.entries, stated))))

    # Typer builds a command from these two attributes.
    with_options.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return with_options
