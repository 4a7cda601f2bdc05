"""How a header row lays a kind of table out: one column a role, one a qubit, or one an outcome."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from rhoscope.core.errors import FileError
from rhoscope.core.shell import quoted
from rhoscope.data.circuits.recognition import is_surely_circuit
from rhoscope.io.builder import preparations
from rhoscope.io.builder.table import selecting_role
from rhoscope.io.containers.columns import bare_label, trimmed
from rhoscope.io.options import ReadOptions
from rhoscope.io.proposals.tables.column_names import FREQUENCY_NAMES, Headings, matches

_PAULI_COUNTS = ("setting", "outcome", "counts")
_PROJECTOR_COUNTS = ("setting", "counts")
_COLUMN_OPTIONS = ("setting", "outcome", "counts", "time")
_BESIDE_OUTCOMES = frozenset(["", "shots", "counts", "total", "sum", "time", "run", "index", "all"])
_PLAIN_NUMBER = re.compile(r"\s*\d[-+.,\deE]*\s*")
_FEWEST_BARE_SHOTS = 20
NO_COLUMN = "none"
PREPARATION = "preparation"


@dataclass(frozen=True)
class TableKind:
    """A kind of table, by the columns that identify it.

    `patterned` finds the columns whose names follow a pattern, such as qwp1 and qwp2, by role. It returns
    None if the header cannot be of this kind. Kinds can have the same column names, so the first label
    below the header must fit the pattern `labels`. A `last_resort` is tried only after all the others.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    patterned: Callable[[Headings], dict[str, int] | None] = field(default=lambda _: {})
    labels: str | None = None
    last_resort: bool = False


@dataclass(frozen=True)
class Layout:
    """Where a kind's roles stand.

    Attributes:
        columns: Each role's column, or its columns of one qubit each, first qubit first.
        spread: Columns that all hold counts, each with the label that its heading stands for.
        spread_role: The role of those labels. They follow the row's own label for it, if there is one.
    """

    kind: TableKind
    columns: Mapping[str, Sequence[int]]
    spread: Mapping[int, str] = field(default_factory=dict)
    spread_role: str = ""
    frequencies: bool = False
    notes: tuple[str, ...] = ()

    def fits(self, row: Sequence[str]) -> bool:
        """Whether a row of data begins with the sort of label that this kind has."""
        role, pattern = self.kind.required[0], self.kind.labels
        if role not in self.columns or pattern is None:
            return True
        index = self.columns[role][0]
        return index < len(row) and bool(re.fullmatch(pattern, bare_label(trimmed(row[index])[:200])))


def chosen_columns(options: ReadOptions) -> dict[str, str]:
    """The names that options give to roles."""
    names = {role: getattr(options, f"{role}_column") for role in _COLUMN_OPTIONS}
    return {role: name for role, name in names.items() if name is not None}


def find_layout(
    cells: Sequence[str], below: Sequence[str], kinds: Sequence[TableKind], options: ReadOptions
) -> Layout | None:
    """The layout of the first kind that the header has the columns for. `below` is the first row of data."""
    headings, fallback = Headings(cells, below), None
    selecting = {
        selecting_role(name): found[:1] for name in options.selecting if (found := headings.called(name))
    }
    if kinds[0].required[0] != "prepared" and (prepared := _preparation_columns(headings, options)):
        selecting[PREPARATION] = prepared
    headings.counts_column = options.counts_column
    headings.selecting = {index for indices in selecting.values() for index in indices}
    for loose, kind in product((False, True), kinds):
        headings.loose = loose
        for find in (_long, _spread) if loose or not kind.last_resort else ():
            if layout := find(kind, headings, below, options):
                layout = replace(layout, columns={**layout.columns, **selecting})
                if layout.fits(below):
                    return layout
            fallback = fallback or layout
    return fallback


def _preparation_columns(headings: Headings, options: ReadOptions) -> list[int]:
    """The column of a process's inputs, or one for each qubit. A vague name counts only above a label."""
    if not preparations.is_wanted(options):
        return []
    vague = [
        index
        for index in matches(headings, "inputs?|in|state_in|initial")
        if options.preparations is not None
        or preparations.as_label("".join(headings.below[index : index + 1]))
    ]
    return headings.playing(PREPARATION)[:1] or next(iter(headings.per_qubit(PREPARATION)), vague[:1])


def _listed(headings: Headings, indices: Iterable[int], between: str = ", ") -> str:
    return between.join(repr(headings.written[index]) for index in indices)


def _candidates(
    role: str, headings: Headings, name: str | None, taken: Sequence[int], *, required: bool
) -> list[list[int]]:
    """Each column, or family of columns, that could play the role."""
    if name is not None:
        if found := headings.called(name):
            return [[index] for index in found]
        parts = [headings.called(part) for part in name.split(",")]
        is_family = role in ("setting", "outcome") and all(len(part) == 1 for part in parts)
        return [[part[0] for part in parts]] if is_family else []
    found = [index for index in headings.playing(role) if index not in taken]
    if found or not required:
        return [[index] for index in found]
    return headings.per_qubit(role) or [[index] for index in headings.perhaps_playing(role, taken)]


def _columns(
    required: Sequence[str], optional: Sequence[str], headings: Headings, options: ReadOptions
) -> dict[str, list[int]] | None:
    chosen = chosen_columns(options)
    found: dict[str, list[list[int]]] = {}
    for role in dict.fromkeys([*required, *optional]):
        taken = [index for candidates in found.values() for index in candidates[0]]
        if candidates := _candidates(role, headings, chosen.get(role), taken, required=role in required):
            found[role] = candidates
        elif role in required:
            return None
        elif chosen.get(role, NO_COLUMN) != NO_COLUMN:
            raise FileError(f"there is no column {chosen[role]!r}")
    for role, candidates in found.items():
        if len(candidates) > 1:
            names = " and ".join(_listed(headings, indices) for indices in candidates)
            remedy = f"choose with --{role}-column" if role in _COLUMN_OPTIONS else "rename one"
            first = quoted(",".join(headings.written[index] for index in candidates[0]))
            option = f"--{role}-column {first}" if role in _COLUMN_OPTIONS else None
            message = f"columns {names} could both be {role}; {remedy}"
            raise FileError(message, code="ambiguous-column", option=option)
    return {role: candidates[0] for role, candidates in found.items()}


def _qubit_notes(
    columns: dict[str, list[int]], headings: Headings, options: ReadOptions, *, has_strings: bool
) -> tuple[str, ...]:
    """Settle the order of columns that hold one qubit each, and put it in words."""
    notes = []
    for role, indices in columns.items():
        if len(indices) == 1:
            continue
        named = role in chosen_columns(options)
        if has_strings and indices != sorted(indices) and options.bit_order is None and not named:
            raise FileError(
                f"the columns {_listed(headings, sorted(indices))} are not in the order of their names, so "
                "the first qubit could be at either end of a string; give --bit-order rhoscope or qiskit",
                option="--bit-order ORDER",
            )
        if options.bit_order == "qiskit" and not has_strings and not named:
            indices.sort(reverse=True)
        notes.append(
            f"the subsystems' {role.removesuffix('s')}s, first to last, from the columns "
            f"{_listed(headings, indices)}"
        )
    return tuple(notes)


def _long(kind: TableKind, headings: Headings, below: Sequence[str], options: ReadOptions) -> Layout | None:
    if (patterned := kind.patterned(headings)) is None:
        return None
    required = [role for role in kind.required if role not in patterned]
    if (columns := _columns(required, kind.optional, headings, options)) is None:
        return None
    taken = {index for indices in columns.values() for index in indices}
    columns |= {role: [index] for role, index in patterned.items() if index not in taken}
    has_strings = any(len(columns.get(role, ())) == 1 for role in ("setting", "pulses", "outcome"))
    frequencies = "counts" in columns and headings.plain[columns["counts"][0]] in FREQUENCY_NAMES.split()
    notes = _qubit_notes(columns, headings, options, has_strings=has_strings)
    return Layout(kind, columns, frequencies=frequencies, notes=notes)


def _spread(kind: TableKind, headings: Headings, below: Sequence[str], options: ReadOptions) -> Layout | None:
    if options.counts_column is not None or len(headings.written) < 3 or len(below) < 3:
        return None
    if kind.required == _PAULI_COUNTS:
        return _by_outcome(kind, headings, below, options) or _by_setting(kind, headings, below, options)
    if kind.required == ("circuit", "outcome", "counts"):
        return _circuits_by_outcome(kind, headings)
    if kind.required != _PROJECTOR_COUNTS:
        return None
    labels = headings.matching("[hvdarlpm]")
    if (
        len(labels) >= 4
        and list(labels) == list(range(1, max(labels) + 1))
        and not any(below[len(labels) + 1 :])
    ):
        note = "a projector is its row's label, then its column's"
        layout = Layout(kind, {"setting": [0]}, labels, "setting", notes=(note,))
        return layout if layout.fits(below) else None
    return None


def _by_outcome(
    kind: TableKind, headings: Headings, below: Sequence[str], options: ReadOptions
) -> Layout | None:
    families = headings.per_outcome()
    families = [family for family in families if not family[1]] or families
    if not families:
        return None
    spread, frequencies = families[0]
    # pandas leaves the column of row labels without a name.
    named = _columns(["setting"], [], headings, options)
    columns = named or {"setting": [min(set(range(len(below) + 1)) - headings.selecting)]}
    fits = Layout(kind, columns).fits
    has_any_labels = named and options.measurement is not None
    # A row of data, such as XZ,01,10, is no header.
    if columns["setting"][0] in spread or not (
        has_any_labels or (fits(below) and not fits(headings.written))
    ):
        return None
    if len(families) > 1:
        names = " and ".join(_listed(headings, list(family)[:2]) + ", ..." for family, _ in families)
        raise FileError(f"columns {names} could both be the outcomes' counts; keep one set")
    qubits = sum(
        len(bare_label(trimmed(cell))) for index, cell in enumerate(below) if index in columns["setting"]
    )
    if len(spread).bit_length() <= qubits:
        # An outcome without a column counts as zero, so a misspelt heading would bend the state.
        for index, (name, cell) in enumerate(zip(headings.plain, below, strict=False)):
            known = index in (*spread, *columns["setting"], *headings.selecting) or name in _BESIDE_OUTCOMES
            if not known and _PLAIN_NUMBER.fullmatch(cell):
                raise FileError(
                    f"some outcomes have no column, and {headings.written[index]!r} may be one of them; "
                    "rename or remove it, or give every outcome a column"
                )
    notes = _qubit_notes(columns, headings, options, has_strings=True)
    return Layout(
        kind,
        columns,
        spread,
        "outcome",
        frequencies,
        ("one column an outcome, and zero for an empty cell", *notes),
    )


def _circuits_by_outcome(kind: TableKind, headings: Headings) -> Layout | None:
    families = headings.per_outcome()
    families = [family for family in families if not family[1]] or families
    # A row of data, such as Gx,10,90, is no header.
    if (
        len(families) != 1
        or not (found := kind.patterned(headings))
        or is_surely_circuit(headings.written[found["circuit"]])
    ):
        return None
    spread, frequencies = families[0]
    if {"00", "01", "10", "11"} > set(spread.values()):
        raise FileError("not all four outcomes have a column; give each a column, even if it never came")
    notes = ("one column an outcome, and zero for an empty cell",)
    return Layout(kind, {"circuit": [found["circuit"]]}, spread, "outcome", frequencies, notes)


def _by_setting(
    kind: TableKind, headings: Headings, below: Sequence[str], options: ReadOptions
) -> Layout | None:
    spread = headings.matching("[xyz]+")
    columns = _columns(["outcome"], [], headings, options)
    if columns is None and headings.plain[0] in ("", "index") and len(spread) == len(headings.written) - 1:
        columns = {"outcome": [0]}
    if columns is None or len(spread) < 2:
        return None
    notes = _qubit_notes(columns, headings, options, has_strings=True)
    return Layout(
        kind, columns, spread, "setting", notes=("one column a setting, and zero for an empty cell", *notes)
    )


def layout_without_header(row: Sequence[str], rows: int, kinds: Sequence[TableKind]) -> Layout | None:
    """The layout of rows such as `HV,324` or `XZ,01,244`, which can be read in one way only."""
    text = "\n".join(map(trimmed, row))
    patterns = {_PROJECTOR_COUNTS: r"[HVDARLPM]+\n\d.*", _PAULI_COUNTS: r"[XYZ]+\n([01][01 ]*|0x\w+)\n\d.*"}
    if rows >= _FEWEST_BARE_SHOTS:  # A few rows such as X,1 may be averages.
        patterns["setting", "outcome"] = r"[XYZ]+\n[01][01 ]*"
    for kind in kinds:
        if kind.required in patterns and re.fullmatch(patterns[kind.required], text, re.IGNORECASE):
            columns = {role: [index] for index, role in enumerate(kind.required)}
            return Layout(kind, columns, notes=(f"no header, so the columns are {', '.join(kind.required)}",))
    return None
