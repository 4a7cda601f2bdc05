"""Programs written against a release keep working, and the files that it stored open whole."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from release import promises

import rhoscope as rs
from rhoscope import measurements as m

FOLDER = Path(__file__).parent
PROMISED = {path.parent.name: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*/promises.json"))}
DATA = promises.data_sets()
each_release = pytest.mark.parametrize("release", PROMISED)


def each(part):
    """Every release, with every name under this part of its promises."""
    cases = [(release, name) for release, promised in PROMISED.items() for name in promised[part]]
    return pytest.mark.parametrize(("release", "name"), cases)


@pytest.fixture
def copies(release, tmp_path, monkeypatch):
    shutil.copytree(FOLDER / release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_both_releases_are_pinned_with_every_reading_keyword():
    assert list(PROMISED) == ["0.1.0", "0.2.0"]
    assert len(PROMISED["0.2.0"]["names"]["load"].keys() - {"path"}) == 42


@each_release
def test_every_name_takes_the_arguments_that_it_took(release):
    now, names = promises.python_names(), PROMISED[release]["names"]
    assert names.keys() <= now.keys()
    for name, arguments in names.items():
        for argument, (place, required) in arguments.items():
            assert place in (None, now[name][argument][0]), (name, argument)
            assert required or not now[name][argument][1], (name, argument)
        added = [required for argument, (_, required) in now[name].items() if argument not in arguments]
        assert not any(added), name


@each_release
def test_load_accepts_every_reading_keyword(release):
    keywords = dict.fromkeys(PROMISED[release]["names"]["load"].keys() - {"path"})
    np.testing.assert_array_equal(
        rs.load(FOLDER / release / "pauli.csv", **keywords).counts, DATA["pauli"].counts
    )


@each_release
def test_every_command_takes_the_flags_that_it_took(release):
    now = promises.flags()
    for command, flags in PROMISED[release]["flags"].items():
        assert set(flags) <= set(now[command]), command


@each("keys")
def test_json_keeps_its_keys_and_has_a_version_and_codes(release, name, copies):
    record = json.loads(promises.printed(promises.JSON_COMMANDS[name]))
    assert set(PROMISED[release]["keys"][name]) <= promises.key_paths(record)
    assert record["rhoscope_format"] == 1
    if "warnings" in record:
        assert [finding["message"] for finding in record["findings"]] == record["warnings"]
    assert all(each["code"] not in ("", "uncoded") for each in record["findings"] + record.get("checks", []))


@pytest.mark.parametrize(
    "file", sorted(f"{path.parent.name}/{path.name}" for path in FOLDER.glob("*/*") if path.stem in DATA)
)
def test_stored_data_opens_whole(file):
    loaded, made = rs.load(FOLDER / file), DATA[Path(file).stem]
    assert not file.endswith(".rho") or loaded.notes == made.notes
    if isinstance(made, rs.Shots):
        np.testing.assert_equal(loaded.arguments(), made.arguments())
        return
    np.testing.assert_allclose(loaded.measurement.operators(), made.measurement.operators(), atol=1e-12)
    assert not file.endswith(".rho") or loaded.describe() == made.describe()
    assert loaded.measurement.has_calibration_noise == made.measurement.has_calibration_noise
    assert (loaded.measurement.wave_plates is None) == (made.measurement.wave_plates is None)
    for name in ("counts", "values", "sigma", "background"):
        if getattr(made, name) is None:
            assert getattr(loaded, name) is None
        else:
            np.testing.assert_allclose(getattr(loaded, name), getattr(made, name), atol=1e-12)


def holds(now, promised):
    if isinstance(promised, dict):
        return all(holds(now[key], value) for key, value in promised.items())
    if isinstance(promised, list):
        return len(now) == len(promised) and all(map(holds, now, promised))
    return now == pytest.approx(promised)


@each("results")
def test_stored_results_open_whole_and_can_be_stored_again(release, name, tmp_path):
    result = rs.load_result(FOLDER / release / f"{name}.rho")
    assert holds(promises.contents(result), PROMISED[release]["results"][name])
    rs.save(result, tmp_path / "again.rho")
    assert promises.contents(rs.load_result(tmp_path / "again.rho")) == promises.contents(result)
    assert repr(result)


@each_release
def test_stored_results_keep_their_rank_and_their_scale(release):
    ranked = rs.load_result(FOLDER / release / "reconstruction.rho")
    assert "rank is at most 1" in ranked.entropy().warnings[0]
    scaled = rs.load_result(FOLDER / release / "scaled.rho")
    assert scaled.details["scale"] == pytest.approx(0.7, abs=0.01)
    np.testing.assert_allclose(scaled.prediction, scaled.data.values, atol=0.01)


def test_stored_results_keep_what_their_intervals_rest_on():
    promised = PROMISED["0.2.0"]["figures"]
    now = promises.figures({name: rs.load_result(FOLDER / "0.2.0" / f"{name}.rho") for name in promised})
    for name, numbers in promised.items():
        assert now[name] == pytest.approx(numbers, abs=0.2 * (numbers[2] - numbers[1])), name


@pytest.mark.parametrize("name", ["calibration", "calibration_by_qubit"])
def test_a_stored_calibration_still_serves_as_a_measurement(name, tmp_path):
    rs.save(rs.Data(m.pauli(1), counts=[[70, 30], [20, 80], [55, 45]]), tmp_path / "counts.csv")
    stored = FOLDER / "0.2.0" / f"{name}.rho"
    measurement = rs.load(tmp_path / "counts.csv", measurement=stored).measurement
    assert measurement.has_calibration_noise
    assert promises.contents(measurement) == pytest.approx(PROMISED["0.2.0"]["results"][name]["measurement"])


@pytest.mark.parametrize(
    ("release", "command", "summary", "lines", "figure"),
    [
        *(
            (release, "reconstruct pauli.csv few.csv projectors.csv", "summary.csv", "lines.jsonl", "purity")
            for release in PROMISED
        ),
        ("0.2.0", "process process.csv known.rho process.rho", "gates.csv", "gates.jsonl", "unitarity"),
    ],
)
def test_a_stored_summary_and_its_lines_can_be_continued(release, command, summary, lines, figure, copies):
    def table():
        with Path(summary).open(newline="") as stream:
            return list(csv.DictReader(stream))

    before = table()
    promises.printed(f"{command} --no-intervals --summary {summary} -o {lines}")
    assert [list(row) for row in table()] == [[*before[0], "assumptions"]] * 3
    assert float(table()[0][figure]) == pytest.approx(float(before[0][figure]), abs=1e-4)
    assert len(Path(lines).read_text().splitlines()) == 3


@each_release
def test_a_stored_model_gives_the_same_state(release):
    data = rs.Data(m.pauli(1), counts=[[70, 30], [20, 80], [55, 45]])
    rho = rs.reconstruct(data, "nne", model=FOLDER / release / "nne.safetensors").rho
    assert promises.contents(rho) == pytest.approx(PROMISED[release]["model"], abs=1e-4)


def test_a_stored_model_of_neural_gives_the_same_spectrum():
    data = rs.Data(m.pauli(1), counts=[[70, 30], [5, 95], [55, 45]])
    result = rs.reconstruct(data, "neural", model=FOLDER / "0.1.0" / "neural.safetensors")
    assert result.eigenvalues[1] == pytest.approx(0.0046782, abs=1e-5)


class Tetrahedron(m.Measurement):
    """A user's own measurement, with nothing but the two maps."""

    def __init__(self, whole):
        corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5
        paulis = m.pauli_observables(["X", "Y", "Z"]).operators()
        self.matrices = (np.eye(2) + np.tensordot(corners, paulis, 1)) / 4
        self.dim, self.shape, self.sums_to_one = 2, (4,), whole

    def forward(self, rho):
        return np.einsum("kij,...ji->...k", self.matrices, rho).real

    def adjoint(self, weights):
        return np.tensordot(weights, self.matrices, 1)


@pytest.mark.parametrize("whole", [True, False])
def test_a_measurement_with_only_forward_and_adjoint_works_everywhere(whole, tmp_path):
    ket = rs.states.haar(2, seed=4)
    data = rs.simulate(0.9 * rs.states.projector(ket) + 0.05 * np.eye(2), Tetrahedron(whole), shots=20_000)
    for method in ("linear", "imle", "apg", "least-squares", "neural", "auto"):
        result = rs.reconstruct(data, method)
        assert result.fidelity(ket).value == pytest.approx(0.95, abs=0.03)
    for estimate in (result.fidelity(ket, confidence=0.999), rs.estimate_fidelity(data, ket, "bounds")):
        assert estimate.low < 0.95 < estimate.high
    assert result.entropy().low < result.entropy().high
    assert not result.warnings and rs.certify(data).complete
    result.report(tmp_path / "page.html", target=ket)
    rs.save(result, tmp_path / "result.rho")
    np.testing.assert_array_equal(rs.load_result(tmp_path / "result.rho").rho, result.rho)
    with pytest.raises(rs.InputError) as refusal:
        rs.reconstruct(data, "nne")
    assert refusal.value.code == "not-applicable"
