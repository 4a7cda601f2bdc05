"""Direct fidelity estimation beside Zhang et al., PRL 127, 130503.

    python benchmarks/zhang.py [SECTION...]

Results and models are kept in benchmarks/output, so an interrupted run of the same code resumes.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import keep_models_with_results, kept, print_table, run_parts
from networks import network_of
from scipy.special import softmax
from zhang_paper_form import EDGES, PaperNetwork, class_of, paper_counts
from zhang_states import TABLE_S7, TABLE_S8

import rhoscope as rs
from rhoscope.fidelity.classes import draw_root_fidelities
from rhoscope.fidelity.experiment import Experiment
from rhoscope.neural.fidelity import FidelityRecipe
from rhoscope.neural.fidelity.any_target import AnyTargetRecipe
from rhoscope.neural.fidelity.any_target.calibrated import Calibrated
from rhoscope.neural.fidelity.task import posterior_for
from rhoscope.neural.runtime import predict
from rhoscope.neural.store import named_model

SHOTS = 10_000
# About five seconds of one core.
SHORT = {"epochs": 4, "width": 64, "batch_size": 512, "learning_rate": 0.015}
# About four times that, for the cells of Table S8.
TABLE = SHORT | {"epochs": 16, "learning_rate": 0.01}
# About as many states as the paper's networks see in five epochs.
LONG = {"epochs": 600, "patience": 600}
TEST_STATES, TABLE_STATES, CLOSE_STATES = 8000, 4000, 40_000
HARD_CELLS = [("general 4", 2), ("Dicke 4", 4), ("Dicke 4", 7)]
PAPER_CELLS = [("general 4", 2), ("general 5", 4)]
TEST_SEED = 2021
NEAR_ONE_COLUMNS = ["Within ±0.01, %", "From 0.95 to 0.96", "95% of errors"]


def per_cent(share):
    return f"{100 * share:.1f}"


def target_of(name):
    kind, qubits = name.split()
    return rs.states.haar(2 ** int(qubits), seed=int(qubits)) if kind == "random" else TABLE_S8[name][0]


def shipped(ket, settings, shots, prior="device"):
    """The shipped network as `estimate_fidelity` calibrates it, and its experiment."""
    card, experiment = named_model(AnyTargetRecipe.kind), Experiment(ket, sorted(settings))
    return Calibrated(card, experiment, np.full(len(settings), float(shots)), prior), experiment


def best_window(posterior, half_width):
    """The value that is most likely to be within ±half_width of the truth."""
    centres = np.linspace(half_width, 1 - half_width, 600)
    chances = posterior.below(centres + half_width) - posterior.below(centres - half_width)
    return centres[chances.argmax(axis=1)]


def paper_posterior(card, roots, rng):
    recipe = FidelityRecipe.from_card(card)
    return posterior_for(card, paper_counts(Experiment(recipe.ket, recipe.settings), roots, rng))


def scores(guess, count):
    """The shares of states from all 122 classes that are within ±0.01, and within ±4 classes.

    For root fidelities, `guess` measures states and gives the likeliest window and each edge's quantile.
    """
    rng, labels, hits = np.random.default_rng(TEST_SEED), np.arange(122), []
    for roots in draw_root_fidelities(count, 122, rng).reshape(-1, TABLE_STATES):
        window, below = guess(roots, rng)
        mass = below[:, np.minimum(labels + 5, 122)] - below[:, np.maximum(labels - 4, 0)]
        hits.append([abs(window - roots) <= 0.01, abs(mass.argmax(axis=1) - class_of(roots)) <= 4])
    return dict(zip(("value", "class"), np.mean(hits, axis=(0, 2)).tolist(), strict=True))


def settings_of(name, count, rule):
    return TABLE_S7[name].split()[:count] if rule == "paper" else rs.plan(target_of(name), count, rule=rule)


@kept
def accuracy(name, count, rule="greedy", states=TABLE_STATES, **training):
    options = {"prior": "paper", "shots": SHOTS, "shot_range": 1, "held_out": 600}
    options |= {"target": target_of(name), "settings": settings_of(name, count, rule), **training}
    started = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        card = rs.train("fidelity", output=Path(folder) / "model.safetensors", **options)

        def guess(roots, rng):
            posterior = paper_posterior(card, roots, rng)
            return best_window(posterior, 0.01), posterior.below(EDGES)

        return {"seconds": time.process_time() - started} | scores(guess, states)


def mass_below_edges(task, roots, rng):
    """Measure a state of each root fidelity: the chance that the paper's network puts below each edge."""
    chances = softmax(predict(network_of(task), paper_counts(task.experiment, roots, rng)), axis=1)
    return np.pad(chances.cumsum(axis=1), [(0, 0), (1, 0)])


@kept
def paper_accuracy(name, count):
    task, centres = PaperNetwork.for_cell(name, count), np.linspace(0.01, 0.99, 491)

    def guess(roots, rng):
        below = mass_below_edges(task, roots, rng)
        masses = [
            np.interp(centres + 0.01, EDGES, row) - np.interp(centres - 0.01, EDGES, row) for row in below
        ]
        return centres[np.argmax(masses, axis=1)], below

    return scores(guess, CLOSE_STATES)


def both_scores(result):
    return f"{per_cent(result['class'])} ({per_cent(result['value'])})"


def scores_near_one(median):
    """`median` measures a state of each root fidelity, and estimates that."""
    rng = np.random.default_rng(TEST_SEED)
    roots = rng.uniform(0.95, 1, TEST_STATES)
    errors = np.abs(median(roots, rng) - roots)
    within = [per_cent(np.mean(each <= 0.01)) for each in (errors, errors[roots < 0.96])]
    return [*within, f"±{np.quantile(errors, 0.95):.4f}"]


@kept
def near_one(name, count, prior):
    ket = target_of(name)
    network, experiment = shipped(ket, rs.plan(ket, count), SHOTS, prior)
    return scores_near_one(lambda roots, rng: network(paper_counts(experiment, roots, rng)).quantile(0.5))


@kept
def paper_near_one(name, count):
    task = PaperNetwork.for_cell(name, count)
    return scores_near_one(
        lambda roots, rng: [np.interp(0.5, below, EDGES) for below in mass_below_edges(task, roots, rng)]
    )


def headline():
    """Root fidelity from 0.95 to 1, by the network and the value that estimate_fidelity uses."""
    cases = [("general 5", 4, "paper"), ("general 5", 4, "device"), ("general 7", 3, "paper")]
    rows = [[*case, *near_one(*case)] for case in (*cases, ("random 8", 3, "paper"))]
    print_table(["Target", "Settings", "Prior", *NEAR_ONE_COLUMNS], rows)


def table():
    """Table S8: per cent within ±4 classes (and within ±0.01)."""
    rows, passed = [], []
    for name, (_, published) in TABLE_S8.items():
        rows.append([name])
        for count, theirs in zip((2, 4, 7), published, strict=True):
            ours = accuracy(name, count, **TABLE)
            rows[-1] += ["–" if theirs is None else f"{theirs:.2f}", both_scores(ours)]
            passed += (
                [] if theirs is None else [[100 * ours[score] >= theirs for score in ("class", "value")]]
            )
    print_table(["Target", *(f"{who}, k = {k}" for k in (2, 4, 7) for who in ("Paper", "Ours"))], rows)
    print("Of {} cells, ours reach the paper's in {} ({}).\n".format(len(passed), *np.sum(passed, axis=0)))


@kept
def shot_noise_limit():
    """Bell, from the three settings that determine it: the share within ±0.01 by the unbiased estimate."""
    rng, experiment = np.random.default_rng(TEST_SEED), Experiment(rs.states.bell(), ["XX", "YY", "ZZ"])
    roots = draw_root_fidelities(10**5, 122, rng)
    counts = paper_counts(experiment, roots, rng)
    parities = counts @ [1, -1, -1, 1] / counts.sum(axis=2)
    return float(np.mean(np.abs(np.sqrt(np.maximum(1 + parities @ [1, -1, 1], 0) / 4) - roots) <= 0.01))


def close_scores(result):
    return f"{100 * result['class']:.2f} ({per_cent(result['value'])})"


def published(name, count):
    return f"{TABLE_S8[name][1][(2, 4, 7).index(count)]:.2f}"


def print_cells(cells, rows):
    header = ["", *(f"{name}, k = {count}" for name, count in cells)]
    found = [[label, *(close_scores(measure(*cell)) for cell in cells)] for label, measure in rows.items()]
    print_table(header, [["The paper", *(published(*cell) for cell in cells)], *found])


def long_training(name, count, rule="greedy"):
    return accuracy(name, count, rule, states=CLOSE_STATES, **LONG)


def hard_cells():
    """The cells that a brief training leaves short, after a long one."""
    print_cells(HARD_CELLS, {"Our plan": long_training, "Its settings": partial(long_training, rule="paper")})
    print(
        f"Bell from XX, YY and ZZ by the unbiased estimate: {per_cent(shot_noise_limit())}% within ±0.01.\n"
    )


def paper_form():
    """The paper's network, settings, examples and optimiser, beside ours."""
    rows = {"Its network and settings": paper_accuracy}
    print_cells(PAPER_CELLS, rows | {"Our network, its settings": partial(long_training, rule="paper")})
    print_table(["Its network", *NEAR_ONE_COLUMNS], [["general 5, k = 4", *paper_near_one("general 5", 4)]])


def plans():
    """The two rules of planning."""
    names = ("general 3", "cluster 4", "W 4", "general 5")
    rows = [
        [rule, *(both_scores(accuracy(name, 4, rule, **SHORT)) for name in names)]
        for rule in ("greedy", "largest")
    ]
    print_table(["Rule, k = 4", *names], rows)


if __name__ == "__main__":
    keep_models_with_results()
    run_parts(headline, table, hard_cells, paper_form, plans)
