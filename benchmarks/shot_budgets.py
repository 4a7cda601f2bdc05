"""The figures of docs/shots.md: plans of shots, the loop that stops itself, and its verdicts.

The part `evenly` uses nothing of those, so it also runs on versions before them.
"""

import itertools
import os

import numpy as np
from common import kept, print_table, run_parts

import rhoscope as rs
from rhoscope import measurements as m

PRECISION, NOISE, Z = 0.005, 0.03, 1.959964
SEED = int(os.environ.get("SEED", "7341"))
# For a quick look, a share of the trials.
SHARE = float(os.environ.get("SHARE", "1"))
READOUT = np.array([[0.98, 0.04], [0.02, 0.96]])
PAULIS = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
ENERGY = "Z0 Z1 + Z1 Z2 + Z2 Z3 + 0.7 X0 + 0.7 X1 + 0.7 X2 + 0.7 X3"


def kron(factors):
    return factors[0] if len(factors) == 1 else np.kron(factors[0], kron(factors[1:]))


def bras(setting):
    return kron([np.linalg.eigh(PAULIS[letter])[1][:, ::-1].conj().T for letter in setting])


def words(letters, length):
    return ["".join(word) for word in itertools.product(letters, repeat=length)]


def noisy(ket, noise=NOISE):
    return (1 - noise) * np.outer(ket, ket.conj()) + noise * np.eye(len(ket)) / len(ket)


class SmallState:
    options: dict = {}  # noqa: RUF012
    precision = PRECISION

    def __init__(self, ket, rho=None):
        self.target, self.expected = ket, noisy(ket) if rho is None else rho
        self.truth, self.qubits = np.vdot(ket, self.expected @ ket).real, len(ket).bit_length() - 1
        self.even = words("XYZ", self.qubits)
        self.chances = {
            each: np.diag(bras(each) @ self.expected @ bras(each).conj().T).real.clip(0) for each in self.even
        }

    def measure(self, setting, shots, rng):
        return rng.multinomial(shots, self.chances[setting] / self.chances[setting].sum())

    def data(self, settings, shots, rng):
        return rs.Data(
            m.pauli(settings), counts=[self.measure(*each, rng) for each in zip(settings, shots, strict=True)]
        )

    def estimate(self, data):
        return rs.estimate_fidelity(data, self.target, "linear")

    def bound(self):
        """The shots that the Cramér–Rao bound asks for, with the best shares."""
        strings = [
            kron([PAULIS.get(letter, np.eye(2)) for letter in word])
            for word in words("IXYZ", self.qubits)[1:]
        ]
        gradient = np.array([np.vdot(self.target, each @ self.target).real for each in strings])
        slopes = np.array(
            [np.einsum("oi,pij,oj->op", bras(s), strings, bras(s).conj()).real for s in self.even]
        )
        slopes /= np.sqrt([self.chances[each] for each in self.even])[..., None]
        shares, flat = np.ones(len(slopes)), slopes.reshape(-1, len(strings))
        for _ in range(300):
            shares = np.maximum(shares / shares.sum(), 1e-9)
            direction = np.linalg.solve(flat.T * shares.repeat(slopes.shape[1]) @ flat, gradient)
            shares *= np.linalg.norm(slopes @ direction, axis=1)
        return gradient @ direction * (Z / PRECISION) ** 2


class Energy(SmallState):
    """The ground state of an Ising chain, in white noise."""

    precision, bound = 0.05, None

    def __init__(self):
        terms = [
            ("ZZII", 1),
            ("IZZI", 1),
            ("IIZZ", 1),
            *((word, 0.7) for word in ("XIII", "IXII", "IIXI", "IIIX")),
        ]
        matrix = sum(
            weight * kron([PAULIS.get(letter, np.eye(2)) for letter in word]) for word, weight in terms
        )
        super().__init__(np.linalg.eigh(matrix)[1][:, 0] + 0j)
        self.truth, self.target, self.options = (
            np.trace(matrix @ self.expected).real,
            None,
            {"observable": ENERGY},
        )

    def estimate(self, data):
        return rs.reconstruct(data).expectation(ENERGY)


class Gate:
    """A CZ gate, followed by white noise and by known errors of readout."""

    target, precision, bound = "cz", PRECISION, None
    options = {"readout": READOUT}  # noqa: RUF012
    even = list(itertools.product(words("01+R", 2), words("XYZ", 2)))  # noqa: RUF012
    truth = expected = 1 - NOISE * 15 / 16

    def __init__(self):
        kets = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "R": [1, 1j], "L": [1, -1j]}
        self.chances = {}
        for label, setting in itertools.product(words(kets, 2), words("XYZ", 2)):
            ket = np.array([1, 1, 1, -1]) * kron([np.array(kets[letter]) for letter in label])
            ideal = (1 - NOISE) * np.abs(bras(setting) @ ket) ** 2 / np.vdot(ket, ket).real + NOISE / 4
            self.chances[label, setting] = np.kron(READOUT, READOUT) @ ideal

    def measure(self, setting, shots, rng):
        return rng.multinomial(shots, self.chances[setting])

    def data(self, settings, shots, rng):
        labels, names = (sorted(set(each)) for each in zip(*settings, strict=True))
        wanted = dict(zip(settings, shots, strict=True))
        counts = [[self.measure((a, b), wanted.get((a, b), 0), rng) for b in names] for a in labels]
        return rs.Data(m.process(labels, m.pauli(names, READOUT)), counts=counts)

    def estimate(self, data):
        if data.counts.any(axis=-1).all():
            return rs.reconstruct_process(data).fidelity("cz")
        return rs.estimate_fidelity(data, "cz")


class LargeGhz:
    """GHZ on 20 qubits. A shot is white noise with one chance, and each qubit is depolarised with its own."""

    target, precision, bound = "ghz", PRECISION, None

    def __init__(self, white=0.0, local=0.0, readout=None):
        self.white, self.local, self.readout = white, np.broadcast_to(local, 20), readout
        self.options = {"qubits": 20, "readout": readout}
        populations = np.prod(1 - self.local / 2) + np.prod(self.local / 2)
        self.truth = self.expected = (1 - white) * (populations + np.prod(1 - self.local)) / 2 + white / 2**20
        self.even = rs.plan("ghz", qubits=20)

    def measure(self, setting, shots, rng):
        bits = rng.integers(2, size=(shots, 20))
        if setting == "Z" * 20:
            bits[:] = bits[:, :1]
        else:
            bits[:, 0] = (bits[:, 1:].sum(axis=1) + setting.count("Y") // 2) % 2
        lost = (rng.random(bits.shape) < self.local) | (rng.random((shots, 1)) < self.white)
        bits = np.where(lost, rng.integers(2, size=bits.shape), bits)
        return (
            bits if self.readout is None else bits ^ (rng.random(bits.shape) < self.readout[1 - bits, bits])
        )

    def data(self, settings, shots, rng):
        bits = np.concatenate([self.measure(*each, rng) for each in zip(settings, shots, strict=True)])
        return rs.Shots(
            bits, bases=settings, settings=np.arange(len(shots)).repeat(shots), readout=self.readout
        )

    def estimate(self, data):
        return rs.estimate_fidelity(data, "ghz", "linear")


def turned_w():
    """Its first qubit is turned about Y and its last dephased, which white noise does not describe."""
    ket, turn = rs.states.w(4), np.array([[np.cos(0.2), -np.sin(0.2)], [np.sin(0.2), np.cos(0.2)]])
    rho, flip = noisy(np.kron(turn, np.eye(8)) @ ket, 0.005), np.kron(np.eye(8), PAULIS["Z"])
    return SmallState(ket, 0.95 * rho + 0.05 * flip @ rho @ flip)


CASES = {
    "Bell": lambda: SmallState(rs.states.bell()),
    "GHZ on 4": lambda: SmallState(rs.states.ghz(4)),
    "W on 4": lambda: SmallState(rs.states.w(4)),
    "Random on 3": lambda: SmallState(rs.states.haar(8, seed=SEED)),
    "W on 4, turned and dephased": turned_w,
    "Energy of 4": Energy,
    "CZ, with readout errors": Gate,
    "GHZ on 20": lambda: LargeGhz(white=NOISE),
    "GHZ on 20, 1% on each qubit": lambda: LargeGhz(local=0.01),
    "GHZ on 20, one bad qubit": lambda: LargeGhz(local=[0.1] + 19 * [0.002]),
    "GHZ on 20, with readout errors": lambda: LargeGhz(
        white=NOISE, readout=np.array([[0.995, 0.015], [0.005, 0.985]])
    ),
}
FIRST_FOUR = list(CASES)[:4]
RUNS = dict.fromkeys(FIRST_FOUR, 400) | {name: 100 for name in CASES if "readout" in name or "turned" in name}


def generators(name, trials):
    return np.random.default_rng([SEED, *name.encode()]).spawn(max(round(SHARE * trials), 3))


def half(estimate):
    return (estimate.high - estimate.low) / 2


def holds(estimate, case):
    return bool(estimate.low <= case.truth <= estimate.high)


def budget_for(case):
    return rs.plan_shots(case.target, precision=case.precision, expected=case.expected, **case.options)


def evenly():
    """The shots for the precision in the median run, with the usual settings measured evenly."""
    rows = []
    for name, make in CASES.items():
        case, each = make(), 1000
        for trials in (3, 15):
            found = [
                case.estimate(case.data(case.even, [each] * len(case.even), rng))
                for rng in generators(name, trials)
            ]
            each = round(each * (np.median(list(map(half, found))) / case.precision) ** 2)
        rows.append([name, f"{each * len(case.even):,}"])
    print_table(["Target", "Shots"], rows)


@kept
def planned(name, trials, seed):
    case = CASES[name]()
    budget = budget_for(case)
    found = [case.estimate(case.data(budget.settings, budget.shots, rng)) for rng in generators(name, trials)]
    widths, errors = (
        np.array(list(map(half, found))),
        np.array([each.quoted.value - case.truth for each in found]),
    )
    best = case.bound and case.bound()
    return [
        name,
        len(budget.settings),
        f"{budget.total:,}",
        f"{best:,.0f}" if best else "",
        f"{budget.total / best:.2f}" if best else "",
        f"{np.median(widths):.4f}",
        f"{np.mean(widths <= case.precision):.0%}",
        f"{np.mean([holds(each, case) for each in found]):.1%}",
        f"{errors.mean():+.5f} ± {errors.std() / len(errors) ** 0.5:.5f}",
        len(found),
    ]


def plans():
    """A plan that expects the true state, and the ordinary estimate from its counts."""
    header = "Target", "Settings", "Shots", "Bound", "Ratio", "Median ±", "Within", "Covers", "Bias", "Runs"
    print_table(header, [planned(name, RUNS.get(name, 200), (SEED, SHARE)) for name in CASES])


def looped(case, rng, **goal):
    return rs.measure_until(lambda *asked: case.measure(*asked, rng), case.target, **goal, **case.options)


@kept
def to_a_precision(name, trials, seed):
    case = CASES[name]()
    found = [looped(case, rng, precision=case.precision) for rng in generators(f"loop {name}", trials)]
    shots = np.array([each.shots for each in found])
    return [
        name,
        f"{shots.mean():,.0f}",
        f"{shots.mean() / budget_for(case).total:.2f}",
        f"{np.mean([each.rounds for each in found]):.1f}",
        f"{np.mean([each.stopped_by == 'precision' for each in found]):.0%}",
        f"{np.mean([holds(each.estimate, case) for each in found]):.1%}",
        len(found),
    ]


def loops():
    """The loop knows nothing of the state. Its shots are compared with those of the plan that did."""
    names = [name for name in CASES if "each qubit" not in name and name != "GHZ on 20, with readout errors"]
    rows = [to_a_precision(name, 100 if name in FIRST_FOUR else 40, (SEED, SHARE)) for name in names]
    print_table(["Target", "Mean shots", "Ratio", "Rounds", "Reached", "Covers", "Runs"], rows)


@kept
def to_a_verdict(name, distance, trials, seed):
    case = CASES[name]()
    goal = {"threshold": case.truth - distance, "max_shots": 100_000}
    found = [looped(case, rng, **goal) for rng in generators(f"verdict {name} {distance}", trials)]
    verdicts = [each.verdict for each in found]
    shares = [f"{verdicts.count(each) / len(found):.1%}" for each in ("above", "below", "undecided")]
    return [name, f"{distance:+g}", *shares, f"{np.median([each.shots for each in found]):,.0f}", len(found)]


def verdicts():
    """With the truth on the threshold, any verdict is wrong, and every run looks until it has 10⁵ shots."""
    runs = [
        ("Bell", 0, 400),
        ("W on 4", 0, 100),
        ("Bell", 0.01, 100),
        ("Bell", -0.01, 100),
        ("GHZ on 20", -0.01, 50),
    ]
    header = "Target", "Truth − threshold", "Above", "Below", "Undecided", "Median shots", "Runs"
    print_table(header, [to_a_verdict(*each, (SEED, SHARE)) for each in runs])


def advice():
    """GHZ on 20 with 1% on each qubit: 100 settings of 100 shots, then `next_setting` for 10,000 more."""
    case, rows = LargeGhz(local=0.01), []
    for rng in generators("advice", 3):
        settings, bits, widths = list(case.even), [case.measure(each, 100, rng) for each in case.even], []
        while len(settings) <= 200:
            shots = rs.Shots(np.array(bits), bases=settings)
            widths.append(half(estimate := case.estimate(shots)))
            settings.append(rs.check_fidelity(shots, "ghz", estimate.value).next_setting)
            bits.append(case.measure(settings[-1], 100, rng))
        rows.append([f"{widths[0]:.4f}", f"{widths[-1]:.4f}"])
    print_table(["± before", "± after"], rows)


@kept
def completed(among, noise, trials, seed):
    rows = []
    for rng in generators(f"complete {among} {noise}", trials):
        rho = noisy(rs.states.haar(8, seed=rng), noise)

        def measure(basis, rho=rho, rng=rng):
            return rs.simulate(rho, m.bases(basis), shots=500, seed=rng).counts[0]

        first = rs.measure_until_complete(measure, 8, among=among, seed=rng)
        last = rs.measure_until_complete(measure, first.data, among=among, precision=0.05, seed=rng)
        ends = [rs.reconstruct(each.data, "mle").rho for each in (first, last)]
        rows.append(
            [len(first.data.counts), len(last.data.counts), *(rs.states.fidelity(each, rho) for each in ends)]
        )
    few, many, before, after = np.transpose(rows)
    found = f"{few.mean():.1f}", f"{before.min():.3f}", f"{many.mean():.1f}", f"{after.min():.3f}"
    return [among, noise, *found, f"{np.sum(after >= 0.95)} of {len(rows)}"]


def complete():
    """Random states of three qubits, with 500 shots a basis: until complete, and on to 0.05."""
    runs = [("any", 0), ("any", 0.1), ("product", 0.03), ("pauli", 0.03)]
    header = "among", "Noise", "Bases", "Least F", "Bases to 0.05", "Least F", "Within 0.05"
    print_table(header, [completed(*each, 25, (SEED, SHARE)) for each in runs])


if __name__ == "__main__":
    run_parts(evenly, plans, loops, verdicts, advice, complete)
