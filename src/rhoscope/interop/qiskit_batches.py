"""The single experiments inside Qiskit Experiments' batches and parallel experiments, at any depth."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from rhoscope.interop.qiskit_circuits import marginal

Circuit = tuple[Mapping[str, Any], Mapping[str, int]]


@dataclass
class Component:
    """One experiment: its metadata, its object if that survives, and its circuits' metadata and counts.

    `calibration` is the readout experiment that a mitigated tomography pairs it with.
    """

    metadata: Mapping[str, Any]
    experiment: Any
    circuits: list[Circuit] = field(default_factory=list)
    calibration: "Component | None" = None


def _unnested(circuit: Circuit, path: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Circuit]]:
    metadata, counts = circuit
    if "composite_index" not in metadata:
        yield path, circuit
        return
    for place, (index, inner) in enumerate(
        zip(metadata["composite_index"], metadata["composite_metadata"], strict=True)
    ):
        clbits = metadata.get("composite_clbits")
        yield from _unnested((inner, marginal(counts, clbits[place]) if clbits else counts), (*path, index))


def _component_at(path: tuple[int, ...], experiment_data: Any) -> Component:
    metadata, experiment = experiment_data.metadata, experiment_data.experiment
    for index in path:
        metadata = metadata["component_metadata"][index]
        experiment = experiment and experiment.component_experiment(index)
    return Component(metadata, experiment)


def tomographies(experiment_data: Any) -> list[Component]:
    """Each tomography, in the order of its batch."""
    experiment_data.block_for_results()
    found: dict[tuple[int, ...], Component] = {}
    for datum in experiment_data.data():
        for path, circuit in _unnested((datum.get("metadata") or {}, datum.get("counts") or {})):
            if path not in found:
                found[path] = _component_at(path, experiment_data)
            found[path].circuits.append(circuit)
    kept = {path: found[path] for path in sorted(found) if "m_idx" in found[path].circuits[0][0]}
    for path, tomography in kept.items():
        qubits = set(tomography.metadata.get("m_qubits", ()))
        tomography.calibration = next(
            (
                other
                for place, other in found.items()
                if place[:-1] == path[:-1]
                and "state_label" in other.circuits[0][0]
                and qubits <= set(other.metadata["physical_qubits"])
            ),
            None,
        )
    return list(kept.values())
