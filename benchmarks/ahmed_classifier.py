"""The classifier beside the figures of Ahmed et al., PRR 3, 033278, section V A.

python benchmarks/ahmed_classifier.py [accuracy] [noise] [loss] [unfamiliar] [proposals] [routes] [decohered]

With --paper-form, the first three parts score the paper's own network, which first trains for two hours.
"""

import argparse
from functools import cache

import numpy as np
from ahmed_classifier_paper_form import AhmedForm
from common import print_table
from networks import network_of
from scipy.linalg import expm
from scipy.special import softmax
from scipy.stats import rankdata

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope import states
from rhoscope.data.simulation import sample_quadratures
from rhoscope.neural import runtime
from rhoscope.neural.classifier import verdict
from rhoscope.neural.classifier.classes import (
    LABELS,
    dephased,
    draw_parameters,
    member_state,
    rotated,
    truncated,
)
from rhoscope.neural.classifier.members import catalogue
from rhoscope.neural.classifier.outliers import OUTLIERS
from rhoscope.neural.classifier.pictures import pixels_at
from rhoscope.neural.classifier.proposals import proposed
from rhoscope.neural.classifier.task import chosen_network
from rhoscope.states import channels
from rhoscope.states.optical import padded

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*")
parser.add_argument("--model", help="a model's file or name, instead of the shipped one")
parser.add_argument("--paper-form", action="store_true")
parser.add_argument("--seed", type=int, default=0)
OPTIONS = parser.parse_args()

GRID = m.grid(5, 32)
STATES, LEVELS = 8400, 48
LOWER = np.diag(np.sqrt(np.arange(1, 2 * LEVELS)), 1)
X_VALUES, X_VECTORS = np.linalg.eigh((LOWER + LOWER.T) / np.sqrt(2))


def stream(number):
    """Random numbers that no training, validation or calibration draws."""
    return np.random.default_rng([2021, number, OPTIONS.seed])


def classify(data):
    return rs.classify(data, model=OPTIONS.model)


def chances(maps):
    """The probabilities of `rs.classify` before its check for unfamiliar states, for many maps at once."""
    if OPTIONS.paper_form:
        network, blocks = network_of(AhmedForm.as_published()), np.array_split(maps, 1 + len(maps) // 128)
        return softmax(np.vstack([runtime.predict(network, block) for block in blocks]), axis=1)
    network, _ = chosen_network(OPTIONS.model, "cpu")
    return verdict.probabilities(network, verdict.raw_logits(network, maps))


@cache
def husimi(cutoff):
    return m.husimi(GRID, cutoff=cutoff)


def peak_of_one(maps):
    """The paper scales each map before it adds noise. Our network scales them itself."""
    return maps / maps.max(axis=(-2, -1), keepdims=True)


def as_data(values):
    return rs.Data(m.husimi(GRID), values=values)


def noisy(values, rng):
    return rs.noise.additive(as_data(peak_of_one(values)), rng.uniform(0, 0.05), seed=rng).values


def distorted(values, rng):
    moved = rs.noise.affine(
        as_data(values),
        rotation=rng.uniform(0, np.pi),
        shear=np.radians(rng.uniform(0, 5)),
        scale=tuple(rng.uniform(0.8, 1.2, 2) * rng.choice([-1, 1], 2)),
        shift=complex(*rng.uniform(-2, 2, 2)),
    )
    return noisy(moved.values, rng)


def from_a_lab(state, rng):
    """The state turned, with up to half its photons lost and up to 30% of a thermal state."""
    rho = rotated(truncated(state, LEVELS), rng.uniform(0, 2 * np.pi))
    warm = truncated(states.thermal(rng.uniform(0, 2)), LEVELS)
    return channels.mix(rs.noise.photon_loss(rho, rng.uniform(0, 0.5)), warm, rng.uniform(0, 0.3))


@cache
def test_set():
    """Labels, parameters, and maps with the paper's mixing."""
    rng, labels = stream(0), np.arange(STATES) % len(LABELS)
    drawn = [(LABELS[label], draw_parameters(LABELS[label], rng)) for label in labels]
    mixed = (
        rs.noise.mixing(truncated(member_state(*each), 32), rng.uniform(0, 0.5), seed=rng) for each in drawn
    )
    return labels, drawn, peak_of_one(np.array([husimi(32).forward(rho) for rho in mixed]))


def ket_on_32_levels(label, parameters):
    ket = padded(member_state(label, parameters), 32)[:32]
    return ket / np.linalg.norm(ket)


def twin_fidelities(drawn):
    """Each state's highest fidelity, before mixing, to a member of another class at any rotation."""
    pure = [
        (label, each)
        for label in LABELS
        if label != "thermal"
        for each in catalogue(label, 41, paper_only=True)
    ]
    kets, owners = (
        np.array([ket_on_32_levels(*each) for each in pure]),
        np.array([label for label, _ in pure]),
    )
    warm = np.array(
        [
            truncated(states.thermal(**each), 32).diagonal().real
            for each in catalogue("thermal", 41, paper_only=True)
        ]
    )
    best = []
    for label, parameters in drawn:
        if label == "thermal":
            best.append((abs(kets) ** 2 @ truncated(states.thermal(**parameters), 32).diagonal().real).max())
            continue
        ket = ket_on_32_levels(label, parameters)
        close = kets[(owners != label) & (abs(kets) @ abs(ket) > 0.9)]
        turned = abs(np.fft.fft(close.conj() * ket, 720)) ** 2
        best.append(max(turned.max(initial=0), (warm @ abs(ket) ** 2).max()))
    return np.array(best)


def calibration_error(probabilities, labels):
    """The mean gap between confidence and accuracy over ten bins of confidence."""
    confidence, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == labels
    return abs(np.bincount((10 * confidence).astype(int).clip(0, 9), confidence - right)).sum() / len(labels)


def accuracy():
    (labels, drawn, maps), rng = test_set(), stream(1)
    twins, rows = twin_fidelities(drawn) >= 0.99, []
    print(f"{twins.mean():.1%} of {STATES} states have fidelity 0.99 or more to a member of another class\n")
    conditions = {
        ("Mixing", "98.6%"): maps,
        ("Mixing, affine and additive noise", "97.7%"): np.array([distorted(each, rng) for each in maps]),
    }
    for names, pictures in conditions.items():
        found = chances(pictures)
        right = found.argmax(axis=1) == labels
        table = np.bincount(7 * labels + found.argmax(axis=1), minlength=49).reshape(7, 7)
        print_table([names[0], *LABELS], [[label, *row] for label, row in zip(LABELS, table, strict=True)])
        errors = (~right).sum(), (~right & twins).sum()
        rows.append([*names, f"{right.mean():.2%}", *errors, f"{calibration_error(found, labels):.2%}"])
    lab = [noisy(husimi(LEVELS).forward(from_a_lab(member_state(*each), rng)), rng) for each in drawn[:2100]]
    found = chances(np.array(lab))
    right, gap = found.argmax(axis=1) == labels[:2100], calibration_error(found, labels[:2100])
    errors = (~right).sum(), (~right & twins[:2100]).sum()
    rows.append(["Lab noise (2,100 states)", "", f"{right.mean():.2%}", *errors, f"{gap:.2%}"])
    print_table(["Noise", "Paper", "Ours", "Errors", "Errors on twins", "Calibration error"], rows)


def roc_area(probabilities, labels):
    """The one-against-the-rest area, averaged over the classes."""
    own = labels[:, None] == np.arange(len(LABELS))
    count, ranks = own.sum(axis=0), rankdata(probabilities, axis=0)
    return np.mean(((ranks * own).sum(axis=0) - count * (count + 1) / 2) / (count * (len(labels) - count)))


def noise():
    (labels, _, maps), rng, rows = test_set(), stream(2), []
    labels, data = labels[:2100], as_data(maps[:2100])
    for sigma in (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1):
        found = chances(rs.noise.additive(data, sigma, seed=rng).values)
        scores = np.mean(found.argmax(axis=1) == labels), calibration_error(found, labels)
        rows.append([sigma, f"{scores[0]:.1%}", f"{roc_area(found, labels):.4f}", f"{scores[1]:.1%}"])
    print_table(["σ", "Accuracy", "ROC area", "Calibration error"], rows)


def loss():
    rng, rows = stream(3), []
    alphas = rng.uniform(2, 3, 100) * np.exp(2j * np.pi * rng.random(100))
    cats = np.array([truncated(states.cat(alpha), 32) for alpha in alphas])
    for share in (0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1):
        found = chances(peak_of_one(husimi(32).forward(rs.noise.photon_loss(cats, share)))).mean(axis=0)
        rows.append([f"{share:.0%}", *(f"{chance:.2f}" for chance in found)])
    print_table(["Photons lost", *LABELS], rows)


def kerr_sheared(rng):
    ket = states.coherent(rng.uniform(2, 3))
    return ket * np.exp(1j * rng.uniform(0.05, 0.2) * np.arange(len(ket)) ** 2)


def cubic_phase(rng):
    return X_VECTORS @ (np.exp(1j * rng.uniform(0.3, 0.8) * X_VALUES**3) * X_VECTORS[0])


def squeezed_fock(rng):
    return expm(rng.uniform(0.5, 0.9) * (LOWER @ LOWER - LOWER.T @ LOWER.T) / 2)[:, rng.integers(1, 4)]


def neighbouring_focks(rng):
    return np.roll(padded(np.ones(2), LEVELS), rng.integers(2, 12))


def flat_mixture(rng):
    return np.diag(1.0 * (np.arange(LEVELS) < rng.integers(5, 16)))


NEVER_TRAINED = {
    "Kerr-sheared coherent": kerr_sheared,
    "cubic phase": cubic_phase,
    "squeezed Fock": squeezed_fock,
    "sum of two neighbouring Fock states": neighbouring_focks,
    "even mixture of the lowest levels": flat_mixture,
}


def flagged(maps):
    flags = [not result.familiar for result in classify(as_data(np.array(maps)))]
    return len(flags), f"{np.mean(flags):.1%}"


def unfamiliar():
    (_, drawn, maps), rng, count = test_set(), stream(4), 700
    lab = [husimi(LEVELS).forward(from_a_lab(member_state(*each), rng)) for each in drawn[:count]]
    rows = [
        ["familiar", "mixing", *flagged(maps[:count])],
        [
            "familiar",
            "mixing, affine and additive",
            *flagged([distorted(each, rng) for each in maps[:count]]),
        ],
        ["familiar", "lab noise", *flagged([noisy(each, rng) for each in lab])],
        ["trained outlier", "pure noise", *flagged(rng.standard_normal((60, 32, 32)))],
    ]
    for group, kinds in (("trained outlier", OUTLIERS), ("never trained", NEVER_TRAINED)):
        for name, make in kinds.items():
            made = [rotated(truncated(make(rng), LEVELS), rng.uniform(0, 2 * np.pi)) for _ in range(60)]
            rows.append([group, name, *flagged([noisy(husimi(LEVELS).forward(rho), rng) for rho in made])])
    print_table(["Group", "Kind", "States", "Flagged"], rows)


def proposals():
    """From 64 random pixels, add 32 twice, with noise of 5% of the peak on each measurement."""
    (labels, _, maps), rng, count = test_set(), stream(5), 280
    pixels, right = GRID.ravel(), []
    for label, clean in zip(labels[:count], maps[:count].reshape(count, -1), strict=True):
        order, errors = rng.permutation(len(pixels)), 0.05 * clean.max() * rng.standard_normal(128)

        def measured(chosen, clean=clean, errors=errors):
            return classify(rs.Data(m.husimi(pixels[chosen]), values=clean[chosen] + errors[: len(chosen)]))

        first, results = measured(order[:64]), []
        for heat in (lambda result: result.grad_cam, lambda result: np.ones(GRID.shape)):
            chosen, last = order[:64], first
            for _ in range(2):
                points = proposed(heat(last), pixels_at(pixels[chosen]), 32)
                chosen = np.append(chosen, abs(points[:, None] - pixels).argmin(1))
                results.append(last := measured(chosen))
        results += [measured(order[:96]), measured(order[:128]), first]
        right.append([result.nearest == LABELS[label] for result in results])
    *shares, start = (f"{share:.1%}" for share in np.mean(right, axis=0))
    rows = [[64, "", "", start], [96, *shares[::2]], [128, *shares[1::2]]]
    print_table(["Points", "By Grad-CAM", "By a flat map", "Random"], rows)


def routes():
    """Other forms of data, from states with lab noise."""
    (labels, drawn, _), rng, rows = test_set(), stream(6), []

    def a_map(measurement):
        return lambda rho: rs.noise.additive(rs.simulate(rho, measurement), 0.02, seed=rng)

    def samples(rho):
        phases = np.repeat(np.arange(24) * np.pi / 24, 800)
        return rs.Data.from_quadratures(phases, sample_quadratures(rho, phases, seed=rng))

    forms = {
        "Husimi, 21 × 21 to ±4": (70, a_map(m.husimi(m.grid(4, 21)))),
        "Husimi, 400 scattered points": (70, a_map(m.husimi(rng.uniform(-5, 5, 800).view(complex)))),
        "Wigner, 41 × 41 to ±4.5": (14, a_map(m.wigner(m.grid(4.5, 41)))),
        "Homodyne, 19,200 samples": (14, samples),
    }
    for name, (count, measure) in forms.items():
        results = [classify(measure(from_a_lab(member_state(*each), rng))) for each in drawn[:count]]
        right = sum(result.nearest == LABELS[label] for result, label in zip(results, labels, strict=False))
        rows.append([name, count, right, sum(not result.familiar for result in results)])
    print_table(["Data", "States", "Right", "Flagged"], rows)


def decohered():
    """Parity maps with 2% noise, of states that have lost coherence."""
    rng, rows = stream(7), []
    strip = np.linspace(-5, 5, 81) + 1j * np.linspace(-1.4, 1.4, 25)[:, None]

    def binomial():
        ket = states.binomial(int(rng.integers(1, 3)), int(rng.integers(1, 4)), int(rng.integers(2)))
        return dephased(truncated(ket, LEVELS), rng.uniform(0.05, 0.4))

    def cat(sizes):
        rho = rs.noise.photon_loss(truncated(states.cat(rng.uniform(*sizes)), LEVELS), rng.uniform(0.05, 0.3))
        return dephased(rho, rng.uniform(0, 0.15))

    cases = {
        "Dephased binomial states": ("binomial", binomial, m.grid(4, 33)),
        "Cats with |α| from 1.5 to 3, on a strip": ("cat", lambda: cat((1.5, 3)), strip),
        "Cats with |α| from 3 to 4.2, without fringes, on a strip": ("cat", lambda: cat((3, 4.2)), strip),
    }
    for name, (label, make, alphas) in cases.items():
        results = [classify(rs.simulate(make(), m.parity(alphas), sigma=0.02, seed=rng)) for _ in range(30)]
        flagged = sum(not result.familiar for result in results)
        right = sum(result.label == label for result in results)
        rows.append([name, len(results), right, flagged, len(results) - right - flagged])
    print_table(["Data", "States", "Right", "Flagged", "Wrong"], rows)


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (accuracy, noise, loss, unfamiliar, proposals, routes, decohered)
    }
    if unknown := set(OPTIONS.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    for name in OPTIONS.parts or parts:
        parts[name]()
