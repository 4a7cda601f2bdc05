"""`rhoscope reconstruct`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from rhoscope import api
from rhoscope.api.inputs import require_state_data
from rhoscope.api.state.method_table import METHOD_NAMES
from rhoscope.api.state.record import FIGURES
from rhoscope.cli.chain import NO_MATRIX, chain_digest, fitted_chain, read_for_fit
from rhoscope.cli.shared import batch
from rhoscope.cli.shared.destinations import Force
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.cli.shared.targets import read_targets, with_target_notes
from rhoscope.cli.shared.work import Job
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, require_choice
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.report.record import Wishes


class StateJob(Job):
    figures = FIGURES

    def read(self, load_file: Loader, path: Path) -> Data | Shots:
        return read_for_fit(load_file, path, self.options)

    def digest(self, data: Data | Shots, targets: Sequence[Any]) -> str:
        return chain_digest(data, targets[0]) if isinstance(data, Shots) else super().digest(data, targets)

    def with_targets(self, data: Data | Shots, target: str, index: int | None) -> tuple[Any, Sequence[Any]]:
        if isinstance(data, Shots):
            return data, [target]
        return with_target_notes(require_state_data(data), target), read_targets(target, data, index)

    def fit(self, data: Data | Shots, target: Any) -> Sequence[Any]:
        if isinstance(data, Shots):
            return [fitted_chain(data, target, self.options)]
        return api.reconstruct(
            data.as_stack(), **{name: self.options[name] for name in self.options.keys() - {"bond"}}
        )

    def gathered(self, results: Sequence[Any]) -> Any:
        return results[0] if len(results) == 1 else api.Reconstructions(results)

    def matrices(self, results: Sequence[Any]) -> Array:
        if isinstance(results[0], api.ChainReconstruction):
            raise OptionError(NO_MATRIX)
        return self.gathered(results).rho


@reads_files
def reconstruct(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Tables, JSON counts, arrays or .rho files.")
    ],
    *,
    load_file: Loader,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The estimator, such as mle, neural, linear or chain.")
    ] = "auto",
    target: Annotated[
        str | None,
        typer.Option(
            metavar="STATE",
            help="Give the fidelity to this: phi+, ghz, HV, cat:2, '0.6|0> + 0.8i|1>' or a file.",
        ),
    ] = None,
    rank: Annotated[int | None, typer.Option(min=1, help="The largest rank that the state may have.")] = None,
    bond: Annotated[int | None, typer.Option(min=1, help="The largest bond that a chain may have.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="PATH", help="A model's file or name, for a neural method.")
    ] = None,
    device: Annotated[str | None, typer.Option(help="Where a neural method runs, such as cuda.")] = None,
    self_calibrate: Annotated[
        str | None, typer.Option(metavar="A,B", help="Fit faults too: efficiency, axes or plates, drift.")
    ] = None,
    confidence: batch.Confidence = 0.95,
    intervals: batch.Intervals = None,
    shot_noise_only: batch.ShotNoiseOnly = False,
    as_json: batch.Json = False,
    output: batch.Output = None,
    plot: batch.Plot = None,
    report: batch.Report = None,
    table: batch.Summary = None,
    force: Force = False,
    jobs: batch.Jobs = None,
    cluster: batch.Cluster = None,
) -> None:
    """Reconstruct the state behind each file."""
    require_choice("method", method, (*METHOD_NAMES, "chain"))
    if method == "chain" and output and output.suffix.lower() == ".npy":
        raise OptionError(f"{output}: {NO_MATRIX}")
    options = {"method": method, "rank": rank, "bond": bond, "model": model, "device": device}
    job = StateJob(options | {"shot_noise_only": shot_noise_only, "self_calibrate": self_calibrate})
    wishes = Wishes(target, target or "", confidence, intervals, errors=report is not None)
    outputs = batch.Outputs(as_json, output, plot, report, table, force)
    batch.run_batch(context, files, load_file, job, wishes, outputs, jobs, cluster)
