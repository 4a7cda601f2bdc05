"""The sentences on the figures, their intervals, the checks and the assumptions."""

from collections.abc import Iterator, Sequence

from rhoscope.core.findings import Assumption, coded
from rhoscope.core.text import decimal
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.thermal import THERMAL_STATED
from rhoscope.report.paper import references as cited
from rhoscope.report.paper.latex import Formula
from rhoscope.report.paper.procedure import Piece
from rhoscope.report.quoting import OF_MODE, excess_factor, figure_name
from rhoscope.report.record import Record

_DEFINITIONS: dict[str, tuple[Piece, ...]] = {
    "entropy": ("The entropy is von Neumann's, in bits",),
    "concurrence": ("The concurrence is that of Wootters", cited.WOOTTERS),
    "negativity": (
        "The negativity is minus the sum of the partial transpose's negative eigenvalues",
        cited.VIDAL,
    ),
    "average_fidelity": ("The average gate fidelity follows from the process fidelity", cited.NIELSEN),
    "unitarity": ("The unitarity is that of Wallman et al.", cited.WALLMAN),
    "chsh": (
        "The CHSH value is the greatest that the state predicts for any axes of perfect analysers",
        cited.HORODECKI,
        ", and is not the result of a Bell test",
    ),
    "tangle": ("The tangle is the squared concurrence", cited.COFFMAN),
    "entanglement_of_formation": (
        "The entanglement of formation, in bits, follows from the concurrence",
        cited.WOOTTERS,
    ),
    "wigner_at_origin": ("W(0) is the Wigner function at the origin, where the vacuum has 2/π",),
    "negative_volume": (
        "The negative volume is the integral of the Wigner function's negative part, which noise raises",
    ),
    "g2": ("The correlation g²(0) is ⟨n(n − 1)⟩/⟨n⟩²",),
    "squeezing": (
        "The squeezing and the antisqueezing are the least and the greatest variance of a quadrature, in dB "
        "relative to the vacuum's",
    ),
    "cat_fidelity": (
        "The cat fidelity is maximised, on the same data, over the states |α⟩ + exp(iφ)|−α⟩; the cat's size "
        "is |α|, its phase is that of α, and its relative phase is φ",
    ),
    "coherent_fidelity": (
        "The coherent fidelity is maximised, on the same data, over the coherent states |α⟩; the size is |α|",
    ),
    "diamond_distance": (
        "The diamond distance is half the diamond norm of the difference from the target",
        cited.GILCHRIST,
        "; noise in any direction raises its estimate",
    ),
}
_ROTATIONS = {
    "fidelity_up_to_phases": "the phases of the levels of",
    "fidelity_up_to_local": "all unitaries on",
}
_LINEAR_ENTROPY = Formula("(1 − tr ρ²) d/(d − 1)", r"$(1-\mathrm{tr}\,\rho^2)\,d/(d-1)$")
_MODE_LINEAR_ENTROPY = Formula("1 − tr ρ²", r"$1-\mathrm{tr}\,\rho^2$")
_FIDELITY = Formula("F = (tr √(√ρ σ √ρ))²", r"$F=(\mathrm{tr}\sqrt{\sqrt{\rho}\,\sigma\sqrt{\rho}})^2$")
_FAILURES = {
    "converged": "The fit did not converge.",
    "fit": "The goodness-of-fit test failed: the model does not explain the data within their stated noise.",
    "gaussian": "The quadratures are not normally distributed, so the state is not Gaussian.",
    "physical": "The data break the uncertainty relation, so their calibration is in doubt.",
    "targets": "A gate is far from its target.",
    "unique": "The data do not single out one {subject}.",
    "cutoff": "The test of the cutoff failed: more Fock levels fit the data better.",
    "calibration": "Another sign, contrast or scale of the axes would explain the map much better.",
    "conventions": "Another convention, of qubit order or of handedness, would greatly raise the fidelity.",
}
_TESTS = {
    "fit": "goodness of fit",
    "gaussian": "Gaussianity",
    "physical": "the uncertainty relation",
    "unique": "uniqueness",
    "cutoff": "the cutoff",
    "calibration": "the map's calibration",
}
# What is assumed, and the failure that its cost is for.
_ASSUMED = {
    "readout-ideal": ("the readout makes no errors", "errors of {size:.0%}"),
    "readout-calibration": (
        "the states of the readout calibration were prepared perfectly",
        "attributing all its errors to their preparation",
    ),
    "readout-stable": ("the readout has not changed since its calibration", "a change of {size:.0%}"),
    "settings-exact": ("each setting is exactly the stated one", "errors of {size:g} rad"),
    "preparation-exact": (
        "the input states are exactly the stated ones",
        "a thermal population of {size:.0%} with small errors of their axes",
    ),
    "known-states-exact": ("the known states of the calibration were exact", "an impurity of {size:.0%}"),
    "no-background": ("the counts hold no accidentals or dark counts", "a background of {size:.0%}"),
    "leakage-as-read": ("a shot shows a leaked level only if it leaked", "misreading all such shots"),
    "gauge": (
        "the gauge is the one nearest to the targets, on which gates depend beyond their eigenvalues",
        "",
    ),
    "no-slow-noise": ("the gates were the same in every shot", "the slow noise at which the data hint"),
    "no-leakage": ("no gate leaks to other levels", ""),
    "gates-steady": ("the gates did not drift", "a drift too slow for the test of the fit"),
    "gate-or-spam": ("the incoherent error is that of the gate, and not of preparation or readout", ""),
    "probe-scale": ("the probes of the counter had their stated photon numbers", "an error of {size:.0%}"),
    "map-contrast": ("the contrast is the stated one at every photon number", "an error of {size:.0%} in it"),
    "vacuum-reference": (
        "the reference map is of the true vacuum, and its calibration holds for the state's map",
        "{size:g} thermal photons in the reference",
    ),
    "map-scale": ("the axes are the true displacements", "an error of {size:.0%} in their scale"),
    "quadrature-scale": ("the quadratures are scaled to the true vacuum noise", "an error of {size:.0%}"),
    "amplifier-noise": ("the amplifier adds the stated noise", "an error of {size:.0%} in it"),
    "homodyne-efficiency": ("the detector's efficiency is as modelled", "an error of {size:g} in it"),
}


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _definition(name: str, record: Record) -> tuple[Piece, ...]:
    data = record.data
    has_mode = data is not None and not isinstance(data, CircuitCounts) and data.space.has_mode
    if name in _ROTATIONS:
        over = f"{_ROTATIONS[name]} each subsystem"
        over += ", where a mode may only rotate in phase space" if has_mode else ""
        over += ", both before and after the process" if record.subject == "process" else ""
        return (f"The {figure_name(name)} is maximised numerically, on the same data, over {over}",)
    if name == "linear_entropy":
        formula = (_MODE_LINEAR_ENTROPY,) if has_mode else (_LINEAR_ENTROPY, " in dimension d", cited.JAMES)
        return "The linear entropy is ", *formula
    return _DEFINITIONS.get(name, ())


def definitions(record: Record) -> Iterator[Piece]:
    if "fidelity" in record.shown:
        between = ", between the normalised Choi matrices" if record.subject == "process" else ""
        yield from ("Fidelities are squared", cited.JOZSA, ", ", _FIDELITY, f"{between}. ")
        yield f"We give the fidelity {record.shown['fidelity'].qualifier}. "
    for name in dict.fromkeys(name.partition(OF_MODE)[0] for name in record.shown):
        if pieces := _definition(name, record):
            yield from (*pieces, ". ")


def intervals(record: Record) -> Iterator[Piece]:
    if record.confidence is None:
        yield "No confidence intervals are given. "
        return
    yield from (
        "Fits that enforce positivity are biased",
        cited.SCHWEMMER,
        ", so intervals may be asymmetric. ",
    )
    yield f"The intervals are at {100 * record.confidence:g}% confidence, and cover {record.covers}. "
    by_method: dict[str | None, list[str]] = {}
    for name, figure in record.shown.items():
        estimate = figure.estimate.quoted
        by_method.setdefault(estimate.method if estimate.confidence else None, []).append(figure_name(name))
    for method, names in by_method.items():
        if method is None:
            yield f"No interval is given for the {_listed(names)}. "
        elif method:
            yield f"For the {_listed(names)}, the interval comes from {method}. "
    if moved := [name for name, each in record.shown.items() if each.estimate.unbiased]:
        yield f"For the {_listed([*map(figure_name, moved)])} we quote the unbiased value. "
    if excess := record.values.get("excess"):
        yield (
            f"The data scatter {excess_factor(excess['ratio'])} times as much as their noise explains. The "
            f"intervals include this excess, modelled as {excess['description']}. "
        )


def checks(record: Record) -> Iterator[Piece]:
    for check in record.checks:
        if check.passed is False:
            words = _FAILURES.get(check.name, "").format(subject=record.subject)
            yield f"{words or f'The check “{check.name}” failed.'} "
        elif check.code == "fit-by-another-state":
            yield f"A {record.subject} explains the data, but this estimate fits them poorly. "
    tests = [
        check for check in record.checks if check.name in _TESTS and check.code != "fit-by-another-state"
    ]
    if passed := [_TESTS[check.name] for check in tests if check.passed]:
        yield f"The result passed the {'tests' if passed[1:] else 'test'} of {_listed(passed)}. "
    if untested := [_TESTS[check.name] for check in tests if check.passed is None]:
        yield f"We could not test {_listed(untested)}. "
    for caution in dict.fromkeys(map(coded, record.cautions)):
        if caution.code != "intervals-skipped":  # The figures without an interval are named already.
            yield f"The software warned: “{caution}” "


def _effect(name: str, low: float, high: float) -> str:
    """`low` and `high` are the least and the most by which the truth could exceed the value."""
    sides = [
        f"up to {decimal(shift, 4 if shift < 0.01 else 3)} {side}"
        for shift, side in ((high, "higher"), (-low, "lower"))
        if shift >= 5e-5
    ]
    return f"make the true {name} {' or '.join(sides)}" if sides else f"change the {name} by less than 0.0001"


def _assumed(assumption: Assumption, record: Record) -> str:
    if assumption.code not in _ASSUMED:
        return f"It also rests on this: “{assumption}” "
    premise, failure = _ASSUMED[assumption.code]
    name = next((name for name in record.shown if name in assumption.cost), None)
    if name is None or (assumption.size is None and "{size" in failure):
        return f"We assume that {premise}. "
    effect = _effect(figure_name(name), *assumption.cost[name])
    failure = failure.format(size=assumption.size)
    return f"We assume that {premise}; {failure} could {effect}. "


def assumptions(record: Record) -> Iterator[Piece]:
    if found := [each for each in record.assumptions or () if each.code != THERMAL_STATED]:
        yield "The data cannot test the following, and no interval includes it. "
        yield from (_assumed(each, record) for each in found)
