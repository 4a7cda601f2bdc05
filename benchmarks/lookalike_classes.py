"""What `classify` says of states that have a lookalike in another class.

    python benchmarks/lookalike_classes.py [--trials 10] [--seed 1]

Each has up to 8% loss and any rotation. Its parity map has 29 × 29 points, at a contrast of 0.8.
"""

import argparse
from collections import Counter

import numpy as np
from common import print_table

import rhoscope as rs
from rhoscope import measurements as m

STATES = {
    "|0⟩ + |4⟩": ("binomial", rs.states.binomial(1, 1, basis="z")),
    "|0⟩ + √3|4⟩": ("binomial", rs.states.binomial(1, 2, basis="z")),
    "binomial:1,2": ("binomial", rs.states.binomial(1, 2)),
    "cat:1.45,1": ("cat", rs.states.cat(1.45, 1)),
    "cat:1.7": ("cat", rs.states.cat(1.7)),
    "fock:2": ("fock", rs.states.fock(2)),
}
VERDICTS = ("Right", "Right, with a doubt", "Wrong, with a doubt", "Wrong", "Unfamiliar")


def verdict(label, ket, shots, rng):
    ket = ket * np.exp(2j * np.pi * rng.random() * np.arange(len(ket)))
    parity = m.parity(m.grid(3.2, 29))
    expected = 0.8 * rs.simulate(rs.noise.photon_loss(ket, rng.uniform(0, 0.08)), parity).values
    found = rs.classify(rs.Data(parity, values=2 * rng.binomial(shots, (1 + expected) / 2) / shots - 1))
    if not found.familiar:
        return "Unfamiliar"
    doubt = ", with a doubt" if "ambiguous-class" in [each.code for each in found.warnings] else ""
    return ("Right" if found.label == label else "Wrong") + doubt


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng, rows = np.random.default_rng(arguments.seed), []
    for shots in (500, 50):
        for name, (label, ket) in STATES.items():
            found = Counter(verdict(label, ket, shots, rng) for _ in range(arguments.trials))
            rows.append([name.replace("|", r"\|"), shots, *(found[each] for each in VERDICTS)])
    print_table(["State", "Shots a point", *VERDICTS], rows)
