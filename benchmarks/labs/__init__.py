"""Simulated labs, which share no physics with rhoscope, and a scorer of what rhoscope says about their files.

To add an experiment, write a function from a `Bench` to an `Experiment` and list it in its lab's
`EXPERIMENTS`. A new imperfection needs a row in `causes.CAUSES`.
"""

from . import (
    calibrated_cavity,
    cavity,
    characteristic,
    few_settings,
    gate_sets,
    homodyne,
    ions,
    photons,
    planned_shots,
    transmons,
    unlogged_phases,
)

LABS = {
    "transmons": transmons.EXPERIMENTS,
    "gate-sets": gate_sets.EXPERIMENTS,
    "ions": ions.EXPERIMENTS,
    "planned-shots": planned_shots.EXPERIMENTS,
    "few-settings": few_settings.EXPERIMENTS,
    "photons": photons.EXPERIMENTS,
    "cavity": cavity.EXPERIMENTS,
    "calibrated-cavity": calibrated_cavity.EXPERIMENTS,
    "homodyne": homodyne.EXPERIMENTS,
    "unlogged-phases": unlogged_phases.EXPERIMENTS,
    "characteristic": characteristic.EXPERIMENTS,
}
