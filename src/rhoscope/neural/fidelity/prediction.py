"""Finding, or training, the network for a data set, and asking it."""

import os

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.console import remark
from rhoscope.core.errors import InputError, OptionError, UnsuitedError
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.data.pauli_table import PauliTable, pauli_counts, pauli_table
from rhoscope.fidelity.planning import choose_settings
from rhoscope.fidelity.scatter_allowance import with_scatter
from rhoscope.neural.fidelity import MAX_QUBITS, FidelityRecipe
from rhoscope.neural.recipe import require_torch
from rhoscope.neural.store import ModelCard, find_model
from rhoscope.uncertainty.budget import ErrorBudget

UNLIKE_PRIOR = Finding(
    "outside-prior",
    "The data is unlike the states that the network was trained on. Trust the bounds instead.",
)
_LOCAL_NOISE_ONLY = Finding(
    "narrow-prior",
    "This model never saw errors on several qubits at once, and under those its interval holds as little as "
    "half the time. Leave the model out, and one with the whole prior is trained.",
    "--model",
)
# A network reads up to this many outcomes, or this many settings if that is more.
_OUTCOMES, _SETTINGS = 512, 8
_EPOCHS = {1: 8, 2: 16, 3: 24, 4: 40, 5: 40, 6: 30, 7: 20, 8: 12}
_READOUT_TOLERANCE = 1e-3
_MOST_CONFIDENCE = 0.995


def rounded_shots(shots: Array) -> Array:
    """The nearest of 1, 2, 5, 10, …, so that like experiments share a model."""
    series = np.outer(10.0 ** np.arange(13), [1, 2, 5]).ravel()[:-2]
    return series[np.abs(np.log(shots[:, None] / series)).argmin(axis=1)]


def first_use_recipe(ket: Array, table: PauliTable, prior: str) -> FidelityRecipe:
    """The default training. Small systems need fewer examples, and large ones make fewer in the time."""
    shots = rounded_shots(np.median(table.shots, keepdims=True))
    shots = shots[0] if _serves(shots, FidelityRecipe.shot_range, table.shots) else rounded_shots(table.shots)
    epochs = _EPOCHS[len(table.settings[0])]
    return FidelityRecipe(
        target=ket, settings=table.settings, shots=shots, readout=table.readout, prior=prior, epochs=epochs
    )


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
    if np.abs(ours - theirs).max() > _READOUT_TOLERANCE:
        return "the model was trained for other readout matrices"
    return None if prior in (None, recipe.prior) else f"the model has the prior {recipe.prior}, not {prior}"


def model_for(ket: Array, table: PauliTable, prior: str, device: str) -> ModelCard:
    """A cached model that fits, or else a newly trained one."""

    def objection(card: ModelCard) -> str | None:
        if reason := _objection(card, ket, table, prior):
            return reason
        return "its prior is too narrow" if FidelityRecipe.from_card(card).lacks_correlated_errors else None

    try:
        return find_model("fidelity", None, objection, "")
    except InputError:
        recipe = first_use_recipe(ket, table, prior)
    remark("Training a network for this target, these settings and shots. It is kept.")
    from rhoscope.neural import runtime, training
    from rhoscope.neural.fidelity.task import FidelityTask

    with runtime.one_thread(), threads_for(2):
        return training.train(FidelityTask(recipe), device=device)


def readable_table(data: Data) -> PauliTable:
    """The data's table, or an InputError that says why no network can be asked about it."""
    if data.measurement.dim > 2**MAX_QUBITS:
        raise UnsuitedError(f"the method neural takes up to {MAX_QUBITS} qubits; use linear or bounds")
    table = pauli_table(data)
    require_torch("the method neural")
    return table


def predict_fidelity(
    data: Data,
    ket: Array,
    confidence: float,
    budget: ErrorBudget,
    *,
    prior: str | None,
    model: str | os.PathLike[str] | None,
    device: str,
) -> Estimate:
    """The posterior's median and calibrated interval, as squared fidelities.

    The network knows shot noise alone, so the interval is widened by the budget's other errors.
    """
    if confidence > _MOST_CONFIDENCE:
        raise OptionError(f"the network is calibrated up to a confidence of {_MOST_CONFIDENCE}; use bounds")
    table = whole = readable_table(data)
    warnings = []
    if (most := max(_SETTINGS, _OUTCOMES // len(ket))) < len(table.settings):
        table = table.only(sorted(choose_settings(ket, most, among=table.settings)))
        message = f"The network read the best {most} of the {len(whole.settings)} settings."
        warnings.append(Finding("settings-left-out", message))
    if whole.partial:
        message = "The network read only the projectors that form whole settings."
        warnings.append(Finding("projectors-left-out", message))
    if model is None:
        card = model_for(ket, table, prior or "device", device)
    else:
        card = find_model("fidelity", model, lambda card: _objection(card, ket, table, prior), "")
    from rhoscope.neural.fidelity.task import posterior_for

    recipe = FidelityRecipe.from_card(card)
    posterior = posterior_for(card, table.only(recipe.settings).counts[None], device)
    value, low, high = (
        float(root[0] ** 2) for root in (posterior.quantile(0.5), *posterior.interval(confidence))
    )
    if posterior.unlike_prior()[0]:
        warnings.append(UNLIKE_PRIOR)
    if recipe.lacks_correlated_errors:
        warnings.append(_LOCAL_NOISE_ONLY)
    described = f"{recipe.prior_in_words} (model {card.name})"
    estimate = Estimate(value, low, high, confidence, "predicted by a network", described, tuple(warnings))

    def medians(stack: Data) -> Array:
        return posterior_for(card, pauli_counts(stack, recipe.settings), device).quantile(0.5) ** 2

    return with_scatter(estimate, medians, budget, confidence)
