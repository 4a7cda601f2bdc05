"""The record of the estimates of a fidelity. docs/fidelity.md specifies its JSON object."""

from collections.abc import Callable, Mapping

from rhoscope.api.entanglement import with_verdict
from rhoscope.api.fidelity.answers import FidelityAnswers
from rhoscope.api.fidelity.entanglement import entanglement_from
from rhoscope.core.estimate import Estimate, interval_text
from rhoscope.core.text import decimal
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Record, data_facts

_SLOW_BOUNDS = 256


def _rows(answers: FidelityAnswers, estimates: Mapping[str, Estimate]) -> list[tuple[str, str]]:
    rows = []
    for name, estimate in estimates.items():
        if name == "bounds" and answers.is_bounded_by_shots:
            rows.append((name, f"{estimate}  the value is the {answers.bounds.method}"))
        elif name == "bounds":
            rows.append((name, f"{'':8}{interval_text(estimate)}  any state that fits"))
        elif name == "linear" and answers.linear is not None:
            kept = 1 if answers.leakage is None else 1 - answers.leakage.value
            own, whole = decimal(kept * answers.linear.shot_noise), decimal(estimate.error or 0)
            error = own if own == whole else f"{whole} ({own} from shot noise alone)"
            rows.append((name, f"{estimate}  unbiased, standard error {error}"))
        elif name == "fidnet":
            rows.append((name, f"{estimate}  a prediction, in an interval that needs no prior"))
        else:
            rows.append((name, f"{estimate}  by a network, which assumes the prior below"))
    return rows + [("prior", each.prior) for each in estimates.values() if each.prior]


def describe_fidelity(
    answers: FidelityAnswers, threshold: float | None, resolution: float, tell: Callable[[str], None] | None
) -> Record:
    """`tell` gets the leading estimate first, where the bounds will take seconds."""
    if tell and answers.method == "neural" and answers.data.space.dim >= _SLOW_BOUNDS:
        tell(" ".join(_rows(answers, {"neural": answers.by_method("neural")})[0]))
    estimates = answers.estimates()
    check = None if threshold is None else answers.check(threshold, resolution)
    figure = "process fidelity" if answers.is_of_a_gate else "squared fidelity"
    aim = f"{answers.target}; {figure}, with {100 * answers.confidence:g}% intervals"
    rows = [*data_facts(answers.data), ("target", aim), *_rows(answers, estimates)]
    entanglement = entanglement_from(answers)
    if entanglement is not None and (scan := answers.from_shots.at_any_phase) is not None:
        rows.append(("at any phase", f"{entanglement.estimate}  {scan.method}"))
    if answers.leakage is not None:
        rows.append(("leakage", f"{answers.leakage}  which these estimates include"))
    if answers.why_no_network:
        rows.append(("network", f"not used: {answers.why_no_network}"))
    if check is not None:
        rows.append(("verdict", f"{check.in_words()} (by {answers.trusted})"))
    figures, main = (
        {name: interval_record(each) for name, each in estimates.items()},
        estimates[answers.method],
    )
    values = {
        "method": answers.method,
        "confidence": main.confidence,
        "fidelity": figures[answers.method],
        "bounds": figures.get("bounds"),
        "linear": answers.linear and figures["linear"] | {"error": answers.linear.shot_noise},
        "standard_errors": {name: each.error for name, each in estimates.items() if name != "bounds"},
        "prior": main.prior,
        "leakage": answers.leakage and interval_record(answers.leakage),
        **{name: getattr(check, name, None) for name in ("threshold", "verdict", "next_setting")},
    }
    record = Record(rows, values, answers.warnings, assumptions=answers.assumptions)
    return with_verdict(record, entanglement, answers.data.space)
