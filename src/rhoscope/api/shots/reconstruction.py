"""What state is behind these shots?"""

from dataclasses import dataclass
from typing import Any, ClassVar

from rhoscope.api.described import Described
from rhoscope.api.shots.chain import ChainEstimate
from rhoscope.api.shots.chain_record import describe_chain
from rhoscope.api.shots.targets import read_target
from rhoscope.chains.outcome import ChainFit
from rhoscope.core.arrays import generator
from rhoscope.core.errors import DataError, OptionError, require_integer
from rhoscope.data import Data
from rhoscope.data.shots import Shots
from rhoscope.report.record import Record, RecordOptions

_MOST_DENSE_QUBITS = 10
# Settings of other bases cost a dense fit 8ⁿ operations each, in every iteration.
_MOST_DENSE_WORK = 2**28


@dataclass(frozen=True)
class Chain:
    """A positive tensor network, fitted to `Shots` by maximum likelihood.

    Args:
        bond: The largest bond to allow. Held-out settings choose the size, up to this limit.
        seed: Chooses the held-out settings and the starting points.
    """

    bond: int | None = None
    seed: int = 0
    name: ClassVar[str] = "chain"

    def __post_init__(self) -> None:
        require_integer("seed", self.seed, minimum=0)
        if self.bond is not None:
            require_integer("bond", self.bond, maximum=32)


@dataclass(frozen=True, eq=False, repr=False)
class ChainReconstruction(ChainEstimate, Described):
    """A state of many qubits, as a chain of tensors.

    Each figure is an `Estimate`. Its interval rests on the model, so where a check fails it spans all that
    the figure could be.
    """

    def _record(self, options: RecordOptions) -> Record:
        return describe_chain(self, options)


def chain_fields(result: ChainReconstruction) -> dict[str, Any]:
    return {"data": result.data, **result._fit.arguments()}


def chain_from_fields(*, data: Shots, **stored: Any) -> ChainReconstruction:
    fit = ChainFit.from_arguments(**stored)
    if not isinstance(data, Shots) or data.qubits != fit.state.qubits:
        raise ValueError("the chain does not match its shots")
    return ChainReconstruction(data, fit)


def wants_chain(data: object, method: object) -> bool:
    """`auto` takes the dense fit of shots where that is feasible."""
    if isinstance(method, Chain) or method == Chain.name:
        return True
    if not isinstance(data, Shots) or method != "auto":
        return False
    table = data._table.simplest
    work = len(table.sizes) * 8**data.qubits * (1 if table.readout is None else 16)
    return data.qubits > _MOST_DENSE_QUBITS or (table.bases is None and work > _MOST_DENSE_WORK)


def reconstruct_chain(data: object, method: object, target: Any, **unused: Any) -> ChainReconstruction:
    """`unused` holds the options of other methods, which must not be set."""
    if given := [name for name, value in unused.items() if value]:
        raise OptionError(f"the method chain takes no {given[0]}; its own option is the largest bond")
    if not isinstance(data, Shots | Data):
        raise DataError(f"the method chain takes one set of Shots, got {type(data).__name__}")
    shots = data if isinstance(data, Shots) else Shots.from_data(data)
    options = method if isinstance(method, Chain) else Chain()
    start = None if target is None else read_target(target, shots.qubits).tensors
    from rhoscope.chains.fitting import fit_chain

    return ChainReconstruction(
        shots, fit_chain(shots._table.simplest, start, options.bond, generator(options.seed))
    )
