"""Time and memory of `rs.load` on all Pauli settings, which grow six-fold with each qubit.

Run `python benchmarks/loading.py`. It fails if either grows more than 1.3 times as fast as the file.
With `--shots` it loads single shots instead, and also fails if a whole process passes 1 GB.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from common import format_seconds, output_path, peak_memory, print_table

import rhoscope as rs

LARGEST_EXCESS = 1.3
LOAD = """
import sys, time
import rhoscope as rs
start = time.perf_counter()
counts = rs.load(sys.argv[1]).counts
print(time.perf_counter() - start, counts.sum())
"""
LOAD_SHOTS = """
import sys, time
import rhoscope as rs
start = time.perf_counter()
data = rs.load(sys.argv[1])
seconds = time.perf_counter() - start
print(seconds, data.counts[:, 2:].sum() if isinstance(data, rs.Data) else data.bits[:, 0].sum())
"""


def measure(qubits: int, suffix: str) -> tuple[int, float, int]:
    """The file's bytes, and the seconds and peak memory of a fresh process that loads it."""
    measurement = rs.measurements.pauli(qubits)
    counts = np.random.default_rng(qubits).poisson(4, measurement.shape).astype(float)
    path: Path = output_path(f"loading{suffix}")
    if suffix == ".npy":
        np.save(path, counts)
    else:
        rs.save(rs.Data(measurement, counts=counts), path)
    size = path.stat().st_size
    peak, printed = peak_memory([sys.executable, "-c", LOAD, path])
    path.unlink()
    seconds, total = map(float, printed.split())
    if total != counts.sum():
        sys.exit(f"{qubits} qubits as {suffix}: the counts came back changed")
    return size, seconds, peak


def write_shots(path: Path, shots: int, qubits: int) -> int:
    """Random shots in random bases, as PennyLane's arrays or one a row. Returns the number of ones."""
    random = np.random.default_rng(qubits)
    bits, bases = (random.integers(size, size=(shots, qubits), dtype=np.uint8) for size in (2, 3))
    if path.suffix == ".npz":
        np.savez(path, bits=bits.astype(np.int64), recipes=bases.astype(np.int64))
    else:
        numbers = np.arange(shots).astype("S").view(np.uint8).reshape(shots, -1)
        comma, newline = (np.full((shots, 1), ord(mark), np.uint8) for mark in ",\n")
        rows = np.hstack([numbers[:, :8], comma, bases + ord("X"), comma, bits + ord("0"), newline])
        path.write_bytes(b"n,basis,outcome\n" + rows[rows > 0].tobytes())
    return int(bits[:, 0].sum())


def single_shots() -> bool:
    rows, within = [], True
    for suffix, qubits, most in ((".csv", 2, 10**7), (".csv", 100, 10**6), (".npz", 100, 10**6)):
        previous = None
        for shots in (most // 10, most):
            ones = write_shots(path := output_path(f"shots{suffix}"), shots, qubits)
            size = path.stat().st_size
            peak, printed = peak_memory([sys.executable, "-c", LOAD_SHOTS, path])
            path.unlink()
            seconds, found = map(float, printed.split())
            if found != ones:
                sys.exit(f"{shots} shots as {suffix}: the bits came back changed")
            within &= peak < 10**9 and (not previous or seconds / size < LARGEST_EXCESS * previous)
            previous = seconds / size
            megabytes = [f"{value / 1e6:,.0f} MB" for value in (size, peak)]
            rows.append([suffix, qubits, f"{shots:,}", megabytes[0], format_seconds(seconds), megabytes[1]])
    print_table(["Format", "Qubits", "Shots", "File", "Time", "Peak memory"], rows)
    return within


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, nargs="+", default=[7, 8])
    parser.add_argument("--formats", nargs="+", default=["csv", "json", "npy", "rho"])
    parser.add_argument("--shots", action="store_true")
    arguments = parser.parse_args()
    if arguments.shots:
        sys.exit(not single_shots())
    rows, proportional = [], True
    for name in arguments.formats:
        baseline, previous = measure(1, f".{name}")[2], None
        for qubits in arguments.qubits:
            size, seconds, peak = measure(qubits, f".{name}")
            figures, growth = np.array([size, seconds, peak - baseline]), ""
            if previous is not None:
                ratios = figures / previous
                growth = ", ".join(f"{ratio:.1f}×" for ratio in ratios)
                proportional &= bool(ratios.max() <= LARGEST_EXCESS * ratios[0])
            megabytes = [f"{value / 1e6:.1f} MB" for value in figures[::2]]
            rows.append([name, qubits, megabytes[0], format_seconds(seconds), megabytes[1], growth])
            previous = figures
    print_table(["Format", "Qubits", "File", "Time", "Memory", "Growth of file, time, memory"], rows)
    sys.exit(not proportional)


if __name__ == "__main__":
    main()
