import dataclasses

import numpy as np
import pytest

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.neural.iccnet_fidnet.encodings import Image, Invariants, _exponent, image_side
from rhoscope.neural.iccnet_fidnet.experiments import assessed_prefixes, label_of, network_input, resampled
from rhoscope.neural.iccnet_fidnet.targets import weighted_haar, wrong_target
from rhoscope.neural.store import read_model, write_model

UNITARIES = rs.states.haar_unitary(4, size=3, seed=1)
RHO = rs.states.ginibre(4, 2, seed=2)


@pytest.mark.parametrize(
    ("measurement", "shots", "sizes", "most_errors"),
    [
        (m.bases(rs.states.haar_unitary(16, size=10, seed=9)), None, [2, 5, 10], (0.7, 0.045)),
        (m.three_photon(), 500, [4, 9, 16], (0.9, 0.12)),
    ],
    ids=["bases", "three-photon"],
)
def test_the_shipped_networks_follow_the_exact_answers(measurement, shots, sizes, most_errors):
    errors = []
    for seed in range(6):
        truth = rs.states.ginibre(measurement.dim, 1 + seed % 3, seed=seed)
        for data, exact in assessed_prefixes(rs.simulate(truth, measurement, shots=shots, seed=seed), sizes):
            certificate, estimate = rs.certify(data, "iccnet"), rs.estimate_fidelity(data, truth, "fidnet")
            label_error = 10 * (label_of(certificate.s_cvx) - label_of(exact.s_cvx))
            errors.append([label_error, estimate.value - rs.states.fidelity(exact.rho, truth)])
    assert (np.abs(errors).mean(axis=0) < most_errors).all()
    assert certificate.predicted
    assert "predicted" in str(certificate)
    assert "predicted" in estimate.method
    assert estimate.low <= estimate.value <= estimate.high


def sixteen_levels(seed, white, bases, shots=None):
    rho = (1 - white) * rs.states.ginibre(16, 1 + seed % 2, seed=seed) + white * np.eye(16) / 16
    return rs.simulate(
        rho, m.bases(rs.states.haar_unitary(16, size=bases, seed=seed + 50)), shots=shots, seed=seed
    )


@pytest.mark.parametrize(("white", "verdict"), [(0, "complete"), (0.01, "incomplete"), (0.1, "incomplete")])
def test_white_noise_makes_data_incomplete_for_iccnet_too(white, verdict):
    data = [sixteen_levels(seed, white, 9 + seed % 2) for seed in range(12)]
    verdicts = [rs.certify(each, "iccnet").verdict for each in data]
    assert rs.certify(data[0]).verdict == verdict
    assert set(verdicts) <= {verdict, "undecided"}
    assert verdicts.count(verdict) >= 10


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (sixteen_levels(0, 0, 10, shots=10), "unfamiliar-shots"),
        (rs.simulate(rs.states.haar(16), m.bases([np.eye(16)] * 10)), "unfamiliar-data"),
    ],
)
def test_outside_their_prior_the_networks_decide_nothing(data, code):
    certificate, estimate = rs.certify(data, "iccnet"), rs.estimate_fidelity(data, np.eye(16) / 16, "fidnet")
    assert (certificate.verdict, certificate.complete) == ("undecided", False)
    assert {code, "network-undecided"} <= {warning.code for warning in certificate.warnings}
    assert code in {warning.code for warning in estimate.warnings}


@pytest.mark.parametrize("rank", [1, 2])
def test_fidnets_interval_holds_the_truth_and_the_network_never_decides(rank):
    for seed in range(2):
        target = rs.states.ginibre(16, rank, seed=seed)
        made = 0.95 * target + 0.05 * np.eye(16) / 16
        data = rs.simulate(
            made, m.bases(rs.states.haar_unitary(16, size=4, seed=seed)), shots=1000, seed=seed
        )
        estimate = rs.estimate_fidelity(data, target, "fidnet")
        assert estimate.low < rs.states.fidelity(made, target) <= estimate.high
        check = rs.check_fidelity(data, target, 0.9, method="fidnet")
        assert (check.verdict, check.estimate.prior) == ("undecided", None)


@pytest.mark.parametrize("rank", [1, 2])
def test_beside_fidnet_enough_data_still_decides(rank):
    target = rs.states.ginibre(4, rank, seed=3)
    made = 0.7 * target + 0.3 * rs.states.ginibre(4, 2, seed=4)
    data, truth = rs.simulate(made, m.three_photon(), shots=50_000), rs.states.fidelity(made, target)
    check = rs.check_fidelity(data, target, truth + 0.06, method="fidnet")
    assert check.verdict == "below" and check.estimate.low < truth < check.estimate.high
    assert ("mixed-target" in [warning.code for warning in check.estimate.warnings]) == (rank > 1)


def test_without_a_sigma_fidnet_gives_a_value_and_no_verdict():
    ket = rs.states.haar(16, seed=1)
    exact = rs.simulate(ket, m.bases(rs.states.haar_unitary(16, size=6, seed=2)), shots=None)
    check = rs.check_fidelity(rs.Data(exact.measurement, values=exact.values), ket, 0.5, method="fidnet")
    assert (check.verdict, check.estimate.low, check.estimate.high) == ("undecided", 0, 1)


def test_fidnet_says_when_bases_overlap():
    for data, overlap in (
        (rs.simulate("ghz", m.pauli(["XXXX", "XXYY"])), True),
        (sixteen_levels(0, 0, 3), False),
    ):
        codes = [warning.code for warning in rs.estimate_fidelity(data, "ghz", "fidnet").warnings]
        assert ("overlapping-bases" in codes) == overlap


def test_a_model_that_knows_no_noise_never_says_complete(tmp_path):
    options = {"dim": 2, "settings": 3, "states": 40, "epochs": 30, "batch_size": 16, "prior": "paper"}
    card = rs.train("iccnet", output=tmp_path / "first.safetensors", **options)
    # The first release's cards do not mention the prior.
    config = {name: value for name, value in card.config.items() if name != "prior"}
    write_model(dataclasses.replace(card, config=config), read_model(card.path)[1])
    certificate = rs.certify(rs.simulate(rs.states.haar(2), m.pauli(1)), "iccnet", model=card.path)
    assert certificate.s_cvx < 1e-3
    assert certificate.verdict == "undecided"
    assert "narrow-prior" in [warning.code for warning in certificate.warnings]


@pytest.mark.parametrize("kind", ["iccnet", "fidnet"])
def test_the_smallest_training_gives_a_model_that_answers(kind, tmp_path):
    card = rs.train(kind, output=tmp_path / "a.safetensors", dim=2, settings=1, states=10, epochs=1)
    data = rs.simulate("R", m.bases(np.eye(2)), shots=500)
    if kind == "iccnet":
        assert not rs.certify(data, kind, model=card.path).complete
    else:
        assert 0 <= rs.estimate_fidelity(data, "R", kind, model=card.path).value <= 1


def test_only_the_invariant_encoding_ignores_a_common_rotation():
    turn, target = rs.states.haar_unitary(4, seed=5), rs.states.ginibre(4, 1, seed=6)
    for encoding in (Invariants, Image):
        rows = [
            encoding(network_input(rs.simulate(u @ RHO @ u.conj().T, m.bases(u @ UNITARIES)))).encode(
                u @ target @ u.conj().T
            )
            for u in (np.eye(4), turn)
        ]
        assert np.allclose(*rows, atol=1e-4) == (encoding is Invariants)


def test_the_image_has_the_papers_size_and_exponents():
    assert len(Image(network_input(rs.simulate(RHO, m.bases(UNITARIES)))).encode(RHO)) == 4 * 16 + 3 * 4
    assert len(Image(network_input(rs.simulate(RHO, m.three_photon(), shots=50))).encode()) == 16 * 17
    assert image_side(4, 16, 16, False) == 33
    values, vectors = np.linalg.eigh(_exponent(UNITARIES[0]))
    np.testing.assert_allclose(vectors * np.exp(1j * values) @ vectors.conj().T, UNITARIES[0], atol=1e-12)


def test_wrong_targets_keep_the_rank():
    rng = np.random.default_rng(0)
    np.testing.assert_allclose(weighted_haar(4, 0, rng), np.eye(4))
    target = wrong_target(RHO, rng)
    assert np.linalg.matrix_rank(target, 1e-9) == 2
    assert rs.states.fidelity(target, RHO) < 0.9999


def test_bootstrapped_copies_have_multinomial_noise():
    data, rng = rs.Data(m.bases(np.eye(2)), counts=[[3000, 2000]]), np.random.default_rng(0)
    copies = np.array([resampled(data, rng).counts[0] for _ in range(800)])
    np.testing.assert_allclose(copies.sum(axis=1), 5000)
    assert copies[:, 0].var() == pytest.approx(5000 * 0.6 * 0.4, rel=0.15)


@pytest.mark.parametrize("kind", ["iccnet", "fidnet"])
def test_the_papers_networks_train_on_a_users_data_and_are_then_found(kind):
    data = rs.simulate(rs.states.haar(3), m.bases(rs.states.haar_unitary(3, size=2)), shots=5000)

    def answer():
        return rs.certify(data, kind) if kind == "iccnet" else rs.estimate_fidelity(data, np.eye(3) / 3, kind)

    with pytest.raises(rs.InputError, match=f"rhoscope train {kind} --dim 3"):
        answer()
    card = rs.train(kind, dim=3, settings=2, states=10, epochs=1, encoding="image", bootstrap=data)
    assert card.config["bootstrap"][0].startswith("data ")
    assert card.name in answer().prior
