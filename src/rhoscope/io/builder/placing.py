"""Every field of one source, found by its description and placed in the frame of what was recorded."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rhoscope.core.errors import FileError, InputError
from rhoscope.io.builder.combining import with_sites
from rhoscope.io.builder.entries import Entries
from rhoscope.io.builder.frame import Frame
from rhoscope.io.builder.table import selecting_role
from rhoscope.io.builder.variables import Variables
from rhoscope.io.containers.fields import SITE, Field
from rhoscope.io.containers.source import Source
from rhoscope.io.descriptions.description import PREPARATIONS, SETTINGS, Description, names_in
from rhoscope.io.descriptions.patterns import field_names, split
from rhoscope.io.options import ReadOptions
from rhoscope.measurements.modes.characteristic import MAPPED

_OF_QUBITS = (
    "setting",
    "pulses",
    "circuit",
    "equator",
    "observable",
    "qwp",
    "hwp",
    "outcome",
    "calibration",
    *PREPARATIONS,
)
# The roles that a field or an axis plays by its name alone, by what was recorded.
_IMPLIED: dict[str, tuple[str, ...]] = dict.fromkeys(MAPPED, ("re", "im")) | {
    "moments": ("n", "m"),
    "density": ("phase", "quadrature"),
    "quadrature": ("phase",),
    "heterodyne": (),
}
_NUMBERED_BY_DEFAULT = ("setting", "outcome", "preparation", "n", "m")


class Placed:
    """`given` are the fields in the name of the file or the sheet.

    Attributes:
        stored: What was recorded, as the file has it.
        roles: The field of each role, and of each name that selects.
        named: The fields that patterns matched, or that the description named.
    """

    def __init__(
        self, source: Source, description: Description, options: ReadOptions, given: Mapping[str, Field]
    ) -> None:
        lines, recorded = description.entries, description.recorded
        self.description, self._selecting = description, [*options.selecting, *lines.get("drop", ())]
        self._asked = [*names_in([*description.roles.values(), *lines.get("fields", {}).values()])]
        self._asked += [*lines.get("split", ()), *names_in(list(description.wholes.values()))]
        self.variables = Variables(source, description, [*self._asked, *self._selecting])
        self.named: dict[str, Field] = {}
        self._definitions = dict(lines.get("fields", {}))
        self.entries = Entries(description, self._required, options.decimal, self.variables.delimiter, {})
        with description.concerning(recorded):
            self.stored = self.entries.field(lines[recorded], recorded)
        with description.concerning("axes"):
            self.frame = Frame(self.stored, lines.get("axes"), given)
            self.roles = {recorded: self.frame.recorded(self.stored)}
        self.entries, self.named = (
            replace(self.entries, lengths=self.frame.every_length),
            dict(self.frame.named),
        )
        self._add_named_fields()
        # Other labels go where the calibration's are not, so a mistake in those comes first.
        for role, entry in sorted(description.roles.items(), key=lambda item: item[0] != "calibration"):
            with description.concerning(role):
                self.roles[role] = self.roles.get(role) or self.frame.placed(
                    self.entries.field(entry, role), role
                )
        self._add_implied_roles(options.measurement is not None or "measurement" in lines)
        for name in self._selecting:
            if name in self.roles:
                self.roles[selecting_role(name)] = self.roles[name]
            elif found := self._found(name, near=True):
                self.roles[selecting_role(name)] = self.frame.placed(found, name)

    def _add_named_fields(self) -> None:
        with self.description.concerning("fields"):
            self._definitions = {}
            for name, entry in self.description.entries.get("fields", {}).items():
                self.named[name] = self.frame.placed(self.entries.field(entry, "outcome"), "outcome")
        with self.description.concerning("split"):
            for name, pattern in self.description.entries.get("split", {}).items():
                self.named |= split(self.frame.placed(self._required(name), name), pattern)

    def _found(
        self, name: str, lists: str | None = None, digits: bool = False, *, near: bool = False
    ) -> Field | None:
        """A named field, a variable, or an axis's places. `near` looks in the data's own groups too."""
        if name in self.named:
            return self.named[name]
        if name in self._definitions:  # It may not define itself, so it is set aside meanwhile.
            self.named[name] = self.entries.field(self._definitions.pop(name), "outcome")
            return self.named[name]
        for column, pattern in self.description.entries.get("split", {}).items():
            if name != column and name in field_names(pattern) and not near:
                return self._part_of(column, pattern, name)
        groups = self.stored.name.split("/")[:-1] if near and not self.variables.source.has_cells else []
        for depth in range(len(groups), -1, -1):
            try:
                if found := self.variables.find("/".join([*groups[:depth], name]), lists, digits=digits):
                    return found
            except InputError:
                if not near:
                    raise
        if name in self.entries.lengths:
            return Field(name, np.arange(self.entries.lengths[name]), axes=(name,), is_index=True)
        return None

    def _part_of(self, column: str, pattern: str, name: str) -> Field:
        """A field of `split` that is wanted before there is a frame: as what was recorded."""
        if (whole := self.variables.find(column)) is None:
            raise self.variables.absent(column)
        part = split(replace(whole, values=whole.values[..., None], axes=(*whole.axes, SITE)), pattern)[name]
        return with_sites(replace(whole, name=name), part.values, part.pool)

    def _required(self, name: str, lists: str | None = None, digits: bool = False) -> Field:
        if (found := self._found(name, lists, digits)) is None:
            raise self.variables.absent(name)
        return found

    def along(self, axis: str) -> Field:
        """An axis's labels: the variable of its name, or else its places."""
        if axis in self.named:
            return self.named[axis]
        found, length = self._found(axis, near=True), self.frame.lengths[axis]
        if found is None or found.values.shape[:1] != (length,) or found.name == self.stored.name:
            found = Field(axis, np.arange(length), is_index=True)
        return self.frame.placed(replace(found, axes=(axis, SITE)[: found.values.ndim], keys={}), axis)

    def _add_implied_roles(self, has_measurement: bool) -> None:
        lengths = self.frame.lengths
        for role in _IMPLIED.get(self.description.recorded, _OF_QUBITS):
            if role in self.roles or role in self._asked:
                continue
            if role in self.named or (role in lengths and not self._is_labelled(role)):
                self.roles[role] = self.along(role)
                if self.roles[role].is_index and role not in _NUMBERED_BY_DEFAULT:
                    raise FileError(f'nothing labels the axis {role}; add a line such as {role} = "NAME"')
        if has_measurement and len(lengths) == 1 and not self.roles.keys() & {*_OF_QUBITS, "clicks"}:
            self.roles["setting"] = self.along(*lengths)

    def _is_labelled(self, axis: str) -> bool:
        """Whether other roles say what changes along an axis called setting or preparation."""
        place = list(self.frame.lengths).index(axis)
        others = {"setting": SETTINGS, "preparation": PREPARATIONS}.get(axis, ())
        return any(self.roles[role].values.shape[place] > 1 for role in others if role in self.roles)

    def unused(self) -> dict[str, Field]:
        """What varies with the data and has no role."""
        found = {}
        for field in self.variables.neighbours(self.stored):
            with suppress(InputError):
                found[field.name.rpartition("/")[2]] = self.frame.placed(field, field.name)
        lines = self.description.entries
        along = [entry.get("along") for entry in lines.values() if isinstance(entry, dict)]
        used = ["row", *self._asked, *self._selecting, *self.roles, *along, *lines.get("ignore", ())]
        return found | {name: field for name, field in self.named.items() if name not in used}
