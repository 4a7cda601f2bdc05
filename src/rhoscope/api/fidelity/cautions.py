"""The warnings that come from setting the estimates of a fidelity side by side."""

from rhoscope.core.findings import Finding
from rhoscope.neural.fidelity.prediction import UNLIKE_PRIOR

DISAGREEMENT = Finding(
    UNLIKE_PRIOR.code,
    "The network's interval lies outside the bounds, so its prior does not suit this state.",
)
OF_A_FITTING_STATE = Finding(
    "needs-complete-data",
    "FidNet's value is for one state that fits the data, and the true state may be another. The interval and "
    "any verdict do not rest on the network.",
)
UNKNOWN_NOISE = Finding("no-sigma", "These averages need a sigma before they limit the true fidelity.")
LINEAR_APPLIES = Finding(
    "linear-applies",
    "These settings determine the fidelity, so the linear estimate gives it without a prior.",
    "--method linear",
)
ONLY_BOUNDS = Finding(
    "settings-incomplete",
    "These settings do not determine the fidelity, so there are only bounds, and the value is their middle.",
)
LOWER_BOUND = Finding(
    ONLY_BOUNDS.code,
    "These settings do not determine the fidelity, so there are only bounds, and the value is the lower one.",
)
