"""The fields of a Gaussian fit in a .rho file. docs/gaussian.md specifies them."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import StateError
from rhoscope.data import Data
from rhoscope.data.quadratures import Quadratures
from rhoscope.gaussian.design import design_of
from rhoscope.gaussian.fitting import GaussianFit
from rhoscope.gaussian.likelihood import gaps
from rhoscope.gaussian.parameters import parameters
from rhoscope.io.saving.archive import Codec, read_archive
from rhoscope.io.saving.kinds import stored_kind
from rhoscope.states.modes.gaussian import GaussianState, gaussian


def stored_fields(fit: GaussianFit) -> dict[str, Any]:
    layout = fit.layout
    fields = {"covariance": layout.covariance(fit.physical), "means": layout.means(fit.physical)}
    return fields | {
        name: getattr(fit, name) for name in ("free", "errors", "cost", "converged", "iterations")
    }


def restored_fit(data: Data | Quadratures, covariance: Array, means: Array, **stored: Any) -> GaussianFit:
    if not isinstance(data, Data | Quadratures):
        raise ValueError("the Gaussian state has no data")
    design = design_of(data)
    layout, state = parameters(design.modes), gaussian(covariance, means, modes=design.modes)
    free, errors = (np.asarray(stored[name], float) for name in ("free", "errors"))
    if errors.shape != (layout.size, layout.size) or free.shape != (layout.size,):
        raise ValueError("the Gaussian state does not match its samples")
    return GaussianFit(
        design.with_phase_spread(state.covariance, state.means),
        layout.vector(state.covariance, state.means),
        free,
        errors,
        float(stored["cost"]),
        gaps(design),
        bool(stored["converged"]),
        int(stored["iterations"]),
    )


def saved_state(path: Path) -> GaussianState:
    if stored_kind(path) != "gaussian":
        raise StateError(f"{path} holds no Gaussian state")
    found = read_archive(
        path, "result", [Codec(type("GaussianReconstruction", (), {}), vars, SimpleNamespace)]
    )
    if not isinstance(found, SimpleNamespace):
        raise StateError(f"{path} holds {len(found)} results; save the one that is meant by itself")
    return gaussian(found.covariance, found.means)
