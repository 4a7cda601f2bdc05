"""The verdict on the entanglement of a reconstructed state."""

import math
from dataclasses import replace

import numpy as np

from rhoscope.api.entanglement import (
    TARGET_FROM_COUNTS,
    EntanglementCheck,
    Witness,
    fidelity_limits,
    is_fit_to,
    negativity_witness,
    standing_alone,
    verdict_from,
    with_verdict,
)
from rhoscope.api.state.figures import StateFigures, listed_figures
from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.data.leakage import leakage_of, with_leakage
from rhoscope.report.record import Record, RecordOptions
from rhoscope.states.convert import StateLike, as_ket, is_pure
from rhoscope.states.named import is_name
from rhoscope.states.space import Cut, Space, at_dimension, dims_at, places_of
from rhoscope.states.typed import bare_sum

# Noise leaves an infidelity of several over the number of counts between a fit and any state chosen before.
_TOO_CLOSE = 0.01
_TOO_FEW_SETTINGS = Finding(
    "negativity-undetermined",
    "The settings do not determine every state, so the negativity is no evidence of entanglement. The "
    "fidelity to an entangled pure target can be.",
    "--target STATE",
)


def _is_from_counts(result: StateFigures, source: StateLike, ket: Array) -> bool:
    """Whether the target is a saved fit to the same counts, or this fit's own leading eigenvector."""
    if isinstance(source, str) and (is_name(source) or bare_sum(source, len(ket))):
        return False
    if is_fit_to(source, result.data):
        return True
    if result.data.is_exact:
        return False
    counts = 1e6 if result.data.counts is None else result.data.counts.sum()
    ket = at_dimension(result.data.space, ket, len(result.rho))
    applied = result.rho @ ket
    return bool(counts * (np.vdot(applied, applied).real - np.vdot(ket, applied).real ** 2) < _TOO_CLOSE**2)


def _places(space: Space, cut: Cut | None) -> tuple[int, ...] | None:
    """None stands for all cuts at once."""
    if cut is not None:
        return places_of(space, cut)
    return (0,) if len(space.dims) == 2 else None


def _has_too_few_settings(result: StateFigures) -> bool:
    """No settings determine every state of a mode. There, only a state that is unique has an interval."""
    return not result.data.space.has_mode and result.data.determines_every_state is False


def _verdict(
    result: StateFigures,
    places: tuple[int, ...] | None,
    confidence: float,
    negativity: Estimate | None,
    fidelity: tuple[StateLike, Array, Estimate] | None,
) -> EntanglementCheck | None:
    """`fidelity` is the target as it was given, that as a state, and the fidelity to it."""
    space, witnesses, warnings = result.data.space, [], []
    leakage = None if result.data.leaked is None else leakage_of(result.data, confidence)
    if places is not None and negativity is not None:
        witness = negativity_witness(negativity, leakage, space, places)
        # Only positivity then singles out the fit, and its resamples miss the separable states near it.
        if witness.limits_passed and not result.data.is_exact and _has_too_few_settings(result):
            witness = witness._replace(estimate=Estimate(negativity.value, warnings=(_TOO_FEW_SETTINGS,)))
        witnesses.append(witness)
    if fidelity is not None and is_pure(fidelity[1]):
        source, ket, estimate = fidelity[0], as_ket(fidelity[1]), fidelity[2].quoted
        estimate = estimate if leakage is None else with_leakage(estimate, leakage)
        limits = fidelity_limits(ket, replace(space, dims=dims_at(space, len(ket))), places)
        if limits[0] < 1 - 1e-9 and _is_from_counts(result, source, ket):
            witnesses.append(Witness("fidelity", Estimate(estimate.value), limits))
            warnings.append(TARGET_FROM_COUNTS)
        elif limits[0] < 1 - 1e-9:
            witnesses.insert(0, Witness("fidelity", estimate, limits))
    return verdict_from(witnesses, space, places, confidence, warnings) if witnesses else None


def _dims_advice(space: Space) -> str:
    side = next(side for side in range(math.isqrt(space.dim), 0, -1) if space.dim % side == 0)
    return f"--dims {side},{space.dim // side}"


def entanglement_of(
    result: StateFigures, target: StateLike | None, cut: Cut | None, confidence: float
) -> EntanglementCheck:
    space = result.data.space
    if space.is_assumed:
        raise UnsuitedError(
            f"the data does not say which subsystems make up its dimension {space.dim}; give their sizes as "
            "dims",
            code="subsystems-unknown",
            option=_dims_advice(space),
        )
    if len(space.dims) < 2:
        raise UnsuitedError(f"entanglement needs at least two subsystems, and this is a state of {space}")
    places, fidelity = _places(space, cut), None
    if target is not None:
        fidelity = target, result._target(target), result.fidelity(target, confidence=confidence)
    negativity = None if places is None else result.negativity(places, confidence=confidence)
    if (check := _verdict(result, places, confidence, negativity, fidelity)) is None:
        raise UnsuitedError(
            f"a verdict on {space} needs a cut, or a pure target that is entangled across every cut",
            code="no-witness",
        )
    figures = {} if fidelity is None else {"fidelity": result._fidelity(target, fidelity[1])}
    if check.witness == "negativity":
        figures = {"negativity": listed_figures(space, places)["negativity"].figure}
    return standing_alone(check, result._analysis.assumptions(figures), result.warnings)


def with_entanglement(
    record: Record, result: StateFigures, target: Array | None, options: RecordOptions
) -> Record:
    """The verdict from the intervals that the record has already."""
    space, check = result.data.space, None
    estimates = {name: each.estimate for name, each in record.shown.items() if each.estimate.confidence}
    if space.is_assumed:
        words = f"needs the sizes of the subsystems, as in {_dims_advice(space)}"
        record = replace(record, highlights=[*record.highlights, ("entanglement", words)])
    elif len(space.dims) > 1:
        # The command line reads its target before the fit, and keeps the name.
        source = options.target_name if isinstance(options.target, np.ndarray) else options.target
        has_fidelity = target is not None and "fidelity" in estimates
        fidelity = (source, np.asarray(target), estimates["fidelity"]) if has_fidelity else None
        places = _places(space, options.cut)
        check = _verdict(result, places, options.confidence, estimates.get("negativity"), fidelity)
    return with_verdict(record, check, space)
