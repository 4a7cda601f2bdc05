"""Very different states that fit the data as well as the estimate does."""

from dataclasses import replace

import numpy as np

from rhoscope.core.arrays import Array, as_reals, dagger
from rhoscope.core.text import complex_text
from rhoscope.estimators.lbfgs import FactorSearch, starting_factor
from rhoscope.estimators.profile import Tilted
from rhoscope.estimators.search import run
from rhoscope.estimators.targets import predicted
from rhoscope.measurements import Measurement, grid, wigner
from rhoscope.measurements.base import from_hermitian_coordinates
from rhoscope.measurements.modes.optical import seen_part
from rhoscope.measurements.pauli_algebra import pauli_expectations, string_of
from rhoscope.states import hilbert_schmidt
from rhoscope.states.extent import phase_space_radius
from rhoscope.states.metrics import unchecked_fidelity
from rhoscope.states.optical import padded
from rhoscope.uncertainty.model import Model

# A rival lies within this many nats of the best fit, and has less than this fidelity to the estimate.
_SLACK, DISTANT = 6.0, 0.8
_DIRECTIONS, _ROUNDS, _ITERATIONS = 5, 2, 150
_STARTS = 8
_JOINT_ITERATIONS = 80
RIVAL_EVALUATIONS = _DIRECTIONS * _ROUNDS * _ITERATIONS


def expected_infidelity(model: Model) -> float | None:
    """About how far noise moves an estimate of this rank, from the slope of the data. None if unknown."""
    measured, (values, vectors) = model.with_measured_noise(), np.linalg.eigh(model.rho)
    factor = (vectors * np.sqrt(np.abs(values)))[:, values > min(0.02, values[-1] / 2)]
    data, (dim, rank) = (measured or model).data, factor.shape
    if measured is None or 2 * dim * rank * max(data.measurement.size, 4 * dim**2) > 2e7:
        return None
    if data.is_exact:
        weights = ~np.isnan(data.observed) * 1e9
    elif data.counts is None:
        weights = ~np.isnan(data.observed) / np.maximum(
            np.asarray(data.sigma), 1e-9 * np.nanmax(np.abs(data.observed))
        )
    else:
        expected, chances = model.predict(model.rho), np.maximum(data.measurement.forward(model.rho), 1e-30)
        weights = expected / chances / np.sqrt(expected + 0.1)
    steps = np.eye(2 * dim * rank).view(complex).reshape(-1, dim, rank)
    moves, turns = steps @ dagger(factor), dagger(factor) @ steps
    slopes = (weights * data.measurement.forward(moves + dagger(moves))).reshape(len(steps), -1)
    # Rotating the factor's columns changes no state, and no column can move by more than its own length.
    rotations = 1e3 * as_reals(turns - dagger(turns))
    limits = 2 * dim / np.sum(np.abs(steps) ** 2 * np.sum(np.abs(factor) ** 2, axis=0), axis=(1, 2))
    return float(np.trace(np.linalg.inv(slopes @ slopes.T + rotations @ rotations.T + np.diag(limits))))


def refitted_infidelity(model: Model) -> float:
    """The same from repeats of the experiment. Their fits start at random, so that they can stray."""
    stack = model.resample(model.rho, _STARTS, np.random.default_rng(0))
    objective, _ = model.objective(stack)
    starts = objective.to_frame(hilbert_schmidt(len(model.rho), size=_STARTS))
    found = run(FactorSearch(objective, starting_factor(starts, model.rank)), 4 * _ITERATIONS, "rivals")
    return 1 - float(unchecked_fidelity(found.rho, model.rho).mean())


def _first_directions(sigma: Array) -> Array:
    """Out of the estimate's support, and at random within it."""
    values, vectors = np.linalg.eigh(sigma)
    support = vectors[:, -max(2, int(np.sum(values > 0.05 * values[-1]))) :]
    normals = np.random.default_rng(0).standard_normal((_DIRECTIONS // 2, support.shape[1] ** 2))
    inside = support @ from_hermitian_coordinates(normals) @ dagger(support)
    return np.concatenate([-sigma[None], inside, -inside])


def _pulled_away(model: Model, slack: float) -> Array:
    """States of any rank that cost at most `slack` nats, pulled as far from the estimate as they go."""
    stack = model.data.as_stack()
    (objective, nats), best = model.objective(stack), model.refit(stack)
    if model.data.is_exact:
        nats = np.array([slack / 1e-9])
    own, sigma = objective.to_frame(model.rho[None])[0], best.sigma.repeat(_DIRECTIONS, axis=0)
    directions, allowed = _first_directions(own), np.full(_DIRECTIONS, slack / nats[0])
    objective.keep(np.zeros(_DIRECTIONS, dtype=int))
    found = []
    for _ in range(_ROUNDS):
        # On a parabola, this pull uses up the slack just where a state becomes distant.
        strength = 2 * allowed / (1 - DISTANT) / (np.ptp(np.linalg.eigvalsh(directions), axis=1) + 1e-300)
        tilted = Tilted(objective, strength[:, None, None] * directions, 0.1 * allowed)
        sigma = run(FactorSearch(tilted, starting_factor(sigma, mixing=0.1)), _ITERATIONS, "rivals").sigma
        used = np.maximum((objective.evaluate(sigma)[0] - best.cost[0]) / allowed, 1)
        found.append(objective.to_state(best.sigma + (sigma - best.sigma) / np.sqrt(used)[:, None, None]))
        directions = sigma - own
    return np.concatenate(found)


def _restarted(model: Model, slack: float) -> Array:
    """Fits of the stated rank from other starts, among which a pull could not cross."""
    stack = model.data.as_stack()
    objective, nats = model.objective(stack)
    least = objective.evaluate(objective.to_frame(model.best[None]))[0][0]
    objective.keep(np.zeros(_STARTS, dtype=int))
    starts = np.concatenate([model.rho.conj()[None], hilbert_schmidt(len(model.rho), size=_STARTS - 1)])
    search = FactorSearch(objective, starting_factor(objective.to_frame(starts), model.rank))
    found = run(search, 2 * _ITERATIONS, "rivals")
    return found.rho[(found.cost - least) * nats[0] <= slack]


def distant_rival(model: Model, distant: float = DISTANT) -> Array | None:
    """The farthest state that was found to fit, if it is distant. The data must have a known noise."""
    model = replace(model.with_spare_levels(), uncalibrated=False)
    search = _pulled_away if model.rank is None else _restarted
    rivals = seen_part(model.data.measurement, search(model, _SLACK))
    if not len(rivals):
        return None
    fidelities = unchecked_fidelity(rivals, model.rho)
    return rivals[fidelities.argmin()] if fidelities.min() < distant else None


def indistinguishable_rival(model: Model) -> Array | None:
    """A distant state of any rank that would give the same data as the estimate, within the known noise.

    Unlike `distant_rival`, it needs no fit of full rank first, which a large joint state could not afford.
    """
    data, expected = model.data, predicted(model.data.as_stack(), model.rho[None])[0]
    if data.counts is None:
        stack = data.replace(values=np.where(np.isnan(data.observed), np.nan, expected)).as_stack()
    else:
        stack = data.replace(counts=expected).as_stack()
    objective, nats = Model(stack[0], model.rho).objective(stack)
    allowed = 1e-7 if data.is_exact else _SLACK / nats[0]
    own = objective.to_frame(model.rho[None])
    least = objective.evaluate(own)[0][0]
    directions = _first_directions(own[0])[: _DIRECTIONS if model.affords(RIVAL_EVALUATIONS) else 1]
    objective.keep(np.zeros(len(directions), dtype=int))
    strength = 2 * allowed / (1 - DISTANT) / (np.ptp(np.linalg.eigvalsh(directions), axis=1) + 1e-300)
    tilted = Tilted(objective, strength[:, None, None] * directions, np.full(len(directions), 0.1 * allowed))
    start = starting_factor(own.repeat(len(directions), axis=0), mixing=0.5)
    sigma = run(FactorSearch(tilted, start), _JOINT_ITERATIONS, "rivals").sigma
    used = np.maximum((objective.evaluate(sigma)[0] - least) / allowed, 1)
    rivals = objective.to_state(own + (sigma - own) / np.sqrt(used)[:, None, None])
    fidelities = unchecked_fidelity(rivals, model.rho)
    return rivals[fidelities.argmin()] if fidelities.min() < DISTANT else None


def _open_in_a_mode(measurement: Measurement, rho: Array, rival: Array) -> str:
    states = np.array([padded(rho, len(rival)), rival])
    ours, theirs = states.diagonal(0, 1, 2).real @ (-1.0) ** np.arange(len(rival))
    points = grid(phase_space_radius(rival, "wigner"), 41)
    difference = wigner(points, cutoff=len(rival)).forward(states[0] - states[1])
    place = f"α = {complex_text(points.ravel()[np.abs(difference).argmax()], 1)}"
    parity = f"The parity may be {ours:+.2f} or {theirs:+.2f}, as for even and odd cats. "
    if measurement.is_map and not measurement.positive:
        advice = f"More points, or less noise, near {place} would settle it."
    else:
        advice = f"Wigner data, or the displaced parity, near {place} would settle it."
    return parity + advice if abs(ours - theirs) > 0.3 else advice


def what_is_open(measurement: Measurement, rho: Array, rival: Array) -> str:
    """Where two states that fit differ most, and what would tell them apart."""
    if measurement.space.is_one_mode:
        return _open_in_a_mode(measurement, rho, rival)
    if measurement.space.has_mode:
        return (
            "Measure more combinations of the subsystems' settings, with each one's setting varied on its "
            "own, or measure with less noise."
        )
    if measurement.subject == "process":
        return "More settings or preparations would settle it."
    if not measurement.space.is_qubits:
        return "certify --next says what to measure."
    ours, theirs = pauli_expectations(np.array([rho, rival]))
    code = int(np.abs(ours - theirs).argmax())
    string = string_of(code, len(measurement.dims))
    return (
        f"⟨{string}⟩ may be {ours[code]:+z.2f} or {theirs[code]:+z.2f}, which the setting "
        f"{string.replace('I', 'Z')} would settle; certify --next says what to measure."
    )
