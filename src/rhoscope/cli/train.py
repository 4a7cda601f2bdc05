"""`rhoscope train KIND`: one subcommand a network family, with its recipe's fields as options."""

import dataclasses
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from rhoscope.api.training import RECIPES, train
from rhoscope.core.console import say
from rhoscope.core.shell import quoted
from rhoscope.neural.recipe import Recipe

_SHARED = {
    "output": (Path | None, None, "The .safetensors file to write, instead of the cache."),
    "device": (str, "cpu", "Where torch runs, such as cuda."),
    "jobs": (int | None, None, "Processes that make training examples; -1 means one a core."),
    "cluster": (str | None, None, "Instead of --jobs, the address of a Dask scheduler."),
    "force": (bool, False, "Let the output replace a file that is no model of this kind."),
}


def _parameter(name: str, kind: Any, default: Any, description: str) -> inspect.Parameter:
    flags = {"output": ("--output", "-o"), "force": ("--force",)}.get(name, ())
    annotation = Annotated[kind, typer.Option(*flags, help=description)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _command(recipe: type[Recipe]) -> Callable[..., None]:
    def command(**options: Any) -> None:
        card = train(recipe.kind, **options)
        model = str(card.path) if options["output"] else card.name
        say(f"{card}\nChoose it with: --model {quoted(model)}")

    # A field without help, such as an array, is for Python callers only.
    fields = [field for field in dataclasses.fields(recipe) if "help" in field.metadata]
    parameters = [
        _parameter(field.name, field.metadata["type"] or field.type, field.default, field.metadata["help"])
        for field in fields
    ]
    parameters += [_parameter(name, *entry) for name, entry in _SHARED.items()]
    # Typer builds a command from these two attributes.
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def train_commands() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, help="Train a model. After an interruption, the same command resumes."
    )
    for kind, recipe in RECIPES.items():
        app.command(kind, help=(recipe.__doc__ or "").partition("\n")[0])(_command(recipe))
    return app
