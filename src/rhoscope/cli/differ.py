"""`rhoscope differ`."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from rhoscope import api
from rhoscope.cli.shared.output import print_record
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.core.errors import FileError


def _run(path: Path, load_file: Loader) -> Any:
    """A saved result keeps what its fit chose, such as a self-calibration, unless options change its data."""
    if all(value is None for value in load_file.options.values()):
        with suppress(FileError):
            if isinstance(result := api.load_result(path), api.Reconstruction | api.ProcessReconstruction):
                return result
    return load_file(path)


@reads_files
def differ(
    first: Annotated[Path, typer.Argument(metavar="A", help="A file of one state or gate, or its result.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="Another run, with any settings.")],
    *,
    load_file: Loader,
    second_readout: Annotated[
        str | None, typer.Option(metavar="FILE", help="The readout calibration of B, if it is not A's.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="The confidence level of the intervals.")] = 0.95,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
) -> None:
    """Test whether two runs differ, by how much, and where."""
    load_second = load_file
    if second_readout is not None:
        load_second = replace(load_file, options=load_file.options | {"readout": second_readout})
    found = api.differ(_run(first, load_file), _run(second, load_second), confidence=confidence)
    print_record(found._record(), as_json, first=str(first), second=str(second))
