"""ICCNet and FidNet on the experiments of Table I of Teo et al.: as in the paper, ours, and no network.

python benchmarks/teo_networks.py [DIMENSION...]

The dimensions are 4, 6, 9, 16 and 32. Labels and trainings take hours, and resume after an interruption.
"""

import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import torch
from common import kept, print_table
from networks import QuickDropout, trained
from teo_examples import Kind, labelled

import rhoscope as rs
from rhoscope.core.arrays import unit_trace
from rhoscope.neural import runtime
from rhoscope.neural.iccnet_fidnet.encodings import Invariants, encoder_for
from rhoscope.neural.iccnet_fidnet.experiments import NetworkInput
from rhoscope.neural.iccnet_fidnet.targets import wrong_target
from rhoscope.neural.iccnet_fidnet.task import FidNetTask, ICCNetTask
from rhoscope.neural.store import SHIPPED, SUFFIX, read_card
from rhoscope.neural.task import TEST, TRAINING, VALIDATION

SPLIT = {TRAINING: 0.8, VALIDATION: 0.1, TEST: 0.1}
# The paper's mean absolute errors of ICCNet and FidNet, from Tables II and III at our numbers of bases.
# Up to dimension 9 they are on measured spatial modes.
PUBLISHED = {
    Kind(4, True, 5000): (0.88, 0.127),
    Kind(6, True, 5000): (0.78, 0.153),
    Kind(9, True, 5000): (1.43, 0.147),
    Kind(16, False, None): (0.80, 0.053),
    Kind(16, False, 1000): (0.85, 0.057),
    Kind(16, True, None): (0.69, 0.024),
    Kind(16, True, 1000): (0.62, 0.046),
    Kind(32, False, 1000): ("a plot", "a plot"),
}


class Case(NamedTuple):
    """The numbers of bases, the states of each kind, and the batch sizes of ICCNet and FidNet."""

    sizes: tuple[int, ...]
    states: int
    batches: tuple[int, int]


CASES = {
    **dict.fromkeys((4, 6, 9), Case((2, 3, 4), 10_000, (256, 1024))),
    16: Case((4, 6, 8), 5000, (256, 1024)),
    32: Case((4, 6, 8), 1000, (64, 512)),
}


def kinds_of(dim):
    return [kind for kind in PUBLISHED if kind.dim == dim]


def shards_of(kind, stream):
    case = CASES[kind.dim]
    return labelled(kind, case.sizes, stream, round(SPLIT[stream] * case.states))


class _OnTableI:
    def _labelled(self, stream, bootstrapped):
        return [shard for kind in kinds_of(self.recipe.dim) for shard in shards_of(kind, stream)]


class _PaperForm(_OnTableI):
    """For one number of bases. Nadam keeps its rate, and the epoch of least validation loss counts."""

    def _labelled(self, stream, bootstrapped):
        return [
            {name: column[shard["size"] == self.recipe.settings] for name, column in shard.items()}
            for shard in super()._labelled(stream, bootstrapped)
        ]

    def network(self):
        network = super().network().to(memory_format=torch.channels_last)
        layers, is_small = network.members[-1], self.recipe.kind == "iccnet" and self.recipe.dim < 16
        places = [place for place, each in enumerate(layers) if isinstance(each, torch.nn.Dropout)]
        for place in places:
            layers[place] = QuickDropout(0 if is_small and place in places[:2] else layers[place].p)
        return network

    def loss(self, network, *batch):
        with runtime.fast_precision(network):
            return super().loss(network, *batch)

    def optimisers(self, network):
        return [torch.optim.NAdam(network.parameters(), self.recipe.learning_rate)]

    def schedule(self, share):
        return 1


class PaperICCNet(_PaperForm, ICCNetTask): ...


class PaperFidNet(_PaperForm, FidNetTask):
    def prepare(self, folder, network):
        """It starts at the mean label. Otherwise its sigmoids saturate on the way, and it stays constant."""
        super().prepare(folder, network)
        labels = torch.from_numpy(self._training[0][2])
        torch.nn.init.constant_(network.members[-1][-1].bias, labels.mean().logit())


class OurICCNet(_OnTableI, ICCNetTask): ...


class OurFidNet(_OnTableI, FidNetTask): ...


def paper_form(name, dim, size):
    options = {"encoding": "image", "prior": "paper", "epochs": 500, "patience": 30}
    options |= {"dim": dim, "settings": size, "batch_size": CASES[dim].batches[name == "fidnet"]}
    options["learning_rate"] = 1e-3 if name == "fidnet" else 2e-3
    task, more = (PaperFidNet, {"targets": "right"}) if name == "fidnet" else (PaperICCNet, {})
    return trained(task(task.recipe_type(**options, **more)))


def ours(name, dim):
    """The shipped model or, where there is none, its like on the paper's examples."""
    if dim == 16:
        return read_card(SHIPPED / f"{name}-bases-d16{SUFFIX}")
    task, case = OurFidNet if name == "fidnet" else OurICCNet, CASES[dim]
    epochs = 400_000 // case.states
    return trained(
        task(task.recipe_type(dim=dim, settings=max(case.sizes), states=case.states, epochs=epochs))
    )


class Example(NamedTuple):
    record: NetworkInput
    digits: float
    estimate: np.ndarray
    targets: dict[str, np.ndarray]


def examples(kind, size, stream):
    rng, found = np.random.default_rng([stream, size]), []
    for shard in shards_of(kind, stream):
        for index in np.flatnonzero(shard["size"] == size):
            kets, frequencies = (shard[name][index, :size] for name in ("kets", "frequencies"))
            truth, estimate = (
                unit_trace(shard[name][index].astype(complex)) for name in ("truth", "estimate")
            )
            record = NetworkInput(kets.astype(complex), frequencies, shard["noise"][index])
            targets = {"right": truth, "wrong": wrong_target(truth, rng)}
            found.append(Example(record, 10 * shard["label"][index], estimate, targets))
    return found


def predictions(card, tests, aim=None):
    task = FidNetTask if aim else ICCNetTask
    recipe, sizes = task.recipe_type.from_card(card), np.array([len(each.record.kets) for each in tests])
    rows = np.array([encoder_for(recipe, each.record).encode(each.targets.get(aim)) for each in tests])
    return runtime.predict(runtime.load_network(task, card), rows, sizes)[:, 0]


def last_iterate(example):
    return Invariants(example.record, fine=True)._estimates[-1]


def rank_of(example):
    return np.count_nonzero(np.linalg.eigvalsh(last_iterate(example)) > 0.02)


@kept
def iccnet_errors(kind, size):
    """The rivals are medians of the validation labels: where the last iterate has that rank, and of all."""
    known, tests, by_rank = examples(kind, size, VALIDATION), examples(kind, size, TEST), defaultdict(list)
    for each in known:
        by_rank[rank_of(each)].append(each.digits)
    every = [each.digits for each in known]
    guesses = [
        *(
            10 * predictions(card, tests)
            for card in (paper_form("iccnet", kind.dim, size), ours("iccnet", kind.dim))
        ),
        [np.median(by_rank.get(rank_of(each), every)) for each in tests],
        np.full(len(tests), np.median(every)),
    ]
    return np.abs(np.subtract(guesses, [each.digits for each in tests])).mean(axis=1).tolist()


@kept
def fidnet_errors(kind, size):
    known, tests = examples(kind, size, VALIDATION), examples(kind, size, TEST)
    iterates, errors = np.array([last_iterate(each) for each in tests]), []
    for aim in ("right", "wrong"):
        targets = np.array([each.targets[aim] for each in tests])
        guesses = [predictions(ours("fidnet", kind.dim), tests, aim), rs.states.fidelity(iterates, targets)]
        if aim == "right":
            median = np.median([rs.states.fidelity(each.estimate, each.targets[aim]) for each in known])
            theirs = predictions(paper_form("fidnet", kind.dim, size), tests, aim)
            guesses = [theirs, *guesses, np.full(len(tests), median)]
        exact = rs.states.fidelity(np.array([each.estimate for each in tests]), targets)
        errors += np.abs(guesses - exact).mean(axis=1).tolist()
    return errors


def report(dims):
    tables = {
        iccnet_errors: (2, ["Median by rank", "Median"]),
        fidnet_errors: (3, ["Last iterate", "Median", "Wrong targets: ours", "Last iterate"]),
    }
    for place, (errors, (digits, rivals)) in enumerate(tables.items()):
        rows = []
        for kind in (kind for dim in dims for kind in kinds_of(dim)):
            means = np.mean([errors(kind, size) for size in CASES[kind.dim].sizes], axis=0)
            rows.append([kind.dim, kind, PUBLISHED[kind][place], *(f"{mean:.{digits}f}" for mean in means)])
        print_table(["d", errors.__name__, "Paper", "Its form", "Ours", *rivals], rows)


if __name__ == "__main__":
    if set(sys.argv[1:]) - set(map(str, CASES)):
        sys.exit(__doc__)
    report(list(map(int, sys.argv[1:])) or list(CASES))
