"""The state of some subsystems, alone or after an outcome on others."""

from collections.abc import Mapping, Sequence

import numpy as np

from rhoscope.core.arrays import Array, dagger, kron_all


def reduced_matrix(
    rho: Array, dims: Sequence[int], keep: Sequence[int], outcomes: Mapping[int, Array] | None = None
) -> Array:
    """The subsystems `keep` of one state, in that order, after those in `outcomes` were found in their kets.

    The trace is the probability of those outcomes.
    """
    outcomes, count = outcomes or {}, len(dims)
    if outcomes:
        bras = kron_all(
            [
                outcomes[place].conj()[None] if place in outcomes else np.eye(size)
                for place, size in enumerate(dims)
            ]
        )
        rho, dims = (
            bras @ rho @ dagger(bras),
            [1 if place in outcomes else size for place, size in enumerate(dims)],
        )
    columns = [count + place if place in keep else place for place in range(count)]
    kept = np.einsum(
        rho.reshape(*dims, *dims), [*range(count), *columns], [*keep, *(count + place for place in keep)]
    )
    side = int(np.prod(kept.shape[: len(keep)]))
    return kept.reshape(side, side).copy()
