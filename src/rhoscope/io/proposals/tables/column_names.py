"""What people call the columns of a table."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from rhoscope.core.errors import FileError
from rhoscope.io.containers.cells import columns_called, folded_heading, plain_heading
from rhoscope.io.containers.columns import trimmed

FREQUENCY_NAMES = "frequency frequencies freq freqs probability probabilities prob probs p"
# Missing an optional column would change the result silently, so its usual other names count too.
_SYNONYMS = {
    "setting": "settings basis bases measurement_basis measurement_setting meas_basis pauli_basis projector "
    "projectors projection projections polarization polarisation recipe recipes",
    "pulses": "pulse gate gates prerotation pre_rotation prerot rotation tomography_pulse analysis_pulse",
    "outcome": "outcomes bitstring bit_string bitstrings measurement_outcome",
    "counts": "count coincidences coincidence coinc coincidence_counts coincidence_count cc cnt cts "
    "n_counts num_counts number_of_counts occurrences",
    "preparation": "prepared prep prepared_state input_state initial_state prep_state",
    "observable": "observables operator pauli pauli_string",
    "value": "values expectation expectation_value expectation_values expval",
    "time": "times time_s time_sec time_ms exposure exposure_s exposure_time integration_time int_time "
    "integration_time_s integration duration duration_s acquisition_time acq_time measurement_time "
    "count_time counting_time dwell_time seconds",
    "sigma": "sigmas stderr std_err std_error standard_error error err uncertainty sem",
    "re": "real re_alpha alpha_re re_beta beta_re",
    "im": "imag imaginary im_alpha alpha_im im_beta beta_im",
    "wigner": "w wigner_function",
    "husimi": "q husimi_q q_function",
    "density": "densities pr pdf probability probability_density prob",
    "phase": "phases theta phi angle phase_deg phase_degrees phase_rad",
    "quadrature": "quadratures x",
}
_MEAN_COUNTS = " ".join(
    f"{mean}_{word} {word}_{mean}"
    for mean in ("mean", "avg", "average")
    for word in ("count", "counts", "coincidence", "coincidences", "coinc", "cc")
)
# These may well name something else, so they count only where a table would otherwise lack the column.
_LAST_RESORTS = {
    "setting": ["measurement measurements meas pauli pauli_string pol", "label state index"],
    "outcome": ["result results bits memory", "state key sample"],
    "counts": [_MEAN_COUNTS, FREQUENCY_NAMES, "n events clicks hits number", "value values", "shots"],
    "observable": ["setting settings basis measurement", "label index"],
    "value": ["mean average avg"],
}

_SETTING_WORDS = (
    "setting|basis|photon|qubit|q|ion|pol|polari[sz]ation|polari[sz]er|projector|projection|proj"
    "|analy[sz]er|arm|label|mode|meas|measurement|state|pauli|recipes?|bases"
)
PARTIES = {"alice": 0, "bob": 1, "charlie": 2, "carol": 2, "dave": 3, "signal": 0, "idler": 1}
_WHICH = rf"(?P<which>\d{{1,4}}|{'|'.join(PARTIES)}|[a-h])"
_PER_QUBIT = {
    role: (
        re.compile(rf"(?P<stem>({words})_?(q|qubit_?|photon_?)?|{bare}){_WHICH}"),
        re.compile(rf"(q|qubit_?|photon_?)?{_WHICH}_(?P<stem>{words})"),
    )
    for role, words, bare in (
        ("setting", _SETTING_WORDS, r"(?!\d)"),
        ("preparation", "preparation|prepared|prep|input", "(?!)"),
        ("pulses", "pulses?|gates?|pre_?rot(ation)?|rot(ation)?", "(?!)"),
        ("outcome", "outcomes?|results?|bits?|out", "(?!)"),
    )
}
_OUTCOME_HEADING = re.compile(
    r"(?P<stem>counts?|coincidences?|coinc|outcome|cc|[nc]|(?P<frequency>probability|prob|freq|[pf])|)"
    r"[\s_(\[|]*(?P<outcome>\d[\d ]*(\.0+)?|[-+]+|[-+]1|lost)[)\]>⟩]*"
)


class Headings:
    """The cells of a header row, to be searched by role. `loose` admits the vaguest names too.

    `below` is the first row of data, and `selecting` and `counts_column` are what options name.
    """

    def __init__(self, cells: Sequence[str], below: Sequence[str] = ()) -> None:
        self.loose, self.below = False, [trimmed(cell) for cell in below]
        self.selecting: set[int] = set()
        self.counts_column: str | None = None
        self.written = [trimmed(cell) for cell in cells]
        self._folded = list(map(folded_heading, cells))
        self.plain = list(map(plain_heading, cells))
        self._places: dict[str, list[int]] = defaultdict(list)
        for index, name in enumerate(self.plain):
            self._places[name].append(index)

    def _among(self, names: str) -> list[int]:
        spellings = {*names.split(), *(name + "s" for name in names.split() if len(name) > 3)}
        return sorted(index for name in spellings for index in self._places.get(name, ()))

    def called(self, name: str) -> list[int]:
        return columns_called(self.written, name)

    def playing(self, role: str) -> list[int]:
        """The columns that have the role's name, else those with a synonym of it."""
        return (role in self._places and self.called(role)) or self._among(_SYNONYMS.get(role, ""))

    def perhaps_playing(self, role: str, taken: Sequence[int]) -> list[int]:
        for names in _LAST_RESORTS.get(role, ()) if self.loose else ():
            if found := [index for index in self._among(names) if index not in {*taken, *self.selecting}]:
                return found
        # pandas leaves the column of row labels without a name.
        is_index = self.loose and role in ("setting", "observable") and not self.written[0] and 0 not in taken
        return [0] if is_index and re.fullmatch("[A-Z]+", "".join(self.below[:1])) else []

    def may_play(self, role: str, index: int) -> bool:
        return any(index in self._among(names) for names in _LAST_RESORTS[role])

    def per_qubit(self, role: str) -> list[list[int]]:
        """Each family of columns such as photon1, photon2 or Alice, Bob, in the order of its names."""
        families: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for index, name in enumerate(self.plain):
            for pattern in _PER_QUBIT.get(role, ()):
                if match := pattern.fullmatch(name):
                    families[match["stem"].strip("_")].append((party_rank(match["which"]), index))
                    break
        found = [
            [index for _, index in sorted(family) if role != "outcome" or index not in self.selecting]
            for stem, family in families.items()
            # Bare letters name qubits only as A, B, ...; A and D are polarisations.
            if len(dict(family)) == len(family) > 1 and (stem or max(family)[0] == len(family) - 1)
        ]
        return [family for family in found if family]

    def per_outcome(self) -> list[tuple[Mapping[int, str], bool]]:
        """Each family of columns such as n00, n01: the outcome of each, and whether they hold frequencies."""
        families: dict[tuple[str, bool], dict[int, str]] = defaultdict(dict)
        for index, name in enumerate(self._folded):
            if match := _OUTCOME_HEADING.fullmatch(name):
                families[match["stem"], bool(match["frequency"])][index] = match["outcome"]
        return [(family, frequency) for (_, frequency), family in families.items() if len(family) > 1]

    def matching(self, pattern: str) -> dict[int, str]:
        return {index: name for index, name in enumerate(self._folded) if re.fullmatch(pattern, name)}


def matches(headings: Headings, *patterns: str) -> dict[int, re.Match[str]]:
    """The columns whose plain names fit one of the patterns."""
    return {
        index: match
        for pattern in patterns
        for index, name in enumerate(headings.plain)
        if (match := re.fullmatch(pattern, name))
    }


def by_role(headings: Headings, roles: dict[int, str]) -> dict[str, int]:
    """Each role's one column."""
    columns: dict[str, int] = {}
    for index, role in roles.items():
        if columns.setdefault(role, index) != index:
            first, second = headings.written[columns[role]], headings.written[index]
            raise FileError(f"columns {first!r} and {second!r} could both be {role}; rename one")
    return columns


def party_rank(which: str) -> int:
    """The place of a party that is called 2, b or bob."""
    return int(which) if which.isdigit() else PARTIES.get(which, ord(which[0]) - ord("a"))
