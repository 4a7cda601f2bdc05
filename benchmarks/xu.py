"""The results of Xu and Xu (2018) for `nne`: python benchmarks/xu.py [PART...]

The parts dense and paper-form train for about an hour each; curve and special use the models of paper-form.
Only time and one-pass need an idle machine.
"""

import numpy as np
import torch
from common import format_seconds, kept, output_path, print_table, run_parts, timed
from inversion import mean_fidelity, measured, print_times, through
from inversion_paper_forms import SigmoidNetwork, XuForm
from networks import trained

import rhoscope as rs
from rhoscope.core.arrays import Array
from rhoscope.neural.frequencies import mean_expectations
from rhoscope.neural.nne import PAPER_WIDTHS, NNERecipe
from rhoscope.neural.nne.task import DenseNetwork, NNETask
from rhoscope.neural.runtime import predict
from rhoscope.neural.store import SHIPPED, SUFFIX, read_card

STATES, SHOTS = {1: 1000, 2: 1000, 3: 1000, 4: 400, 5: 200}, (2000, 20_000)
# Enough for the validation loss to settle.
DENSE_EPOCHS = {4: 100, 5: 50}
SHOT_COLUMNS = [f"{shots:,} shots" for shots in SHOTS]


def _scores(qubits: int, estimate) -> list[str]:
    rho = rs.states.bures(2**qubits, size=STATES[qubits], seed=1)
    return [f"{rs.states.fidelity(estimate(measured(rho, shots)), rho).mean():.4f}" for shots in SHOTS]


@kept
def _of_method(qubits: int, method: str) -> list[str]:
    return _scores(qubits, lambda data: rs.reconstruct(data, method).rho)


def fidelity() -> None:
    print("Mean fidelity on Bures states (the paper's Fig. 3)")
    methods = ("nne", "linear", "mle")
    rows = [[qubits, *(", ".join(_of_method(qubits, each)) for each in methods)] for qubits in STATES]
    print_table([f"Qubits; {' and '.join(SHOT_COLUMNS)}", *methods], rows)


def dense() -> None:
    print("The same with the paper's two dense layers alone, and our training")
    tasks = [
        NNETask(NNERecipe(qubits=qubits, powers=0, epochs=epochs)) for qubits, epochs in DENSE_EPOCHS.items()
    ]
    rows = [[task.qubits, *_scores(task.qubits, through(task))] for task in tasks]
    print_table(["Qubits", *SHOT_COLUMNS], rows)


@kept
def _of_paper_form(qubits: int) -> list[str]:
    return _scores(qubits, through(XuForm.on(qubits)))


def paper_form() -> None:
    print("The same with the paper's network, examples, loss and optimiser")
    print_table(["Qubits", *SHOT_COLUMNS], [[qubits, *_of_paper_form(qubits)] for qubits in STATES])


def curve() -> None:
    """Fig. 2, from the cards of the models."""
    from matplotlib.figure import Figure

    figure = Figure((9, 3.6), layout="constrained")
    theirs, ours = figure.subplots(1, 2)
    for index, qubits in enumerate(STATES):
        cards = {theirs: trained(XuForm.on(qubits)), ours: read_card(SHIPPED / f"nne-{qubits}q{SUFFIX}")}
        for ax, card in cards.items():
            training, validation = np.transpose(card.training["curve"])
            epochs = 1 + np.arange(len(training))
            ax.semilogy(epochs, training, color=f"C{index}")
            ax.semilogy(epochs, validation, ".", color=f"C{index}", markersize=3)
    theirs.set(title="The paper's form", xlabel="Epoch", ylabel="Root-mean-square error of ρ")
    ours.set(title="The shipped models", xlabel="Epoch", ylabel="Mean infidelity")
    figure.legend(
        ours.lines[::2], map(str, STATES), title="Qubits", loc="outside right center", frameon=False
    )
    figure.savefig(output_path("nne-training.png"), dpi=110)


def _infidelities(state: Array, shots: int, repeats: int) -> list[str]:
    rho = np.repeat(state[None], repeats, axis=0)
    data = measured(rho, shots)
    papers = rs.states.fidelity(through(XuForm.on(len(state).bit_length() - 1))(data), rho).mean()
    means = [papers, *(mean_fidelity(data, rho, method) for method in ("nne", "mle"))]
    return [f"{1 - mean:.5f}" for mean in means]


def special() -> None:
    print("Mean infidelity on Werner states, over 300 experiments (Fig. 4)")
    rows = []
    for weight in (0, 0.2, 0.4, 0.6, 0.8, 0.9, 1):
        state = rs.states.werner(weight)
        rows.append([weight, *_infidelities(state, 200, 300), *_infidelities(state, 2000, 300)])
    print_table(
        ["q", "Paper's form, 200 shots", "nne", "mle", "Paper's form, 2,000 shots", "nne", "mle"], rows
    )
    print("Mean infidelity on the maximally mixed state at 2,000 shots, over 100 experiments (Fig. 5)")
    rows = [[qubits, *_infidelities(np.eye(2**qubits) / 2**qubits, 2000, 100)] for qubits in STATES]
    print_table(["Qubits", "Paper's form", "nne", "mle"], rows)


def time() -> None:
    print_times("nne", (1, 2, 3, 4, 5), rs.states.bures)


def _pass_seconds(network: torch.nn.Module, inputs) -> str:
    network.eval()
    predict(network, inputs())
    return format_seconds(timed(lambda: predict(network, inputs()))[0])


def one_pass() -> None:
    """Fig. 6. The time does not depend on the weights, so these networks are untrained."""
    print("One pass from the 6ⁿ frequencies to a factor of the state")
    rows = []
    for qubits in range(2, 12):
        frequencies, recipe = np.full((1, 6**qubits), 0.5**qubits), NNERecipe(qubits=min(qubits, 5))
        ours = _pass_seconds(
            DenseNetwork(2**qubits, recipe.hidden_units, recipe.powers),
            lambda frequencies=frequencies, qubits=qubits: mean_expectations(frequencies, qubits),
        )
        # The paper's first layer would need 32 GB at 9 qubits.
        width = PAPER_WIDTHS[min(qubits, 5)]
        theirs = _pass_seconds(SigmoidNetwork(qubits, width), frequencies.view) if qubits <= 8 else ""
        rows.append([qubits, theirs, ours])
    print_table(["Qubits", "The paper's form", "Ours"], rows)


if __name__ == "__main__":
    run_parts(fidelity, dense, paper_form, curve, special, time, one_pass)
