"""The part of `rhoscope reconstruct` that fits a Gaussian state."""

import hashlib
from collections.abc import Sequence
from typing import Any

from rhoscope.api.gaussian.reconstruction import GaussianReconstruction, reconstruct_gaussian
from rhoscope.api.gaussian.targets import gaussian_target
from rhoscope.cli.shared.work import Job
from rhoscope.core.arrays import Array
from rhoscope.core.errors import OptionError
from rhoscope.data import Data
from rhoscope.states.space import places_of

NO_MATRIX = "a Gaussian fit has no density matrix to save; save it as a .rho file, or print it with --json"


class GaussianJob(Job):
    """The job of a state hands over to this one, since only the data tells which of them `auto` means."""

    figures = ()
    kinds = ("gaussian",)

    def digest(self, data: Any, targets: Sequence[Any]) -> str:
        arrays = [array for target in targets if target for array in (target.covariance, target.means)]
        if isinstance(data, Data):
            return super().digest(data, arrays)
        listed = [getattr(data, "fingerprint", "").encode(), *(array.tobytes() for array in arrays)]
        return hashlib.sha256(b"".join(listed)).hexdigest()

    def with_targets(self, data: Any, target: str, index: int | None) -> tuple[Any, Sequence[Any]]:
        return data, [gaussian_target(target, len(data.space.dims))]

    def fit(self, data: Any, target: Any) -> Sequence[GaussianReconstruction]:
        if (cut := self.options.get("cut")) is not None:
            places_of(data.space, cut)
        others = {name: value for name, value in self.options.items() if name not in ("method", "cut")}
        return reconstruct_gaussian([data], self.options["method"], **others)

    def matrices(self, results: Sequence[Any]) -> Array:
        raise OptionError(NO_MATRIX)
