"""From shots to a checked chain."""

from collections.abc import Sequence

import numpy as np

from rhoscope.chains import checks
from rhoscope.chains.hidden import hidden_twin
from rhoscope.chains.local import LocalComparison
from rhoscope.chains.outcome import ChainFit, Trial
from rhoscope.chains.search import ChainSearch
from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError
from rhoscope.core.progress import Progress
from rhoscope.core.threads import threads_for
from rhoscope.shadows.table import ShotTable

_FEWEST_SHOTS = 200


def fit_chain(
    table: ShotTable, target: Sequence[Array] | None, bond: int | None, rng: np.random.Generator
) -> ChainFit:
    if len(table.bits) < _FEWEST_SHOTS:
        raise UnsuitedError(
            f"a chain needs at least {_FEWEST_SHOTS} shots to check itself, got {len(table.bits)}"
        )
    with Progress("fitting a chain", 1) as progress, threads_for(1):
        search = ChainSearch(table, bond, rng, progress.update)
        search.run(target)
        best, model = search.best, search.final()
        state = model.network()
        # Richer noise may have worn away a coherence that the ket still shows to be unseen.
        twins = [hidden_twin(state, search.likelihood)]
        if best.model.words != search.ket.model.words:
            twins.append(hidden_twin(search.ket.state, search.likelihood))
        twin = max(filter(None, twins), key=lambda each: each.shift, default=None)
        rivals = [each for each in search.tried if each is not best and not search.beats(best, each)]
        local = LocalComparison(state, table)
        found = [
            checks.check_starts(search),
            checks.check_size(search, state, local),
            checks.check_held_out(search, rng),
            checks.check_local(local),
            checks.check_unique(best.state, rivals, twin, local),
        ]
        replicas = search.replicas(model) if all(check.passed for check in found) else []
        if replicas:
            found.append(checks.check_enough(state, replicas))
    trials = []
    for each in search.tried:
        loss, error = search.split.mean_and_error(best.logs - each.logs)
        trials.append(Trial(each.model.words, each.state.bond, each.start, loss, error, each is best))
    return ChainFit(
        state=state,
        checks=tuple(found),
        trials=tuple(trials),
        held_out_cost=best.cost,
        held_out=f"{len(search.split.held):,} shots"
        + (" of whole settings" if search.split.by_setting else ""),
        replicas=tuple(replicas),
        rivals=tuple(each.state for each in rivals),
        richer=tuple(each.state for each in search.richer),
        twin=None if twin is None else twin.state,
        twin_share=0 if twin is None else twin.share,
        lost=search.lost,
        strings=local.sample(),
    )
