"""Named states, random ensembles and figures of merit."""

from rhoscope.states.convert import as_density_matrix, as_ket, default_dims, projector
from rhoscope.states.metrics import (
    concurrence,
    entropy,
    fidelity,
    negativity,
    partial_trace,
    purity,
    root_fidelity,
    trace_distance,
)
from rhoscope.states.modes.gaussian import gaussian
from rhoscope.states.named import named
from rhoscope.states.optical import (
    TruncationWarning,
    binomial,
    cat,
    coherent,
    fock,
    gkp,
    num,
    random_mixed,
    squeezed,
    thermal,
)
from rhoscope.states.qubits import bell, cluster, dicke, ghz, qubits_ket, w, werner
from rhoscope.states.random import bures, ginibre, haar, haar_unitary, hilbert_schmidt

__all__ = [
    "TruncationWarning",
    "as_density_matrix",
    "bell",
    "binomial",
    "bures",
    "cat",
    "cluster",
    "coherent",
    "concurrence",
    "dicke",
    "entropy",
    "fidelity",
    "fock",
    "gaussian",
    "ghz",
    "ginibre",
    "gkp",
    "haar",
    "haar_unitary",
    "hilbert_schmidt",
    "negativity",
    "num",
    "partial_trace",
    "projector",
    "purity",
    "random_mixed",
    "root_fidelity",
    "squeezed",
    "thermal",
    "trace_distance",
    "w",
    "werner",
]
