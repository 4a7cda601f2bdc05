"""`rhoscope certify`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from rhoscope import api
from rhoscope.cli.shared.destinations import Force, check_destination, save_array
from rhoscope.cli.shared.output import print_record
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.core.errors import concerning
from rhoscope.core.files import atomic_write
from rhoscope.core.unused import without_effect


@reads_files
def certify(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The data measured so far.")],
    *,
    load_file: Loader,
    method: Annotated[str, typer.Option(metavar="NAME", help="exact, or iccnet to predict it.")] = "exact",
    next_path: Annotated[
        Path | None,
        typer.Option("--next", metavar="OUT", help="Write the basis to measure next (.json or .npy)."),
    ] = None,
    among: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="any, product or pauli. The default is pauli for Pauli data."),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="PATH", help="A model's file or name, for iccnet.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same next basis.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
    force: Force = False,
) -> None:
    """Say whether the data is complete, and what to measure next."""
    if next_path is None:
        without_effect("it belongs to --next", **{"--among": among is not None, "--seed": seed != 0})
    else:
        inputs = [file, model, *load_file.other_inputs]
        check_destination(next_path, "basis", suffixes=(".json", ".npy"), inputs=inputs, force=force)
    data = load_file(file)
    among = among or ("pauli" if data.measurement.outcomes_are_bits else "any")
    with concerning(file):
        record = api.certify(data, method, model=model)._record(None if next_path is None else among, seed)
    if next_path is not None:
        record = replace(record, facts=[*record.facts, _write(record.values["next"], next_path)])
    print_record(record, as_json, file=str(file))


def _write(proposal: dict[str, Any] | None, path: Path) -> tuple[str, str]:
    """The summary's row on what was written."""
    if proposal is None:
        return "measure next", f"nothing, so {path} was not written"
    if path.suffix.lower() == ".npy":
        save_array(
            path, np.array(proposal["basis"]["real"]) + 1j * np.array(proposal["basis"]["imag"]), "basis"
        )
    else:
        with atomic_write(path) as temporary:
            temporary.write_text(json.dumps(proposal) + "\n")
    return "", f"written to {path}"
