"""`rhoscope process`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from rhoscope import api
from rhoscope.api.asked_figures import asked_names
from rhoscope.api.process.asked import ASKED_FIGURES
from rhoscope.api.process.choi_states import process_of
from rhoscope.api.process.record import FIGURES
from rhoscope.api.process.results import METHODS
from rhoscope.cli.shared import batch
from rhoscope.cli.shared.destinations import Force
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.cli.shared.targets import gate_source
from rhoscope.cli.shared.work import Job
from rhoscope.core.arrays import Array
from rhoscope.core.errors import require_choice
from rhoscope.data import Data
from rhoscope.report.record import RecordOptions
from rhoscope.states.gates import as_choi


class ProcessJob(Job):
    figures = FIGURES
    kinds = ("gate",)

    def with_targets(self, data: Data, target: str, index: int | None) -> tuple[Data, Sequence[Array]]:
        measured, may_lose = process_of(data), not self.options["trace_preserving"]
        return data, [as_choi(gate_source(target), measured.inputs, measured.outputs, may_lose=may_lose)]

    def fit(self, data: Data, target: object) -> Sequence[api.ProcessReconstruction]:
        return api.reconstruct_process([data], **self.options)

    def matrices(self, results: Sequence[api.ProcessReconstruction]) -> Array:
        return results[0].choi if len(results) == 1 else np.array([each.choi for each in results])


@reads_files
def process(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Tables of preparation,setting,outcome,counts.")
    ],
    *,
    load_file: Loader,
    target: Annotated[
        str | None,
        typer.Option(metavar="GATE", help="A name such as cnot or ms, or a file: matrices, .qasm or .rho."),
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="mle, linear or least-squares.")] = "auto",
    rank: Annotated[int | None, typer.Option(min=1, help="The most Kraus operators to allow.")] = None,
    lossy: Annotated[
        bool, typer.Option("--lossy", help="Allow loss, as in a filter or a heralded gate.")
    ] = False,
    up_to: batch.UpTo = None,
    figures: Annotated[
        str | None, typer.Option(metavar="A,B", help="Add figures, such as diamond_distance.")
    ] = None,
    confidence: batch.Confidence = 0.95,
    intervals: batch.Intervals = None,
    shot_noise_only: batch.ShotNoiseOnly = False,
    full: batch.Full = False,
    as_json: batch.Json = False,
    output: batch.Output = None,
    plot: batch.Plot = None,
    show: Annotated[
        Literal["city", "difference"] | None,
        typer.Option(help="What --plot draws instead: 3D bars, or gate minus target."),
    ] = None,
    report: batch.Report = None,
    paper: batch.Paper = None,
    table: batch.Summary = None,
    force: Force = False,
    jobs: batch.Jobs = None,
    cluster: batch.Cluster = None,
) -> None:
    """Reconstruct the gate or channel behind each file."""
    require_choice("method", method, ("auto", *METHODS))
    job = ProcessJob(
        {"method": method, "rank": rank, "trace_preserving": not lossy, "shot_noise_only": shot_noise_only}
    )
    asked = asked_names(figures, up_to, target, ASKED_FIGURES)
    record_options = RecordOptions(
        target, target or "", confidence, intervals, full=full, errors=report is not None, figures=asked
    )
    outputs = batch.Outputs(as_json, output, plot, report, table, force, show, paper)
    batch.run_batch(context, files, load_file, job, record_options, outputs, jobs, cluster)
