"""`rhoscope gates`."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from rhoscope import api
from rhoscope.api.gatesets.reconstruction import data_set_in
from rhoscope.cli.shared import batch
from rhoscope.cli.shared.destinations import Force
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.cli.shared.targets import gate_targets
from rhoscope.cli.shared.work import Job
from rhoscope.core.arrays import Array
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.circuits.targets import target_unitaries
from rhoscope.report.record import RecordOptions


class GateSetJob(Job):
    figures = ("spam_error",)
    kinds = ("gate set",)

    def read(self, load_file: Loader, path: Path) -> CircuitCounts:
        return load_file.circuits(data_set_in(path))

    def digest(self, data: CircuitCounts, targets: Sequence[Any]) -> str:
        unitaries = target_unitaries(data.gates, data.labels, self.options["targets"]).values()
        parts = ["\n".join(data.texts).encode(), *(each.tobytes() for each in (data.counts, *unitaries))]
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def with_targets(self, data: Any, target: str, index: int | None) -> tuple[Any, Sequence[Any]]:
        return data, [None]

    def fit(self, data: CircuitCounts, target: object) -> Sequence[api.GateSetReconstruction]:
        return [api.reconstruct_gates(data, **self.options)]

    def matrices(self, results: Sequence[api.GateSetReconstruction]) -> Array:
        return results[0].pauli_transfers


@reads_files
def gates(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Tables of circuit,outcome,counts, or pyGSTi's text.")
    ],
    *,
    load_file: Loader,
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=GATE",
            help="What a gate is meant to be, if its name does not say: a name such as x90, or a .npy or "
            ".qasm file. Repeat it for each such gate.",
        ),
    ] = None,
    positive: Annotated[
        bool, typer.Option(help="Keep the gates completely positive, or ask only that they keep the trace.")
    ] = True,
    confidence: batch.Confidence = 0.95,
    intervals: batch.Intervals = None,
    shot_noise_only: batch.ShotNoiseOnly = False,
    full: batch.Full = False,
    as_json: batch.Json = False,
    output: batch.Output = None,
    plot: batch.Plot = None,
    report: batch.Report = None,
    paper: batch.Paper = None,
    table: batch.Summary = None,
    force: Force = False,
    jobs: batch.Jobs = None,
    cluster: batch.Cluster = None,
) -> None:
    """Reconstruct a set of gates, apart from the errors of preparation and readout."""
    job = GateSetJob(
        {"targets": gate_targets(target or ()), "positive": positive, "shot_noise_only": shot_noise_only}
    )
    record_options = RecordOptions(None, "", confidence, intervals, full=full, errors=report is not None)
    outputs = batch.Outputs(as_json, output, plot, report, table, force, None, paper)
    batch.run_batch(context, files, load_file, job, record_options, outputs, jobs, cluster)
