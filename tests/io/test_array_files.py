import h5py
import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope import states

STATE = states.ginibre(4, seed=1)
DATA = rs.simulate(STATE, m.pauli(2), shots=200, seed=2)
COUNTS, LABELS = DATA.counts, list(DATA.measurement.settings)
FIRST_FASTEST = COUNTS.reshape(3, 3, 4).swapaxes(0, 1).reshape(9, 4)
BASES, KETS = states.haar_unitary(3, size=4, seed=3), states.haar(3, size=5, seed=4)


@pytest.fixture(params=["npz", "hdf5"])
def load(request, tmp_path):
    def load_arrays(arrays, **options):
        with (tmp_path / "lab.dat").open("w+b") as stream:
            if not isinstance(arrays, dict):
                np.save(stream, arrays)
            elif request.param == "npz":
                np.savez_compressed(stream, **arrays)
            else:
                with h5py.File(stream, "w") as file:
                    file.update(arrays)
        return rs.load(tmp_path / "lab.dat", **options)

    return load_arrays


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        (COUNTS.astype(">i4"), {}),
        (np.asfortranarray(COUNTS / 200), {"shots": 200}),
        (COUNTS.ravel() / 200, {"shots": 200}),
        (FIRST_FASTEST.ravel(), {"settings": "first-fastest"}),
        (COUNTS[::-1], {"settings": ",".join(LABELS[::-1]).lower()}),
        (FIRST_FASTEST[:, [0, 2, 1, 3]], {"bit_order": "qiskit"}),
        (np.stack([COUNTS + 1, COUNTS]), {"index": 1}),
        ({"run": COUNTS, "rho": STATE}, {}),
        ({"freqs": COUNTS / 200, "shots": 200}, {}),
        ({"Counts": COUNTS[::-1], "bases": LABELS[::-1]}, {}),
        ({"a/counts": COUNTS + 1, "a/order": LABELS[::-1], "b/counts": COUNTS}, {"array": "b/counts"}),
    ],
)
def test_pauli_counts(load, arrays, options):
    data = load(arrays, **options)
    np.testing.assert_allclose(data.counts[np.argsort(data.measurement.settings)], COUNTS)
    assert any("settings in the order" in note for note in data.notes)


def test_a_stack_and_frequencies_without_shots(load):
    data = load(np.stack([COUNTS / 200] * 3))
    assert (len(data), data.counts) == (3, None)
    assert "--shots" in data.notes[-1]
    assert rs.reconstruct(data[0]).fidelity(STATE).value > 0.9


def test_bases_kets_and_operators(load):
    counts, times = np.arange(1, 13).reshape(4, 3), np.arange(1.0, 6)
    data = load({"bases": BASES, "counts": counts})
    assert data.measurement.fingerprint == m.bases(BASES).fingerprint
    np.testing.assert_array_equal(data.counts, counts)
    data = load({"kets": KETS, "counts": 2 * times, "times": times})
    assert data.measurement.fingerprint == m.projectors(KETS, times).fingerprint
    data = load({"operators": states.projector(KETS), "values": times / 9, "sigma": 0.1})
    np.testing.assert_allclose(data.measurement.operators(), states.projector(KETS))
    np.testing.assert_array_equal([data.values, data.sigma], [times / 9, [0.1] * 5])


def test_a_remark_beside_homodyne_samples(load):
    data = load({"theta": [0, 0, 1.5], "x": [0.5, -1, 0.7], "settings": "gain 3"})
    assert data.measurement.phases.tolist() == [0, 1.5]


def test_a_map_in_a_group(load):
    data = load({"x": [0, 1, 2], "y": [3, 4], "run/wigner": np.ones((2, 3))})
    assert data.measurement.alphas[1, 2] == 2 + 4j


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"a": COUNTS, "b": COUNTS}, {}, r"--array NAME; the file holds a \(9, 4\), b"),
        ({"a": COUNTS}, {"array": "b"}, "no array 'b'"),
        ({"counts": COUNTS.T}, {}, "transposed"),
        ({"counts": COUNTS.ravel()}, {}, "--settings"),
        (COUNTS[:5], {}, "--settings"),
        (COUNTS, {"settings": "XX,YY"}, r"must have shape \(2, 4\)"),
        (COUNTS, {"shots": 200}, "leave out --shots"),
        (COUNTS, {"index": 1}, "past the last"),
        (COUNTS, {"bits": [0]}, "--bits does not apply"),
        ({"bases": BASES, "counts": np.ones((4, 3))}, {"bit_order": "qiskit"}, "does not apply"),
        ({"bases": BASES}, {}, "--array"),
    ],
)
def test_errors_name_the_cause(load, arrays, options, message):
    with pytest.raises(rs.InputError, match=message):
        load(arrays, **options)


def test_hdf5_attributes_give_settings_and_shots(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run"], file.attrs["shots"] = COUNTS[::-1] / 200, 200
        file["run"].attrs["order"] = LABELS[::-1]
    data = rs.load(tmp_path / "a.h5")
    assert list(data.measurement.settings) == LABELS[::-1]
    np.testing.assert_allclose(data.counts, COUNTS[::-1])


@pytest.mark.parametrize("way", ["link", "virtual", "storage"])
def test_hdf5_never_reads_another_file(tmp_path, way):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["counts"] = COUNTS
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if way == "link":
            file["counts"] = h5py.ExternalLink(other, "counts")
        elif way == "virtual":
            layout = h5py.VirtualLayout((9, 4), float)
            layout[:] = h5py.VirtualSource(other, "counts", (9, 4))
            file.create_virtual_dataset("counts", layout)
        else:
            file.create_dataset("counts", (9, 4), "u1", external=[(other, 0, 36)])
    with pytest.raises(rs.InputError, match="other files"):
        rs.load(tmp_path / "a.h5")
