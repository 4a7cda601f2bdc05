"""Finding the network for a data set, and asking it."""

import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import InputError, OptionError, UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.data.pauli_table import PauliTable, pauli_counts, pauli_table
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.planning import choose_settings
from rhoscope.fidelity.priors import PRIORS
from rhoscope.fidelity.scatter_allowance import with_scatter
from rhoscope.neural.fidelity import MAX_QUBITS, FidelityRecipe, most_settings
from rhoscope.neural.fidelity.any_target import AnyTargetRecipe
from rhoscope.neural.fidelity.blind_spots import blind_spots
from rhoscope.neural.fidelity.posterior import Posterior
from rhoscope.neural.recipe import require_torch
from rhoscope.neural.store import ModelCard, find_model, named_model
from rhoscope.uncertainty.budget import ErrorBudget

_Choice: TypeAlias = str | os.PathLike[str] | None
UNLIKE_PRIOR = Finding(
    "outside-prior",
    "The data is unlike the states that the network was trained on. Trust the bounds instead.",
)
_LOCAL_NOISE_ONLY = Finding(
    "narrow-prior",
    "This model never saw errors on several qubits at once, and under those its interval holds as little as "
    "half the time. Leave the model out, and one with the whole prior answers.",
    "--model",
)
_READOUT_TOLERANCE = 1e-3
_MOST_CONFIDENCE = 0.995


def _serves(nominal: Array, shot_range: float, shots: Array) -> bool:
    # Poisson noise scatters the totals that a model has seen beyond its range.
    margin = 4 * np.sqrt(nominal)
    fewest = np.maximum(nominal / shot_range - margin, (nominal - 1) / shot_range / 2)
    return bool(np.all((fewest <= shots) & (shots <= nominal * shot_range + margin)))


def _objection(card: ModelCard, ket: Array, table: PauliTable, prior: str | None) -> str | None:
    try:
        recipe = FidelityRecipe.from_card(card)
    except InputError as error:
        return str(error)
    if len(recipe.ket) != len(ket) or abs(np.vdot(recipe.ket, ket)) < 1 - 1e-8:
        return "the model was trained for another target"
    if set(recipe.settings) != set(table.settings):
        return f"the model is for the settings {' '.join(recipe.settings)}, not {' '.join(table.settings)}"
    if not _serves(np.array(recipe.shots), recipe.shot_range, table.only(recipe.settings).shots):
        return f"the model is for {card.valid_for.get('shots a setting')} shots a setting, unlike this data"
    ours, theirs = (np.eye(2) if each is None else np.array(each) for each in (table.readout, recipe.readout))
    if table.joint_readout is not None or np.abs(ours - theirs).max() > _READOUT_TOLERANCE:
        return "the model was trained for other readout matrices"
    return None if prior in (None, recipe.prior) else f"the model has the prior {recipe.prior}, not {prior}"


def _trained_for(ket: Array, table: PauliTable, prior: str) -> ModelCard | None:
    """The newest model that the user trained for this very experiment, if torch is there to run it."""

    def objection(card: ModelCard) -> str | None:
        if reason := _objection(card, ket, table, prior):
            return reason
        return "its prior is too narrow" if FidelityRecipe.from_card(card).lacks_correlated_errors else None

    try:
        require_torch("a model for one target")
        return find_model(FidelityRecipe.kind, None, objection, "")
    except InputError:
        return None


class _Network(NamedTuple):
    """A model with the settings that it reads, in its order, and its prior in words."""

    card: ModelCard
    settings: tuple[str, ...]
    prior: str
    posterior: Callable[[Array], Posterior]
    warnings: tuple[Finding, ...] = ()


def _for_any_target(ket: Array, table: PauliTable, prior: str, model: _Choice) -> _Network:
    from rhoscope.neural.fidelity.any_target.calibrated import Calibrated

    card = find_model(
        AnyTargetRecipe.kind, model, lambda _: None, f"run: rhoscope train {AnyTargetRecipe.kind}"
    )
    posterior = Calibrated(
        card, Experiment(ket, table.settings, table.readout, table.joint_readout), table.shots, prior
    )
    return _Network(card, table.settings, PRIORS[prior], posterior)


def _for_one_target(card: ModelCard, device: str) -> _Network:
    require_torch("a model for one target")
    from rhoscope.neural.fidelity.task import posterior_for

    recipe = FidelityRecipe.from_card(card)
    warnings = (_LOCAL_NOISE_ONLY,) if recipe.lacks_correlated_errors else ()
    posterior = partial(posterior_for, card, device=device)
    return _Network(card, recipe.settings, recipe.prior_in_words, posterior, warnings)


def _network_for(ket: Array, table: PauliTable, prior: str | None, model: _Choice, device: str) -> _Network:
    if model is None:
        card = _trained_for(ket, table, prior or "device")
    elif named_model(model).kind != AnyTargetRecipe.kind:
        card = find_model(FidelityRecipe.kind, model, lambda card: _objection(card, ket, table, prior), "")
    else:
        card = None
    return _for_one_target(card, device) if card else _for_any_target(ket, table, prior or "device", model)


def readable_table(data: Data) -> PauliTable:
    """The data's table, or an InputError that says why no network can be asked about it."""
    if data.measurement.dim > 2**MAX_QUBITS:
        raise UnsuitedError(f"the method neural takes up to {MAX_QUBITS} qubits; use linear or bounds")
    return pauli_table(data)


def predict_fidelity(
    data: Data,
    ket: Array,
    confidence: float,
    budget: ErrorBudget,
    *,
    prior: str | None,
    model: _Choice,
    device: str,
) -> Estimate:
    """The posterior's median and calibrated interval, as squared fidelities.

    The network knows shot noise alone, so the interval is widened by the budget's other errors.
    """
    if confidence > _MOST_CONFIDENCE:
        raise OptionError(f"the network is calibrated up to a confidence of {_MOST_CONFIDENCE}; use bounds")
    table = whole = readable_table(data)
    warnings = []
    if (most := most_settings(len(ket))) < len(table.settings):
        table = table.only(sorted(choose_settings(ket, most, among=table.settings)))
        message = f"The network read the best {most} of the {len(whole.settings)} settings."
        warnings.append(Finding("settings-left-out", message))
    if whole.partial:
        message = "The network read only the projectors that form whole settings."
        warnings.append(Finding("projectors-left-out", message))
    warnings += blind_spots(ket, table.settings)
    network = _network_for(ket, table, prior, model, device)
    posterior = network.posterior(table.only(network.settings).counts[None])
    value, low, high = (
        float(root[0] ** 2) for root in (posterior.quantile(0.5), *posterior.interval(confidence))
    )
    if posterior.unlike_prior[0]:
        warnings.append(UNLIKE_PRIOR)
    described, findings = f"{network.prior} (model {network.card.name})", (*warnings, *network.warnings)
    estimate = Estimate(value, low, high, confidence, "predicted by a network", described, findings)

    def medians(stack: Data) -> Array:
        return network.posterior(pauli_counts(stack, network.settings)).quantile(0.5) ** 2

    return with_scatter(estimate, medians, budget, confidence)
