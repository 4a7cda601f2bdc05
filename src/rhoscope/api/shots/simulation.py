"""Shots that a known state of any size would give."""

from collections.abc import Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from rhoscope import data
from rhoscope.api.shots.targets import read_target
from rhoscope.chains.network import Network
from rhoscope.chains.sampling import noisy_bits, sampled_bits
from rhoscope.core.arrays import Array, Seed, frozen_array, generator
from rhoscope.core.errors import OptionError, require_integer
from rhoscope.core.memory import require_memory
from rhoscope.data import shot_arrays
from rhoscope.data.circuits.counts import CircuitCounts
from rhoscope.data.circuits.experiments import simulate_experiment
from rhoscope.data.shots import Shots
from rhoscope.data.simulation import shots_like
from rhoscope.measurements import Measurement
from rhoscope.measurements.readout import checked_readout
from rhoscope.states.convert import StateLike
from rhoscope.states.stabilisers import StabiliserState


def _stabiliser_bits(state: StabiliserState, bases: Array, each: Array, rng: np.random.Generator) -> Array:
    bits = rng.integers(2, size=(each.sum(), state.qubits), dtype=np.uint8)
    for setting, block in zip(bases, np.split(bits, each.cumsum()[:-1]), strict=True):
        state.measure(setting + 1, block)
    return bits


def simulated_shots(
    state: Any,
    settings: Any,
    shots: ArrayLike,
    *,
    depolarising: ArrayLike = 0,
    white_noise: float = 0,
    readout: ArrayLike | None = None,
    seed: Seed = 0,
    notes: Sequence[str] = (),
) -> Shots:
    listed, rng = shot_arrays.checked_plan(settings), generator(seed).spawn(1)[0]
    count, qubits = listed.shape[:2]
    each = shots_like(shots if np.ndim(shots) else require_integer("shots", shots), (count,))
    total = sum(each.tolist())
    require_memory(total * (3 * qubits + 60), f"{total:,} shots on {qubits} qubits")
    strengths = frozen_array("depolarising", depolarising, float)
    if strengths.shape not in ((), (qubits,)) or strengths.min() < 0 or strengths.max() > 1:
        raise OptionError(f"depolarising must be one number from 0 to 1, or one for each of {qubits} qubits")
    confusion = None if readout is None else checked_readout(readout, qubits)
    places = np.arange(count).repeat(each)
    if isinstance(state, Network):
        if state.qubits != qubits:
            raise OptionError(f"the settings are for {qubits} qubits, and the state has {state.qubits}")
        bits = sampled_bits(state, listed, places, rng)
    elif (target := read_target(state, qubits, name="state")).stabilisers and (
        listed.ndim == 2 and not target.is_short_chain
    ):
        bits = _stabiliser_bits(target.stabilisers, listed, each, rng)
    else:
        bits = sampled_bits(Network.of_ket(target.tensors), listed, places, rng)
    if white_noise:
        lost = np.flatnonzero(rng.random(len(bits)) < white_noise)
        bits[lost] = rng.integers(2, size=(len(lost), qubits), dtype=np.uint8)
    # In any basis, a depolarised qubit gives a random bit.
    flips = np.eye(2) + np.broadcast_to(strengths, qubits)[:, None, None] * (0.5 - np.eye(2))
    bits = noisy_bits(bits, flips if confusion is None else confusion @ flips, rng)
    given: dict[str, Any] = {"bases" if listed.ndim == 2 else "unitaries": listed}
    return Shots(bits, **given, settings=places, readout=confusion, notes=notes)


@overload
def simulate(
    state: StateLike,
    measurement: Measurement,
    *,
    shots: ArrayLike | None = ...,
    sigma: ArrayLike | None = ...,
    seed: Seed = ...,
) -> data.Data: ...
@overload
def simulate(
    state: StateLike,
    measurement: Sequence[Any] | Array,
    *,
    shots: ArrayLike,
    seed: Seed = ...,
    depolarising: ArrayLike = ...,
    readout: ArrayLike | None = ...,
) -> Shots: ...
@overload
def simulate(
    state: Mapping[str, Any] | Sequence[Any] | CircuitCounts,
    measurement: Sequence[Any] | CircuitCounts | None = ...,
    *,
    shots: ArrayLike,
    seed: Seed = ...,
    depolarising: float | Mapping[str, float] = ...,
    over_rotation: float | Mapping[str, float] = ...,
    thermal: ArrayLike = ...,
    readout: ArrayLike | None = ...,
) -> CircuitCounts: ...
def simulate(
    state: Any,
    measurement: Any = None,
    *,
    shots: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    seed: Seed = 0,
    depolarising: Any = 0,
    readout: ArrayLike | None = None,
    over_rotation: float | Mapping[str, float] = 0,
    thermal: ArrayLike = 0,
) -> data.Data | Shots | CircuitCounts:
    """Measure a state, or a stack of density matrices. Without `shots` or `sigma` the values are exact.

    A design from `gate_set_circuits`, or a list of circuits, gives `CircuitCounts`. It stands alone, or
    after a dictionary with the channels of some gates. The other gates are at their targets.

    Args:
        state: With `measurements.process`, a gate instead.
        measurement: One from `rhoscope.measurements`, which gives `Data`. Or a plan of any size (Pauli
            settings, or unitaries), which gives `Shots` of a pure state: a name, stabilisers or tensors.
        shots: Copies a setting, as one number or one a setting. Whole bases give multinomial counts,
            single projectors give Poisson counts of mean shots × time × probability, and observables
            give the average of that many two-valued outcomes.
        sigma: The standard deviation of Gaussian noise on averages, instead of shots.
        depolarising: For a plan, the chance that a qubit is replaced by I/2; one number, or one a qubit.
            For circuits, the chance that the register is replaced by white noise after a gate; one number,
            or numbers by the gates' names.
        readout: For a plan or circuits, one matrix a[measured, prepared] a qubit, or one for all of them.
            For circuits, also the chance that a bit flips.
        over_rotation: For circuits, the share by which a gate turns too far; one number, or numbers by name.
        thermal: For circuits, the chance that a qubit starts in 1; one number, or one a qubit.
    """
    is_design = hasattr(measurement, "targets") or isinstance(measurement, CircuitCounts)
    if (
        measurement is None
        or is_design
        or (isinstance(state, Mapping) and not isinstance(measurement, Measurement))
    ):
        if sigma is not None:
            raise OptionError("sigma needs a state and a measurement; circuits take shots")
        circuits, gates = (state, None) if measurement is None else (measurement, state)
        errors: dict[str, Any] = {
            "depolarising": depolarising,
            "over_rotation": over_rotation,
            "thermal": thermal,
        }
        return simulate_experiment(circuits, gates, shots=shots, seed=seed, readout=readout, **errors)
    if over_rotation or np.any(thermal):
        raise OptionError("over_rotation and thermal go with the circuits of a gate set")
    if isinstance(measurement, Measurement):
        if np.any(depolarising) or readout is not None:
            raise OptionError(
                "depolarising and readout go with a plan, such as ['XZ', 'ZZ'], not a measurement"
            )
        return data.simulate(state, measurement, shots=shots, sigma=sigma, seed=seed)
    if shots is None or sigma is not None:
        shot_arrays.checked_plan(measurement)
        raise OptionError("a plan gives single shots, so it needs shots and takes no sigma")
    return simulated_shots(state, measurement, shots, depolarising=depolarising, readout=readout, seed=seed)
