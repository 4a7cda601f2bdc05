"""Classes whose members look alike to the classifier."""

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

WORD = np.array([1, 0, 0, 0, np.exp(0.8j)]) / np.sqrt(2)


def classified(state, shots):
    result = rs.classify(
        rs.simulate(rs.noise.photon_loss(state, 0.03), m.parity(m.grid(2.8, 25)), shots=shots)
    )
    return result, {warning.code for warning in result.warnings}


@pytest.mark.parametrize(("state", "label"), [(WORD, "binomial"), (rs.states.cat(1.45, 1), "cat")])
def test_precise_data_decides(state, label):
    result, codes = classified(state, 3000)
    assert result.label == result.member.label == label
    assert "ambiguous-class" not in codes


def test_noisy_data_leaves_a_stated_doubt():
    result, codes = classified(WORD, 25)
    assert "ambiguous-class" in codes
    assert min(result.probabilities["cat"], result.probabilities["binomial"]) > 0.2
    assert sum(result.probabilities.values()) == pytest.approx(1)
