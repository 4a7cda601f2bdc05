"""Is a chain a fair model of these shots, and do they single one out?"""

import math
from collections.abc import Sequence

import numpy as np

from rhoscope.chains.hidden import Twin
from rhoscope.chains.likelihood import ShotLikelihood
from rhoscope.chains.local import LocalComparison, confirmed_mixed
from rhoscope.chains.network import Network
from rhoscope.chains.outcome import LOST_IN_ALL
from rhoscope.chains.sampling import noisy_bits, sampled_bits
from rhoscope.chains.search import ChainSearch, FittedChain, likeness, same_state
from rhoscope.core.findings import Check
from rhoscope.shadows.table import ShotTable, unitaries_along

_LARGEST_SHIFT = 0.05
_LEAST_ALIKE = 0.6
# Depolarising noise of 11% costs a qubit this many bits of Rényi entropy.
_MOST_ENTROPY_A_QUBIT = 0.25
_ENTROPY_WINDOW = 12
_WITHOUT_A_MODEL = "Use the figures of the shots themselves: expectation, purity and marginal."


def check_starts(search: ChainSearch) -> Check:
    starts = len(search.repeats) + 1
    same = sum(same_state(each.state, search.best.state) for each in search.repeats) + 1
    if same > 1:
        return Check("converged", True, f"{same} of {starts} starts reached this state.")
    message = f"None of {starts - 1} other starts reached this state, so a better one may exist."
    return Check("converged", False, message, "starts-disagree", "--target")


def _too_mixed(state: Network) -> str | None:
    """Entanglement that a chain cannot hold looks like noise, on all qubits or on a stretch of them."""
    count = state.qubits
    if (entropy := -math.log2(max(state.purity(), 1e-300))) > _MOST_ENTROPY_A_QUBIT * count:
        return f"{entropy / count:.2f} bits of entropy a qubit"
    allowed = _MOST_ENTROPY_A_QUBIT * _ENTROPY_WINDOW + 2 * math.log2(state.bond)
    for first in range(0, count - _ENTROPY_WINDOW + 1, 2):
        window = range(first, first + _ENTROPY_WINDOW)
        if (entropy := -math.log2(state.purity(window))) > allowed:
            return f"{entropy:.1f} bits of entropy on qubits {window[0]} to {window[-1]}"
    return None


def check_size(search: ChainSearch, state: Network, local: LocalComparison) -> Check:
    if search.outgrown:
        message = (
            f"The chain is too small: larger bonds kept predicting held-out shots better, up to the limit of "
            f"{search.most}. A chain that is too small reads as too mixed."
        )
        return Check("size", False, message, "chain-too-small", "--bond")
    if (words := _too_mixed(state)) and not confirmed_mixed(local.blocks, state.qubits):
        message = (
            f"The chain has {words}. A pure state that is too entangled for it, as from a deep circuit, "
            f"would look the same in these shots. {_WITHOUT_A_MODEL}"
        )
        return Check("size", False, message, "chain-too-mixed")
    if LOST_IN_ALL * search.lost > 2 * _LARGEST_SHIFT:
        message = (
            f"The chain may be too small: a larger one has {search.lost:.0%} of its weight in terms that "
            "these shots cannot tell from noise. Measure more shots."
        )
        return Check("size", False, message, "size-unresolved")
    return Check("size", True, f"Bonds above {state.bond} predict held-out shots no better.")


def check_held_out(search: ChainSearch, rng: np.random.Generator) -> Check:
    """Held-out shots must be as likely as the chain's own shots in the same settings."""
    table, best = search.likelihood.table, search.best
    used, settings = np.unique(table.settings[search.split.held], return_inverse=True)
    listed = (
        unitaries_along(table.axes(range(table.qubits), used)) if table.bases is None else table.bases[used]
    )
    bits = noisy_bits(sampled_bits(best.state, listed, settings, rng), table.confusion, rng)
    directions = None if table.directions is None else table.directions[used]
    own = ShotTable(bits, settings, None if table.bases is None else listed, directions, table.readout)
    logs = ShotLikelihood(own).logs(best.model.tensors(), np.arange(len(bits)))
    excess, error = search.split.mean_and_error(logs - best.logs)
    numbers = f"{best.cost:.3f} nats each, where the chain expects {best.cost - excess:.3f} ± {error:.3f}"
    if abs(excess) > 4 * error + 0.002 * table.qubits:
        return Check("fit", False, f"The chain does not predict held-out shots: they cost {numbers}.")
    return Check("fit", True, f"Held-out shots cost {numbers}.")


def check_enough(state: Network, replicas: Sequence[Network]) -> Check:
    """The intervals extrapolate from fits to parts of the shots, which must be near the whole fit."""
    alike = float(np.mean([likeness(each, state) for each in replicas]))
    words = f"Fits to each of {len(replicas)} parts of the shots overlap this state by {alike:.2f} on average"
    if alike < _LEAST_ALIKE:
        message = f"{words}, so the shots are too few to determine the fidelity, the purity or long strings."
        return Check("shots", False, message, "too-few-shots")
    return Check("shots", True, f"{words}.")


def check_local(local: LocalComparison) -> Check:
    if words := local.disagreement():
        message = f"The chain contradicts the shots: {words}. A target to start from may help. "
        message += _WITHOUT_A_MODEL
        return Check("local", False, message, "chain-contradicted", "--target")
    counts = f"{local.count:,} Pauli strings and {len(local.blocks)} purities"
    return Check("local", True, f"{counts} agree with their values without a model.")


def check_unique(
    best: Network, rivals: list[FittedChain], twin: Twin | None, local: LocalComparison
) -> Check:
    open_figures = "The shots do not determine the fidelity, the purity or long Pauli strings"
    if name := local.unmeasured_neighbours():
        message = f"{open_figures}: no setting measured {name}. Measure in random bases."
        return Check("unique", False, message, "settings-incomplete")
    if twin is not None and twin.shift > _LARGEST_SHIFT:
        message = (
            f"{open_figures}: they hardly see the coherence between distant qubits, and allow a mixture with "
            f"{twin.share:.0%} of the state in which qubit {twin.qubit} is turned by π. For a GHZ or other "
            "stabiliser state, measure the settings of `rhoscope plan` too."
        )
        return Check("unique", False, message, "coherence-unseen")
    if rival := next((each for each in rivals if not same_state(each.state, best)), None):
        message = (
            f"{open_figures}: a fit from {rival.start} predicts held-out shots as well, and overlaps this "
            f"one by only {likeness(rival.state, best):.2f}. Measure more shots."
        )
        return Check("unique", False, message, "rival-fits")
    return Check("unique", True, "The fits that predict held-out shots equally well are the same state.")
