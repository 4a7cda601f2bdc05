"""Using a trained ICCNet or FidNet on a user's data."""

import os
from typing import NamedTuple

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.findings import Finding
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.measurements import three_photon
from rhoscope.neural.iccnet_fidnet import (
    MAX_DIMENSION,
    BenchmarkingRecipe,
    is_of_kind,
)
from rhoscope.neural.iccnet_fidnet.encodings import encoder_for
from rhoscope.neural.iccnet_fidnet.experiments import COMPLETE, NetworkInput, network_input
from rhoscope.neural.recipe import require_torch
from rhoscope.neural.store import ModelCard, find_model

_UNFAMILIAR = Finding(
    "unfamiliar-data", "The data is unlike that which the network was trained on, so it decides nothing."
)
_UNGUARDED = Finding(
    "narrow-prior",
    "This model cannot tell data unlike its examples, such as that of a slightly noisy state, so it "
    "never calls data complete, and its predictions may be far off. Train one with the default options.",
    "--model",
)
_OVERLAPPING = Finding(
    "overlapping-bases",
    "Some of these bases measure the same things, as Pauli settings or repeats do. The states that fit then "
    "differ more than the network expects, and its prediction may be far off.",
)


class Prediction(NamedTuple):
    """What a network says about one data set.

    Attributes:
        value: Its output.
        prior: What it learned from, in words.
    """

    value: float
    prior: str
    warnings: tuple[str, ...]


def _kind_of(data: Data, name: str) -> str:
    measurement = data.measurement
    if is_of_kind(measurement, "bases") and not np.isnan(data.observed).any():
        return "bases"
    if not is_of_kind(measurement, "projectors") or data.counts is None or data.background is not None:
        raise UnsuitedError(
            f"{name} takes whole bases, or counts of single projectors, not {data.describe()}"
        )
    if measurement.dim == 4:
        overlaps = np.abs(network_input(data).kets[:, 0].conj() @ three_photon().kets.T)
        if overlaps.max(axis=1).min() > 0.999:
            return "three-photon"
    return "projectors"


def _model_for(name: str, record: NetworkInput, kind: str, model: str | os.PathLike[str] | None) -> ModelCard:
    settings, _, dim = record.kets.shape

    def objection(card: ModelCard) -> str | None:
        made = card.valid_for
        if (made.get("dim"), made.get("measurement")) == (dim, kind) and settings <= made.get("settings", 0):
            return None
        return (
            f"the model is for up to {made.get('settings')} settings of {made.get('measurement')} in "
            f"dimension {made.get('dim')}, and the data has {settings} of {kind} in dimension {dim}"
        )

    most = max(settings, min(10, dim**2))
    remedy = f"run: rhoscope train {name} --dim {dim} --measurement {kind} --settings {most}"
    return find_model(
        name, model, objection, remedy if dim <= MAX_DIMENSION else f"the limit is dimension {MAX_DIMENSION}"
    )


def _shots_warning(recipe: BenchmarkingRecipe, record: NetworkInput) -> Finding | None:
    """Only bases say how many copies were used, and the counts of few projectors vary widely."""
    fewest, most = recipe.shot_range
    if recipe.measurement != "bases" or not record.noise or fewest / 2 <= record.noise**-2 <= most * 10:
        return None
    learned = f"{fewest:.0f}" if fewest == most else f"{fewest:.0f} to {most:.0f}"
    message = f"The model learned from {learned} shots a setting, and this data has {record.noise**-2:.0f}."
    return Finding("unfamiliar-shots", message)


def _bases_overlap(record: NetworkInput) -> bool:
    """Whether they see fewer directions than as many random bases would."""
    settings, outcomes, dim = record.kets.shape
    kets = record.kets.reshape(-1, dim)
    seen = np.linalg.matrix_rank(np.abs(kets.conj() @ kets.T) ** 2, 1e-6, hermitian=True)
    return bool(seen < min(settings * (outcomes - 1) + 1, dim**2))


def _ask(
    data: Data, target: Array | None, model: str | os.PathLike[str] | None, device: str
) -> tuple[Prediction, str]:
    """FidNet's fidelity to a density matrix or, without a target, ICCNet's label and verdict."""
    name = "iccnet" if target is None else "fidnet"
    kind, record = _kind_of(data, name), network_input(data)
    require_torch(f"the method {name}")
    card = _model_for(name, record, kind, model)
    from rhoscope.neural.iccnet_fidnet.task import FidNetTask, ICCNetTask
    from rhoscope.neural.runtime import device_of, load_network, predict, to_tensor

    task = ICCNetTask if target is None else FidNetTask
    recipe, network, settings = (
        task.recipe_type.from_card(card),
        load_network(task, card, device),
        len(record.kets),
    )
    with threads_for(data.measurement.dim):
        rows = encoder_for(recipe, record).encode(target)[None]
        value, *odds = predict(network, rows, np.array([settings]))[0].tolist()
    verdict, warnings = "undecided", []
    if shots := _shots_warning(recipe, record):
        warnings.append(shots)
    if target is not None and kind == "bases" and _bases_overlap(record):
        warnings.append(_OVERLAPPING)
    if not recipe.guarded:
        warnings.append(_UNGUARDED)
        verdict = "undecided" if shots or value > COMPLETE else "incomplete"
    elif shots or network.memory.is_unfamiliar(network.summaries(to_tensor(rows, device_of(network))))[0]:
        warnings.append(_UNFAMILIAR)
    elif odds and odds[0] < network.decisive_odds[0] and value <= COMPLETE:
        verdict = "incomplete"
    elif odds and odds[0] > network.decisive_odds[1] and value > COMPLETE:
        verdict = "complete"
    noise = ", with and without noise" if recipe.prior == "noisy" else ""
    prior = f"random states of rank {card.valid_for['ranks']}{noise} (model {card.name})"
    return Prediction(value, prior, tuple(warnings)), verdict


def predict_for(data: Data, target: Array, model: str | os.PathLike[str] | None, device: str) -> Prediction:
    """FidNet's fidelity to a density matrix."""
    return _ask(data, target, model, device)[0]


def predict_completeness(
    data: Data, model: str | os.PathLike[str] | None, device: str
) -> tuple[Prediction, str]:
    """ICCNet's label, and its verdict."""
    return _ask(data, None, model, device)
