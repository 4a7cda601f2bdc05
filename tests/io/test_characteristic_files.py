"""Characteristic functions, in the layouts that labs write."""

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

X, Y = np.linspace(-3, 3, 7), np.linspace(-2, 2, 5)
BETAS = X + 1j * Y[:, None]
CHI = np.exp(-(abs(BETAS) ** 2) / 2 + 2j * (BETAS * (0.7 - 0.4j)).imag)
STATE = rs.states.projector(rs.states.coherent(0.7 + 0.4j, cutoff=14))


def assert_explains(data, part):
    assert data.measurement.part == part
    assert np.allclose(data.measurement.with_cutoff(14).forward(STATE), data.values, atol=1e-4)


def table(path, header, *columns):
    rows = zip(*(np.ravel(each).tolist() for each in (BETAS.real, BETAS.imag, *columns)), strict=True)
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("header", "columns", "part"),
    [
        ("re,im,chi_re,chi_im", (CHI.real, CHI.imag), "both"),
        ("Re(β),Im(β),Im(χ),Re(χ)", (CHI.imag, CHI.real), "both"),
        ("beta_x,beta_y,Re C,Im C", (CHI.real, CHI.imag), "both"),
        ("re,im,characteristic", (CHI,), "both"),
        ("re,im,characteristic", (CHI.real,), "real"),
        ("re,im,chi_real,chi_imag", (CHI.real, np.full(CHI.shape, np.nan)), "real"),
    ],
)
def test_tables(tmp_path, header, columns, part):
    assert_explains(rs.load(table(tmp_path / "map.csv", header, *columns)), part)


def test_arrays(tmp_path):
    for arrays, part in (
        ({"x": X, "y": Y, "characteristic": CHI}, "both"),
        ({"betas": BETAS, "chi_re": CHI.real, "chi_im": CHI.imag, "sigma": 0.1}, "both"),
        ({"beta_re": X, "beta_im": Y, "chi": CHI.real + 0j}, "real"),
    ):
        np.savez(tmp_path / "map.npz", **arrays)
        assert_explains(rs.load(tmp_path / "map.npz"), part)
    np.save(tmp_path / "map.npy", CHI)
    assert_explains(rs.load(tmp_path / "map.npy", quantity="characteristic", x_axis=X, y_axis=Y), "both")


@pytest.mark.parametrize("part", ["both", "real"])
@pytest.mark.parametrize("suffix", [".csv", ".rho"])
def test_saved_maps_are_read_back(tmp_path, part, suffix):
    data = rs.simulate(STATE, m.characteristic(BETAS, part=part), shots=100)
    values = data.values.copy()
    values.flat[5] = np.nan
    rs.save(data.replace(values=values), tmp_path / f"map{suffix}")
    again = rs.load(tmp_path / f"map{suffix}")
    assert again.measurement.fingerprint == data.measurement.fingerprint
    assert np.array_equal(again.values, values, equal_nan=True)
    assert np.array_equal(again.sigma, data.sigma)


def test_a_scale_of_quasi_probabilities_does_not_apply(tmp_path):
    with pytest.raises(rs.InputError, match="does not apply"):
        rs.load(table(tmp_path / "map.csv", "re,im,chi", CHI), qutip_scale=True)
