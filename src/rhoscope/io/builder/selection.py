"""The options `keep` and `each`, and what is pooled without them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError
from rhoscope.core.findings import Finding
from rhoscope.core.shell import quoted
from rhoscope.io.builder.measured import Account
from rhoscope.io.builder.table import BESIDE, ORIGIN, SET, Table, selecting_role
from rhoscope.io.containers.fields import distinct_codes, meaning, some, text_of
from rhoscope.io.descriptions.description import CORRECTIONS, RECORDED, SHOTS

LOST = "lost"
_VALUES_LISTED = 12
_ROWS_SAMPLED = 10**5


def row_weights(table: Table, role: str | None = "counts") -> Array:
    """The counts of each row, unless rows that are to be left out make them unreadable."""
    with suppress(InputError):
        if role and role in table:
            return np.broadcast_to(np.nansum(table.array(role, missing=True), axis=(0, 2, 3)), table.shape[1])
    return np.broadcast_to(float(table.shape[0] * table.shape[2]), table.shape[1])


def rows_with(table: Table, name: str, wanted: Sequence[str]) -> Array:
    texts, codes = table.row_labels(selecting_role(name))
    meanings = set(map(meaning, wanted))
    return np.array([meaning(text) in meanings for text in texts])[codes]


def kept(table: Table, conditions: Mapping[str, Sequence[str]]) -> tuple[Table, Account]:
    """The rows that meet every condition for which the table has a field."""
    account = Account()
    for name, wanted in conditions.items():
        if selecting_role(name) in table:
            weights, meets, words = (
                row_weights(table),
                rows_with(table, name, wanted),
                f"{name} = {' or '.join(wanted)}",
            )
            if not (part := float(weights[meets].sum())):
                values = some(table.row_labels(selecting_role(name))[0], _VALUES_LISTED)
                raise FileError(f"nothing is left with {words}; its values are {values}", code="nothing-kept")
            account += Account(
                taken=(f"keep {name}",), shares=((f"kept those with {words}", part, weights.sum()),)
            )
            table = table.rows(np.flatnonzero(meets)).changed(**{selecting_role(name): None})
    return table, account


def rows_by_code(codes: Array, count: int) -> list[Array]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes, minlength=count))[:-1])


def _grouped(table: Table, role: str) -> Iterator[tuple[str, float, Table]]:
    """Each value that has any counts, in ascending order, with their weight and its rows."""
    (texts, codes), weights = table.row_labels(role), row_weights(table)
    spelling = {meaning(text): text for text in reversed(texts)}
    ranks = {value: rank for rank, value in enumerate(sorted(spelling))}
    of_rows = np.array([ranks[meaning(text)] for text in texts])[codes]
    for value, rows in zip(ranks, rows_by_code(of_rows, len(ranks)), strict=True):
        if weight := float(weights[rows].sum()):
            yield spelling[value], weight, table.rows(rows)


def _combinations(table: Table, names: Sequence[str]) -> Iterator[tuple[tuple[str, ...], float, Table]]:
    """The same for several fields, of which the last varies fastest."""
    for value, weight, group in _grouped(table, selecting_role(names[0])):
        for rest, share, part in _combinations(group, names[1:]) if names[1:] else [((), weight, group)]:
            yield (value, *rest), share, part


def data_sets(
    table: Table, each: Sequence[str]
) -> Iterator[tuple[tuple[tuple[str, ...], str], float, Table]]:
    """Each combination of values of the option `each` with each of the file's own sets, and its weight."""
    for values, weight, group in _combinations(table, each) if each else [((), 0, table)]:
        for number, _, part in _grouped(group, SET) if SET in group else [("", 0, group)]:
            yield (values, number), weight, part


def merged_spellings(table: Table, name: str) -> list[str]:
    """A warning if values such as 1.1 and 1.10, or a and A, count as one."""
    first: dict[object, str] = {}
    for text in table.row_labels(selecting_role(name))[0]:
        if (other := first.setdefault(meaning(text), text)) != text:
            message = (
                f"The values {other!r} and {text!r} of {name} count as one; rename one if they are different."
            )
            return [Finding("values-merged", message)]
    return []


def _is_parameter(values: Array, settings: Array, outcomes: Array, are_shots: bool) -> bool:
    """Whether a column of codes varies as a delay does, and not as noise or a clock."""

    def distinct(*codes: Array) -> int:
        return len(distinct_codes(np.column_stack(codes))[0])

    rows, own, measured, pairs = len(values), distinct(values), distinct(settings), distinct(settings, values)
    if own > 1 and are_shots and 3 * measured > rows >= 100 * own:
        return True  # Random settings never come again, so only its few values show it.
    told_apart = distinct(settings, outcomes, values)
    if told_apart < 1.3 * distinct(settings, outcomes):
        return False
    # A shot's own number comes once in each setting.
    if rows < 2 * pairs and (are_shots or (measured == 1 and outcomes.any())):
        return False
    return pairs >= 0.7 * measured * own or (
        not are_shots and told_apart >= 0.95 * rows and pairs >= 1.3 * own
    )


def pooling_notes(table: Table, each: Sequence[str]) -> list[str]:
    """A warning for each unused field, such as a delay, under whose values the same settings come again."""
    others = {
        role.removeprefix(BESIDE): field
        for role, field in table.fields.items()
        if role.startswith(BESIDE) and field.values.shape[1] > 1 and field.values.shape[2] == 1
    }
    if not others:
        return []
    count, has_outcomes = table.shape[1], "outcome" in table and table.fields["outcome"].values.shape[2] == 1
    rows = (
        np.random.default_rng(0).integers(count, size=_ROWS_SAMPLED)
        if count > 4 * _ROWS_SAMPLED
        else np.arange(count)
    )
    rows = np.unique(rows)

    def codes_of(values: Array) -> Array:
        sample = np.broadcast_to(values[0, :, 0], (count, values.shape[3]))[rows]
        return distinct_codes(np.unique(sample, return_inverse=True)[1].reshape(sample.shape))[1]

    labels = [
        role
        for role in table.fields
        if role not in (*RECORDED, *CORRECTIONS, ORIGIN) and not role.startswith(BESIDE)
    ]
    setting = distinct_codes(
        np.column_stack([0 * rows, *(codes_of(table.fields[role].values) for role in labels)])
    )[1]
    outcome = codes_of(table.fields["outcome"].values) if has_outcomes else 0 * rows
    are_shots = next(role for role in RECORDED if role in table) in SHOTS and table.shape[2] == 1
    pooled = [
        name
        for name, field in others.items()
        if _is_parameter(codes_of(field.values), setting, outcome, are_shots)
    ]
    notes: list[str] = []
    for name in pooled:
        field, names = others[name], [*each, *pooled]
        values = field.values[0, rows[:5000], 0, 0].tolist()
        shown = some(
            dict.fromkeys(field.pool[value] if field.pool else text_of(value) for value in values), 4
        )
        # A name with a comma cannot stand in a list.
        option = f"--each {quoted(name if ',' in ''.join(names) else ','.join(names))}"
        remedy = f"{option} for a data set each, or --keep"
        if "circuit" in table:  # Their counts form no stack.
            remedy = option = f"--keep {quoted(f'{name}=VALUE')}"
        message = (
            f"Rows with different values of {name!r} ({shown}) are pooled into one data set. Give {remedy} "
            "for one of them; to pool them on purpose, list it under ignore in a description."
        )
        notes.append(Finding("rows-pooled", message, option))
    return notes[:3]
