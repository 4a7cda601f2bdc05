"""The record of a chain. docs/many-qubits.md specifies its JSON object."""

import numpy as np

from rhoscope.analysis.assumptions.many_qubits import assumptions_of_shots
from rhoscope.api.leakage_records import with_leakage_figures
from rhoscope.api.shots.chain import ChainEstimate
from rhoscope.api.shots.targets import Target, read_target
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.fidelity.two_settings import covering_pair
from rhoscope.report.record import Picture, Record, RecordOptions, Section, ShownFigure, data_facts


def _trials(result: ChainEstimate) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("chain", "bond", "nats a shot", "start")]
    for trial in result._fit.trials:
        loss = "chosen" if trial.chosen else f"{trial.loss:+z.4f} ± {trial.error:.4f}"
        rows.append((trial.family, str(trial.bond), loss, trial.start))
    return rows


def _pictures(result: ChainEstimate) -> list[Picture]:
    state, fit = result._fit.state, result._fit
    profile = {
        "alone": np.array([state.purity([qubit]) for qubit in range(state.qubits)]),
        "leading": state.leading_purities(),
    }
    trials = {
        "labels": [f"{trial.family.split()[0]}, bond {trial.bond}" for trial in fit.trials],
        "losses": [trial.loss for trial in fit.trials],
        "errors": [trial.error for trial in fit.trials],
        "chosen": [trial.chosen for trial in fit.trials].index(True),
    }
    return [
        Picture("entropies", profile, ("The Rényi entropy along the chain",)),
        Picture("agreement", {"strings": fit.strings}, ("Pauli strings in the chain and in the shots",)),
        Picture("trials", trials, ("What held-out shots cost each chain that was tried",)),
    ]


def _without_a_chain(result: ChainEstimate, target: Target | None) -> list[tuple[str, str]]:
    """Two settings are too few for a chain, but may still answer the question."""
    bases, state = result.data._table.simplest.bases, None if target is None else target.stabilisers
    if not result.warnings or bases is None or state is None or not covering_pair(state, bases):
        return []
    return [("entanglement", "rhoscope fidelity gives a verdict and bounds from these settings")]


def describe_chain(result: ChainEstimate, options: RecordOptions) -> Record:
    if options.figures:
        raise UnsuitedError(f"{options.figures[0]} needs a whole density matrix, which a chain does not have")
    target = None if options.target is None else read_target(options.target, result.qubits)
    figures: dict[str, ShownFigure] = {}
    if target is not None:
        figures["fidelity"] = ShownFigure(
            result.fidelity(target, confidence=options.confidence), f"to {options.target_name}"
        )
    figures["purity"] = ShownFigure(result.purity(confidence=options.confidence))
    covers = "shot noise and the fit's bias, if the state is such a chain"
    if result.warnings:
        covers = "all that each figure could be, since a check failed"
    if options.intervals is False:
        figures = {
            name: ShownFigure(Estimate(each.estimate.value), each.qualifier) for name, each in figures.items()
        }
    details, (profile, agreement, trials) = result.details, _pictures(result)
    facts = [
        *data_facts(result.data),
        (
            "method",
            f"chain: {details['family']}, with bonds up to {details['bond']}, from {details['start']}",
        ),
        ("held out", f"{result._fit.held_out}, at {details['held_out_nats']:.4f} nats a shot"),
    ]
    values = {
        "method": result.method,
        "converged": result.converged,
        "dims": (2,) * result.qubits,
        "space": vars(result.data.space),
        "details": details,
        "bonds": [len(tensor) for tensor in result._fit.state.tensors[1:]],
        "trials": [trial._asdict() for trial in result._fit.trials],
        "notes": result.data.notes,
    }
    sections = [
        Section(
            "chain",
            "The chain beside the shots",
            "Entropy comes from entanglement and from noise. Each dot is a Pauli string on neighbours or "
            "on a pair; a fair model leaves them on the diagonal, within their noise.",
            (profile, agreement),
        ),
        Section(
            "trials",
            "The chains that were tried",
            "What a held-out shot costs each chain, beyond the chosen one. A richer one must clearly win.",
            (trials,),
            table=_trials(result),
        ),
    ]
    record = Record(
        facts,
        values,
        figures={name: figures.get(name) for name in ("fidelity", "purity")},
        covers=covers,
        highlights=_without_a_chain(result, target),
        checks=result.checks(target),
        sections=sections,
        overview=(profile, agreement, trials),
        data=result.data,
        assumptions=assumptions_of_shots(
            result.data, {name: each.estimate.value for name, each in figures.items()}
        ),
    )
    return with_leakage_figures(record)
