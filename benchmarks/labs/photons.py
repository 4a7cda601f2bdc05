"""Photon pairs behind wave plates and polarising beam splitters, at typical sizes.

A plate's axis is off by up to 0.5° and its retardance by λ/300, and up to 0.3% of the light takes the wrong
port. Accidentals are 0.2% to 4% of the counts, a photon's two detectors differ by up to 15%, and the source's
brightness drifts by up to 6% in half of the runs. A calibration's known states are up to 1% impure, and
turned by up to 0.01 rad about each axis.
"""

import itertools

import numpy as np

from . import detector_truth, physics, truths
from .bench import Bench, Experiment

# The quarter-wave and half-wave plates' angles, in degrees, that transmit each polarisation.
PLATES = {"H": (0, 0), "V": (0, 45), "D": (45, 22.5), "A": (45, -22.5), "R": (45, 0), "L": (45, 45)}
_RETARDANCES = np.array([np.pi / 2, np.pi])
_WINDOW = 2e-9


def _plate(angle, retardance):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return turn @ np.diag([1, np.exp(1j * retardance)]) @ turn.T


def _jones(label, offsets=0, retardance_errors=0):
    quarter, half = map(_plate, np.radians(PLATES[label]) + offsets, _RETARDANCES + retardance_errors)
    return half @ quarter


class Analysers:
    """For each photon, a quarter-wave plate, a half-wave plate and a beam splitter with two detectors."""

    def __init__(self, bench: Bench, photons: int):
        offsets = np.radians(bench.draw("wave-plates", -0.5, 0.5, (photons, 2)))
        errors = 2 * np.pi / 300 * bench.draw("wave-plates", -1, 1, (photons, 2))
        self.jones = [
            {label: _jones(label, *own) for label in PLATES} for own in zip(offsets, errors, strict=True)
        ]
        overlaps = [abs(np.vdot(own[label][0], _jones(label)[0])) for own in self.jones for label in PLATES]
        bench.suffers("wave-plates", 2 * np.arccos(min(*overlaps, 1)))
        self.extinction = bench.draw("extinction", 0.0002, 0.003, photons)
        bench.suffers("extinction", self.extinction)
        self.ratios = 1 + bench.draw("unequal-detectors", -0.15, 0.15, photons)

    def ports(self, rho, labels):
        """The chance of each combination of ports, for one state or a stack. Bit 0 is transmitted."""
        jones = physics.kron([own[label] for own, label in zip(self.jones, labels, strict=True)])
        splitters = physics.kron([np.array([[1 - leak, leak], [leak, 1 - leak]]) for leak in self.extinction])
        return np.einsum("oi,...ij,oj->...o", jones, rho, jones.conj()).real @ splitters

    def detected(self, rho, labels):
        return self.ports(rho, labels) * physics.kron([np.array([1, ratio]) for ratio in self.ratios])


def _source(bench: Bench):
    """The pair's state, the option that names its target, and its true figures."""
    if bench.sometimes(0.5):
        ket, target = bench.one_of((physics.ghz(2), "phi+"), (np.array([0, 1, -1, 0]) / 2**0.5, "psi-"))
    else:
        ket = physics.random_kets(bench.rng, 4)
        target = bench.array("target.npy", ket)
    rho = physics.imperfect(bench.rng, physics.projector(ket))
    return rho, ["--target", target, *bench.asks("reconstruct", "chsh", "tangle")], truths.of_qubits(rho, ket)


def _brightness(bench: Bench, rows: int):
    drift = bench.draw("intensity-drift", -0.06, 0.06, chance=0.5)
    bench.suffers("intensity-drift", drift)
    return bench.one_of(2000, 10_000, 40_000) * (1 + drift * np.linspace(-0.5, 0.5, rows))


def one_detector(bench: Bench):
    """16 or 36 projectors, counted one by one for a second. Half of the users record the singles."""
    rho, options, truth = _source(bench)
    analysers, labels = Analysers(bench, 2), physics.words(bench.one_of("HVDR", "HVDARL", "HVDARL"), 2)
    pairs = _brightness(bench, len(labels))
    ports = np.array([analysers.ports(rho, each) for each in labels]).reshape(-1, 2, 2)
    transmitted = np.stack([ports[:, 0].sum(-1), ports[:, :, 0].sum(-1)], axis=-1)
    # Most singles have lost their partner, and their product gives the accidentals.
    share = bench.draw("accidentals", 0.002, 0.04)
    singles = np.sqrt(share / _WINDOW / pairs.mean()) * pairs[:, None] * transmitted
    signal, accidentals = pairs * ports[:, 0, 0], singles.prod(-1) * _WINDOW
    columns = {"setting": labels, "counts": bench.noise.poisson(signal + accidentals)}
    if bench.sometimes(0.5) and share:
        columns |= dict(zip(("singles1", "singles2"), bench.noise.poisson(singles).T, strict=True))
        columns["time"] = [1] * len(labels)
        options += ["--window", f"{_WINDOW * 1e9:g}"]
    else:
        bench.suffers("accidentals", accidentals.sum() / (signal + accidentals).sum())
    file = bench.table("counts.csv", ",".join(columns), zip(*columns.values(), strict=True))
    return Experiment(["reconstruct", file, *options], truth)


def two_detectors(bench: Bench):
    """Nine settings of the plates. Users ignore the detectors' ratios, state them to 1%, or fit them."""
    rho, options, truth = _source(bench)
    analysers, labels = Analysers(bench, 2), physics.words("HDR", 2)
    signal = _brightness(bench, 9)[:, None] * [analysers.detected(rho, each) for each in labels]
    halves = rho.reshape(2, 2, 2, 2)
    uncorrelated = np.kron(np.einsum("aibi->ab", halves), np.einsum("iaib->ab", halves))
    share = bench.draw("accidentals", 0.002, 0.04)
    accidentals = (
        share * signal.sum(1).mean() * np.array([analysers.detected(uncorrelated, each) for each in labels])
    )
    angles = [[*PLATES[first], *PLATES[second]] for first, second in labels]
    header = ["qwp1", "hwp1", "qwp2", "hwp2", *(f"counts_{bits}" for bits in physics.words("01", 2))]
    blocks = [angles, bench.noise.poisson(signal + accidentals)]
    if bench.sometimes(0.5) and share:
        header += [f"accidentals_{bits}" for bits in physics.words("01", 2)]
        blocks.append(accidentals)
    else:
        bench.suffers("accidentals", share / (1 + share))
    stated = analysers.ratios * (1 + bench.draw("unequal-detectors", -0.01, 0.01, 2))
    match bench.one_of("ignores", "states", "fits"):
        case "ignores":
            bench.suffers("unequal-detectors", analysers.ratios - 1)
        case "states":
            bench.suffers("unequal-detectors", analysers.ratios / stated - 1)
            options += ["--detector-efficiency", "1,{:.5f},1,{:.5f}".format(*stated)]
        case "fits":
            options += ["--self-calibrate", "efficiency"]
            for photon, ratio in enumerate(analysers.ratios):
                truth[f"apparatus: qubit {photon}: efficiency of outcome 1 over outcome 0"] = ratio
    file = bench.table("counts.csv", ",".join(header), np.hstack(blocks).tolist())
    return Experiment(["reconstruct", file, "--degrees", *options], truth)


class HeraldedPhoton:
    """One analyser, and a source of known states for it."""

    def __init__(self, bench: Bench):
        self.bench, self.analysers, self.shots = bench, Analysers(bench, 1), bench.one_of(2000, 10_000)
        self.impurity = bench.draw("known-states", 0.001, 0.01)
        turn = bench.draw("known-states", -0.01, 0.01, 3)
        self.turn = physics.rotation(turn)
        bench.suffers("known-states", [self.impurity, np.linalg.norm(turn)])
        bench.suffers("unequal-detectors", self.analysers.ratios - 1)

    def really_made(self, kets):
        return (1 - 2 * self.impurity) * physics.projector(kets @ self.turn.T) + self.impurity * np.eye(2)

    def counts(self, states):
        """Of shape (states, the settings X, Y and Z, two outcomes)."""
        rates = np.stack([self.analysers.detected(states, label) for label in "DRH"], axis=-2)
        return self.bench.noise.poisson(self.shots * rates.clip(0))

    def calibration(self):
        """Twenty random kets, their counts, and the command that learns the analyser from them."""
        kets = physics.random_kets(self.bench.rng, 20, 2)
        counts = self.counts(self.really_made(kets))
        rows = [(ket, "XYZ"[axis], bit, count) for (ket, axis, bit), count in np.ndenumerate(counts)]
        file = self.bench.table("known.csv", "preparation,setting,outcome,counts", rows)
        return kets, counts, ["calibrate", file, "--preparations", self.bench.array("known.npy", kets)]


def calibration(bench: Bench):
    """The truth is how faithfully fresh states from the same source would be reconstructed, on average."""
    photon = HeraldedPhoton(bench)
    kets, counts, arguments = photon.calibration()
    fresh = photon.really_made(physics.random_kets(bench.rng, 1000, 2))
    return Experiment(arguments, detector_truth.mean_fidelities(kets, counts, fresh, photon.counts(fresh)))


def calibrated_state(bench: Bench):
    """One photon's state, through the operators that a calibration has learned."""
    photon, ket = HeraldedPhoton(bench), physics.random_kets(bench.rng, 2)
    bench.run(*photon.calibration()[2], "-o", "calibration.rho")
    rho = physics.imperfect(bench.rng, physics.projector(ket))
    rows = zip(itertools.product("XYZ", "01"), photon.counts(rho).ravel(), strict=True)
    file = bench.table("counts.csv", "setting,outcome,counts", [(*labels, count) for labels, count in rows])
    options = ["--measurement", "calibration.rho", "--target", bench.array("target.npy", ket)]
    return Experiment(["reconstruct", file, *options], truths.of_qubits(rho, ket))


EXPERIMENTS = {
    "one detector": one_detector,
    "two detectors": two_detectors,
    "calibration": calibration,
    "calibrated state": calibrated_state,
}
