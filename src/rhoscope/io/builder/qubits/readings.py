"""Counts or shots of sites that are read out one by one: rows of a setting and an outcome."""

from dataclasses import replace
from typing import Any

import numpy as np

from rhoscope.core.arrays import Array
from rhoscope.core.errors import FileError, InputError, OptionError
from rhoscope.core.findings import Finding
from rhoscope.core.unused import NoEffectWarning
from rhoscope.data import Data
from rhoscope.data.count_dicts import check_bits
from rhoscope.data.leaked_shots import LEAKED_LEVEL
from rhoscope.data.shots import Shots
from rhoscope.io.builder.frequencies import recorded_data, recorded_role
from rhoscope.io.builder.measured import Account, Kind, Measured, with_notes
from rhoscope.io.builder.qubits import analogue
from rhoscope.io.builder.qubits.outcomes import outcomes_of, selecting_bits
from rhoscope.io.builder.qubits.settings import SETTING, Settings, for_field, settings_of
from rhoscope.io.builder.repeats import differing_notes, multiple_notes, repeat_notes
from rhoscope.io.builder.selection import LOST, row_weights
from rhoscope.io.builder.table import ORIGIN, Table, selecting_role
from rhoscope.io.containers.fields import Field, distinct_codes
from rhoscope.io.containers.limits import MAX_QUBITS, require_array_size
from rhoscope.io.options import ReadOptions
from rhoscope.measurements import Measurement, pauli
from rhoscope.measurements.pulses import ProductBases
from rhoscope.shadows.table import distinct_rows

_Z = 2
LEAKED = "leaked"
_TWO_LEVELS = Finding(
    NoEffectWarning.code,
    "--leaked has no effect on analogue shots, which are assigned to 0 and 1 only, so leakage is not "
    "measured. Assign the three levels yourself, and read those.",
)
# Beyond this many numbers, single shots and their bases take less room than `Data` does.
_LARGEST_TABLE = 2**23


def _codes(table: Table, role: str) -> Array:
    return table.spread(table.fields[role].values)[:, 0]


def _qubit_positions(qubits: int, width: int, options: ReadOptions) -> list[int]:
    """Where each qubit's bit stands in outcomes of this length."""
    selecting = set(selecting_bits(options).values())
    if (bits := check_bits(options.bits, qubits)) is None:
        bits = [bit for bit in range(width) if width == qubits or bit not in selecting]
    if (last := max([*bits, *selecting])) >= width:
        raise OptionError(f"there is no bit {last}: the outcomes have {width}, counted from 0")
    if len(bits) != qubits:
        remedy = (
            "; which bits hold the qubits? Select them with the option bits (--bits)"
            if len(bits) > qubits
            else ""
        )
        raise FileError(
            f"the outcomes have {width} bits, but the settings have {qubits} qubits{remedy}",
            option="--bits I,J" if remedy else None,
        )
    return bits


def _repeat_notes(table: Table, settings: Settings, outcomes: Array) -> list[str]:
    if "counts" not in table or (counts := table.numbers("counts")).max() <= 1:
        return []
    listed = settings.listed
    keys = distinct_rows(listed.reshape(len(listed), -1).view(np.uint8) if listed.ndim > 2 else listed)[1][
        _codes(table, "setting")
    ]
    dividing = [
        role
        for role, field in table.fields.items()
        if role not in ("setting", "outcome", "counts", ORIGIN) and (field.pool or role == LOST)
    ]
    if dividing:
        keys = distinct_codes(
            np.column_stack([keys, *(table.spread(table.fields[role].values) for role in dividing)])
        )[1]
    keys *= len(outcomes)
    keys += distinct_rows(outcomes)[1][_codes(table, "outcome")]
    if not ((ordered := np.sort(keys))[1:] == ordered[:-1]).any():
        return []
    setting, outcome = np.divmod(keys, len(outcomes))
    return [
        "rows with the same setting and outcome are added up",
        *repeat_notes(keys, counts),
        *differing_notes(
            table, setting, outcome, counts, lambda row: settings.name(_codes(table, "setting")[row])
        ),
    ]


def _kept_share(
    table: Table, kept: Array, words: str, refusal: str, *, left_out: bool = False
) -> tuple[Table, Account]:
    weights = row_weights(table)
    if not (part := float(weights[kept].sum())):
        raise FileError(refusal, code="nothing-kept" if left_out else None)
    share = words, weights.sum() - part if left_out else part, weights.sum()
    return table.rows(np.flatnonzero(kept)), Account(shares=(share,))


def _without_selecting_qubits(
    table: Table, settings: Settings, ancillas: list[int]
) -> tuple[Table, Settings, Account]:
    """An ancilla may have a letter in the settings. Its bit selects one state only in one basis."""
    if len(ancillas) == settings.listed.shape[1]:
        raise OptionError("the selection takes every qubit, and leaves none to reconstruct")
    bases, account = settings.listed[:, ancillas], Account(("a qubit that selects is no part of the state",))
    if (bases != bases[0]).any():
        in_z: Any = bases == _Z if bases.ndim == 2 else np.isclose(np.abs(bases[..., 0, 0]), 1)
        words = "kept those whose selecting qubit was measured in Z"
        refusal = "the qubit that selects was measured in several bases, and never in Z"
        table, share = _kept_share(table, in_z.all(axis=1)[_codes(table, "setting")], words, refusal)
        account += share
    return table, replace(settings, listed=np.delete(settings.listed, ancillas, axis=1)), account


def _calibration_records(
    calibration: Table, qubits: int, positions: list[int], options: ReadOptions
) -> Account:
    levels = options.levels or 2
    outcomes, codes, _ = outcomes_of(calibration, qubits, for_field(options, calibration.fields["outcome"]))
    role, seen = recorded_role(calibration), outcomes[calibration.spread(codes)[:, 0]]
    prepared = analogue.prepared_bits(
        calibration, (qubits, seen.shape[1]), options, max([levels, *np.add(options.leaked_levels, 1)])
    )
    prepared = prepared[:, positions] if prepared.shape[1] > len(positions) else prepared
    counts = calibration.counts(role) * (options.shots or 1) if role else np.ones(len(seen))
    unleaked = (seen[:, positions] < levels).all(axis=1) & (prepared < levels).all(axis=1)
    return Account(
        calibrations=(analogue.tallied(prepared[unleaked], seen[unleaked][:, positions], counts[unleaked]),)
    )


def _with_leaks_marked(
    table: Table, leaks: Any, positions: list[int], options: ReadOptions
) -> tuple[Table, Account]:
    """`leaks` marks the sites of each outcome. A leaked herald selects nothing, so its shots just go.

    Only the qubits that are asked for count. To select on any other would change their state.
    """
    codes, heralds = _codes(table, "outcome"), list(selecting_bits(options).values())
    own = [position for position in positions if position not in heralds]
    wanted = [own[qubit] for qubit in options.qubits or range(len(own)) if qubit < len(own)]
    words = f"left out those that leaked to level {' or '.join(map(str, options.leaked_levels))}"
    stayed = ~leaks[:, [*wanted, *heralds]].any(axis=1)[codes]
    _, account = _kept_share(table, stayed, words, "every shot has a leaked level", left_out=True)
    table = table.with_rows(LEAKED, ~stayed, None)
    return table.rows(np.flatnonzero(~leaks[:, heralds].any(axis=1)[codes])), account


def _decoded(
    table: Table, settings: Settings, outcomes: Array, codes: Array, options: ReadOptions
) -> tuple[Table, Account]:
    """Apply `bits` and `leaked`, and make a field of each bit that selects."""
    qubits, width = settings.listed.shape[1], outcomes.shape[1]
    selecting = selecting_bits(options)
    positions = _qubit_positions(qubits, width, options)
    table = table.changed(**dict.fromkeys(SETTING.split("|")), calibration=None).with_rows(
        "setting", settings.codes, None
    )
    table = table.changed(outcome=Field("outcome", codes)).flattened()
    side = "right" if options.bit_order == "qiskit" else "left"
    chosen = (
        f"of each outcome, the bits read are {','.join(map(str, positions))}, counted from 0 at the {side}"
    )
    notes = [chosen] if options.bits is not None else []
    account = Account((*settings.notes, *notes, *_repeat_notes(table, settings, outcomes)))
    if options.leaked is not None:
        table, share = _with_leaks_marked(table, np.isin(outcomes, options.leaked_levels), positions, options)
        account += share
    if ancillas := [qubit for qubit, position in enumerate(positions) if position in selecting.values()]:
        table, settings, share = _without_selecting_qubits(table, settings, ancillas)
        positions, account = [bit for bit in positions if bit not in selecting.values()], account + share
    for name, bit in selecting.items():
        table = table.with_rows(
            selecting_role(name), outcomes[_codes(table, "outcome"), bit], list("0123456789")
        )
    pools = {
        "setting": replace(settings, codes=settings.codes[:0]),
        "outcome": outcomes if positions == list(range(width)) else outcomes[:, positions],
    }
    table = table.changed(**{role: replace(table.fields[role], pool=pool) for role, pool in pools.items()})
    return table, account + Account(read_bits=((positions, width),))


def _order_notes(table: Table, qubits: int, options: ReadOptions) -> list[str]:
    """Where every qubit has its own columns, their names give the order."""
    roles = [role for role in (*SETTING.split("|"), "outcome") if role in table]
    return (
        []
        if "outcome" in table and all(table.fields[role].is_listed for role in roles)
        else options.order_notes(qubits)
    )


def _prepare(table: Table, calibration: Table | None, options: ReadOptions) -> tuple[Table, Account]:
    settings, outcome = settings_of(table, options), table.fields["outcome"]
    qubits, options = settings.listed.shape[1], replace(options, levels=settings.levels)
    outcomes, codes, notes = outcomes_of(table, qubits, for_field(options, outcome))
    account = Account(
        (
            *_order_notes(table, qubits, options),
            *(notes if settings.levels == 2 else ["an outcome has each site's level"]),
        )
    )
    for field in (outcome, table.fields.get("setting")):
        if field and field.pool and len(field.pool) > 10**5 and calibration is None and not options.selecting:
            field.pool.clear()  # A million long texts take more memory than all that is made from them.
    if role := recorded_role(table):
        numbers = table.counts() if role == "counts" else table.numbers(role)
        table = table.changed(**{role: Field(role, numbers.reshape(*table.shape, 1))})
    table, decoded = _decoded(table, settings, outcomes, codes, options)
    if calibration is not None:
        account += _calibration_records(calibration, qubits, decoded.read_bits[0][0], options)
    return table, account + decoded


def _prepare_analogue(table: Table, calibration: Table | None, options: ReadOptions) -> tuple[Table, Account]:
    settings = settings_of(table, options)
    if settings.levels > 2:
        raise FileError("analogue shots are assigned to two levels only; assign those of a qudit first")
    bits, account = analogue.assigned(table, calibration, options)
    account = (
        Account((*options.order_notes(bits.shape[1]), "bit 0 is the +1 outcome", "each row is one shot"))
        + account
    )
    codes = np.arange(len(bits), dtype=np.int32).reshape(*table.shape, 1)
    table, decoded = _decoded(
        table.changed(signal=None), settings, bits, codes, replace(options, leaked=None)
    )
    if options.leaked is not None:
        account += Account((_TWO_LEVELS,))
    return table, account + decoded


def _as_numbers(digits: Array, base: int) -> Array:
    numbers = np.zeros(len(digits), np.int32)
    for column in digits.T:
        numbers *= base
        numbers += column
    return numbers


def _measurement(settings: Settings, used: Array) -> tuple[Measurement, Array]:
    """The measurement of the settings in this mask, and each setting's place in it."""
    if settings.names is not None:
        names = [name for name, is_used in zip(settings.names, used, strict=True) if is_used]
        return ProductBases(settings.listed[used], names), np.cumsum(used) - 1
    qubits, codes = settings.listed.shape[1], _as_numbers(settings.listed, 3)
    distinct = np.unique(codes[used])
    letters = np.array(list("XYZ"))[distinct[:, None] // 3 ** np.arange(qubits)[::-1] % 3]
    return pauli(list(map("".join, letters))), np.searchsorted(distinct, codes)


def _fits_a_table(settings: Settings, used: Array, shots: int | None) -> bool:
    """`shots` is the number of rows, if each is one shot."""
    qubits = settings.listed.shape[1]
    if settings.listed.ndim == 4:
        return settings.levels > 2 or int(used.sum()) * 4**qubits <= _LARGEST_TABLE
    if qubits > MAX_QUBITS:
        return False
    count = len(np.unique(_as_numbers(settings.listed, 3)[used]))
    try:
        require_array_size((count, 2**qubits), 8, "the table of counts")
    except InputError:
        return False
    return shots is None or count << qubits <= max(_LARGEST_TABLE, 8 * shots)


def _read(table: Table, options: ReadOptions) -> Measured:
    if LEAKED not in table:
        return _of_those_that_stayed(table, options)
    has_leaked, weights = _codes(table, LEAKED), row_weights(table, recorded_role(table))
    if has_leaked.all():
        raise FileError("every shot has a leaked level", code="nothing-kept")
    outcomes = table.fields["outcome"].pool
    leaks = np.isin(outcomes, options.leaked_levels)
    # Where a qubit that is not asked for has leaked, any bit will do for it.
    table = table.changed(outcome=replace(table.fields["outcome"], pool=np.where(leaks, 0, outcomes)))
    data = _of_those_that_stayed(table.rows(np.flatnonzero(~has_leaked)), options)
    if isinstance(data, Data):
        leaked = weights[has_leaked].sum()
        return data.replace(leaked=data.observed * leaked / (weights.sum() - leaked))
    rows = np.flatnonzero(has_leaked).repeat(weights[has_leaked].astype(int))
    return data.replace(
        leaked=np.where(leaks, LEAKED_LEVEL, outcomes)[_codes(table, "outcome")[rows]],
        leaked_settings=table.fields["setting"].pool.listed[_codes(table, "setting")[rows]],
    )


def _of_those_that_stayed(table: Table, options: ReadOptions) -> Data | Shots:
    settings, outcomes, role = (
        table.fields["setting"].pool,
        table.fields["outcome"].pool,
        recorded_role(table),
    )
    setting, outcome = _codes(table, "setting"), _codes(table, "outcome")
    counts = _codes(table, role) if role else None
    if (level := int(outcomes.max(axis=1)[outcome].max())) >= settings.levels:
        cause = f"an outcome has the level {level}; if that is leakage, leave it out with --leaked {level}"
        raise FileError(cause, code="unknown-outcome", option=f"--leaked {level}")
    used, is_pauli = np.bincount(setting, minlength=len(settings.listed)) > 0, settings.listed.ndim == 2
    are_shots = counts is None or counts.max() == counts.min() == 1
    fits = _fits_a_table(settings, used, None if role else len(setting))
    stays_shots = (
        not is_pauli and settings.levels == 2 and (options.wants_shots or options.qubits is not None)
    )
    if LEAKED in table and options.wants_shots and options.relabel is None and settings.levels == 2:
        stays_shots |= role in (None, "counts") and not options.shots  # Only they know which qubit leaked.
    if fits and not stays_shots and (is_pauli or settings.names is not None):
        measurement, places = _measurement(settings, used)
        cells = (places * measurement.dim)[setting]
        cells += _as_numbers(outcomes, settings.levels)[outcome]
        totals = np.bincount(cells, counts, measurement.size).astype(float, copy=False)
        del cells  # `Data` is about to take a copy of as many numbers.
        totals = totals.reshape(measurement.shape)
        return recorded_data(measurement, totals, role, options, multiple_notes(totals) if are_shots else [])
    if role not in (None, "counts") or (role and options.shots):
        raise FileError("frequencies of so many qubits cannot be read; give their counts")
    in_step = np.array_equal(outcome, np.arange(len(outcomes)))
    listing = {"bases" if is_pauli else "unitaries": settings.listed}
    shots = Shots(outcomes if in_step else outcomes[outcome], **listing, settings=setting, counts=counts)
    first = np.flatnonzero(shots.settings < 50)[: 10**5]
    repeats = np.bincount(
        distinct_rows(np.column_stack([shots.settings[first].astype(np.uint8), shots.bits[first]]))[1]
    )
    shots = with_notes(shots, *multiple_notes(repeats))
    return shots.marginal() if fits and not stays_shots else shots


_TAKES = ("bit_order", "bits", "leaked", "qubits", "degrees")
KIND = Kind(
    "counts or shots of qubits",
    (SETTING, "outcome"),
    ("counts", "frequencies", "calibration"),
    (*_TAKES, "outcome_bits", "shots"),
    _read,
    _prepare,
)
ANALOGUE = Kind(
    "analogue shots",
    (SETTING, "signal"),
    ("calibration",),
    (*_TAKES, "boundary", "readout", "readout_qubits"),
    _read,
    _prepare_analogue,
)
