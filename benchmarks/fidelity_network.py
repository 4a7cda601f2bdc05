"""The shipped network of `rhoscope fidelity`: its coverage, its widths and its time.

    python benchmarks/fidelity_network.py [PART...]

The part beside-trained trains a network for each target. Only wait needs an idle machine, and the part lab
needs RHOSCOPE_LAB_DATA.
"""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import format_seconds, keep_models_with_results, kept, lab_data, print_table, run_parts, timed
from networks import trained
from scipy.stats import gmean
from zhang import SHOTS, per_cent, shipped, target_of
from zhang_noise import HELD_OUT, NOISES
from zhang_states import innsbruck_targets

import rhoscope as rs
from rhoscope.fidelity.bounds import fidelity_range
from rhoscope.fidelity.priors import draw_states, family_shares
from rhoscope.neural.fidelity import FidelityRecipe
from rhoscope.neural.fidelity.prediction import UNLIKE_PRIOR
from rhoscope.neural.fidelity.task import FidelityTask, posterior_for

INNSBRUCK = "innsbruck-ions-3q/three_qubit_tomograms.h5"
TEST_SEED, PRIOR = 2027, "training prior"
LIKE_THE_PRIOR = [noise for noise in NOISES if noise not in HELD_OUT and noise != "hidden error"]
# For a network that knows one target. Small systems need fewer examples.
EPOCHS = {2: 16, 3: 24, 4: 40, 5: 40, 6: 30, 7: 20}
# The target, its settings and their shots.
CASES = [
    ("general 5", 4, SHOTS),
    ("GHZ 4", 4, 1000),
    ("random 2", 3, 2000),
    ("random 3", 4, 500),
    ("random 4", 5, 5000),
    ("Dicke 4", 4, SHOTS),
    ("cluster 5", 3, 2000),
    ("random 5", 4, 1000),
    ("W 5", 6, 200),
    ("random 6", 4, SHOTS),
]


def label(case):
    return "{}, {} settings, {:,} shots".format(*case)


@functools.cache
def networks(name, count, shots):
    ket = target_of(name)
    return shipped(ket, rs.plan(ket, count), shots)


def for_one_target(experiment, shots):
    settings, epochs = experiment.measurement.settings, EPOCHS[experiment.qubits]
    recipe = FidelityRecipe(target=experiment.target, settings=settings, shots=shots, epochs=epochs)
    return functools.partial(posterior_for, trained(FidelityTask(recipe)))


@functools.cache
def measured(case, noise):
    """Counts, and the true fidelities."""
    experiment, rng = networks(*case)[1], np.random.default_rng([TEST_SEED, *noise.encode()])
    if noise == PRIOR:
        probabilities, truth = draw_states(experiment, family_shares("device"), 4000, rng)
    else:
        ket, settings = experiment.target, experiment.measurement.settings
        rho = np.array([NOISES[noise](ket, level, settings, rng) for level in rng.uniform(0.01, 0.3, 400)])
        probabilities, truth = experiment.measurement.forward(rho), (rho @ ket @ ket.conj()).real
    order = rng.permutation(len(truth))
    return experiment.poisson_counts(probabilities[order], case[2], rng), truth[order].clip(0, 1)


@kept
def scores(case, noise, knows_target=False):
    (network, experiment), (counts, truth) = networks(*case), measured(case, noise)
    posterior = (for_one_target(experiment, case[2]) if knows_target else network)(counts)
    low, high = np.square(posterior.interval(0.95))
    return {
        "covers": float(np.mean((low <= truth) & (truth <= high))),
        "flagged": float(posterior.unlike_prior.mean()),
        "width": float(np.median(high - low)),
        "error": float(np.abs(posterior.quantile(0.5) ** 2 - truth).mean()),
        "changed": bool(truth.min() < 0.999),
    }


def beside_trained():
    """Per cent covered (and by a network trained for the target), and the ratio of their widths."""
    groups, rows, cells = {"Its prior": [PRIOR], "Like it": LIKE_THE_PRIOR, "Held out": HELD_OUT}, [], []
    for case in CASES:
        rows.append([label(case)])
        for group, noises in groups.items():
            # A noise that leaves the target as it is tests nothing.
            pairs = [(scores(case, each), scores(case, each, True)) for each in noises]
            own = [(group, case, *pair) for pair in pairs if pair[0]["changed"]]
            rows[-1].append(_side_by_side(own))
            cells += own
    rows.append(["All", *(_side_by_side([cell for cell in cells if cell[0] == group]) for group in groups)])
    print_table(["Target", *groups], rows)
    widths, errors = (np.array([cell[2][key] / cell[3][key] for cell in cells]) for key in ("width", "error"))
    print(f"{np.sum(widths > 1.25)} of {len(cells)} ratios exceed 1.25; the largest is {widths.max():.2f}.")
    print(f"Geometric means: widths {gmean(widths):.2f}, errors {gmean(errors):.2f}")
    for place, name in ((2, "shipped"), (3, "trained")):
        low = sorted(round(100 * cell[place]["covers"]) for cell in cells if cell[place]["covers"] < 0.9)
        print(f"Cells in which the {name} network covers under 90%: {low}\n")


def _side_by_side(cells):
    ours, theirs = (per_cent(np.mean([cell[place]["covers"] for cell in cells])) for place in (2, 3))
    ratio = gmean([cell[2]["width"] / cell[3]["width"] for cell in cells])
    return f"{ours} ({theirs}); {ratio:.2f}"


def coverage():
    """Each kind of noise beside the bounds, which are tested on 100 states."""
    for case in CASES[:2]:
        rows, experiment = [], networks(*case)[1]
        for noise in (PRIOR, *NOISES):
            found, (counts, truth) = scores(case, noise), (each[:100] for each in measured(case, noise))
            low, high, _ = fidelity_range(
                rs.Data(experiment.measurement, counts=counts), experiment.target, 0.95
            )
            own = per_cent(found["covers"]), per_cent(found["flagged"]), f"{found['width']:.3f}"
            bounded = per_cent(np.mean((low <= truth) & (truth <= high)))
            rows.append([noise, *own, bounded, f"{np.median(high - low):.2f}"])
        print_table([label(case), "Covers, %", "Flagged, %", "Width", "Bounds cover, %", "Their width"], rows)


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


def _seconds(folder, *arguments):
    """The whole command, with an empty cache."""
    command = [sys.executable, "-m", "rhoscope", *arguments, "--target", "target.npy"]
    options = {"cwd": folder, "env": os.environ | {"RHOSCOPE_CACHE": str(folder)}, "capture_output": True}
    return timed(lambda: subprocess.run(command, check=True, **options), budget=6)[0]


def wait():
    """`rhoscope fidelity` on four settings of a new target, beside `reconstruct` on all of five qubits."""
    rows = []
    for qubits in (3, 5, 6, 7, 8):
        ket = rs.states.haar(2**qubits, seed=TEST_SEED)
        rho = 0.9 * rs.states.projector(ket) + 0.1 * rs.states.ginibre(len(ket), 4, seed=TEST_SEED + 1)
        with tempfile.TemporaryDirectory() as name:
            np.save((folder := Path(name)) / "target.npy", ket)
            rs.save(rs.simulate(rho, rs.measurements.pauli(rs.plan(ket, 4)), shots=SHOTS), folder / "few.csv")
            rows.append(
                [f"fidelity, {qubits} qubits", format_seconds(_seconds(folder, "fidelity", "few.csv"))]
            )
            if qubits == 5:
                rs.save(rs.simulate(rho, rs.measurements.pauli(5), shots=1000), folder / "all.csv")
                rows.append(
                    ["reconstruct, 5 qubits", format_seconds(_seconds(folder, "reconstruct", "all.csv"))]
                )
    print_table(["Command", "Time"], rows)


if __name__ == "__main__":
    keep_models_with_results()
    run_parts(beside_trained, coverage, lab, wait)
