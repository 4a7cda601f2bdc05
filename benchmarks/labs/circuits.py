"""The experiments that any register of qubits can do. Each lab binds them to its own sizes."""

import itertools
import re

import numpy as np

from . import physics, truths
from .bench import Bench, Experiment
from .register import Register, Sizes
from .running import accepts

NAMED_GATES = {
    "x": physics.PAULI["X"],
    "h": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "cz": np.diag([1, 1, 1, -1]),
    "cnot": np.eye(4)[[0, 1, 3, 2]],
}


def _timed(steps):
    return list(zip(steps, np.linspace(0, 1, len(steps)), strict=True))


def _mean_factor(register: Register, factor):
    """The truth is the mean over the run. Two Gauss points give that for a slow, linear drift."""
    times = 0.5 + np.array([-1, 1]) / 12**0.5
    return np.hstack([physics.on_qubits(register.unleaked(time), factor) for time in times]) / 2**0.5


def _count_rows(register: Register, factor, timed_settings, shots):
    return [
        (setting, *row)
        for setting, time in timed_settings
        for row in register.counts(register.chances(factor, setting, time), shots)
    ]


def _counts_file(register: Register, factor, settings, shots):
    rows = _count_rows(register, factor, _timed(settings), shots)
    return register.bench.table("counts.csv", "setting,outcome,counts", rows)


def _calibration_rows(register: Register):
    qubits = register.qubits
    patterns = physics.words("01", qubits) if qubits <= 3 else ["0" * qubits, "1" * qubits]
    shots = register.bench.one_of(4000, 10_000)
    return [
        (bits, *row)
        for bits in patterns
        for row in register.counts(register.calibration_chances(bits), shots)
    ]


def _stated(register: Register, command: str, *, is_calibrated: bool):
    """What the user says about leakage and, sometimes, about the thermal population."""
    bench, options = register.bench, ["--leaked", "2"] if register.resolves_leakage else []
    matters = is_calibrated or command == "process"
    if bench.sometimes(0.4) and matters and register.thermal and accepts(command, "--thermal"):
        del bench.causes["thermal"]
        options += ["--thermal", str(register.thermal)]
    return options


def _readout_options(register: Register, command: str):
    """Seven users in ten calibrate the readout."""
    if not register.bench.sometimes(0.7):
        return _stated(register, command, is_calibrated=False)
    file = register.bench.table("calibration.csv", "prepared,outcome,counts", _calibration_rows(register))
    return ["--readout", file, *_stated(register, command, is_calibrated=True)]


def _target(bench: Bench, qubits: int):
    if qubits > 1 and bench.sometimes(0.5):
        return physics.ghz(qubits), "ghz"
    ket = physics.random_kets(bench.rng, 2**qubits)
    return ket, bench.array("target.npy", ket)


def _made(register: Register, ket):
    """The factor of the state that a circuit for this ket makes from the reset, and its true figures."""
    rng = register.bench.rng
    circuit = np.linalg.qr(np.column_stack([ket, physics.random_kets(rng, len(ket), len(ket) - 1)]))[0]
    factor = physics.factor_of(physics.imperfect(rng, circuit @ register.reset() @ circuit.conj().T))
    mean = _mean_factor(register, factor)
    return factor, truths.of_leaky_qubits(mean @ mean.conj().T, ket)


def state(bench: Bench, sizes: Sizes, *, shots, qubits=(1, 2, 2, 3), resolves_leakage=False):
    """Pauli tomography, with the calibration in a file of its own, among the rows, or absent."""
    register = Register(bench, sizes, bench.one_of(*qubits), resolves_leakage=resolves_leakage)
    ket, target = _target(bench, register.qubits)
    factor, truth = _made(register, ket)
    rows = _count_rows(register, factor, _timed(physics.words("XYZ", register.qubits)), bench.one_of(*shots))
    if bench.sometimes(0.25):
        rows += [(f"cal{bits}", *rest) for bits, *rest in _calibration_rows(register)]
        options = _stated(register, "reconstruct", is_calibrated=True)
    else:
        options = _readout_options(register, "reconstruct")
    if register.qubits > 1:
        options += bench.asks("reconstruct", *(("chsh", "tangle") if register.qubits == 2 else ()))
    file = bench.table("counts.csv", "setting,outcome,counts", rows)
    return Experiment(["reconstruct", file, "--target", target, *options], truth)


def joined_rounds(bench: Bench, sizes: Sizes, *, shots):
    """Two rounds of the same settings, a file each."""
    register = Register(bench, sizes, 2)
    ket, target = _target(bench, 2)
    factor, truth = _made(register, ket)
    steps, shots = _timed(2 * physics.words("XYZ", 2)), bench.one_of(*shots)
    files = [
        bench.table(name, "setting,outcome,counts", _count_rows(register, factor, part, shots))
        for name, part in (("round1.csv", steps[:9]), ("round2.csv", steps[9:]))
    ]
    options = _readout_options(register, "reconstruct")
    return Experiment(["reconstruct", *files, "--join", "--target", target, *options], truth)


def analogue_state(bench: Bench, sizes: Sizes, *, detector, shots):
    """Single analogue shots, after those of a calibration. `detector` gives the columns and the signals."""
    register = Register(bench, sizes, bench.one_of(1, 2))
    ket, target = _target(bench, register.qubits)
    factor, truth = _made(register, ket)
    columns, signals = detector(bench, register.qubits)
    rows = []
    for bits in physics.words("01", register.qubits):
        levels = register.shots(register.calibration_chances(bits), 2 * shots)
        rows += [(f"cal{bits}", *row) for row in signals(levels, has_moved=False).tolist()]
    for setting, time in _timed(physics.words("XYZ", register.qubits)):
        levels = register.shots(register.chances(factor, setting, time), shots)
        rows += [(setting, *row) for row in signals(levels, has_moved=True).tolist()]
    file = bench.table("shots.csv", ",".join(["setting", *columns]), rows)
    options = _stated(register, "reconstruct", is_calibrated=True)
    return Experiment(["reconstruct", file, "--target", target, *options], truth)


def gate(bench: Bench, sizes: Sizes, *, gates, shots, resolves_leakage=False):
    """Process tomography of one of `gates`: a name, a unitary, or the dimension of a random one."""
    chosen = bench.one_of(*gates)
    if isinstance(chosen, str):
        unitary, target = NAMED_GATES[chosen], chosen
    else:
        unitary = physics.random_unitary(bench.rng, chosen) if isinstance(chosen, int) else chosen
        target = bench.array("target.npy", unitary)
    register = Register(bench, sizes, len(unitary).bit_length() - 1, resolves_leakage=resolves_leakage)
    kraus, shots = physics.imperfect_gate(bench.rng, unitary), bench.one_of(*shots)
    inputs, settings = (physics.words(letters, register.qubits) for letters in ("01+R", "XYZ"))
    outputs = {letters: np.hstack(kraus @ physics.kron(register.prepared(letters))) for letters in inputs}
    rows = [
        (letters, *row)
        for (letters, setting), time in _timed(list(itertools.product(inputs, settings)))
        for row in _count_rows(register, outputs[letters], [(setting, time)], shots)
    ]
    file = bench.table("gate.csv", "preparation,setting,outcome,counts", rows)
    mean = _mean_factor(register, np.hstack(kraus))
    truth = truths.of_gate(np.array(np.hsplit(mean, 2 * len(kraus))), unitary)
    options = _readout_options(register, "process")
    # The diamond distance is refused with known leakage, and is slow to resample on two qubits.
    has_distance = register.qubits == 1 and not resolves_leakage
    options += bench.asks("process", *(("diamond_distance",) if has_distance else ()))
    return Experiment(["process", file, "--target", target, *options], truth)


def _planned(bench: Bench, sizes: Sizes, qubits: int, counts: dict[bool, tuple[str, ...]], shots, *options):
    """`counts` holds the numbers of settings to choose among, for a GHZ state and for any other."""
    register = Register(bench, sizes, qubits)
    ket, target = _target(bench, qubits)
    factor, truth = _made(register, ket)
    count = bench.one_of(*counts[target == "ghz"])
    settings = bench.run("plan", target, "--qubits", str(qubits), "--settings", count)["settings"]
    file = _counts_file(register, factor, settings, bench.one_of(*shots))
    arguments = ["fidelity", file, "--target", target, *options, *_readout_options(register, "fidelity")]
    return Experiment(arguments, dict.fromkeys(("fidelity", "linear"), truth({})["fidelity"]))


def few_settings(bench: Bench, sizes: Sizes, *, shots):
    """The bounds on the fidelity of three qubits, from a plan."""
    return _planned(bench, sizes, 3, {True: ("5",), False: ("12", "27")}, shots, "--method", "bounds")


def fewer_settings(bench: Bench, sizes: Sizes, *, shots):
    """The network's fidelity of three to five qubits, from too few settings for any other estimate."""
    return _planned(bench, sizes, bench.one_of(3, 4, 5), {True: ("2", "4"), False: ("3", "5", "8")}, shots)


def large_ghz(bench: Bench, sizes: Sizes, *, shots):
    """The fidelity of twelve qubits, from sampled stabilisers."""
    register, ket = Register(bench, sizes, 12, leaks=False), physics.ghz(12)
    factor = physics.with_single_errors(bench.rng, ket)
    settings = bench.run("plan", "ghz", "--qubits", "12", "--settings", "20")["settings"]
    file = _counts_file(register, factor, settings, bench.one_of(*shots))
    truth = {"fidelity": np.sum(np.abs(ket @ _mean_factor(register, factor)) ** 2)}
    return Experiment(["fidelity", file, "--target", "ghz", *_readout_options(register, "fidelity")], truth)


def _listed_pairs(summary: str):
    rows = re.findall(r"^\W*(\d+,\d+) +([\d.]+) +\[([\d.]+), ([\d.]+)\]", summary, re.MULTILINE)
    return {
        f"concurrence: {pair}": dict(zip(("value", "low", "high"), map(float, numbers), strict=True))
        for pair, *numbers in rows
    }


def pairs(bench: Bench, sizes: Sizes, *, shots):
    """Every pair of four qubits, of which none, one or two are entangled."""
    register = Register(bench, sizes, 4)
    halves = [
        bench.one_of(
            physics.ghz(2),
            physics.random_kets(bench.rng, 4),
            physics.kron(physics.random_kets(bench.rng, 2, 2)),
        )
        for _ in range(2)
    ]
    factor = physics.with_single_errors(bench.rng, physics.kron(halves))
    settings = bench.run("plan", "pairs", "--qubits", "4")["settings"]
    file, mean = (
        _counts_file(register, factor, settings, bench.one_of(*shots)),
        _mean_factor(register, factor),
    )
    truth = {
        f"concurrence: {a},{b}": truths.concurrence(physics.reduced(mean, (a, b)) / np.vdot(mean, mean).real)
        for a, b in itertools.combinations(range(4), 2)
    }
    return Experiment(["pairs", file, *_readout_options(register, "pairs")], truth, _listed_pairs)


def _random_shots(register: Register, factor, settings: int, shots: int):
    letters = register.bench.rng.choice(list("XYZ"), (settings, register.qubits))
    rows = [
        (setting, "".join(map(str, bits)))
        for setting, time in _timed(["".join(row) for row in letters])
        for bits in register.shots(register.chances(factor, setting, time), shots)
    ]
    return register.bench.table("shots.csv", "setting,outcome", rows)


def marginal(bench: Bench, sizes: Sizes):
    """Two of eight qubits, from single shots in random bases."""
    register, kets = Register(bench, sizes, 8, leaks=False), physics.random_kets(bench.rng, 4, 4)
    factor, pair = physics.with_single_errors(bench.rng, physics.kron(kets)), bench.one_of(0, 1, 2, 3)
    file, kept = _random_shots(register, factor, 120, 50), (2 * pair, 2 * pair + 1)
    options = ["--qubits", "{},{}".format(*kept), "--target", bench.array("target.npy", kets[pair])]
    truth = truths.of_qubits(physics.reduced(_mean_factor(register, factor), kept), kets[pair])
    return Experiment(["reconstruct", file, *options, *_readout_options(register, "reconstruct")], truth)


def chain(bench: Bench, sizes: Sizes):
    """A cluster state of five qubits as a chain, from single shots in random bases."""
    register = Register(bench, sizes, 5, leaks=False)
    ket = np.array([(-1) ** (index & index >> 1).bit_count() for index in range(32)]) / 32**0.5
    factor = physics.with_single_errors(bench.rng, ket)
    file, mean = _random_shots(register, factor, 300, 20), _mean_factor(register, factor)
    options = ["--method", "chain", "--target", "cluster", *_readout_options(register, "reconstruct")]
    return Experiment(["reconstruct", file, *options], truths.of_state(mean @ mean.conj().T, ket))
