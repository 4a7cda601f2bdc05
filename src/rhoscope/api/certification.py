"""Have I measured enough, and what should I measure next?"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from rhoscope.api.inputs import require_one_data_set
from rhoscope.api.next_basis import proposal_in_words, proposal_of
from rhoscope.completeness.accuracy import accuracy_of, sharpening_basis
from rhoscope.completeness.adaptive import choose_basis
from rhoscope.completeness.fitting_states import MAX_DIMENSION, check_size, physical_fit
from rhoscope.completeness.width import THRESHOLD, Assessment, assess
from rhoscope.core.arrays import Array, Seed, generator
from rhoscope.core.errors import OptionError, concerning, require_choice, require_integer, require_number
from rhoscope.core.estimate import Estimate
from rhoscope.core.findings import Finding, coded
from rhoscope.core.text import aligned
from rhoscope.core.threads import threads_for
from rhoscope.core.unused import without_effect
from rhoscope.data import Data
from rhoscope.measurements import Bases, bases
from rhoscope.measurements.base import in_place_of
from rhoscope.report.lines import interval_record, plain_values
from rhoscope.report.record import Record, data_facts
from rhoscope.states.space import Space, assumed_space
from rhoscope.uncertainty.cutoff import with_chosen_cutoff

AMONG = ("any", "product", "pauli")
_MOST_BASES_TO_A_PRECISION, _LEAST_GROWTH = 1000, 0.2
_PREDICTED = Finding("predicted", "This is a network's prediction. The exact method can prove it.")
_UNDECIDED = Finding("network-undecided", "The network cannot tell. The exact method can.", "--method exact")
_MEANINGS = {
    "complete": "only one state fits the data best",
    "incomplete": "many states fit the data equally well",
    "undecided": "the solver could not settle whether one state fits or many",
}


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """Whether data leaves one state or many.

    Attributes:
        verdict: "complete", "incomplete" or "undecided".
        s_cvx: The width of the set of fitting states, from 1 for the first setting alone down to 0.
            Below 10⁻³ counts as complete.
        method: "exact" or "iccnet".
        prior: For a network's prediction, the prior that it rests on; None for a real certificate.
        warnings: What to know before trusting it.
        data: The data that was judged.
        infidelity: After a loop with a precision, 1 − F between the best fit and the true state. Its `high`
            is an upper limit at 95%.
    """

    verdict: str
    s_cvx: float
    method: str
    data: Data
    prior: str | None = None
    warnings: tuple[Finding, ...] = ()
    _assessment: Assessment | None = field(default=None)
    infidelity: Estimate | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(map(coded, self.warnings)))

    @property
    def complete(self) -> bool:
        return self.verdict == "complete"

    @property
    def predicted(self) -> bool:
        """Whether this is a network's guess rather than a proof."""
        return self.prior is not None

    def next_basis(self, *, among: str = "any", seed: Seed = 0) -> Array:
        """What `rhoscope.next_basis` gives for this data, without solving the programs again."""
        _check_among(among, self.data.space)
        with threads_for(self.data.measurement.dim):
            assessment = self._assessment or _assessed(self.data)
            return choose_basis(assessment, among, generator(seed))

    def _facts(self) -> list[tuple[str, str]]:
        verdict = f"{self.verdict}: {_MEANINGS[self.verdict]}"
        if self.predicted:
            verdict = "undecided" if self.verdict == "undecided" else f"predicted {self.verdict}"
        rows = [("data", self.data.describe()), ("verdict", verdict)]
        rows.append(("s_cvx", f"{self.s_cvx:.3g} (complete below {THRESHOLD:g})"))
        if self.infidelity is not None:
            rows.append(("infidelity", f"{self.infidelity}  of the best fit, to the true state"))
        return rows + ([("trained prior", self.prior)] if self.prior else [])

    def _record(self, among: str | None, seed: Seed) -> Record:
        rows, proposal = [*self._facts(), *data_facts(self.data)[1:]], None
        if among is not None and not self.complete:
            proposal = proposal_of(self.next_basis(among=among, seed=seed), among)
            rows.append(("measure next", proposal_in_words(proposal)))
        names = ("method", "verdict", "complete", "s_cvx", "predicted", "prior")
        values = {name: getattr(self, name) for name in names} | {"next": proposal}
        values |= {} if self.infidelity is None else {"infidelity": interval_record(self.infidelity)}
        return Record(rows, values, self.warnings)

    def to_dict(self, *, among: str | None = None, seed: Seed = 0) -> dict[str, Any]:
        """What `rhoscope certify` prints with --json, as plain values.

        With `among`, as for `next_basis`, "next" holds the basis to measure if the data is not complete.
        """
        return plain_values(self._record(among, seed))

    def summary_rows(self) -> list[tuple[str, str]]:
        return self._facts() + [("warning", warning) for warning in self.warnings]

    def __repr__(self) -> str:
        return aligned(self.summary_rows())


def _check_among(among: str, space: Space) -> None:
    if require_choice("kind of basis", among, AMONG) != "any" and not space.is_qubits:
        raise OptionError(f"{among} bases are for qubits, and the data is of {space}")


def _assessed(data: Data) -> Assessment:
    if data.determines_every_state:
        return Assessment("complete", 0.0, physical_fit(data).rho[0], None)
    check_size(data.measurement)
    return assess(data)


def _caveats(data: Data, complete: bool) -> tuple[Finding, ...]:
    caveats = []
    if complete and not data.is_exact:
        message = "Unique is not the same as accurate: the estimate still carries the noise of the data."
        caveats.append(Finding("unique-not-accurate", message))
    if data.space.has_mode:
        cutoffs = " and ".join(str(data.space.dims[place]) for place in data.space.modes)
        message = f"The verdict covers only states on the lowest {cutoffs} Fock levels."
        caveats.append(Finding("cutoff-assumed", message))
    return tuple(caveats)


def certify(
    data: Data, method: str = "exact", *, model: str | os.PathLike[str] | None = None, device: str = "cpu"
) -> Certificate:
    """Decide whether only one state fits the data, assuming nothing about its rank.

    Args:
        method: "exact" solves two semidefinite programs. "iccnet" predicts their answer.
        model, device: For "iccnet": a model's file or name, and where torch runs.
    """
    data = require_one_data_set(data, "certify")
    if require_choice("method", method, ("exact", "iccnet")) == "iccnet":
        from rhoscope.neural.iccnet_fidnet.prediction import predict_completeness

        guess, verdict = predict_completeness(data, model, device)
        advice = _UNDECIDED if verdict == "undecided" else _PREDICTED
        warnings = (advice, *map(coded, guess.warnings), *_caveats(data, verdict == "complete"))
        return Certificate(verdict, 10 ** (-10 * guess.value), method, data, guess.prior, warnings)
    if model is not None:
        raise OptionError("the exact method takes no model; iccnet does")
    unused = without_effect("the exact method uses no network", device=device != "cpu")
    data = with_chosen_cutoff(data)
    with threads_for(data.measurement.dim):
        if data.determines_every_state:
            return Certificate("complete", 0.0, method, data, warnings=(*_caveats(data, True), *unused))
        found = _assessed(data)
    warnings = (*_caveats(data, found.verdict == "complete"), *unused)
    return Certificate(found.verdict, found.s_cvx, method, data, None, warnings, found)


def next_basis(data: Data, *, among: str = "any", seed: Seed = 0) -> Array:
    """The basis to measure next, as a unitary with kets in columns.

    Args:
        among: "any" gives the eigenbasis of the fitting state of least entropy. "product" gives one
            basis a qubit, and "pauli" one of X, Y and Z a qubit.
    """
    _check_among(among, require_one_data_set(data, "next_basis").space)
    return certify(data).next_basis(among=among, seed=seed)


def _extended(data: Data | None, basis: Array, answer: ArrayLike, exact: bool) -> Data:
    """The data with one more basis. Building the new part alone first checks the user's answer."""
    with concerning(f"measure must return {len(basis)} counts, one a column of the basis"):
        row = Data(bases(basis), counts=np.asarray(answer)[None]).observed
    unitaries = basis[None]
    if data is not None:
        unitaries = np.concatenate([cast(Bases, data.measurement).unitaries, unitaries])
        row = np.concatenate([data.observed, row])
    measurement = bases(unitaries) if data is None else in_place_of(data.measurement, bases(unitaries))
    return Data(measurement, values=row, sigma=0) if exact else Data(measurement, counts=row)


def _with_accuracy(certificate: Certificate, infidelity: Estimate, precision: float) -> Certificate:
    warnings = [each for each in certificate.warnings if each.code != "unique-not-accurate"]
    if (infidelity.high or 0) > precision:
        message = (
            "The loop stopped at max_bases before it reached the precision; go on from this data with more."
        )
        warnings.append(Finding("goal-not-reached", message))
    return replace(certificate, infidelity=infidelity, warnings=tuple(warnings))


def measure_until_complete(
    measure: Callable[[Array], ArrayLike],
    start: int | Data,
    *,
    among: str = "any",
    exact: bool = False,
    max_bases: int | None = None,
    seed: Seed = 0,
    precision: float | None = None,
) -> Certificate:
    """Call `measure(basis)` on adaptively chosen bases until the data is complete.

    Args:
        measure: Takes a unitary with kets in columns, and returns the count of each.
        start: The dimension, to begin with the computational basis, or data on bases to continue from.
        among: The bases that the lab can set; see `next_basis`.
        exact: Whether `measure` returns exact probabilities.
        max_bases: Stop at this many, complete or not. The default is d², or with a precision at least 1,000.
        precision: Go on until the best fit's infidelity to the true state is below this, at 95% confidence.

    Returns:
        The last certificate; its `data` holds everything measured. If the loop is interrupted, the
        exception's `data` attribute does.
    """
    data = require_one_data_set(start, "measure_until_complete") if isinstance(start, Data) else None
    if data is not None and not isinstance(data.measurement, Bases):
        raise OptionError(f"the loop continues from data on bases, not {data.measurement.describe()}")
    dim = (
        data.measurement.dim
        if data
        else require_integer("the dimension", start, minimum=2, maximum=MAX_DIMENSION)
    )
    if data is not None:
        without_effect("the data to start from holds counts", exact=exact and not data.is_exact)
    basis, rng, exact = np.eye(dim, dtype=complex), generator(seed), exact if data is None else data.is_exact
    _check_among(among, (data.space if data else assumed_space(dim)))
    most = dim**2 if precision is None else max(dim**2, _MOST_BASES_TO_A_PRECISION)
    most = most if max_bases is None else require_integer("max_bases", max_bases)
    if precision is not None:
        require_number("precision", precision, low=0, high=1, exclusive=True)
        without_effect("exact probabilities have no noise", precision=exact)
    try:
        data = data or _extended(None, basis, measure(basis.copy()), exact)
        while not (certificate := certify(data)).complete and data.measurement.shape[0] < most:
            basis = certificate.next_basis(among=among, seed=rng)
            data = _extended(data, basis, measure(basis.copy()), exact)
        if precision is None or exact:
            return certificate
        while True:
            with threads_for(dim):
                rho, infidelity = accuracy_of(data)
            count, limit = data.measurement.shape[0], infidelity.high or 0
            if (limit <= precision and (certificate := certify(data)).complete) or count >= most:
                return _with_accuracy(
                    certificate if limit <= precision else certify(data), infidelity, precision
                )
            # The infidelity falls no faster than 1/bases.
            growth = float(np.clip(limit / precision, 1 + _LEAST_GROWTH, 2))
            for _ in range(min(math.ceil(growth * count), most) - count):
                basis = sharpening_basis(rho, cast(Bases, data.measurement).unitaries, among, rng)
                data = _extended(data, basis, measure(basis.copy()), exact)
    except BaseException as error:
        vars(error)["data"] = data
        raise
