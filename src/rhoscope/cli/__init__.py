"""The `rhoscope` command. Each subcommand has a file that parses, calls and prints."""

import io
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from rhoscope._version import __version__
from rhoscope.cli.shared.output import BAD_INPUT, plain_warnings, print_error
from rhoscope.core.console import flush_streams, say
from rhoscope.core.errors import InputError
from rhoscope.core.memory import FEWER_UNKNOWNS

# Each is a function of the same name in a file of the same name; `train` is a group of subcommands.
_COMMANDS = (
    "reconstruct",
    "process",
    "gates",
    "calibrate",
    "inspect",
    "pairs",
    "compare",
    "differ",
    "certify",
    "plan",
    "fidelity",
    "classify",
    "simulate",
    "example",
    "models",
    "train",
)


def _print_version(requested: bool) -> None:
    if requested:
        say(f"rhoscope {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Quantum tomography: from a lab's file to a state or gate that you can trust."""


def _application(first_word: str) -> typer.Typer:
    """The command line. Only the command that is named gets loaded, which keeps the start quick."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [first_word] if first_word in _COMMANDS else _COMMANDS:
        module = import_module(f"rhoscope.cli.{name}")
        if name == "train":
            app.add_typer(module.train_commands(), name=name)
        else:
            app.command()(getattr(module, name))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command and exit: with 0 on success, and with 2 and one message on bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console with a legacy code page must not lose a result over one character.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with plain_warnings():
            _application(words[0] if words else "")(args=arguments, prog_name="rhoscope")
    except InputError as error:
        print_error(error)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print_error(InputError(f"there is not enough memory for this; {FEWER_UNKNOWNS}"))
        sys.exit(BAD_INPUT)
    except OSError:
        # Typer prints its help itself, and does not know how Windows reports a closed pipe.
        if flush_streams():
            raise
        sys.exit(1)
    finally:
        flush_streams()
