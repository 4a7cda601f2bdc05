"""What is assumed of a homodyne or heterodyne detector."""

from dataclasses import replace

from rhoscope.analysis.assumptions.premise import Premise

SCALE, LOSS, JITTER = 0.02, 0.02, 0.05
QUADRATURE_SCALE = Premise(
    "quadrature-scale",
    "the true vacuum noise; a scale off by 2%",
    "The quadratures are scaled to the true vacuum noise.",
    "An error of 2% in that scale",
    SCALE,
    "--vacuum-variance X",
)
EFFICIENCY = Premise(
    "homodyne-efficiency",
    "the stated efficiency; an error of 0.02",
    "The detector's efficiency is {:.1%}.",
    "An error of 0.02 in it",
    LOSS,
    "--efficiency X",
)
# No detector is perfect, so this is the cost for the worst in common use.
NO_LOSS = replace(
    EFFICIENCY,
    brief="a lossless detector; an efficiency of 70%",
    statement="The detector loses nothing.",
    failure="An efficiency as low as 70%",
    size=0.3,
)
STEADY_PHASE = Premise(
    "settings-exact",
    "exact phases; a jitter of 0.05 rad",
    "Each phase is the stated one.",
    "A jitter of 0.05 rad",
    JITTER,
)
