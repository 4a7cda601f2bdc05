"""`pairs` on a product state whose qubits are turned a little in each setting."""

import numpy as np

import rhoscope as rs

SETTINGS = rs.plan("pairs", qubits=4)


def product_shots(drift, seed, length=1):
    rng, bases = (
        np.random.default_rng(seed),
        np.array([["XYZ".index(axis) for axis in row] for row in SETTINGS]),
    )
    vectors = np.array([0.6, 0, 0.8]) + drift * rng.normal(size=(*bases.shape, 3))
    means = np.take_along_axis(vectors / np.linalg.norm(vectors, axis=2, keepdims=True), bases[..., None], 2)
    return rs.Shots(1 * (rng.random((len(bases), 3000, 4)) > (1 + length * means.mT) / 2), bases=bases)


def test_drift_fails_the_fit_and_widens_the_intervals(tmp_path):
    shots = product_shots(0.05, 0)
    pairs = rs.pairs(shots)
    assert [each.code for each in pairs.warnings] == ["fit-failed"] and not pairs.entangled()
    found = pairs.to_dict()
    first = max(found["pairs"], key=lambda pair: pair["concurrence"])["qubits"]
    alone = rs.reconstruct(shots.marginal(first))
    assert abs(found["excess"]["ratio"] / alone.to_dict()["excess"]["ratio"] - 1) < 0.05
    assert found["concurrence"]["low"] == 0 and found["findings"][0]["code"] == "fit-failed"
    pairs.report(tmp_path / "pairs.html")
    page = (tmp_path / "pairs.html").read_text("utf-8")
    assert "No state explains the pair" in page and "excess scatter" in page


def test_one_unlucky_pair_among_many_does_not_fail_the_fit():
    for seed in range(40):
        pairs = rs.pairs(product_shots(0, seed, 0.7))
        if any(each.checks()[1].passed is False for each in pairs.values()):
            break
    else:
        raise AssertionError("no pair was unlucky")
    assert [check.code for check in pairs.checks()] == ["converged-ok", "fit-ok", "unique-ok"]
