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

STORED = Path(__file__).parent / "0.1.0"
PROMISED = json.loads((STORED / "promises.json").read_text())
DATA = promises.data_sets()


@pytest.fixture
def copies(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_every_name_takes_the_arguments_that_it_took():
    now = promises.python_names()
    assert PROMISED["names"].keys() <= now.keys()
    for name, arguments in PROMISED["names"].items():
        for argument, (place, required) in arguments.items():
            assert place in (None, now[name][argument][0]), (name, argument)
            assert required or not now[name][argument][1], (name, argument)
        added = [required for argument, (_, required) in now[name].items() if argument not in arguments]
        assert not any(added), name


def test_every_command_takes_the_flags_that_it_took():
    now = promises.flags()
    for command, flags in PROMISED["flags"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("command", PROMISED["keys"])
def test_json_keeps_its_keys_and_has_a_version_and_codes(command, copies):
    record = json.loads(promises.printed(promises.JSON_COMMANDS[command]))
    assert set(PROMISED["keys"][command]) <= promises.key_paths(record)
    assert record["rhoscope_format"] == 1
    assert [finding["message"] for finding in record["findings"]] == record["warnings"]
    assert all(each["code"] not in ("", "uncoded") for each in record["findings"] + record.get("checks", []))


@pytest.mark.parametrize(
    "file", sorted(path.name for path in STORED.iterdir() if path.stem in DATA and path.suffix != ".jsonl")
)
def test_stored_data_opens_whole(file):
    loaded, made = rs.load(STORED / file), DATA[Path(file).stem]
    np.testing.assert_allclose(loaded.measurement.operators(), made.measurement.operators(), atol=1e-12)
    for name in ("counts", "values", "sigma", "background"):
        if getattr(made, name) is None:
            assert getattr(loaded, name) is None
        else:
            np.testing.assert_allclose(getattr(loaded, name), getattr(made, name), atol=1e-12)
    assert not file.endswith(".rho") or loaded.notes == made.notes


def holds(now, promised):
    if isinstance(promised, dict):
        return all(holds(now[key], value) for key, value in promised.items())
    if isinstance(promised, list):
        return len(now) == len(promised) and all(map(holds, now, promised))
    return now == pytest.approx(promised)


@pytest.mark.parametrize("name", PROMISED["results"])
def test_stored_results_open_whole_and_can_be_stored_again(name, tmp_path):
    result = rs.load_result(STORED / f"{name}.rho")
    assert holds(promises.contents(result), PROMISED["results"][name])
    rs.save(result, tmp_path / "again.rho")
    assert promises.contents(rs.load_result(tmp_path / "again.rho")) == promises.contents(result)
    assert repr(result)


def test_stored_results_keep_their_rank_and_their_scale():
    assert "rank is at most 1" in rs.load_result(STORED / "reconstruction.rho").entropy().warnings[0]
    scaled = rs.load_result(STORED / "scaled.rho")
    assert scaled.details["scale"] == pytest.approx(0.7, abs=0.01)
    np.testing.assert_allclose(scaled.prediction, scaled.data.values, atol=0.01)


def test_a_stored_summary_and_its_lines_can_be_continued(copies):
    def table():
        with Path("summary.csv").open(newline="") as stream:
            return list(csv.DictReader(stream))

    before = table()
    files = "pauli.csv few.csv projectors.csv"
    promises.printed(f"reconstruct {files} --no-intervals --summary summary.csv -o lines.jsonl")
    assert [list(row) for row in table()] == [list(before[0])] * 3
    assert float(table()[0]["purity"]) == pytest.approx(float(before[0]["purity"]), abs=1e-4)
    assert len(Path("lines.jsonl").read_text().splitlines()) == 3


def test_a_stored_model_gives_the_same_state():
    data = rs.Data(m.pauli(1), counts=[[70, 30], [20, 80], [55, 45]])
    rho = rs.reconstruct(data, "nne", model=STORED / "nne.safetensors").rho
    assert promises.contents(rho) == pytest.approx(PROMISED["model"], abs=1e-4)


def test_a_stored_model_of_neural_gives_the_same_spectrum():
    data = rs.Data(m.pauli(1), counts=[[70, 30], [5, 95], [55, 45]])
    result = rs.reconstruct(data, "neural", model=STORED / "neural.safetensors")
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
