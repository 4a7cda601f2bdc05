"""`rhoscope fidelity`."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from rhoscope.api.fidelity import (
    METHODS,
    dense_data,
    estimate_fidelity,
    is_large,
    judged,
    linear_with_error,
    pure_target,
)
from rhoscope.api.inputs import require_one_data_set
from rhoscope.api.shots.plans import shots_fidelity
from rhoscope.cli.shared.output import print_news, print_record
from rhoscope.cli.shared.reading import Loader, reads_files
from rhoscope.core.errors import InputError, UnsuitedError, concerning, require_choice, require_number
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding, coded
from rhoscope.core.text import decimal
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.fidelity.bounds import linear_fidelity
from rhoscope.fidelity.sequential import FidelityCheck
from rhoscope.neural.fidelity.prediction import readable_table
from rhoscope.report.lines import interval_record
from rhoscope.report.record import Record, data_facts
from rhoscope.states.convert import as_ket

_DISAGREEMENT = Finding(
    "outside-prior", "The network's interval lies outside the bounds, so its prior does not suit this state."
)


@dataclass
class _Answers:
    """Each method's estimate, with the one that was asked for first."""

    method: str
    estimates: dict[str, Estimate] = field(default_factory=dict)
    standard_error: float | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        found = [warning for estimate in self.estimates.values() for warning in estimate.warnings]
        return self.notes + found + ([_DISAGREEMENT] if self._disagree() else [])

    def _disagree(self) -> bool:
        if not {"neural", "bounds"} <= self.estimates.keys():
            return False
        both = [self.estimates["neural"], self.estimates["bounds"]]
        return max(each.low or 0 for each in both) > min(each.high or 0 for each in both)

    @property
    def trusted(self) -> str:
        """The method that a verdict rests on."""
        return "bounds" if any(coded(each).code == "outside-prior" for each in self.warnings) else self.method


def _answers(
    data: Data | Shots, target: str, method: str | None, confidence: float, tells: bool, **network: Any
) -> _Answers:
    if is_large(data) and method in (None, "linear") and not any(network.values()):
        try:
            estimate, error = linear_with_error(data, target, confidence)
            return _Answers("linear", {"linear": estimate}, error)
        except UnsuitedError:
            if method is not None or isinstance(data, Shots):
                raise
    dense, answers = dense_data(data), _Answers(method or "neural")
    if answers.method == "neural":
        try:
            readable_table(dense)
        except InputError as error:
            if method is not None or any(network.values()):
                raise
            answers = _Answers("bounds", notes=[Finding("no-network", f"No network was asked: {error}")])
    ask = partial(estimate_fidelity, dense, target, answers.method, confidence=confidence, **network)
    if answers.method == "neural":
        # A network may have to be trained, so what needs none comes first.
        _add_exact_answers(answers, dense, target, confidence)
        for label, text in _rows(answers, None) if tells else ():
            print_news(f"{label} {text.strip()}")
        answers.estimates = {"neural": ask(), **answers.estimates}
    else:
        answers.estimates[answers.method] = ask()
        if method != "fidnet" or _has_exact_answers(dense, target):
            _add_exact_answers(answers, dense, target, confidence)
    return answers


def _has_exact_answers(data: Data, target: str) -> bool:
    """Unlike fidnet, they need a pure target and a known noise."""
    try:
        as_ket(target, data.measurement.dim)
    except InputError:
        return False
    return data.counts is not None or data.sigma is not None


def _add_exact_answers(answers: _Answers, data: Data, target: str, confidence: float) -> None:
    if answers.method not in ("bounds", "linear"):
        answers.estimates["bounds"] = estimate_fidelity(data, target, "bounds", confidence=confidence)
    if (linear := linear_fidelity(data, pure_target(data, target), confidence)) is not None:
        answers.estimates["linear"], answers.standard_error = linear
        answers.method = "linear" if answers.notes else answers.method
    else:
        with suppress(UnsuitedError):  # The settings may still be a plan of sampled stabilisers.
            found = shots_fidelity(Shots.from_data(data), target, confidence)
            answers.estimates["linear"], answers.standard_error = found


def _rows(answers: _Answers, check: FidelityCheck | None) -> list[tuple[str, str]]:
    rows = []
    for name, estimate in answers.estimates.items():
        if name == "bounds":
            rows.append((name, f"{'':8}{str(estimate).split(maxsplit=1)[1]}  any state that fits"))
        elif name == "linear":
            rows.append(
                (name, f"{estimate}  unbiased, standard error {decimal(answers.standard_error or 0)}")
            )
        else:
            rows.append((name, f"{estimate}  if the prior holds"))
    rows += [("prior", each.prior) for each in answers.estimates.values() if each.prior]
    return rows + ([("verdict", f"{check.in_words()} (by {answers.trusted})")] if check else [])


def _values(answers: _Answers, check: FidelityCheck | None) -> dict[str, Any]:
    figures = {name: interval_record(each) for name, each in answers.estimates.items()}
    main = answers.estimates[answers.method]
    return {
        "method": answers.method,
        "confidence": main.confidence,
        "fidelity": figures[answers.method],
        "bounds": figures.get("bounds"),
        "linear": figures["linear"] | {"error": answers.standard_error} if "linear" in figures else None,
        "prior": main.prior,
        **{name: getattr(check, name, None) for name in ("threshold", "verdict", "next_setting")},
    }


@reads_files
def fidelity(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The counts of a few settings.")],
    *,
    load_file: Loader,
    target: Annotated[
        str, typer.Option(metavar="STATE", help="A name such as ghz or graph:0-1,1-2, or a file.")
    ],
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="neural, bounds, linear or fidnet. The default is neural, and linear above 10 qubits.",
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="F", help="Answer above, below, or which setting to measure next."),
    ] = None,
    resolution: Annotated[
        float, typer.Option(metavar="X", help="Answer below once an undecided interval is within ±X.")
    ] = 0,
    confidence: Annotated[float, typer.Option(metavar="P", help="The confidence of every interval.")] = 0.95,
    prior: Annotated[
        str | None, typer.Option(metavar="NAME", help="The network's prior: device (the default) or paper.")
    ] = None,
    model: Annotated[str | None, typer.Option(metavar="PATH", help="A model's file or name.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
) -> None:
    """Estimate the squared fidelity to a target from a few settings, with bounds that need no prior."""
    require_choice("method", method or "neural", METHODS)
    require_number("--confidence", confidence, low=0, high=1, exclusive=True)
    require_number("--resolution", resolution, low=0, high=0.5)
    if threshold is not None:
        require_number("--threshold", threshold, low=0, high=1, exclusive=True)
    data, check = load_file.record(file), None
    with concerning(file):
        data = data if isinstance(data, Shots) else require_one_data_set(data, "rhoscope fidelity")
        answers = _answers(data, target, method, confidence, not as_json, prior=prior, model=model)
        if threshold is not None:
            check = judged(data, target, answers.estimates[answers.trusted], threshold, resolution)
    aim = ("target", f"{target}; squared fidelity, with {100 * confidence:g}% intervals")
    rows = [*data_facts(data), aim, *_rows(answers, check)]
    print_record(Record(rows, _values(answers, check), tuple(answers.warnings)), as_json, file=str(file))
