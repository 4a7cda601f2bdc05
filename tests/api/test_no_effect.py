"""An argument without effect gets a warning, and the answer that it got before."""

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

DATA = rs.simulate("HD", m.pauli(2), shots=100)


def test_a_target_that_reconstruct_does_not_use():
    with pytest.warns(UserWarning, match=r"target has no effect.*result\.fidelity") as caught:
        result = rs.reconstruct(DATA, target="nonsense")
    assert (caught[0].filename, caught[0].message.code) == (__file__, "no-effect")
    assert [warning.code for warning in result.warnings] == ["no-effect"]
    np.testing.assert_array_equal(result.rho, rs.reconstruct(DATA).rho)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("device", lambda: rs.certify(DATA, device="cuda")),
        ("device", lambda: rs.estimate_fidelity(DATA, "HD", "linear", device="cuda")),
        ("device", lambda: rs.check_fidelity(DATA, "HD", 0.5, method="bounds", device="cuda")),
        ("seed", lambda: rs.plan("ghz", qubits=3, seed=1)),
        ("target", lambda: rs.pairs(DATA).to_dict("phi+")),
        ("confidence", lambda: rs.reconstruct(DATA).to_dict(confidence=0.9, intervals=False)),
        ("shot_noise_only", lambda: rs.reconstruct(DATA, rs.methods.Chain(bond=1), shot_noise_only=True)),
        ("exact", lambda: rs.measure_until_complete(None, rs.simulate("H", m.mub(2), shots=9), exact=True)),
    ],
)
def test_other_arguments(name, call):
    with pytest.warns(UserWarning, match=f"^{name} has no effect"):
        call()


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("certify data.csv --among any", "--among"),
        ("fidelity data.csv --target HD --method linear --resolution 0.1", "--resolution"),
        ("reconstruct data.csv --no-intervals --confidence 0.9", "--confidence"),
        ("reconstruct data.csv --no-intervals --shot-noise-only", "--shot-noise-only"),
        ("plan ghz --qubits 2 --seed 3", "seed"),
    ],
)
def test_a_command_says_so_in_one_line_and_still_answers(line, name, run):
    rs.save(DATA, "data.csv")
    done = run(line)
    assert done.code == 0 and done.out
    assert done.err.startswith(f"warning: {name} has no effect") and done.err.count("\n") == 1
    assert run("reconstruct data.csv --target HD --no-intervals").err == ""
