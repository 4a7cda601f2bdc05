import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

KET = rs.states.haar(8, seed=11)
COUNTS = rs.simulate(0.97 * rs.states.projector(KET) + 0.03 * np.eye(8) / 8, m.pauli(3), shots=2000).counts
SETTINGS = m.pauli(3).settings


def check(name, data, target=None, method="auto"):
    return next((each for each in rs.reconstruct(data, method).checks(target) if each.name == name), None)


@pytest.mark.parametrize(("qubits", "shots", "count"), [(2, 1000, 100), (2, 10, 100), (4, 5, 20)])
@pytest.mark.parametrize("rank", [1, 4])
def test_clean_data_rarely_fails(qubits, shots, count, rank):
    data = rs.simulate(rs.states.ginibre(2**qubits, rank, size=count), m.pauli(qubits), shots=shots)
    assert np.mean([bool(result.warnings) for result in rs.reconstruct(data)]) <= 0.05


def test_a_rough_method_does_not_make_clean_data_fail():
    assert check("fit", rs.simulate(KET, m.pauli(3), shots=2000), method="linear").passed


def test_one_bad_setting_is_named():
    counts = COUNTS.copy()
    counts[SETTINGS.index("YZX")] = 250
    found = check("fit", rs.Data(m.pauli(3), counts=counts))
    assert found.passed is False
    assert "worst settings are YZX" in found.message
    assert "would mend" not in found.message


def swapped_rows(first, second):
    return [{first: second, second: first}.get(setting, setting) for setting in SETTINGS]


@pytest.mark.parametrize(
    ("settings", "counts", "words"),
    [
        (SETTINGS, COUNTS[:, np.arange(8) ^ 2], "on qubit 1 outcomes 0 and 1 are swapped"),
        (
            SETTINGS,
            [row[np.arange(8) ^ (s[2] == "Y")] for s, row in zip(SETTINGS, COUNTS, strict=True)],
            "on qubit 2 the Y outcome",
        ),
        *(
            (
                [s[0].translate(str.maketrans(pair, pair[::-1])) + s[1:] for s in SETTINGS],
                COUNTS,
                f"on qubit 0 the labels {pair[0]} and {pair[1]}",
            )
            for pair in ("XY", "YZ", "XZ")
        ),
        ([s[::-1] for s in SETTINGS], COUNTS, "outcome bits run in the opposite order"),
        (swapped_rows("XYZ", "ZZY"), COUNTS, "XYZ and ZZY|ZZY and XYZ"),
    ],
)
def test_the_change_that_would_mend_a_poor_fit_is_named(settings, counts, words):
    message = check("fit", rs.Data(m.pauli(settings), counts=counts), KET).message
    assert any(option in message.partition("One change would mend it")[2] for option in words.split("|"))


def test_without_a_target_only_the_qubit_is_named():
    assert (
        "qubit 1 is mirrored" in check("fit", rs.Data(m.pauli(3), counts=COUNTS[:, np.arange(8) ^ 2])).message
    )


def test_a_convention_that_would_raise_the_fidelity_is_named():
    data, turned = rs.Data(m.pauli(3), counts=COUNTS), KET.reshape(2, 2, 2).T.ravel()
    assert check("conventions", data, KET) is None
    assert check("conventions", data, KET.conj()).message.startswith("Flipping R and L")
    assert check("conventions", data, turned).message.startswith("Reversing the qubit order (")
    assert "order and flipping" in check("conventions", data, turned.conj()).message


def test_uniqueness():
    bell = rs.simulate("phi+", m.pauli(["XX", "ZZ"]), shots=500)
    assert check("unique", bell).passed
    assert check("unique", rs.simulate("phi+", m.pauli(["ZZ"]), shots=500)).passed is False


def test_a_map_too_blurred_to_fix_the_state_is_flagged():
    blurred = m.husimi(m.grid(8, 15), thermal_photons=5, cutoff=8)
    assert check("unique", rs.noise.additive(rs.simulate("cat:1.5", blurred), 0.02)).passed is False


@pytest.mark.parametrize("cutoff", [4, 12])
def test_a_cutoff_that_is_too_small_is_flagged(cutoff):
    data = rs.noise.additive(rs.simulate("cat:1.5", m.wigner(m.grid(3, 21), cutoff=cutoff)), 0.02).replace(
        sigma=None
    )
    verdicts = {each.name: each.passed for each in rs.reconstruct(data).checks()}
    assert verdicts["cutoff"] == verdicts["fit"] == (cutoff == 12)


@pytest.mark.parametrize("detectors", [1, 2])
def test_the_other_order_of_the_plates_is_suspected(detectors):
    quarter, half = np.random.default_rng(0).uniform(0, 180, (2, 30, 2))
    real = m.waveplates(quarter, half, detectors=detectors, plate_order="hwp-qwp")
    counts = rs.simulate(rs.states.haar(4), real, shots=2000).counts
    found = check("fit", rs.Data(m.waveplates(quarter, half, detectors=detectors), counts=counts))
    assert (found.code, found.option) == ("fit-labels", "--plate-order hwp-qwp")


def test_an_intervals_words_give_the_bias_that_moves_its_end():
    rng, settings = np.random.default_rng(0), ["X", "Y", "Z"] * 300
    tilted = np.array([0, 0, 0.7]) + np.cross(0.15 * rng.standard_normal((900, 3)), [0, 0, 0.7])
    means = 0.7 * (tilted / np.linalg.norm(tilted, axis=1, keepdims=True))[np.arange(900), np.arange(900) % 3]
    counts = rng.multinomial(5000, np.transpose([1 + means, 1 - means]) / 2)
    found = rs.reconstruct(rs.Data(m.pauli(settings), counts=counts)).expectation("Z")
    bias = float(found.method.partition("up to ")[2].split()[0])
    assert found.low < 0.7 < found.high
    assert found.value + bias == pytest.approx(0.7, abs=0.005)
