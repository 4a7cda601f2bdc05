"""`rhoscope certify`."""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from rhoscope import api
from rhoscope.cli.shared.destinations import Force, check_destination, save_array
from rhoscope.cli.shared.output import print_record
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.core.arrays import Array
from rhoscope.core.errors import concerning
from rhoscope.core.files import FORMAT_KEY, atomic_write
from rhoscope.core.text import decimal
from rhoscope.report.record import Record, data_facts
from rhoscope.states.metrics import bloch_coordinates

_BASIS_FORMAT = 1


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
    if next_path is not None:
        inputs = [file, *load_file.other_inputs]
        check_destination(next_path, "basis", suffixes=(".json", ".npy"), inputs=inputs, force=force)
    data = load_file(file)
    among = among or ("pauli" if data.measurement.outcomes_are_bits else "any")
    with concerning(file):
        certificate = api.certify(data, method, model=model)
        basis = (
            None
            if next_path is None or certificate.complete
            else certificate.next_basis(among=among, seed=seed)
        )
    rows, proposal = [*certificate._facts(), *data_facts(data)[1:]], None
    if basis is not None and next_path is not None:
        proposal = _proposal(basis, among)
        if next_path.suffix.lower() == ".npy":
            save_array(next_path, basis, "basis")
        else:
            with atomic_write(next_path) as temporary:
                temporary.write_text(json.dumps(proposal) + "\n")
        rows.append(("measure next", f"{_in_words(proposal)}written to {next_path}"))
    elif next_path is not None:
        rows.append(("measure next", f"nothing, so {next_path} was not written"))
    names = ("method", "verdict", "complete", "s_cvx", "predicted", "prior")
    values = {name: getattr(certificate, name) for name in names} | {"next": proposal}
    print_record(Record(rows, values, certificate.warnings), as_json, file=str(file))


def _proposal(basis: Array, among: str) -> dict[str, Any]:
    proposal: dict[str, Any] = {
        FORMAT_KEY: _BASIS_FORMAT,
        "basis": {"real": basis.real.tolist(), "imag": basis.imag.tolist()},
    }
    if among != "any":
        axes = np.array(
            [bloch_coordinates(basis[:, 0], qubit) for qubit in range(len(basis).bit_length() - 1)]
        )
        proposal["axes"] = axes.round(12).tolist()
        if among == "pauli":
            proposal["setting"] = "".join("XYZ"[axis] for axis in axes.argmax(axis=1))
    return proposal


def _in_words(proposal: dict[str, Any]) -> str:
    if "setting" in proposal:
        return f"{proposal['setting']}, "
    lines = (
        f"qubit {index} along ({', '.join(map(decimal, axis))})\n"
        for index, axis in enumerate(proposal.get("axes", ()))
    )
    return "".join(lines) or "a basis with its kets in columns, "
