"""`rhoscope models`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from rhoscope.core.console import say
from rhoscope.neural.store import cache_folder, list_models


def models(
    *, as_json: Annotated[bool, typer.Option("--json", help="Print each model's whole card as JSON.")] = False
) -> None:
    """List the shipped and cached models, with their test figures."""
    for card in list_models():
        say(json.dumps(asdict(card), default=str) if as_json else f"{card}\n")
    if not as_json:
        say(f"Models that you train go to {cache_folder()}")
