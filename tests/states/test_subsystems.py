"""Typed kets and figures of entanglement follow the stated subsystems."""

import json
import math

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope import states


def measured(ket, dims=None):
    bases = m.bases(states.haar_unitary(len(ket), size=len(ket) + 2))
    return rs.simulate(ket, bases if dims is None else bases.with_dims(dims), shots=2000)


@pytest.mark.parametrize(
    ("dims", "text", "level"),
    [
        ((2, 2, 3), "|010>", 3),
        ((2, 2, 3), "|01>|2>", 5),
        ((3, 4), "|10>", 4),
        ((2, 6), "|10>", 6),
        ((2, 3), "|12>", 5),
        ((2, 3), "|V2>", 5),
        ((2, 3), "|4>", 4),
        ((4, 4), "|11>", 5),
        ((2, 12), "|1,10>", 22),
        ((2, 12), "|1>|10>", 22),
        ((16,), "|12>", 12),
        ((2, 2), "|3>", 3),
        ((4,), "|10>", 2),
        ((2, 2, 2), "(|01>)(|1>)", 3),
    ],
)
def test_a_ket_has_one_level_for_each_subsystem(dims, text, level):
    assert states.as_density_matrix(text, dims=dims)[level, level] == 1


@pytest.mark.parametrize(
    ("dims", "text"),
    [((2, 2, 3), "|10>"), ((2, 3), "|20>"), ((3, 3), "|H0>"), ((2, 2, 2, 2), "|12>"), ((2, 2), "|1>")],
)
def test_a_ket_that_does_not_fit_the_subsystems_is_refused(dims, text):
    with pytest.raises(rs.InputError):
        states.as_density_matrix(text, dims=dims)


def test_without_subsystems_only_a_plain_number_is_a_level():
    assert states.as_density_matrix("|10>", 12)[10, 10] == 1
    for text in ("|010>", "|1,0>"):
        with pytest.raises(rs.InputError, match="dims"):
            states.as_density_matrix(text, 12)


def test_every_reader_of_a_target_uses_the_subsystems(run):
    ket, text = np.eye(12)[3], "|010>"
    data = measured(ket, (2, 2, 3))
    result = rs.reconstruct(data)
    assert (rs.simulate(text, data.measurement, shots=2000).counts == data.counts).all()
    rs.save(measured(ket), "bare.rho")
    rs.save(data, "stated.rho")

    def printed(line):
        return json.loads(run(f"{line} --target {text} --json").out)

    found = [
        result.fidelity(text).value,
        states.fidelity(text, result),
        rs.compare(data, text, methods="mle").entries[0].fidelity,
        rs.estimate_fidelity(data, text, "linear").value,
        printed("reconstruct bare.rho --dims 2,2,3 --no-intervals")["fidelity"]["value"],
        printed("compare stated.rho --methods mle")["methods"][0]["fidelity"],
    ]
    assert min(found) > 0.9


@pytest.mark.parametrize("function", [states.negativity, states.partial_trace])
@pytest.mark.parametrize("dim", [6, 9])
def test_a_matrix_that_is_not_of_qubits_needs_its_dims(function, dim):
    with pytest.raises(rs.InputError, match="dims"):
        function(states.haar(dim), 0)


def test_a_result_brings_its_own_subsystems():
    result = rs.reconstruct(measured(np.eye(3).ravel() / math.sqrt(3), (3, 3)))
    assert states.negativity(result) == result.negativity().value == pytest.approx(1, abs=0.05)
    assert states.partial_trace(result, 1).shape == (3, 3)
    with pytest.raises(rs.InputError, match="whole state"):
        result.negativity([0, 1])


@pytest.mark.parametrize(("state", "part"), [("phi+", [0, 1]), ("H", 0), (np.eye(3) / 3, 0)])
def test_a_negativity_needs_a_rest(state, part):
    with pytest.raises(rs.InputError, match="whole state"):
        states.negativity(state, part)
