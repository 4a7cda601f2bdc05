"""`--report`: the page, with the command that makes it again."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import typer

from rhoscope.core.shell import command_line
from rhoscope.core.text import counted
from rhoscope.io.containers.known import split_source
from rhoscope.report.record import Record
from rhoscope.report.sweep import Sweep


def write_report(
    record: Record, path: Path, context: typer.Context, file: Path, other_inputs: Iterable[str | None]
) -> None:
    """Write the report on `file`. Those of `other_inputs` that name files have their hashes recorded too."""
    from rhoscope.report import html

    command, inputs = _command(context, [file]), [file, *_files_among(other_inputs)]
    html.write(record, path, title=file.name, command=command, inputs=inputs)


def write_sweep(
    sweep: Sweep,
    plot: Path | None,
    report: Path | None,
    context: typer.Context,
    files: Sequence[Path],
    other_inputs: Iterable[str | None],
) -> None:
    """The plot and the report on many data sets, as far as they are wanted."""
    title = f"{files[0].name} and {counted(len(files) - 1, 'other file')}" if files[1:] else files[0].name
    if plot is not None:
        from rhoscope.report.plots import canvas, sweeps

        canvas.save(sweeps.overview(sweep, title), plot)
    if report is not None:
        from rhoscope.report.html import sweep_page

        inputs = [*files, *_files_among(other_inputs)]
        sweep_page.write(sweep, report, title=title, command=_command(context, files), inputs=inputs)


def _files_among(sources: Iterable[str | None]) -> list[Path]:
    return [file for source in sources if source and (file := split_source(source)[0])]


def _command(context: typer.Context, files: Sequence[Path]) -> str:
    # A name with a leading dash would be read as an option.
    names = [f"./{file}" if str(file).startswith("-") else str(file) for file in files]
    return command_line(["rhoscope", context.info_name or "", *names, *_given_options(context)])


def _given_options(context: typer.Context) -> Iterator[str]:
    """The words of each option that differs from its default."""
    for option in context.command.params:
        value = context.params.get(option.name or "")
        if option.param_type_name != "option" or value is None or value == option.default:
            continue
        if isinstance(value, bool):
            yield (option.opts if value else option.secondary_opts)[0]
            continue
        for each in map(str, value if isinstance(value, list | tuple) else [value]):
            yield from [f"{option.opts[0]}={each}"] if each.startswith("-") else [option.opts[0], each]


def write_plot(record: Record, path: Path, file: Path) -> None:
    from rhoscope.report.plots import canvas, overview

    canvas.save(overview(record, file.name), path)
