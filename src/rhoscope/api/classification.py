"""What kind of optical state is it?"""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, overload

import numpy as np

from rhoscope.api.inputs import require_data
from rhoscope.api.state.reconstruction import reconstruct
from rhoscope.api.state.results import Reconstruction
from rhoscope.core.arrays import Array
from rhoscope.core.errors import UnsuitedError, require_integer
from rhoscope.core.findings import Finding, coded
from rhoscope.core.text import aligned, complex_text
from rhoscope.core.threads import threads_for
from rhoscope.data import Data
from rhoscope.neural.classifier import pictures, seeing
from rhoscope.neural.classifier.classes import LABELS
from rhoscope.neural.classifier.members import Member, best_member
from rhoscope.neural.classifier.proposals import proposed
from rhoscope.neural.classifier.rivals import Rival, rivals_of
from rhoscope.neural.recipe import require_torch
from rhoscope.report.lines import plain_values
from rhoscope.report.record import Record, data_facts

UNFAMILIAR = "unfamiliar"

_FEWEST_POINTS = 100
_LEAST_SHARE_IN_VIEW = 0.6
_SMALLEST_SHOWN = 5e-4
_HIDDEN_PARITY = Finding(
    "hidden-parity",
    "A noisy Husimi map barely shows the coherence between a large cat's legs, so the member's "
    "parity and fidelity may be guesses. A Wigner map shows it.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Classification:
    """The kind of an optical state, and the evidence for it.

    Attributes:
        label: One of fock, coherent, thermal, cat, binomial, num and gkp, or else "unfamiliar".
        probabilities: The calibrated chance of each of the seven classes. They sum to 1, and are
            flattened for an unfamiliar state.
        familiar: Whether the state passes for one of the seven kinds.
        nearest: The likeliest class, even for an unfamiliar state.
        picture: The Husimi picture that the network saw, of shape (32, 32), indexed [im, re].
        model: The name of the model.
        data: The data that was classified.
    """

    label: str
    probabilities: dict[str, float]
    familiar: bool
    nearest: str
    picture: Array
    model: str
    data: Data
    _network: Any = field(kw_only=True)
    _fit: Reconstruction | None = field(kw_only=True)
    _doubts: tuple[str, ...] = field(kw_only=True)
    # A file holds this in place of the network.
    _grad_cam: Array | None = field(default=None, kw_only=True)

    @property
    def alphas(self) -> Array:
        """The displacement of each pixel of `picture` and `grad_cam`."""
        return pictures.ALPHAS.copy()

    @cached_property
    def reconstruction(self) -> Reconstruction:
        """The state that `reconstruct` finds in the data, without any trained prior."""
        return self._fit or reconstruct(self.data)

    @cached_property
    def member(self) -> Member:
        """The member of the nearest class that has the highest fidelity to the reconstruction."""
        rho = self.reconstruction.rho
        with threads_for(len(rho)):
            return best_member(self.nearest, rho)

    @cached_property
    def grad_cam(self) -> Array:
        """How much each pixel of `picture` speaks for the nearest class, from 0 to 1."""
        if self._grad_cam is not None:
            return self._grad_cam
        from rhoscope.neural.classifier.verdict import heat_map

        return heat_map(self._network, self.picture, self.nearest)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """What to know before trusting the label or the member, in plain words."""
        return (*map(coded, self._doubts), *self._lookalikes, *self.reconstruction.warnings)

    @cached_property
    def _rivals(self) -> list[Rival]:
        fit = self.reconstruction
        with threads_for(len(fit.rho)):
            return rivals_of(self.member, fit.data, fit.rho) if self.familiar else []

    @property
    def _lookalikes(self) -> list[Finding]:
        return [
            Finding(
                "ambiguous-class",
                f"Another class explains the data {'better' if wins else 'about as well'}: {member}."
                + ("" if wins else " The two states are so alike that this data does not tell them apart."),
            )
            for member, wins in self._rivals
        ]

    def next_displacements(self, count: int) -> Array:
        """Displacements α to measure next, best first: where Grad-CAM is high and points are few."""
        require_integer("count", count, maximum=pictures.ALPHAS.size)
        with threads_for(pictures.SIDE):
            return proposed(self.grad_cam, pictures.pixels_at(seeing.measured_points(self.data)), count)

    def summary_rows(self) -> list[tuple[str, str]]:
        """The labels and texts that printing shows, apart from the warnings."""
        ranked = sorted(self.probabilities.items(), key=lambda item: -item[1])
        chances = ", ".join(f"{label} {chance:.3f}" for label, chance in ranked if chance >= _SMALLEST_SHOWN)
        rows = [("data", self.data.describe()), ("model", self.model)]
        if self.familiar:
            return [
                *rows,
                ("class", self.label),
                ("probabilities", chances),
                ("best member", str(self.member)),
            ]
        return [*rows, ("class", f"{UNFAMILIAR}: none of the seven kinds"), ("nearest", str(self.member))]

    def _record(self, proposed: Array | None) -> Record:
        """The class, its best member, and any displacements to measure next."""
        rows, member = [*self.summary_rows(), *data_facts(self.data)[1:]], self.member
        if proposed is not None:
            rows.append(
                ("measure next", "\n".join(f"α = {complex_text(alpha, 3):>13}" for alpha in proposed))
            )
        best = {name: getattr(member, name) for name in ("label", "parameters", "rotation", "fidelity")}
        values = {name: getattr(self, name) for name in ("label", "familiar", "probabilities", "model")} | {
            "member": best | {"description": str(member)},
            "next": None if proposed is None else proposed.tolist(),
            "notes": self.data.notes,
        }
        return Record(rows, values, self.warnings)

    def to_dict(self, *, displacements: int | None = None) -> dict[str, Any]:
        """What `rhoscope classify` prints with --json. "next" holds so many `displacements` to measure."""
        proposed = None if displacements is None else self.next_displacements(displacements)
        return plain_values(self._record(proposed))

    def __repr__(self) -> str:
        return aligned([*self.summary_rows(), *(("warning", warning) for warning in self.warnings)])


def _shows_no_state(fit: Reconstruction) -> bool:
    """Whether a constant explains the averages as well as the state does, by the information criterion."""
    if fit.data.values is None:
        return False
    present = ~np.isnan(fit.data.values)
    values, predicted = fit.data.values[present], fit.prediction[present]
    gain = values.size * math.log((values.var() + 1e-300) / (np.mean((values - predicted) ** 2) + 1e-300))
    return gain < len(fit.rho) * math.log(values.size)


def _objection(picture: Array, fit: Reconstruction | None) -> str | None:
    """Why the picture cannot be of a familiar state, whatever the network makes of it."""
    if fit is not None and _shows_no_state(fit):
        return "No state stands out from the noise in this data."
    if picture.max() <= 0 or (fit is not None and picture.sum() * pictures.STEP**2 < _LEAST_SHARE_IN_VIEW):
        return f"Little or nothing lies within |Re α|, |Im α| ≤ {pictures.EXTENT:g}, where the model looks."
    return None


def _weighed_against_rivals(found: Classification) -> Classification:
    """The class of a rival that the data prefers. Those that it allows share half of the probability."""
    chances = dict(found.probabilities)
    if winner := next((rival.member for rival in found._rivals if rival.wins), None):
        message = (
            f"The network saw a state of the class {found.label} ({found.member}). The class {winner.label} "
            "has one that looks alike and explains the data far better, so the label is that."
        )
        chances[winner.label], chances[found.label] = chances[winner.label] + chances[found.label], 0.0
        doubts = (*found._doubts, Finding("relabelled", message))
        found = replace(found, label=winner.label, nearest=winner.label, _doubts=doubts)
    alike = [found.label, *(rival.member.label for rival in found._rivals)]
    even = sum(chances[label] for label in alike) / len(alike)
    found.probabilities.update(chances | {label: (chances[label] + even) / 2 for label in alike})
    return found


def _classified(data: Data, network: Any, model: str) -> Classification:
    from rhoscope.neural.classifier import verdict

    fit = None if seeing.is_husimi(data) else reconstruct(data)
    with threads_for(pictures.SIDE):
        whole = seeing.whole_picture(data, None if fit is None else fit.rho)
        objection, (picture, seen) = _objection(whole, fit), seeing.as_shown(data, whole)
        logits = verdict.raw_logits(network, picture[None])[0]
        excess = (
            math.inf if objection else verdict.strangeness(logits, picture, seen) - float(network.threshold)
        )
    chances, familiar = verdict.probabilities(network, logits), excess <= 0
    nearest = LABELS[chances.argmax()]
    if not familiar:
        trust = 0.3 * math.exp(-excess)  # So no class of an unfamiliar state gets more than 0.4.
        chances = trust * chances + (1 - trust) / len(LABELS)
    doubts = [Finding("no-state-in-view", objection)] if objection else []
    if 0 < (points := np.count_nonzero(~np.isnan(data.observed))) < _FEWEST_POINTS:
        message = f"With only {points} points, the probabilities may be too confident. Measure more."
        doubts.append(Finding("few-points", message))
    if familiar and nearest == "cat" and fit is None and not data.is_exact:
        doubts.append(_HIDDEN_PARITY)
    picture.setflags(write=False)
    found = Classification(
        nearest if familiar else UNFAMILIAR,
        dict(zip(LABELS, chances.tolist(), strict=True)),
        familiar,
        nearest,
        picture,
        model,
        data,
        _network=network,
        _fit=fit,
        _doubts=tuple(doubts),
    )
    # A Husimi map is the network's own input, and is fitted only if its member or warnings are asked for.
    return _weighed_against_rivals(found) if familiar and fit is not None else found


@overload
def classify(
    data: Data, *, model: str | os.PathLike[str] | None = ..., device: str = ...
) -> Classification: ...
@overload
def classify(
    data: Sequence[Data], *, model: str | os.PathLike[str] | None = ..., device: str = ...
) -> list[Classification]: ...
def classify(
    data: Data | Sequence[Data], *, model: str | os.PathLike[str] | None = None, device: str = "cpu"
) -> Classification | list[Classification]:
    """Name the kind of state of one bosonic mode, by the network of Ahmed et al., PRR 3, 033278.

    Args:
        data: Any optical data. Husimi points are resampled; all else is reconstructed first.
        model: A model's file or name, instead of the shipped one.
        device: Where torch runs.

    Returns:
        A `Classification`, or a list of them for a stack or a list. Typed code passes `[stack]`.
    """
    is_list = isinstance(data, list | tuple)
    given: Any = data if is_list else [data]
    for item in (items := [require_data(item) for item in given]):
        if item.space.kinds != ("mode",):
            raise UnsuitedError(
                "classify names optical states, from a Husimi, Wigner or parity map or from homodyne "
                f"samples; this is qubit or qudit data ({item.measurement.describe()}), so use reconstruct"
            )
    require_torch("classify")
    from rhoscope.neural.classifier.task import chosen_network

    network, name = chosen_network(model, device)
    results = [_classified(one, network, name) for item in items for one in item]
    return results if is_list or items[0].is_stack else results[0]
