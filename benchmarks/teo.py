"""The certificate and adaptive bases beside Table II of Teo et al. (2021), and the networks' verdicts."""

import argparse
import collections
import contextlib
import functools
import itertools
import warnings

import cvxpy
import numpy as np
from common import format_seconds, keep_models_with_results, kept, print_table, timed
from networks import model_of

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.completeness.fitting_states import constraints_from
from rhoscope.completeness.width import Width, probe
from rhoscope.neural.iccnet_fidnet.experiments import adaptive_steps, assessed_prefixes, label_of

RANKS, SIZES = (1, 2, 3), np.arange(1, 11)
VERDICTS = ("complete", "incomplete", "undecided")
# Mean −log10 s_cvx for K = 2 to 10, from Table II. It heads the noisy rows with 5,000 shots, but Table I,
# Fig. 7 and the authors' code all have 1,000.
PAPER = {
    (None, 1): (0.20, 0.80, 4.26, 6.42, 6.93, 7.41, 7.53, 7.83, 7.84),
    (None, 2): (0.10, 0.25, 0.46, 0.84, 2.2, 5.18, 6.43, 6.95, 7.33),
    (None, 3): (0.08, 0.18, 0.31, 0.47, 0.72, 1.12, 2.67, 5.31, 6.34),
    (1000, 1): (0.23, 1.76, 4.14, 4.65, 5.44, 6.12, 7.50, 8.10, 8.39),
    (1000, 2): (0.11, 0.28, 0.72, 3.32, 4.35, 4.53, 4.84, 6.13, 7.12),
    (1000, 3): (0.09, 0.20, 0.35, 0.65, 2.51, 4.33, 4.49, 4.71, 5.08),
}
PAPER_ADAPTIVE = {
    (None, 1): (0.19, 0.54, 6.74, 8.25, 8.1, 8.14, 8.12, 8.26, 8.30),
    (None, 2): (0.10, 0.24, 0.46, 0.95, 6.12, 7.04, 7.39, 7.62, 7.73),
    (None, 3): (0.08, 0.17, 0.30, 0.47, 0.69, 1.96, 5.62, 6.27, 6.76),
    (1000, 1): (0.25, 1.36, 4.50, 4.98, 6.34, 6.73, 7.65, 7.8, 8.23),
    (1000, 2): (0.10, 0.26, 0.68, 2.65, 4.32, 4.52, 4.69, 5.40, 5.88),
    (1000, 3): (0.08, 0.19, 0.33, 0.68, 2.43, 4.18, 4.33, 4.47, 4.66),
}


def digits(assessment):
    return 10 * label_of(assessment.s_cvx)


def beside(ours, paper):
    return [f"{own:.2f} ({theirs:.2f})" for own, theirs in zip(ours, paper, strict=True)]


def haar_runs(shots, rank, count):
    """For each test state: the state, and its data and exact assessment at every K."""
    rng, runs = np.random.default_rng([2021, shots or 0, rank]), []
    for truth in rs.states.ginibre(16, rank, size=count, seed=rng):
        unitaries = np.concatenate([np.eye(16)[None], rs.states.haar_unitary(16, size=9, seed=rng)])
        runs.append(
            (truth, assessed_prefixes(rs.simulate(truth, m.bases(unitaries), shots=shots, seed=rng), SIZES))
        )
    return runs


def haar(count):
    rows, deviations, undecided = [], [], 0
    for (shots, rank), paper in PAPER.items():
        runs = haar_runs(shots, rank, count)
        ours = np.mean([[digits(found) for _, found in prefixes[1:]] for _, prefixes in runs], axis=0)
        undecided += sum(found.verdict == "undecided" for _, prefixes in runs for _, found in prefixes)
        rows.append([shots or "exact", rank, *beside(ours, paper)])
        deviations += [abs(a - b) for a, b in zip(ours, paper, strict=True) if shots is None and b < 0.6]
    print_table(["Shots", "Rank", *(f"K = {size}" for size in SIZES[1:])], rows)
    print(f"Largest difference where the paper's exact figure is below 0.6: {max(deviations):.3f}")
    print(f"Undecided: {undecided}\n")


def adaptive(count):
    """As in the paper, a run goes on to ten bases, even once it is complete."""
    rows = []
    for (shots, rank), paper in PAPER_ADAPTIVE.items():
        rng, curves, first = np.random.default_rng([2019, shots or 0, rank]), [], []
        for truth in rs.states.ginibre(16, rank, size=count, seed=rng):
            run = [found for _, found in itertools.islice(adaptive_steps(truth, shots, rng), SIZES[-1])]
            curves.append([digits(found) for found in run[1:]])
            size = next((size for size in SIZES if run[size - 1].verdict == "complete"), SIZES[-1])
            first.append([size, rs.states.fidelity(run[size - 1].rho, truth)])
        size, fidelity = np.mean(first, axis=0)
        cells = beside(np.mean(curves, axis=0), paper)
        rows.append([shots or "exact", rank, f"{size:.2f}", f"{fidelity:.3f}", *cells])
    header = ["Shots", "Rank", "Mean K to complete", "Fidelity then"]
    print_table([*header, *(f"K = {size}" for size in SIZES[1:])], rows)


def white(share):
    return lambda rho, rng: (1 - share) * rho + share * np.eye(len(rho)) / len(rho)


def thermal_tail(rho, rng):
    """Not in the prior: the same eigenvectors, with populations that fall off geometrically."""
    weights = rng.uniform(0.01, 0.4) ** np.arange(len(rho))[::-1]
    vectors = np.linalg.eigh(rho)[1]
    return (vectors * weights / weights.sum()) @ vectors.conj().T


def haar_bases(rng):
    return m.bases(rs.states.haar_unitary(16, size=10, seed=rng))


def pauli_settings(rng):
    return m.pauli(rng.permutation(m.pauli(4).settings)[:10].tolist())


def repeated_bases(rng):
    """Not in the prior: ten settings that hold only two to five different bases."""
    unitaries = rs.states.haar_unitary(16, size=int(rng.integers(2, 6)), seed=rng)
    return m.bases(unitaries[rng.integers(len(unitaries), size=10)])


def three_photon(rng):
    return m.projectors(rng.permutation(m.three_photon().kets))


WHITE = {f"{share:.1%} white noise".replace(".0", ""): white(share) for share in (0, 0.001, 0.01, 0.03, 0.1)}
# The measurement, the noise on the state, and the shots.
CONDITIONS = {
    **{f"Random bases, {name}": (haar_bases, noise, (None, 1000, 100_000)) for name, noise in WHITE.items()},
    "Pauli settings, 1% white noise": (pauli_settings, white(0.01), (None, 1000)),
    "Random bases, thermal tail": (haar_bases, thermal_tail, (None, 1000)),
    "Repeated bases, no noise": (repeated_bases, white(0), (None, 1000)),
    **{
        f"Three photons, {share:.0%} white noise": (three_photon, white(share), (500, 100_000))
        for share in (0, 0.01, 0.1)
    },
}


@kept
def verdict_counts(condition, shots, count):
    """How often each exact verdict met each of ICCNet's, and how often FidNet flagged the data."""
    measure, noise, _ = CONDITIONS[condition]
    rng, tally = np.random.default_rng([2022, *condition.encode(), shots or 0]), collections.Counter()
    for index in range(count):
        measurement = measure(rng)
        meant = rs.states.ginibre(measurement.dim, RANKS[index % 3], seed=rng)
        data = rs.simulate(noise(meant, rng), measurement, shots=shots, seed=rng)
        sizes = rng.permutation(np.arange(2, measurement.shape[0] + 1))[:3]
        for part, exact in assessed_prefixes(data, sizes):
            tally[f"{exact.verdict} as {rs.certify(part, 'iccnet').verdict}"] += 1
            estimate = rs.estimate_fidelity(part, meant, "fidnet")
            tally["flagged"] += any(warning.code == "unfamiliar-data" for warning in estimate.warnings)
    return tally


def verdicts(count):
    """ICCNet's verdicts on noisy states, beside the exact ones wherever the solver gives one."""
    rows, total = [], collections.Counter()

    def row(name, shots, tally):
        found = np.array([[tally[f"{exact} as {ours}"] for ours in VERDICTS] for exact in VERDICTS[:2]])
        wrong = [f"{found[1, 0]} of {found[1].sum()}", f"{found[0, 1]} of {found[0].sum()}"]
        every = sum(number for key, number in tally.items() if " as " in key)
        recognised = f"{found[0, 0] / found[0].sum():.0%}" if found[0].any() else "–"
        flagged = f"{tally['flagged'] / every:.0%}"
        return [name, shots, *wrong, f"{found[:, :2].sum() / found.sum():.0%}", recognised, flagged]

    for condition, (*_, levels) in CONDITIONS.items():
        for shots in levels:
            tally = collections.Counter(verdict_counts(condition, shots, 3 * count // 2))
            rows.append(row(condition, shots or "exact", tally))
            total += tally
    header = ["Incomplete, called complete", "Complete, called incomplete", "Decided", "Complete, called so"]
    print_table(["Data", "Shots", *header, "Flagged"], [*rows, row("All", "", total)])


def faulty_device(kind, count, rng):
    """Pure targets and their counts, from a device that mixes in a fixed state and leaks between outcomes."""
    stray, runs = rs.states.ginibre(4, 2, seed=99), []
    for target in rs.states.haar(4, size=count, seed=rng):
        measurement = (
            m.bases(rs.states.haar_unitary(4, size=5, seed=rng)) if kind == "bases" else m.three_photon()
        )
        ideal = measurement.forward(0.85 * rs.states.projector(target) + 0.15 * stray)
        runs.append(
            (
                target,
                rs.Data(
                    measurement, counts=rng.poisson(2000 * (0.95 * ideal + 0.05 * np.roll(ideal, 1, -1)))
                ),
            )
        )
    return runs


def bootstrap(count):
    rows = []
    for kind, settings in (("bases", 5), ("three-photon", 16)):
        rng = np.random.default_rng(5)
        own, tests = (
            tuple(data for _, data in faulty_device(kind, 30, rng)),
            faulty_device(kind, count // 2, rng),
        )
        cases = [
            (target, *prefix)
            for target, data in tests
            for prefix in assessed_prefixes(data, np.arange(2, settings))
        ]
        for name, extra in (("simulated only", None), ("with bootstrapped copies", own)):
            options = {
                "dim": 4,
                "measurement": kind,
                "settings": settings,
                "shots": 2000,
                "states": 250,
                "prior": "paper",
                "bootstrap": extra,
            }
            icc, fid = (model_of(name, **options, epochs=80) for name in ("iccnet", "fidnet"))
            errors = [
                (
                    digits(rs.certify(data, "iccnet", model=icc)) - digits(found),
                    rs.estimate_fidelity(data, target, "fidnet", model=fid).value
                    - rs.states.fidelity(found.rho, target),
                )
                for target, data, found in cases
            ]
            rows.append([kind, name, *(f"{error:.3f}" for error in np.abs(errors).mean(axis=0))])
    print_table(["Faulty device, d = 4", "Training data", "ICCNet error", "FidNet error"], rows)


def cvxpy_width(data, solver, accuracy):
    dim, rows = data.measurement.dim, data.measurement.operators().conj().reshape(data.measurement.size, -1)
    rho = cvxpy.Variable((dim, dim), hermitian=True)
    constraints = [rho >> 0, cvxpy.real(rows @ cvxpy.vec(rho, order="C")) == data.values.ravel()]
    objective = cvxpy.real(cvxpy.sum(cvxpy.multiply(probe(dim).conj(), rho)))
    options = {"eps": accuracy} if solver == "SCS" else {"tol_gap_abs": accuracy, "tol_feas": accuracy}
    with warnings.catch_warnings(action="ignore"):
        return sum(
            -cvxpy.Problem(cvxpy.Minimize(sign * objective), constraints).solve(solver, **options)
            for sign in (1, -1)
        )


def speed(count):
    """Both programs on exact data of rank 2, to 10⁻⁶, with too few bases and with enough."""
    from threadpoolctl import threadpool_limits

    rows = []
    for dim, size in ((16, 4), (16, 9), (32, 4), (32, 10), (64, 4), (64, 11)):
        data = rs.simulate(rs.states.ginibre(dim, 2, seed=1), m.bases(rs.states.haar_unitary(dim, size=size)))
        with threadpool_limits(1):
            reference = Width.over(constraints_from(data, None), 1e-10).at_most
            ours, width = timed(
                lambda data=data: Width.over(constraints_from(data, None), 1e-6).at_most, budget=0.3
            )
            attempts = []
            # Clarabel is many times slower than SCS beyond d = 16, and fails where the set has no interior.
            for solver in ("SCS", "CLARABEL") if dim == 16 else ("SCS",):
                with contextlib.suppress(cvxpy.SolverError):
                    attempts.append(
                        (*timed(functools.partial(cvxpy_width, data, solver, 1e-6), budget=0.3), solver)
                    )
            theirs, their_width, solver = min(attempts)
            whole, _ = timed(functools.partial(rs.certify, data), budget=0.2)
        errors = f"{abs(width - reference):.0e} / {abs(their_width - reference):.0e}"
        rows.append(
            [
                dim,
                size,
                format_seconds(ours),
                f"{format_seconds(theirs)} ({solver})",
                f"{theirs / ours:.1f}×",
                errors,
                format_seconds(whole),
            ]
        )
    print_table(["d", "K", "Ours", "CVXPY", "Ratio", "Error, ours / theirs", "Whole certify"], rows)


def network_speed(count):
    """The exact certificate's time over ICCNet's, on states of rank 2."""
    rows = []
    for shots, size in itertools.product((None, 5000), (4, 9)):
        bases = m.bases(rs.states.haar_unitary(16, size=size))
        data = rs.simulate(rs.states.ginibre(16, 2, seed=1), bases, shots=shots)
        rs.certify(data, "iccnet")  # Loads torch.
        exact, network = (timed(functools.partial(rs.certify, data, each))[0] for each in ("exact", "iccnet"))
        rows.append([shots or "exact", size, f"{exact / network:.1f}×"])
    print_table(["Shots", "K", "Ratio"], rows)


SECTIONS = {
    section.__name__: section for section in (haar, adaptive, verdicts, bootstrap, speed, network_speed)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--states", type=int, default=40, help="test states for each rank")
    arguments = parser.parse_args()
    keep_models_with_results()
    for section in arguments.only:
        SECTIONS[section](arguments.states)
