"""The fidelity to a GHZ state of any phase, from its populations P and the contrast C of its parity.

It is (P + C)/2. No state has more contrast than population, so without populations it is at least C.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhoscope.core.estimate import Estimate, normal_quantile
from rhoscope.core.findings import Finding
from rhoscope.fidelity.direct import Sample, parity_oscillation
from rhoscope.fidelity.two_settings import passing, reach_of
from rhoscope.shadows.expectations import Tally
from rhoscope.shadows.spread import bounded
from rhoscope.shadows.table import ShotTable
from rhoscope.states.stabilisers import StabiliserState

_NO_POPULATIONS = Finding(
    "no-populations",
    "No setting measures Z on every qubit, so the parity contrast gives only a lower bound on the fidelity.",
)


class _Scan(NamedTuple):
    """The parity's terms in cos nθ and sin nθ."""

    table: ShotTable
    cosine: Sample
    sine: Sample

    def add_to(self, tally: Tally, phase: float, weight: float = 1) -> Tally:
        """The amplitude of cos(nθ − phase)."""
        for (first, average), (second, _) in zip(self.cosine.terms, self.sine.terms, strict=True):
            share = (first * math.cos(phase) + second * math.sin(phase)) / self.cosine.population
            tally.add(weight * share, average)
        return tally

    def at(self, phase: float) -> Tally:
        return self.add_to(Tally(self.table), phase)


def parity_fidelity(table: ShotTable, confidence: float) -> Estimate | None:
    """None unless the settings resolve both the amplitude and the phase of the parity."""
    ghz = StabiliserState.ghz(table.qubits)
    cosine, sine = parity_oscillation(table, ghz), parity_oscillation(table, ghz, sine=True)
    if cosine is None or sine is None or table.qubits < 2:
        return None
    scan = _Scan(table, cosine, sine)
    amplitudes = scan.at(0).value, scan.at(math.pi / 2).value
    contrast, phase = math.hypot(*amplitudes), math.atan2(*amplitudes[::-1])
    noise = max(scan.at(phase + turn).spread.within for turn in np.arange(8) * math.pi / 8)
    # The phase comes from the same shots, so pure noise has a contrast too, with a Rayleigh distribution.
    # This much of its square makes the lower end hold from no contrast to full contrast.
    allowance = (-2 * math.log((1 - confidence) / 2) - normal_quantile(confidence) ** 2) * noise
    fair, cautious = (math.sqrt(max(contrast**2 - part, 0)) for part in (noise, allowance))
    along_z = np.asarray((table.axes(range(table.qubits))[..., 2] > 1 - 1e-9).all(axis=1))
    total, sampling = Tally(table), 0.0
    if has_populations := bool(along_z.any()):
        populations, sampling = passing(table, ghz.generators[1:], along_z)
        total.add(0.5, populations)
    weight, rest = 0.5 if has_populations else 1, total.value
    scan.add_to(total, phase, weight)
    reach = reach_of(total, weight**2 * (sampling + noise - scan.at(phase).spread.within), confidence)
    value, low, high = rest + weight * fair, rest + weight * cautious - reach, total.value + reach
    words = f"parity contrast {fair:.3f} at the phase {phase:.3f}"
    if has_populations:
        return bounded(value, (low, high), (0, 1), confidence, f"populations {2 * rest:.3f} and {words}")
    found = bounded(value, (low, (1 + high) / 2), (0, 1), confidence, f"lower bound from the {words}")
    return replace(found, warnings=(_NO_POPULATIONS,))


def parity_bounds(table: ShotTable, confidence: float) -> Estimate | None:
    """For the GHZ state of phase 0, without populations. The value is the lower bound."""
    if (cosine := parity_oscillation(table, StabiliserState.ghz(table.qubits))) is None:
        return None
    total = _Scan(table, cosine, cosine).at(0)
    value, reach = total.value, reach_of(total, 0, confidence)
    ends = value - reach, (1 + value + reach) / 2
    found = bounded(min(max(value, 0), 1), ends, (0, 1), confidence, "lower bound from the parity")
    return replace(found, warnings=(_NO_POPULATIONS,))
