"""The reconstruction networks of Ahmed et al., PRR 3, 033278, beside the classical methods.

    python benchmarks/ahmed_networks.py [SECTION...]

The sections are losses, noise, states, few-points, one-pass and seconds; the default is all of them.
Results are kept in benchmarks/output as they come, so a run of the same code resumes.
Only seconds reports times, so only it needs an idle machine.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from ahmed_classical import on_few_points
from common import format_seconds, kept, print_table, run_parts, timed
from networks import model_of

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.methods import APG, CGAN, IMLE, Generator
from rhoscope.neural.cgan import GeneratorRecipe
from rhoscope.neural.cgan.examples import random_states
from rhoscope.neural.store import named_model

CUTOFF, DRAWS, RUNS = 32, 30, 5
HUSIMI = m.husimi(m.grid(5, 32), cutoff=CUTOFF)
BINOMIAL = rs.states.binomial(2, 4, drop_last=True, cutoff=CUTOFF)
CAT = rs.states.cat(2, cutoff=CUTOFF)
PURE = {"binomial": BINOMIAL, "cat": CAT}
# The paper's fidelities are roots, as QuTiP's are, and ours are their squares.
GOAL = 0.99**2
PAPER_FORM = CGAN(rank_penalty=0, whiten=False)
METHODS = {
    **{f"CGAN, L1 weight {weight}": replace(PAPER_FORM, l1_weight=weight) for weight in (0, 1, 10, 100)},
    "CGAN, gradient penalty 10": replace(PAPER_FORM, gradient_penalty=10),
    **{
        f"Generator, {loss}": Generator(loss=loss, whiten=False)
        for loss in ("cross-entropy", "kl", "l1", "l2")
    },
    "cgan": CGAN(),
    "generator": Generator(),
    "imle": IMLE(),
    "apg": APG(),
    "auto": "auto",
}
# The mean and deviation of the root fidelity in Table V.
TABLE_V = {
    "CGAN, L1 weight 0": "0.85 ± 0.24",
    "CGAN, L1 weight 1": "0.95 ± 0.05",
    "CGAN, L1 weight 10": "0.93 ± 0.07",
    "CGAN, gradient penalty 10": "",
    "Generator, cross-entropy": "0.65 ± 0.15",
    "Generator, kl": "0.76 ± 0.06",
    "Generator, l1": "0.81 ± 0.14",
    "Generator, l2": "0.87 ± 0.05",
    "apg": "0.76 ± 0.07",
}
RACE_ITERATIONS = 2000
CLASSICAL_LIMITS = (30, 100, 300, 1000, 3000, 10_000)
# The methods were adjusted on other draws of noise than those from this seed on.
FIRST_SEED = 1000


def seeded(label, seed):
    method = METHODS[label]
    return replace(method, seed=seed) if hasattr(method, "seed") else method


def fidelity(data, method, state):
    return rs.reconstruct(data, method).fidelity(state).value


@kept
def race(label, name, seed):
    """The iterations to the goal, or None, and the last fidelity. The fit itself never sees the state."""
    data, method, state = rs.simulate(PURE[name], HUSIMI), seeded(label, seed), PURE[name]
    if method == "auto":
        result = rs.reconstruct(data)
        return result.iterations, result.fidelity(state).value
    if not hasattr(method, "keep_states"):
        for limit in CLASSICAL_LIMITS:
            if (found := fidelity(data, replace(method, max_iterations=limit), state)) >= GOAL:
                return limit, found
        return None, found
    result = rs.reconstruct(data, replace(method, keep_states=True, max_iterations=RACE_ITERATIONS))
    history = result.details["history"]
    reached = history["iteration"][rs.states.fidelity(history["rho"], state) >= GOAL]
    return int(reached[0]) if len(reached) else None, result.fidelity(state).value


def losses():
    print("Median iterations to a root fidelity of 0.99, on exact Husimi data (Figs. 11 and 12)\n")
    rows = []
    for label, method in METHODS.items():
        rows.append([label])
        for name in PURE:
            runs = [
                race(label, name, FIRST_SEED + run) for run in range(RUNS if hasattr(method, "seed") else 1)
            ]
            median = np.median([iterations or np.inf for iterations, _ in runs])
            reached = f"{median:,.0f}" if np.isfinite(median) else "not reached"
            rows[-1] += [reached, f"{np.median([last for _, last in runs]) ** 0.5:.3f}"]
    print_table(["Method", "Binomial state", "Root fidelity at the end", "Cat state", "At the end"], rows)


def noisy(draw, cutoff):
    return rs.noise.additive(rs.simulate(BINOMIAL, HUSIMI), 0.05, seed=draw).with_cutoff(cutoff)


@kept
def with_noise(label, cutoff, seed):
    return fidelity(noisy(seed, cutoff), seeded(label, seed), BINOMIAL)


def noise():
    print(
        f"The binomial state with 5% additive noise, over {DRAWS} draws of which none is excluded (Table V)\n"
    )
    rows = []
    ours = [(label, cutoff) for cutoff in (CUTOFF, None) for label in ("cgan", "auto")]
    for label, cutoff in [*((label, CUTOFF) for label in TABLE_V), *ours]:
        found = np.array([with_noise(label, cutoff, FIRST_SEED + draw) for draw in range(DRAWS)])
        roots = f"{np.sqrt(found).mean():.3f} ± {np.sqrt(found).std(ddof=1):.3f}"
        squared = f"{found.mean():.3f}", f"{found.min():.3f}"
        rows.append([label, cutoff or "from the data", TABLE_V.get(label, ""), roots, *squared])
    print_table(["Method", "Cutoff", "Paper", "Root fidelity", "Fidelity", "Lowest"], rows)


def cat_mixture(rank):
    return 0.8 * np.outer(CAT, CAT.conj()) + np.diag(0.2 / (rank - 1) * (np.arange(CUTOFF) < rank - 1))


BLURRED = m.husimi(m.grid(5, 81), cutoff=CUTOFF, thermal_photons=5)
RANK_11 = rs.states.random_mixed(CUTOFF, 11)
CASES = {
    "single photon, 5 thermal photons": (rs.states.fock(1, cutoff=CUTOFF), BLURRED),
    "binomial, 5 thermal photons": (BINOMIAL, BLURRED),
    **{f"cat mixture of rank {rank}": (cat_mixture(rank), HUSIMI) for rank in (2, 3, 4)},
    "thermal state": (rs.states.thermal(1, cutoff=CUTOFF), HUSIMI),
    "rank 11, Husimi data": (RANK_11, HUSIMI),
    "rank 11, Wigner data": (RANK_11, m.wigner(m.grid(5, 32), cutoff=CUTOFF)),
}
COMPARED = ("CGAN, L1 weight 1", "cgan", "auto")


@kept
def on_case(name, label):
    state, measurement = CASES[name]
    result = rs.reconstruct(rs.simulate(state, measurement), METHODS[label])
    return f"{result.fidelity(state).value:.4f}{'' if result.converged else ', not converged'}"


def states():
    print("Fidelity with amplifier noise and of mixed states, on exact data (Figs. 15 to 18)\n")
    print_table(
        ["Case", *COMPARED], [[name, *(on_case(name, label) for label in COMPARED)] for name in CASES]
    )


@kept
def from_points(label, rank, points, seed):
    state, data = on_few_points(rank, points, seed)
    return fidelity(data.with_cutoff(CUTOFF), seeded(label, seed), state)


def few_points():
    print(f"Mean fidelity of cat mixtures from random points, over {RUNS} draws (Figs. 19 and 20)\n")
    sizes, seeds, rows = (64, 128, 256), range(FIRST_SEED, FIRST_SEED + RUNS), []
    for rank in (2, 3, 4):
        for label in (*COMPARED, "imle"):
            means = [np.mean([from_points(label, rank, size, seed) for seed in seeds]) for size in sizes]
            rows.append([rank, label, *(f"{mean:.3f}" for mean in means)])
    print_table(["Rank", "Method", *(f"{size} points" for size in sizes)], rows)


# The shipped models, and the noise of their tests.
ONE_PASS = {"generator-husimi": 0, "generator-wigner": 0.05}


@kept
def one_pass_fidelities(name, rival):
    card = named_model(name)
    recipe, rng = GeneratorRecipe.from_card(card), np.random.default_rng(2021)
    rho = random_states(recipe.families, recipe.cutoff, recipe.photon_loss, 100, rng)
    data = rs.simulate(rho, recipe.measurement())
    data = rs.noise.additive(data, ONE_PASS[name], seed=rng) if ONE_PASS[name] else data
    if rival == "without a discriminator":
        method = Generator(model=model_of("generator", **{**card.config, "adversarial": False}))
    else:
        method = "auto" if rival == "auto" else Generator(model=name)
    return rs.states.fidelity(rs.reconstruct(data, method).rho, rho).tolist()


def one_pass():
    """On 100 new states of each model's families."""
    rows = []
    for name, noise in ONE_PASS.items():
        for rival in ("shipped", *(["without a discriminator"] if noise else []), "auto"):
            found = np.array(one_pass_fidelities(name, rival))
            rows.append(
                [name, rival, *(f"{x:.4f}" for x in (np.sqrt(found).mean(), found.mean(), found.min()))]
            )
    print_table(["Model", "Method", "Mean root fidelity", "Mean fidelity", "Lowest"], rows)


def seconds():
    rs.reconstruct(rs.simulate(CAT, HUSIMI), CGAN(max_iterations=3))  # Loads torch.
    cases = {
        "Exact, cutoff 32": rs.simulate(BINOMIAL, HUSIMI),
        "5% noise, any cutoff": noisy(FIRST_SEED, None),
    }
    rows = [
        [name, *(format_seconds(timed(partial(rs.reconstruct, data, each))[0]) for each in ("cgan", "auto"))]
        for name, data in cases.items()
    ]
    print_table(["A whole fit of the binomial state", "cgan", "auto"], rows)


if __name__ == "__main__":
    run_parts(losses, noise, states, few_points, one_pass, seconds)
