import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.methods import CGAN, Generator
from rhoscope.neural.cgan.examples import FAMILIES, random_states
from rhoscope.neural.cgan.target import Target

torch = pytest.importorskip("torch")

from rhoscope.neural.cgan.networks import Discriminator, GeneratorNetwork  # noqa: E402

QUTRIT = rs.states.ginibre(3, 2, seed=4)
WIGNER = m.wigner(m.grid(2, 7), cutoff=3)
QUBIT = rs.simulate(rs.states.ginibre(2, seed=1), m.pauli(1))


def weights(network):
    return sum(parameter.numel() for parameter in network.parameters())


def test_the_generator_has_the_size_in_the_papers_table():
    assert weights(GeneratorNetwork(1024, 32)) == 625_920


def test_dense_layers_do_not_grow_with_the_map():
    assert weights(GeneratorNetwork(501**2, 32)) == weights(GeneratorNetwork(1024, 32))
    assert weights(Discriminator(501**2)) == weights(Discriminator(1024))


def test_folding_reads_every_point_once():
    reach = Discriminator(2500).fold(torch.eye(2500))
    assert ((reach != 0).sum(1) == 1).all()


def test_the_written_out_slope_is_autograds():
    network, pairs = Discriminator(5), torch.linspace(-1, 2, 20).reshape(2, 10).requires_grad_()
    outputs = network(pairs)
    (expected,) = torch.autograd.grad(outputs[-1].mean(-1).sum(), pairs)
    assert torch.allclose(network.slope(outputs), expected, rtol=1e-3, atol=1e-8)


def test_cgan_finds_a_state_from_counts_and_keeps_its_history():
    state = rs.states.ginibre(4, 2, seed=2)
    result = rs.reconstruct(rs.simulate(state, m.pauli(2), shots=5000, seed=0), CGAN(patience=30))
    assert result.converged and result.prior is None and not result.warnings
    assert result.fidelity(state).value > 0.98
    history = result.details["history"]
    assert history["iteration"][-1] == result.iterations
    assert history["misfit"].min() == result.details["misfit"]
    assert history["learning_rate"][0] == pytest.approx(2e-4 * 0.96**0.009)
    assert np.isfinite(history["discriminator_loss"]).all()


def test_without_a_gradient_penalty_noisy_data_leans_pure_and_says_so():
    data = rs.simulate(QUTRIT, WIGNER, sigma=0.02)
    for penalty, codes in ((0, {"leans-pure"}), (None, set())):
        result = rs.reconstruct(data, CGAN(gradient_penalty=penalty, max_iterations=10))
        assert {warning.code for warning in result.warnings} & {"leans-pure"} == codes


@pytest.mark.parametrize("loss", ["l1", "l2", "cross-entropy", "kl"])
def test_every_loss_fits_a_signed_map_with_missing_points(loss):
    values = WIGNER.forward(QUTRIT)
    values[2, 1:4] = np.nan
    result = rs.reconstruct(rs.Data(WIGNER, values=values), Generator(loss=loss, tolerance=5e-3))
    assert result.converged and result.fidelity(QUTRIT).value > 0.97


def test_counts_of_single_projectors_have_a_free_intensity():
    kets, state = rs.states.haar(2, size=7, seed=5), rs.states.ginibre(2, seed=6)
    data = rs.Data(m.projectors(kets), counts=3e5 * m.projectors(kets).forward(state))
    assert rs.reconstruct(data, Generator(tolerance=4e-3)).fidelity(state).value > 0.99


@pytest.mark.parametrize("measurement", [m.pauli(3), m.projectors(rs.states.haar(8, size=300, seed=1))])
def test_the_noise_of_counts_is_the_true_states_misfit(measurement):
    state = rs.states.ginibre(8, seed=3)
    target = Target(rs.simulate(state, measurement, shots=2000, seed=1))
    assert target.misfit(state) == pytest.approx(target.noise_level, rel=0.2)


def test_giving_up_is_reported():
    result = rs.reconstruct(QUBIT, CGAN(max_iterations=3, keep_states=True))
    assert not result.converged and result.iterations == 3
    assert any("misses the data" in warning for warning in result.warnings)
    assert result.details["history"]["rho"].shape == (1, 2, 2)


def test_the_seed_alone_sets_the_result():
    before = torch.get_rng_state()
    with torch.no_grad():
        first, again, other = (rs.reconstruct(QUBIT, CGAN(max_iterations=5, seed=s)).rho for s in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    assert torch.equal(before, torch.get_rng_state())


def test_each_data_set_of_a_stack_has_its_own_history():
    stack = rs.simulate(rs.states.ginibre(2, size=2, seed=1), m.pauli(1), shots=100, seed=0)
    first, second = rs.reconstruct(stack, Generator(max_iterations=2))
    assert first.details["history"]["misfit"] != second.details["history"]["misfit"]


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: CGAN(l1_weight=-1), "l1_weight"),
        (lambda: Generator(loss="huber"), "cross-entropy"),
        (lambda: rs.reconstruct(QUBIT, "cgan", device="abacus"), "not available"),
        (lambda: rs.reconstruct(QUBIT, CGAN(learning_rate=1e20)), "diverged"),
        (lambda: rs.train("generator", states="cat,dog"), "dog"),
    ],
)
def test_bad_options_are_named(call, complaint):
    with pytest.raises(rs.InputError, match=complaint):
        call()


@pytest.mark.parametrize("cutoff", [4, 7, 32])
def test_examples_are_states(cutoff):
    rho = random_states(list(FAMILIES), cutoff, 0.2, 60, np.random.default_rng(0))
    assert np.allclose(rho.trace(axis1=1, axis2=2), 1) and np.linalg.eigvalsh(rho).min() > -1e-12


@pytest.fixture(scope="module")
def model():
    options = {"cutoff": 6, "points": 7, "extent": 2, "channels": 8, "batch_size": 16, "learning_rate": 0.01}
    return rs.train("generator", states="coherent", epochs=2, **options).name


def test_a_trained_generator_needs_one_pass_and_names_its_prior(model):
    state = rs.states.coherent(0.3 + 0.6j, cutoff=8)
    for alphas in (m.grid(2, 7), m.grid(2, 7).T):
        result = rs.reconstruct(rs.simulate(state, m.wigner(alphas, cutoff=8)), "generator", model=model)
        assert result.fidelity(state).value > 0.95
        assert result.iterations is None and "coherent states" in result.prior


def test_a_trained_generator_warns_of_a_state_unlike_its_examples(model):
    data = rs.simulate(rs.states.fock(2, cutoff=6), m.wigner(m.grid(2, 7), cutoff=6))
    assert any("unlike" in warning for warning in rs.reconstruct(data, "generator", model=model).warnings)


def test_a_trained_generator_refuses_another_quantity(model):
    with pytest.raises(rs.InputError, match="another measurement"):
        rs.reconstruct(rs.simulate(QUTRIT, m.husimi(m.grid(2, 7), cutoff=3)), "generator", model=model)


def test_the_shipped_generators_read_their_own_grid_and_others():
    cat = rs.states.cat(1.7 * np.exp(0.6j), cutoff=16)
    lossy = rs.noise.photon_loss(cat, 0.1)
    holes = rs.noise.additive(rs.simulate(lossy, m.parity(m.grid(3.3, 27), cutoff=16)), 0.03)
    holes = holes.replace(values=np.where(np.eye(27), np.nan, holes.values))
    own = rs.simulate(cat, m.husimi(m.grid(5, 32), cutoff=16))
    for data, state, name in ((holes, lossy, "generator-wigner"), (own, cat, "generator-husimi")):
        result = rs.reconstruct(data, "generator", model=name)
        assert rs.states.fidelity(result.rho, state) > 0.95 and name in result.prior
