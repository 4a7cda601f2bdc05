"""Shots and chains on up to a hundred qubits; docs/many-qubits.md has the results.

    python benchmarks/many_qubits.py [--only PART,...]

Finished fits are kept in benchmarks/output, so an interrupted run goes on where it stopped. The part `ions`
needs RHOSCOPE_LAB_DATA, and `correlators` needs PennyLane, which cannot share an environment with quimb.
Run `correlators`, `million` and `speed` on an idle machine.
"""

import argparse
import itertools
import json
import os
import sys
import time
from pathlib import Path

import numpy as np
from common import format_seconds, output_path, peak_memory, print_table, timed

import rhoscope as rs
from rhoscope.api.shots.targets import read_target
from rhoscope.chains.families import stacked
from rhoscope.chains.likelihood import ShotLikelihood
from rhoscope.chains.network import Network, depolarising
from rhoscope.shadows.observables import pauli_terms

# Development used seeds below 100, and 17000 to 17004.
SEED = 7000
NOISE = 0.01
READOUT = [[0.98, 0.04], [0.02, 0.96]]
# The purity of the first 1, 3, 5 and 10 ions and its error, by an independent analysis of the same files.
ION_PURITIES = {
    0: [(0.985, 0.019), (0.941, 0.037), (0.864, 0.050), (0.74, 0.13)],
    5: [(0.5212, 0.0018), (0.2060, 0.0038), (0.1480, 0.0058), (0.713, 0.051)],
}
_FIT_HEADER = ["State", "Qubits", "Shots", "Fits", "True F", "Mean error", "Largest", "Width"]
_FIT_HEADER += ["Hold F, purity", "Flagged", "CPU"]


def kept(name, work):
    path = output_path(f"many-qubits-{name}.json")
    if not path.exists():
        path.write_text(json.dumps(work()))
    return json.loads(path.read_text())


def noisy(name, qubits, noise=NOISE):
    """The ideal state's tensors, and the state that is measured."""
    tensors = read_target(name, qubits).tensors
    return tensors, Network.of_ket(tensors).after(depolarising(np.full(qubits, noise)))


def random_shots(state, qubits, count, seed):
    settings = rs.plan("random", count, qubits=qubits, seed=seed)
    return rs.simulate(state, settings, shots=1, depolarising=NOISE, seed=seed)


def correlator_names(qubits):
    pairs = itertools.combinations(range(qubits), 2)
    return [f"{a}{i} {b}{j}" for i, j in pairs for a in "XYZ" for b in "XYZ"]


def ends(estimate):
    return [estimate.value, estimate.low, estimate.high]


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def failures(result):
    return [check.code for check in result.checks() if check.passed is False]


def ions():
    if not (folder := os.environ.get("RHOSCOPE_LAB_DATA")):
        print("ions: skipped, since RHOSCOPE_LAB_DATA is not set\n")
        return
    rows, sizes = [], (1, 3, 5, 10)
    for ms, references in ION_PURITIES.items():
        shots = rs.load(Path(folder, "ions-quench-10q", f"unitaries_10_T_{ms}_flr_1.mat"))

        def fit(shots=shots):
            result = rs.reconstruct(shots, "chain")
            purities = [ends(result.purity(range(size))) for size in sizes]
            return {"purities": purities, "checks": list(map(str, result.checks())), **result.details}

        found = kept(f"ions-{ms}", fit)
        chosen = f"{found['family']}, bond {found['bond']}"
        print(f"{ms} ms: {chosen}, {found['held_out_nats']:.3f} nats a held-out shot")
        print(*found["checks"], sep="\n")
        for size, (value, error), chain in zip(sizes, references, found["purities"], strict=True):
            ours = shots.purity(range(size))
            rows.append(
                (ms, size, f"{value} ± {error}", ours, abs(ours.value - value) < error, rs.Estimate(*chain))
            )
    print_table(["ms", "Ions", "Reference", "Without a model", "Within its error", "Chain"], rows)


def correlators():
    qubits, count, sample = 50, 10**5, 40
    tensors, truth = noisy(f"brickwork:2,{SEED}", qubits)
    source, names = random_shots(tensors, qubits, count, SEED), correlator_names(qubits)
    bits, recipes = np.ascontiguousarray(source.bits, dtype=np.int8), source.bases.astype(np.int8)
    strings = [next(iter(pauli_terms(name, qubits))) for name in names]
    exact = np.array([truth.expectation({string: 1}) for string in strings])
    seconds, found = timed(lambda: rs.Shots(bits, bases=recipes).expectation(names), budget=2)
    ours = np.array([each.value for each in found])
    import pennylane  # Only now, since its many objects slow Python's garbage collector.

    # PennyLane divides by the expected number of shots. Its own values on the sample confirm this shortcut.
    measured = (recipes[:, :, None] == np.arange(3)).reshape(count, -1).astype(np.float32)
    cells = tuple(np.transpose([3 * np.array(string.qubits) + string.letters for string in strings]))
    theirs = ours * (measured.T @ measured)[cells] * 9 / count
    shadow, paulis, times = (
        pennylane.ClassicalShadow(bits, recipes),
        (pennylane.X, pennylane.Y, pennylane.Z),
        [],
    )
    for index in np.random.default_rng(SEED).choice(len(names), sample, replace=False):
        (i, j), (a, b) = strings[index]
        start = time.perf_counter()
        value = shadow.expval(paulis[a](i) @ paulis[b](j), k=1)
        times.append(time.perf_counter() - start)
        np.testing.assert_allclose(value, theirs[index], atol=1e-6)
    peer, strong = np.median(times) * len(names), np.abs(exact) > 0.3
    rows = [
        (
            name,
            format_seconds(took),
            *(f"{np.sqrt(np.mean((values - exact)[part] ** 2)):.6f}" for part in (..., strong)),
        )
        for name, took, values in (
            ("rhoscope", seconds, ours),
            (f"PennyLane {pennylane.__version__}", peer, theirs),
        )
    ]
    print_table(
        ["Tool", f"{len(names):,} correlators", "RMS error", f"On the {strong.sum()} above 0.3"], rows
    )
    print(f"ratio {peer / seconds:,.0f}; intervals cover {np.mean(list(map(holds, found, exact))):.1%}\n")


def _model_free_trial(kind, settings, each, readout, seed):
    name = f"brickwork:{1 + seed % 2},{seed}"
    tensors, truth = noisy(name, 8)
    plan = rs.plan(kind, settings, qubits=8, seed=seed)
    shots = rs.simulate(tensors, plan, shots=each, depolarising=NOISE, readout=readout, seed=seed)
    observables = ["X3 Y4", "Z2 X3 Y4 Z5", " + ".join(f"Z{q} Z{q + 1} - 0.5 X{q}" for q in range(7))]
    hits = [holds(shots.expectation(each), truth.expectation(pauli_terms(each, 8))) for each in observables]
    for size in (2, 4, 6):
        found = shots.purity(range(size))
        hits.append(None if found.warnings else holds(found, truth.purity(range(size))))
    return hits


def _linear_trial(name, rule, seed):
    strengths, tensors = np.random.default_rng(seed).uniform(0, 0.02, 30), read_target(name, 30).tensors
    strengths[seed % 30] = 0.3  # One bad qubit makes the stabilisers differ, which the sample must allow for.
    truth = Network.of_ket(tensors).after(depolarising(strengths)).fidelity(tensors)
    # A plan's sample is fixed, so the bad qubit moves instead.
    settings = rs.plan(name, None if rule == "equator" else 40, qubits=30, rule=rule)
    found = rs.estimate_fidelity(
        rs.simulate(name, settings, shots=100, depolarising=strengths, seed=seed), name
    )
    return [holds(found, truth), found.high - found.low]


def coverage():
    rows, seeds = [], range(SEED, SEED + 400)
    for design in (("random", 5000, 1, None), ("random", 300, 50, READOUT), ("haar", 300, 50, None)):
        label = f"{design[0]}-{design[1]}x{design[2]}"
        trials = kept(
            f"coverage-{label}", lambda design=design: [_model_free_trial(*design, s) for s in seeds]
        )
        hits = np.array(trials, dtype=float).T
        shares = [f"{np.nanmean(each):.1%}" if np.isfinite(each).any() else "none given" for each in hits]
        rows.append((label + (" with readout errors" if design[3] else ""), *shares))
    print_table(["Settings", "2 qubits", "4 qubits", "A sum", "Purity of 2", "of 4", "of 6"], rows)
    rows = []
    for case in (("ghz", "stabilisers"), ("ghz", "equator"), ("cluster", "stabilisers")):
        trials = kept(
            "linear-" + "-".join(case), lambda case=case: [_linear_trial(*case, s) for s in seeds[:300]]
        )
        share, width = np.mean(trials, axis=0)
        rows.append((*case, f"{share:.1%}", f"{width:.3f}"))
    print_table(["Target, 30 qubits", "Rule", "Coverage", "Mean width"], rows)


def _fit(name, qubits, count, seed):
    tensors, truth = noisy(name, qubits)
    shots, start = random_shots(tensors, qubits, count, seed), time.process_time()
    result = rs.reconstruct(shots, "chain")
    return {
        "seconds": time.process_time() - start,
        "fidelity": ends(result.fidelity(tensors)),
        "true fidelity": truth.fidelity(tensors),
        "purity": ends(result.purity()),
        "true purity": truth.purity(),
        "failed": failures(result),
    }


def _fit_rows(label, state, qubits, count, number):
    first = SEED + 100 * qubits + (50 if qubits == 100 else 0)
    seeds = range(first, first + number)
    fits = [
        kept(f"{label}-{qubits}-{seed}", lambda seed=seed: _fit(state.format(seed), qubits, count, seed))
        for seed in seeds
    ]
    errors = [fit["fidelity"][0] - fit["true fidelity"] for fit in fits]
    held = [
        sum(fit[key][1] <= fit[f"true {key}"] <= fit[key][2] for fit in fits)
        for key in ("fidelity", "purity")
    ]
    codes = sorted({code for fit in fits for code in fit["failed"]})
    return (
        *(label, qubits, f"{count:,}", number),
        f"{np.mean([fit['true fidelity'] for fit in fits]):.3f}",
        f"{np.mean(errors):+.4f}",
        f"{np.abs(errors).max():.4f}",
        f"{np.mean([fit['fidelity'][2] - fit['fidelity'][1] for fit in fits]):.3f}",
        f"{held[0]}, {held[1]}",
        f"{sum(bool(fit['failed']) for fit in fits)} {' '.join(codes)}",
        format_seconds(np.median([fit["seconds"] for fit in fits])),
    )


def chains():
    cases = [("two layers", "brickwork:2,{}", qubits, 400_000, 5) for qubits in (20, 50, 100)]
    cases += [("ghz", "ghz", qubits, 400_000, 5) for qubits in (8, 20)]
    print_table(_FIT_HEADER, [_fit_rows(*case) for case in cases])


def small():
    print_table(_FIT_HEADER, [_fit_rows("two layers", "brickwork:2,{}", 10, 20_000, 40)])


def deep():
    import stim

    def verdict(state, settings, each):
        result = rs.reconstruct(
            rs.simulate(state, settings, shots=each, depolarising=NOISE, seed=SEED), "chain"
        )
        return [result.details["bond"], str(result.purity()), " ".join(failures(result))]

    rng, circuit = np.random.default_rng(SEED), stim.Circuit()
    for layer, qubit in itertools.product(range(100), range(50)):
        circuit.append(rng.choice(["H", "S", "SQRT_X", "C_XYZ"]), [qubit])
        if qubit and (qubit + layer) % 2:
            circuit.append("CX", [qubit - 1, qubit])
    cases = {
        "20 layers on 14 qubits": (f"brickwork:20,{SEED}", rs.plan("random", 10**5, qubits=14, seed=SEED), 1),
        "100 Clifford layers on 50 qubits": (circuit.to_tableau(), rs.plan("random", 10**4, qubits=50), 10),
        "6 layers on 16 qubits": (f"brickwork:6,{SEED}", rs.plan("random", 10**5, qubits=16, seed=SEED), 1),
    }
    rows = [(name, *kept(f"deep {name}", lambda case=case: verdict(*case))) for name, case in cases.items()]
    print_table(["Circuit, 100,000 shots", "Bond", "Purity", "Failed checks"], rows)


def _child(task):
    """One measurement, in a process of its own so that its peak memory is its own."""
    if task == "chain":
        data = random_shots(f"brickwork:2,{SEED}", 100, 400_000, SEED)
    start = time.perf_counter()
    if task == "chain":
        rs.reconstruct(data)
    else:
        rs.load(task).expectation(correlator_names(100))
    print(time.perf_counter() - start)


def _measured(label, task):
    peak, printed = kept(f"speed {label}", lambda: peak_memory([sys.executable, __file__, "--child", task]))
    return label, format_seconds(float(printed)), f"{peak / 1e6:,.0f} MB"


def million():
    archive, arrays = output_path("million.rho"), output_path("million.npz")
    if not arrays.exists():
        shots = random_shots(f"brickwork:2,{SEED}", 100, 10**6, SEED)
        rs.save(shots, archive)
        np.savez(arrays, bits=np.ascontiguousarray(shots.bits), recipes=shots.bases)
    rows = [_measured(f"44,550 correlators from a {path.suffix} file", path) for path in (archive, arrays)]
    print_table(["A million shots on 100 qubits", "Time", "Peak memory"], rows)


def speed():
    rows = []
    for qubits, count in ((25, 10**5), (50, 10**5), (100, 10**5), (25, 4 * 10**5), (100, 4 * 10**5)):
        _, truth = noisy(f"brickwork:2,{SEED}", qubits)
        rng = np.random.default_rng(SEED)  # The cost of a pass does not depend on the outcomes.
        bits, bases = (rng.integers(top, size=(count, qubits), dtype=np.uint8) for top in (2, 3))
        cost = ShotLikelihood(rs.Shots(bits, bases=bases)._table).cost_and_gradient
        arguments = stacked(truth.tensors), np.arange(count)
        cost(arguments[0], arguments[1][:10])
        seconds, _ = timed(lambda cost=cost, arguments=arguments: cost(*arguments), budget=0.5)
        rows.append(
            (qubits, f"{count:,}", format_seconds(seconds), f"{1e9 * seconds / qubits / count:.1f} ns")
        )
    print_table(["Qubits", "Shots", "ShotLikelihood and gradient", "A qubit and shot"], rows)
    print_table(["Fit", "Time", "Peak memory"], [_measured("Chain, 100 qubits", "chain")])


PARTS = {part.__name__: part for part in (ions, correlators, coverage, chains, small, deep, million, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(PARTS), help=f"some of {', '.join(PARTS)}")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        _child(options.child)
    else:
        for part in options.only.split(","):
            PARTS[part]()
