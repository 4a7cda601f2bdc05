"""`rhoscope reconstruct`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from rhoscope import api
from rhoscope.api.asked_figures import ROTATED, asked_names
from rhoscope.api.gaussian.reconstruction import wants_gaussian
from rhoscope.api.inputs import require_state_data
from rhoscope.api.state.asked import ASKED_FIGURES
from rhoscope.api.state.figures import FIGURES
from rhoscope.api.state.method_table import METHOD_NAMES
from rhoscope.cli.chain import NO_MATRIX, chain_digest, fitted_chain, read_for_fit
from rhoscope.cli.gaussian import GaussianJob
from rhoscope.cli.shared import batch
from rhoscope.cli.shared.destinations import Force
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.cli.shared.targets import read_targets, with_target_notes
from rhoscope.cli.shared.work import Job
from rhoscope.cli.subsystems import parsed_dims, require_cut
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError, require_choice
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.report.record import RecordOptions


@dataclass(frozen=True, repr=False)
class StateJob(Job):
    vacuum: Data | None = None
    figures = FIGURES
    kinds = ("state", "chain", "gaussian")

    def __repr__(self) -> str:
        """It is part of a result's fingerprint, which must change with the vacuum's values."""
        vacuum = "" if self.vacuum is None else f", vacuum={self.digest(self.vacuum, [None])}"
        return f"StateJob(options={self.options!r}{vacuum})"

    def job_for(self, data: Any) -> Job:
        is_gaussian = wants_gaussian(data, self.options["method"])
        return GaussianJob({**self.options, "vacuum": self.vacuum}) if is_gaussian else self

    def kind_for(self, data: Data | Shots) -> str:
        return "chain" if isinstance(data, Shots) else "state"

    def read(self, load_file: Loader, path: Path) -> Data | Shots:
        return read_for_fit(load_file, path, self.options)

    def digest(self, data: Data | Shots, targets: Sequence[Any]) -> str:
        return chain_digest(data, targets[0]) if isinstance(data, Shots) else super().digest(data, targets)

    def with_targets(self, data: Data | Shots, target: str, index: int | None) -> tuple[Any, Sequence[Any]]:
        if isinstance(data, Shots):
            return data, [target]
        # The subsystems say what the digits of a typed ket mean.
        data = require_state_data(data).replace(dims=self.options.get("dims"))
        return with_target_notes(data, target), read_targets(target, data, index)

    def fit(self, data: Data | Shots, target: Any) -> Sequence[Any]:
        require_cut(data, self.options.get("dims"), self.options.get("cut"))
        options = {**self.options, "vacuum": self.vacuum}
        if isinstance(data, Shots):
            return [fitted_chain(data, target, options)]
        return api.reconstruct([data], **{name: options[name] for name in options.keys() - {"bond", "cut"}})

    def gathered(self, results: Sequence[Any]) -> Any:
        are_states = len(results) > 1 and all(isinstance(each, api.Reconstruction) for each in results)
        return api.Reconstructions(results) if are_states else super().gathered(results)

    def matrices(self, results: Sequence[Any]) -> Array:
        if isinstance(results[0], api.ChainReconstruction):
            raise OptionError(NO_MATRIX)
        if any(isinstance(each, api.GaussianReconstruction) for each in results):
            return GaussianJob(self.options).matrices(results)
        return self.gathered(results).rho


def _vacuum_map(path: Path, load_file: Loader) -> Data:
    """It is read as the maps are, but for the options that pick among many maps, or concern a qubit."""
    options = load_file.options | dict.fromkeys(
        ("index", "each", "join", "readout", "readout_rows", "readout_qubits", "thermal")
    )
    return replace(load_file, options=options, joined=())(path)


@reads_files
def reconstruct(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="Tables, JSON counts, arrays or .rho files.")
    ],
    *,
    load_file: Loader,
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help="The estimator, such as mle, neural, chain or gaussian."),
    ] = "auto",
    target: Annotated[
        str | None,
        typer.Option(
            metavar="STATE",
            help='Give the fidelity to this: phi+, ghz, HH+VV, cat:2, "0.6|0> + 0.8i|1>" or a file.',
        ),
    ] = None,
    rank: Annotated[int | None, typer.Option(min=1, help="The largest rank that the state may have.")] = None,
    bond: Annotated[int | None, typer.Option(min=1, help="The largest bond that a chain may have.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="PATH", help="A model's file or name, for a neural method.")
    ] = None,
    device: Annotated[str | None, typer.Option(help="Where a neural method runs, such as cuda.")] = None,
    self_calibrate: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Also fit errors of the apparatus: efficiency, axes or plates, drift; "
            "for a map, displacement, contrast.",
        ),
    ] = None,
    contrast: Annotated[
        float | None,
        typer.Option(metavar="X", help="Hold a map's contrast: its values are X times the ideal."),
    ] = None,
    vacuum: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A map of the vacuum, for the contrast, offset and displacement scale."
        ),
    ] = None,
    dims: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The sizes of the subsystems, such as 3,3 or signal=3,idler=3."),
    ] = None,
    cut: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="One side of the cut for the negativity, by labels or places."),
    ] = None,
    up_to: batch.UpTo = None,
    figures: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help=f"Add figures: {', '.join(name for name in ASKED_FIGURES if name not in ROTATED)}.",
        ),
    ] = None,
    confidence: batch.Confidence = 0.95,
    intervals: batch.Intervals = None,
    shot_noise_only: batch.ShotNoiseOnly = False,
    full: batch.Full = False,
    as_json: batch.Json = False,
    output: batch.Output = None,
    plot: batch.Plot = None,
    show: Annotated[
        Literal["city", "pauli"] | None,
        typer.Option(help="What --plot draws instead: 3D bars or Pauli bars."),
    ] = None,
    report: batch.Report = None,
    paper: batch.Paper = None,
    table: batch.Summary = None,
    force: Force = False,
    jobs: batch.Jobs = None,
    cluster: batch.Cluster = None,
) -> None:
    """Reconstruct the state behind each file."""
    require_choice("method", method, (*METHOD_NAMES, "chain", "gaussian"))
    if method == "chain" and output and output.suffix.lower() == ".npy":
        raise OptionError(f"{output}: {NO_MATRIX}")
    options: dict[str, Any] = {"method": method, "rank": rank, "bond": bond, "model": model, "device": device}
    if dims is not None:
        options["dims"] = parsed_dims(dims)
    if cut is not None:
        options["cut"] = cut
    if contrast is not None:
        options["contrast"] = contrast
    options |= {"shot_noise_only": shot_noise_only, "self_calibrate": self_calibrate}
    job = StateJob(options, None if vacuum is None else _vacuum_map(vacuum, load_file))
    if vacuum is not None:
        load_file = replace(load_file, described=(*load_file.described, str(vacuum)))
    asked = asked_names(figures, up_to, target, ASKED_FIGURES)
    record_options = RecordOptions(
        target,
        target or "",
        confidence,
        intervals,
        full=full,
        errors=report is not None,
        figures=asked,
        cut=cut,
    )
    outputs = batch.Outputs(as_json, output, plot, report, table, force, show, paper)
    batch.run_batch(context, files, load_file, job, record_options, outputs, jobs, cluster)
