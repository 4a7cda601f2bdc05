"""Every kind of table, by the names of its columns."""

import re
from dataclasses import replace

from rhoscope.core.errors import FileError
from rhoscope.core.shell import quoted
from rhoscope.io.builder.photons.counts import port_bits
from rhoscope.io.builder.qubits.settings import CALIBRATION_LABEL, PAULI_LABEL
from rhoscope.io.containers.columns import bare_label
from rhoscope.io.options import ReadOptions
from rhoscope.io.proposals.characteristic_names import role_in_characteristic
from rhoscope.io.proposals.tables import circuit_columns, click_columns, mode_columns
from rhoscope.io.proposals.tables.arrangement import TableKind
from rhoscope.io.proposals.tables.column_names import PARTIES, Headings, by_role, matches, party_rank
from rhoscope.io.proposals.tables.joint_columns import JOINT_MAP
from rhoscope.io.proposals.tables.parity_columns import CUT, counted_columns
from rhoscope.measurements.modes.phase_space import QUANTITIES

WHICH = rf"(?:photon_?|arm_?)?(?P<which>\d{{1,2}}|{'|'.join(PARTIES)}|[a-h])"
OUTCOME = r"_?(?P<outcome>[01]{1,10}|[tr]{1,10})"

_ACCIDENTALS = "accidentals?(?:_counts|_coincidences)?|acc|background(?:_counts)?"
_ONE_A_ROW = {
    "accidentals": _ACCIDENTALS,
    "window": r"(?:coincidence_|coinc_)?window(?:_[pnuµμ]?s)?",
    "intensity": "(?:relative_)?intensity|pump_power",
    "efficiency": "(?:relative_)?efficiency",
}
_PLATE = "(?:theta_|angle_)?(?P<plate>qwp|hwp|(?:quarter|half)(?:_?wave)?(?:_?plate)?)(?:_angle)?"
_POLARISER = "(?:theta_|angle_)?(?P<plate>pol|polari[sz]er|analy[sz]er|lp)(?:_angle)?"
_UNIT = "(?:_angle)?(?:_deg|_degrees|_rad|_radians)?"
_COUNTS = "(?:counts?|coincidences?|coinc|cc|[nc])"
SIGNALS = "signals?|photons|photon_?counts?|pmt|voltage|fluorescence"
_OF_QUBIT = r"(?:_?q?(?P<which>\d{1,3}))?"
_ROW_NUMBER = r"_*|index|idx|n|no|number|row|shot|pulse|event|sample(_number|_no)?|unnamed.*"
_DICTIONARY = re.compile(r"""(\w+\()?\{\s*(np\.\w+\()?['"(]*[-+\d]""")
_LIST = re.compile(r"""(\w+\()?\[[\s\['"(]*(np\.\w+\(['"]?)?[-+\d]|([01]+[ ;,]+){3}[01]""")


def photon_numbers(found: dict[int, re.Match[str]]) -> dict[int, int]:
    """Each column's photon, counted from 1 in the order of the names: 0, 1 or A, B or Alice, Bob."""
    ranks = {index: party_rank(match.groupdict().get("which") or "0") for index, match in found.items()}
    order = sorted(set(ranks.values()))
    return {index: order.index(rank) + 1 for index, rank in ranks.items()}


def correction_columns(headings: Headings) -> dict[str, int]:
    roles = {index: role for role, pattern in _ONE_A_ROW.items() for index in matches(headings, pattern)}
    for index, match in matches(headings, f"(?:{_ACCIDENTALS}){OUTCOME}").items():
        roles[index] = f"accidentals_{port_bits(match['outcome'])}"
    singles = matches(
        headings,
        rf"(?:mean_|avg_)?singles?_?{WHICH}(?:_?(?P<port>[tr])|_(?P<bit>[01]))?",
        f"{WHICH}_singles?",
    )
    for index, photon in photon_numbers(singles).items():
        port = singles[index].groupdict().get("port") or singles[index].groupdict().get("bit")
        roles[index] = f"singles{photon}" + (f"_{'tr'[int(port_bits(port))]}" if port else "")
    return by_role(headings, roles)


def _other_columns(headings: Headings) -> dict[str, int] | None:
    """Beside outcomes, settings such as 0 number the bases, and beside wave plates they are angles."""
    has_letters = any(re.fullmatch("[HVDARL]+", bare_label(cell[:100])) for cell in headings.below)
    if any(cell.startswith("{") and cell[1:].lstrip("'\" ")[:1].isdigit() for cell in headings.below):
        return None
    is_other = headings.playing("outcome") or any(re.search("qwp|quarter", name) for name in headings.plain)
    return None if is_other and not has_letters else correction_columns(headings)


def _numbered(headings: Headings, name: str) -> dict[int, re.Match[str]]:
    return matches(headings, f"{name}(?:_?{WHICH})?{_UNIT}", f"{WHICH}_{name}{_UNIT}")


def _plate_columns(headings: Headings) -> dict[str, int] | None:
    if not any("wp" in name or "half" in name or "quarter" in name for name in headings.plain):
        return None
    plates = _numbered(headings, _PLATE)
    if not any(match["plate"][0] == "h" for match in plates.values()):
        plates |= _numbered(headings, _POLARISER)
    if len(plates) < 2:
        return None
    roles = {
        index: f"{'qwp' if plates[index]['plate'][0] == 'q' else 'hwp'}{photon}"
        for index, photon in photon_numbers(plates).items()
    }
    spread = matches(headings, _COUNTS + OUTCOME)
    roles |= {index: f"counts_{port_bits(match['outcome'])}" for index, match in spread.items()}
    found = by_role(headings, roles) | correction_columns(headings)
    # With a column for each outcome, none need be called just "counts".
    return found | {"counts": min(spread)} if spread else found


def _signal_columns(headings: Headings, names: str = SIGNALS) -> dict[str, int] | None:
    """The roles i0, q0, i1, ... A signal of one part has only the first."""
    real, imaginary = (
        matches(headings, part + _OF_QUBIT, rf"q(?:ubit)?_?(?P<which>\d{{1,3}})_{part}") for part in "iq"
    )
    if not real or len(real) != len(imaginary):
        real, imaginary = matches(headings, f"(?:{names}){_OF_QUBIT}"), {}
    ranks = sorted({party_rank(match["which"] or "0") for match in real.values()})
    roles = {
        index: f"{part}{ranks.index(rank)}"
        for part, found in (("i", real), ("q", imaginary))
        for index, match in found.items()
        if (rank := party_rank(match["which"] or "0")) in ranks
    }
    return by_role(headings, roles) if real and len(roles) == len(real) + len(imaginary) else None


def _any_signal_columns(headings: Headings) -> dict[str, int] | None:
    """Once an option says that the shots are analogue, vaguer names will do."""
    if headings.counts_column is not None:
        found = [index for name in headings.counts_column.split(",") for index in headings.called(name)[:1]]
        return {f"i{qubit}": index for qubit, index in enumerate(found)} or None
    return _signal_columns(headings) or _signal_columns(headings, "counts?|values?|n|result|outcome")


def _unassigned_columns(headings: Headings) -> dict[str, int] | None:
    """Signals beside outcomes or counts have been assigned already."""
    return None if headings.playing("outcome") or headings.playing("counts") else _signal_columns(headings)


def _calibration_columns(headings: Headings) -> dict[str, int] | None:
    prepared, signals = (
        matches(headings, "prepared(_state)?|prep|preparation|state|input|setting"),
        _any_signal_columns(headings),
    )
    return signals | {"prepared": min(prepared)} if prepared and signals else None


def _collections(headings: Headings) -> dict[str, int] | None:
    """The column whose cells hold a collection. A list with an entry for each qubit is one outcome."""
    cells = headings.below[: len(headings.written)]
    qubits = sum(
        len(label) for label in (bare_label(cell[:2000]) for cell in cells) if not label.strip("XYZ")
    )
    found = [index for index, cell in enumerate(cells) if _DICTIONARY.match(cell)]
    for index, cell in enumerate(cells):
        if _LIST.match(cell) and len(re.findall(r"\d", re.sub(r"\.0*\b|np\.\w+", "", cell))) > qubits + 2 * (
            index in headings.playing("outcome")
        ):
            found.append(index)
    if headings.counts_column is not None:
        found = [index for index in found if index in headings.called(headings.counts_column)]
    if len(found) > 1:
        names = [headings.written[index] for index in found]
        raise FileError(
            f"columns {' and '.join(map(repr, names))} could both be counts; choose with --counts-column",
            code="ambiguous-column",
            option=f"--counts-column {quoted(names[0])}",
        )
    return {"collection": found[0]} if found else None


def _heterodyne_columns(headings: Headings) -> dict[str, int] | None:
    """Beside a setting, I and Q are a qubit's readout signal."""
    roles = dict.fromkeys(matches(headings, "i|in_?phase"), "i") | dict.fromkeys(matches(headings, "q"), "q")
    is_other = any(headings.playing(role) for role in ("setting", "counts", "value", "wigner", "parity"))
    return by_role(headings, roles) if len(set(roles.values())) == 2 and not is_other else None


def _characteristic_columns(headings: Headings) -> dict[str, int] | None:
    roles = {
        index: role for index, name in enumerate(headings.written) if (role := role_in_characteristic(name))
    }
    return by_role(headings, roles) if "characteristic" in roles.values() else None


def _without_phases(headings: Headings, *roles: str) -> dict[str, int] | None:
    """Any further column might be a phase under an unknown name, so only a row's number may stand beside."""
    known = {*headings.selecting, *matches(headings, _ROW_NUMBER)}
    known |= {index for role in roles for index in headings.playing(role)}
    clock = matches(headings, "t|timestamps?|clock|time_[nuµμ]s") if "time" in roles else {}
    if len(known | set(clock)) < len(headings.plain) or len(clock) > 1:
        return None
    if len(headings.plain) == 1 and len(headings.below) != 1:  # A title, or decimal commas.
        return None
    return {} if headings.playing("time") else dict.fromkeys(["time"][: len(clock)], min(clock, default=0))


def _prepared_columns(headings: Headings) -> dict[str, int] | None:
    names = {
        "prepared": "prepared(_state)?|prep|preparation|state_label|input",
        "outcome": "measured(_state)?",
    }
    roles = {index: role for role, pattern in names.items() for index in matches(headings, pattern)}
    return by_role(headings, roles) if "prepared" in roles.values() else None


_PAULI_COUNTS = TableKind(("setting", "outcome", "counts"), labels=PAULI_LABEL)
_SHOTS = TableKind(("setting", "outcome"), labels=PAULI_LABEL, last_resort=True)
_ANALOGUE = TableKind(
    ("setting", "i0"), (), _unassigned_columns, f"{PAULI_LABEL}|{CALIBRATION_LABEL.pattern}", last_resort=True
)
_MAPPED = (*QUANTITIES, "value")
# The first match wins, so a kind stands before any whose columns are a subset of its own.
_KINDS = (
    JOINT_MAP,
    _PAULI_COUNTS,
    TableKind(("setting", "counts"), ("time",), _other_columns, r"[-+HVDARLPM01]+"),
    TableKind(("qwp1", "hwp1", "counts"), ("time", "outcome"), _plate_columns),
    TableKind(
        ("observable", "value"),
        ("sigma",),
        lambda headings: None if headings.playing("outcome") else {},
        r"[IXYZ]+|.*[IXYZ]\d+",
    ),
    TableKind(("n", "m", "re", "im"), ("sigma",)),
    TableKind(("re", "im", "characteristic"), (*QUANTITIES, "sigma"), _characteristic_columns),
    *(TableKind(("re", "im", role), (*_MAPPED, "sigma"), counted_columns) for role in _MAPPED),
    TableKind(("phase", "quadrature", "density")),
    TableKind(("phase", "low", "high", "counts")),
    TableKind(("phase", "quadrature"), ("counts",)),
    TableKind(("setting", "collection"), (), _collections, PAULI_LABEL, last_resort=True),
    _ANALOGUE,
    _SHOTS,
    TableKind(("pulses", "outcome", "counts"), last_resort=True),
    CUT,
    mode_columns.HOMODYNE,
    mode_columns.HETERODYNE,
    TableKind(("i", "q"), (), _heterodyne_columns, last_resort=True),
    TableKind(
        ("low", "high", "counts"),
        (),
        lambda row: _without_phases(row, "low", "high", "counts"),
        last_resort=True,
    ),
    TableKind(
        ("quadrature",), ("time",), lambda row: _without_phases(row, "quadrature", "time"), last_resort=True
    ),
    TableKind(("clicks", "counts"), (), click_columns.long_columns, last_resort=True),
    TableKind(("clicks_0", "clicks_1"), (), click_columns.wide_columns, last_resort=True),
    circuit_columns.COUNTS,
    *circuit_columns.OTHERS,
)
CALIBRATION_COUNTS = (TableKind(("prepared", "outcome", "counts"), (), _prepared_columns),)
CALIBRATION_SHOTS = (TableKind(("prepared", "i0"), (), _calibration_columns),)


def table_kinds(options: ReadOptions) -> tuple[TableKind, ...]:
    """With a stated measurement, settings may have numbers for labels."""
    if options.boundary is not None:
        return (replace(_ANALOGUE, patterned=_any_signal_columns, last_resort=False),)
    if options.measurement is None:
        return _KINDS
    return tuple(
        replace(kind, labels=rf"{PAULI_LABEL}|.*\d") if kind in (_PAULI_COUNTS, _SHOTS) else kind
        for kind in _KINDS
    )
