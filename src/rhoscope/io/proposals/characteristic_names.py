"""What people call the parts of a characteristic function, as columns or as arrays."""

import re
from collections.abc import Mapping
from typing import Any

_RE, _IM = "(re|real|realpart)", "(im|imag|imaginary|imagpart)"
_CHI = "((characteristic|char)(function|func|fn)?|chi|χ|cf|c)(beta|β|data|map|values)?"
_BETA, _SIGMA = "(beta|β|alpha|α)", "(sigma|stderr|err|error)"
BESIDE_THE_REAL_PART = ("imaginary part", "sigma of the real part", "sigma of the imaginary part")


def _part(part: str, whole: str) -> str:
    return f"{part}{whole}|{whole}{part}"


# A bare "c" could be anything, so it counts only with the name of a part.
_NAMES = {
    "characteristic": f"{_part(_RE, _CHI)}|(?!c$|cdata|cmap|cvalues){_CHI}",
    "imaginary part": _part(_IM, _CHI),
    "sigma of the real part": _part(_RE, _SIGMA),
    "sigma of the imaginary part": _part(_IM, _SIGMA),
    "re": f"{_part(_RE, _BETA)}|{_BETA}?x",
    "im": f"{_part(_IM, _BETA)}|{_BETA}?y",
}


def role_in_characteristic(name: str) -> str | None:
    """The role of a name such as Re(χ), chi_imag or beta_x. A unit may follow it."""
    for spelt in (name, re.sub(r"[(\[][^(\[]*$", "", name[:100])):
        letters = "".join(filter(str.isalnum, spelt[:100].casefold()))
        if role := next((role for role, names in _NAMES.items() if re.fullmatch(names, letters)), None):
            return role
    return None


def characteristic_entries(real: Any, beside: Mapping[str, Any]) -> dict[str, Any]:
    """The lines of a description, from the entry of the real part and those that stand beside it."""
    imaginary, *errors = map(beside.get, BESIDE_THE_REAL_PART)
    entries = {"characteristic": {"real": real, "imag": imaginary} if imaginary else real}
    if known := [each for each in errors[: 2 if imaginary else 1] if each]:
        entries["sigma"] = known if known[1:] else known[0]
    return entries
