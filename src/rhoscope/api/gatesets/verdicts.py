"""The checks, warnings and assumptions of a gate set, in words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Assumption, Check, Finding
from rhoscope.data.circuits.circuit import circuit_text
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.gatesets.analysis import SetAnalysis
from rhoscope.gatesets.fitting import FAR_FROM_TARGET
from rhoscope.gatesets.layout import fidelities
from rhoscope.gatesets.misfit import Misfit
from rhoscope.report.quoting import OF_GATE

_GERMS_NAMED, _CIRCUITS_NAMED, _LONGEST_NAME = 3, 5, 60
# A circuit with this much χ² is an outlier, and depths that jump by this factor leave fringes in doubt.
_OUTLYING, _LARGEST_JUMP = 30, 10
# From so many standard deviations on, a fluctuation that does not fail the check is still mentioned.
_HINT = 2
# An unseen drift is mentioned if it could move an infidelity by this many of its standard errors.
_NOTABLE_DRIFT = 3
_GAUGE = Assumption(
    "gauge",
    "The gauge is the one nearest to the targets. No data can choose it. The diamond distance, the tilt of a "
    "gate's axis and the division of errors between preparation and readout depend on it, and a fidelity "
    "does in second order. The eigenvalue fidelity, the over-rotation and the SPAM error do not. The targets "
    "set the handedness too: if your Y pulses have the other sign, so has every rotation about Z.",
).costing({}, None, "the gauge nearest to the targets, whose sign of Y sets that of rotations about Z")
_NO_LEAKAGE = Assumption(
    "no-leakage",
    "No gate leaks to other levels. Leakage that is too slow to fail the check on the fit passes for decay.",
).costing({}, None, "no leakage; slow leakage would pass for decay")


def germ_names(misfit: Misfit) -> list[str]:
    names = [circuit_text(germ) if germ else "no germ" for germ in misfit.model.problem.factored.germs[0]]
    return [name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…" for name in names]


def _where(misfit: Misfit) -> str:
    sigmas, names = misfit.by_germ_and_length.sigmas, germ_names(misfit)
    worst = [germ for germ in np.argsort(-sigmas.max(axis=1))[:_GERMS_NAMED] if sigmas[germ].max() > 3]
    places = [f"{names[germ]} at length {2 ** int(sigmas[germ].argmax())}" for germ in worst]
    return f" The worst germs are {'; '.join(places)}." if places else ""


def _lone_circuits(misfit: Misfit, texts: Sequence[str]) -> str:
    """Words on a few circuits, if they alone make the misfit."""
    excess, shots = misfit.by_circuit.observed - misfit.by_circuit.mean, misfit.model.shots[:, 0]
    worst = [row for row in np.argsort(-excess)[:_CIRCUITS_NAMED] if excess[row] > _OUTLYING]
    if excess[worst].sum() < 0.6 * excess.sum() or not worst:
        return ""
    listed = "; ".join(f"{texts[row]:.{_LONGEST_NAME}} ({shots[row]:,.0f} shots)" for row in worst)
    usual = (
        f", where most circuits have {np.median(shots):,.0f}" if shots[worst].min() < np.median(shots) else ""
    )
    return f" Most of the misfit is in {listed}{usual}. Look for missing or mistyped counts there."


def _has_doubtful_fringes(misfit: Misfit) -> bool:
    depths = np.unique(misfit.model.problem.depths)
    return bool((depths[1:] > _LARGEST_JUMP * np.maximum(depths[:-1], 1)).any())


def check_fit(analysis: SetAnalysis, deviance: float, data: CircuitCounts) -> Check:
    misfit = analysis.misfit
    if not misfit.is_testable:
        message = "There are no more circuits than the fit has parameters, so drift would go unseen."
        return Check("fit", None, message)
    ratio, sigmas = misfit.total.observed[0] / misfit.total.mean[0], misfit.total.sigmas[0]
    figures = f"2ΔlogL {deviance:,.1f}; χ² is {ratio:.2f} times that of resamples, {sigmas:+.1f}σ"
    if not misfit.fails:
        return Check("fit", True, f"One fixed gate set explains the data ({figures}).")
    message = f"No fixed gate set explains the data ({figures})."
    if misfit.scatters and (lone := _lone_circuits(misfit, data.texts)):
        return Check("fit", False, message + lone)
    message += _where(misfit) if misfit.scatters else ""
    message += "".join(f" {trend.words} ({trend.sigmas:.1f}σ)." for trend in misfit.trends[:2])
    if misfit.defies_positivity:
        message += " Gates that are not completely positive would fit much better."
    return Check("fit", False, f"{message} Look for drift, leakage, or pulses that affect the next ones.")


def check_targets(analysis: SetAnalysis, targets: Mapping[str, Array]) -> Check:
    found = fidelities(analysis.layout.parts(analysis.vector), analysis.setup.targets)
    far = {name: each for name, each in zip(targets, found, strict=True) if each < FAR_FROM_TARGET}
    if not far:
        return Check("targets", True, "Every gate is near its target.")
    listed = ", ".join(f"{name} ({fidelity:.2f})" for name, fidelity in far.items())
    message = (
        f"The fidelity of {listed} is so low that the name may stand for another gate, or for its qubits in "
        "the other order. A wrong target spoils the gauge of all gates; state the right one with --target "
        "NAME=GATE."
    )
    return Check("targets", False, message, option="--target NAME=GATE")


def cautions(analysis: SetAnalysis) -> Iterator[Finding]:
    order, bits = analysis.setup.order, analysis.layout.dim.bit_length() - 1
    if (order != np.arange(len(order))).any():
        pairs = ", ".join(
            f"{own:0{bits}b} as {true:0{bits}b}" for own, true in enumerate(order) if own != true
        )
        yield Finding(
            "outcomes-relabelled",
            f"The outcomes seem flipped or swapped, and the fit takes {pairs}. That does not affect the "
            "gates.",
        )
    if _has_doubtful_fringes(analysis.misfit):
        yield Finding(
            "lengths-jump",
            "The circuits' lengths jump by more than a factor of ten, so the fit may have put the long "
            "ones on the wrong fringe, which no interval includes. Add the lengths between.",
        )
    if not analysis.with_excess and analysis.misfit.fails:
        message = (
            "The intervals leave out the misfit that fails the check on the fit, so they are too narrow."
        )
        yield Finding("excess-left-out", message)


def _steady(analysis: SetAnalysis) -> Iterator[Assumption]:
    """If the long circuits ran last, they alone set the figures, and the short ones hardly test for drift."""
    layout, names, cost = analysis.layout, analysis.setup.problem.factored.names, {}
    for place, name in enumerate(names):
        own = layout.of_gate(place)
        gradient = analysis.setup.gauge.target[own] / layout.side
        room = 2 * abs(float(gradient @ analysis.misfit.unseen_shift(place)[own]))
        if room > _NOTABLE_DRIFT * np.sqrt(gradient @ analysis.covariance[own, own] @ gradient):
            cost[f"infidelity{OF_GATE}{name}"] = -room, room
    if cost:
        most = max(high for _, high in cost.values())
        message = (
            "The gates did not drift. The rows go by length, so if they ran in that order, the figures are "
            "those of the time when the long circuits ran. A drift that the check would miss could move an "
            f"infidelity's mean over the run by {100 * most:.2g}%. Run the circuits in a random order."
        )
        brief = (
            f"no drift; if the rows ran in order, one could move an infidelity by {100 * most:.2g}% unseen"
        )
        yield Assumption("gates-steady", message).costing(cost, None, brief)


def _unfluctuating(analysis: SetAnalysis) -> Iterator[Assumption]:
    """Slow noise that interleaved shots average over passes for decay, which grows with the length."""
    hint, layout = analysis.misfit.fluctuation, analysis.layout
    if analysis.misfit.fails or hint.sigmas < _HINT:
        return
    cost = {}
    for place, name in enumerate(analysis.setup.problem.factored.names):
        own = layout.of_gate(place)
        shift = -float(analysis.setup.gauge.target[own] @ hint.shift[own]) / layout.side
        cost[f"infidelity{OF_GATE}{name}"] = min(shift, 0), max(shift, 0)
    most = -100 * min(low for low, _ in cost.values())
    message = (
        f"The gates are the same in every shot. {hint.words}, but at {hint.sigmas:.1f}σ that may be chance. "
        f"If it does, an infidelity is up to {most:.2g}% lower than it seems."
    )
    brief = f"no slow noise; a {hint.sigmas:.1f}σ hint of some would lower an infidelity by up to {most:.2g}%"
    yield Assumption("no-slow-noise", message).costing(cost, None, brief)


def assumptions(analysis: SetAnalysis) -> tuple[Assumption, ...]:
    return _GAUGE, *_steady(analysis), *_unfluctuating(analysis), _NO_LEAKAGE


def covered_errors(analysis: SetAnalysis) -> str:
    return "shot noise and the misfit" if analysis.is_widened else "shot noise"
