"""The check that one state, and no very different one, fits the data."""

import numpy as np

from rhoscope.completeness.width import assess
from rhoscope.core.findings import Check
from rhoscope.data import Data
from rhoscope.measurements.modes.optical import unseen_by
from rhoscope.states.space import is_joint
from rhoscope.uncertainty.local_ranks import LocalRankModel
from rhoscope.uncertainty.model import Model
from rhoscope.uncertainty.rivals import (
    DISTANT,
    RIVAL_EVALUATIONS,
    distant_rival,
    expected_infidelity,
    indistinguishable_rival,
    refitted_infidelity,
    what_is_open,
)

# Up to here the certificate takes about a second.
_CERTIFIED_DIMENSION, _CERTIFIED_OUTCOMES = 32, 700
_VAGUE = 0.1
_SLOWEST_EVALUATION = 0.5
_UNKNOWN = Check("unique", None, "Run certify to learn whether other states fit as well.")


def _empty_settings(data: Data) -> str:
    if data.counts is None or not data.measurement.sums_to_one:
        return ""
    empty = np.flatnonzero(~data.counts.reshape(-1, data.counts.shape[-1]).any(axis=1)).tolist()
    names = ", ".join(map(data.measurement.setting_name, empty[:5])) + (", …" if len(empty) > 5 else "")
    return f"There are no counts in {names}. " if empty else ""


def _by_search(model: Model, success: str, unknown: Check, distant: float = DISTANT) -> Check:
    """Whether a distant state fits within the noise."""
    measured = model.with_measured_noise()
    if measured is None or not model.affords(RIVAL_EVALUATIONS / 4):
        return unknown
    if (rival := distant_rival(measured, distant)) is None:
        return Check("unique", True, success)
    kind = "states" if model.data.measurement.subject == "state" else "processes"
    open_question = what_is_open(model.data.measurement, model.rho, rival)
    message = f"{_empty_settings(model.data)}Very different {kind} fit about equally well. {open_question}"
    return Check("unique", False, message)


def _of_joint_state(model: Model) -> Check:
    measured = model.with_measured_noise()
    if measured is None:
        return Check(
            "unique", None, "Without a sigma, too few values remain to tell whether other states fit."
        )
    plain = Model(measured.data, model.rho)
    if plain.seconds_per_evaluation > _SLOWEST_EVALUATION:
        return Check("unique", None, "The state is too large to search for others that fit as well.")
    if (rival := indistinguishable_rival(plain)) is None:
        return Check("unique", True, "No very different state on these levels would give the same data.")
    advice = what_is_open(model.data.measurement, model.rho, rival)
    return Check(
        "unique",
        False,
        f"{_empty_settings(model.data)}Very different states fit about equally well. {advice}",
    )


def _is_vague(model: Model) -> bool:
    if (expected_infidelity(model) or 0) < _VAGUE:
        return False
    # Counts limit the nearly empty top levels by their tails, which slopes at the estimate do not show.
    can_confirm = model.data.counts is not None and model.affords(2 * RIVAL_EVALUATIONS)
    return not can_confirm or refitted_infidelity(model) >= _VAGUE


def check_uniqueness(model: Model) -> Check:
    data, measurement = model.data, model.data.measurement
    if measurement.is_photon_counter:
        message = (
            f"A counter's {measurement.size} outcomes leave the higher photon numbers open. The "
            "intervals span every distribution that fits, and a value is only one of those."
        )
        return Check("unique", None, message)
    if unseen := unseen_by(measurement):
        success = f"The data shows only {unseen.seen}. Within that, no very different state fits as well."
        return _by_search(model, success, Check("unique", None, f"The data shows only {unseen.seen}."))
    if is_joint(data.space) or (isinstance(model, LocalRankModel) and not data.determines_every_state):
        return _of_joint_state(model)
    if data.space.has_mode:  # Formal completeness says little there.
        found = _by_search(model, "No very different state fits as well, near the estimate or far.", _UNKNOWN)
        if found.passed is False or not _is_vague(model):
            return found
        message = "Very different states fit about equally well. Measure more points, or with less noise."
        return Check("unique", False, message)
    if data.determines_every_state:
        return Check("unique", True, f"The settings determine every {measurement.subject}.")
    if model.rank is not None:
        message = f"The settings are too few for a general {measurement.subject}; "
        message += f"this one assumes rank {model.rank}."
        assumed = Check("unique", None, message)
        return found if (found := _by_search(model, "", assumed)).passed is False else assumed
    if measurement.subject == "process":
        message = "The settings do not determine every process, so others may fit as well. Measure the rest."
        return Check("unique", False, _empty_settings(data) + message, option="--rank")
    small = measurement.dim <= _CERTIFIED_DIMENSION and measurement.size <= _CERTIFIED_OUTCOMES
    certificate = assess(data) if small else None
    if certificate and certificate.verdict == "complete":
        message = "The settings are few, but only one state fits them best."
        # Few counts alone leave moderately distant states, which the intervals show.
        return _by_search(model, message, Check("unique", True, message), distant=0.5)
    if certificate and certificate.verdict == "incomplete" and certificate.width:
        ends = certificate.width.lowest.state, certificate.width.highest.state
        message = f"Other states fit equally well. {what_is_open(measurement, *ends)}"
    elif data.determines_every_state is None:
        return _UNKNOWN
    else:
        message = "The settings do not determine every state, so others may fit as well; try certify."
    return Check("unique", False, _empty_settings(data) + message)
