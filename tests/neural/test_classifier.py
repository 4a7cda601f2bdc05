import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope import states
from rhoscope.data.simulation import sample_quadratures
from rhoscope.neural.classifier import classes, pictures
from rhoscope.neural.classifier.classes import LABELS, member_state, rotated, truncated
from rhoscope.neural.classifier.members import best_member
from rhoscope.neural.classifier.misfit import misfit

GRID = m.grid(5, 32)
CAT = states.cat(2 * np.exp(0.5j))
EVERYWHERE = np.ones(GRID.shape, dtype=bool)


def husimi(state, alphas=GRID, sigma=0.01):
    return rs.noise.additive(rs.simulate(state, m.husimi(alphas)), sigma, seed=1)


def test_accuracy_of_the_shipped_model():
    rng, labels = np.random.default_rng(11), LABELS * 8
    clean = [truncated(member_state(label, classes.draw_parameters(label, rng)), 32) for label in labels]
    mixed = np.array([rs.noise.mixing(rho, rng.uniform(0, 0.5), seed=rng) for rho in clean])
    results = rs.classify(rs.simulate(mixed, m.husimi(GRID)))
    assert sum(result.label == label for result, label in zip(results, labels, strict=True)) >= 54
    assert tuple(results[0].probabilities) == LABELS
    assert sum(results[0].probabilities.values()) == pytest.approx(1)


def with_gaps():
    data = husimi(CAT)
    return data.replace(
        values=np.where(np.random.default_rng(0).random(GRID.shape) < 0.4, np.nan, data.values)
    )


def homodyne():
    phases = np.repeat(np.arange(12) * np.pi / 12, 500)
    return rs.Data.from_quadratures(phases, sample_quadratures(CAT, phases), cutoff=14)


@pytest.mark.parametrize(
    "make",
    [
        lambda: husimi(CAT, m.grid(4, 19).T[::-1]),
        lambda: husimi(CAT, np.random.default_rng(0).uniform(-4, 4, 600).view(complex)),
        lambda: rs.simulate(CAT, m.husimi(GRID), shots=5000),
        lambda: rs.simulate(CAT, m.wigner(m.grid(3.5, 25), cutoff=14), sigma=0.01),
        with_gaps,
        homodyne,
    ],
)
def test_every_form_of_data_gives_the_same_picture_and_label(make):
    result, expected = rs.classify(make()), pictures.picture_of(truncated(CAT, 32))
    assert result.label == "cat"
    assert np.abs(result.picture - expected / expected.max()).max() < 0.15


@pytest.mark.parametrize("word", [0, 1])
def test_a_dephased_binomial_state_is_no_cat(word):
    rho = classes.dephased(truncated(states.binomial(1, 3, word), 32), 0.25)
    assert rs.classify(husimi(rho)).label == "binomial"


def test_a_large_cat_without_fringes_on_a_strip_is_a_cat():
    rho = rs.noise.photon_loss(truncated(states.cat(3.4), 30), 0.2)
    strip = np.linspace(-5, 5, 51) + 1j * np.linspace(-1.3, 1.3, 13)[:, None]
    assert rs.classify(rs.simulate(rho, m.parity(strip), sigma=0.01)).label == "cat"


def test_a_lossy_warm_state_keeps_its_label():
    lossy = rs.noise.photon_loss(truncated(rotated(states.binomial(2, 3), 0.4), 32), 0.2)
    assert rs.classify(husimi(0.8 * lossy + 0.2 * truncated(states.thermal(0.5), 32))).label == "binomial"


@pytest.mark.parametrize(
    "make",
    [
        lambda: husimi(states.squeezed(0.7j)),
        lambda: rs.Data(m.husimi(GRID), values=np.random.default_rng(0).random(GRID.shape)),
        lambda: rs.Data(m.husimi(GRID), values=np.full(GRID.shape, 0.01)),
        lambda: rs.Data(m.husimi(GRID[0] + 20), values=np.ones(32)),
        lambda: rs.Data(
            m.wigner(m.grid(2, 15), cutoff=6), values=np.random.default_rng(0).normal(0, 0.1, (15, 15))
        ),
    ],
)
def test_unfamiliar_states_get_no_confident_label(make):
    result = rs.classify(make())
    assert (result.label, result.familiar) == ("unfamiliar", False)
    assert max(result.probabilities.values()) <= 0.4


def test_misfit_forgives_distortion_but_not_another_class():
    data = rs.noise.affine(husimi(CAT, sigma=0), rotation=1, scale=(0.85, 1.15), shift=1 - 0.5j)
    picture = rs.noise.additive(data, 0.05).values
    assert misfit(picture, EVERYWHERE, "cat") == 0
    assert misfit(picture, EVERYWHERE, "fock") > 0.2


@pytest.mark.parametrize(
    ("label", "parameters", "turn", "words"),
    [
        ("fock", {"photons": 3}, 0, "n = 3"),
        ("coherent", {"alpha": 1.1 - 0.69j}, 0, "|α| = 1.30, turned by -32°"),
        ("thermal", {"mean_photons": 0.37}, 0, "0.37 photons"),
        ("cat", {"alpha": 2.01 * np.exp(0.4j), "spacing": 0, "word": 1}, 0, "odd cat, |α| = 2.01"),
        ("binomial", {"spacing": 2, "order": 3, "word": 1}, 0.2, "S = 2, N = 3, word 1, turned by 12°"),
        ("num", {"mean_photons": 4.149, "word": 1}, -1, "4.149 photons, word 1, turned by -57°"),
        ("gkp", {"delta": 0.43, "word": 1}, 0.3, "Δ = 0.43, word 1, turned by 17°"),
    ],
)
def test_best_member_recovers_the_parameters(label, parameters, turn, words):
    rho = rotated(truncated(member_state(label, parameters), 40), turn)
    member = best_member(label, rho)
    assert member.parameters == pytest.approx(parameters, abs=0.01)
    assert words in str(member)
    assert member.fidelity == pytest.approx(1, abs=1e-3)
    assert states.fidelity(truncated(member.state, 40), rho) == pytest.approx(1, abs=1e-3)


def test_grad_cam_and_proposals_follow_the_state():
    points = np.random.default_rng(0).uniform(-5, 5, 600).view(complex)
    result = rs.classify(husimi(states.coherent(2 - 1j), points))
    heat, proposed = result.grad_cam, result.next_displacements(6)
    assert (heat.shape, heat.max()) == (GRID.shape, 1)
    assert heat.min() >= 0
    assert abs(result.alphas.ravel()[heat.argmax()] - (2 - 1j)) < 2
    assert len(set(proposed)) == 6
    # Gaps between scattered points draw some proposals away; a full grid leaves only the heat.
    assert np.abs(proposed - (2 - 1j)).min() < 1
    on_a_full_grid = rs.classify(husimi(states.coherent(2 - 1j))).next_displacements(6)
    assert np.abs(on_a_full_grid - (2 - 1j)).max() < 2
    with pytest.raises(rs.InputError, match="count"):
        result.next_displacements(0)


def test_the_class_starts_a_fit_that_few_points_could_not_make():
    state, rng = rotated(states.binomial(2, 3, cutoff=16), 0.4), np.random.default_rng(4)
    data = husimi(state, rng.uniform(-4, 4, 400).view(complex), 0.02).with_cutoff(16)
    result = rs.reconstruct(data, "classified")
    assert "binomial state, S = 2, N = 3" in result.prior and states.fidelity(result.rho, state) > 0.95
    assert states.fidelity(rs.reconstruct(data, "least-squares").rho, state) < 0.9


def test_a_fit_from_the_class_moves_on_to_what_the_data_shows():
    rho = 0.6 * states.projector(states.cat(1.5, cutoff=12)) + 0.4 * states.projector(
        states.cat(1.5, word=1, cutoff=12)
    )
    counts = rs.simulate(rho, m.generalised_q(m.grid(2, 5), range(8), cutoff=12), shots=2000)
    result = rs.reconstruct(counts, "classified")
    assert "cat" in result.prior and states.fidelity(result.rho, rho) > 0.97


def test_an_unfamiliar_state_gets_the_fit_without_a_prior():
    data = rs.simulate(states.squeezed(0.8, cutoff=16), m.husimi(m.grid(4, 17), cutoff=16), shots=5000)
    result = rs.reconstruct(data, "classified")
    assert result.prior is None and np.allclose(result.rho, rs.reconstruct(data).rho)


def test_other_data_is_refused():
    with pytest.raises(rs.InputError, match="qubit"):
        rs.classify(rs.simulate("phi+", m.pauli(2), shots=10))
    with pytest.raises(rs.InputError, match="expected Data"):
        rs.classify(np.ones((32, 32)))


def test_a_model_of_ones_own(tmp_path):
    path = tmp_path / "mine.safetensors"
    card = rs.train("classifier", examples=100, epochs=1, width=4, batch_size=32, output=path)
    assert 0 <= card.figures["accuracy with mixing"] < 0.9
    assert rs.classify(husimi(CAT), model=path).model == "mine"
