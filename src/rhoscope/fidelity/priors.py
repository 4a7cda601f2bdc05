"""The priors that a fidelity network is trained on."""

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.fidelity import correlated_errors
from rhoscope.fidelity.classes import draw_root_fidelities
from rhoscope.fidelity.device_states import device_probabilities
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.paper_states import paper_probabilities

PRIORS = {
    "device": "random errors and device noise",
    "paper": "the random errors of Zhang et al.",
}
_CORRELATED = {
    "common field": correlated_errors.common_field,
    "Pauli errors": correlated_errors.pauli_errors,
    "few-body jumps": correlated_errors.few_body_jumps,
    "stray couplings": correlated_errors.stray_couplings,
    "one jump everywhere": correlated_errors.one_jump_everywhere,
    "collective jumps": correlated_errors.collective_jumps,
    "failed preparation": correlated_errors.failed_preparation,
}


def family_shares(prior: str, correlated: bool = True) -> dict[str, float]:
    """The families of a prior, and the share of each in training."""
    if prior == "paper":
        return {"random errors": 1}
    if not correlated:
        return {"random errors": 0.4, "local noise": 0.6}
    shares = dict(zip(_CORRELATED, (0.05, 0.11, 0.12, 0.07, 0.06, 0.05, 0.04), strict=True))
    return {"random errors": 0.25, "local noise": 0.25, **shares}


def draw_family(
    experiment: Experiment,
    family: str,
    count: int,
    rng: np.random.Generator,
    purity: str = "H",
    classes: int = 122,
) -> tuple[Array, Array]:
    """Outcome probabilities (count, settings·d) and squared fidelities."""
    if family == "random errors":
        fidelities = draw_root_fidelities(count, classes, rng) ** 2
        return paper_probabilities(experiment, fidelities, purity, rng), fidelities
    if family == "local noise":
        return device_probabilities(experiment, count, rng)
    probabilities, fidelities = _CORRELATED[family](experiment, count, rng)
    # Half of the devices suffer local noise as well.
    half = (count + 1) // 2
    shares = rng.random(half) ** 2
    local, local_fidelities = device_probabilities(experiment, half, rng)
    probabilities[:half] += shares[:, None] * (local - probabilities[:half])
    fidelities[:half] += shares * (local_fidelities - fidelities[:half])
    return probabilities, fidelities


def draw_states(
    experiment: Experiment,
    shares: dict[str, float],
    count: int,
    rng: np.random.Generator,
    purity: str = "H",
    classes: int = 122,
) -> tuple[Array, Array]:
    """The same for families in these shares, one family after another."""
    sizes = np.diff(np.rint(count * np.cumsum([0, *shares.values()]))).astype(int)
    parts = [
        draw_family(experiment, family, size, rng, purity, classes)
        for family, size in zip(shares, sizes.tolist(), strict=True)
        if size
    ]
    return np.vstack([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
