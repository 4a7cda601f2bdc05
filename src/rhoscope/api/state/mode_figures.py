"""The figures of one mode, as a record lists them and as methods of a result."""

from collections.abc import Callable

import numpy as np

from rhoscope.analysis.mode_figures.cats import CATS, COHERENT
from rhoscope.analysis.mode_figures.moments import (
    ANTISQUEEZING,
    G2,
    MEAN_PHOTONS,
    SQUEEZING,
    squeezing_angle,
)
from rhoscope.analysis.mode_figures.wigner import NEGATIVE_VOLUME, WIGNER_AT_ORIGIN, population_figure
from rhoscope.api.figure_records import Listed
from rhoscope.api.optimum import Optimum, with_settings
from rhoscope.api.state.fields import StateFields
from rhoscope.api.sweeps.series import Series
from rhoscope.core.errors import UnsuitedError, require_integer
from rhoscope.core.estimate import Estimate
from rhoscope.report.quoting import POPULATION
from rhoscope.uncertainty.model import Model


def _populations(model: Model) -> dict[str, Listed]:
    return {f"{POPULATION}{level}": Listed(population_figure(level)) for level in range(len(model.rho))}


def _squeezing(model: Model) -> dict[str, Listed]:
    return {
        "squeezing": Listed(SQUEEZING.of(model), "dB"),
        "antisqueezing": Listed(ANTISQUEEZING.of(model), "dB"),
        "squeezing_angle": Listed(squeezing_angle(model), "rad"),
    }


def _cat(model: Model) -> dict[str, Listed]:
    return {
        "cat_fidelity": Listed(CATS.fidelity, "to the nearest |α⟩ + exp(iφ)|−α⟩"),
        "cat_size": Listed(CATS.size, "|α|"),
        "cat_phase": Listed(CATS.phase(model.rho), "rad, arg α"),
        "cat_relative_phase": Listed(CATS.relative_phase(model.rho), "rad, φ"),
    }


def _coherent(model: Model) -> dict[str, Listed]:
    return {
        "coherent_fidelity": Listed(COHERENT.fidelity, "to the nearest |α⟩"),
        "coherent_size": Listed(COHERENT.size, "|α|"),
        "coherent_phase": Listed(COHERENT.phase(model.rho), "rad, arg α"),
    }


# What each name of --figures adds to a record. The first figure is the one that the method returns.
MODE_FIGURES: dict[str, Callable[[Model], dict[str, Listed]]] = {
    "wigner_at_origin": lambda _: {"wigner_at_origin": Listed(WIGNER_AT_ORIGIN)},
    "negative_volume": lambda _: {"negative_volume": Listed(NEGATIVE_VOLUME)},
    "photon_numbers": _populations,
    "mean_photons": lambda model: {"mean_photons": Listed(MEAN_PHOTONS.of(model))},
    "g2": lambda model: {"g2": Listed(G2.of(model))},
    "squeezing": _squeezing,
    "cat_fidelity": _cat,
    "coherent_fidelity": _coherent,
}


class ModeFigures(StateFields):
    def _of_mode(self, name: str) -> dict[str, Listed]:
        if not self.data.space.is_one_mode:
            raise UnsuitedError(f"the figure {name} needs one mode, and this is a state of {self.data.space}")
        return MODE_FIGURES[name](self._analysis.model)

    def _mode_estimates(self, name: str, confidence: float) -> list[Estimate]:
        return [self._estimate(each.figure, confidence) for each in self._of_mode(name).values()]

    def _mode_optimum(self, name: str, confidence: float, *settings: str) -> Optimum:
        first, *others = self._mode_estimates(name, confidence)
        return with_settings(first, dict(zip(settings, others, strict=True)))

    def wigner_at_origin(self, *, confidence: float = 0.95) -> Estimate:
        """A mode's W(0), which is 2/π times the parity of its photon number."""
        return self._mode_estimates("wigner_at_origin", confidence)[0]

    def negative_volume(self, *, confidence: float = 0.95) -> Estimate:
        """The integral of the negative part of a mode's Wigner function. For one photon it is 0.213.

        Noise raises the value, so the data shows negativity only if `low` is above 0.
        """
        return self._mode_estimates("negative_volume", confidence)[0]

    def photon_numbers(self, *, confidence: float = 0.95) -> Series:
        """The probability of each number of photons below the cutoff."""
        return Series(
            self._mode_estimates("photon_numbers", confidence), {"photons": np.arange(len(self.rho))}
        )

    def population(self, photons: int, *, confidence: float = 0.95) -> Estimate:
        """The probability of so many photons in a mode."""
        populations = self.photon_numbers(confidence=confidence)
        if require_integer("photons", photons, minimum=0) >= len(populations):
            raise UnsuitedError(
                f"the fit has {len(populations)} levels; for P({photons}), give a cutoff above {photons}"
            )
        return populations[photons]

    def mean_photons(self, *, confidence: float = 0.95) -> Estimate:
        """A mode's mean photon number."""
        return self._mode_estimates("mean_photons", confidence)[0]

    def g2(self, *, confidence: float = 0.95) -> Estimate:
        """A mode's g²(0) = ⟨n(n − 1)⟩/⟨n⟩²: 0 for one photon, 1 for a coherent state and 2 if thermal."""
        return self._mode_estimates("g2", confidence)[0]

    def squeezing(self, *, confidence: float = 0.95) -> Optimum:
        """The least variance of a mode's quadratures, in dB over the vacuum's, so negative if squeezed.

        Its `settings` are estimates too: "antisqueezing" in dB, and that quadrature's "angle" in radians.
        """
        return self._mode_optimum("squeezing", confidence, "antisqueezing", "angle")

    def cat_fidelity(self, *, confidence: float = 0.95) -> Optimum:
        """A mode's greatest fidelity to any cat |α⟩ + e^(iφ)|−α⟩.

        Its `settings` are estimates too: the "size" |α|, the "phase" arg α, and the "relative_phase" φ.
        """
        return self._mode_optimum("cat_fidelity", confidence, "size", "phase", "relative_phase")

    def coherent_fidelity(self, *, confidence: float = 0.95) -> Optimum:
        """A mode's greatest fidelity to any coherent state, with the `settings` "size" and "phase" of α."""
        return self._mode_optimum("coherent_fidelity", confidence, "size", "phase")
