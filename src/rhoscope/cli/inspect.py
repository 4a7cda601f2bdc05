"""`rhoscope inspect`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from rhoscope.api.inspection import inspected
from rhoscope.cli.shared.destinations import Force, check_destination, check_outputs
from rhoscope.cli.shared.output import BAD_INPUT
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.core.console import remark, say
from rhoscope.core.errors import OptionError, OutputError, UnsuitedError
from rhoscope.core.files import atomic_write
from rhoscope.core.shell import quoted
from rhoscope.io.options import ReadOptions
from rhoscope.io.reading import described_and_loaded
from rhoscope.report.lines import json_line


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
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.toml", help="Save the description, or a draft of one to complete."
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Show what a file holds, how it would be read, and the command that reads it."""
    if (plot or output) and len(files) > 1:
        raise OptionError(f"{plot or output}: this is for one data set; give one file, or --join")
    check_outputs([*files, *load_file.other_inputs], force, plot=plot)
    if output is not None:
        if output.is_file() and output.suffix == ".toml" and not force:
            cause = (
                f"{output}: this file exists, and may hold your own answers; give another name, or --force"
            )
            raise OutputError(cause, code="would-overwrite", option="--force")
        check_destination(
            output, "description", suffixes=(".toml",), inputs=[*files, *load_file.other_inputs], force=force
        )
    refused, folder = False, output.parent if output else Path()
    for place, file in enumerate(files):
        found = inspected(
            load_file.joined or file, load_file.options, folder, always_drafts=output is not None
        )
        if output is not None and found.description is not None:
            with atomic_write(output) as temporary:
                temporary.write_text(found.description, "utf-8")
            remark(
                f"The {'draft' if found.refusal else 'description'} is in {output}; use it with "
                f"--description {quoted(str(output))}"
            )
        elif output is not None:
            remark(f"{output} is not written, since the file cannot be read so.")
        refused |= found.refusal is not None
        if not say(json_line(found._record()) if wants_json else ("\n" if place else "") + str(found)):
            break
    if refused:
        raise typer.Exit(BAD_INPUT)
    if plot is not None:
        _draw(files[0], load_file, plot)


def _draw(file: Path, loader: Loader, plot: Path) -> None:
    account = described_and_loaded(loader.joined or file, ReadOptions(**loader.options))[1].account
    if not account.clouds:
        raise UnsuitedError(
            f"{plot}: only analogue shots are drawn here; reconstruct --plot draws other data"
        )
    from rhoscope.report.plots import canvas
    from rhoscope.report.plots.clouds import clouds_figure

    clouds: dict[int, Any] = {}
    for qubit, cloud in account.clouds:  # Files that are joined have a cloud each.
        earlier = [clouds[qubit].signals] if qubit in clouds else []
        clouds[qubit] = cloud._replace(signals=np.concatenate([*earlier, cloud.signals]))
    canvas.save(clouds_figure(clouds, file.name), plot)
