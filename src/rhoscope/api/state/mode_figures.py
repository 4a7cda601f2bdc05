"""The figures of one mode, as a record lists them and as methods of a result."""

from collections.abc import Callable

import numpy as np

from rhoscope.analysis.intervals.unseen import is_undetermined
from rhoscope.analysis.mode_figures.cats import CATS, COHERENT
from rhoscope.analysis.mode_figures.moments import (
    ANTISQUEEZING,
    G2,
    MEAN_PHOTONS,
    SQUEEZING,
    squeezing_angle,
)
from rhoscope.analysis.mode_figures.reduced import Mode
from rhoscope.analysis.mode_figures.wigner import NEGATIVE_VOLUME, WIGNER_AT_ORIGIN, population_figure
from rhoscope.api.figure_records import Listed
from rhoscope.api.optimum import Optimum, with_settings
from rhoscope.api.state.fields import StateFields
from rhoscope.api.sweeps.series import Series
from rhoscope.core.errors import UnsuitedError, require_integer
from rhoscope.core.estimate import Estimate
from rhoscope.measurements.modes.optical import unseen_by
from rhoscope.report.quoting import OF_MODE, POPULATION
from rhoscope.states.space import places_of


def _populations(mode: Mode) -> dict[str, Listed]:
    return {f"{POPULATION}{level}": Listed(population_figure(level)) for level in range(len(mode.rho))}


def _squeezing(mode: Mode) -> dict[str, Listed]:
    return {
        "squeezing": Listed(SQUEEZING, "dB"),
        "antisqueezing": Listed(ANTISQUEEZING, "dB"),
        "squeezing_angle": Listed(squeezing_angle(mode.value(squeezing_angle(0))), "rad"),
    }


def _cat(mode: Mode) -> dict[str, Listed]:
    return {
        "cat_fidelity": Listed(CATS.fidelity, "to the nearest |α⟩ + exp(iφ)|−α⟩"),
        "cat_size": Listed(CATS.size, "|α|"),
        "cat_phase": Listed(CATS.phase(mode.rho), "rad, arg α"),
        "cat_relative_phase": Listed(CATS.relative_phase(mode.rho), "rad, φ"),
    }


def _coherent(mode: Mode) -> dict[str, Listed]:
    return {
        "coherent_fidelity": Listed(COHERENT.fidelity, "to the nearest |α⟩"),
        "coherent_size": Listed(COHERENT.size, "|α|"),
        "coherent_phase": Listed(COHERENT.phase(mode.rho), "rad, arg α"),
    }


# What each name of --figures adds to a record. The first figure is the one that the method returns.
MODE_FIGURES: dict[str, Callable[[Mode], dict[str, Listed]]] = {
    "wigner_at_origin": lambda _: {"wigner_at_origin": Listed(WIGNER_AT_ORIGIN)},
    "negative_volume": lambda _: {"negative_volume": Listed(NEGATIVE_VOLUME)},
    "photon_numbers": _populations,
    "mean_photons": lambda _: {"mean_photons": Listed(MEAN_PHOTONS)},
    "g2": lambda _: {"g2": Listed(G2)},
    "squeezing": _squeezing,
    "cat_fidelity": _cat,
    "coherent_fidelity": _coherent,
}


class ModeFigures(StateFields):
    """Where there are several modes, `mode` names one by label or place, and the rest are traced out."""

    def _mode_place(self, name: str, mode: int | str | None) -> int:
        space = self.data.space
        if not space.has_mode:
            raise UnsuitedError(f"the figure {name} needs a mode, and this is a state of {space}")
        if len(space.modes) == 1 and mode in (None, space.modes[0], space.labels[space.modes[0]]):
            return space.modes[0]
        places = () if mode is None or space.is_one_mode else places_of(space, mode)
        if len(places) != 1 or places[0] not in space.modes:
            labels = " or ".join(repr(space.labels[place]) for place in space.modes)
            raise UnsuitedError(f"the figure {name} is of one mode; give mode={labels}")
        return places[0]

    def _of_mode(self, name: str, mode: int | str | None) -> dict[str, Listed]:
        chosen = Mode(self._analysis.model, self._mode_place(name, mode))
        own = MODE_FIGURES[name](chosen)
        listed = {key: each._replace(figure=chosen.figure(each.figure)) for key, each in own.items()}
        unseen = unseen_by(self.data.measurement)
        if unseen and is_undetermined(next(iter(listed.values())).figure, chosen.model):
            raise UnsuitedError(
                f"the figure {name} needs the {unseen.coherences}, which this data does not show. "
                f"{unseen.remedy}",
                code="coherences-unseen",
            )
        return listed

    def _of_each_mode(self, name: str) -> dict[str, Listed]:
        space = self.data.space
        if len(space.modes) < 2:
            return self._of_mode(name, None)
        return {
            f"{key}{OF_MODE}{space.labels[place]}": each
            for place in space.modes
            for key, each in self._of_mode(name, place).items()
        }

    def _mode_estimates(self, name: str, mode: int | str | None, confidence: float) -> list[Estimate]:
        return [self._estimate(each.figure, confidence) for each in self._of_mode(name, mode).values()]

    def _mode_optimum(self, name: str, mode: int | str | None, confidence: float, *settings: str) -> Optimum:
        first, *others = self._mode_estimates(name, mode, confidence)
        return with_settings(first, dict(zip(settings, others, strict=True)))

    def wigner_at_origin(self, *, mode: int | str | None = None, confidence: float = 0.95) -> Estimate:
        """A mode's W(0), which is 2/π times the parity of its photon number."""
        return self._mode_estimates("wigner_at_origin", mode, confidence)[0]

    def negative_volume(self, *, mode: int | str | None = None, confidence: float = 0.95) -> Estimate:
        """The integral of the negative part of a mode's Wigner function. For one photon it is 0.213.

        Noise raises the value, so the data shows negativity only if `low` is above 0.
        """
        return self._mode_estimates("negative_volume", mode, confidence)[0]

    def photon_numbers(self, *, mode: int | str | None = None, confidence: float = 0.95) -> Series:
        """The probability of each number of photons below the cutoff."""
        estimates = self._mode_estimates("photon_numbers", mode, confidence)
        return Series(estimates, {"photons": np.arange(len(estimates))})

    def population(
        self, photons: int, *, mode: int | str | None = None, confidence: float = 0.95
    ) -> Estimate:
        """The probability of so many photons in a mode."""
        populations = self.photon_numbers(mode=mode, confidence=confidence)
        if require_integer("photons", photons, minimum=0) >= len(populations):
            raise UnsuitedError(
                f"the fit has {len(populations)} levels; for P({photons}), give a cutoff above {photons}"
            )
        return populations[photons]

    def mean_photons(self, *, mode: int | str | None = None, confidence: float = 0.95) -> Estimate:
        """A mode's mean photon number."""
        return self._mode_estimates("mean_photons", mode, confidence)[0]

    def g2(self, *, mode: int | str | None = None, confidence: float = 0.95) -> Estimate:
        """A mode's g²(0) = ⟨n(n − 1)⟩/⟨n⟩²: 0 for one photon, 1 for a coherent state and 2 if thermal."""
        return self._mode_estimates("g2", mode, confidence)[0]

    def squeezing(self, *, mode: int | str | None = None, confidence: float = 0.95) -> Optimum:
        """The least variance of a mode's quadratures, in dB over the vacuum's, so negative if squeezed.

        Its `settings` are estimates too: "antisqueezing" in dB, and that quadrature's "angle" in radians.
        """
        return self._mode_optimum("squeezing", mode, confidence, "antisqueezing", "angle")

    def cat_fidelity(self, *, mode: int | str | None = None, confidence: float = 0.95) -> Optimum:
        """A mode's greatest fidelity to any cat |α⟩ + e^(iφ)|−α⟩.

        Its `settings` are estimates too: the "size" |α|, the "phase" arg α, and the "relative_phase" φ.
        """
        return self._mode_optimum("cat_fidelity", mode, confidence, "size", "phase", "relative_phase")

    def coherent_fidelity(self, *, mode: int | str | None = None, confidence: float = 0.95) -> Optimum:
        """A mode's greatest fidelity to any coherent state, with the `settings` "size" and "phase" of α."""
        return self._mode_optimum("coherent_fidelity", mode, confidence, "size", "phase")
