"""The verdict and the checks, in words for a reader who did not run the reconstruction."""

from dataclasses import dataclass

from rhoscope.report.html.numbers import digits_of
from rhoscope.report.quoting import OF_GATE, capitalised, figure_name
from rhoscope.report.record import Record

# The gravest failure comes first, and makes the headline.
_FAILURES = {
    "size": "The chain is too small for this state",
    "local": "The chain contradicts the shots",
    "converged": "The fit did not converge",
    "cutoff": "The state needs more Fock levels",
    "labels": "The calibration has learned a swap of labels",
    "physical": "The data breaks the uncertainty relation",
    "gaussian": "The state is not Gaussian",
    "targets": "A gate is far from its target",
    "calibration": "The map seems miscalibrated",
    "fit": "The {subject} does not fully explain the data",
    "shots": "There are too few shots for a chain",
    "unique": "The data does not single out one {subject}",
    "target": "The shots do not settle the fidelity",
    "conventions": "The data and the target may follow different conventions",
}
_QUESTIONS = {
    "converged": "Did the fit converge?",
    "fit": "Does a {subject} explain the data?",
    "gaussian": "Is the state Gaussian?",
    "physical": "Does the data obey the uncertainty relation?",
    "calibration": "Is the map calibrated?",
    "targets": "Are the gates near their targets?",
    "labels": "Are the labels right?",
    "shots": "Are there enough shots?",
    "unique": "Is the estimate unique?",
    "cutoff": "Is the cutoff large enough?",
    "size": "Is the chain large enough?",
    "local": "Does it agree with the model-free figures?",
    "target": "Do the shots determine the fidelity?",
    "conventions": "Do the conventions match?",
}
_ANSWERS = {True: ("good", "Yes"), False: ("poor", "No"), None: ("open", "Unknown")}


@dataclass(frozen=True)
class Verdict:
    """`tone` is good, open or poor."""

    tone: str
    headline: str
    text: str


def _headline(record: Record) -> tuple[str, str]:
    failed = {check.name for check in record.checks if check.passed is False}
    if failed:
        return "poor", next((words for name, words in _FAILURES.items() if name in failed), "A check failed")
    # The check on the fit passes if any state explains the data, even where this estimate does not.
    if any(check.code == "fit-by-another-state" for check in record.checks):
        return "open", "A {subject} explains the data, but this estimate fits it poorly"
    if any(check.passed is None for check in record.checks):
        return "open", "No check failed, but not all could be made"
    return "good", "One {subject} explains the data"


def verdict(record: Record) -> Verdict:
    tone, headline = _headline(record)
    name, first = record.leading
    figure = first.estimate.quoted
    digits = digits_of(figure)
    words, _, gate = name.partition(OF_GATE)
    words = words.replace("_", " ")
    subject = f"The worst gate, {gate}," if gate else "The estimate"
    article = "an" if words[0] in "aeio" else "a"
    text = f"{subject} has {article} {words} of {figure.value:z.{digits}f} {first.qualifier}".rstrip()
    if figure.confidence:
        ends = f"{figure.low:z.{digits}f} and {figure.high:z.{digits}f}"
        text += f", between {ends} at {100 * figure.confidence:g}% confidence"
    sentences = [f"{text}."]
    if prior := record.values.get("prior"):
        sentences.append(f"It rests on a trained prior: {prior}.")
    if tone == "poor":
        sentences.append("Read the failed checks before you quote it.")
    elif tone == "good":
        sentences.append("Every check passed" + ", with the notes below" * bool(record.cautions) + ".")
    return Verdict(tone, headline.format(subject=record.subject), " ".join(sentences))


def checks(record: Record) -> list[tuple[str, ...]]:
    """The tone, answer, question and reason of each check, with the failures first."""
    ordered = sorted(record.checks, key=lambda check: check.passed is not False)
    questions = {name: words.format(subject=record.subject) for name, words in _QUESTIONS.items()}
    return [(*_ANSWERS[each.passed], questions.get(each.name, each.name), each.message) for each in ordered]


def interval_notes(record: Record) -> str:
    """What the intervals mean, and how each was made."""
    by_method: dict[str, list[str]] = {}
    for name, figure in record.shown.items():
        if figure.estimate.confidence:
            by_method.setdefault(figure.estimate.method, []).append(figure_name(name))
    if (level := record.confidence) is None:
        return "These figures have no intervals, so they do not show how far noise could move them."
    methods = " ".join(f"{capitalised(', '.join(names))}: {method}." for method, names in by_method.items())
    remarks = "".join(
        f" {label.capitalize()}: {text}." for label, text in record.remarks if label != "interval method"
    )
    covered = f"They cover {record.covers}, and no systematic errors."
    return f"Intervals are at {100 * level:g}% confidence. {covered}{remarks} {methods}"
