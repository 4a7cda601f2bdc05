"""The sentences on what was measured and how it was fitted."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from rhoscope._version import __version__
from rhoscope.core.findings import Finding
from rhoscope.data import Data
from rhoscope.data.dataset import has_fixed_totals
from rhoscope.data.thermal import THERMAL_STATED
from rhoscope.measurements.modes.optical import lacks_phase_reference
from rhoscope.measurements.processes import of_outputs
from rhoscope.report.paper import references as cited
from rhoscope.report.paper.latex import Formula
from rhoscope.report.record import Record, matrix_of

# A piece of a sentence, or a citation that follows one.
Piece: TypeAlias = str | Formula | cited.Reference
_ESTIMATORS: dict[str, tuple[Piece, ...]] = {
    "mle": ("maximum likelihood", cited.HRADIL),
    "imle": ("maximum likelihood", cited.HRADIL, ", with the diluted RρR iteration", cited.REHACEK),
    "apg": ("maximum likelihood", cited.HRADIL, ", with accelerated projected gradients", cited.SHANG),
    "least-squares": ("least squares, constrained to physical solutions",),
    "linear": ("linear inversion, followed by projection onto the nearest physical solution",),
    "neural": ("maximum likelihood", cited.HRADIL, ", corrected by a trained neural network"),
    "nne": ("a trained dense neural network", cited.XU),
    "cnn": ("a trained convolutional neural network",),
    "generator": ("a generator network", cited.AHMED),
    "classified": ("a fit from the state that a trained classifier named", cited.AHMED),
    "local-ranks": ("a fit of low rank, with reduced states of low rank",),
    "cgan": ("a conditional generative adversarial network", cited.AHMED),
}
_CALIBRATION = {
    "scale": "scale of the data",
    "offset": "offset of the data",
    "displacement": "factor on the displacements",
}
_SOURCES = {"stated": "was held fixed", "vacuum": "came from a map of the vacuum", "map": "was fitted too"}
_LIKELIHOOD_METHODS = ("mle", "imle", "apg", "neural")


def measurement(record: Record, data: Data) -> Iterator[Piece]:
    outputs = of_outputs(data.measurement)
    system = "one bosonic mode" if outputs.space.kinds == ("mode",) else str(outputs.space)
    system += ", encoded in photon polarisation" if outputs.is_of_polarisation else ""
    subject = "a process acting on" if record.subject == "process" else "the state of"
    if record.subject == "process" and record.values["input_dims"] != record.values["output_dims"]:
        subject = "a process whose output is"
    yield f"Using rhoscope {__version__}, we reconstructed {subject} {system}. "
    yield f"The data were {data.describe()}. "
    if outputs.space.is_qubits:
        order = ", and the first qubit is the leftmost" if outputs.dim > 2 else ""
        level = matrix_of(np.eye(outputs.dim), data).qubit_levels[0]
        yield f"The level {level} is the +1 eigenstate of Z{order}. "
    if notes := [note for note in data.notes if not isinstance(note, Finding)]:
        yield f"The data were read as follows: {'; '.join(note.rstrip('.') for note in notes)}. "


def corrections(record: Record, data: Data) -> Iterator[Piece]:
    outputs = of_outputs(data.measurement)
    noise = (
        "whose shot noise is part of the intervals"
        if record.confidence
        else "which has shot noise of its own"
    )
    calibration = noise if outputs.has_calibration_noise else "which was taken as exact"
    if any(leaf.models_readout for leaf in outputs.leaves):
        yield f"Readout errors were included in the measurement operators, from a calibration {calibration}. "
    elif outputs.has_calibration_noise and not lacks_phase_reference(outputs):
        yield f"The measurement operators came from a calibration on known states, {noise}. "
    if data.background is not None:
        share = data.background.sum() / data.observed.sum()
        yield f"A background of {100 * share:.2g}% of the counts was part of the model. "
    for each in record.assumptions or ():
        if each.code == THERMAL_STATED:
            uses = ["removed from the readout calibration"] if outputs.models_readout else []
            uses += ["included in the input states"] if record.subject == "process" else []
            yield f"{each} It was {' and '.join(uses)}. "
    if data.leaked is not None:
        leaked, share = data.leaked.sum(), data.leaked.sum() / (data.leaked.sum() + data.observed.sum())
        amount = f"{leaked:,.0f} shots, or {100 * share:.2g}%," if data.counts is not None else "some shots"
        yield f"In this data set, {amount} had leaked to other levels, and are not among those counts. "
        if record.subject == "process":
            yield from ("They count against each fidelity that is not called conditional", cited.WOOD, ". ")
        else:
            yield "The fit leaves them out. Figures that do not name the leakage are conditional on none. "
    elif outputs.space.is_qubits and not outputs.is_of_polarisation:
        yield "No shots were set aside as leakage to other levels. "


def _of_map(details: Mapping[str, Any], sources: Mapping[str, str]) -> Iterator[Piece]:
    """Where each part of a map's calibration came from."""
    for name, words in _CALIBRATION.items():
        if name in details and (name in sources or details[name] != (name == "scale")):
            values = details[name] if isinstance(details[name], tuple | list) else [details[name]]
            shown = " and ".join(f"{value:.3g}" for value in values) + (" by mode" if values[1:] else "")
            yield f"The {words}, {shown}, {_SOURCES[sources.get(name, 'map')]}. "


def _constraints(record: Record, data: Data) -> Iterator[Piece]:
    values, details = record.values, record.values.get("details", {})
    if record.subject == "process":
        kind = "trace-preserving" if values["trace_preserving"] else "allowed to lose probability"
        rank = "" if values["rank"] is None else f", with a Kraus rank of at most {values['rank']}"
        yield f"The map was completely positive and {kind}{rank}. "
        return
    if data.space.kinds == ("mode",):
        yield f"The Fock space was cut off at {len(values['rho'])} levels. "
    elif data.space.has_mode:
        cutoffs = " and ".join(str(data.space.dims[place]) for place in data.space.modes)
        yield f"The Fock spaces were cut off at {cutoffs} levels. "
    if "local ranks" in details:
        ranks = " and ".join(map(str, details["local ranks"]))
        yield f"The data chose the ranks of the reduced states, {ranks}, by an information criterion. "
    if "model" in details:
        yield f"An information criterion chose the model of the state: {details['model']}. "
    elif "rank" in details:
        yield f"The rank was limited to {details['rank']}. "
    if "noise level" in details and data.sigma is None:
        yield f"The noise of each value, {details['noise level']:.2g}, was estimated from the residuals. "
    if "scale" in details or "displacement" in details:
        yield from _of_map(details, values.get("calibration") or {})
    elif apparatus := values.get("apparatus"):
        yield f"These errors of the apparatus were fitted together with the state: {', '.join(apparatus)}. "
    if prior := values.get("prior"):
        yield f"The estimate rests on a trained prior: {prior}. "


def estimator(record: Record, data: Data) -> Iterator[Piece]:
    method, gap = record.values["method"], record.values["gap"]
    yield f"The {'Choi' if record.subject == 'process' else 'density'} matrix was estimated by "
    yield from _ESTIMATORS.get(method, (f"the method “{method}”",))
    yield from (cited.SMOLIN,) if method == "linear" and record.subject == "state" else ()
    yield ". "
    if (
        method in _LIKELIHOOD_METHODS
        and data.counts is not None
        and record.values.get("trace_preserving", True)
    ):
        is_multinomial = has_fixed_totals(data)
        noise = "multinomial in each setting" if is_multinomial else "Poissonian, with a fitted intensity"
        yield f"The counts were modelled as {noise}. "
    if gap is not None and method != "neural":
        yield f"The log-likelihood is certified to lie within {max(gap, 0):.2g} of its maximum. "
    yield from _constraints(record, data)
