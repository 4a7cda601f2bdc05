"""Maps of several modes, and of a qubit with a mode, in the layouts that labs write."""

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m

RANDOM = np.random.default_rng(0)
ALPHAS, BETAS = RANDOM.normal(0, 0.7, (2, 12, 2)).view(complex)[..., 0]
TWO_MODES = rs.states.ginibre(12, 2, seed=1)
PAIRS = m.product(m.parity(ALPHAS, cutoff=3), m.parity(BETAS, cutoff=4), paired=True)
WITH_QUBIT = m.product(m.pauli_observables(list("IXYZ")), m.parity(ALPHAS, cutoff=6))


def assert_explains(data, rho=TWO_MODES):
    present = ~np.isnan(data.values)
    assert present.sum() >= 12
    assert np.allclose(data.measurement.forward(rho)[present], data.values[present])


def table(path, header, *columns):
    rows = (
        ",".join(map(str, row)) for row in zip(*(np.ravel(each).tolist() for each in columns), strict=True)
    )
    path.write_text("\n".join([header, *rows]))
    return path


@pytest.mark.parametrize(
    "header",
    [
        "re1,im1,re2,im2,parity",
        "Re(α),Im(α),Re(β),Im(β),Joint parity",
        "alpha_re,alpha_im,beta_re,beta_im,parity",
        "re_alpha_a,im_alpha_a,re_alpha_b,im_alpha_b,parity",
        "x1,p1,x2,p2,parity",
    ],
)
def test_scattered_points(tmp_path, header):
    columns = ALPHAS.real, ALPHAS.imag, BETAS.real, BETAS.imag, PAIRS.forward(TWO_MODES)
    assert_explains(rs.load(table(tmp_path / "map.csv", header, *columns), cutoff=[3, 4]))


def test_complex_cells_in_the_order_of_their_names(tmp_path):
    path = table(tmp_path / "map.csv", "beta,alpha,value", BETAS, ALPHAS, PAIRS.forward(TWO_MODES))
    assert_explains(rs.load(path, cutoff=[3, 4], quantity="parity"))


def test_arrays(tmp_path):
    path, x, y = tmp_path / "map.npz", np.linspace(-1, 1, 3), np.linspace(-0.5, 1, 4)
    np.savez(path, alpha=ALPHAS, beta=BETAS, parity=PAIRS.forward(TWO_MODES), sigma=0.1)
    assert_explains(rs.load(path, cutoff=[3, 4]))
    grid = m.product(m.parity(ALPHAS, cutoff=3), m.parity(BETAS[:5], cutoff=4))
    np.savez(path, alphas=ALPHAS, betas=BETAS[:5], joint_parity=grid.forward(TWO_MODES))
    assert_explains(rs.load(path, cutoff=[3, 4]))
    grid = m.product(m.wigner(x[:, None] + 1j * y, cutoff=3), m.wigner(y[:, None] + 1j * x, cutoff=4))
    np.savez(path, re1=x, im1=y, re2=y, im2=x, W=grid.forward(TWO_MODES))
    assert_explains(data := rs.load(path, cutoff=[3, 4]))
    assert data.measurement.shape == (4, 3, 3, 4)
    np.savez(path, re1=y, im1=x, re2=y, im2=x, W=grid.forward(TWO_MODES))
    with pytest.raises(rs.InputError, match="which axis is which"):
        rs.load(path)


def test_a_qubit_with_a_mode(tmp_path):
    values, points = WITH_QUBIT.forward(TWO_MODES), np.tile(ALPHAS, 4)
    long = np.repeat(list("IXYZ"), 12), points.real, points.imag, values
    assert_explains(rs.load(table(tmp_path / "long.csv", "basis,re,im,parity", *long), cutoff=6))
    wide = table(tmp_path / "wide.csv", "re,im,Z,Y,X,I", ALPHAS.real, ALPHAS.imag, *values[::-1])
    assert_explains(rs.load(wide, cutoff=6, quantity="parity"))
    wide = table(wide, "re,im,W_I,W_X,W_Y,W_Z", ALPHAS.real, ALPHAS.imag, *(values * 2 / np.pi))
    assert_explains(rs.load(wide, cutoff=6))
    with pytest.raises(rs.InputError, match="for each outcome"):
        rs.load(table(wide, "basis,re,im,parity,outcome", *long, np.zeros(48)))


@pytest.mark.parametrize("measurement", [PAIRS, WITH_QUBIT])
@pytest.mark.parametrize("suffix", [".csv", ".rho"])
def test_saved_maps_are_read_back(tmp_path, measurement, suffix):
    rs.save(rs.Data(measurement, values=measurement.forward(TWO_MODES), sigma=0.1), tmp_path / f"map{suffix}")
    assert_explains(data := rs.load(tmp_path / f"map{suffix}"))
    assert (data.sigma == 0.1).all()


def test_counted_parities_have_their_shot_noise(tmp_path):
    even, points = np.arange(40, 52), (ALPHAS.real, ALPHAS.imag, BETAS.real, BETAS.imag)
    for header, columns in (
        ("re_alice,im_alice,re_bob,im_bob,even,odd", (*points, even, 100 - even)),
        ("re1,im1,re2,im2,parity,shots", (*points, even / 50 - 1, np.full(12, 100))),
        ("re,im,n_odd,n_even", (*points[:2], 100 - even, even)),
        ("re,even,odd", (points[0], even, 100 - even)),
    ):
        data = rs.load(table(tmp_path / "map.csv", header, *columns))
        assert np.allclose(data.values, even / 50 - 1)
        assert np.allclose(data.sigma, 0.1, atol=0.003)
        if "alice" in header:
            assert data.space.labels == ("alice", "bob")


def test_a_mode_needs_both_parts(tmp_path):
    path = table(
        tmp_path / "map.csv", "re1,im1,re2,parity", ALPHAS.real, ALPHAS.imag, BETAS.real, np.ones(12)
    )
    with pytest.raises(rs.InputError, match="'re2' has no partner"):
        rs.load(path)
