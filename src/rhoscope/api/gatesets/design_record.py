"""The record of a gate-set design. docs/gate-set-circuits.md specifies its JSON object."""

from collections.abc import Iterable, Mapping

from rhoscope.core.arrays import Array
from rhoscope.core.findings import Finding
from rhoscope.core.text import counted
from rhoscope.data.circuits.circuit import Circuit, circuit_depth, circuit_text
from rhoscope.gatesets.design.experiment import ROBUST_LENGTH, Experiment
from rhoscope.report.record import Record


def _texts(circuits: Iterable[Circuit]) -> list[str]:
    return list(map(circuit_text, circuits))


def _listed(circuits: Iterable[Circuit]) -> str:
    texts = _texts(circuits)
    return f"{len(texts)}: {', '.join(texts)}"


def _cautions(experiment: Experiment) -> tuple[Finding, ...]:
    missed = experiment.amplifiable - experiment.amplified
    # Germs that a short design leaves out are no fault: it has nothing to amplify with.
    if not missed or experiment.longest_germ > max(experiment.lengths):
        return ()
    message = (
        f"no short germ amplifies {missed} of the gates' errors; they are still measured, but long circuits "
        "do not sharpen them. Quarter turns such as x90 and y90 among the gates would help"
    )
    return (Finding("errors-unamplified", message, "gates"),)


def design_record(
    experiment: Experiment, targets: Mapping[str, Array], labels: tuple[str, ...], fewer_pairs: bool
) -> Record:
    deepest = max(map(circuit_depth, experiment.circuits))
    pairs = "few pairs" if fewer_pairs else "all pairs"
    amplified = (
        f"{experiment.amplified:,} of the {experiment.amplifiable:,} gate parameters that are no gauge"
    )
    if experiment.longest_germ > max(experiment.lengths):
        amplified += f"; the others take germs of up to {experiment.longest_germ} gates"
    facts = [
        (
            "design",
            f"{len(experiment.circuits):,} circuits of up to {counted(deepest, 'gate')}, in shuffled order",
        ),
        ("gates", f"{', '.join(targets)}, on {counted(len(labels), 'qubit')} ({', '.join(labels)})"),
        ("preparations", _listed(experiment.preparations)),
        ("measurements", _listed(experiment.measurements)),
        ("germs", _listed(germ for germ in experiment.germs if germ not in experiment.robust)),
        ("amplified", amplified),
    ]
    if experiment.robust:
        more = counted(len(experiment.robust), "more germ")
        facts.append(
            ("robust", f"{more} from length {ROBUST_LENGTH}, with few pairs, for slightly wrong gates")
        )
    added = ", ".join(f"{length} ({count:,})" for length, count in experiment.lengths.items())
    facts.append(("lengths", f"{added}, with the circuits that each adds; {pairs} of fiducials"))
    values = {
        "gates": list(targets),
        "labels": list(labels),
        "targets": dict(targets),
        "preparations": _texts(experiment.preparations),
        "measurements": _texts(experiment.measurements),
        "germs": _texts(experiment.germs),
        "robust_germs": _texts(experiment.robust),
        "lengths": list(experiment.lengths),
        "circuits_added": list(experiment.lengths.values()),
        "fewer_pairs": fewer_pairs,
        "amplifiable": experiment.amplifiable,
        "amplified": experiment.amplified,
        "circuits": _texts(experiment.circuits),
    }
    return Record(facts, values, _cautions(experiment), subject="design")
