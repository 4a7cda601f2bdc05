"""The part of `rhoscope reconstruct` that fits a chain."""

import hashlib
from pathlib import Path
from typing import Any

from rhoscope.api.gaussian.reconstruction import wants_gaussian
from rhoscope.api.inputs import require_data
from rhoscope.api.shots.reconstruction import Chain, ChainReconstruction, reconstruct_chain, wants_chain
from rhoscope.api.shots.targets import read_target
from rhoscope.cli.shared.reading import Loader
from rhoscope.core.errors import OptionError, UnsuitedError, concerning
from rhoscope.data.quadratures import Quadratures
from rhoscope.data.shots import Shots

NO_MATRIX = "a chain has no density matrix to save; save it as a .rho file"


def read_for_fit(load_file: Loader, path: Path, options: dict[str, Any]) -> Any:
    """`Shots` for a chain, `Quadratures` or `Data` for a Gaussian state, and otherwise `Data`."""
    data = load_file.shots(path) if options["method"] == Chain.name else load_file.measured(path)
    if isinstance(data, Quadratures) and options["method"] == Chain.name:
        raise UnsuitedError(f"{path}: a chain is a state of qubits, and these are {data.describe()}")
    if wants_chain(data, options["method"]) or wants_gaussian(data, options["method"]):
        return data
    if options.get("bond") is not None:
        raise OptionError("--bond is the size of a chain; add --method chain", option="--method chain")
    with concerning(path):
        return data.marginal() if isinstance(data, Shots) else require_data(data)


def chain_digest(shots: Shots, target: Any) -> str:
    """It changes with the shots and the target. A mistake in the target shows here, early."""
    digest = hashlib.sha256()
    tensors = [] if target is None else read_target(target, shots.qubits).tensors
    for array in (*shots.arguments().values(), *tensors):
        digest.update(array.tobytes("A") if hasattr(array, "tobytes") else repr(array).encode())
    return digest.hexdigest()[:16]


def fitted_chain(shots: Shots, target: Any, options: dict[str, Any]) -> ChainReconstruction:
    others = {name: value for name, value in options.items() if name not in ("method", "bond")}
    return reconstruct_chain(shots, Chain(options.get("bond")), target, **others)
