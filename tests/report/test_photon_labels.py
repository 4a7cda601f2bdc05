"""Photons' levels are called H and V, however the data came, and other qubits' stay 0 and 1."""

from itertools import product

import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.report.record import RecordOptions
from rhoscope.report.terminal import summary_text

PLATES = [(0, 0), (45, 22.5), (45, 0)]
FILES = {
    "labels": "setting,counts\nH,90\nV,10\nD,60\nR,45\n",
    "ports": "setting,outcome,counts\nH,0,90\nH,1,10\nD,0,60\nD,1,40\nR,0,45\nR,1,55\n",
    "polariser": "qwp,polariser,counts\n0,0,90\n0,90,10\n45,45,60\n45,0,45\n",
    "pauli": "setting,outcome,counts\nZ,0,90\nZ,1,10\nX,0,60\nX,1,40\nY,0,45\nY,1,55\n",
    "digits": "setting,counts\n0,90\n1,10\n+,60\nR,45\n",
}


def levels(result):
    return "".join(label.get_text() for label in rs.plots.hinton(result).axes[0].get_xticklabels())


@pytest.mark.parametrize("name", FILES)
def test_a_file_says_whether_it_is_of_photons_and_a_saved_result_remembers(tmp_path, name):
    (tmp_path / "a.csv").write_text(FILES[name])
    result = rs.reconstruct(rs.load(tmp_path / "a.csv"))
    rs.save(result, tmp_path / "a.rho")
    expected = "01" if name in ("pauli", "digits") else "HV"
    assert levels(result) == levels(rs.load_result(tmp_path / "a.rho")) == expected


def test_every_renderer_has_the_letters():
    plates = [[[one[plate], other[plate]] for one, other in product(PLATES, repeat=2)] for plate in (0, 1)]
    result = rs.reconstruct(rs.simulate("HV", m.waveplates(*plates, detectors=2), shots=100, seed=0))
    assert levels(result) == "HHHVVHVV"
    assert "\n    HV " in summary_text(result._record(RecordOptions(intervals=False)))
    assert '<th scope="row">HV</th>' in result._repr_html_()
    assert "|V⟩" in [text.get_text() for text in rs.plots.bloch(result, qubit=0).axes[0].texts]


def test_a_pauli_result_keeps_its_digits_beside_photons_of_the_same_settings():
    photons = rs.simulate("H", m.waveplates(*zip(*PLATES, strict=True), detectors=2), shots=100, seed=0)
    qubits = rs.Data(m.pauli(["Z", "X", "Y"]), counts=photons.counts)
    assert [levels(each) for each in rs.reconstruct([photons, qubits])] == ["HV", "01"]
