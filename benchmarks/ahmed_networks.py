"""The reconstruction networks of Ahmed et al., PRR 3, 033278, beside the classical methods.

    python benchmarks/ahmed_networks.py [SECTION...]

The sections are losses, noise, noise-variants, states, one-pass and seconds; the default is all of them.
Results are kept in benchmarks/output as they come, so a run of the same code resumes.
Only losses and seconds report times, so only they need an idle machine.
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
from common import format_seconds, kept_as, kept_folder, print_table, timed

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.methods import APG, CGAN, IMLE, Generator

CUTOFF, DRAWS, GOAL = 32, 30, 0.99
HUSIMI = m.husimi(m.grid(5, 32), cutoff=CUTOFF)
BINOMIAL = rs.states.binomial(2, 4, drop_last=True, cutoff=CUTOFF)
CAT = rs.states.cat(2, cutoff=CUTOFF)
PURE = {"binomial": BINOMIAL, "cat": CAT}
NETWORKS = {
    "cgan": CGAN(),
    "cgan, as in the paper": CGAN(rank_penalty=0, whiten=False),
    **{f"generator, {loss}": Generator(loss=loss) for loss in ("cross-entropy", "kl", "l1", "l2")},
    **{f"generator, {loss}, as in the paper": Generator(loss=loss, whiten=False) for loss in ("l1", "l2")},
}
CLASSICAL = {"imle": IMLE(), "apg": APG(), "auto": "auto"}
# The losses section only asks when the goal is first met, so it need not wait for every fit to end.
LOSS_ITERATIONS = 2000
CLASSICAL_LIMITS = (30, 100, 300, 1000, 3000, 10_000)
NOISE_HEADER = ("method", "cutoff", "draws", "mean fidelity", "deviation", "lowest")


def score(data, method, state) -> dict:
    result = rs.reconstruct(data, method)
    return {
        "fidelity": result.fidelity(state).value,
        "iterations": result.iterations,
        "converged": result.converged,
        "cutoff": len(result.rho),
    }


def network_race(data, method, state) -> dict:
    """When the history first meets the goal. The fit itself never sees the state."""
    method = replace(method, keep_states=True, max_iterations=LOSS_ITERATIONS)
    seconds, result = timed(lambda: rs.reconstruct(data, method), budget=0)
    history, row = result.details["history"], {"fidelity": result.fidelity(state).value}
    for place in np.flatnonzero(rs.states.fidelity(history["rho"], state) >= GOAL)[:1]:
        seconds -= history["seconds"][-1] - history["seconds"][place]
        return row | {"iterations": int(history["iteration"][place]), "seconds": seconds}
    return row | {"iterations": result.iterations, "seconds": seconds, "missed": True}


def classical_race(data, method, state) -> dict:
    """The first of a rising series of iteration limits that meets the goal; for auto, the whole fit."""
    limited = [method] if method == "auto" else [replace(method, max_iterations=n) for n in CLASSICAL_LIMITS]
    for each in limited:
        seconds, row = timed(partial(score, data, each, state), budget=0)
        if row["fidelity"] >= GOAL:
            return row | {"seconds": seconds}
    return row | {"seconds": seconds, "missed": True}


def load_torch() -> None:
    """The first fit pays for imports, which no timing should include."""
    rs.reconstruct(rs.simulate(CAT, HUSIMI), CGAN(max_iterations=3, whiten=False))


def losses() -> None:
    print("Iterations and time to 0.99, on exact Husimi data at cutoff 32 (Figs. 11 and 12)\n")
    load_torch()
    rows = []
    for label, method in (NETWORKS | CLASSICAL).items():
        cells, race = [], network_race if label in NETWORKS else classical_race
        for name, state in PURE.items():
            row = kept_as(
                f"ahmed/losses/{name}/{label}", partial(race, rs.simulate(state, HUSIMI), method, state)
            )
            cost = f"{row['iterations']:,} in {format_seconds(row['seconds'])}"
            cells.append(f"only {row['fidelity']:.3f} after {cost}" if "missed" in row else cost)
        rows.append((label, *cells))
    print_table(("method", *PURE), rows)


def noisy(draw: int, cutoff: int | None) -> rs.Data:
    return rs.noise.additive(rs.simulate(BINOMIAL, HUSIMI), 0.05, seed=draw).with_cutoff(cutoff)


def noise_row(label: str, method, cutoff: int | None, draws: int) -> tuple:
    def measure(draw: int) -> dict:
        seeded = method if method == "auto" else replace(method, seed=draw)
        key = f"noise/{label}/{cutoff}/{draw}"
        return kept_as(f"ahmed/{key}", lambda: score(noisy(draw, cutoff), seeded, BINOMIAL))

    found = np.array([measure(draw)["fidelity"] for draw in range(draws)])
    figures = (f"{figure:.3f}" for figure in (found.mean(), found.std(ddof=1), found.min()))
    return (label, cutoff or "from the data", draws, *figures)


def noise() -> None:
    print("The binomial state with 5% additive noise, no draw excluded (Table V)\n")
    rows = [
        noise_row("cgan", CGAN(), None, DRAWS),
        noise_row("auto", "auto", None, DRAWS),
    ]
    print_table(NOISE_HEADER, rows)


def noise_variants() -> None:
    print("The first draws of Table V, without the rank penalty or at the paper's cutoff\n")
    rows = [
        noise_row("cgan, rank_penalty=0", CGAN(rank_penalty=0), None, 4),
        noise_row("cgan", CGAN(), CUTOFF, 4),
        noise_row("auto", "auto", CUTOFF, 4),
    ]
    print_table(NOISE_HEADER, rows)


def cat_mixture(rank: int) -> np.ndarray:
    return 0.8 * np.outer(CAT, CAT.conj()) + np.diag(0.2 / (rank - 1) * (np.arange(CUTOFF) < rank - 1))


def states() -> None:
    print("Amplifier noise and mixed states, exact data at cutoff 32 (Figs. 15 to 18)\n")
    blurred = m.husimi(m.grid(5, 81), cutoff=CUTOFF, thermal_photons=5)
    cases = {
        "single photon, 5 thermal photons": (rs.states.fock(1, cutoff=CUTOFF), blurred),
        "binomial, 5 thermal photons": (BINOMIAL, blurred),
        **{f"cat mixture of rank {rank}": (cat_mixture(rank), HUSIMI) for rank in (2, 3, 4)},
        "thermal state": (rs.states.thermal(1, cutoff=CUTOFF), HUSIMI),
        "rank 11, Wigner data": (rs.states.random_mixed(CUTOFF, 11), m.wigner(m.grid(5, 32), cutoff=CUTOFF)),
    }

    def row(name: str) -> tuple:
        state, measurement = cases[name]
        data = rs.simulate(state, measurement)
        ours = kept_as(f"ahmed/states/{name}/cgan", lambda: score(data, CGAN(max_iterations=1500), state))
        auto = kept_as(f"ahmed/states/{name}/auto", lambda: score(data, "auto", state))
        ending = f"{ours['iterations']}{'' if ours['converged'] else ', not converged'}"
        return name, f"{ours['fidelity']:.4f}", ending, f"{auto['fidelity']:.4f}"

    print_table(("case", "cgan", "its iterations", "auto"), [row(name) for name in cases])


def trained_model() -> str:
    path = kept_folder() / "generator.safetensors"
    if not path.exists():
        rs.train("generator", output=path)
    return str(path)


def one_pass_data(count: int) -> tuple[np.ndarray, rs.Data]:
    from rhoscope.neural.cgan.examples import FAMILIES, random_states

    rho = random_states(list(FAMILIES), 16, 0.2, count, np.random.default_rng(2021))
    return rho, rs.noise.additive(rs.simulate(rho, m.wigner(m.grid(4, 32), cutoff=16)), 0.05)


def one_pass() -> None:
    print("A generator trained with the defaults, on 100 new states with 5% noise\n")
    rho, data = one_pass_data(100)

    def measure(method) -> dict:
        found = rs.states.fidelity(rs.reconstruct(data, method).rho, rho)
        return {"mean": found.mean(), "lowest": found.min()}

    found = {
        "one pass": kept_as("ahmed/one-pass/generator", lambda: measure(Generator(model=trained_model()))),
        "auto": kept_as("ahmed/one-pass/auto", lambda: measure("auto")),
    }
    rows = [(label, f"{row['mean']:.4f}", f"{row['lowest']:.4f}") for label, row in found.items()]
    print_table(("method", "mean fidelity", "lowest"), rows)


def clock(key: str, data: rs.Data, method) -> float:
    def measure() -> dict:
        return {"seconds": timed(lambda: rs.reconstruct(data, method), budget=0.3)[0]}

    return kept_as(f"ahmed/seconds/{key}", measure)["seconds"]


def seconds() -> None:
    print("A whole fit of the first draw of Table V, with the choice of the cutoff\n")
    load_torch()
    times = {method: clock(method, noisy(0, None), method) for method in ("cgan", "auto")}
    print_table(("method", "time"), [(method, format_seconds(time)) for method, time in times.items()])


SECTIONS = {
    "losses": losses,
    "noise": noise,
    "noise-variants": noise_variants,
    "states": states,
    "one-pass": one_pass,
    "seconds": seconds,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(__doc__)
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
