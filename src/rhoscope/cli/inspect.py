"""`rhoscope inspect`."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from rhoscope.cli.shared.destinations import Force, check_outputs
from rhoscope.cli.shared.output import BAD_INPUT
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.core.console import say
from rhoscope.core.errors import InputError, OptionError, UnsuitedError
from rhoscope.core.findings import Finding
from rhoscope.core.text import aligned, printable
from rhoscope.io.inspection import Entry, contents
from rhoscope.io.layouts.processes import is_process
from rhoscope.io.options import Log
from rhoscope.report.lines import as_json

_CONTAINERS = {
    "text": "text", "json": "JSON", "xlsx": "an Excel workbook", "npy": "a NumPy array", "npz": "NumPy "
    "arrays",
    "hdf5": "HDF5", "mat": "MATLAB", "mat73": "MATLAB 7.3", "rho": "rhoscope's own",
}  # fmt: skip
_ENTRIES_SHOWN = 20
_MOST_STEPS = 5


@reads_files
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Any file of data.")],
    *,
    load_file: Loader,
    wants_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object a file, and nothing else.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Draw analogue shots with their boundary (.png, .pdf, .svg)."),
    ] = None,
    force: Force = False,
) -> None:
    """Show what a file holds, how it would be read, and the command that reads it."""
    if plot is not None:
        if len(files) > 1:
            raise OptionError(f"{plot}: this shows one data set; give one file, or --join")
        check_outputs([*files, *load_file.other_inputs], force, plot=plot)
    refused = False
    for place, file in enumerate(files):
        found = _inspected(file, load_file)
        refused |= found["refusal"] is not None
        if not say(as_json(found) if wants_json else ("\n" if place else "") + _text(found)):
            break
    if refused:
        raise typer.Exit(BAD_INPUT)
    if plot is not None:
        _draw(files[0], load_file, plot)


def _draw(file: Path, loader: Loader, plot: Path) -> None:
    loader.record(file, log := Log())
    if not log.clouds:
        raise UnsuitedError(
            f"{plot}: only analogue shots are drawn here; reconstruct --plot draws other data"
        )
    from rhoscope.report.plots import canvas
    from rhoscope.report.plots.clouds import clouds_figure

    clouds: dict[int, Any] = {}
    for qubit, cloud in log.clouds:  # Files that are joined have a cloud each.
        earlier = [clouds[qubit].signals] if qubit in clouds else []
        clouds[qubit] = cloud._replace(signals=np.concatenate([*earlier, cloud.signals]))
    canvas.save(clouds_figure(clouds, file.name), plot)


def _inspected(file: Path, loader: Loader) -> dict[str, Any]:
    """A refusal's advice is followed as far as it goes, so that a complete command is one that has worked."""
    found: dict[str, Any] = {"file": str(file), "container": None, "contents": [], "refusal": None}
    found |= {"data": None, "notes": [], "findings": [], "command": None, "complete": False}
    try:
        found["container"], entries = contents(file)
        found["contents"] = [asdict(entry) for entry in entries]
    except InputError:
        pass  # Reading it will give the cause.
    lacking: list[str] = []
    command = "reconstruct"
    for _ in range(_MOST_STEPS):
        try:
            record = loader.record(file)
        except InputError as error:
            found["refusal"] = found["refusal"] or {
                "code": error.code,
                "message": str(error),
                "option": error.option,
            }
            if error.option is None:
                return found
            if (following := loader.following(error.option)) is None:
                lacking = [error.option]
                command = "process" if error.code == "unknown-preparation" else command
                break
            loader = following
        else:
            warnings = [note for note in record.notes if isinstance(note, Finding)]
            found |= {
                "data": record.describe(),
                "notes": [note for note in record.notes if note not in warnings],
            }
            found["findings"] = [
                {"code": each.code, "message": each, "option": each.option} for each in warnings
            ]
            found["complete"] = True
            command = "process" if is_process(record) else command
            break
    else:
        return found
    words = ["rhoscope", command, *map(str, loader.joined or [file]), *loader.words()]
    return found | {"command": " ".join([shlex.join(words), *lacking])}


def _entry_text(entry: Entry) -> str:
    if entry.kind in ("table", "sheet"):
        words = f"{entry.shape[0]:,} rows of {entry.shape[1]} columns"
    else:
        words = "" if entry.kind == "value" else f"{entry.kind} {entry.shape}"
    if entry.columns:
        words += f": {', '.join(entry.columns):.200}"
    example = f"; the first is {entry.example}" if words and entry.example else entry.example
    return f"{entry.name}: {words}{example}" if entry.name else words + example


def _text(found: dict[str, Any]) -> str:
    entries = [_entry_text(Entry(**entry)) for entry in found["contents"]]
    if entries[_ENTRIES_SHOWN:]:
        entries[_ENTRIES_SHOWN:] = ["... and more, which --json lists"]
    rows = [("file", found["file"]), ("format", _CONTAINERS.get(found["container"], found["container"]))]
    rows += [("" if place else "holds", entry) for place, entry in enumerate(entries)]
    if refusal := found["refusal"]:
        rows.append(("not read", refusal["message"].removeprefix(found["file"] + ": ")))
        rows.append(("if that fits" if found["complete"] else "fill in", found["command"]))
    rows += [("data", found["data"]), ("read as", "; ".join(found["notes"]))]
    rows += [("warning", each["message"]) for each in found["findings"]]
    if not refusal:
        rows.append(("command", found["command"]))
    return aligned((label, printable(text)) for label, text in rows if text)
