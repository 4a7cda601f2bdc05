import numpy as np
import pytest

import rhoscope as rs
from rhoscope.measurements import pauli
from rhoscope.neural.cnn import CNNRecipe
from rhoscope.neural.cnn.padding import padded
from rhoscope.neural.frequencies import exact_frequencies
from rhoscope.neural.store import SHIPPED, read_card

pytest.importorskip("torch")


def mean_fidelity(qubits, **options):
    rho = rs.states.hilbert_schmidt(2**qubits, size=40, seed=11)
    estimates = rs.reconstruct(rs.simulate(rho, pauli(qubits)), rs.methods.CNN(**options)).rho
    assert np.linalg.eigvalsh(estimates).min() > -1e-12
    assert np.allclose(estimates.trace(axis1=1, axis2=2), 1, rtol=0, atol=1e-12)
    return rs.states.fidelity(estimates, rho).mean()


@pytest.mark.parametrize("qubits", [1, 2, 3, 4])
def test_the_shipped_model_serves_every_size(qubits):
    assert mean_fidelity(qubits) > 0.9


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_it_serves_pure_states_too(qubits):
    rho = rs.states.ginibre(2**qubits, 1, size=40, seed=11)
    estimates = rs.reconstruct(rs.simulate(rho, pauli(qubits), shots=1000), "cnn").rho
    assert rs.states.fidelity(estimates, rho).mean() > 0.96


def test_zero_padding_is_far_worse():
    assert mean_fidelity(2, padding="zero") < mean_fidelity(2) - 0.1


def test_the_defaults_are_those_of_the_shipped_model():
    assert read_card(SHIPPED / "cnn-4q.safetensors").config == CNNRecipe().config()


def test_mixed_padding_is_the_data_of_added_maximally_mixed_qubits():
    rho = rs.states.ginibre(4, size=2, seed=3)
    assert np.allclose(
        padded(exact_frequencies(rho), 2, "mixed"), exact_frequencies(np.kron(np.eye(4) / 4, rho))
    )


def test_the_result_names_its_prior_and_padding():
    result = rs.reconstruct(rs.simulate("HR", pauli(2), shots=100), "cnn")
    assert result.prior == "random states, from pure to Hilbert–Schmidt (model cnn-4q)"
    assert result.details == {"padding": "mixed, from 2 to 4 qubits"}


def test_a_state_outside_the_prior_gets_a_warning():
    typical = rs.states.hilbert_schmidt(16, seed=4)
    assert not rs.reconstruct(rs.simulate(typical, pauli(4), shots=1000), "cnn").warnings
    assert "far from the data" in rs.reconstruct(rs.simulate("w", pauli(4), shots=1000), "cnn").warnings[0]


def test_a_short_training_gives_a_model_for_its_own_size_only(tmp_path):
    options = {
        "first_width": 32,
        "second_width": 64,
        "epochs": 1,
        "batch_size": 32,
        "dropout": 0,
        "learning_rate": 0.03,
    }
    card = rs.train("cnn", qubits=1, ensemble="bures", output=tmp_path / "a.safetensors", **options)
    assert mean_fidelity(1, model=card.path) > 0.95
    with pytest.raises(rs.InputError, match="too small for 2-qubit data"):
        mean_fidelity(2, model=card.path)


def test_bad_input_is_refused():
    with pytest.raises(rs.InputError, match="up to 4 qubits"):
        rs.reconstruct(rs.simulate("w", pauli(5), shots=10), "cnn")
    with pytest.raises(rs.InputError, match="padding"):
        rs.methods.CNN(padding="ones")


@pytest.mark.parametrize("options", [{"qubits": 5}, {"ensemble": "haar"}, {"dropout": 1}])
def test_bad_options_are_refused(options):
    with pytest.raises(rs.InputError, match=next(iter(options))):
        rs.train("cnn", **options)
