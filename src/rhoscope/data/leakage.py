"""Shots that left the levels which a state or a gate is meant to use."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError, checked_confidence
from rhoscope.core.estimate import Estimate, normal_quantile
from rhoscope.data.dataset import Data
from rhoscope.data.shots import Shots
from rhoscope.measurements.base import hermitian_coordinates
from rhoscope.measurements.processes import Process


def leakage_tallies(data: Data | Shots) -> tuple[Array, Array]:
    """The shots that leaked and all the shots, for each preparation. A state has one."""
    leaked: Any = data.leaked
    if isinstance(data, Shots):
        return np.array([len(leaked)]), np.array([len(leaked) + len(data)])
    rows = data.measurement.shape[0] if data.measurement.subject == "process" else 1
    lost, kept = (np.nansum(each.reshape(rows, -1), axis=1) for each in (leaked, data.observed))
    return lost, lost + kept


def _weights(data: Data | Shots, totals: Array) -> Array:
    """How to combine the preparations into the fully mixed input, with the least noise."""
    if isinstance(data, Shots) or not isinstance(data.measurement, Process):
        return np.ones(1)
    roots, inputs = np.sqrt(totals), data.measurement.inputs
    design = hermitian_coordinates(data.measurement.preparations.states) * roots[:, None]
    weights = roots * np.linalg.lstsq(design.T, np.eye(inputs).ravel() / inputs)[0]
    return weights / weights.sum()


def leakage_of(data: Data | Shots, confidence: float = 0.95) -> Estimate:
    """The share of one data set that leaked. For a process it is the mean over all inputs."""
    if data.leaked is None:
        raise UnsuitedError(
            "this data does not tell leaked shots from the others; read it with leaked=2, or the levels "
            "that leak",
            option="--leaked N",
        )
    leaked, totals = leakage_tallies(data)
    weights, totals = _weights(data, totals), np.maximum(totals, 1e-300)
    value = float(np.clip(weights @ (leaked / totals), 0, 1))
    if isinstance(data, Data) and data.counts is None:
        return Estimate(value)
    # With these added shots the normal interval holds for rare events too (Agresti and Coull).
    quantile, seen = normal_quantile(checked_confidence(confidence)), totals > 1e-9
    added = quantile**2 * weights**2 / (weights**2).sum()
    shares = ((leaked + added / 2) / (totals + added))[seen]
    centre = float(weights[seen] @ shares)
    error = math.sqrt(weights[seen] ** 2 @ (shares * (1 - shares) / (totals + added)[seen]))
    low, high = max(min(centre - quantile * error, value), 0), min(max(centre + quantile * error, value), 1)
    return Estimate(value, low, high, confidence, "the share of shots that leaked", error=error)


def with_leakage(conditional: Estimate, leakage: Estimate) -> Estimate:
    """The fidelity of all shots, from that of those which stayed. The two have independent noise."""
    kept = 1 - leakage.value
    scaled = kept * conditional
    if scaled.low is None or scaled.high is None or leakage.low is None or leakage.high is None:
        return scaled
    half = (scaled.high - scaled.low) / 2
    below, above = (
        math.hypot(half, conditional.value * abs(end - leakage.value)) - half
        for end in (leakage.high, leakage.low)
    )
    error = math.hypot(scaled.error or 0, conditional.value * (leakage.error or 0))
    method = "the conditional fidelity times the share that stayed"
    # An interval that was cut off at 1 no longer shows its width, and only the leakage then limits it.
    is_cut = scaled.high >= kept - 1e-9
    ends = max(scaled.low - below, 0), 1 - leakage.low if is_cut else min(scaled.high + above, 1)
    unbiased = conditional.unbiased and with_leakage(conditional.unbiased, leakage)
    return replace(scaled, low=ends[0], high=ends[1], method=method, error=error, unbiased=unbiased)


def with_leaks_as_mixed(data: Data) -> Data:
    """A process's data as if each output that leaked had come out fully mixed.

    That is again a process which keeps the trace. The shots that stayed are not, where some inputs leak more
    than others, and a fit to them alone would find rotations that are not there.
    """
    if data.leaked is None or not isinstance(process := data.measurement, Process):
        return data
    mixed = process.inner.forward(np.eye(process.outputs, dtype=complex) / process.outputs)
    added = data.leaked.sum(axis=-1, keepdims=True) * mixed
    if data.counts is not None:
        return data.replace(counts=data.counts + added, leaked=0)
    whole = 1 + added.sum(axis=-1, keepdims=True)
    return data.replace(values=(data.observed + added) / whole, leaked=0)
