"""Homodyne or heterodyne samples of one or more modes, kept as they were taken."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.core.arrays import Array, Seed, frozen_array, generator
from rhoscope.core.errors import DataError, require_choice, require_integer, require_number
from rhoscope.core.memory import require_memory
from rhoscope.data.coordinates import Coordinates, checked_coordinates
from rhoscope.states.modes.gaussian import GaussianState, gaussian
from rhoscope.states.space import Kind, Space


def per_mode(name: str, value: ArrayLike, modes: int, low: float, high: float = math.inf) -> Array:
    """One number for each mode, from one for all or one for each."""
    given = frozen_array(name, value, float)
    if given.shape not in ((), (1,), (modes,)):
        raise DataError(f"{name} must be one number, or one for each of the {modes} modes; got {given.size}")
    for number in given.ravel():
        require_number(name, float(number), low=low, high=high)
    return np.broadcast_to(given, (modes,))


def added_variance(efficiency: Any, thermal_photons: Any, *, heterodyne: bool) -> Array:
    """What a detector adds to the variance of x or p, once its samples are scaled back up for its loss."""
    noise = 0.5 + thermal_photons if heterodyne else thermal_photons / 2
    return np.asarray(((1 - efficiency) / 2 + noise) / efficiency)


def _settings(phases: ArrayLike | str, shots: int, modes: int, rng: np.random.Generator) -> Array:
    if isinstance(phases, str):
        require_choice("phases", phases, ("random", "heterodyne"))
        return rng.uniform(0, 2 * np.pi, (shots, modes))
    given = frozen_array("phases", phases, float)
    if given.ndim == 1 and given.size:
        return rng.choice(given, (shots, modes))
    if given.ndim != 2 or given.shape[1] != modes or not 0 < len(given) <= shots:
        raise DataError(
            f"phases must be a list, or at most {shots} rows with a phase for each of the {modes} modes; got "
            f"shape {given.shape}"
        )
    return given[np.arange(shots) % len(given)]


def _columns(name: str, value: ArrayLike, kind: type) -> Array:
    array = frozen_array(name, value, kind, allow_nan=True)
    if array.ndim not in (1, 2) or not array.size:
        raise DataError(f"{name} must have a row for each shot and a column for each mode, got {array.shape}")
    return array.reshape(len(array), -1)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Quadratures:
    """Samples of several modes that were measured together, with a row for each shot.

    Args:
        samples: One column for each mode: x_θ = (a e^(−iθ) + a† e^(iθ))/√2 from homodyne detection, or the
            complex α = I + iQ from heterodyne detection. NaN marks a mode that a shot did not measure.
        phases: For homodyne samples, the angle θ of each, in radians.
        efficiency: The detectors', as one number or one for each mode. Results are before that loss.
        thermal_photons: The amplifiers' noise, in the same form. With no signal, x, I and Q then have the
            variance (1 + thermal_photons)/2.
        vacuum_variance: That variance in the units of `samples`, in the same form. The samples are rescaled.
        labels: The names of the modes. By default they are numbered from 0.
        cutoff: For a fit in the Fock basis, the number of levels, or one for each mode.
        notes: The conventions that a reader applied. Summaries repeat them.
        coordinates: What tells these samples from others in a sweep, such as {"pump": 20}.
    """

    samples: Array
    phases: Array | None
    efficiency: Array
    thermal_photons: Array
    labels: tuple[str, ...]
    cutoff: int | Sequence[int] | None
    notes: tuple[str, ...]
    coordinates: Coordinates

    def __init__(
        self,
        samples: ArrayLike,
        phases: ArrayLike | None = None,
        *,
        efficiency: ArrayLike = 1,
        thermal_photons: ArrayLike = 0,
        vacuum_variance: ArrayLike | None = None,
        labels: Sequence[str] | None = None,
        cutoff: int | Sequence[int] | None = None,
        notes: Sequence[str] = (),
        coordinates: Coordinates | None = None,
    ) -> None:
        kind = complex if phases is None else float
        values = _columns("samples", samples, kind)
        if phases is None and not np.iscomplexobj(samples):
            raise DataError("real samples need their phases; heterodyne samples are complex, as I + iQ")
        angles = None if phases is None else _columns("phases", phases, float)
        if angles is not None and angles.shape != values.shape:
            raise DataError(
                f"expected one phase for each sample, of shape {values.shape}, got {angles.shape}"
            )
        modes = values.shape[1]
        names = tuple(str(each) for each in (range(modes) if labels is None else labels))
        if len(names) != modes or len(set(names)) != modes:
            raise DataError(f"labels must be {modes} different names, one for each mode; got {names}")
        noise = per_mode("thermal_photons", thermal_photons, modes, low=0)
        if vacuum_variance is not None:
            stated = per_mode("vacuum_variance", vacuum_variance, modes, low=1e-200)
            values = values * np.sqrt((1 + noise) / 2 / stated)
        missing = np.isnan(values if angles is None else values + angles)
        if (too_few := (~missing).sum(axis=0) < 2).any():
            raise DataError(f"mode {names[too_few.argmax()]} has fewer than two samples")
        kept = ~missing.all(axis=1)
        vars(self).update(
            samples=frozen_array("samples", np.where(missing, np.nan, values)[kept], kind, allow_nan=True),
            phases=None if angles is None else frozen_array("phases", np.nan_to_num(angles)[kept], float),
            efficiency=per_mode("efficiency", efficiency, modes, low=0.01, high=1),
            thermal_photons=noise,
            labels=names,
            cutoff=cutoff,
            notes=tuple(notes),
            coordinates=checked_coordinates({} if coordinates is None else coordinates, None),
        )

    @classmethod
    def simulate(
        cls,
        state: GaussianState | ArrayLike | str,
        shots: int,
        phases: ArrayLike | str = "random",
        *,
        efficiency: ArrayLike = 1,
        thermal_photons: ArrayLike = 0,
        seed: Seed = 0,
    ) -> Self:
        """The samples that a Gaussian state would give.

        Args:
            state: One from `rhoscope.states.gaussian`, or the name or covariance matrix that that takes.
            shots: How many in all.
            phases: "random" for a uniform phase of each mode in each shot, or a list from which each is
                drawn. Or a matrix with a column for each mode, whose rows are taken in turn. Or "heterodyne".
        """
        truth, shots, rng = gaussian(state), require_integer("shots", shots, minimum=2), generator(seed)
        require_memory(100 * shots * truth.modes, f"{shots:,} samples of {truth.modes} modes")
        detector = {
            "efficiency": per_mode("efficiency", efficiency, truth.modes, low=0.01, high=1),
            "thermal_photons": per_mode("thermal_photons", thermal_photons, truth.modes, low=0),
        }
        is_heterodyne = isinstance(phases, str) and phases == "heterodyne"
        # The Wigner function is a distribution of all quadratures, of which a detector sees a part.
        points = rng.multivariate_normal(truth.means, truth.covariance, shots, method="cholesky")
        noise = np.sqrt(added_variance(*detector.values(), heterodyne=is_heterodyne)).repeat(2)
        amplitudes = (points + noise * rng.standard_normal(points.shape)).view(complex)
        amplitudes *= np.sqrt(detector["efficiency"])
        stated: dict[str, Any] = detector
        if is_heterodyne:
            return cls(amplitudes / np.sqrt(2), **stated)
        angles = _settings(phases, shots, truth.modes, rng)
        return cls((amplitudes * np.exp(-1j * angles)).real, angles, **stated)

    @property
    def modes(self) -> int:
        return self.samples.shape[1]

    @property
    def space(self) -> Space:
        """The modes with their labels. Samples have no cutoff, so the sizes are 0."""
        kind: Kind = "mode"
        return Space((kind,) * self.modes, (0,) * self.modes, self.labels)

    @property
    def shots(self) -> int:
        return len(self.samples)

    @property
    def is_heterodyne(self) -> bool:
        return self.phases is None

    def arguments(self) -> dict[str, Any]:
        """What the constructor needs to make this again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some of the constructor's arguments changed."""
        return type(self)(**self.arguments() | changes)

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(
            repr((self.samples.shape, self.labels, self.cutoff, self.coordinates)).encode()
        )
        for array in (self.samples, self.phases, self.efficiency, self.thermal_photons):
            digest.update(b"" if array is None else np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()

    def describe(self) -> str:
        """A few words for summaries."""
        words = [f"{self.shots:,} {'heterodyne' if self.is_heterodyne else 'homodyne'} samples of "]
        words[0] += "1 mode" if self.modes == 1 else f"{self.modes} modes"
        for name, values, ideal in (
            ("efficiency", self.efficiency, 1),
            ("noise photons", self.thermal_photons, 0),
        ):
            if (values != ideal).any():
                span = f"{values.min():g}" + (f" to {values.max():g}" if np.ptp(values) else "")
                words.append(f"{name} {span}")
        return ", ".join(words)

    def __repr__(self) -> str:
        return f"<Quadratures: {self.describe()}>"
