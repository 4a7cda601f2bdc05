import sys
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
import torch
from catalogue import EXAMPLES, assert_physical

import rhoscope as rs
from rhoscope.cli import main
from rhoscope.neural import layers, store
from rhoscope.neural.recipe import Recipe
from rhoscope.neural.shards import shards
from rhoscope.neural.task import VALIDATION, Task, minibatches
from rhoscope.neural.training import train

COUNTS = rs.simulate("R", rs.measurements.pauli(1), shots=100)


class LineTask(Task):
    steps_per_epoch = 4
    validation_slope = 3
    interrupt_after = None

    def network(self):
        return torch.nn.Sequential(torch.nn.Linear(1, 8), torch.nn.Dropout(0.05), torch.nn.Linear(8, 1))

    def batches(self, rng):
        if LineTask.interrupt_after is not None:
            LineTask.interrupt_after -= 1
            if LineTask.interrupt_after < 0:
                raise KeyboardInterrupt
        x = rng.normal(size=(64, 1))
        return minibatches([x, 3 * x], 16, rng)

    def validation(self):
        x = self.stream(VALIDATION).normal(size=(50, 1))
        return minibatches([x, self.validation_slope * x], 16)

    def loss(self, network, x, y):
        return ((network(x) - y) ** 2).mean()

    def valid_for(self):
        return {}

    def figures(self, network):
        return {"slope": (network(torch.ones(1)) - network(torch.zeros(1))).item()}


@dataclass(frozen=True, kw_only=True)
class LineRecipe(Recipe):
    kind: ClassVar[str] = "line"


def test_a_resumed_training_equals_an_unbroken_one(tmp_path, monkeypatch):
    monkeypatch.setattr("rhoscope.neural.training._SECONDS_BETWEEN_CHECKPOINTS", 0)
    recipe, before = LineRecipe(epochs=12, learning_rate=0.05), torch.get_rng_state()
    whole = train(LineTask(recipe), output=tmp_path / "whole.safetensors")
    assert whole.figures["slope"] == pytest.approx(3, abs=0.3)
    assert torch.equal(before, torch.get_rng_state())
    monkeypatch.setattr(LineTask, "interrupt_after", 5)
    with pytest.raises(KeyboardInterrupt):
        train(LineTask(recipe), output=tmp_path / "resumed.safetensors")
    monkeypatch.setattr(LineTask, "interrupt_after", 7)
    resumed = train(LineTask(recipe), output=tmp_path / "resumed.safetensors")
    np.testing.assert_equal(store.read_model(resumed.path)[1], store.read_model(whole.path)[1])
    assert not list((store.cache_folder() / "unfinished").glob("line*"))


def test_training_stops_early_and_keeps_the_best_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(LineTask, "validation_slope", 1.5)
    card = train(
        LineTask(LineRecipe(epochs=200, patience=5, learning_rate=0.02)), output=tmp_path / "line.safetensors"
    )
    assert card.training["epochs"] == card.training["best_epoch"] + 5 < 200
    assert card.figures["slope"] == pytest.approx(1.5, abs=0.3)


def test_work_on_the_cpu_leaves_the_generators_of_gpus_alone(tmp_path, monkeypatch):
    seeded = []
    for module, name in (
        (torch.cuda, "manual_seed_all"),
        (torch.mps, "manual_seed"),
        (torch.xpu, "manual_seed_all"),
    ):
        monkeypatch.setattr(module, name, seeded.append)
    train(LineTask(LineRecipe(epochs=1)), output=tmp_path / "line.safetensors")
    rs.reconstruct(COUNTS, rs.methods.Generator(max_iterations=10))
    assert not seeded
    with torch.random.fork_rng([]):
        torch.manual_seed(5)
    assert seeded == [5, 5, 5]


def test_a_device_without_double_precision_works_or_is_refused(monkeypatch):
    class SinglePrecision(torch.overrides.TorchFunctionMode):
        """Fails as Apple's GPUs do whenever a result has double precision."""

        def __torch_function__(self, function, types, args=(), kwargs=None):
            result = function(*args, **kwargs or {})
            if getattr(result, "dtype", None) in (torch.float64, torch.complex128):
                raise TypeError("this device doesn't support float64")
            return result

    with SinglePrecision():
        for method in ("nne", "cnn", rs.methods.CGAN(max_iterations=10)):
            assert_physical(rs.reconstruct(COUNTS, method).rho)
        for refused in (lambda: rs.reconstruct(COUNTS, "neural", device="cpu:0"), lambda: rs.train("nne")):
            with pytest.raises(rs.InputError, match="needs double precision") as caught:
                refused()
            assert caught.value.code == "no-double-precision"


def test_finished_shards_are_not_made_again(tmp_path):
    made = []
    for orders in ([1, 2], [1, 2, 3]):
        found = shards(tmp_path, "x", lambda order: made.append(order) or {"a": np.full(2, order)}, orders)
    assert made == [1, 2, 3]
    assert [shard["a"][0] for shard in found] == [1, 2, 3]


@pytest.mark.parametrize("layer", [layers.FullFactor(3), layers.CholeskyFactor(3)])
def test_any_output_becomes_a_physical_state(layer):
    reals = torch.tensor(np.random.default_rng(0).normal(size=(5, layer.inputs)))
    assert_physical(layers.density_matrix(layer(reals).to(torch.complex128)).numpy())


@pytest.mark.parametrize("name", ["pauli", "bases", "projectors"])
def test_the_expectation_layer_has_the_right_values_and_derivatives(name):
    measurement = EXAMPLES[name][0]
    factor = torch.tensor(rs.states.haar(2 * measurement.dim).reshape(-1, 2), requires_grad=True)

    def outcomes(factor):
        return layers.Expectation(measurement)(layers.density_matrix(factor))

    expected = measurement.forward(layers.state_from_factor(factor.detach().numpy()))
    np.testing.assert_allclose(outcomes(factor).detach(), expected, atol=1e-12)
    assert torch.autograd.gradcheck(outcomes, factor)
    assert torch.autograd.gradgradcheck(outcomes, factor)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: content[:-100], "damaged"),
        (lambda content: content[:-3] + bytes([content[-3] ^ 1]) + content[-2:], "checksum"),
        (lambda content: b"", "damaged"),
        (
            lambda content: content.replace(b'"rhoscope_model":"1"', b'"rhoscope_model":"9"'),
            "upgrade rhoscope",
        ),
        (lambda content: content.replace(b'"rhoscope_model"', b'"somebody_elses"'), "not a rhoscope model"),
    ],
)
def test_a_bad_model_file_gets_a_clear_error(tmp_path, spoil, cause):
    path = tmp_path / "model.safetensors"
    path.write_bytes(spoil((store.SHIPPED / "neural.safetensors").read_bytes()))
    with pytest.raises(rs.InputError, match=cause):
        rs.reconstruct(COUNTS, "neural", model=path)


def test_the_wrong_model_device_or_option_gets_a_clear_error():
    with pytest.raises(rs.InputError, match="this is a neural model, and the method needs a nne model"):
        rs.reconstruct(COUNTS, "nne", model="neural")
    with pytest.raises(rs.InputError, match="no such model file"):
        rs.reconstruct(COUNTS, "neural", model="absent")
    with pytest.raises(rs.InputError, match="device 'abacus' is not available"):
        rs.reconstruct(COUNTS, "neural", device="abacus")
    with pytest.raises(rs.InputError, match="no option 'layers'; it takes: epochs"):
        rs.train("neural", layers=2)


def test_without_the_extra_the_message_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    for call in (lambda: rs.reconstruct(COUNTS, "nne"), lambda: rs.train("neural")):
        with pytest.raises(rs.InputError, match='pip install "torch>='):
            call()


def test_the_commands_train_and_list_a_model(capsys):
    for arguments in (
        ["train", "neural", "--examples", "200", "--max-qubits", "1", "--epochs", "1"],
        ["models"],
    ):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert not stop.value.code
        printed = capsys.readouterr().out
    assert "neural (neural)" in printed
    assert str(store.cache_folder() / "neural-") in printed
    assert "mean ratio of infidelity" in printed


def test_the_shipped_models_are_whole_and_small():
    cards = [store.read_model(path)[0] for path in store.SHIPPED.glob("*.safetensors")]
    assert all(card.figures and card.valid_for and card.config for card in cards)
    assert 0 < sum(card.path.stat().st_size for card in cards) < 25e6
