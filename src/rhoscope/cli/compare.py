"""`rhoscope compare`."""

from pathlib import Path
from typing import Annotated

import typer

from rhoscope import api
from rhoscope.api.comparison import TIME_LIMIT
from rhoscope.api.inputs import require_state_data
from rhoscope.cli.shared.output import print_record
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.cli.shared.targets import read_target
from rhoscope.core.errors import UnsuitedError


@reads_files
def compare(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Any file that reconstruct reads.")],
    *,
    load_file: Loader,
    target: Annotated[
        str | None, typer.Option(metavar="STATE", help="Give each method's fidelity to this state.")
    ] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Run only these, such as mle,linear,neural.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="About how long an iterative method may take.")
    ] = TIME_LIMIT,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
) -> None:
    """Run every method that applies, and table fit, fidelity and time."""
    data = require_state_data(load_file(file))
    state = None if target is None else read_target(target, data)
    names = None if methods is None else [name.strip() for name in methods.split(",")]
    found = api.compare(data, state, methods=names, time_limit=time_limit)
    if not found.entries:
        raise UnsuitedError(f"{file}: none of these methods applies: {'; '.join(found.skipped.values())}")
    print_record(found._record(target), as_json, file=str(file))
