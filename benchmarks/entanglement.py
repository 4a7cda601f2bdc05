"""How often entanglement is found, falsely and rightly, and how often its intervals hold the truth.

python benchmarks/entanglement.py [TRIALS] [WORD]     runs the cases whose name holds WORD

The counts and the true figures are computed here in plain NumPy.
"""

import itertools
import sys
from functools import partial, reduce

import numpy as np

import rhoscope as rs

ROTATIONS = {"X": [[1, 1], [1, -1]], "Y": [[1, -1j], [1, 1j]], "Z": np.eye(2) * 2**0.5}
READOUT = np.array([[0.99, 0.03], [0.01, 0.97]])


def pure(ket):
    return np.outer(ket, np.conj(ket)) / np.vdot(ket, ket).real


def random_unitary(rng, dim):
    return np.linalg.qr(rng.normal(size=(dim, dim)) + 1j * rng.normal(size=(dim, dim)))[0]


def ghz(sites, levels=2):
    ket = np.zeros(levels**sites)
    ket[:: (len(ket) - 1) // (levels - 1)] = levels**-0.5
    return ket


def with_fidelity(ket, fidelity):
    return fidelity * pure(ket) + (1 - fidelity) * (np.eye(len(ket)) - pure(ket)) / (len(ket) - 1)


def tomography(rng, rho, dims, shots, settings=None):
    """Each site is measured in each of its mutually unbiased bases."""
    if dims[0] == 2:
        names = rs.measurements.pauli(len(dims)).setting_names()
        measurement = rs.measurements.pauli(list(rng.choice(names, settings, False) if settings else names))
        turns = [[np.array(ROTATIONS[k]) / 2**0.5 for k in name] for name in measurement.setting_names()]
    else:
        j = np.arange(3)
        own = [np.eye(3), *(np.exp(-2j * np.pi / 3 * (k * j**2 + np.outer(j, j))) / 3**0.5 for k in j)]
        measurement, turns = rs.measurements.mub(3, len(dims)), itertools.product(own, repeat=len(dims))
    rows = [np.diag(u @ rho @ u.conj().T).real.clip(0) for u in (reduce(np.kron, each) for each in turns)]
    return rs.reconstruct(rs.Data(measurement, counts=[rng.multinomial(shots, p / p.sum()) for p in rows]))


def turned(rng, rho, ket, dims, shots):
    """The state and its target, in a random local frame."""
    frame = reduce(np.kron, [random_unitary(rng, size) for size in dims])
    return tomography(rng, frame @ rho @ frame.conj().T, dims, shots).entanglement(frame @ ket)


def two_parties(rho, shots, rng):
    levels = round(len(rho) ** 0.5)
    return bool(turned(rng, rho, ghz(2, levels), (levels, levels), shots))


def product_mixture(dims, settings, rng):
    """Two random product states, without a target. Qubits may have only some of their nine settings."""
    kets = [reduce(np.kron, [random_unitary(rng, size)[0] for size in dims]) for _ in range(2)]
    rho = np.tensordot(rng.dirichlet([1, 1]), [pure(ket) for ket in kets], 1)
    return bool(tomography(rng, rho, dims, 1000, settings).entanglement(cut=range(len(dims) // 2)))


def schmidt_three(rho, shots, rng):
    return turned(rng, rho, ghz(2, 3), (3, 3), shots).schmidt_number == 3


def three_parties(rho, ket, shots, rng):
    return bool(turned(rng, rho, ket, (2, 2, 2), shots))


def as_read(rng, bits, readout):
    return bits ^ (rng.random(bits.shape) < np.where(bits, 0.03, 0.01)) if readout else bits


def ghz_shots(rng, qubits, blocks, contrast, angle, shots, phase=0):
    """A product of `blocks` GHZ states, along Z if `angle` is None and otherwise on the equator."""
    parts, size = [], qubits // blocks
    for _ in range(blocks):
        bits = rng.integers(2, size=(shots, size))
        if angle is None:
            bits[:] = bits[:, :1]
        else:
            is_odd = rng.random(shots) > (1 + contrast * np.cos(size * angle - phase)) / 2
            bits[:, 0] = (bits[:, 1:].sum(axis=1) + is_odd) % 2
        parts.append(bits)
    return np.hstack(parts)


def two_settings(blocks, contrast, readout, rng):
    bits = np.array([ghz_shots(rng, 20, blocks, contrast, angle, 1000) for angle in (None, 0)])
    shots = rs.Shots(
        as_read(rng, bits, readout), bases=["Z" * 20, "X" * 20], readout=READOUT if readout else None
    )
    return bool(rs.check_entanglement(shots, "ghz"))


def cluster(errors, rng):
    """A chain of 30 qubits. A Z error, in this share of the shots, flips one stabiliser."""
    bits = rng.integers(2, size=(2, 1000, 32))
    bits[..., [0, -1]] = 0
    for first, own in enumerate(bits, 1):
        own[:, first:31:2] = own[:, first - 1 : 30 : 2] ^ own[:, first + 1 :: 2]
        own[:, first] ^= rng.random(1000) < errors / 2
    return bool(rs.check_entanglement(rs.Shots(bits[..., 1:-1], bases=["XZ" * 15, "ZX" * 15]), "cluster"))


def equator(angles, qubits):
    """The rotations of all qubits for each angle, where None is Z."""
    turns = [
        np.eye(2) if angle is None else np.array([[1, 1], [1, -1]]) * [1, np.exp(-1j * angle)] / 2**0.5
        for angle in angles
    ]
    return np.array(turns)[:, None].repeat(qubits, axis=1)


def parity_scan(blocks, contrast, populations, rng):
    angles, phase = [*np.arange(14) * np.pi / 14, *[None] * populations], rng.uniform(0, 2 * np.pi)
    bits = np.array([ghz_shots(rng, 6, blocks, contrast, angle, 200, phase) for angle in angles])
    return bool(rs.check_entanglement(rs.Shots(bits, unitaries=equator(angles, 6)), "ghz"))


def random_state(rng, dim, is_mixed, ket=None):
    """A ket, by default a random one, with 0.5 to 5% or 20 to 100% of a random state of random rank."""
    factor = random_unitary(rng, dim)[:, : rng.integers(2, dim + 1)]
    noise = factor * rng.dirichlet(np.ones(factor.shape[1])) @ factor.conj().T
    share = rng.uniform(0.2, 1) if is_mixed else rng.uniform(0.005, 0.05)
    return (1 - share) * pure(random_unitary(rng, dim)[0] if ket is None else ket) + share * noise


def holds(estimate, truth):
    return estimate.low - 1e-9 <= truth <= estimate.high + 1e-9


def negativity_holds(dims, is_mixed, rng):
    rho, site = random_state(rng, np.prod(dims), is_mixed), int(rng.integers(len(dims)))
    spectrum = np.linalg.eigvalsh(rho.reshape(dims * 2).swapaxes(site, site + len(dims)).reshape(rho.shape))
    return holds(tomography(rng, rho, dims, 1000).negativity(site), -spectrum[spectrum < 0].sum())


def qutrit_fidelity_holds(is_mixed, rng):
    ket = random_unitary(rng, 9)[0]
    rho = random_state(rng, 9, is_mixed, ket)
    return holds(tomography(rng, rho, (3, 3), 1000).fidelity(ket), np.vdot(ket, rho @ ket).real)


def drawn_bits(rng, rho, settings, shots):
    rows = [np.diag(u @ rho @ u.conj().T).real.clip(0) for u in (reduce(np.kron, each) for each in settings)]
    outcomes = np.array([rng.choice(len(p), shots, p=p / p.sum()) for p in rows])
    return outcomes[..., None] >> np.arange(len(settings[0]))[::-1] & 1


def bounds_hold(qubits, is_mixed, rng):
    """Both ends must hold: P₁ + P₂ − 1 and min(P₁, P₂), not only the fidelity between them."""
    rho, readout = random_state(rng, 2**qubits, is_mixed, ghz(qubits)), rng.random() < 0.5
    settings = [[np.array(ROTATIONS[letter]) / 2**0.5] * qubits for letter in "ZX"]
    bits = as_read(rng, drawn_bits(rng, rho, settings, 1000), readout)
    shots = rs.Shots(bits, bases=["Z" * qubits, "X" * qubits], readout=READOUT if readout else None)
    first, second = (rho[0, 0] + rho[-1, -1]).real, (1 + np.trace(rho[::-1]).real) / 2
    found = rs.check_entanglement(shots, "ghz").estimate
    return holds(found, max(first + second - 1, 0)) and holds(found, min(first, second))


def parity_holds(qubits, is_mixed, rng):
    ket = ghz(qubits) * np.exp(1j * rng.uniform(0, 2 * np.pi, 2**qubits))
    rho, readout = random_state(rng, 2**qubits, is_mixed, ket), rng.random() < 0.5
    settings = equator([*np.arange(8) * np.pi / 8, None], qubits)
    bits = as_read(rng, drawn_bits(rng, rho, settings, 200), readout)
    shots = rs.Shots(bits, unitaries=settings, readout=READOUT if readout else None)
    truth = (rho[0, 0] + rho[-1, -1]).real / 2 + abs(rho[0, -1])
    return holds(rs.check_entanglement(shots, "ghz").estimate, truth)


BELL, QUTRITS, W = ghz(2), ghz(2, 3), np.array([0, 1, 1, 0, 1, 0, 0, 0]) / 3**0.5
CASES = {
    "false: 2 qubits, pure product, 100 shots": partial(two_parties, np.diag([1.0, 0, 0, 0]), 100),
    "false: 2 qubits, pure product, 5000 shots": partial(two_parties, np.diag([1.0, 0, 0, 0]), 5000),
    "false: 2 qubits, 00 or 11, 1000 shots": partial(two_parties, np.diag([0.5, 0, 0, 0.5]), 1000),
    "false: 2 qubits, Werner F = 1/2, 1000 shots": partial(two_parties, with_fidelity(BELL, 0.5), 1000),
    "false: 2 qubits, two products": partial(product_mixture, (2, 2), None),
    "false: 2 qubits, two products, 6 settings": partial(product_mixture, (2, 2), 6),
    "false: 3 qubits, two products, one cut": partial(product_mixture, (2, 2, 2), None),
    "false: 4 qubits, two products, one cut": partial(product_mixture, (2, 2, 2, 2), None),
    "false: 2 qutrits, two products": partial(product_mixture, (3, 3), None),
    "right: 2 qubits, Werner F = 0.55, 1000 shots": partial(two_parties, with_fidelity(BELL, 0.55), 1000),
    "false: 2 qutrits, pure product, 1000 shots": partial(two_parties, pure(np.eye(9)[0]), 1000),
    "false: 2 qutrits, isotropic F = 1/3, 1000 shots": partial(
        two_parties, with_fidelity(QUTRITS, 1 / 3), 1000
    ),
    "false: Schmidt 3, 00 + 11, 1000 shots": partial(schmidt_three, pure(np.diag([1, 1, 0]).ravel()), 1000),
    "right: Schmidt 3, isotropic F = 0.7, 1000 shots": partial(
        schmidt_three, with_fidelity(QUTRITS, 0.7), 1000
    ),
    "false: 3 qubits, 000 or 111, 200 shots": partial(three_parties, np.diag(ghz(3) ** 2), ghz(3), 200),
    "false: 3 qubits, 0 and a Bell pair, to W": partial(three_parties, pure(np.eye(8)[1:3].sum(0)), W, 200),
    "right: 3 qubits, GHZ F = 0.57, 200 shots": partial(
        three_parties, with_fidelity(ghz(3), 0.57), ghz(3), 200
    ),
    "false: settings, two GHZ states of 10": partial(two_settings, 2, 1, False),
    "false: settings, no coherence": partial(two_settings, 1, 0, False),
    "right: settings, GHZ F = 0.56": partial(two_settings, 1, 0.12, False),
    "false: settings, two GHZ states of 10, readout": partial(two_settings, 2, 1, True),
    "right: settings, GHZ F = 0.65, readout": partial(two_settings, 1, 0.3, True),
    "false: settings, cluster F = 1/2": partial(cluster, 0.5),
    "right: settings, cluster F = 0.58": partial(cluster, 0.42),
    "false: parity, no coherence": partial(parity_scan, 1, 0, True),
    "false: parity, two GHZ states of 3": partial(parity_scan, 2, 1, True),
    "false: parity, two GHZ states of 3, no Z": partial(parity_scan, 2, 1, False),
    "right: parity, contrast 0.12": partial(parity_scan, 1, 0.12, True),
    "right: parity, contrast 0.6, no Z": partial(parity_scan, 1, 0.6, False),
}
INTERVALS = {
    "negativity, 2 qubits": partial(negativity_holds, (2, 2)),
    "negativity, 3 qubits": partial(negativity_holds, (2, 2, 2)),
    "negativity, 2 qutrits": partial(negativity_holds, (3, 3)),
    "fidelity, 2 qutrits": qutrit_fidelity_holds,
    **{f"settings, {qubits} qubits": partial(bounds_hold, qubits) for qubits in (2, 3)},
    **{f"parity, {qubits} qubits": partial(parity_holds, qubits) for qubits in (2, 3)},
}
CASES |= {
    f"covers: {name}, {kind}": partial(trial, kind == "mixed")
    for name, trial in INTERVALS.items()
    for kind in ("nearly pure", "mixed")
}

if __name__ == "__main__":
    trials, word = int(sys.argv[1]) if sys.argv[1:] else 100, "".join(sys.argv[2:])
    for number, (name, trial) in enumerate(CASES.items()):
        if word in name:
            given = sum(trial(np.random.default_rng([3101, number, seed])) for seed in range(trials))
            print(f"{name:52} {given} of {trials}", flush=True)
