import itertools
import json

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.estimators.likelihood import deviances
from rhoscope.states.channels import add_white_noise

KET = rs.states.bell("phi+")
RHO = add_white_noise(rs.states.projector(KET), 0.1)
PLATES = np.array([(0, 0), (0, 45), (45, 22.5), (45, -22.5), (45, 0), (-45, 0), (20, 10), (70, 35)])


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


def unequal_detectors(ratios=(0.8, 1.25), seed=0):
    values = m.pauli(2).forward(RHO) * np.kron([1, ratios[0]], [1, ratios[1]])
    counts = np.random.default_rng(seed).multinomial(20_000, values / values.sum(axis=1, keepdims=True))
    return rs.Data(m.pauli(2), counts=counts)


def jones(degrees, retardance):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cos, -sin], [sin, cos]])
    return turn @ np.diag([1, np.exp(1j * retardance)]) @ turn.T


def through_thick_plates(extra):
    """The first photon's quarter-wave plate retards by `extra` too much."""
    angles, rows = np.array(list(itertools.product(PLATES, repeat=2))), []
    for pair in angles:
        plates = [
            jones(h, np.pi) @ jones(q, np.pi / 2 + more)
            for (q, h), more in zip(pair, (extra, 0), strict=True)
        ]
        turn = np.kron(*plates)
        rows.append(np.diag(turn @ RHO @ turn.conj().T).real)
    return angles, np.random.default_rng(0).multinomial(20_000, rows)


def test_efficiencies_are_found_with_the_state():
    result = rs.reconstruct(unequal_detectors(), self_calibrate="efficiency")
    first, second = result.apparatus.values()
    assert covers(first, 0.8) and covers(second, 1.25) and first.high - first.low < 0.03
    assert covers(result.fidelity(KET), 0.925) and not result.warnings


def test_a_failed_check_names_what_would_mend_it_and_changes_nothing():
    result = rs.reconstruct(unequal_detectors())
    check = next(check for check in result.checks() if check.name == "fit")
    assert (check.passed, check.code, check.option) == (False, "fit-apparatus", "--self-calibrate efficiency")
    assert not result.apparatus


def test_nothing_is_suggested_on_a_perfect_device_or_for_other_faults():
    assert not rs.reconstruct(unequal_detectors((1, 1))).warnings
    counts = unequal_detectors((1, 1)).counts.copy()
    counts[0] = [12_000, 500, 500, 7000]
    failed = [
        check for check in rs.reconstruct(rs.Data(m.pauli(2), counts=counts)).checks() if not check.passed
    ]
    assert failed and all(check.code != "fit-apparatus" for check in failed)


def test_a_tilted_axis_is_found_where_axes_outnumber_three():
    def basis(polar, around):
        cos, sin = np.cos(polar / 2), np.exp(1j * around) * np.sin(polar / 2)
        return np.array([[cos, -sin.conj()], [sin, cos]])

    def device(tilt):
        axes = [basis(np.arctan(2), 2 * np.pi / 5 * place) for place in range(5)]
        pairs = itertools.product([basis(tilt, 0.0), *axes], [basis(0, 0.0), *axes])
        return m.bases([np.kron(*pair) for pair in pairs])

    data = rs.simulate(RHO, device(0.12), shots=50_000).replace(measurement=device(0))
    result = rs.reconstruct(data, self_calibrate=["axes"])
    # A quarter of the tilt is a common rotation of the six axes, which is left to the state.
    assert covers(result.apparatus["qubit 0: tilt of Z towards X"], 0.09)
    assert covers(result.apparatus["qubit 1: tilt of Z towards X"], 0) and not result.warnings


def test_a_wrong_retardance_is_found_from_a_file_and_survives_saving(tmp_path):
    angles, counts = through_thick_plates(0.15)
    header = "qwp1,hwp1,qwp2,hwp2,counts_00,counts_01,counts_10,counts_11"
    np.savetxt(
        tmp_path / "run.csv",
        np.hstack([angles.reshape(-1, 4), counts]),
        "%g",
        ",",
        header=header,
        comments="",
    )
    data = rs.load(tmp_path / "run.csv")
    assert any("--self-calibrate plates" in warning for warning in rs.reconstruct(data).warnings)
    result = rs.reconstruct(data, self_calibrate=["plates"])
    found = result.apparatus["qubit 0: extra retardance of the quarter-wave plate"]
    assert covers(found, 0.15) and found.high - found.low < 0.03
    rs.save(result, tmp_path / "result.rho")
    again = rs.load_result(tmp_path / "result.rho")
    assert again.apparatus == result.apparatus and again.fidelity(KET) == result.fidelity(KET)


def test_a_drift_of_intensity_is_found():
    measurement = m.projectors(["".join(word) for word in itertools.product("HVDARL", repeat=2)])
    expected = 50_000 * np.exp(0.1 * np.linspace(-1, 1, 36)) * measurement.forward(RHO)
    data = rs.Data(measurement, counts=np.random.default_rng(0).poisson(expected))
    result = rs.reconstruct(data, self_calibrate=["drift"])
    assert covers(result.apparatus["linear drift of the intensity"], 0.1) and not result.warnings


@pytest.mark.parametrize(
    ("data", "kind", "words"),
    [
        (
            rs.simulate(np.eye(4) / 4, m.pauli(2), shots=10_000),
            "axes",
            "cannot determine the analysers' axes",
        ),
        (
            rs.simulate(np.eye(2) / 2, m.pauli(1), shots=10_000),
            "efficiency",
            "cannot determine the detectors'",
        ),
        (unequal_detectors(), "plates", "does not give the angles"),
        (unequal_detectors(), "drift", "does no harm"),
        (unequal_detectors(), "gain", "efficiency"),
    ],
)
def test_what_the_data_cannot_determine_is_refused(data, kind, words):
    with pytest.raises(rs.InputError, match=words):
        rs.reconstruct(data, self_calibrate=[kind])


def test_the_command_reports_each_fault_and_what_cannot_be_seen(run, tmp_path):
    rs.save(unequal_detectors(), "run.csv")
    command = "reconstruct run.csv --self-calibrate efficiency"
    assert "common efficiency" in " ".join(run(f"{command} --report run.html").out.split())
    assert "qubit 1: efficiency" in (tmp_path / "run.html").read_text()
    assert len(json.loads(run(f"{command} --json").out)["apparatus"]) == 2


def test_efficiencies_and_axes_mend_a_real_bell_state(lab_data):
    data = rs.load(lab_data / "kwiat-examples/bell_psi_data.txt")
    assert '--self-calibrate "efficiency,axes"' in rs.reconstruct(data).warnings[0]
    result = rs.reconstruct(data, self_calibrate=["efficiency", "axes"])
    assert deviances(data.counts, result.prediction).sum() <= 20
    assert [each.value for each in result.apparatus.values()][:2] == pytest.approx([0.87, 1.13], abs=0.01)
    assert "hardly determines the analysers' axes" in result.warnings[0]
