"""What state is this?"""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from rhoscope.api.gaussian.reconstruction import GaussianReconstruction, reconstruct_gaussian, wants_gaussian
from rhoscope.api.inputs import require_state_data
from rhoscope.api.shots.reconstruction import Chain, ChainReconstruction, reconstruct_chain, wants_chain
from rhoscope.api.state.method_table import resolve_method
from rhoscope.api.state.results import Reconstruction
from rhoscope.api.state.stacks import FittedStack, Reconstructions
from rhoscope.calibration.apparatus import PRIOR_SIZES, checked_kinds
from rhoscope.calibration.maps import MAP_FAULTS, MapRequest
from rhoscope.calibration.self_calibration import SelfCalibrated
from rhoscope.core.errors import OptionError
from rhoscope.core.parallel import parallel_map, workers
from rhoscope.core.threads import threads_for
from rhoscope.core.unused import without_effect
from rhoscope.data import Data
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots
from rhoscope.estimators.averages.selection import SelectedLeastSquares
from rhoscope.estimators.base import Fit, Method
from rhoscope.estimators.local_ranks.selection import LocalRanks, has_contrast
from rhoscope.estimators.mle import MLE
from rhoscope.measurements.modes.optical import seen_part
from rhoscope.states.convert import StateLike
from rhoscope.states.space import Cutoff, Dims, cutoffs_of
from rhoscope.uncertainty.cutoff import with_chosen_cutoff, with_enough_levels


class _Keywords(TypedDict, total=False):
    """Those of `reconstruct`, for its overloads."""

    target: StateLike | None
    rank: int | None
    cutoff: Cutoff
    model: str | os.PathLike[str] | None
    device: str | None
    jobs: int | None
    cluster: str | None
    shot_noise_only: bool
    self_calibrate: str | Sequence[str] | None
    dims: Dims | None
    contrast: float | None
    vacuum: Data | None


_AsChain: TypeAlias = Literal["chain"] | Chain


@overload
def reconstruct(data: Data, method: _AsChain, **keywords: Unpack[_Keywords]) -> ChainReconstruction: ...  # type: ignore[overload-overlap]
@overload
def reconstruct(  # type: ignore[overload-overlap]
    data: Data | Quadratures, method: Literal["gaussian"], **keywords: Unpack[_Keywords]
) -> GaussianReconstruction: ...
@overload
def reconstruct(
    data: Quadratures, method: str | Method = ..., **keywords: Unpack[_Keywords]
) -> Reconstruction | GaussianReconstruction: ...
@overload
def reconstruct(data: Data, method: str | Method = ..., **keywords: Unpack[_Keywords]) -> Reconstruction: ...
@overload
def reconstruct(data: Shots, method: _AsChain, **keywords: Unpack[_Keywords]) -> ChainReconstruction: ...
@overload
def reconstruct(
    data: Shots, method: str | Method = ..., **keywords: Unpack[_Keywords]
) -> Reconstruction | ChainReconstruction: ...
@overload
def reconstruct(
    data: Sequence[Data | Shots] | Iterator[Data | Shots],
    method: str | Method = ...,
    **keywords: Unpack[_Keywords],
) -> Reconstructions: ...
def reconstruct(
    data: Data | Shots | Quadratures | Iterable[Data | Shots],
    method: str | Method | Chain = "auto",
    *,
    target: StateLike | None = None,
    rank: int | None = None,
    cutoff: Cutoff = None,
    model: str | os.PathLike[str] | None = None,
    device: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    shot_noise_only: bool = False,
    self_calibrate: str | Sequence[str] | None = None,
    dims: Dims | None = None,
    contrast: float | None = None,
    vacuum: Data | None = None,
) -> Reconstruction | Reconstructions | ChainReconstruction | GaussianReconstruction:
    """Estimate the state behind the data.

    Args:
        data: One data set, a stack, or a list of either. Those that share a measurement are fitted together.
        method: A name, or an object from `rhoscope.methods`. `auto` never uses a trained prior: it is
            `mle` for counts, and for averages least squares with the rank and cutoff that the data supports.
            On `Shots` too large for that it is `chain`, which gives a `ChainReconstruction`. On
            `Quadratures` too large for the Fock basis it is `gaussian`, with a `GaussianReconstruction`.
        target: For `chain`, one more state to start from. The other methods never see a target.
        rank: The highest rank to allow.
        cutoff: The number of Fock levels of optical data, instead of its measurement's: one, or one a mode.
        model: A model's file or name, for a method that uses one.
        device: Where torch runs, for a neural method.
        jobs, cluster: Where to run a large batch; see `workers`.
        shot_noise_only: Leave out of the intervals any scatter beyond shot noise, or beyond the stated sigma.
        self_calibrate: Faults to fit together with the state: "efficiency", "axes" or "plates", and "drift";
            for a map, "displacement" and "contrast". The result's `apparatus` holds them.
        dims: The sizes of the subsystems, such as (3, 3), if the data does not state them.
        contrast: Hold the scale of a map: the data is this times the state's map, plus any offset.
        vacuum: A map of the vacuum, which gives the contrast, the offset and the scale of the displacements.

    Returns:
        A `Reconstruction`, or `Reconstructions` for a stack or a list. A type checker cannot tell a stack
        from one data set, so typed code passes `[stack]`.
    """
    others = {
        "rank": rank,
        "cutoff": cutoff,
        "model": model,
        "device": device,
        "self_calibrate": self_calibrate,
        "dims": dims,
        "contrast": contrast,
        "vacuum": vacuum,
    }
    if wants_gaussian(data, method):
        without_effect("for the fidelity, call result.fidelity(target)", target=target is not None)
        without_effect(
            "a Gaussian fit runs in one process", jobs=jobs is not None, cluster=cluster is not None
        )
        return reconstruct_gaussian(data, method, shot_noise_only=shot_noise_only, **others)
    if isinstance(method, Chain) or wants_chain(data, method):
        without_effect("a chain's intervals hold no excess scatter", shot_noise_only=shot_noise_only)
        without_effect("a chain is fitted in one process", jobs=jobs is not None, cluster=cluster is not None)
        return reconstruct_chain(data, method, target, **others)
    is_list = isinstance(data, Sequence | Iterator) and not isinstance(data, str)
    given: Any = data if is_list else [data]
    items = [require_state_data(item.marginal() if isinstance(item, Shots) else item) for item in given]
    if dims is not None:
        items = [item.replace(dims=dims) for item in items]
    reason = "only the method chain starts from one. For the fidelity, call result.fidelity(target)"
    unused = without_effect(reason, target=target is not None)
    if model is not None and os.path.isfile(model):  # noqa: PTH113 (A model's name may be no valid path.)
        model = str(Path(model).absolute())  # Workers may stand in another folder.
    faults = checked_kinds(self_calibrate or (), (*PRIOR_SIZES, *MAP_FAULTS))
    of_counts = tuple(kind for kind in faults if kind not in MAP_FAULTS)
    request = MapRequest(contrast, vacuum, tuple(kind for kind in faults if kind in MAP_FAULTS))
    tasks, places = [], []
    for stack, positions in _stacks([item if cutoff is None else item.with_cutoff(cutoff) for item in items]):
        chosen = resolve_method(method, stack, rank=rank, model=model, device=device)
        if request:
            request.require_suited(stack)
        if request.faults and has_contrast(stack) and not isinstance(chosen, LocalRanks):
            raise OptionError("only the method auto fits the contrast of a joint map")
        if of_counts:
            if chosen != MLE() and stack.counts is not None:
                raise OptionError(
                    "a self-calibration is a maximum-likelihood fit, with no other method or rank"
                )
            chosen = SelfCalibrated(kinds=of_counts)
        whole = len(stack) == 1 or (
            chosen.handles_stack(stack) and not stack.measurement.awaits_cutoff and not request
        )
        tasks += [(stack, chosen)] if whole else [(one.as_stack(), chosen) for one in stack]
        places += positions
    with workers(jobs, cluster=cluster):
        work = partial(_calibrated_and_fitted, request) if request else _fitted
        fitted = list(map(work, tasks) if len(tasks) == 1 else parallel_map(work, tasks, "reconstructing"))
    if shot_noise_only:
        fitted = [part.with_choices(shot_noise_only=True) for part in fitted]
    if unused:
        fitted = [part.with_warnings(unused) for part in fitted]
    entries = [(part, index) for part in fitted for index in range(len(part.fit.rho))]
    results = Reconstructions([entries[index] for index in np.argsort(places, kind="stable")])
    return results if is_list or items[0].is_stack else results[0]


def _stacks(items: list[Data]) -> Iterator[tuple[Data, list[int]]]:
    """The data in as few stacks as it allows, and which item each data set came from."""
    groups = defaultdict(list)
    for position, item in enumerate(items):
        groups[item.stacking_key if len(items) > 1 else ()].append(position)
    for first, *others in groups.values():
        rest = [items[other] for other in others]
        stack = items[first].stacked_with(rest) if rest else items[first].as_stack()
        yield stack, [position for position in (first, *others) for _ in range(len(items[position]))]


def _calibrated_and_fitted(request: MapRequest, task: tuple[Data, Method]) -> FittedStack:
    """Any method fits the corrected map. The result keeps the map as it was given."""
    data, method = task
    if isinstance(method, LocalRanks) and request.faults:  # It finds the contrast itself.
        return _fitted(task)
    with threads_for(data.measurement.dim):
        calibration = request.calibration_of(data[0])
    if isinstance(method, LocalRanks):
        # It holds the contrast, says if the map refutes it, and fits the offset.
        method = replace(method, contrast=calibration.scale)
        estimates = tuple(each for each in calibration.estimates if each[0] != "offset")
        calibration = replace(calibration, scale=1, offset=0, estimates=estimates)
    if isinstance(method, SelectedLeastSquares):
        method = replace(method, is_calibrated=request.settles_scale, doubts=calibration.doubts)
    found = _fitted((calibration.applied(data), method))
    warnings = (*calibration.warnings, *found.fit.warnings)
    fit = replace(found.fit, choices=calibration.behind(found.fit.choices), warnings=warnings)
    return FittedStack(data.with_cutoff(cutoffs_of(found.data.space)), found.method, fit)


def _fitted(task: tuple[Data, Method]) -> FittedStack:
    data, method = task
    if not data.measurement.awaits_cutoff:
        return _as_seen(data, method, method.fit(data))
    if method.chooses_cutoff:
        cutoff = (fit := method.fit(data)).choices.cutoff
    elif isinstance(method, SelectedLeastSquares):
        cutoff = len((fit := with_enough_levels(data, method)).rho[0])
    else:
        fit, cutoff = method.fit(sized := with_chosen_cutoff(data)), cutoffs_of(sized.space)
    fit = replace(fit, choices=replace(fit.choices, cutoff=cutoff))
    return _as_seen(data.with_cutoff(fit.choices.cutoff), method, fit)


def _as_seen(data: Data, method: Method, fit: Fit) -> FittedStack:
    return FittedStack(data, method.name, replace(fit, rho=seen_part(data.measurement, fit.rho)))
