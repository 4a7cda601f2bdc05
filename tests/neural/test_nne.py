import numpy as np
import pytest

import rhoscope as rs
from rhoscope.measurements import pauli
from rhoscope.neural.nne import NNERecipe
from rhoscope.neural.store import SHIPPED, read_card

pytest.importorskip("torch")


@pytest.mark.parametrize(("qubits", "least"), [(1, 0.999), (2, 0.995), (3, 0.985), (4, 0.99), (5, 0.98)])
def test_shipped_models_are_accurate_and_physical(qubits, least):
    rho = rs.states.bures(2**qubits, size=200 >> qubits, seed=11)
    estimates = rs.reconstruct(rs.simulate(rho, pauli(qubits), shots=20_000), "nne").rho
    assert rs.states.fidelity(estimates, rho).mean() > least
    assert np.linalg.eigvalsh(estimates).min() > -1e-12
    assert np.allclose(estimates.trace(axis1=1, axis2=2), 1, rtol=0, atol=1e-12)


@pytest.mark.parametrize("qubits", [1, 2, 3, 4, 5])
def test_the_defaults_are_those_of_the_shipped_models(qubits):
    assert read_card(SHIPPED / f"nne-{qubits}q.safetensors").config == NNERecipe(qubits=qubits).config()


def test_one_data_set_equals_its_place_in_a_stack_and_names_the_prior():
    data = rs.simulate(rs.states.bures(4, size=3, seed=1), pauli(2), shots=100)
    single = rs.reconstruct(data[2], rs.methods.NNE())
    assert np.allclose(single.rho, rs.reconstruct(data, "nne").rho[2], atol=1e-5)
    assert single.prior == "Bures states (model nne-2q)"


@pytest.mark.parametrize("shots", [100, 1000])
def test_a_pure_state_is_outside_the_prior(shots):
    result = rs.reconstruct(rs.simulate(rs.states.haar(16), pauli(4), shots=shots), "nne")
    assert "outside-prior" in [warning.code for warning in result.warnings]
    assert not rs.reconstruct(rs.simulate(rs.states.bures(16), pauli(4), shots=10 * shots), "nne").warnings


@pytest.mark.parametrize(
    ("qubits", "model", "message"),
    [(6, None, "up to 5"), (2, "nne-3q", "3-qubit model")],
)
def test_data_without_a_model_is_refused(qubits, model, message):
    with pytest.raises(rs.InputError, match=message):
        rs.reconstruct(rs.simulate("w", pauli(qubits), shots=10), "nne", model=model)


@pytest.mark.parametrize("powers", [0, 2])
def test_a_short_training_gives_a_usable_model(tmp_path, powers):
    options = {"qubits": 1, "width": 16, "epochs": 1, "batch_size": 32, "powers": powers}
    card = rs.train("nne", output=tmp_path / "a.safetensors", **options)
    assert len(card.training["curve"]) == 1
    rho = rs.states.bures(2, size=50, seed=2)
    estimates = rs.reconstruct(rs.simulate(rho, pauli(1)), "nne", model=card.path).rho
    assert rs.states.fidelity(estimates, rho).mean() > 0.97


@pytest.mark.parametrize("options", [{"qubits": 6}, {"qubits": 0}, {"width": 0}, {"powers": -1}])
def test_bad_options_are_refused(options):
    with pytest.raises(rs.InputError, match=next(iter(options))):
        rs.train("nne", **options)
