"""Large systems and many states: beside `apg` and the first release, against a floor, and up to 12 qubits."""

import argparse
import json
import os
import subprocess
import sys
import time
from functools import partial

import numpy as np
from common import first_release, format_seconds, lab_data, output_path, peak_memory, print_table, timed

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.threads import threads_for
from rhoscope.estimators.likelihood import Likelihood
from rhoscope.states.channels import add_white_noise

TIMED_FIT = """
import json, sys, time, numpy as np, rhoscope as rs
data = rs.Data(rs.measurements.pauli(int(sys.argv[3])), counts=np.load(sys.argv[1]))
method = getattr(rs.methods, sys.argv[2])
rs.reconstruct(rs.simulate("w", rs.measurements.pauli(7), shots=10), method(max_iterations=1))
start, result = time.perf_counter(), rs.reconstruct(data, method())
print(json.dumps([time.perf_counter() - start, result.iterations, result.gap]))
"""


def full_counts(qubits, seed=0):
    """A Haar-random ket, and all Pauli counts of it under 10% white noise."""
    ket = rs.states.haar(2**qubits, seed=seed)
    return ket, rs.simulate(
        add_white_noise(rs.states.projector(ket), 0.1), m.pauli(qubits), shots=1000, seed=seed
    )


def beside_others(arguments):
    """Each fit has a process of its own, which first loads the compiled kernel."""
    path, released, rows = output_path("counts.npy"), first_release(), []
    for qubits in range(8, arguments.most_qubits + 1):
        np.save(path, full_counts(qubits)[1].counts)
        for method, source in (("MLE", None), ("MLE", released), ("APG", None))[: 3 if qubits == 8 else 2]:
            environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
            command = [sys.executable, "-c", TIMED_FIT, path, method, str(qubits)]
            seconds, iterations, gap = json.loads(subprocess.check_output(command, env=environment))
            name = f"`{method.lower()}`{', first release' if source else ''}"
            rows.append([qubits, name, format_seconds(seconds), iterations, f"{gap:.2f}"])
    print_table(["Qubits", "Method", "Time", "Iterations", "Gap in nats"], rows)


def floor(arguments):
    """One evaluation, beside one log and one divide over 6ⁿ doubles and two d × d complex products."""
    data = full_counts(8)[1]
    likelihood, square = Likelihood(data.as_stack()), rs.states.haar_unitary(256) / 16
    values, out = np.random.default_rng(0).random((2, 6**8)) + 0.1

    def bare():
        return (
            np.log(values, out=out),
            np.divide(likelihood.frequencies[0], values, out=out),
            square @ square,
            square @ square,
        )

    with threads_for(256):
        likelihood.evaluate_factor(square[None])
        rows = []
        for rank in (256, 64):
            factor = np.ascontiguousarray(square[None, :, :rank])
            calls = bare, partial(likelihood.evaluate_factor, factor)
            # Alternating spreads the machine's drift over both.
            least, seconds = np.median([[timed(call, budget=0.1)[0] for call in calls] for _ in range(15)], 0)
            rows.append([rank, format_seconds(seconds), format_seconds(least), f"{seconds / least:.2f}"])
    print_table(["Columns", "One evaluation", "Floor", "Multiple"], rows)


def one_fit(qubits, settings):
    if settings:
        ket = rs.states.haar(2**qubits)
        words = np.random.default_rng(0).choice(list("XYZ"), (settings, qubits))
        data = rs.simulate(ket, m.pauli(["".join(word) for word in words]), shots=1000)
    else:
        ket, data = full_counts(qubits)
        rs.reconstruct(full_counts(min(qubits, 7))[1])
    seconds, result = timed(lambda: rs.reconstruct(data, rank=1 if settings else None), budget=0.2)
    print(json.dumps([seconds, result.converged, result.iterations, result.fidelity(ket).value]))


def sizes(arguments):
    cases = [(qubits, 0) for qubits in range(2, arguments.most_qubits + 1)]
    cases += [(10, 150), (10, 300), (10, 600), (11, 300), (12, 300)]
    rows, points = [], []
    for qubits, settings in cases:
        peak, printed = peak_memory([sys.executable, __file__, "--fit", str(qubits), str(settings)])
        seconds, converged, iterations, fidelity = json.loads(printed)
        points.append((qubits, settings, seconds, peak))
        name = f"{settings}, rank 1" if settings else "all"
        rows.append(
            [
                qubits,
                name,
                format_seconds(seconds),
                f"{peak / 1e6:,.0f} MB",
                iterations,
                converged,
                f"{fidelity:.4f}",
            ]
        )
    print_table(
        ["Qubits", "Settings", "Time", "Peak memory", "Iterations", "Converged", "Fidelity to the ket"], rows
    )
    output_path("scaling.json").write_text(json.dumps(points))


def one_peer_fit(index, qubits):
    import peers

    print(peers.COMPARISONS[index].time_peer(peers.experiment(qubits, 0)[1])[0])


def peer_sizes(arguments):
    """Each peer in a process of its own, up to the size at which it takes about ten seconds."""
    import peers

    series = {}
    for index, comparison in enumerate(peers.COMPARISONS):
        for qubits in range(2, comparison.qubits + 1):
            peak, printed = peak_memory([sys.executable, __file__, "--peer-fit", str(index), str(qubits)])
            series.setdefault(comparison.peer, []).append((qubits, float(printed.split()[-1]), peak))
    output_path("peers.json").write_text(json.dumps(series))


def plot(arguments):
    """Draws what `sizes` and `peer_sizes` last measured."""
    from matplotlib.figure import Figure

    points = json.loads(output_path("scaling.json").read_text())
    series = {
        "rhoscope mle": [(q, seconds, peak) for q, settings, seconds, peak in points if not settings],
        "rhoscope mle, 300 settings, rank 1": [
            (q, seconds, peak) for q, settings, seconds, peak in points if settings == 300
        ],
        **json.loads(output_path("peers.json").read_text()),
    }
    figure = Figure((9, 3.9), layout="constrained")
    for column, (ax, label) in enumerate(
        zip(figure.subplots(1, 2), ("Time of the fit (s)", "Peak memory (MB)"), strict=True)
    ):
        for name, rows in series.items():
            table = np.array(rows)
            ax.semilogy(
                table[:, 0],
                table[:, 1 + column] / (1, 1e6)[column],
                "o-" if "rhoscope" in name else "s--",
                label=name,
                ms=4,
            )
        ax.set(xlabel="Qubits", ylabel=label, xticks=range(2, 13))
        ax.grid(alpha=0.3)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(output_path("scaling.png"), dpi=110)


def busy_core(arguments):
    rows = []
    for qubits in (3, 5, 6, 8):
        data = full_counts(qubits)[1]
        rs.reconstruct(data)
        idle, _ = timed(lambda data=data: rs.reconstruct(data), budget=0.5)
        spin = "import time\nend = time.time() + 30\nwhile time.time() < end: pass"
        with subprocess.Popen([sys.executable, "-c", spin]) as other:
            time.sleep(0.2)
            busy, _ = timed(lambda data=data: rs.reconstruct(data), budget=0.5)
            other.kill()
        rows.append([qubits, format_seconds(idle), format_seconds(busy), f"{busy / idle:.2f}"])
    print_table(["Qubits", "Idle machine", "Second core busy", "Ratio"], rows)


def batch(arguments):
    if (file := lab_data("ibm-jakarta-2q/testdata_qubit_size_2.npz")) is None:
        return
    stack = rs.load(file, array="freqs", settings="first-fastest", shots=8000)
    items = list(stack)
    loop, _ = timed(lambda: [rs.reconstruct(item) for item in items])
    rows = [["loop", format_seconds(loop), ""]]
    for name, many in (("stack", stack), ("list", items)):
        seconds, _ = timed(lambda many=many: list(rs.reconstruct(many)))
        rows.append([name, format_seconds(seconds), f"{loop / seconds:.1f}×"])
    print_table(["500 states of ibm-jakarta-2q", "Time", "Gain"], rows)


SECTIONS = {
    section.__name__: section for section in (beside_others, floor, busy_core, batch, sizes, peer_sizes, plot)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--most-qubits", type=int, default=10)
    parser.add_argument("--fit", type=int, nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--peer-fit", type=int, nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fit:
        one_fit(*options.fit)
    elif options.peer_fit:
        one_peer_fit(*options.peer_fit)
    else:
        for section in options.only:
            SECTIONS[section](options)
