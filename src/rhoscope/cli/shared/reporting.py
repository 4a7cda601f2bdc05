"""`--report`: the page, with the command that makes it again."""

import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path

import typer

from rhoscope.io.containers.known import split_source
from rhoscope.report.record import Record


def write_report(
    record: Record, path: Path, context: typer.Context, file: Path, other_inputs: Iterable[str | None]
) -> None:
    """Write the report on `file`. Those of `other_inputs` that name files have their hashes recorded too."""
    from rhoscope.report import html

    # A name with a leading dash would be read as an option.
    name = f"./{file}" if str(file).startswith("-") else str(file)
    command = shlex.join(["rhoscope", context.info_name or "", name, *_given_options(context)])
    others = [split_source(source)[0] for source in other_inputs if source]
    html.write(record, path, title=file.name, command=command, inputs=[file, *filter(None, others)])


def _given_options(context: typer.Context) -> Iterator[str]:
    """The words of each option that differs from its default."""
    for option in context.command.params:
        value = context.params.get(option.name or "")
        if option.param_type_name != "option" or value is None or value == option.default:
            continue
        if isinstance(value, bool):
            yield (option.opts if value else option.secondary_opts)[0]
        elif str(value).startswith("-"):
            yield f"{option.opts[0]}={value}"
        else:
            yield from (option.opts[0], str(value))


def write_plot(record: Record, path: Path, file: Path) -> None:
    from rhoscope.report.plots import canvas, overview

    canvas.save(overview(record, file.name), path)
