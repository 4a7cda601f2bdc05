"""States of modes with other subsystems, as users give them."""

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.states.space import dims_at, on_own_levels, state_on


def modes(*cutoffs):
    return m.product(*(m.parity([0], cutoff=cutoff) for cutoff in cutoffs)).space


QUBIT_AND_MODE = m.product(m.pauli(1), m.parity([0], cutoff=3)).space


@pytest.mark.parametrize(
    ("text", "amplitudes"),
    [
        ("|01> + 2i|20>", {(0, 1): 1, (2, 0): 2j}),
        ("|10>|0> - |1, 12>", {(10, 0): 1, (1, 12): -1}),
        ("(|0> + i|3>)|fock:1>", {(0, 1): 1, (3, 1): 1j}),
        ("fock:2*vacuum", {(2, 0): 1}),
    ],
)
def test_sums_and_products(text, amplitudes):
    ket, dims = on_own_levels(modes(2, 2), text)
    expected = np.zeros(dims, dtype=complex)
    for levels, amplitude in amplitudes.items():
        expected[levels] = amplitude
    assert np.allclose(ket, expected.ravel() / np.linalg.norm(expected))


def test_names_are_their_sums():
    for space, name, text in [
        (modes(2, 2), "entangled-cat:1+i,1", "|coherent:1+i>|coherent:1+i> - |coherent:-1-i>|coherent:-1-i>"),
        (QUBIT_AND_MODE, "entangled-cat:1i", "|g>|coherent:1i> + |e>|coherent:-1i>"),
    ]:
        assert np.allclose(state_on(space, name), state_on(space, text))


def test_two_mode_squeezing_has_the_sign_of_its_generator():
    from scipy.linalg import expm

    ket, (levels, _) = on_own_levels(modes(2, 2), "two-mode-squeezed:0.2+0.1i")
    lowering = np.diag(np.sqrt(np.arange(1, levels)), 1)
    both = np.kron(lowering, lowering)
    assert np.allclose(ket, expm((0.2 - 0.1j) * both - (0.2 + 0.1j) * both.T)[:, 0], atol=1e-5)


def test_a_target_keeps_its_levels_and_its_dimension_says_which():
    space, ket = modes(2, 5), rs.states.haar(12).reshape(4, 3)
    placed = state_on(space, ket)
    assert dims_at(space, len(placed)) == (4, 7)
    assert np.allclose(placed.reshape(4, 7)[:, :3], ket)


@pytest.mark.parametrize(
    ("space", "state", "words"),
    [
        (modes(4, 9), rs.states.haar(36), "may be 4 × 9 or 6 × 6"),
        (modes(2, 2), rs.states.haar(12), "an axis for each subsystem"),
        (modes(2, 2), "cat:2", "each of the 2 subsystems"),
        (modes(2, 2), "|0,1,2>", "one ket for each"),
        (modes(2, 2), "|thermal:1>|0>", "no ket"),
        (QUBIT_AND_MODE, "|coherent:1>|0>", "in the order of the data"),
    ],
)
def test_unclear_states_are_refused(space, state, words):
    with pytest.raises(rs.InputError, match=words):
        state_on(space, state)
