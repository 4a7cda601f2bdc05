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
from rhoscope.neural.iccnet_fidnet import MAX_DIMENSION, FidNetRecipe, ICCNetRecipe, is_of_kind
from rhoscope.neural.iccnet_fidnet.encodings import ENCODINGS
from rhoscope.neural.iccnet_fidnet.experiments import Record, record_of
from rhoscope.neural.recipe import require_torch
from rhoscope.neural.store import ModelCard, find_model

_PAULI = Finding(
    "unlike-bases",
    "The model learned from random and adaptive bases, and Pauli settings reveal less than those.",
)


class Prediction(NamedTuple):
    """The network's output, the quantiles of its error on held-out examples, and its prior in words."""

    value: float
    errors: Array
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
        overlaps = np.abs(record_of(data).kets[:, 0].conj() @ three_photon().kets.T)
        if overlaps.max(axis=1).min() > 0.999:
            return "three-photon"
    return "projectors"


def _model_for(name: str, record: Record, kind: str, model: str | os.PathLike[str] | None) -> ModelCard:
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


def predict_for(
    data: Data, target: Array | None, model: str | os.PathLike[str] | None, device: str
) -> Prediction:
    """FidNet's fidelity to a density matrix or, without a target, ICCNet's label."""
    recipe = ICCNetRecipe if target is None else FidNetRecipe
    kind, record = _kind_of(data, recipe.kind), record_of(data)
    require_torch(f"the method {recipe.kind}")
    card = _model_for(recipe.kind, record, kind, model)
    from rhoscope.neural.iccnet_fidnet.task import FidNetTask, ICCNetTask
    from rhoscope.neural.runtime import load_network, predict

    network = load_network(ICCNetTask if target is None else FidNetTask, card, device)
    settings = len(record.kets)
    with threads_for(data.measurement.dim):
        row = ENCODINGS[card.config["encoding"]](record).encode(target)
    value = float(predict(network, row[None], np.array([settings]))[0])
    warnings, shots = [], card.config["shots"]
    if kind == "bases" and record.noise**2 * shots > 10:
        message = f"The model learned from {shots} shots a setting, and this data has far fewer."
        warnings.append(Finding("few-shots", message))
    if data.measurement.outcomes_are_bits:
        warnings.append(_PAULI)
    prior = f"random states of rank {card.valid_for['ranks']} (model {card.name})"
    return Prediction(value, network.errors[settings - 1].cpu().numpy(), prior, tuple(warnings))
