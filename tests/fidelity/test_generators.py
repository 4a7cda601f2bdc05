import numpy as np
import pytest

import rhoscope as rs
from rhoscope.fidelity import device_states
from rhoscope.fidelity.classes import CLASSES, class_edges, draw_root_fidelities
from rhoscope.fidelity.experiment import Experiment
from rhoscope.fidelity.paper_states import PURITY_LAWS, draw_mixtures
from rhoscope.fidelity.priors import draw_family, family_shares
from rhoscope.measurements import pauli
from rhoscope.states import channels, projector


@pytest.mark.parametrize("classes", CLASSES)
def test_the_classes_are_the_papers_and_equally_likely(classes):
    widths = np.diff(class_edges(classes))
    assert widths[[0, -1]] == pytest.approx(
        {66: (0.1, 0.02 / 5), 122: (0.05, 0.02 / 9), 234: (0.025, 0.02 / 17)}[classes]
    )
    drawn = draw_root_fidelities(400 * classes, classes, np.random.default_rng(0))
    assert np.histogram(drawn, class_edges(classes))[0] == pytest.approx([400] * classes, abs=90)


@pytest.mark.parametrize(
    ("law", "mean"),
    list(zip(PURITY_LAWS, (3 / 4, 2 / 3, 1 / 2, 1 / 8, 1, 7 / 8, 15 / 16, 3 / 4, 7 / 8), strict=True)),
)
def test_each_purity_law_meets_the_fidelity(law, mean):
    fidelities = np.linspace(0, 1, 3000)
    weights, overlaps = draw_mixtures(fidelities, 8, law, np.random.default_rng(0))
    assert np.vecdot(weights, overlaps) == pytest.approx(fidelities, abs=1e-5)
    assert weights[:, 0].mean() == pytest.approx(mean, abs=0.02)


@pytest.mark.parametrize("family", family_shares("device"))
@pytest.mark.parametrize(
    "ket",
    [rs.states.haar(2), rs.states.haar(4, seed=1), rs.states.qubits_ket("01+"), rs.states.haar(16)],
    ids=len,
)
def test_examples_are_physical_states_of_the_stated_fidelity(ket, family):
    every = pauli(len(ket).bit_length() - 1)
    probabilities, fidelities = draw_family(
        Experiment(ket, every.settings), family, 150, np.random.default_rng(0)
    )
    assert fidelities.std() > 0.02
    table = probabilities.reshape(-1, *every.shape).astype(float)
    rho = every.closed_form_inverse(table, np.ones((1, 1, 1)))
    assert np.abs(every.forward(rho) - table).max() < 1e-5
    assert np.linalg.eigvalsh(rho).min() > -1e-5
    assert (rho @ ket @ ket.conj()).real == pytest.approx(fidelities, abs=1e-5)


def test_local_noise_on_outcomes_equals_the_channels_on_states():
    ket, settings = rs.states.haar(8, seed=2), ["XYZ", "ZZY", "YXX"]
    dephasing, damping, depolarising, flips, bias = np.random.default_rng(0).uniform(0, 0.4, (5, 3, 1))
    rho = channels.damp(channels.dephase(projector(ket)[None], dephasing.T), damping.T)
    wrong_zero, wrong_one = (flips * (1 - bias) / 2)[:, 0], (flips * (1 + bias) / 2)[:, 0]
    readout = np.array([[1 - wrong_zero, wrong_one], [wrong_zero, 1 - wrong_one]]).transpose(2, 0, 1)
    expected = pauli(settings, readout).forward(channels.depolarise(rho, depolarising.T))
    experiment, maps = (
        Experiment(ket, settings),
        device_states.bloch_maps(dephasing, damping, depolarising, flips, bias),
    )
    found = device_states.noisy_probabilities(experiment, experiment.ideal[None], maps)
    assert found.ravel() == pytest.approx(expected.ravel(), abs=1e-6)
