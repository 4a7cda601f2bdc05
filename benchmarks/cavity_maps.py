"""Fidelities of noisy cavity states from parity maps of unknown contrast, simulated with QuTiP."""

import argparse
import itertools

import numpy as np
import qutip
from common import print_table

import rhoscope as rs
from rhoscope import measurements as m
from rhoscope.core.parallel import parallel_map, workers

LEVELS, SHOTS = 44, 500
AXIS = np.linspace(-3.5, 3.5, 41)
LOWERING, PHOTONS = qutip.destroy(LEVELS), qutip.num(LEVELS)


def ideal(kind, rng):
    if kind == "cat":
        ket = rs.states.cat(rng.uniform(1.2, 2.1), 0, int(rng.integers(2)), cutoff=LEVELS)
    elif kind == "binomial":
        ket = rs.states.binomial(
            *[(1, 1), (1, 2), (2, 1)][rng.integers(3)], int(rng.integers(2)), cutoff=LEVELS
        )
    elif kind == "GKP":
        ket = rs.states.gkp(rng.uniform(0.35, 0.45), int(rng.integers(2)), cutoff=LEVELS)
    else:
        ket = rs.states.fock(int(rng.integers(1, 6)), cutoff=LEVELS)
    return qutip.Qobj(ket * np.exp(2j * np.pi * rng.random() * np.arange(LEVELS)))


def evolved(ket, hamiltonian, loss, dephasing=0.0, heating=0.0):
    rates = [(loss + heating, LOWERING), (dephasing, PHOTONS), (heating, LOWERING.dag())]
    jumps = [np.sqrt(rate) * jump for rate, jump in rates]
    return qutip.mesolve(hamiltonian, ket.proj(), [0, 1], jumps, options={"nsteps": 10**5}).final_state


def lossy(ket, rng):
    return ket, evolved(ket, 0 * PHOTONS, -np.log1p(-rng.uniform(0, 0.1)))


def three_noises(ket, rng):
    return ket, evolved(ket, 0 * PHOTONS, rng.uniform(0, 0.06), rng.uniform(0, 0.01), rng.uniform(0, 0.01))


def kerr(ket, rng):
    """The target is the ket after the same Kerr evolution, in which a jump at a random time turns it."""
    hamiltonian = rng.uniform(0.2, 1.6) * PHOTONS * (PHOTONS - 1) / 2
    return (-1j * hamiltonian).expm() * ket, evolved(ket, hamiltonian, rng.uniform(0.01, 0.1))


def failed(ket, rng):
    """Up to 15% of the runs leave a few other states: the vacuum, coherent states or random kets."""
    others = [
        qutip.basis(LEVELS, 0),
        qutip.coherent(LEVELS, rng.uniform(0.5, 2) * np.exp(2j * np.pi * rng.random())),
        *(qutip.Qobj(np.pad(rng.normal(size=20).view(complex), (0, LEVELS - 10))).unit() for _ in range(3)),
    ]
    rest = sum(share * each.proj() for share, each in zip(rng.dirichlet([0.4] * 5), others, strict=True))
    share = rng.uniform(0.02, 0.15)
    return ket, (1 - share) * evolved(ket, 0 * PHOTONS, rng.uniform(0, 0.04)) + share * rest


NOISES = {"loss": lossy, "loss, dephasing, heating": three_noises, "Kerr with loss": kerr, "failed": failed}
KINDS = ("cat", "binomial", "GKP", "Fock")
WAYS = ("nothing", "contrast", "vacuum", "displacement", "ideal")


def measured(rho, contrast, offset, stretch, rng):
    parity = contrast * np.pi / 2 * qutip.wigner(rho, stretch * AXIS, stretch * AXIS, g=2) + offset
    values = 2 * rng.binomial(SHOTS, np.clip((1 + parity) / 2, 0, 1)) / SHOTS - 1
    sigma = SHOTS**-0.5 if rng.random() < 0.5 else None
    return rs.Data(m.parity(AXIS + 1j * AXIS[:, None]), values=values, sigma=sigma)


def trial(order):
    """`way` says what the user gives. An ideal map has the full contrast, and its user gives nothing."""
    noise, way, kind, seed = order
    rng = np.random.default_rng([seed, list(NOISES).index(noise), KINDS.index(kind)])
    ket, rho = NOISES[noise](ideal(kind, rng), rng)
    contrast, offset, stretch = rng.uniform(0.7, 1), rng.uniform(-0.02, 0.02), rng.uniform(0.93, 1.07)
    contrast, offset = (1, 0) if way == "ideal" else (contrast, offset)
    stretch = stretch if way in ("vacuum", "displacement") else 1
    data, given = measured(rho, contrast, offset, stretch, rng), {}
    if way == "vacuum":
        given["vacuum"] = measured(qutip.basis(LEVELS, 0), contrast, offset, stretch, rng)
    given |= {"contrast": {"contrast": contrast}, "displacement": {"self_calibrate": way}}.get(way, {})
    result = rs.reconstruct(data, **given)
    found, truth = result.fidelity(ket.full().ravel()), qutip.expect(rho, ket)
    purity, factor = result.purity(), result.apparatus.get("displacement")
    return (
        found.value - truth,
        found.low <= truth <= found.high,
        found.high - found.low,
        purity.low is not None and purity.low <= rho.purity() <= purity.high,
        any(check.passed is False for check in result.checks()),
        np.nan if factor is None else factor.low <= stretch <= factor.high,
    )


def row(rows):
    errors, covered, widths, purity, failing, factor = np.array(rows, dtype=float).T
    shares = [f"{each.mean():.0%}" if np.isfinite(each).all() else "" for each in (purity, factor, failing)]
    sizes = f"{np.abs(errors).mean():.3f}", f"{errors.mean():+.3f}"
    return [len(rows), *sizes, f"{covered.mean():.0%}", f"{widths.mean():.3f}", *shares]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noises", nargs="+", choices=NOISES, default=list(NOISES))
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    parser.add_argument("--trials", type=int, default=25, help="for each kind of state")
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--by-kind", action="store_true")
    parser.add_argument("--jobs", type=int)
    asked = parser.parse_args()
    seeds, table = range(asked.first_seed, asked.first_seed + asked.trials), []
    with workers(asked.jobs):
        for noise, way in itertools.product(asked.noises, asked.ways):
            orders = [(noise, way, kind, seed) for kind in KINDS for seed in seeds]
            rows = list(parallel_map(trial, orders, f"{noise}, {way}"))
            parts = dict(zip(KINDS, np.array_split(rows, len(KINDS)), strict=True)) if asked.by_kind else {}
            table += [[noise, way, kind, *row(part)] for kind, part in {**parts, "all": rows}.items()]
    header = ["Noise", "Given", "States", "Maps", "Mean error", "Bias", "Covered", "Width"]
    print_table([*header, "Purity covered", "Factor covered", "A check failed"], table)
