"""Each imperfection of the labs, with the codes of the warnings and of the assumptions that name it."""

from typing import NamedTuple


class Cause(NamedTuple):
    size: str
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


# These say no more than "look for drift or miscalibration".
MISFIT = ("fit-failed", "excess-left-out")

CAUSES = {
    "thermal": Cause(
        "the chance that a qubit starts in the wrong state, unless it is stated",
        ("fit-preparation",),
        ("readout-calibration", "preparation-exact"),
    ),
    "leakage": Cause(
        "the chance that a qubit leaks and is read as a bit",
        ("third-cloud",),
        ("readout-ideal", "readout-stable"),
    ),
    "resolved-leakage": Cause("the chance that a qubit leaks and is read as 2"),
    "pulses": Cause(
        "the largest tilt of an axis, in radians",
        (*MISFIT, "fit-apparatus", "fit-preparation"),
        ("settings-exact", "preparation-exact"),
    ),
    "crosstalk": Cause(
        "the largest turn by the neighbours' pulses, in radians",
        (*MISFIT, "fit-apparatus", "fit-preparation"),
        ("settings-exact", "preparation-exact"),
    ),
    "readout": Cause("the largest chance of a wrong bit", (), ("readout-ideal",)),
    "readout-correlation": Cause(
        "the chance that a neighbour's 1 turns a 0 into 1", ("readout-correlated",), ("readout-ideal",)
    ),
    "readout-drift": Cause(
        "the largest change in the chance of a wrong bit since the calibration",
        (*MISFIT, "pooled-differ"),
        ("readout-stable", "readout-ideal"),
    ),
    "moving-clouds": Cause("the same, for analogue shots", (*MISFIT, "clouds-moved"), ("readout-stable",)),
    "phase-drift": Cause(
        "the turn of a qubit about Z during the run, in radians", (*MISFIT, "pooled-differ")
    ),
    "gate-drift": Cause(
        "the relative change of the gates' errors during half of the run",
        MISFIT,
        ("gates-steady", "no-slow-noise"),
    ),
    "wave-plates": Cause(
        "the largest tilt of an axis, in radians", (*MISFIT, "fit-apparatus"), ("settings-exact",)
    ),
    "extinction": Cause("the chance that a photon takes the wrong port", (), ("readout-ideal",)),
    "accidentals": Cause(
        "their share of the counts, unless they are stated", (), ("no-background", "readout-ideal")
    ),
    "unequal-detectors": Cause(
        "the largest relative difference of two detectors, beyond what is stated or fitted",
        (*MISFIT, "fit-apparatus"),
        ("readout-ideal",),
    ),
    "intensity-drift": Cause("the relative change of brightness during the run", (*MISFIT, "fit-apparatus")),
    "known-states": Cause(
        "the impurity of a calibration's states, or their largest turn in radians",
        (*MISFIT, "fit-preparation"),
        ("known-states-exact", "settings-exact"),
    ),
    # `map-calibration` says that contrast and offset were fitted, which leaves no room for a miss.
    "contrast": Cause(
        "the share of a map's height that is lost unstated", ("map-contrast",), ("map-contrast",)
    ),
    "warm-reference": Cause("the thermal photons in the vacuum's map", (), ("vacuum-reference",)),
    "map-offset": Cause("the parity that is added to every point"),
    "displacement-scale": Cause("the relative error of a map's axes", (*MISFIT, "map-axes"), ("map-scale",)),
    "detection-loss": Cause("the error of the stated efficiency, or of 1", (), ("homodyne-efficiency",)),
    "vacuum-level": Cause("the relative error of the quadratures", MISFIT, ("quadrature-scale",)),
    "phase-reference": Cause("1 if the zero of the phase is not known", (), ("phase-reference",)),
    "phase-noise": Cause("the local oscillator's rms phase, in radians", MISFIT, ("settings-exact",)),
}
