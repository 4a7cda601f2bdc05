"""A row of qubits with its pulses and readout, as transmons and trapped ions both have."""

from dataclasses import dataclass

import numpy as np

from .bench import Bench
from .physics import kron, on_each, rotation

# Rotation vectors in quarter turns: before a Z readout, and after the reset to 0.
_TO_MEASURE = {"X": (0, -1, 0), "Y": (1, 0, 0), "Z": (0, 0, 0)}
_TO_PREPARE = {"0": (0, 0, 0), "1": (2, 0, 0), "+": (0, 1, 0), "R": (-1, 0, 0)}
_TO_PREPARE |= {"-": (0, -1, 0), "L": (1, 0, 0)}


@dataclass(frozen=True)
class Sizes:
    """The range of each imperfection in one lab, or its limit if it has either sign."""

    thermal: tuple[float, float]
    leakage: tuple[float, float]
    pulse_area: float
    pulse_phase: float
    crosstalk: float
    zero_read_as_one: tuple[float, float]
    one_read_as_zero: tuple[float, float]
    readout_correlation: tuple[float, float]
    readout_drift: float
    phase_drift: float


class Register:
    """The apparatus of one run. Time goes from 0 to 1 through the data, and a calibration comes before."""

    def __init__(self, bench: Bench, sizes: Sizes, qubits: int, *, leaks=True, resolves_leakage=False):
        self.bench, self.qubits = bench, qubits
        self.thermal = round(float(bench.draw("thermal", *sizes.thermal)), 4)
        leak = "resolved-leakage" if resolves_leakage else "leakage"
        self.leakage = bench.draw(leak, *sizes.leakage, qubits, chance=1 if resolves_leakage else 0.5) * leaks
        self.resolves_leakage = resolves_leakage and self.leakage.any()
        self.areas = bench.draw("pulses", -sizes.pulse_area, sizes.pulse_area, qubits)
        self.skews = bench.draw("pulses", -sizes.pulse_phase, sizes.pulse_phase, qubits)
        neighbours = np.eye(qubits, k=1) + np.eye(qubits, k=-1)
        self.crosstalk = neighbours * bench.draw(
            "crosstalk", -sizes.crosstalk, sizes.crosstalk, (qubits,) * 2
        )
        errors = sizes.zero_read_as_one, sizes.one_read_as_zero
        self.flips = np.transpose([bench.draw("readout", *each, qubits) for each in errors])
        self.spill = bench.draw("readout-correlation", *sizes.readout_correlation, chance=0.5) * (qubits > 1)
        drift = bench.draw(
            "readout-drift", -sizes.readout_drift, sizes.readout_drift, (qubits, 2), chance=0.5
        )
        self.flips_drift = np.maximum(drift, -self.flips)
        self.phase_drift = bench.draw(
            "phase-drift", -sizes.phase_drift, sizes.phase_drift, qubits, chance=0.5
        )
        for cause, size in {
            "thermal": self.thermal,
            leak: self.leakage,
            "pulses": np.hypot(self.areas * np.pi / 2, self.skews),
            "crosstalk": np.abs(self.crosstalk).sum(1) * np.pi / 2,
            "readout": self.flips,
            "readout-correlation": self.spill,
            "readout-drift": self.flips_drift,
            "phase-drift": self.phase_drift,
        }.items():
            bench.suffers(cause, size)

    def _pulses(self, quarter_turns):
        vectors = np.pi / 2 * np.array(quarter_turns, dtype=float)
        vectors[:, 0] += self.skews * vectors[:, 1]
        return rotation((1 + self.areas[:, None]) * vectors + self.crosstalk @ vectors)

    def reset(self):
        """The density matrix that every sequence starts from."""
        return kron([np.diag([1 - self.thermal, self.thermal])] * self.qubits)

    def prepared(self, letters):
        """Each qubit's factor after the pulses that should give these states."""
        pulses = self._pulses([_TO_PREPARE[letter] for letter in letters])
        return pulses * np.sqrt([1 - self.thermal, self.thermal])

    def unleaked(self, time):
        """Each qubit's Kraus operator before the tomography: its phase drifts, and 1 does not leak."""
        turns = rotation(np.outer(self.phase_drift * (time - 0.5), [0, 0, 1]))
        return turns * np.sqrt(1 - np.outer(self.leakage, [0, 1]))[:, None, :]

    def chances(self, factor, setting, time):
        """The chance of each outcome, with an axis a qubit."""
        amplitudes = self._pulses([_TO_MEASURE[letter] for letter in setting]) @ self.unleaked(time)
        if self.leakage.any():
            leaked = np.sqrt(np.outer(self.leakage, [0, 1]))[:, None, :]
            amplitudes = np.concatenate([amplitudes, leaked], axis=1)
        levels = np.abs(on_each(amplitudes, factor.reshape(*[2] * self.qubits, -1))) ** 2
        return self._read(levels.sum(-1), self.flips + self.flips_drift * (1 + time) / 2)

    def calibration_chances(self, bits):
        levels = kron((np.abs(self.prepared(bits)) ** 2).sum(-1))
        return self._read(levels.reshape([2] * self.qubits), self.flips)

    def _read(self, levels, flips):
        """A level 2 decays to 1 as often as 1 does to 0. It stays a third outcome here."""
        size = len(levels)
        confusions = [[[1 - up, down, 0], [up, 1 - down, down], [0, 0, 1 - down]] for up, down in flips]
        seen = on_each(np.array(confusions)[:, :size, :size], levels)
        for qubit in range(self.qubits - 1):
            pair = np.moveaxis(seen, (qubit, qubit + 1), (0, 1))
            moved = self.spill * pair[1, 0]
            pair[1, 0] -= moved
            pair[1, 1] += moved
        return seen / seen.sum()

    def counts(self, chances, shots):
        """Each outcome that occurred, with its count. A level 2 reads as 1 unless it is resolved."""
        if len(chances) == 3 and not self.resolves_leakage:
            chances = on_each([np.array([[1, 0, 0], [0, 1, 1]])] * self.qubits, chances)
        counts = self.bench.noise.multinomial(shots, chances.ravel()).reshape(chances.shape)
        return [("".join(map(str, levels)), counts[tuple(levels)]) for levels in np.argwhere(counts)]

    def shots(self, chances, shots):
        """The level of each qubit in each shot."""
        outcomes = self.bench.noise.choice(chances.size, shots, p=chances.ravel())
        return np.transpose(np.unravel_index(outcomes, chances.shape))
