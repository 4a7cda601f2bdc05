"""Direct fidelity estimation beside Zhang et al., PRL 127, 130503.

    python benchmarks/zhang.py [SECTION...]

Results and models are kept in benchmarks/output, so an interrupted run of the same code resumes.
The section lab needs RHOSCOPE_LAB_DATA.
"""

import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import keep_models_with_results, kept, kept_folder, lab_data, peak_memory, print_table, run_parts
from networks import network_of
from scipy.special import softmax
from zhang_noise import HELD_OUT, NOISES
from zhang_paper_form import EDGES, PaperNetwork, class_of, paper_counts
from zhang_states import TABLE_S7, TABLE_S8, general, innsbruck_targets

import rhoscope as rs
from rhoscope.data.pauli_table import PauliTable
from rhoscope.fidelity.bounds import fidelity_range
from rhoscope.fidelity.classes import draw_root_fidelities
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.priors import draw_states, family_shares
from rhoscope.neural.fidelity import FidelityRecipe
from rhoscope.neural.fidelity.prediction import UNLIKE_PRIOR, model_for
from rhoscope.neural.fidelity.task import posterior_for
from rhoscope.neural.runtime import predict

INNSBRUCK = "innsbruck-ions-3q/three_qubit_tomograms.h5"
SHOTS = 10_000
# About five seconds of one core, where first use takes about a minute.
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
# The target, its settings and their shots.
COVERAGE_CASES = [("general 5", 4, SHOTS), ("GHZ 4", 4, 1000)]
HELD_OUT_CASES = [
    *COVERAGE_CASES,
    ("random 2", 3, 2000),
    ("random 3", 4, 500),
    ("random 4", 5, 5000),
    ("Dicke 4", 4, SHOTS),
    ("cluster 5", 3, 2000),
    ("random 6", 4, SHOTS),
]


def per_cent(share):
    return f"{100 * share:.1f}"


def target_of(name):
    kind, qubits = name.split()
    return rs.states.haar(2 ** int(qubits), seed=int(qubits)) if kind == "random" else TABLE_S8[name][0]


def first_use_model(ket, settings, shots, prior="device"):
    """The model that `estimate_fidelity` would use, and its experiment."""
    counts = np.full((len(settings), len(ket)), shots / len(ket))
    card = model_for(ket, PauliTable(tuple(sorted(settings)), counts, None), prior, "cpu")
    return card, Experiment(ket, card.config["settings"])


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
    card, _ = first_use_model(ket, rs.plan(ket, count), SHOTS, prior)
    return scores_near_one(lambda roots, rng: paper_posterior(card, roots, rng).quantile(0.5))


@kept
def paper_near_one(name, count):
    task = PaperNetwork.for_cell(name, count)
    return scores_near_one(
        lambda roots, rng: [np.interp(0.5, below, EDGES) for below in mass_below_edges(task, roots, rng)]
    )


def headline():
    """Root fidelity from 0.95 to 1, by the models and the value that estimate_fidelity uses."""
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


@kept
def covered(name, count, shots, noise, with_bounds=False):
    ket, rng = target_of(name), np.random.default_rng(TEST_SEED)
    card, experiment = first_use_model(ket, rs.plan(ket, count), shots)
    if noise == "training prior":
        probabilities, truth = draw_states(experiment, family_shares("device"), 4000, rng)
    else:
        settings = experiment.measurement.settings
        rho = np.array([NOISES[noise](ket, level, settings, rng) for level in rng.uniform(0.01, 0.3, 400)])
        probabilities, truth = experiment.measurement.forward(rho), (rho @ ket @ ket.conj()).real
    order = rng.permutation(len(truth))
    counts, truth = experiment.poisson_counts(probabilities[order], shots, rng), truth[order]
    posterior = posterior_for(card, counts)
    (low, high), flagged = np.square(posterior.interval(0.95)), posterior.unlike_prior()
    held = (low <= truth) & (truth <= high)
    cells = [
        *(per_cent(each.mean()) for each in (held, flagged, held | flagged)),
        f"{np.median(high - low):.3f}",
    ]
    if not with_bounds:
        return cells
    least, most, _ = fidelity_range(rs.Data(experiment.measurement, counts=counts[:100]), ket, 0.95)
    bounded = (least <= truth[:100]) & (truth[:100] <= most)
    return [*cells, per_cent(bounded.mean()), f"{np.median(most - least):.2f}"]


def coverage():
    """95% intervals, on the training prior, on single kinds of noise like its own, and on a hidden error."""
    header = ["Covers, %", "Flagged, %", "Either, %", "Width", "Bounds cover, %", "Their width"]
    for case in COVERAGE_CASES:
        noises = ["training prior", *(noise for noise in NOISES if noise not in HELD_OUT)]
        rows = [[noise, *covered(*case, noise, with_bounds=True)] for noise in noises]
        print_table(["{}, k = {}, {} shots".format(*case), *header], rows)


def held_out():
    """On noise that played no part in the prior: per cent covered, flagged, and either; then the width."""
    rows = [
        [
            "{}, k = {}, {} shots".format(*case),
            *("{} / {} / {}; {}".format(*covered(*case, noise)) for noise in HELD_OUT),
        ]
        for case in HELD_OUT_CASES
    ]
    print_table(["Target", *map(str.capitalize, HELD_OUT)], rows)


@kept
def innsbruck_state(ions, index):
    import h5py

    with h5py.File(lab_data(INNSBRUCK)) as file:
        counts = np.rint(200 * file[ions][index])
    ket, every = innsbruck_targets()[index], rs.measurements.pauli(3)
    figures = {"reference": rs.reconstruct(rs.Data(every, counts=counts)).fidelity(ket).value}
    few = rs.measurements.pauli(rs.plan(ket, 5))
    data = rs.Data(few, counts=counts[few.setting_numbers])
    for method in ("neural", "linear", "bounds"):
        found = rs.estimate_fidelity(data, ket, method)
        figures[method] = [found.value, found.low, found.high, UNLIKE_PRIOR in found.warnings]
    return figures


def lab():
    """Twenty states of three ions: 5 planned settings against maximum likelihood on all 27."""
    if lab_data(INNSBRUCK) is None:
        return
    results = [innsbruck_state(ions, index) for ions in ("ions_024", "ions_531") for index in range(10)]
    reference, rows = np.array([result["reference"] for result in results]), []
    for method in ("neural", "linear", "bounds"):
        value, low, high, flagged = np.array([result[method] for result in results]).T
        errors, held = np.abs(value - reference), np.sum((low <= reference) & (reference <= high))
        figures = (errors.mean(), errors.max(), np.median(high - low))
        rows.append([method, *(f"{figure:.3f}" for figure in figures), held, int(flagged.sum())])
    print_table(["Method", "Mean difference", "Largest", "Width", "Intervals that hold it", "Flagged"], rows)
    print(f"The references range from {reference.min():.3f} to {reference.max():.3f}.\n")


@kept
def first_command():
    ket = general(5)
    data = rs.simulate(
        0.9 * rs.states.projector(ket) + np.eye(32) / 320, rs.measurements.pauli(rs.plan(ket)), shots=SHOTS
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "target.npy", ket)
        rs.io.save(data, folder / "counts.csv")
        command = ["env", f"RHOSCOPE_CACHE={folder}", sys.executable, "-m", "rhoscope", "fidelity"]
        figures = []
        for _ in range(2):
            started, before = time.perf_counter(), os.times()
            peak, _ = peak_memory([*command, folder / "counts.csv", "--target", folder / "target.npy"])
            figures.append([time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4]), peak])
        for model in folder.glob("*.safetensors"):
            (kept_folder() / model.name).write_bytes(model.read_bytes())
    return figures


def first_use():
    """`rhoscope fidelity` on five qubits and four settings."""
    rows = [
        [label, f"{seconds:.0f}", f"{processor:.0f}", f"{peak / 1e9:.2f}"]
        for label, (seconds, processor, peak) in zip(("first", "second"), first_command(), strict=True)
    ]
    print_table(["Call", "Seconds", "Processor seconds", "Peak memory, GB"], rows)


if __name__ == "__main__":
    keep_models_with_results()
    run_parts(first_use, headline, table, hard_cells, paper_form, plans, coverage, held_out, lab)
